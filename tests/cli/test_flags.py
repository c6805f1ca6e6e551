"""Flags become the specification that was meant, and advice names flags."""

import json

import pytest

from simstop_cli.options import SpecificationFlags
from simstop_cli.wording import as_flags
from simstop_core import InvalidInput, Limit, Metric
from tests.cli.commands import invoke


def specification(metrics=("wait", "cost"), **flags):
    return SpecificationFlags(kind="replications", **flags).specification(metrics)


def test_flags_can_be_about_one_metric():
    spec = specification(
        best=["min", "cost=max"],
        indifference=["cost=2"],
        limit=["wait <= 5 +- 0.1"],
        bounds=["wait=0,50"],
        ratio=["unit=cost/wait"],
        watch_only=["cost"],
        joint=False,
    )
    assert (spec.best, spec.indifference, spec.joint) == ("min", None, False)
    assert spec.metrics == {
        "wait": Metric(limit=Limit(at_most=5, tolerance=0.1), bounds=(0, 50)),
        "cost": Metric(best="max", indifference=2, precision=None),
        "unit": Metric(statistic="ratio", of="cost", per="wait"),
    }


def test_the_only_metric_needs_no_name():
    assert specification(["up"], limit=[">=-1e-3±2"]).metrics["up"].limit == Limit(at_least=-0.001, tolerance=2)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"limit": ["wait <= 5"]}, "tolerance"),
        ({"limit": ["<= 5 +- 1"]}, "name one: wait, cost"),
        ({"limit": ["wait <= 5 +- 1", "wait >= 1 +- 1"]}, "twice"),
        ({"best": ["min", "max"]}, "twice"),
        ({"best": ["wiat=min"]}, "did you mean 'wait'"),
        ({"ratio": ["cost/wait"]}, "NAME=OF/PER"),
    ],
)
def test_a_flag_that_cannot_be_followed_is_refused(flags, words):
    with pytest.raises(InvalidInput, match=words):
        specification(**flags)


def test_a_flag_given_twice_is_refused():
    done = invoke(None, "analyze", "any.csv", "--relative", "5%", "--relative", "1%")
    assert done.exit_code == 2
    assert "--relative is given 2 times" in done.stderr


def test_a_sessions_own_specification_serves_an_analysis(api, name, tmp_path):
    created = api.put(f"/v1/sessions/{name}", json={"kind": "replications", "seed": 3, "metrics": {"wait": {}}}).json()
    (tmp_path / "runs.csv").write_text("wait\n1\n2\n6\n")
    for document in (created, created["specification"]):
        done = invoke(None, "analyze", tmp_path / "runs.csv", "--spec", json.dumps(document), "--json")
        assert json.loads(done.stdout)["metrics"]["wait"]["estimate"] == 3


def test_advice_names_flags_where_there_are_any():
    advice = "raise `max_observations` or `max_attempts`, or pass `header false`"
    assert as_flags(advice) == "raise `--max-observations` or `max_attempts`, or pass `--no-header`"
