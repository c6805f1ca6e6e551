"""Hypothesis tests, against scipy and against counting every arrangement."""

import json
import tracemalloc
from dataclasses import asdict
from itertools import combinations, product

import numpy as np
import pytest
from scipy import stats

from simstop_core import InvalidInput
from simstop_core.validation import Distribution, hypothesis_test
from tests.support.results import codes

RNG = np.random.default_rng(0)
X, Y, LONG = RNG.normal(10.6, 1, 14), RNG.normal(10, 1.5, 14), RNG.normal(10, 1, 17_000)
TIED_X, TIED_Y = np.array([0, 0, 1, 2, 2, 5.0]), np.array([0, 1, 1, 2, 4, 5, 5.0])
MIRRORED = {"two_sided": "two_sided", "greater": "less", "less": "greater"}
TWO_SAMPLES = ("t", "welch", "mann_whitney", "wilcoxon", "kolmogorov_smirnov")
each_alternative = pytest.mark.parametrize("alternative", MIRRORED)


def named(name, **parameters):
    return Distribution(name=name, parameters=parameters)


def tails(statistics, observed, alternative):
    less, greater = np.mean(np.array(statistics) <= observed), np.mean(np.array(statistics) >= observed)
    return {"less": less, "greater": greater, "two_sided": min(2 * less, 2 * greater, 1)}[alternative]


def splits(x, y):
    pooled = np.concatenate([x, y])
    return [(pooled[list(some)], np.delete(pooled, some)) for some in combinations(range(len(pooled)), len(x))]


@each_alternative
@pytest.mark.parametrize(
    ("test", "options", "reference"),
    [
        ("t", {"y": Y[:9]}, lambda side: stats.ttest_ind(X, Y[:9], alternative=side)),
        ("t", {"y": Y, "paired": True}, lambda side: stats.ttest_rel(X, Y, alternative=side)),
        ("t", {"mean": 10}, lambda side: stats.ttest_1samp(X, 10, alternative=side)),
        ("welch", {"y": Y[:9]}, lambda side: stats.ttest_ind(X, Y[:9], equal_var=False, alternative=side)),
        ("mann_whitney", {"y": Y}, lambda side: stats.mannwhitneyu(X, Y, alternative=side, method="exact")),
        ("mann_whitney", {"y": LONG[:200]}, lambda side: stats.mannwhitneyu(X, LONG[:200], True, side, method="exact")),
        ("mann_whitney", {"y": LONG}, lambda side: stats.mannwhitneyu(X, LONG, alternative=side)),
        ("wilcoxon", {"y": Y}, lambda side: stats.wilcoxon(X, Y, alternative=side)),
        ("wilcoxon", {"mean": 10}, lambda side: stats.wilcoxon(X - 10, alternative=side)),
    ],
)
def test_tests_of_location_agree_with_scipy(test, options, reference, alternative):
    result = hypothesis_test(test, X, alternative=alternative, **options)
    assert result.p_value == pytest.approx(reference(alternative.replace("_", "-")).pvalue, rel=1e-7)


@each_alternative
def test_kolmogorov_smirnov_agrees_with_scipy_and_greater_means_larger_values(alternative):
    side = MIRRORED[alternative].replace("_", "-")
    for options, expected in [
        ({"y": Y[:9]}, stats.ks_2samp(X, Y[:9], alternative=side)),
        ({"distribution": named("normal", mean=10, std=1)}, stats.ks_1samp(X, stats.norm(10, 1).cdf, alternative=side)),
    ]:
        result = hypothesis_test("kolmogorov_smirnov", X, alternative=alternative, **options)
        assert (result.statistic, result.p_value) == pytest.approx((expected.statistic, expected.pvalue))
    shifted = hypothesis_test("kolmogorov_smirnov", X + 5, Y, alternative=alternative)
    assert shifted.significant == (alternative != "less")


@pytest.mark.parametrize(
    ("test", "n", "reference"),
    [
        ("wilcoxon", 300, stats.wilcoxon),
        ("kolmogorov_smirnov", 3000, stats.ks_2samp),
        ("mann_whitney", 60, stats.mannwhitneyu),
    ],
)
def test_large_samples_use_an_approximation_and_say_so(test, n, reference):
    x, y = LONG[:n] + 0.05, LONG[-n:]
    result = hypothesis_test(test, x, y)
    assert "approximat" in result.method
    assert result.p_value == pytest.approx(reference(x, y).pvalue, rel=0.05)


def test_mann_whitney_of_6_and_13_with_u_19_is_rejected_on_one_side():
    # 19 is the critical value for these sizes in Mann and Whitney's tables, one-sided at 0.05.
    def result(last):
        return hypothesis_test("mann_whitney", [0.1, 1.5, 2.5, 3.5, 5.5, last], np.arange(1, 14), alternative="less")

    assert (result(8.5).statistic, result(8.5).significant) == (19, True)
    assert (result(9.5).statistic, result(9.5).significant) == (20, False)


def test_the_rank_sum_is_exact_at_the_largest_balanced_size():
    x, y = LONG[:50] + 0.5, LONG[-51:]
    assert hypothesis_test("mann_whitney", x, y).p_value == pytest.approx(
        stats.mannwhitneyu(x, y, method="exact").pvalue
    )


@each_alternative
def test_ties_get_the_p_value_of_counting_every_arrangement(alternative):
    def u(x, y):
        return np.sign(np.subtract.outer(x, y)).sum()

    def d(x, y):
        gaps = (y[:, None] <= np.arange(6)).sum(axis=0) * len(x) - (x[:, None] <= np.arange(6)).sum(axis=0) * len(y)
        return {"greater": gaps, "less": -gaps, "two_sided": abs(gaps)}[alternative].max()

    every = splits(TIED_X, TIED_Y)
    assert hypothesis_test("mann_whitney", TIED_X, TIED_Y, alternative=alternative).p_value == pytest.approx(
        tails([u(*split) for split in every], u(TIED_X, TIED_Y), alternative)
    )
    assert hypothesis_test("kolmogorov_smirnov", TIED_X, TIED_Y, alternative=alternative).p_value == pytest.approx(
        tails([d(*split) for split in every], d(TIED_X, TIED_Y), "greater")
    )


@each_alternative
def test_wilcoxon_drops_zero_differences_and_ties_those_that_only_rounding_parts(alternative):
    x, y = [0.3, 0.5, 0.7, 0.1 + 0.2, 1.0, 0.4, 0.9], [0.1, 0.3, 0.9, 0.3, 0.5, 0.4, 0.2]
    ranks = np.array([2, 2, 2, 4, 5])
    result = hypothesis_test("wilcoxon", x, y, alternative=alternative)
    assert result.statistic == 13
    assert result.p_value == tails([ranks @ signs for signs in product((0, 1), repeat=5)], 13, alternative)
    assert "zero_differences" in codes(result)


@each_alternative
@pytest.mark.parametrize("test", TWO_SAMPLES)
@pytest.mark.parametrize("n", [14, 400])
def test_swapping_tied_samples_mirrors_the_result(test, alternative, n):
    x, y = np.round(LONG[:n] + 0.3), np.round(LONG[-n:])
    one = hypothesis_test(test, x, y, alternative=alternative)
    assert one.p_value == pytest.approx(hypothesis_test(test, y, x, alternative=MIRRORED[alternative]).p_value)


@pytest.mark.parametrize("test", [*TWO_SAMPLES, "chi_square"])
@pytest.mark.parametrize("unit", [1e-200, 1e200, -1])
def test_the_unit_and_the_sign_do_not_matter(test, unit):
    scaled = hypothesis_test(test, X * unit, Y * unit)
    json.dumps(asdict(scaled), allow_nan=False)
    assert scaled.p_value == pytest.approx(hypothesis_test(test, X, Y).p_value)


@pytest.mark.parametrize("decimals", [9, 0])
def test_two_values_against_17000_are_exact_in_little_memory(decimals):
    real, simulated = np.array([12.0, 13.0]), np.round(LONG, decimals)
    tracemalloc.start()
    result = hypothesis_test("mann_whitney", real, simulated, alternative="greater")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ranks = stats.rankdata(np.concatenate([real, simulated]))
    partners = len(ranks) - np.searchsorted(np.sort(ranks), ranks[:2].sum() - ranks) - (2 * ranks >= ranks[:2].sum())
    assert result.p_value == pytest.approx(partners.sum() / (len(ranks) * (len(ranks) - 1)))
    assert peak < 20e6
    smirnov = hypothesis_test("kolmogorov_smirnov", real, simulated, alternative="greater")
    assert "exact" in smirnov.method
    assert smirnov.p_value == pytest.approx(np.mean(simulated >= 12) ** 2, rel=0.03)


def test_equivalence_is_two_one_sided_tests():
    sides = [
        stats.ttest_ind(X + s, Y, equal_var=False, alternative=a).pvalue for s, a in ((2, "greater"), (-2, "less"))
    ]
    result = hypothesis_test("equivalence", X, Y, tolerance=2)
    assert result.p_value == result.equivalence.p_value == pytest.approx(max(sides))
    assert result.conclusion.startswith("Equivalent")


@pytest.mark.parametrize("test", ["t", "welch", "mann_whitney", "wilcoxon"])
def test_no_shown_difference_is_not_equivalence(test):
    loose, tight = (hypothesis_test(test, X, Y + X.mean() - Y.mean(), tolerance=tolerance) for tolerance in (2, 0.1))
    assert (loose.significant, loose.equivalence.equivalent) == (False, True)
    assert (tight.significant, tight.equivalence.equivalent) == (False, False)
    assert "no proof of agreement" in tight.conclusion


def test_chi_square_on_counts_and_on_two_samples_agrees_with_scipy():
    counts = hypothesis_test("chi_square", [18, 55, 27, 20], expected=[1, 2, 1, 1], fitted_parameters=1)
    assert counts.p_value == pytest.approx(stats.chisquare([18, 55, 27, 20], [24, 48, 24, 24], ddof=1).pvalue)
    table = [[30, 50, 20], [25, 20, 35]]
    samples = hypothesis_test("chi_square", *(RNG.permutation(np.repeat([0, 1, 2], row)) for row in table))
    assert samples.p_value == pytest.approx(stats.chi2_contingency(table).pvalue)


@pytest.mark.parametrize(
    ("distribution", "draw"),
    [
        (named("normal", mean=-3, std=2), lambda rng, n: rng.normal(-3, 2, n)),
        (named("exponential", mean=4), lambda rng, n: rng.exponential(4, n)),
        (named("uniform", low=2, high=5), lambda rng, n: rng.uniform(2, 5, n)),
        (named("lognormal", mu=1, sigma=0.5), lambda rng, n: rng.lognormal(1, 0.5, n)),
        (named("gamma", shape=3, scale=2), lambda rng, n: rng.gamma(3, 2, n)),
        (named("weibull", shape=0.5, scale=3), lambda rng, n: 3 * rng.weibull(0.5, n)),
        (named("triangular", low=1, mode=2, high=6), lambda rng, n: rng.triangular(1, 2, 6, n)),
        (named("poisson", mean=3.5), lambda rng, n: rng.poisson(3.5, n)),
        (named("binomial", n=1, p=0.97), lambda rng, n: rng.binomial(1, 0.97, n)),
        (named("geometric", p=0.2), lambda rng, n: rng.geometric(0.2, n)),
    ],
    ids=lambda given: getattr(given, "name", ""),
)
def test_each_distribution_fits_its_own_values_and_not_their_maxima(distribution, draw):
    values = draw(np.random.default_rng(2), (2, 2000))
    assert hypothesis_test("chi_square", values[0], distribution=distribution).p_value > 0.01
    assert hypothesis_test("chi_square", values.max(axis=0), distribution=distribution).p_value < 1e-6


def test_chi_square_rejects_a_true_distribution_as_often_as_asked():
    samples, law = np.random.default_rng(3).poisson(2, (200, 80)), named("poisson", mean=2)
    rejected = [hypothesis_test("chi_square", x, distribution=law, confidence=0.8).significant for x in samples]
    assert np.mean(rejected) == pytest.approx(0.2, abs=0.06)


@pytest.mark.parametrize(
    ("test", "x", "options", "code"),
    [
        ("t", X, {"y": 5 * Y}, "unequal_spread"),
        ("welch", np.exp(3 * X), {"y": Y}, "not_normal"),
        ("mann_whitney", LONG[:300].cumsum(), {"y": Y}, "correlated"),
        ("mann_whitney", [1, 2], {"y": [3, 4, 5]}, "insufficient_data"),
        ("kolmogorov_smirnov", np.round(X), {"distribution": named("normal", mean=10, std=1)}, "ties"),
        ("chi_square", [1, 9], {"expected": [1, 9]}, "approximate"),
    ],
)
def test_a_broken_assumption_is_named(test, x, options, code):
    assert code in codes(hypothesis_test(test, x, **options))
    assert not codes(hypothesis_test(test, X, Y))


@pytest.mark.parametrize(
    ("test", "x", "options", "message"),
    [
        ("t", X, {}, "y: .*exactly one of"),
        ("t", X, {"y": Y, "mean": 1}, "mean: .*exactly one of"),
        ("t", [1], {"y": Y}, "x: has too few"),
        ("welch", X, {"y": Y, "paired": True}, "paired: does not apply"),
        ("welch", [1, 1], {"y": [2, 2]}, "no variation"),
        ("equivalence", X, {"y": Y}, "tolerance: is needed"),
        ("equivalence", [1, 1], {"y": [1, 1], "tolerance": 1}, "no variation"),
        ("chi_square", X, {"y": Y, "alternative": "less"}, "alternative: does not apply"),
        ("chi_square", [10, 20, 30], {"y": [20, 20, 21]}, "give `expected`"),
        ("chi_square", [1.5, 2], {"expected": [1, 1]}, r"x\[0\]: .*counts"),
        ("chi_square", [1, 2], {"expected": [1, 0]}, r"expected\[1\]"),
        ("chi_square", -X, {"distribution": named("exponential", mean=1)}, r"x\[0\]: .*cannot come from"),
        ("kolmogorov_smirnov", X, {"distribution": named("poisson", mean=1)}, "use `chi_square`"),
        ("kolmogorov_smirnov", X, {"distribution": named("normal", mean=1)}, "takes exactly: mean, std"),
        ("kolmogorov_smirnov", X, {"distribution": named("normal", mean=1, std=0)}, "needs std > 0"),
    ],
)
def test_refusals_name_the_cause(test, x, options, message):
    with pytest.raises(InvalidInput, match=message):
        hypothesis_test(test, x, **options)


@pytest.mark.parametrize("test", ["mann_whitney", "wilcoxon"])
def test_ranks_do_not_make_different_failure_rates_equivalent(test):
    often, seldom = np.random.default_rng(1).random((2, 401)) < [[0.2], [0.05]]
    result = hypothesis_test(test, often, seldom, tolerance=0.01)
    assert result.equivalence.p_value > 0.999
    assert not result.equivalence.equivalent
    assert f"mean is off by {often.mean() - seldom.mean():.3g}" in result.conclusion
    assert hypothesis_test(test, often, seldom, tolerance=0.5).equivalence.equivalent


@pytest.mark.parametrize("test", ["mann_whitney", "kolmogorov_smirnov", "chi_square"])
def test_constants_that_differ_only_by_rounding_are_not_told_apart(test):
    result = hypothesis_test(test, [0.3] * 10, [0.1 + 0.2] * 30)
    assert (result.p_value, set(codes(result))) == (1, {"no_variation"})


def test_a_claim_that_rests_on_a_broken_assumption_says_so():
    losses = np.random.default_rng(1).random(1000) < 0.05
    assert "overconfident: see no_variation" in hypothesis_test("welch", np.zeros(10), losses).conclusion
    assert "overconfident" not in hypothesis_test("welch", X + 5, Y).conclusion


def test_a_value_that_the_distribution_never_gives_is_named():
    uniform, values = named("uniform", low=0, high=1), np.random.default_rng(1).random(200)
    result = hypothesis_test("kolmogorov_smirnov", [*values, 7], distribution=uniform)
    assert (result.significant, codes(result)) == (False, ["impossible_values"])
    assert "x[200] is 7" in result.warnings[0].detail


@pytest.mark.parametrize(("each", "warnings"), [(0.25, []), (25, []), (0.2, ["rescaled"]), (20, ["rescaled"])])
def test_expected_counts_that_miss_the_total_are_doubted(each, warnings):
    assert codes(hypothesis_test("chi_square", [18, 22, 30, 30], expected=[each] * 4)) == warnings


def test_refusals_point_to_what_would_work():
    with pytest.raises(InvalidInput, match="at least 2"):
        hypothesis_test("t", [], Y)
    with pytest.raises(InvalidInput, match="use `mann_whitney`"):
        hypothesis_test("wilcoxon", X[:5], Y)


def test_a_conclusion_that_rests_on_copies_says_so():
    rng = np.random.default_rng(1)
    copies = rng.permutation(np.tile(rng.normal(1, 1, 20), 10))
    assert "overconfident: see repeated_values" in hypothesis_test("t", copies, mean=0).conclusion
