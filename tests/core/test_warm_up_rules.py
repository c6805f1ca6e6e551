"""Each rule against its definition, written out the slow way."""

import json
from dataclasses import asdict

import numpy as np
import pytest

from benchmarks.processes import PROCESSES
from simstop_core import Batch, Experiment, InvalidInput, Metric, Specification
from simstop_core.analyses.warm_up import analyse_warm_up
from simstop_core.methods.warm_up import RULES
from tests.support.results import codes

RNG = np.random.default_rng(1)
STEPS = np.arange(400)
SERIES = [
    *(RNG.normal(size=400) + height * 0.95**STEPS for height in (0, 5, -30, 300) for _ in range(4)),
    *(RNG.normal(drift, 1, 400).cumsum() for drift in (0, 0.1, 1) for _ in range(4)),
    *(np.maximum(RNG.normal(size=400) - 4 * 0.9**STEPS, 0) for _ in range(4)),
    STEPS // 2 - 0.25 * (STEPS % 2),
]


def by_rule(values, rule, **options):
    return analyse_warm_up([np.asarray(values, float)], [rule], **options)


def in_session(batch, rule, **options):
    experiment = Experiment(Specification(kind="steady_state", warm_up=rule, **options))
    experiment.add(batch)
    return experiment.decide()


def crossings(values):
    above = values > values.mean()
    return (above[1:] != above[:-1]).sum()


def slow_mser(values, size=5):
    means = values[: len(values) // size * size].reshape(-1, size).mean(axis=1)
    return size * np.argmin([means[cut:].var() / (len(means) - cut) for cut in range(len(means) // 2 + 1)])


@pytest.mark.parametrize(
    ("rule", "options", "ends"),
    [
        ("conway1963", {}, lambda x, k: x[k:].min() < x[k] < x[k:].max()),
        ("conway1978", {}, lambda x, k: x[: k + 1].min() < x[k] < x[: k + 1].max()),
        ("crossing", {}, lambda x, k: k and crossings(x[:k]) >= 5),
        ("crossing", {"crossings": 3}, lambda x, k: k and crossings(x[:k]) >= 3),
    ],
)
def test_the_cut_is_the_first_that_meets_the_definition(rule, options, ends):
    for values in SERIES:
        expected, found = next((k for k in range(201) if ends(values, k)), None), by_rule(values, rule, **options)
        assert (found.warm_up, found.settled) == ((200, False) if expected is None else (expected, True))


def test_mser5_minimises_the_marginal_error():
    assert [by_rule(values, "mser5").warm_up for values in SERIES] == [slow_mser(values) for values in SERIES]


@pytest.mark.parametrize(("n", "size"), [(1000, 5), (2000, 6), (4000, 8), (30_000, 32)])
def test_mser5_in_a_session_takes_the_fewest_cells_that_hold_five(n, size):
    values = PROCESSES["AR(1) 0.98, cold"].simulate(2).take(n)
    assert in_session(values, "mser5").metrics["value"].warm_up == slow_mser(values, size) > 0


@pytest.mark.parametrize("unit", [2.0**-20, 2.0**20])
def test_mser5_on_levels_does_not_depend_on_the_unit_of_time(unit):
    values, metrics = SERIES[10], {"value": Metric(time_weighted=True)}
    plain, scaled = (in_session(Batch(values, times=STEPS * u), "mser5", metrics=metrics) for u in (1, unit))
    assert scaled.metrics["value"].warm_up == plain.metrics["value"].warm_up > 20


def test_batch_means_drops_the_first_batch_that_holds_the_whole_start():
    values = np.tile([1.0, -1, 2, -2, 0], 200) + 50 * (np.arange(1000) < 70)
    assert by_rule(values, "batch_means").warm_up == 80


def test_welch_averages_the_replications_and_then_their_neighbours():
    runs = [RNG.normal(size=400) - 10 * 0.95**STEPS for _ in range(20)]
    result, means = analyse_warm_up(runs, ["welch"], window=7), np.mean(runs, axis=0)
    expected = [means[k - min(k, 7) : k + min(k, 7) + 1].mean() for k in range(400 - 7)]
    assert result.curve.means == pytest.approx(expected)
    assert 60 < result.warm_up < 130  # The bias there falls from 0.46 to 0.01, and the curve's noise is 0.06.


def test_auto_drops_what_a_session_would():
    values = PROCESSES["M/M/1 0.8, overfull"].simulate(3).take(30_000)
    assert by_rule(values, "auto").warm_up == in_session(values, "auto").metrics["value"].warm_up > 500


@pytest.mark.parametrize("rule", RULES)
def test_rules_that_cut_too_little_say_so(rule):
    hasty = rule in ("conway1963", "conway1978", "crossing")
    assert ("short_warm_up" in codes(by_rule(SERIES[5], rule))) == hasty
    assert ("short_warm_up" in codes(in_session(SERIES[5], rule))) == hasty
    assert "short_warm_up" not in codes(analyse_warm_up(SERIES[:16], [rule]))


def test_no_rule_finds_an_end_to_a_million_rising_values():
    result = analyse_warm_up([np.arange(1e6)], list(RULES))
    assert not any(rule.settled for rule in result.rules.values())
    assert len(result.curve.means) <= 1000


def test_constant_values_have_no_warm_up():
    result = analyse_warm_up([np.full(5000, 0.04)] * 3, list(RULES))
    assert {(rule.warm_up, rule.settled, rule.mean) for rule in result.rules.values()} == {(0, True, 0.04)}


@pytest.mark.parametrize("change", [lambda x: x * 1e-200, lambda x: x * 1e200, lambda x: x + 1e12])
def test_the_unit_does_not_matter(change):
    values = (SERIES[9] + 1e12) - 1e12
    plain, changed = (analyse_warm_up([series], list(RULES)).rules for series in (values, change(values)))
    assert [rule.warm_up for rule in changed.values()] == [rule.warm_up for rule in plain.values()]


@pytest.mark.parametrize("n", range(14))
def test_a_short_series_gets_an_answer_or_says_what_is_missing(n):
    result = analyse_warm_up([SERIES[0][:n], SERIES[1]], list(RULES))
    json.dumps(asdict(result), allow_nan=False)
    assert (result.warm_up is None) == ("insufficient_data" in codes(result)) == (n < 10)
    assert "unequal_lengths" in codes(result)


def test_a_window_longer_than_a_quarter_of_the_run_is_refused():
    with pytest.raises(InvalidInput, match="window"):
        by_rule(SERIES[0], "welch", window=101)
