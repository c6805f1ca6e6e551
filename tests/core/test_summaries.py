"""Each summary against the same figure computed from all the values at once."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from simstop_core.summaries.batch_means import CAPACITY, BatchMeans
from simstop_core.summaries.levels import Levels
from simstop_core.summaries.moments import Moments
from simstop_core.summaries.quantiles import MOST_KEPT, QuantileSketch

seeded = settings(derandomize=True, max_examples=25, deadline=None, database=None)
cuts = st.lists(st.integers(0, 5000), max_size=6).map(sorted)


def filled(summary, values, at):
    for piece in np.split(values, at):
        summary.add(piece)
    return summary


@seeded
@given(cuts, st.sampled_from([1e-200, 1.0, 1e200]))
def test_moments_match_scipy_in_any_unit(at, unit):
    values = np.random.default_rng(0).lognormal(size=5000)
    moments = filled(Moments(), values * unit, at)
    assert moments.mean / unit == pytest.approx(values.mean(), rel=1e-12)
    assert moments.std / unit == pytest.approx(values.std(ddof=1), rel=1e-12)
    assert moments.skewness == pytest.approx(stats.skew(values), rel=1e-10)
    assert moments.excess_kurtosis == pytest.approx(stats.kurtosis(values), rel=1e-10)


def test_moments_keep_the_digits_of_a_small_spread_on_a_large_mean():
    moments = filled(Moments(), 1e12 + np.tile([-1.0, 1.0], 500), range(1000))
    assert moments.mean == 1e12
    assert moments.std == pytest.approx(np.sqrt(1000 / 999), rel=1e-13)


@seeded
@given(cuts, st.sampled_from([1e-200, 1.0, 1e200]), st.integers(0, 300))
def test_batch_means_and_the_moments_after_a_truncation_point(at, unit, point):
    values = np.random.default_rng(2).exponential(size=5003)
    batches = filled(BatchMeans(), values * unit, at)
    assert (batches.width, batches.complete) == (8, 625)
    assert (batches.means[:625] + batches.origin) / unit == pytest.approx(values[:5000].reshape(-1, 8).mean(axis=1))
    kept = batches.after(point)
    assert (kept.mean / unit, kept.std / unit) == pytest.approx((values[8 * point :].mean(), values[8 * point :].std()))


@pytest.mark.parametrize("level", [0, 6, 8, 1e6, 1e12])
def test_batch_means_keep_their_digits_however_far_from_zero(level):
    values = level + np.random.default_rng(2).normal(size=64 * CAPACITY)
    batches = filled(BatchMeans(), values, range(60_000, len(values), 100))
    late = (values - level).reshape(-1, 64)[-50:]
    assert batches.means[-50:] + (batches.origin - level) == pytest.approx(late.mean(axis=1), abs=1e-12)
    assert batches.spreads[-50:] == pytest.approx(late.std(axis=1), rel=1e-12)


@pytest.mark.parametrize("level", [0.1, 1e12 + 0.1])
def test_a_constant_has_no_spread_whatever_the_rounding(level):
    for size in range(30_000, 30_020):
        assert filled(BatchMeans(), np.full(size, level), [size // 3]).after(0).std == 0


def test_an_initial_outlier_costs_the_later_batches_no_digits():
    values = np.random.default_rng(3).normal(size=8 * CAPACITY)
    batches = filled(BatchMeans(), np.append(1e200, values[1:]), [])
    assert batches.after(1).mean == pytest.approx(values[8:].mean(), rel=1e-12)


@seeded
@given(cuts, st.sampled_from([0.0, 700.0]), st.sampled_from([1e-6, 1.0, 1e9]))
def test_levels_give_the_integral_from_the_start_on(at, start, tick):
    rng = np.random.default_rng(4)
    times = tick * np.append(0, rng.integers(0, 3, 4999).cumsum() * 0.7)  # A third of the stamps repeat.
    values, end = rng.poisson(3, 5000).astype(float), times[-1] + 50 * tick
    levels = Levels(start * tick)
    for some_times, some_values in zip(np.split(times, at), np.split(values, at), strict=True):
        if len(some_times):
            levels.add(some_times, some_values, some_times[-1])
    levels.add(np.empty(0), np.empty(0), end)
    durations = np.diff(np.maximum(times, start * tick), append=end)
    mean = np.average(values, weights=durations)
    whole = levels.cells.after(0)
    assert (whole.mean, whole.std**2) == pytest.approx((mean, np.average((values - mean) ** 2, weights=durations)))
    assert CAPACITY / 2 < len(levels.cells.means) <= CAPACITY
    assert levels.stamps.sum() == (times >= start * tick).sum()


SAMPLES = {
    "continuous": lambda rng, n: rng.lognormal(size=n),
    "discrete": lambda rng, n: rng.poisson(4, n).astype(float),
    "atom": lambda rng, n: np.maximum(rng.normal(size=n), 0),
    "rising": lambda rng, n: np.arange(n, dtype=float),
    "falling": lambda rng, n: -np.arange(n, dtype=float),
}


@pytest.mark.parametrize("p", [0.5, 0.99])
@pytest.mark.parametrize("shape", SAMPLES)
def test_the_sketch_brackets_every_order_statistic_in_bounded_size(shape, p):
    values = SAMPLES[shape](np.random.default_rng(5), 60_000)
    sketch = filled(QuantileSketch(p), values, [1, 7000])
    order, ordered = sketch.order_statistics(), np.sort(values)
    assert len(sketch.absorbed.values) <= MOST_KEPT
    for rank in range(1, 60_001, 599):
        assert order.at_least(rank) <= ordered[rank - 1] <= order.at_most(rank)


def test_the_sketchs_error_is_small_beside_the_sampling_error():
    n, p = 200_000, 0.9
    order = filled(QuantileSketch(p), np.random.default_rng(6).random(n), []).order_statistics()
    assert order.at_most(int(n * p)) - order.at_least(int(n * p)) < 0.25 * np.sqrt(p * (1 - p) / n)


def test_quantiles_that_share_a_sketch_are_each_as_close_as_alone():
    n, ps = 100_000, [0.1, 0.5, 0.99]
    values = np.random.default_rng(7).random(n)
    order = filled(QuantileSketch(ps[0], further=ps[1:]), values, [5, 40_000]).order_statistics()
    for p in ps:
        assert order.quantile(p) == pytest.approx(np.quantile(values, p), abs=0.15 * np.sqrt(p * (1 - p) / n))


@pytest.mark.parametrize(
    ("values", "binary"),
    [([0, 0], True), ([1, 0, 0, 0, 1], True), ([0, 2, 0], False), ([0, 0.5, 1], False), ([], False), ([3, 3], False)],
)
def test_moments_know_zeros_and_ones(values, binary):
    assert Moments.of(np.array(values, dtype=float)).is_binary == binary
