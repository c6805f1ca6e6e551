import numpy as np
import pytest
from scipy import signal, stats

from benchmarks.processes.queues import lindley
from simstop_core import Batch, Experiment, InvalidInput, Specification
from simstop_core.state import Key, Parts
from simstop_core.summaries.moments import Moments
from simstop_core.summaries.sample import Sample
from tests.support.results import codes

ANY_WIDTH = {"absolute": 1e9}


def settling(count, length=1000, scale=40, seed=0, size=5):
    """Noise about 10, and a transient with this time scale."""
    return 10 + size * np.exp(-np.arange(length) / scale) + np.random.default_rng(seed).normal(size=(count, length))


def waits(rng, load, count, first=0.0):
    return lindley(rng.exponential(size=count) - rng.exponential(1 / load, count), first)


def study(batches=(), saved=None, **options):
    experiment = Experiment(Specification(kind="replications", series=True, **{"warm_up": "auto"} | options), saved)
    for batch in batches:
        experiment.add(batch)
    return experiment


def result(batches, **options):
    return study(batches, **options).decide().metrics["value"]


def student(values):
    return pytest.approx(tuple(stats.ttest_1samp(values, 0).confidence_interval()))


@pytest.mark.parametrize("rule", ["auto", "mser5", "welch", "batch_means"])
@pytest.mark.parametrize(
    ("metric", "reduce"),
    [
        ({}, np.mean),
        ({"statistic": "probability", "at_most": 11}, lambda run: np.mean(run <= 11)),
        ({"statistic": "quantile", "p": 0.9}, lambda run: np.quantile(run, 0.9, method="inverted_cdf")),
    ],
    ids=["mean", "probability", "quantile"],
)
def test_runs_of_unequal_lengths_lose_the_reported_warm_up(metric, reduce, rule):
    runs = [run[: 900 + 37 * number] for number, run in enumerate(settling(12, 1400))]
    found = result(runs, warm_up=rule, metrics={"value": metric})
    assert 192 <= found.truncation <= 512
    assert (found.low, found.high) == student([reduce(run[int(found.truncation) :]) for run in runs])


def test_the_truncation_point_follows_the_transient():
    fast, slow, slowest = (result(settling(40, 4000, scale)).truncation for scale in (10, 150, 300))
    assert 600 <= fast < slow < slowest <= 2400


def test_a_named_rule_sees_the_average_of_the_runs():
    """The late bump is not the start's doing, but MSER truncates whatever narrows the interval."""
    runs = settling(30, size=0)
    runs[:, 300:310] += 0.7
    runs[:, 310:320] -= 0.7
    assert [result(runs, warm_up=rule).truncation for rule in ("auto", "mser5")] == [192, 384]


def test_a_level_is_truncated_in_simulated_time():
    rng = np.random.default_rng(1)
    times = [np.append(0, np.sort(rng.uniform(0, 0.5, 700))) for _ in range(10)]
    levels = [rng.poisson(3 + 20 * np.exp(-stamps / 0.02)) for stamps in times]
    batches = [Batch(level, times=stamps, end_time=0.5) for level, stamps in zip(levels, times, strict=True)]
    found = result(batches, metrics={"value": {"time_weighted": True}})
    assert 0.09 < found.truncation < 0.3
    kept = [np.diff(np.maximum(stamps, found.truncation), append=0.5) for stamps in times]
    averages = [np.average(level, weights=durations) for level, durations in zip(levels, kept, strict=True)]
    assert (found.low, found.high) == student(averages)


def test_a_pooled_quantile_and_a_ratio_are_truncated_too():
    runs, others = settling(12), settling(12, seed=1, size=0)
    metrics = {"a": {}, "b": {}, "ratio": {"statistic": "ratio", "of": "a", "per": "b"}}
    metrics["tail"] = {"of": "a", "statistic": "quantile", "p": 0.9, "pooled": True}
    found = (
        study([Batch({"a": a, "b": b}) for a, b in zip(runs, others, strict=True)], metrics=metrics).decide().metrics
    )
    ratio, tail = int(found["ratio"].truncation), int(found["tail"].truncation)
    assert min(ratio, tail) > 192
    assert found["ratio"].estimate == pytest.approx(runs[:, ratio:].sum() / others[:, ratio:].sum())
    assert found["tail"].estimate == pytest.approx(np.quantile(runs[:, tail:], 0.9), abs=0.005)


def test_a_transient_in_the_spread_alone_is_seen_by_a_quantile():
    runs = np.random.default_rng(2).normal(size=(60, 1000)) * (1 - np.exp(-np.arange(1000) / 600))
    assert result(runs, metrics={"value": {"statistic": "quantile", "p": 0.9}}).run_length_needed > 1000


def test_antithetic_pairs_stay_in_step_when_the_runs_grow_longer():
    runs = [*settling(5, 100, scale=150), *settling(45, 4000, scale=150, seed=1)]
    found = result(runs, antithetic=True)
    means = np.mean(np.array(runs[6:])[:, int(found.truncation) :], axis=1)
    assert (found.low, found.high) == student(means.reshape(-1, 2).mean(axis=1))


def test_controls_and_strata_use_the_truncated_values():
    runs, luck = settling(20), np.random.default_rng(3).normal(size=20)
    metrics = {"value": {}, "luck": {"known_mean": 0}}
    found = result([Batch({"value": run + c, "luck": [c]}) for run, c in zip(runs, luck, strict=True)], metrics=metrics)
    means = runs[:, int(found.truncation) :].mean(axis=1)
    assert found.estimate == pytest.approx(stats.linregress(luck, means + luck).intercept)

    found = result([Batch(run, stratum="ab"[k < 5]) for k, run in enumerate(runs)], strata={"a": 0.4, "b": 0.6})
    means = runs[:, int(found.truncation) :].mean(axis=1)
    assert found.estimate == pytest.approx(0.4 * means[5:].mean() + 0.6 * means[:5].mean())


def test_stationary_queues_are_not_biased_by_the_truncation():
    """Truncating each run at a point of its own made this mean 4% low."""
    rng = np.random.default_rng(4)
    runs = np.array([waits(rng, 0.9, 1000, rng.exponential(10) * (rng.random() < 0.9)) for _ in range(600)])
    found = result(runs, precision={"relative": 0.1})
    assert found.met
    assert found.estimate == pytest.approx(runs.mean(), rel=0.02)


@pytest.mark.parametrize(
    "run",
    [
        lambda rng: waits(rng, 0.9, 300),
        lambda rng: waits(rng, 0.8, 600, first=100),
        lambda rng: waits(rng, 1.05, 1000),
        lambda rng: 10 - signal.lfilter([1], [1, -0.998], rng.normal(size=1000), zi=[80])[0],
        lambda rng: rng.normal(10, 1, 1000) + 4 / np.sqrt(np.arange(1, 1001)),
    ],
    ids=["empty queue", "overload", "unstable", "autoregression", "power law"],
)
def test_runs_that_are_too_short_hold_the_stop_and_say_so(run):
    rng = np.random.default_rng(5)
    runs = [run(rng) for _ in range(300)]
    report = study(runs, precision=ANY_WIDTH).decide()
    assert (report.reason, report.more_needed) == ("warming_up", None)
    assert "runs_too_short" in codes(report)
    assert report.metrics["value"].run_length_needed >= 2 * len(runs[0])


def test_runs_of_the_advised_length_end_the_same_study():
    experiment = study(settling(40, 300, scale=150), precision={"absolute": 0.02}, accept=["correlated"])
    needed = int(experiment.decide().metrics["value"].run_length_needed)
    for run in settling(40, needed, scale=150, seed=1):
        experiment.add(run)
    report = experiment.decide()
    assert (report.reason, report.observations) == ("precision_reached", 80)
    assert "short_runs_left_out" in codes(report)
    assert report.metrics["value"].low < 10 < report.metrics["value"].high


@pytest.mark.filterwarnings("error")
def test_a_few_long_runs_among_many_short_ones_have_an_interval():
    """At 256 only the long runs have a contrast, and it starts with a batch that ends after the mean length."""
    found = result([*settling(40, 300, scale=15), *settling(5, 1500, scale=15, seed=1)], precision=ANY_WIDTH)
    assert found.low < 10 < found.high


def test_a_bias_that_is_small_enough_for_a_stop_widens_the_interval():
    found = result(settling(60, scale=85), precision=ANY_WIDTH)
    assert found.met
    assert 1.05 < found.half_width / (stats.t.ppf(0.975, 59) * found.standard_error) < 1.3
    assert any("bias" in note.detail for note in found.notes)


def test_runs_of_a_few_relaxation_times_widen_the_interval():
    """The mean curve is the same in both, and has settled. Only the autocorrelation of the noise about it differs."""
    widenings = []
    for correlation in (0.0, 0.995):
        noise = signal.lfilter([1], [1, -correlation], np.random.default_rng(8).normal(size=(400, 1000)))
        runs = (noise - noise.mean(axis=0)) / noise.std() + 5 * np.exp(-np.arange(1000) / 30)
        found = result(runs, precision=ANY_WIDTH)
        assert found.met
        widenings.append(found.half_width / (stats.t.ppf(0.975, 399) * found.standard_error))
    assert widenings[0] < 1.08
    assert 1.2 < widenings[1] < 1.6


def test_a_level_drawn_once_for_each_run_is_not_taken_for_autocorrelation():
    runs = settling(200, scale=20) + np.random.default_rng(9).normal(size=(200, 1))
    found = result(runs, precision=ANY_WIDTH)
    assert found.half_width < 1.1 * stats.t.ppf(0.975, 199) * found.standard_error


def test_a_power_of_time_is_followed_after_it_sinks_into_the_noise():
    """The bias left is about two standard errors, though the late contrasts hardly show it."""
    found = [
        result(settling(40, size=0, seed=seed) + 10 / np.arange(1, 1001), precision=ANY_WIDTH) for seed in range(20)
    ]
    assert sum(each.met for each in found) <= 3


def test_a_backlog_that_drains_early_needs_no_longer_runs():
    rngs = map(np.random.default_rng, range(10))
    found = [result([waits(rng, 0.8, 2000, first=100) for _ in range(40)]) for rng in rngs]
    assert sum(each.run_length_needed is not None for each in found) <= 1


def test_a_transient_that_ends_abruptly_needs_no_longer_runs():
    found = result(settling(40, size=0) + 50 * (np.arange(1000) < 400), precision=ANY_WIDTH)
    assert (found.truncation, found.met) == (512, True)


@pytest.mark.parametrize(("warm_up", "code"), [("auto", "runs_too_short"), (20, "warm_up_too_short")])
def test_an_accepted_warning_does_not_hold_the_stop(warm_up, code):
    for accept, decision in (((), "continue"), ((code,), "stop")):
        report = study(settling(50, scale=300), warm_up=warm_up, precision=ANY_WIDTH, accept=accept).decide()
        assert (report.decision, codes(report)) == (decision, [code])


def test_a_fixed_warm_up_that_is_long_enough_is_left_alone():
    cycle = 3 * np.sin(np.arange(1000) * 2 * np.pi / 100)
    for runs in (settling(50), settling(50) + cycle):
        report = study(runs, warm_up=300, precision=ANY_WIDTH).decide()
        assert (report.decision, codes(report), report.metrics["value"].truncation) == ("stop", [], 300)


@pytest.mark.parametrize("warm_up", [None, 0])
def test_a_terminating_model_is_never_held_for_its_transient(warm_up):
    runs = settling(50, scale=300)
    found = result(runs, warm_up=warm_up, precision=ANY_WIDTH)
    assert (found.met, found.estimate) == (True, pytest.approx(runs.mean()))


@pytest.mark.parametrize(("unit", "origin"), [(1e-200, 0), (1e200, 0), (-1, 1e9)])
def test_the_truncation_point_is_the_same_in_any_unit(unit, origin):
    runs = settling(30, scale=60)
    assert result(runs * unit + origin).truncation == result(runs).truncation


@pytest.mark.parametrize("length", [1, 2, 3, 4, 5, 9, 100])
def test_short_and_constant_runs_have_an_estimate(length):
    report = study(np.full((8, length), 0.1), precision=ANY_WIDTH).decide()
    assert (report.reason, report.metrics["value"].estimate) == ("no_variation", pytest.approx(0.1))


def test_the_state_is_bounded_and_survives_saving_with_runs_pending():
    options = {"warm_up": "mser5", "metrics": {"value": {"profile": {"width": 100}}}}
    options["metrics"]["tail"] = {"of": "value", "statistic": "quantile", "p": 0.9, "pooled": True}
    runs, saved = settling(12), {}
    for number in np.random.default_rng(6).permutation(12).tolist():
        saved |= study([Batch(runs[number], replication=number)], saved, **options).save()
    assert study(saved=saved, **options).decide().metrics == study(runs, **options).decide().metrics
    few, many = (sum(map(len, study(settling(count, 200, 5)).save().values())) for count in (300, 900))
    assert many < 1.2 * few + 20_000


def test_a_study_from_before_the_shared_truncation_point_goes_on_with_a_warning():
    earlier, runs = np.random.default_rng(7).normal(10, 0.04, 9), settling(6)
    parts = Parts({})
    parts.write(Key("sample/value", Sample), Sample(Moments.of(earlier)))
    report = study(runs, parts.changes()).decide()
    found = report.metrics["value"]
    assert (found.low, found.high) == student(np.append(earlier, runs[:, 512:].mean(axis=1)))
    assert (codes(report), found.truncation) == (["truncated_separately"], None)


def test_an_unknown_rule_is_refused():
    with pytest.raises(InvalidInput, match="mser5"):
        study(warm_up="mser")


def test_a_pooled_probability_allows_for_the_bias_left_as_a_pooled_mean_does():
    rng = np.random.default_rng(0)
    runs = [waits(rng, 0.85, 500) for _ in range(60)]
    probability, mean = (
        result(batches, precision=ANY_WIDTH, metrics={"value": {"pooled": True, **metric}})
        for batches, metric in ((runs, {"statistic": "probability", "at_most": 4}), ([run <= 4 for run in runs], {}))
    )
    assert any("may leave a bias" in note.detail for note in mean.notes)
    assert (probability.low, probability.high) == pytest.approx((mean.low, mean.high))


def test_a_pooled_quantile_allows_for_the_bias_left():
    rng = np.random.default_rng(0)
    runs = [waits(rng, 0.85, 500) for _ in range(60)]
    options = {"precision": ANY_WIDTH, "metrics": {"value": {"pooled": True, "statistic": "quantile", "p": 0.9}}}
    found = result(runs, **options)
    given = result(runs, warm_up=int(found.truncation), **options)
    assert found.estimate == pytest.approx(given.estimate, rel=0.01)
    assert found.half_width > 1.1 * given.half_width
    assert any("may leave a bias" in note.detail for note in found.notes)
