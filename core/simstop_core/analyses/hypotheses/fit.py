"""Tests of whether x has the distribution of y, or a given one."""

import math
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simstop_core.analyses.hypotheses import exact
from simstop_core.analyses.hypotheses.distributions import Distribution, freeze, is_discrete
from simstop_core.analyses.hypotheses.location import all_alike, arrangement_chance, identical
from simstop_core.analyses.hypotheses.outcome import Alternative, Outcome, from_tails
from simstop_core.errors import InvalidInput
from simstop_core.report.notices import Notice
from simstop_core.summaries.arrays import Floats

_LEAST_EXPECTED = 5
"""The count that each class of a chi-square test should expect."""
_MIRRORED: dict[Alternative, Alternative] = {"two_sided": "two_sided", "greater": "less", "less": "greater"}
_IN_SCIPY: dict[Alternative, Literal["two-sided", "less", "greater"]] = {
    "two_sided": "two-sided",
    "greater": "less",
    "less": "greater",
}
"""Here `greater` means that x tends to be larger. In scipy it means that x's distribution function is."""


def smirnov(x: Floats, y: Floats, alternative: Alternative) -> Outcome:
    if len(x) > len(y):
        return smirnov(y, x, _MIRRORED[alternative])
    pooled = np.sort(np.concatenate([x, y]))
    if all_alike(pooled):
        return identical("Kolmogorov-Smirnov, two samples", 0.0)
    ends = np.append(pooled[1:] > pooled[:-1], True)
    below_x, below_y = (np.searchsorted(np.sort(values), pooled[ends], side="right") for values in (x, y))
    gaps = below_y * len(x) - below_x * len(y)
    observed = int({"greater": gaps, "less": -gaps, "two_sided": np.abs(gaps)}[alternative].max())
    statistic = observed / (len(x) * len(y))
    if exact.smirnov_is_cheap(len(x), len(pooled)):
        method = "exact" if ends.all() else "exact given the ties"
        p_value = exact.smirnov_tail(len(x), ends, observed, alternative)
    else:
        from scipy import stats

        # Unlike the limiting form, the one-sample law at the effective size stays accurate when one sample is tiny.
        method = "approximate" if ends.all() else "approximate, and conservative because of ties"
        law = stats.kstwo if alternative == "two_sided" else stats.ksone
        p_value = float(law.sf(statistic, min(max(round(len(x) * len(y) / len(pooled)), 1), len(x))))
    least = arrangement_chance(len(x), len(y))
    return Outcome(
        method=f"Kolmogorov-Smirnov, two samples, {method}",
        statistic=statistic,
        p_value=p_value,
        least_p_value=from_tails(least, least, alternative),
    )


def kolmogorov(x: Floats, distribution: Distribution, alternative: Alternative) -> Outcome:
    from scipy import stats

    law = freeze(distribution)
    if is_discrete(distribution):
        raise InvalidInput("distribution.name", "is discrete, and this test is for continuous ones; use `chi_square`")
    with np.errstate(over="ignore"):
        result = stats.ks_1samp(x, law.cdf, alternative=_IN_SCIPY[alternative])
    warnings: tuple[Notice, ...] = ()
    if (repeats := len(x) - len(np.unique(x))) > len(x) / 20:
        detail = f"{repeats} values are repeats, which a continuous distribution never gives; rounding alone can reject"
        warnings = (Notice(code="ties", detail=detail),)
    if (impossible := _impossible(x, distribution)) is not None:
        detail = f"x[{impossible}] is {x[impossible]:g}, which this distribution never gives, whatever the p-value"
        warnings += (Notice(code="impossible_values", detail=detail),)
    return Outcome(
        method=f"Kolmogorov-Smirnov against the {distribution.name} distribution, exact",
        statistic=float(result.statistic),
        p_value=float(result.pvalue),
        warnings=warnings,
    )


def chi_square_counts(observed: Floats, weights: Floats, fitted: int) -> Outcome:
    """`weights` are the expected counts, or anything in proportion to them."""
    if len(weights) != len(observed):
        raise InvalidInput("expected", f"has {len(weights)} classes and x has {len(observed)}; give the same classes")
    if (odd := (observed < 0) | (observed % 1 != 0) | (observed > 2**53)).any() or not observed.any():
        problem = "with `expected`, x holds counts: whole, not negative, not all zero"
        raise InvalidInput("x", problem, index=int(odd.argmax()))
    if (odd := weights <= 1e-200 * weights.sum()).any() or (odd := weights <= 0).any():
        raise InvalidInput("expected", "must be above 0; merge this class with a neighbour", index=int(odd.argmax()))
    expected = weights / weights.sum() * observed.sum()
    outcome = _pearson(observed, expected, len(observed) - 1 - fitted, f"{len(observed)} given classes")
    if any(math.isclose(weights.sum(), total, rel_tol=0.01) for total in (1, observed.sum())):
        return outcome
    detail = (
        f"`expected` adds up to {weights.sum():g}, neither 1 nor the {observed.sum():g} counted, so only its "
        "proportions were tested; check that no class is left out"
    )
    return replace(outcome, warnings=(*outcome.warnings, Notice(code="rescaled", detail=detail)))


def chi_square_fit(x: Floats, distribution: Distribution, fitted: int) -> Outcome:
    """On classes of about equal probability."""
    law = freeze(distribution)
    edges = np.unique(law.ppf(_cuts(len(x))))
    if is_discrete(distribution):
        # A value that holds most of the probability is every quantile: the values below it need a class too.
        edges = np.union1d(edges, edges[:1] - 1)
    with np.errstate(over="ignore"):
        edges = _spaced(edges, len(x) * law.cdf(edges), len(x))
        expected = len(x) * np.diff(law.cdf(edges), prepend=0.0, append=1.0)
    if (index := _impossible(x, distribution)) is not None:
        raise InvalidInput("x", f"{x[index]:g} cannot come from this {distribution.name} distribution", index=index)
    classes = f"{len(expected)} classes of the {distribution.name} distribution"
    return _pearson(_count(x, edges), expected, len(expected) - 1 - fitted, classes)


def chi_square_homogeneity(x: Floats, y: Floats) -> Outcome:
    """On classes that hold about equal shares of the pooled values."""
    pooled, smaller = np.sort(np.concatenate([x, y])), min(len(x), len(y))
    if all_alike(pooled):
        return identical("chi-square, two samples", 0.0)
    distinct, cuts = np.unique(pooled), _cuts(smaller)
    edges = (
        distinct if len(distinct) <= len(cuts) + 1 else np.unique(pooled[np.ceil(cuts * len(pooled)).astype(int) - 1])
    )
    edges = _spaced(edges, np.searchsorted(pooled, edges, side="right") * smaller / len(pooled), smaller)
    table = np.array([_count(x, edges), _count(y, edges)])
    expected = np.outer([len(x), len(y)], table.sum(axis=0)) / len(pooled)
    return _pearson(table.ravel(), expected.ravel(), len(edges), f"two samples in {len(edges) + 1} classes")


def _impossible(x: Floats, distribution: Distribution) -> int | None:
    """The index of the first value that the distribution cannot give."""
    lowest, highest = freeze(distribution).support()
    impossible = (x < lowest) | (x > highest) | (is_discrete(distribution) & (x % 1 != 0))
    return int(impossible.argmax()) if impossible.any() else None


def _cuts(n: int) -> Floats:
    """The probabilities between classes, of which there are 2 n^0.4 by the rule of Mann and Wald (1942)."""
    classes = max(min(math.ceil(2 * n**0.4), n // _LEAST_EXPECTED, 100), 2)
    return np.arange(1, classes) / classes


def _spaced(edges: Floats, expected_below: Floats, n: int) -> Floats:
    """The edges that leave every class its least expected count."""
    kept, last, least = [], 0.0, _LEAST_EXPECTED - 1e-6
    for edge, below in zip(edges, expected_below, strict=True):
        if below - last >= least and n - below >= least:
            kept.append(edge)
            last = below
    return np.array(kept)


def _count(values: Floats, edges: Floats) -> NDArray[np.intp]:
    return np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)


def _pearson(observed: Floats | NDArray[np.intp], expected: Floats, degrees: int, classes: str) -> Outcome:
    if degrees < 1:
        raise InvalidInput(
            "x",
            f"too few values, or too few distinct ones, for a chi-square test: each class should expect "
            f"{_LEAST_EXPECTED}, and no degree of freedom is left. If x holds counts by class, give `expected`",
        )
    statistic = float(((observed - expected) ** 2 / expected).sum())
    detail = f"a class expects only {expected.min():.2g} values, so the p-value is rough; merge it with a neighbour"
    return Outcome(
        method=f"chi-square, {classes}",
        statistic=statistic,
        p_value=float(special.chdtrc(degrees, statistic)),
        degrees_of_freedom=degrees,
        warnings=(Notice(code="approximate", detail=detail),) if expected.min() < _LEAST_EXPECTED - 1e-3 else (),
    )
