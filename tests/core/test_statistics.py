"""Moments, probabilities, quantiles, time-weighted averages and deletion, against answers found another way."""

import numpy as np
import pytest
from scipy import signal, stats

from simstop_core import Batch, Experiment, InvalidInput, Metric, Precision, Specification, WarmUpTime

LEVEL = {"value": Metric(time_weighted=True)}


def result(*batches, kind="replications", metric="value", **spec):
    experiment = Experiment(Specification(kind=kind, **spec))
    for batch in batches:
        experiment.add(batch)
    return experiment.decide().metrics[metric]


def autoregressive(seed, n):
    """Stationary, with standard normal values."""
    noise = np.random.default_rng(seed).normal(size=n + 200)
    return signal.lfilter([np.sqrt(1 - 0.8**2)], [1, -0.8], noise)[200:]


def test_a_derived_moment_is_the_mean_of_the_powers():
    values = np.random.default_rng(0).exponential(size=200)
    metrics = {"value": Metric(), "cube": Metric(of="value", statistic="moment", order=3)}
    found = result(values, metrics=metrics, metric="cube")
    assert (found.low, found.high) == pytest.approx(stats.ttest_1samp(values**3, 0).confidence_interval())


@pytest.mark.parametrize(("values", "complaint"), [([1, 1e200], r"\[1\]: is too large"), ([0, 1e-200], "too small")])
def test_a_moment_beyond_the_range_of_floats_is_refused(values, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        result(values, metrics={"value": Metric(statistic="moment", order=2)})


@pytest.mark.parametrize("hits", [0, 1, 17, 40])
def test_a_probability_has_wilsons_interval_even_at_0_and_1(hits):
    found = result(np.arange(1.0, 41.0), metrics={"value": Metric(statistic="probability", at_most=hits)})
    assert (found.low, found.high) == pytest.approx(stats.binomtest(hits, 40).proportion_ci(method="wilson"))


@pytest.mark.parametrize(("n", "p"), [(20, 0.5), (100, 0.9), (1000, 0.05)])
def test_a_quantile_of_independent_values_lies_between_scipys_order_statistics(n, p):
    values = np.random.default_rng(n).lognormal(size=n)
    found = result(values, metrics={"value": Metric(statistic="quantile", p=p)})
    assert found.estimate == np.quantile(values, p, method="inverted_cdf")
    assert (found.low, found.high) == tuple(stats.quantile_test(values, p=p).confidence_interval())


def test_a_quantile_that_the_sample_cannot_bound_has_no_interval():
    found = result(np.arange(20.0), metrics={"value": Metric(statistic="quantile", p=0.99)})
    assert (found.estimate, found.high, found.half_width) == (19, None, None)


@pytest.mark.parametrize("streams", [1, 3])
def test_a_quantile_of_a_series_has_the_width_that_its_correlation_implies(streams):
    n = 120_000
    batches = [Batch(autoregressive(seed, n // streams), stream=str(seed)) for seed in range(streams)]
    found = result(*batches, kind="steady_state", metrics={"value": Metric(statistic="quantile", p=0.5)})
    # Sheppard: the signs of two normals with correlation r have the correlation 2 arcsin(r) / pi.
    correlation_time = 1 + 2 * sum(2 * np.arcsin(0.8**lag) / np.pi for lag in range(1, 200))
    expected = 1.96 * np.sqrt(correlation_time / 4 / n) / stats.norm.pdf(0)
    assert found.low < 0 < found.high
    assert (found.high - found.low) / 2 == pytest.approx(expected, rel=0.3)


@pytest.mark.parametrize("streams", [1, 3])
def test_a_quantile_of_a_series_leaves_out_the_warm_up(streams):
    runs = [autoregressive(seed, 20_000) for seed in range(streams)]
    batches = [Batch(np.append(np.linspace(90, 10, 4096), run), stream=str(at)) for at, run in enumerate(runs)]
    found = result(*batches, kind="steady_state", metrics={"value": Metric(statistic="quantile", p=0.9)})
    assert found.estimate == pytest.approx(np.quantile(runs, 0.9), abs=0.02)
    assert found.half_width < 0.15


@pytest.mark.parametrize(
    ("warm_up", "mean"),
    [(0, (2 * 1 + 4 * 3 + 1 * 2) / 6), (1, (4 * 3 + 1 * 2) / 5), (WarmUpTime(time=13), (4 * 1 + 1 * 2) / 3)],
)
def test_a_level_holds_across_batches_equal_stamps_and_the_cut(warm_up, mean):
    batches = Batch([2, 9], times=[10, 11]), Batch([4, 1], times=[11, 14]), Batch([], end_time=16)
    assert result(*batches, kind="steady_state", metrics=LEVEL, warm_up=warm_up).estimate == pytest.approx(mean)


@pytest.mark.parametrize(
    ("batch", "complaint"),
    [
        (Batch([1, 2], times=[6, 5.5]), r"times\[1\]: 5.5 is before 6"),
        (Batch([1], times=[4]), r"times\[0\]: 4 is before 5"),
        (Batch([1, 2], times=[6]), "a time for each"),
        (Batch([1]), "a time for each"),
        (Batch([1], times=[7], end_time=6), "end_time: 6 is before"),
    ],
)
def test_time_must_be_given_and_run_forwards(batch, complaint):
    with pytest.raises(InvalidInput, match=complaint):
        result(Batch([1], times=[5]), batch, kind="steady_state", metrics=LEVEL)


@pytest.mark.parametrize("spec", [{"kind": "steady_state", "warm_up": 0}, {"kind": "replications", "series": True}])
@pytest.mark.parametrize(("weighted", "share"), [(True, 0.9), (False, 0.5)])
def test_a_metric_derived_from_a_level_says_if_it_is_not_weighted_too(spec, weighted, share):
    empty = Metric(of="queue", statistic="probability", at_most=0, time_weighted=weighted)
    experiment = Experiment(Specification(metrics={"queue": Metric(time_weighted=True), "empty": empty}, **spec))
    experiment.add(Batch([0, 1], times=[0, 9], end_time=10))
    report = experiment.decide()
    assert report.metrics["empty"].estimate == pytest.approx(share)
    warned = [notice.metric for notice in report.warnings if notice.code == "not_time_weighted"]
    assert warned == ([] if weighted else ["empty"])


def test_times_that_would_be_ignored_are_refused():
    with pytest.raises(InvalidInput, match="time_weighted"):
        result(Batch([1], times=[5]), kind="steady_state")


@pytest.mark.parametrize("warm_up", [30, WarmUpTime(time=30)])
def test_a_fixed_warm_up_is_dropped_exactly(warm_up):
    values = autoregressive(0, 5000)
    times = np.arange(5000.0) if isinstance(warm_up, WarmUpTime) else None
    found = result(Batch(values, times=times), kind="steady_state", warm_up=warm_up)
    assert (found.n, found.warm_up) == (5000, 30)
    assert (found.estimate, found.std) == pytest.approx((values[30:].mean(), values[30:].std(ddof=1)))


@pytest.mark.parametrize(
    ("metric", "reduce"),
    [
        (Metric(), np.mean),
        (Metric(statistic="quantile", p=0.9), lambda run: np.quantile(run, 0.9, method="inverted_cdf")),
    ],
)
def test_replication_and_deletion_gives_one_value_for_each_run(metric, reduce):
    runs = [autoregressive(seed, 300 + 50 * seed) for seed in range(8)]
    batches = [Batch(runs[number], replication=number) for number in reversed(range(8))]
    found = result(*batches, series=True, warm_up=100, metrics={"value": metric})
    expected = stats.ttest_1samp([reduce(run[100:]) for run in runs], 0).confidence_interval()
    assert (found.n, found.low, found.high) == pytest.approx((8, *expected))


def test_a_run_that_is_all_warm_up_is_refused():
    with pytest.raises(InvalidInput, match="nothing is left after the warm-up"):
        result([1.0, 2.0], series=True, warm_up=2)


def test_a_series_posted_as_replications_is_warned_of_and_held():
    values = 10 + autoregressive(0, 2000)
    experiment = Experiment(Specification(kind="replications", precision=Precision(absolute=0.08)))
    experiment.add(values)
    report = experiment.decide()
    assert ([warning.code for warning in report.warnings], report.decision) == (["correlated"], "continue")
