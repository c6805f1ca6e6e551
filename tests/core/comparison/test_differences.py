"""Sessions with the goal `difference`."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks import differences
from simstop_core import Batch, Experiment, InvalidInput, Limit, Metric, Precision, Specification
from simstop_core.comparison import compare
from tests.core.comparison.feeding import by_columns, one_by_one, specification
from tests.support.results import codes

RNG = np.random.default_rng(0)
TABLE = RNG.normal(size=400) * 2 + RNG.normal([[10], [11], [11.1]], 1, (3, 400))
A, B, C = TABLE
HALF = Precision(absolute=0.5)
with_and_without_pairing = pytest.mark.parametrize("common", [False, True])


@with_and_without_pairing
@pytest.mark.parametrize("control", [None, "b"])
def test_without_a_target_the_intervals_are_those_of_the_one_shot_comparison(common, control):
    table = [A, B, C if common else C[:50]]
    report = by_columns(specification(3, common_random_numbers=common, control=control), table).decide()
    expected = compare(dict(zip("abc", table, strict=True)), method="paired" if common else "welch", control=control)
    assert report.reason == "no_target"
    for row, other in zip(report.differences, expected.differences, strict=True):
        assert row.conclusion == other.conclusion
        for field in ("low", "high", "degrees_of_freedom", "variance_saved", "correlation"):
            assert getattr(row, field) == pytest.approx(getattr(other, field))


def test_paired_differences_get_the_protection_of_a_single_system():
    skewed, single = np.exp(A[:60] / 2), Experiment(Specification(kind="replications", precision=HALF))
    single.add(skewed - B[:60])
    report = by_columns(specification(precision=HALF, common_random_numbers=True), [skewed, B[:60]]).decide()
    assert report.reason == single.decide().reason
    assert report.differences[0].half_width == pytest.approx(single.decide().metrics["value"].half_width)


def test_against_a_constant_the_unpaired_interval_is_that_of_a_single_system():
    skewed, single = np.exp(A[:60] / 2), Experiment(Specification(kind="replications", precision=HALF))
    single.add(-skewed)
    report = by_columns(specification(precision=HALF), [np.zeros(60), skewed]).decide()
    assert report.differences[0].low == pytest.approx(single.decide().metrics["value"].low)
    assert "no_variation" in codes(report)


def test_auto_covers_at_the_stop_where_the_textbook_rule_does_not():
    case = differences.of_systems(differences.CASES["lognormal against steady"], False)
    auto, textbook = (differences.coverage(case, False, 60, method)[0] for method in ("auto", "t"))
    assert textbook < 0.8 < auto


def test_the_named_method_stops_where_the_textbook_does():
    spec = specification(precision=HALF, common_random_numbers=True, method="t", min_observations=10)
    widths = {n: np.diff(stats.ttest_rel(A[:n], B[:n]).confidence_interval())[0] / 2 for n in range(5, 60)}
    stop = one_by_one(spec, TABLE[:2, :60]).decide().at_stop
    assert stop.differences[0].n == min(n for n in widths if widths[n] <= 0.5)


@with_and_without_pairing
def test_the_order_of_arrival_does_not_move_the_stop(common):
    spec, table = (
        specification(3, precision=Precision(absolute=0.6 if common else 1.3), common_random_numbers=common),
        TABLE[:, :70],
    )
    orderly = one_by_one(spec, table).decide()
    shuffled = one_by_one(spec, table, np.random.default_rng(1).permutation(table.size)).decide()
    assert orderly.reason == "precision_reached"
    assert orderly.at_stop.differences[0].n < 70
    assert shuffled == orderly


def test_results_wait_for_their_partners_and_count_towards_what_is_needed():
    spec = specification(precision=Precision(absolute=0.2), common_random_numbers=True)
    level, ahead = (by_columns(spec, [A[:n], B[:50]]).decide() for n in (50, 90))
    assert (ahead.differences, ahead.observations, ahead.systems["a"].waiting) == (level.differences, 140, 40)
    assert ahead.more_needed == level.more_needed - 40
    assert ahead.systems["a"].more_needed == ahead.systems["b"].more_needed - 40
    assert (codes(level), codes(ahead)) == ([], ["unmatched"])


@with_and_without_pairing
def test_the_forecast_is_near_the_replications_that_it_takes(common):
    spec = specification(precision=Precision(absolute=0.2 if common else 0.4), common_random_numbers=common)
    early = by_columns(spec, TABLE[:2, :80]).decide()
    taken = next(n for n in range(80, 400, 5) if by_columns(spec, TABLE[:2, :n]).decide().decision == "stop")
    assert "Provisional" in early.differences[0].conclusion
    assert early.differences[0].replications_needed == pytest.approx(taken, rel=0.35)
    assert 80 + early.systems["b"].more_needed == pytest.approx(taken, rel=0.35)


def test_a_system_too_far_ahead_is_refused_until_the_others_catch_up():
    names = tuple(map(str, range(101)))
    experiment = Experiment(Specification(kind="comparison", systems=names, control="0", common_random_numbers=True))
    experiment.add(Batch(np.zeros(50_000), system="5"))
    experiment.save()
    with pytest.raises(InvalidInput, match="more than 50000 replications ahead of '0'"):
        experiment.add(Batch(1.0, system="5"))
    assert experiment.save() == {}
    for name in (*names[:5], *names[6:], "5"):
        experiment.add(Batch(1.0, system=name))
    assert experiment.decide().systems["5"].waiting == 50_000


def test_a_missing_value_drops_its_own_pair_and_shifts_no_other():
    gapped = np.where(np.arange(400) == 3, np.nan, A)
    rows = by_columns(specification(3, common_random_numbers=True), [gapped, B, C], missing="skip").decide().differences
    assert [row.n for row in rows] == [399, 399, 400]
    assert rows[0].estimate == pytest.approx(np.nanmean(gapped - B))


@pytest.mark.parametrize("precision", [HALF, Precision(relative=0.05)])
def test_a_metric_that_the_design_does_not_affect_is_no_difference_once_a_rare_one_would_show(precision):
    spec = specification(precision=precision, common_random_numbers=True)
    early, late = (by_columns(spec, [A[:n], A[:n] / 3 * 3]).decide() for n in (99, 100))
    (row,) = late.differences
    assert (early.reason, late.reason, row.estimate) == ("insufficient_data", "precision_reached", 0)
    assert row.conclusion.startswith("There is no difference")
    assert row.high == pytest.approx(np.log(20) / 100 * np.sqrt(2) * A[:100].std(ddof=1))


def test_a_fixed_shift_is_found_through_the_rounding():
    spec = specification(precision=Precision(absolute=50), common_random_numbers=True)
    report = by_columns(spec, [1000 * A + 40.1, 1000 * A]).decide()
    assert (report.reason, report.differences[0].verdict) == ("precision_reached", "higher")
    assert report.differences[0].estimate == pytest.approx(40.1)


def test_constant_samples_of_unequal_size_show_no_difference():
    report = by_columns(specification(precision=HALF), [[0.04] * 10, [0.04] * 30]).decide()
    assert (report.reason, report.differences[0].estimate, report.differences[0].verdict) == (
        "no_variation",
        0,
        "undecided",
    )


def test_a_relative_target_on_a_difference_near_zero_is_warned_of():
    report = by_columns(specification(precision=Precision(relative=0.1)), [B, C]).decide()
    assert (report.decision, codes(report), report.warnings[0].metric) == ("continue", ["mean_near_zero"], "value")


def test_several_metrics_share_the_confidence_and_the_slow_one_is_named():
    metrics = {"cost": Metric(), "wait": Metric(precision=Precision(absolute=0.01)), "size": Metric(precision=None)}
    table = [{"cost": A, "wait": B, "size": A}, {"cost": B, "wait": C, "size": C}]
    report = by_columns(specification(metrics=metrics, precision=HALF), table).decide()
    assert (report.reason, report.limiting_metric) == ("precision_not_reached", "wait")
    assert [(row.metric, row.confidence, row.met) for row in report.differences] == [
        ("cost", 0.975, True),
        ("wait", 0.975, False),
        ("size", 0.95, None),
    ]


def test_raw_series_are_cut_and_averaged_before_they_are_paired():
    experiment = Experiment(specification(series=True, warm_up=10, common_random_numbers=True))
    runs = {"a": A.reshape(8, 50), "b": B.reshape(8, 50)}
    for name, own in runs.items():
        for number, series in enumerate(own):
            experiment.add(Batch(series, system=name, replication=number))
    (row,) = experiment.decide().differences
    assert (row.n, row.estimate) == (8, pytest.approx((runs["a"] - runs["b"])[:, 10:].mean()))


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (Batch({"cost": 1, "wait": 2}), "system: is required"),
        (Batch({"cost": 1, "wait": 2}, system="A"), "did you mean 'a'"),
        (Batch({"cost": 1}, system="a"), "values.wait: has 0 values"),
    ],
)
def test_a_bad_batch_is_refused(batch, message):
    with pytest.raises(InvalidInput, match=message):
        Experiment(specification(metrics={"cost": Metric(), "wait": Metric()})).add(batch)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"systems": None}, "systems: give at least two"),
        ({"systems": ("a", "a")}, "listed twice"),
        ({"systems": tuple(map(str, range(50)))}, "1225 differences"),
        ({"control": "z"}, "control:"),
        ({"method": "kim_nelson"}, "method:"),
        ({"metrics": {"value": Metric(statistic="quantile", p=0.9)}, "common_random_numbers": True}, "be paired"),
        ({"method": "betting"}, "method: 'betting' does not apply"),
        ({"antithetic": True}, "antithetic: does not apply"),
    ],
)
def test_a_senseless_specification_is_refused(options, message):
    with pytest.raises(InvalidInput, match=message):
        Experiment(replace(specification(), **options))


@with_and_without_pairing
def test_a_constant_system_is_not_believed_before_a_rare_event_would_show(common):
    spec = specification(common_random_numbers=common, precision=Precision(absolute=5))
    early, late = (by_columns(spec, [np.full(n, 2), B[:n]]).decide() for n in (99, 100))
    assert (early.reason, early.more_needed) == ("insufficient_data", 2)
    assert "a has not varied" in early.detail
    assert (late.reason, codes(late)) == ("precision_reached", ["no_variation"])
    accepting = replace(spec, metrics={"value": Metric(allow_constant=True)})
    assert by_columns(accepting, [np.zeros(99), B[:99]]).decide().reason == "precision_reached"


@pytest.mark.parametrize(("stds", "target"), [((3, 1), 0.5), ((0.1, 10), 0.3), ((1, 1), 0.05)])
def test_the_forecast_for_unequal_samples_is_the_size_that_meets_the_target(stds, target):
    rng, sizes = np.random.default_rng(2), np.array([40, 1000])
    table = [rng.normal(0, std, n) for std, n in zip(stds, sizes, strict=True)]
    report = by_columns(specification(method="normal", precision=Precision(absolute=target)), table).decide()
    needed = np.maximum(report.differences[0].replications_needed, sizes)
    error = np.sqrt(sum(values.var(ddof=1) / n for values, n in zip(table, needed, strict=True)))
    assert stats.norm.ppf(0.975) * error == pytest.approx(target, rel=0.01)
    assert [system.more_needed for system in report.systems.values()] == list(needed - sizes)


def test_only_a_metrics_own_direction_names_the_better_system():
    table = [{"wait": A + 5, "sales": A}, {"wait": B, "sales": B + 5}]
    own = specification(metrics={"wait": Metric(best="min", indifference=9), "sales": Metric(best="max")})
    wait, sales = by_columns(own, table).decide().differences
    assert (wait.conclusion[:6], wait.matters, sales.conclusion[:7], sales.matters) == ("wait: ", "no", "sales: ", None)
    assert "b is the better" in wait.conclusion
    assert "b is the better" in sales.conclusion
    shared = by_columns(specification(metrics={"wait": Metric(), "sales": Metric()}, best="min"), table).decide()
    assert not any("better" in row.conclusion for row in shared.differences)
    assert [note.code for note in shared.notes] == ["no_direction"]


def test_watched_metrics_do_not_count_towards_the_limit_on_differences():
    watched = {f"m{i}": Metric(precision=None) for i in range(40)}
    assert (
        len(Experiment(specification(8, precision=HALF, metrics={"value": Metric()} | watched)).decide().differences)
        == 28 * 41
    )
    with pytest.raises(InvalidInput, match="1120 differences"):
        Experiment(specification(8, precision=HALF, metrics=dict.fromkeys(watched, Metric())))


def test_each_systems_limit_is_settled_beside_the_differences():
    spec = specification(metrics={"value": Metric(limit=Limit(at_most=10.5, tolerance=0.2))})
    assert by_columns(spec, TABLE[:2, :40]).decide().reason == "limit_undecided"
    report = by_columns(spec, [A - 1, B + 1]).decide()
    assert report.reason == "limits_settled"
    assert [system.metrics["value"].within_limit for system in report.systems.values()] == ["yes", "no"]


@with_and_without_pairing
def test_a_difference_of_ratios_agrees_with_the_jackknife(common):
    metrics = {"y": Metric(), "x": Metric(), "rate": Metric(statistic="ratio", of="y", per="x")}
    table = [{"y": A * B, "x": B}, {"y": C * A, "x": A}]
    row = by_columns(specification(metrics=metrics, common_random_numbers=common), table).decide().differences[2]
    first, second = ((own["y"].sum() - own["y"]) / (own["x"].sum() - own["x"]) for own in table)
    variance = np.var(first - second) if common else np.var(first) + np.var(second)
    assert row.estimate == pytest.approx((A * B).sum() / B.sum() - (C * A).sum() / A.sum())
    assert row.standard_error == pytest.approx(np.sqrt(399 * variance), rel=0.02)


def test_a_difference_of_probabilities_has_newcombes_interval():
    """Example (a) in table II of Newcombe (1998)."""
    spec = specification(metrics={"value": Metric(statistic="probability", at_most=0)})
    shuffled = np.random.default_rng(0).permutation
    (row,) = by_columns(spec, [shuffled(70) - 55, shuffled(80) - 47]).decide().differences
    assert (row.low, row.high) == pytest.approx((0.0524, 0.3339), abs=1e-4)


@with_and_without_pairing
def test_a_reused_seed_holds_the_stop_until_it_is_accepted(common):
    spec = specification(precision=HALF, common_random_numbers=common)
    experiment = by_columns(spec, [np.tile(A[:50], 8), B])
    assert experiment.decide().reason == "suspect_data"
    experiment.revise(replace(spec, accept=("repeated_values", "correlated")))
    assert experiment.decide().reason == "precision_reached"


def test_batches_of_different_sizes_stop_alike_in_any_order():
    spec = specification(precision=Precision(absolute=0.3), common_random_numbers=True)
    batches = [Batch(A[:200], system="a", replication=0)]
    batches += [Batch(B[i : i + 4], system="b", replication=i) for i in range(0, 200, 4)]
    first, second = Experiment(spec), Experiment(spec)
    for one, other in zip(batches, reversed(batches), strict=True):
        first.add(one)
        first.decide()
        second.add(other)
    assert first.decide().at_stop.observations < 400
    assert first.decide() == second.decide()


@pytest.mark.parametrize(
    "options",
    [
        {"precision": HALF},
        {"precision": HALF, "common_random_numbers": True},
        {"goal": "select", "best": "min", "indifference": 1},
    ],
)
@pytest.mark.parametrize(("settles_in", "reason"), [(3, None), (300, "warming_up")])
def test_runs_that_are_too_short_for_their_warm_up_hold_the_stop(options, settles_in, reason):
    experiment, rng = Experiment(specification(series=True, warm_up="auto", **options)), np.random.default_rng(0)
    for _ in range(100):
        experiment.add(Batch(rng.normal(size=100), system="a"))
        experiment.add(Batch(rng.normal(size=100) + 5 * (1 - np.exp(-np.arange(100) / settles_in)), system="b"))
    report = experiment.decide()
    assert (None if report.decision == "stop" else report.reason) == reason
