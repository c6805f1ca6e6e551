"""Checks on the data: ordinary mistakes hold the stop, and sound data that repeat do not."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.checks import autoregressive, counts, events, exponential, reset, up_or_down, waits
from benchmarks.processes.queues import lindley
from simstop_core import Batch, Experiment, InvalidInput, Specification
from simstop_core.checks import check_independence
from simstop_core.checks.findings import VOIDING
from simstop_core.comparison import compare
from simstop_core.estimators.independence import independence_p_value
from simstop_core.state import decode

LONG_RUN = {"kind": "steady_state", "warm_up": 0}


def rng(seed=0):
    return np.random.default_rng(seed)


def specification(**options):
    return Specification(**{"kind": "replications", "precision": {"absolute": 1e6}} | options)


def fed(*batches, **options):
    experiment = Experiment(specification(**options))
    for batch in batches:
        experiment.add(batch)
    return experiment


def codes(*batches, **options):
    return [warning.code for warning in fed(*batches, **options).decide().warnings]


def found(*batches, **options):
    return [code for code in codes(*batches, **options) if code in VOIDING]


def in_turns(runs, size):
    starts = range(0, len(runs[0]), size)
    return [Batch(run[start : start + size], stream=f"w{k}") for start in starts for k, run in enumerate(runs)]


@pytest.mark.parametrize("draw", [exponential, counts, events(0.4)])
@pytest.mark.parametrize(("length", "size"), [(20, 1), (20, 20), (1000, 500)])
def test_workers_on_one_seed_hold_the_stop(draw, length, size):
    report = fed(*in_turns([draw(rng(), length)] * 4, size)).decide()
    assert (report.reason, report.more_needed, report.metrics["value"].met) == ("suspect_data", None, False)
    assert "seed" in report.detail
    assert "'repeated_values' in `accept`" in report.detail


@pytest.mark.parametrize(
    "values",
    [
        reset(exponential, 5)(rng(), 40),
        np.append(exponential(rng(), 80), exponential(rng(), 900)),
        rng(1).permutation(np.tile(exponential(rng(), 30), 2)),
        rng(1).permutation(np.tile(exponential(rng(), 3000), 3)),
        np.repeat(exponential(rng(), 100), 4),
        np.append(exponential(rng(), 200_000), exponential(rng(), 50_000)),
    ],
    ids=["reset", "early restart", "shuffled", "many shuffled", "each four times", "late restart"],
)
def test_copies_within_one_batch_are_found(values):
    assert found(values) == ["repeated_values"]


def test_two_workers_among_many_on_one_seed_are_found():
    assert found(*in_turns([exponential(rng(k % 11), 300) for k in range(12)], 50)) == ["repeated_values"]


def test_series_on_one_seed_are_found():
    runs = [Batch(waits(rng(run), 50), stream=str(worker)) for run in range(10) for worker in range(4)]
    assert found(*runs, series=True) == ["repeated_values"]


@pytest.mark.parametrize("draw", [waits, up_or_down, lambda rng, n: lindley(2 * events(0.4)(rng, n) - 1)])
def test_long_runs_on_one_seed_are_found_though_they_start_apart(draw):
    run = draw(rng(), 5000)
    assert found(Batch(run[:4500], stream="a"), Batch(run[500:], stream="b"), **LONG_RUN) == ["repeated_values"]
    assert not found(Batch(run, stream="a"), Batch(draw(rng(1), 5000), stream="b"), **LONG_RUN)


@pytest.mark.parametrize(
    "options", [LONG_RUN, {"kind": "cyclic", "period": 7}, {"kind": "regenerative", "regeneration_value": 0}]
)
def test_a_restart_from_the_same_seed_is_found_once_in_every_kind_of_long_run(options):
    assert found(waits(rng(), 3000), waits(rng(), 3000), **options) == ["repeated_values"]
    assert not found(waits(rng(), 6000), **options)


@pytest.mark.parametrize("draw", [waits, counts])
@pytest.mark.parametrize("length", [33_000, 61_000, 1_000_003])
def test_a_late_restart_is_found(draw, length):
    run = draw(rng(), length)
    assert not found(run, draw(rng(1), 70_000), **LONG_RUN)
    assert found(run, run[:33_000], draw(rng(1), 37_000), **LONG_RUN) == ["repeated_values"]


def test_levels_that_alternate_are_told_apart_by_their_times():
    def run(seed, stream):
        return Batch(np.arange(300) % 2, times=exponential(rng(seed), 300).cumsum(), stream=stream)

    options = LONG_RUN | {"metrics": {"value": {"time_weighted": True}}}
    assert found(run(0, "a"), run(0, "b"), **options) == ["repeated_values"]
    assert not found(run(0, "a"), run(1, "b"), **options)


def test_a_few_copies_in_a_long_study_are_let_pass():
    values = exponential(rng(), 100_000)
    assert found(values[:200], values[:200])
    assert not found(values[:200], values)


@pytest.mark.parametrize(
    "values",
    [
        exponential(rng(), 40).cumsum() / np.arange(1, 41),
        autoregressive(0.2)(rng(), 3000),
        autoregressive(0.6, 9)(rng(), 300),
        autoregressive(0.7, 300)(rng(), 100_000),
        rng().normal(np.linspace(0, 0.15, 50_000)),
    ],
    ids=["running mean", "weak", "lag 9", "lag 300", "drift"],
)
def test_correlation_at_any_lag_is_found(values):
    assert found(values) == ["correlated"]
    assert [warning.code for warning in check_independence({"x": values})] == ["correlated"]
    assert not found(rng().permutation(values))


@pytest.mark.parametrize(("n", "apart"), [(30, 2), (5000, 0.15)])
def test_streams_that_disagree_are_found(n, apart):
    assert found(*in_turns([rng(k).normal(k * apart, 1, n) for k in range(2)], 10)) == ["streams_disagree"]


@pytest.mark.parametrize(
    "draw",
    [
        counts,
        events(0.02),
        lambda rng, n: exponential(rng, n).round(2),
        lambda rng, n: np.where(rng.random(n) < 0.9, np.pi, rng.random(n)),
        lambda rng, n: rng.integers(0, 300, n) / 7,
        lambda rng, n: rng.pareto(1, n),
        lambda rng, n: np.full(n, 0.1),
    ],
)
def test_sound_replications_are_not_doubted_at_any_look(draw):
    for seed in range(3):
        experiment = fed()
        for look in range(25):
            experiment.add(Batch(draw(rng([seed, look]), 4 + look**2 // 3), stream=str(look % 3)))
            assert experiment.decide().reason != "suspect_data"
            assert not {warning.code for warning in experiment.decide().warnings} & set(VOIDING)


TIME = np.arange(20_000)


@pytest.mark.parametrize(
    "values",
    [np.sin(TIME * np.pi / 12), TIME % 50 * 0.37, np.resize([2, 2, 5, 7, 7, 4, 6, 3], 20_000), TIME * 0.0],
    ids=["wave", "sawtooth", "schedule", "constant"],
)
def test_deterministic_long_runs_are_not_doubted(values):
    assert not found(Batch(values, stream="a"), Batch(values, stream="b"), **LONG_RUN)


def test_designs_that_repeat_on_purpose_are_not_doubted():
    values = rng().normal(size=400)
    assert not found(*np.array_split(np.repeat(values**2, 2), 37), antithetic=True)
    strata = [Batch(values + shift, stratum=name) for name, shift in (("a", 0), ("b", 0), ("c", 9))]
    assert not found(*strata, strata={"a": 0.2, "b": 0.3, "c": 0.5})
    assert not found(*(Batch(values, system=name) for name in "ab"), systems=["a", "b"])
    assert "repeated_values" not in found(np.arange(700) % 7)


def test_two_outliers_side_by_side_are_no_correlation():
    values = np.zeros(1000)
    values[500:502] = 1
    assert independence_p_value(values) > 0.01


def test_a_finding_holds_the_metrics_that_rest_on_it_and_no_other():
    metrics = {"a": {}, "tail": {"of": "a", "statistic": "probability", "at_most": 1}, "b": {}}
    batch = Batch({"a": reset(exponential, 30)(rng(), 300), "b": exponential(rng(1), 300)})
    results = fed(batch, metrics=metrics).decide().metrics
    assert {name: result.met for name, result in results.items()} == {"a": False, "tail": False, "b": True}


def test_a_finding_holds_its_system_in_a_sweep():
    batches = Batch(reset(exponential, 30)(rng(), 300), system="a"), Batch(exponential(rng(), 300), system="b")
    assert fed(*batches, systems=["a", "b"]).decide().reason == "suspect_data"


def test_an_accepted_finding_still_warns_and_accept_can_be_revised():
    experiment = fed(reset(exponential, 30)(rng(), 300))
    experiment.revise(specification(accept=["correlated"]))
    assert experiment.decide().reason == "suspect_data"
    experiment.revise(specification(accept=["repeated_values"]))
    report = experiment.decide()
    assert report.reason == "precision_reached"
    assert "repeated_values" in [warning.code for warning in report.warnings]


def test_accepting_one_finding_does_not_hide_another():
    values = np.tile(rng().normal(size=200).cumsum(), 3)
    assert fed(values, accept=["repeated_values"]).decide().reason == "suspect_data"
    assert fed(values, accept=["repeated_values", "correlated"]).decide().reason == "precision_reached"


def test_an_unknown_code_is_refused():
    with pytest.raises(InvalidInput, match="did you mean 'correlated'"):
        fed(accept=["corelated"])


@pytest.mark.parametrize("options", [{}, LONG_RUN])
def test_missing_values_are_warned_of_if_they_could_matter(options):
    values = exponential(rng(), 5000)
    many, one = (Batch(np.where(values >= cap, np.nan, values), missing="skip") for cap in (4, values.max()))
    assert "missing_values" in codes(many, **options)
    assert fed(many, **options).decide().decision == "stop"
    assert "missing_values" not in codes(one, **options)


def test_gaps_within_series_count_as_missing():
    runs = [Batch(np.where(run > 2, np.nan, run), missing="skip") for run in rng().exponential(size=(40, 50))]
    assert "missing_values" in codes(*runs, series=True)


def test_unnumbered_results_from_several_workers_are_warned_of():
    batches = in_turns([exponential(rng(k), 100) for k in range(2)], 100)
    assert (codes(*batches), fed(*batches).decide().decision) == (["unnumbered_results"], "stop")
    assert not codes(*(replace(batch, replication=100 * k) for k, batch in enumerate(batches)))
    assert not codes(*batches, precision=None)
    assert not codes(*(replace(batch, stream="one") for batch in batches))


@pytest.mark.parametrize(("options", "draw"), [({}, counts), ({}, exponential), (LONG_RUN, up_or_down)])
def test_what_is_kept_does_not_depend_on_cuts_or_saves(options, draw):
    values, saved = reset(draw, 20_000)(rng(), 73_728), {}
    for piece in np.split(values, [1, 15, 17, 300, 301, 1111, 20_000, 32_770, 70_000]):
        experiment = Experiment(specification(**options), saved)
        experiment.add(piece)
        saved |= experiment.save()
    whole = fed(values, **options).save()
    summaries = [name for name in whole if name.startswith("checks") and name.endswith("values/:summary")]
    assert summaries
    for name in summaries:
        one, other = decode(whole[name]), decode(saved[name])
        for sample in ("long_windows", "short_windows", "values"):
            np.testing.assert_equal(vars(getattr(one, sample)), vars(getattr(other, sample)))
        assert one.lags is None or np.allclose(one.lags, other.lags)
    assert Experiment(specification(**options), saved).decide().reason == "suspect_data"


@pytest.mark.parametrize(("n", "most"), [(100, 1500), (500_000, 17_000)])
def test_the_state_is_small(n, most):
    saved = fed(exponential(rng(), n)).save()
    assert 0 < sum(len(part) for name, part in saved.items() if name.startswith("checks")) < most


def test_a_study_from_before_the_checks_goes_on_and_is_checked_from_there():
    saved = fed(exponential(rng(), 500), precision=None).save()
    experiment = Experiment(specification(), {name: part for name, part in saved.items() if "checks" not in name})
    experiment.add(reset(exponential, 20)(rng(1), 100))
    assert (experiment.decide().observations, experiment.decide().reason) == (600, "suspect_data")


@pytest.mark.parametrize(("seeds", "n"), [(20, 100), (100, 200), (1000, 1500)])
def test_seeds_drawn_from_a_small_set_are_found(seeds, n):
    results = np.maximum(rng().normal(1, 1, seeds), 0)
    assert found(rng(1).choice(results, n)) == ["repeated_values"]


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: np.e + np.pi * rng.integers(0, 200, n),
        lambda rng, n: np.sqrt(rng.poisson(100, n)),
        lambda rng, n: rng.binomial(arrivals := 1 + rng.poisson(30, n), 0.7) / arrivals,
        lambda rng, n: (rng.poisson(9, n) / (1 + rng.poisson(9, n))).astype(np.float32),
        lambda rng, n: 13.7 * rng.poisson(9, n) + 2.31 * rng.poisson(5, n),
    ],
    ids=["odd unit", "root of a count", "share of a count", "single precision", "prices"],
)
def test_discrete_output_is_not_taken_for_few_seeds(draw):
    for n in (40, 64, 128, 256, 1024):
        assert not found(draw(rng(n), n))


RARE = {"metrics": {"value": {"statistic": "probability", "at_most": 4}}}


@pytest.mark.parametrize("options", [RARE, {"method": "betting", "metrics": {"value": {"bounds": [0, 1]}}}])
@pytest.mark.parametrize("n", [100, 1000])
def test_a_model_that_ignores_its_seed_gives_no_probability_and_no_bet(options, n):
    assert fed(np.full(n, rng().random()), **options).decide().reason == "no_variation"
    for honest in (0, 0.1 + 0.2, 1 / 3):
        assert fed(np.full(n, honest), **options).decide().reason == "precision_reached"


def test_a_probability_is_checked_on_the_posted_values():
    assert found(reset(exponential, 20)(rng(), 100), **RARE) == ["repeated_values"]
    batches = [Batch(reset(exponential, 20)(rng(), 100), system=name, replication=0) for name in "ab"]
    assert fed(*batches, **RARE, systems=["a", "b"], goal="difference").decide().reason == "suspect_data"


@pytest.mark.parametrize("share", [0.6, 1])
def test_a_study_in_which_most_replications_gave_no_value_is_held(share):
    batch = Batch(np.where(rng(1).random(1000) < share, np.nan, exponential(rng(), 1000)), missing="skip")
    assert fed(batch).decide().reason == "suspect_data"
    assert fed(batch, accept=["missing_values"]).decide().reason != "suspect_data"


def test_data_at_hand_are_checked_for_copies_too():
    def warned(values):
        return [warning.code for warning in compare({"old": values, "new": rng(2).normal(size=50)}).warnings]

    assert warned(rng(1).permutation(np.tile(rng().normal(size=30), 4))) == ["repeated_values"]
    assert warned(rng().normal(size=120).round(1)) == []
    assert warned(np.sort(rng().normal(size=120).round())) == ["correlated"]
