"""`simstop.run`: what a model may be."""

import random
from collections import namedtuple
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest

import simstop
from tests.client.models import answer, queue, ward


@pytest.mark.parametrize(
    "shape",
    [
        pd.Series,
        lambda row: pd.DataFrame([row]),
        lambda row: make_dataclass("Row", row)(**row),
        lambda row: namedtuple("Row", row)(**row),
        lambda row: {name: np.float64(value) for name, value in row.items()},
    ],
)
def test_a_row_of_any_type_is_one_replication(shape):
    expected = answer(simstop.run(ward, max_observations=3))
    assert answer(simstop.run(lambda seed: shape(ward(seed)), max_observations=3)) == expected


@pytest.mark.parametrize(
    ("model", "metrics", "expected"),
    [
        (ward, ["cost"], ["cost"]),
        (ward, {"cost": {"precision": None}}, ["cost", "wait"]),
        (lambda seed: seed % 7, ["wait"], ["wait"]),
        (lambda seed: (seed % 7, seed % 5), ["wait", "cost"], ["wait", "cost"]),
        (lambda seed: seed % 7, {"p90": {"of": "wait", "statistic": "quantile", "p": 0.9}}, ["p90", "wait"]),
    ],
)
def test_metrics_are_chosen_by_a_list_and_described_by_a_dict(model, metrics, expected):
    assert list(simstop.run(model, metrics=metrics, max_observations=2).report().metrics) == expected


def test_bare_names_and_antithetic_runs_reach_the_model():
    study = simstop.run(lambda seed, system: len(system), systems=["a", "bb"], max_observations=4)
    assert study.to_frame()["estimate"].tolist() == [1, 2]
    pairs = simstop.run(lambda seed, antithetic: antithetic, antithetic=True, max_observations=4).observations()
    assert (pairs["value"].tolist(), pairs["seed"].nunique()) == ([0, 1, 0, 1], 2)


@pytest.mark.parametrize("model", [lambda nurses=2, seed=None: ward(seed, nurses), lambda *, seed: ward(seed)])
def test_a_parameter_called_seed_gets_the_seed_wherever_it_stands(model):
    assert answer(simstop.run(model, max_observations=3)) == answer(simstop.run(ward, max_observations=3))


def test_a_model_that_never_uses_its_seed_is_told_so(caplog):
    for model in (ward, lambda seed: (lambda: seed)(), lambda *seeds: seeds[0], lambda seed: locals()["seed"]):
        simstop.run(model, max_observations=2)
    assert not caplog.text
    simstop.run(lambda seed: random.random(), max_observations=2)
    assert "never uses its seed" in caplog.text


@pytest.mark.parametrize("shape", [dict, lambda row: pd.DataFrame([row])])
def test_a_row_may_say_which_run_it_is(shape):
    def model(seed, nurses):
        return shape({"scenario": "base", "seed": seed, "nurses": nurses, "cost": ward(seed, nurses)["cost"]})

    report = simstop.run(model, factors={"nurses": [2]}, relative=0.1, max_observations=99).report()
    assert (report.reason, list(report.systems["nurses=2"].metrics)) == ("precision_reached", ["nurses", "cost"])


def test_text_in_place_of_a_later_result_is_refused():
    waits = iter([1.0, 2.0, "timed out"])
    with pytest.raises(simstop.Refused, match="wait"):
        simstop.run(lambda seed: {"wait": next(waits), "cost": seed}, max_observations=3)


def test_a_yielded_series_must_end(monkeypatch):
    monkeypatch.setattr("simstop.runs.model._LONGEST_YIELDED_SERIES", 50)
    assert simstop.run(lambda seed: iter([1, 3]), series=True, max_observations=2).to_frame()["estimate"][0] == 2
    with pytest.raises(TypeError, match="end by themselves"):
        simstop.run(queue, series=True, relative=0.1)


def test_a_series_may_carry_its_times():
    def stock(seed):
        return simstop.Output([1, 5], times=[0, 3], end_time=4)

    study = simstop.run(stock, series=True, metrics={"stock": {"time_weighted": True}}, max_observations=2)
    assert study.report().metrics["stock"].estimate == 2


def test_the_metrics_of_a_long_run_may_come_at_their_own_pace():
    def shop(seed):
        for minute in range(400):
            yield {"wait": 3.0}
            if minute % 2 and minute > 200:
                yield simstop.Output({"queue": minute % 4}, times=minute, end_time=minute + 2)

    metrics = {"queue": {"time_weighted": True}}
    report = simstop.run(shop, kind="steady_state", metrics=metrics, warm_up=0, relative=0.001).report()
    assert {name: (each.n, each.estimate) for name, each in report.metrics.items()} == {
        "wait": (400, 3),
        "queue": (100, pytest.approx(2)),
    }


def test_a_long_run_counts_just_what_was_yielded_and_may_end():
    values = np.random.default_rng(1).exponential(size=777)
    study = simstop.run(lambda seed: iter(values), kind="steady_state", warm_up=0, relative=0.001)
    result = study.report().metrics["value"]
    assert (study.report().decision, result.n, result.estimate) == ("continue", 777, pytest.approx(values.mean()))


@pytest.mark.parametrize(
    ("model", "arguments", "error", "message"),
    [
        (ward, {}, ValueError, "would never end"),
        (ward, {"factors": {"nurses": [1, 2]}, "goal": "difference", "indifference": 1}, ValueError, "never end"),
        (float, {"relative": 0.1, "metrics": {"value": {"precision": None}}}, ValueError, "would never end"),
        (ward, {"precision": 0.05}, simstop.Refused, 'as in {"relative": 0.05}'),
        (ward, {"relative": 0.1, "confidense": 0.9}, simstop.Refused, "did you mean 'confidence'"),
        (ward, {"relative": 0.1, "metrics": {"wiat": {}}}, ValueError, "no 'wiat'; it gives 'wait', 'cost'"),
        (ward, {"relative": 0.1, "systems": {"a": {"nurses": object()}}}, simstop.Refused, "build other objects"),
        (ward, {"relative": 0.1, "kind": "steady_state"}, TypeError, "must `yield`"),
        (ward, {"relativ": 0.1}, simstop.Refused, "did you mean 'relative'"),
        (ward, {"relative": 0.1, "scenarios": {}}, simstop.Refused, "is called `systems=`"),
        (ward, {"relative": 0.1, "allow_constant": True}, simstop.Refused, "belongs to a metric"),
        (lambda: 1, {"relative": 0.1}, TypeError, r"called as model\(seed\)"),
        (ward, {"relative": 0.1, "systems": {"a": {}, "b": {"beds": 1}}}, TypeError, r"model\(seed, beds=...\)"),
        (queue, {"relative": 0.1}, TypeError, 'kind="steady_state"'),
        (lambda seed: {"wait": "3.5", "cost": 1}, {"relative": 0.1}, ValueError, "wait: must be a number"),
        (lambda seed: [1, 2, 3], {"relative": 0.1}, ValueError, "series=True"),
        (lambda seed: None, {"relative": 0.1}, simstop.Refused, "`missing=`"),
    ],
)
def test_a_mistake_is_named(model, arguments, error, message):
    with pytest.raises(error, match=message):
        simstop.run(model, **arguments)


def test_a_bad_specification_is_refused_before_the_model_runs():
    with pytest.raises(simstop.Refused, match="period"):
        simstop.run(lambda seed: pytest.fail("it ran"), relative=0.1, period=7)


def test_missing_results_can_be_skipped():
    study = simstop.run(lambda seed: seed % 3 or None, missing="skip", max_observations=20)
    assert study.report().missing == study.observations()["value"].isna().sum() > 0
    assert "missing values that were skipped" in str(study)
