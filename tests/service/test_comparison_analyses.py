"""Comparison and validation through a real server, with the input that trips such tools."""

import numpy as np
import pytest

from simstop_service.http.schemas.analyses import ANALYSES
from tests.support.analyses import answer, refusal

RNG = np.random.default_rng(0)
VALUES = RNG.normal(10, 1, 12).tolist()
TEN, THIRTY = [0.04] * 10, [0.04] * 30


@pytest.mark.parametrize("test", ["t", "welch", "mann_whitney", "kolmogorov_smirnov", "chi_square"])
def test_equal_constants_of_unequal_size_do_not_differ(api, test):
    result = answer(api, "test", test=test, x=TEN, y=THIRTY)
    assert (result["p_value"], result["warnings"][0]["code"]) == (1, "no_variation")


@pytest.mark.parametrize("method", ["welch", "pooled"])
def test_constants_have_no_interval(api, method):
    assert "no variation" in refusal(api, "compare", systems={"a": TEN, "b": THIRTY}, method=method)


def test_identical_pairs(api):
    result = answer(api, "compare", systems={"a": VALUES, "b": VALUES}, method="paired")
    assert "no difference" in result["differences"][0]["conclusion"]
    assert "identical" in result["warnings"][0]["detail"]
    for test in ("t", "wilcoxon"):
        assert answer(api, "test", test=test, x=VALUES, y=VALUES, paired=True)["p_value"] == 1


def test_unequal_lengths_cannot_be_paired(api):
    assert "systems.b: has 5 values and a has 12" in refusal(
        api, "compare", systems={"a": VALUES, "b": VALUES[:5]}, method="paired"
    )
    assert "equal lengths" in refusal(api, "test", test="wilcoxon", x=VALUES, y=VALUES[:5])


def test_a_rank_deficient_design_is_named(api):
    factors = {"tills": [1, 2, 3, 4], "staff": [2, 4, 6, 8]}
    assert "staff cannot be told from tills" in refusal(api, "metamodel", factors=factors, response=[4, 3, 2, 2])


def test_two_real_values_against_17000(api):
    simulated = RNG.exponential(size=17_000).tolist()
    result = answer(api, "test", test="mann_whitney", x=[50, 60], y=simulated, alternative="greater")
    assert result["p_value"] == pytest.approx(2 / (17_002 * 17_001))


def test_values_and_summaries_mix_and_a_bad_value_is_placed(api):
    summary = {"n": 12, "mean": np.mean(VALUES) + 1, "variance": np.var(VALUES, ddof=1)}
    (row,) = answer(api, "compare", systems={"a": VALUES, "b": summary})["differences"]
    assert (row["estimate"], row["degrees_of_freedom"]) == pytest.approx((-1, 22))
    assert "systems.b[1]" in refusal(api, "compare", systems={"a": VALUES, "b": [1, None]})


def test_a_bad_value_in_a_calibration_is_placed(api):
    body = ANALYSES["calibration"].example | {"candidates": {"c": {"simulated": {"weekday": [1, True]}}}}
    assert "candidates.c.simulated.weekday[1]" in refusal(api, "calibration", **body)


def test_a_selection_by_claims_gives_no_work_to_a_system_that_is_out(api, name):
    means, session = {"good": -5.0, "close": -4.6, "poor": 0.0}, f"/v1/sessions/{name}"
    spec = {"kind": "comparison", "goal": "select", "systems": list(means), "best": "min", "indifference": 0.3}
    api.put(session, json=spec).raise_for_status()
    while claims := api.post(f"{session}/claims", json={}).raise_for_status().json()["claims"]:
        (claim,) = claims
        value = np.random.default_rng(claim["seed"]).normal(means[claim["system"]])
        batch = {"values": value, "system": claim["system"], "replication": claim["replication"]}
        report = api.post(f"{session}/observations", json=batch).raise_for_status().json()
    assert (report["reason"], report["best"]) == ("selected", "good")
    assert (
        report["systems"]["poor"]["n"] == report["systems"]["poor"]["eliminated_after"] < report["systems"]["good"]["n"]
    )
