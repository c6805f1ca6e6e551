"""The one-shot comparison, against published figures and scipy."""

import json
from dataclasses import asdict

import numpy as np
import pytest
from scipy import stats

from simstop_core import InvalidInput, Precision
from simstop_core.comparison import Summary, compare
from tests.support.results import codes

RNG = np.random.default_rng(0)
A, B, C = RNG.normal([[10], [11], [14]], [[1], [2], [1.5]], (3, 12))


def test_welch_from_summaries_keeps_its_fractional_degrees():
    # Banks, Carson, Nelson and Nicol, vehicle inspection. They round the degrees to 17, and print [-18.1, 7.3].
    systems = {"one": Summary(n=10, mean=0, variance=118.9), "two": Summary(n=10, mean=5.4, variance=244.3)}
    (row,) = compare(systems, method="welch").differences
    assert row.degrees_of_freedom == pytest.approx(16.08, abs=0.005)
    assert (row.low, row.high) == pytest.approx((-18.2, 7.4), abs=0.05)
    assert row.verdict == "undecided"


def test_a_paired_summary_gives_the_interval_and_the_replications_for_half_a_minute():
    # The same study, with synchronised random numbers.
    (row,) = compare(difference=Summary(n=10, mean=0.4, variance=1.7), precision=Precision(absolute=0.5)).differences
    assert (row.low, row.high) == pytest.approx((-0.53, 1.33), abs=0.005)
    least = next(r for r in range(10, 99) if r >= stats.t.ppf(0.975, r - 1) ** 2 * 1.7 / 0.25)
    assert (row.met, row.replications_needed, row.replications_bound) == (False, least, 35)


@pytest.mark.parametrize(
    ("method", "reference"),
    [
        ("welch", lambda x, y: stats.ttest_ind(x, y, equal_var=False)),
        ("pooled", stats.ttest_ind),
        ("paired", stats.ttest_rel),
    ],
)
@pytest.mark.parametrize(("control", "pairs"), [(None, ["ab", "ac", "bc"]), ("b", ["ab", "cb"])])
def test_differences_share_the_confidence(method, reference, control, pairs):
    systems = {"a": A, "b": B, "c": C if method == "paired" else C[:9]}
    rows = compare(systems, method=method, confidence=0.9, control=control).differences
    assert [row.first + row.second for row in rows] == pairs
    for row in rows:
        expected = reference(systems[row.first], systems[row.second]).confidence_interval(1 - 0.1 / len(pairs))
        assert (row.low, row.high) == pytest.approx(tuple(expected))


def test_the_means_share_the_confidence():
    mean = compare({"a": A, "b": B, "c": C}).systems["b"]
    assert (mean.low, mean.high) == pytest.approx(tuple(stats.ttest_1samp(B, 0).confidence_interval(1 - 0.05 / 3)))


def test_summaries_give_what_the_values_give():
    summaries = {name: Summary(n=len(v), mean=v.mean(), variance=v.var(ddof=1)) for name, v in (("a", A), ("b", B))}
    assert compare(summaries).differences[0].low == pytest.approx(compare({"a": A, "b": B}).differences[0].low)


@pytest.mark.parametrize(("indifference", "matters"), [(None, None), (1, "yes"), (4, "undecided"), (9, "no")])
def test_the_verdict_says_whether_the_gap_matters(indifference, matters):
    (row,) = compare({"a": A, "c": C}, indifference=indifference, best="max").differences
    assert (row.verdict, row.matters) == ("lower", matters)
    assert row.conclusion.startswith("a is lower than c")
    assert "c is the better" in row.conclusion


def test_pairing_reports_what_it_saved_and_warns_when_it_saved_nothing():
    close = A + 0.2 * B
    result = compare({"a": A, "close": close}, method="paired")
    assert result.differences[0].correlation == pytest.approx(np.corrcoef(A, close)[0, 1])
    assert result.differences[0].variance_saved == pytest.approx(1 - np.var(A - close) / (A.var() + close.var()))
    assert "no_variance_saved" not in codes(result)
    assert "no_variance_saved" in codes(compare({"a": A, "opposed": -close}, method="paired"))


def test_screening_and_the_second_stage_follow_their_formulas():
    systems = {"a": A, "b": B, "c": C, "d": C - 0.3 + (A - 10)}
    ranking = compare(systems, method="paired", best="max", indifference=0.5).ranking
    t = stats.t.ppf(1 - 0.05 / 3, 11)
    spreads = {(i, j): np.std(systems[i] - systems[j], ddof=1) for i in systems for j in systems}
    means = {name: values.mean() for name, values in systems.items()}
    kept = [i for i in systems if all(means[i] >= means[j] - t * spreads[i, j] / np.sqrt(12) for j in systems)]
    assert ranking.survivors == kept == ["c", "d"]
    assert ranking.replications_needed == np.ceil((t * max(spreads.values()) / 0.5) ** 2)
    assert [own.more_needed for own in ranking.systems.values()] == [0, 0] + [ranking.replications_needed - 12] * 2


def test_intervals_against_the_best_hold_together():
    rng, means, hits = np.random.default_rng(1), np.array([0, 0.1, 0.5, 1.5]), 0
    truths = [mean - np.delete(means, i).min() for i, mean in enumerate(means)]
    for _ in range(300):
        summaries = [Summary(n=10, mean=v.mean(), variance=v.var(ddof=1)) for v in rng.normal(means, 1, (10, 4)).T]
        ranking = compare(dict(zip("abcd", summaries, strict=True)), best="min", confidence=0.9).ranking
        hits += all(own.low <= truth <= own.high for own, truth in zip(ranking.systems.values(), truths, strict=True))
    assert 0.9 <= hits / 300 < 0.99


def test_negative_outputs_mirror_the_ranking():
    plain = compare({"a": A, "b": B, "c": C}, best="min").ranking
    mirrored = compare({"a": -A, "b": -B, "c": -C}, best="max").ranking
    assert (mirrored.leader, mirrored.survivors) == (plain.leader, plain.survivors)
    assert (mirrored.systems["c"].low, mirrored.systems["c"].high) == (-plain.systems["c"].high, 0)


def test_an_exact_tie_keeps_both_and_leaves_the_other_pairs_their_intervals():
    result = compare({"a": A, "twin": A, "c": C}, method="paired", best="min")
    assert result.ranking.survivors == ["a", "twin"]
    twins = result.differences[0]
    assert twins.conclusion.startswith("There is no difference")
    assert twins.high == pytest.approx(np.log(3 / 0.05) / len(A) * np.sqrt(2) * np.std(A, ddof=1))


@pytest.mark.parametrize("method", ["welch", "pooled", "paired"])
@pytest.mark.parametrize(("unit", "offset"), [(1e-200, 0), (1e200, 0), (1, 1e12)])
def test_the_unit_and_the_origin_do_not_matter(method, unit, offset):
    def outcome(unit, offset):
        systems = {"a": A * unit + offset, "b": B * unit + offset}
        result = compare(systems, method=method, best="min", indifference=unit, precision=Precision(absolute=unit / 2))
        json.dumps(asdict(result), allow_nan=False)
        return result.differences[0].low / unit, result.differences[0].replications_needed, len(result.warnings)

    assert outcome(unit, offset) == pytest.approx(outcome(1, 0), abs=1e-3)


@pytest.mark.parametrize(
    ("systems", "method", "code"),
    [
        ({"a": A, "b": 9 * B}, "pooled", "unequal_spread"),
        ({"a": A[:5], "b": B}, "welch", "few_replications"),
        ({"a": np.exp(3 * B), "b": B}, "welch", "not_normal"),
        ({"a": RNG.normal(size=200).cumsum(), "b": B}, "welch", "correlated"),
        ({"a": [0.04] * 10, "b": B}, "welch", "no_variation"),
    ],
)
def test_a_broken_assumption_is_named(systems, method, code):
    assert code in codes(compare(systems, method=method))
    assert code not in codes(compare({"a": A, "c": C}, method=method))


@pytest.mark.parametrize(
    ("systems", "options", "message"),
    [
        ({"a": A}, {}, "systems: give from 2"),
        ({"a": A, "b": [1]}, {}, "systems.b: has too few"),
        ({"a": A, "b": [1, np.nan]}, {}, r"systems.b\[1\]"),
        ({"a": A, "b": B}, {"control": "A"}, "control: .*did you mean 'a'"),
        ({"a": A, "b": B}, {"indifference": 0}, "indifference: must be above 0"),
        ({"a": [1, 1], "b": [2, 2]}, {"method": "paired"}, "no variation"),
        ({"a": A, "b": Summary(n=12, mean=1, variance=1)}, {"method": "paired"}, "systems.b: a summary cannot"),
        ({"a": A, "b": Summary(n=5, mean=1, variance=-1)}, {}, "systems.b.variance"),
        ({"a": A, "b": B}, {"difference": Summary(n=5, mean=1, variance=1)}, "systems: does not go with"),
        (dict.fromkeys(map(str, range(200)), np.zeros(3000)), {"method": "paired"}, "at most"),
    ],
)
def test_refusals_name_the_cause(systems, options, message):
    with pytest.raises(InvalidInput, match=message):
        compare(systems, **options)


def test_dicts_will_do_for_a_precision_and_a_summary_of_differences():
    summary = {"n": 10, "mean": 0.4, "variance": 1.7}
    typed = compare(difference=Summary(**summary), precision=Precision(absolute=0.5))
    assert compare(difference=summary, precision={"absolute": 0.5}) == typed
    with pytest.raises(InvalidInput, match="precision: must be an object, as in"):
        compare(difference=summary, precision=0.5)
