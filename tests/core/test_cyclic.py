import numpy as np
import pytest
from scipy import stats

from benchmarks.processes import PROCESSES
from simstop_core import Batch, Experiment, InvalidInput, Metric, Precision, Specification, WarmUpTime
from simstop_core.kinds.cyclic.period import find_period
from tests.support.results import codes


def waves(n, seed=1, period=24, height=3, beneath="AR(1) 0.7"):
    return PROCESSES[beneath].simulate(seed).take(n) + height * np.sin(2 * np.pi * np.arange(n) / period)


def fed(*batches, **options):
    experiment = Experiment(Specification(**{"kind": "cyclic"} | options))
    for batch in batches:
        experiment.add(batch)
    return experiment


def metric(*batches, **options):
    return fed(*batches, **options).decide().metrics["value"]


def profile(metric):
    return [phase.estimate for phase in metric.phases]


def test_the_whole_cycle_is_a_steady_state_series_of_cycle_means():
    values = waves(24 * 600 + 7)
    found = metric(values, period=24)
    expected = metric(values[:-7].reshape(-1, 24).mean(axis=1), kind="steady_state")
    assert (found.low, found.high, found.warm_up) == pytest.approx((expected.low, expected.high, 24 * expected.warm_up))
    assert (found.n, found.cycles, found.period) == (len(values), 600, 24)


def test_each_phase_is_its_own_mean_over_all_streams_less_the_warm_up():
    runs = {"a": waves(24 * 300 + 5), "b": waves(24 * 70 + 11, seed=2)}
    batches = [Batch(np.array_split(run, 50)[turn], stream=name) for turn in range(50) for name, run in runs.items()]
    kept = np.vstack([run[48 : len(run) // 24 * 24].reshape(-1, 24) for run in runs.values()])
    found = metric(*batches, period=24, warm_up=30)
    assert profile(found) == pytest.approx(kept.mean(axis=0))
    assert (found.estimate, found.warm_up) == (pytest.approx(kept.mean()), 96)


def test_phases_with_no_correlation_between_cycles_get_students_interval():
    cycles = np.random.default_rng(3).normal(size=(30, 3)) + np.tile([[2], [-2]], (15, 1))
    found = metric(cycles.ravel(), period=3, warm_up=0)
    expected = stats.t.interval(0.95, 29, cycles.mean(axis=0), stats.sem(cycles))
    np.testing.assert_allclose([(phase.low, phase.high) for phase in found.phases], np.transpose(expected))


def test_with_two_phases_the_test_of_homogeneity_is_the_paired_t_test():
    cycles = np.random.default_rng(4).normal([0, 0.5], [1, 2], (25, 2))
    found = metric(cycles.ravel(), period=2, warm_up=0)
    assert found.homogeneity_p_value == pytest.approx(stats.ttest_rel(*cycles.T).pvalue)


def test_the_test_of_homogeneity_holds_its_level_under_correlation():
    reports = [fed(waves(2400, seed, height=0), period=24).decide() for seed in range(200)]
    p_values = [report.metrics["value"].homogeneity_p_value for report in reports]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01
    assert [p > 0.05 for p in p_values] == ["phases_alike" in codes(report) for report in reports]


def test_a_shape_that_drifts_is_not_precise():
    options = {"period": 24, "precision": Precision(relative=0.5)}
    assert fed(waves(24_000), **options).decide().reason == "precision_reached"
    assert fed(waves(24_000, period=24.01), **options).decide().reason == "not_stationary"


def test_an_initial_outlier_is_dropped_from_the_phases_too():
    values = waves(24_000)
    found = metric(np.append(1e200, values[1:]), period=24)
    assert profile(found) == pytest.approx(values.reshape(-1, 24).mean(axis=0), abs=0.05)


def test_a_missing_value_costs_its_cycle_and_shifts_no_phase():
    values = waves(2400)
    holed = np.where(np.arange(2400) == 30, np.nan, values)
    found = metric(Batch(holed, missing="skip"), warm_up=0)
    assert profile(found) == pytest.approx(np.delete(values.reshape(-1, 24), 1, axis=0).mean(axis=0))


@pytest.mark.parametrize("period", [2, 7, 24, 168, 500])
def test_the_period_is_found(period):
    sawtooth = 3 * (np.arange(4096) % period) / period
    assert find_period(sawtooth[None]) == period
    assert find_period((sawtooth + PROCESSES["independent exponential"].simulate(5).take(4096))[None]) == period


@pytest.mark.parametrize("name", ["normal", "rare loss", "M/M/1 0.95", "AR(1) -0.8", "M/M/1 0.8, overfull"])
def test_no_period_is_found_where_there_is_none(name):
    assert {find_period(PROCESSES[name].simulate(6, run).take(1000)[None]) for run in range(10)} == {None}


@pytest.mark.parametrize("n", [1000, 9000])
def test_an_estimated_period_gives_what_a_given_one_does(n):
    runs = {"short": waves(500, seed=7), "long": waves(n)}
    spec, saved = Specification(kind="cyclic"), {}
    for turn in range(5):
        for name, run in runs.items():
            experiment = Experiment(spec, saved)
            experiment.add(Batch(np.array_split(run, 5)[turn], stream=name))
            saved |= experiment.save()
    found = Experiment(spec, saved).decide().metrics["value"]
    given = metric(*(Batch(run, stream=name) for name, run in runs.items()), period=24)
    assert [found.period, found.low, found.high, *profile(found)] == pytest.approx(
        [24, given.low, given.high, *profile(given)]
    )


def test_a_metric_without_a_period_takes_that_of_the_others():
    batch = Batch({"flat": waves(1000, height=0), "wavy": waves(1000, seed=8)})
    assert fed(batch, metrics={"flat": Metric(), "wavy": Metric()}).decide().metrics["flat"].period == 24


def test_without_any_period_it_waits_for_the_pilot_and_then_says_so():
    values, precision = waves(5000, height=0), Precision(relative=0.5)
    early, late = (fed(values[:n], precision=precision).decide() for n in (4000, 5000))
    assert (early.decision, early.more_needed, late.decision) == ("continue", 96, "stop")
    assert "no_period" in codes(late)
    assert late.metrics["value"].phases is None


def test_many_short_streams_need_the_period():
    report = fed(*(Batch(waves(200, seed), stream=str(seed)) for seed in range(17))).decide()
    assert report.reason == "insufficient_data"
    assert "`period`" in report.detail


@pytest.mark.parametrize(("n", "period"), [(4095, None), (168 * 1024 + 167, 168)])
def test_the_state_stays_under_72_kib(n, period):
    assert sum(map(len, fed(waves(n), period=period).save().values())) < 72 * 1024


@pytest.mark.parametrize(
    "options", [{"period": 1}, {"period": 1441}, {"warm_up": WarmUpTime(time=5)}, {"warm_up": "mser"}]
)
def test_refusals_name_the_field(options):
    with pytest.raises(InvalidInput) as refusal:
        fed(**options)
    assert [refusal.value.field] == list(options)


def test_periods_that_are_dropped_for_a_missing_value_are_warned_of():
    holed = np.where(np.isin(np.arange(2400), (30, 31, 100)), np.nan, waves(2400))
    warnings = fed(Batch(holed, missing="skip"), period=24).decide().warnings
    assert [w.detail[:16] for w in warnings if w.code == "dropped_periods"] == ["2 of 100 periods"]
    assert "dropped_periods" not in codes(fed(waves(2400), period=24).decide())


DAY = {"time": 1440, "phases": 4}


def customers(days, seed):
    """None come in the first quarter of a day. Busy days have more customers, who wait longer. The mean is 14 / 3."""
    rng = np.random.default_rng(seed)
    busy = rng.integers(1, 3, (days, 1))
    counts = rng.poisson(busy * np.array([0, 1, 4, 1])).ravel()
    steps = np.arange(4 * days).repeat(counts)
    waits = rng.exponential((busy * np.array([0, 2, 3.2, 2])).ravel()[steps])
    return waits, np.sort(360 * (steps + rng.random(len(steps))))


def test_observations_are_folded_by_their_times_and_each_counts_alike():
    waits, times = customers(300, 1)
    found = metric(Batch(waits, times=times), period=DAY, warm_up={"time": 2000})
    kept = (times >= 2880) & (times < 299 * 1440)
    assert (found.estimate, found.cycles) == (pytest.approx(waits[kept].mean()), 297)
    assert (found.n, found.warm_up) == (len(waits), (times < 2880).sum())
    by_phase = [waits[kept & (times % 1440 // 360 == phase)].mean() for phase in (1, 2, 3)]
    assert profile(found) == [None, *map(pytest.approx, by_phase)]


def test_intervals_by_time_hold_their_level():
    hits = []
    for seed in range(150):
        waits, times = customers(400, seed)
        found = metric(Batch(waits, times=times), period=DAY, confidence=0.9)
        hits.append([found.low < 14 / 3 < found.high, found.phases[2].low < 16 / 3 < found.phases[2].high])
    assert np.mean(hits, axis=0) == pytest.approx(0.92, abs=0.06)


def test_levels_are_folded_by_the_time_that_they_hold_from_the_first_whole_period_on():
    first = Batch([9, 1, 3], times=[1000, 1440 + 180, 1440 + 900])
    options = {"period": DAY, "metrics": {"value": {"time_weighted": True}}, "warm_up": 0}
    experiment = fed(first, Batch([], end_time=3 * 1440 + 5), **options)
    found = experiment.decide().metrics["value"]
    assert (profile(found), found.estimate, found.cycles) == ([4, 2, 2.5, 3], 2.875, 2)
    assert experiment.traces()["value"].positions == [1440, 2880]


@pytest.mark.parametrize(
    ("batch", "period"),
    [
        (Batch([1, 2]), DAY),
        (Batch([1, 2], times=[5, 4]), DAY),
        (Batch([1, 2], times=[0, 1e12]), DAY),
        (Batch([1], times=[1e200]), DAY),
        (Batch([1, 2], times=[4, 5]), 24),
    ],
)
def test_times_that_do_not_fit_the_period_are_refused(batch, period):
    with pytest.raises(InvalidInput, match=r"^times"):
        fed(batch, period=period)
