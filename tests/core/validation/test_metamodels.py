"""Metamodels, against the normal equations and scipy."""

import numpy as np
import pytest
from scipy import stats

from simstop_core import InvalidInput
from simstop_core.validation import metamodel
from tests.support.results import codes

A, B = (levels.ravel() for levels in np.meshgrid([2.0, 4, 6, 8], [10.0, 20, 30] * 3))
NOISE = np.random.default_rng(0).normal(size=len(A))
CURVED = 5 - 3 * A + 0.2 * B + 0.1 * A * B + 0.5 * A**2 + NOISE
FACTORS = {"a": A, "b": B}


def test_a_line_agrees_with_scipy():
    expected, result = stats.linregress(B, CURVED), metamodel({"b": B}, CURVED)
    intercept, slope = result.coefficients
    assert (slope.estimate, slope.standard_error, slope.p_value) == pytest.approx(
        (expected.slope, expected.stderr, expected.pvalue)
    )
    assert (intercept.estimate, intercept.standard_error) == pytest.approx(
        (expected.intercept, expected.intercept_stderr)
    )
    assert result.r_squared == pytest.approx(expected.rvalue**2)


def test_a_quadratic_agrees_with_the_normal_equations():
    result = metamodel(FACTORS, CURVED, model="quadratic", confidence=0.9, predict={"b": [25], "a": [5]})
    matrix, point = np.column_stack([A**0, A, B, A * B, A**2, B**2]), np.array([1, 5, 25, 125, 25, 625])
    inverse = np.linalg.inv(matrix.T @ matrix)
    beta = inverse @ matrix.T @ CURVED
    arm = stats.t.ppf(0.95, 30) * np.sqrt(((CURVED - matrix @ beta) ** 2).sum() / 30)
    assert [row.term for row in result.coefficients] == ["intercept", "a", "b", "a * b", "a^2", "b^2"]
    assert [row.high for row in result.coefficients] == pytest.approx(beta + arm * np.sqrt(np.diag(inverse)))
    (prediction,) = result.predictions
    assert prediction.low == pytest.approx(point @ beta - arm * np.sqrt(point @ inverse @ point))
    assert prediction.replication_high == pytest.approx(point @ beta + arm * np.sqrt(1 + point @ inverse @ point))
    assert (prediction.extrapolated, codes(result)) == (False, [])


def test_lack_of_fit_sets_the_misfit_against_pure_error():
    result = metamodel(FACTORS, CURVED, model="interaction")
    pure = sum(3 * CURVED[(a == A) & (b == B)].var() for a, b in set(zip(A, B, strict=True)))
    statistic = (result.residual_std**2 * 32 - pure) / 8 / (pure / 24)
    assert (result.lack_of_fit.statistic, result.lack_of_fit.p_value) == pytest.approx(
        (statistic, stats.f.sf(statistic, 8, 24))
    )
    assert "lack_of_fit" in codes(result)


def test_extrapolation_is_flagged_even_within_each_factors_range():
    result = metamodel({"a": A, "near_a": A + NOISE / 5}, CURVED, predict={"a": [5, 3, 9], "near_a": [5, 7, 9]})
    assert [prediction.extrapolated for prediction in result.predictions] == [False, True, True]
    assert "extrapolation" in codes(result)


@pytest.mark.parametrize(("unit", "origin"), [(1e-200, 0), (1e200, 0), (-1, 0), (1, 1e12)])
def test_the_unit_and_the_origin_do_not_matter(unit, origin):
    plain = metamodel(FACTORS, CURVED).coefficients[1]
    moved = metamodel({"a": A * unit + origin, "b": B}, CURVED * unit + origin).coefficients[1]
    assert (moved.low, moved.high) == pytest.approx((plain.low, plain.high), rel=1e-4)


@pytest.mark.parametrize(
    ("levels", "response", "code"),
    [([1, 2], [3, 5], "insufficient_data"), (A, 0.1 * A, "no_variation"), (A, A * 0 + 0.04, "no_variation")],
)
def test_without_scatter_there_are_estimates_and_no_intervals(levels, response, code):
    result = metamodel({"a": levels}, response, predict={"a": [2]})
    assert codes(result) == [code]
    assert (result.coefficients[1].low, result.predictions[0].low) == (None, None)
    assert result.predictions[0].estimate == pytest.approx(response[list(levels).index(2)])


def test_untested_fit_and_growing_scatter_are_warned_of():
    levels = np.linspace(1, 10, 200)
    scatter = levels * np.random.default_rng(1).normal(size=200)
    assert set(codes(metamodel({"a": levels}, levels + scatter))) >= {"fit_untested", "unequal_spread"}


@pytest.mark.parametrize(
    ("factors", "options", "message"),
    [
        ({"a": A, "b": B, "sum": A + B}, {}, "rank-deficient: the term sum cannot be told from .*a, b"),
        ({"a": A > 5}, {"model": "quadratic"}, r"rank-deficient: the term a\^2 cannot be told from intercept"),
        ({"a": A, "b": B * 0}, {}, "factors.b: never changes"),
        (dict.fromkeys("abcdefghi", A), {"model": "quadratic"}, "55 terms, and there are only 36 runs"),
        ({"a": A[:5]}, {}, "factors.a: has 5 values, and response has 36"),
        ({"a": A * 1e-200}, {"model": "quadratic"}, "use other units"),
        (FACTORS, {"predict": {"a": [1]}}, "predict: give levels for exactly"),
        (FACTORS, {"predict": {"a": [1e200], "b": [1]}}, "predict.a: is far beyond"),
    ],
)
def test_refusals_name_the_cause(factors, options, message):
    with pytest.raises(InvalidInput, match=message):
        metamodel(factors, CURVED, **options)
