from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simstop_core import Batch, Experiment, InvalidInput, SeriesReducer, Specification

RNG = np.random.default_rng(5)
SERVED = RNG.integers(20, 200, 40).astype(float)
COST = RNG.gamma(SERVED, 3)
RATIO = {"cost": {}, "served": {}, "value": {"statistic": "ratio", "of": "cost", "per": "served"}}
RUNS = [RNG.normal() + RNG.exponential(size=length) for length in RNG.integers(5, 20, 30)]


def report(batches, **options):
    experiment = Experiment(Specification(kind="replications", **options))
    for batch in batches:
        experiment.add(batch)
    return experiment.decide()


def pooled(runs, precision=None, warm_up=None, **metric):
    metrics = {"value": {"pooled": True, **metric}}
    return report(runs, series=True, metrics=metrics, precision=precision, warm_up=warm_up).metrics["value"]


def delta_method(y, x):
    """The estimate and its interval, from the gradient of mean y / mean x and the covariance matrix."""
    y, x = np.array(y, float), np.array(x, float)
    gradient = np.array([1 / x.mean(), -y.mean() / x.mean() ** 2])
    ratio, error = y.sum() / x.sum(), np.sqrt(gradient @ np.cov(y, x) @ gradient / len(x))
    return ratio, *stats.t.interval(0.95, len(x) - 1, ratio, error)


def figures(metric):
    return pytest.approx((metric.estimate, metric.low, metric.high))


@pytest.mark.parametrize("sign", [1, -1])
def test_a_ratio_of_totals_has_the_interval_of_the_delta_method(sign):
    batches = [Batch({"cost": COST[k : k + 7], "served": sign * SERVED[k : k + 7]}) for k in range(0, 40, 7)]
    assert delta_method(COST, sign * SERVED) == figures(report(batches, metrics=RATIO).metrics["value"])


def test_a_ratio_leaves_out_a_replication_that_lacks_either_value():
    holed = {"cost": np.append(np.nan, COST[1:]), "served": np.append(SERVED[:-1], np.nan)}
    found = report([Batch(holed, missing="skip")], metrics=RATIO).metrics["value"]
    assert delta_method(COST[1:-1], SERVED[1:-1]) == figures(found)


def test_a_ratio_waits_until_its_denominator_is_clear_of_zero():
    def reason(served):
        metrics = RATIO | {"cost": {"precision": None}, "served": {"precision": None}}
        cost = np.random.default_rng(1).normal(9, 1, len(served))
        return report([Batch({"cost": cost, "served": served})], metrics=metrics, precision={"absolute": 1e9}).reason

    noise = np.random.default_rng(2).normal(size=200)
    assert reason(0 * noise) == reason(0.1 + noise) == "insufficient_data"
    assert reason(2 + noise) == "precision_reached"


def test_a_ratio_of_series_divides_the_totals_after_the_warm_up():
    batches = [Batch({"cost": run**2, "served": run}) for run in RUNS]
    found = report(batches, series=True, warm_up=2, metrics=RATIO).metrics["value"]
    assert delta_method([sum(run[2:] ** 2) for run in RUNS], [sum(run[2:]) for run in RUNS]) == figures(found)


def test_the_total_of_a_level_is_its_integral():
    metrics = RATIO | {"cost": {"time_weighted": True}}
    batch = Batch({"cost": [2, 5], "served": [1, 1, 2]}, times=[0, 3], end_time=10)
    assert report([batch], series=True, metrics=metrics).metrics["value"].estimate == pytest.approx((6 + 35) / 4)


def test_a_pooled_mean_weighs_each_run_by_its_length():
    found = pooled(RUNS)
    assert delta_method([*map(sum, RUNS)], [*map(len, RUNS)]) == figures(found)
    assert (found.n, found.pooled, report(RUNS, series=True).metrics["value"].pooled) == (30, True, False)


def test_a_pooled_probability_stays_between_zero_and_one():
    found = pooled(RUNS, statistic="probability", at_most=1)
    assert delta_method([sum(run <= 1) for run in RUNS], [*map(len, RUNS)]) == figures(found)
    assert pooled([[0, 2], [2, 2], [2, 2]], statistic="probability", at_most=1).low == 0


def test_a_pooled_quantile_has_woodruffs_interval():
    everything = np.concatenate(RUNS)
    quantile = np.quantile(everything, 0.8, method="inverted_cdf")
    found = pooled(RUNS, statistic="quantile", p=0.8)
    share, low, _ = delta_method([sum(run <= quantile) for run in RUNS], [*map(len, RUNS)])
    ends = np.quantile(everything, [0.8 - (share - low), 0.8 + (share - low)], method="inverted_cdf")
    assert (found.estimate, found.low, found.high) == pytest.approx((quantile, *ends), rel=0.02)
    assert found.estimate == quantile


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.exponential(size=300),
        lambda rng: rng.normal(rng.normal(), 0.1, 300),
        lambda rng: np.maximum(rng.normal(size=300) - 1, 0),
        lambda rng: rng.poisson(rng.uniform(20, 40), 300),
    ],
    ids=["alike", "unlike", "mostly zero", "counts"],
)
def test_a_pooled_quantile_is_near_the_exact_one_in_bounded_state(draw):
    rng = np.random.default_rng(3)
    runs = [draw(rng) for _ in range(200)]
    metrics = {"value": {"statistic": "quantile", "p": 0.95, "pooled": True}}
    experiment = Experiment(Specification(kind="replications", series=True, metrics=metrics))
    for run in runs:
        experiment.add(run)
    found = experiment.decide().metrics["value"]
    assert abs(found.estimate - np.quantile(runs, 0.95, method="inverted_cdf")) <= 0.1 * found.half_width
    assert max(map(len, experiment.save().values())) < 60_000


def test_the_report_says_that_a_mean_of_quantiles_is_not_the_quantile():
    own = report(RUNS, series=True, metrics={"value": {"statistic": "quantile", "p": 0.99}}).metrics["value"]
    assert own.estimate == pytest.approx(np.mean([*map(max, RUNS)]))
    assert (own.pooled, [note.code for note in own.notes]) == (False, ["mean_of_quantiles"])
    assert [note.code for note in pooled(RUNS, statistic="quantile", p=0.9).notes] == ["pooled"]


def test_a_pooled_quantile_waits_for_observations_beyond_it():
    runs = np.random.default_rng(4).random((400, 5))
    stops = [pooled(runs[:n], {"absolute": 9}, statistic="quantile", p=0.99).met for n in (190, 400)]
    assert stops == [False, True]


@pytest.mark.parametrize("warm_up", [None, 700, "auto"])
@pytest.mark.parametrize("metric", [{}, {"statistic": "quantile", "p": 0.9}], ids=["mean", "quantile"])
def test_a_long_replication_may_come_in_pieces(metric, warm_up):
    spec = Specification(kind="replications", series=True, warm_up=warm_up, metrics={"value": metric})
    run = np.random.default_rng(6).exponential(size=30_000)
    reducer, experiment = SeriesReducer(spec), Experiment(spec)
    for piece in np.array_split(run, 47):
        reducer.add(Batch(piece))
    experiment.add(replace(reducer.batch(), replication=0))
    found = experiment.decide().metrics["value"]
    kept = run[int(found.truncation or 0) :]
    assert found.estimate == pytest.approx(np.quantile(kept, 0.9) if metric else kept.mean(), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "batches", "field"),
    [
        ({"metrics": RATIO}, [Batch({"cost": [1, 2], "served": [1]})], "values.served"),
        ({"metrics": RATIO}, [Batch({"served": [1]})], "values.served"),
        ({"metrics": RATIO, "antithetic": True}, [], "metrics.value.statistic"),
        ({"metrics": {"value": {"pooled": True}}}, [], "metrics.value.pooled"),
        ({"metrics": {"value": {"pooled": True}}, "series": True, "antithetic": True}, [], "metrics.value.pooled"),
        ({"metrics": {"value": {"pooled": True}}, "series": True}, [[1e250] * 9], "values.value"),
        (
            {"metrics": RATIO, "series": True, "warm_up": 1},
            [Batch({"cost": [1, 2, 3], "served": [1, 2]})],
            "values.served",
        ),
    ],
)
def test_refusals_name_the_field(options, batches, field):
    with pytest.raises(InvalidInput) as refusal:
        report(batches, **options)
    assert refusal.value.field == field


@pytest.mark.parametrize(("count", "decision"), [(140, "continue"), (240, "stop")])
def test_a_pooled_quantile_of_counts_needs_more_evidence_to_shrink_to_one_value(count, decision):
    """The share of zeros is 2.35 standard errors above a half after 140 runs, and 3.1 after 240."""
    metrics = {"value": {"statistic": "quantile", "p": 0.5, "pooled": True}}
    spec = Specification(kind="replications", series=True, metrics=metrics, precision={"absolute": 0.5})
    experiment = Experiment(spec)
    for zeros in np.random.default_rng(0).permutation([3, 8] * (count // 2)):
        experiment.add(1.0 * (np.arange(10) >= zeros))
    assert experiment.decide().decision == decision
