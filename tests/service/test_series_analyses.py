"""The analyses of one system, over HTTP. The figures themselves are checked in the core's tests."""

import numpy as np
import pytest

from simstop_core.methods.warm_up import RULES
from tests.support.analyses import answer, refusal

VALUES = np.tile([1.0, -1.0], 250) + 50 * (np.arange(500) < 40)


def test_warm_up_by_one_rule_or_side_by_side(api):
    one, every = (answer(api, "warm-up", values=VALUES.tolist(), rule=rule) for rule in ("mser5", "all"))
    assert one["warm_up"] == every["rules"]["mser5"]["warm_up"] == 40
    assert (every["rule"], list(every["rules"])) == ("auto", list(RULES))


def test_warm_up_takes_a_binary_body(api):
    headers = {"content-type": "application/octet-stream"}
    response = api.post("/v1/analyses/warm-up?rule=mser5", content=VALUES.astype("<f8").tobytes(), headers=headers)
    assert response.json()["warm_up"] == 40


def test_welchs_curve_from_pilot_replications(api):
    result = answer(api, "warm-up", replications=[[0.0] * 40, [2.0] * 40], rule="welch", window=3)
    assert result["curve"] == {"window": 3, "positions": list(range(37)), "means": [1.0] * 37}


@pytest.mark.parametrize(
    ("body", "hint"),
    [
        ({}, "replications"),
        ({"values": [1], "replications": [[1]]}, "either"),
        ({"values": [1], "rule": "mser"}, "mser5"),
        ({"replications": [[1], [2, 1e300]]}, "replications[1][1]"),
    ],
)
def test_warm_up_refusals_say_how_to_mend_them(api, body, hint):
    assert hint in refusal(api, "warm-up", **body)


def test_autocorrelation_drops_the_warm_up_first(api):
    result = answer(api, "autocorrelation", values=VALUES.tolist(), warm_up=40, max_lag=3)
    assert result["n"] == 460
    assert result["autocorrelations"] == pytest.approx([1, -459 / 460, 458 / 460, -457 / 460])


def test_estimate_takes_one_batch_for_each_stratum(api):
    batches = [{"stratum": "weekday", "values": [1, 3]}, {"stratum": "weekend", "values": [10, 18]}]
    report = answer(api, "estimate", kind="replications", strata={"weekday": 0.8, "weekend": 0.2}, batches=batches)
    assert report["metrics"]["value"]["estimate"] == pytest.approx(4.4)
    assert report["allocation"] == pytest.approx({"weekday": 0.5, "weekend": 0.5})


def test_a_cyclic_session_keeps_its_phases_at_the_stop(api, name):
    values = np.random.default_rng(2).normal([10, 20, 30], 1, (1000, 3))
    api.put(f"/v1/sessions/{name}", json={"kind": "cyclic", "precision": {"relative": 0.05}})
    api.post(f"/v1/sessions/{name}/observations", json={"values": values.ravel().tolist()})
    metric = api.get(f"/v1/sessions/{name}").json()["at_stop"]["metrics"]["value"]
    assert [phase["estimate"] for phase in metric["phases"]] == pytest.approx([10, 20, 30], abs=0.15)
