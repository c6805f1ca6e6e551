from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from benchmarks.coverage.harness import fixed_size_coverage
from benchmarks.processes import PROCESSES
from simstop_core import Batch, Experiment, InvalidInput, Metric, Precision, Specification
from simstop_core.summaries.comoments import CoMoments
from tests.support.results import codes

QUEUE = PROCESSES["cycles: M/M/1 0.7"]
WAITS = QUEUE.simulate(1).take(20_000)


def report(*batches, **options):
    experiment = Experiment(Specification(kind="regenerative", **options))
    for batch in batches:
        experiment.add(batch)
    return experiment.decide()


def cycles_of(values, marks=None, weights=None):
    """The sum and the length of each complete cycle, the slow way."""
    starts = np.flatnonzero((values if marks is None else marks) == 0)
    weights = np.ones(len(values)) if weights is None else weights
    return np.array([(values[a:b] @ weights[a:b], weights[a:b].sum()) for a, b in pairwise(starts)]).T


def textbook(sums, lengths):
    ratio, n = sums.mean() / lengths.mean(), len(sums)
    (xx, xt), (_, tt) = np.cov(sums, lengths)
    arm = stats.t.ppf(0.975, n - 1) * np.sqrt(xx - 2 * ratio * xt + ratio**2 * tt) / (lengths.mean() * np.sqrt(n))
    return pytest.approx((ratio - arm, ratio, ratio + arm), rel=1e-9)


def interval(metric):
    return metric.low, metric.estimate, metric.high


def test_cycle_sums_give_the_textbook_interval():
    sums, lengths = cycles_of(WAITS)
    metric = report(Batch(sums, lengths=lengths)).metrics["value"]
    assert interval(metric) == textbook(sums, lengths)
    assert metric.n == metric.cycles == len(sums)


def test_every_cycle_may_have_the_same_sum():
    sums, lengths = np.ones(50), np.random.default_rng(1).exponential(size=50)
    assert interval(report(Batch(sums, lengths=lengths)).metrics["value"]) == textbook(sums, lengths)


@pytest.mark.parametrize("first_length", [0, 1e-12])
def test_the_first_cycle_need_not_be_typical(first_length):
    sums, lengths = np.random.default_rng(1).exponential(size=(2, 50))
    lengths[0] = first_length
    metric = report(*(Batch(x, lengths=t) for x, t in zip(sums, lengths, strict=True))).metrics["value"]
    assert interval(metric) == textbook(sums, lengths)


def test_cycle_sums_of_large_values_keep_their_spread():
    sums, lengths = cycles_of(WAITS[:2000])
    plain, large = (
        report(*(Batch(x + base * t, lengths=t) for x, t in zip(sums, lengths, strict=True))) for base in (0, 1e12)
    )
    assert large.metrics["value"].half_width == pytest.approx(plain.metrics["value"].half_width, rel=1e-3)
    assert codes(large) == codes(plain)


def test_cycles_span_batches_and_belong_to_their_stream():
    first, second = np.append([3.0, 2.0], WAITS[:700]), np.append(9.0, WAITS[5000:5700])
    pieces = zip(np.array_split(first, 99), np.array_split(second, 99), strict=True)
    batches = [Batch(piece, stream=name) for pair in pieces for name, piece in zip("ab", pair, strict=True)]
    metric = report(*batches, regeneration_value=0).metrics["value"]
    assert interval(metric) == textbook(*np.hstack([cycles_of(first), cycles_of(second)]))
    assert metric.warm_up == (first == 0).argmax() + (second == 0).argmax()


def test_one_metric_marks_the_cycles_of_all():
    costs = np.random.default_rng(2).exponential(size=len(WAITS)) + WAITS
    metrics = {"cost": Metric(), "wait": Metric(statistic="probability", at_most=2)}
    batch = Batch({"cost": costs, "wait": WAITS})
    result = report(batch, metrics=metrics, regeneration_value=0, regeneration_metric="wait", method="t")
    assert interval(result.metrics["cost"]) == textbook(*cycles_of(costs, WAITS))
    assert interval(result.metrics["wait"]) == textbook(*cycles_of(1.0 * (WAITS <= 2), WAITS))


def test_a_level_counts_for_as_long_as_it_holds():
    levels, times = PROCESSES["number in system"].simulate(3).take(3000)
    batches = [Batch(levels[part], times=times[part]) for part in np.array_split(np.arange(3000), 700)]
    metric = report(*batches, metrics={"value": Metric(time_weighted=True)}, regeneration_value=0).metrics["value"]
    assert interval(metric) == textbook(*cycles_of(levels, weights=np.diff(times, append=np.nan)))


def test_a_row_with_a_missing_value_is_left_out():
    holed = np.where(np.arange(500) % 7 == 3, np.nan, WAITS[:500])
    result = report(*(Batch(value, missing="skip") for value in holed), regeneration_value=0)
    assert interval(result.metrics["value"]) == textbook(*cycles_of(holed[~np.isnan(holed)]))
    assert result.missing == np.isnan(holed).sum()


def test_joint_moments_give_the_shape_of_any_combination():
    columns = np.random.default_rng(4).lognormal(size=(3, 20_000)) * [[1e-200], [1], [1e200]]
    weights, joint = np.array([2e200, -1, 0.5e-200]), CoMoments()
    for piece in np.split(columns, [1, 2, 40], axis=1):
        joint.add(*piece)
    found, values = joint.combination(weights * joint.units), weights @ columns
    expected = values.std(ddof=1), stats.skew(values), stats.kurtosis(values)
    assert (found.std, found.skewness, found.excess_kurtosis) == pytest.approx(expected, rel=1e-9)


def test_the_interval_covers_in_a_long_run():
    assert fixed_size_coverage(QUEUE, 20_000, runs=200) == pytest.approx(0.9, abs=0.06)


def test_a_value_that_never_comes_is_named():
    result = report(WAITS + 1, regeneration_value=0)
    assert result.reason == "insufficient_data"
    assert "regeneration_value" in result.detail


def test_a_run_that_stopped_regenerating_is_not_precise():
    options = {"regeneration_value": 0, "precision": Precision(relative=0.5)}
    assert report(WAITS, **options).reason == "precision_reached"
    stuck = report(np.append(WAITS, np.arange(1.0, 5000)), **options)
    assert stuck.decision == "continue"
    assert "unfinished_cycles" in codes(stuck)


def test_many_short_streams_are_not_precise():
    batches = [Batch(QUEUE.simulate(5, stream).take(150), stream=str(stream)) for stream in range(300)]
    result = report(*batches, regeneration_value=0, precision=Precision(relative=0.5))
    assert result.decision == "continue"
    assert "unfinished_cycles" in codes(result)


def test_a_value_that_is_no_regeneration_gives_correlated_cycles():
    drifting = PROCESSES["AR(1) 0.98, cold"].simulate(6).take(4000)
    drifting[::2] = 0
    assert "correlated" in codes(report(drifting, regeneration_value=0))
    assert "correlated" not in codes(report(WAITS, regeneration_value=0))


TWO = {"a": Metric(), "b": Metric()}
TIMED = {"regeneration_value": 0, "metrics": {"value": Metric(time_weighted=True)}}


@pytest.mark.parametrize(
    ("options", "batches", "field"),
    [
        ({}, [Batch([1, 2])], "lengths"),
        ({}, [Batch([1, 2], lengths=[1, -1])], "lengths[1]"),
        ({}, [Batch([1], lengths=[1e-200])], "lengths"),
        ({"metrics": {"value": Metric(statistic="moment", order=2)}}, [], "metrics.value.statistic"),
        ({"regeneration_metric": "value"}, [], "regeneration_metric"),
        ({"regeneration_value": 0}, [Batch([1], lengths=[1])], "lengths"),
        ({"regeneration_value": 0, "metrics": TWO}, [], "regeneration_metric"),
        ({"regeneration_value": 0, "metrics": TWO, "regeneration_metric": "a"}, [Batch({"a": [0]})], "values.b"),
        (TIMED, [Batch([0], times=[5]), Batch([1], times=[4])], "times[0]"),
    ],
)
def test_refusals_name_the_field(options, batches, field):
    with pytest.raises(InvalidInput) as refusal:
        report(*batches, **options)
    assert refusal.value.field == field
