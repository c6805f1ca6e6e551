"""The one test of independence: are values alike that lie near each other, or that share a group?

Its statistics are self-normalised (de la Pena, Lai and Shao, 2009): a sum is divided by its own sum of squares
where that exceeds the expected one. A few outliers or rare events that fall together by chance then raise no alarm.
Only positive correlation counts, since only that makes an interval too narrow.
"""

import math

import numpy as np
from scipy import special

from simstop_core.summaries.arrays import Floats

_MOST_LAGS = 64
"""Lags up to this are tested one by one. Batch means show longer ones."""
_LEAST_INFLATION = 1.1
"""A factor on the variance of the mean. Less than this costs a 95% interval about one point, and is let pass."""


def independence_p_value(values: Floats) -> float:
    """Of the hypothesis that the order of the values is random, against correlation at any lag.

    It works on ranks, so it holds for every distribution. Bonferroni's bound joins three parts: single lags (Bartels,
    1982); a drift (Daniels, 1950); and slow swings, from the means of batches of 4, 8, 16, ... values.
    """
    n, scores = len(values), rank_scores(values[None, :])
    with_time = scores[0] * np.linspace(-math.sqrt(3), math.sqrt(3), n)
    drift = math.erfc(abs(with_time.sum()) / math.sqrt(max(2 * (n + 2), with_time @ with_time)))
    totals = np.array([scores[0], scores[0] ** 2, np.ones(n)])
    swings: list[float] = []
    for _ in range(2, (n // 2).bit_length()):
        totals = np.add.reduceat(totals, np.arange(0, totals.shape[1], 2 if swings else 4), axis=1)
        swings.append(groups_p_value(*totals))
    return min(3 * min(lags_p_value(lag_sums(scores)), drift, *(len(swings) * p for p in swings)), 1.0)


def rank_scores(rows: Floats) -> Floats:
    """Each row's mid-ranks, with mean 0 and variance 1; zeros for a row that does not vary."""
    flat = rows.ravel()
    # Whole numbers in the order of the values, each row's above those of the row before.
    codes = np.searchsorted(np.sort(flat), flat).reshape(rows.shape) + np.arange(len(rows))[:, None] * flat.size
    ordered = np.sort(codes, axis=None)
    ranks = (np.searchsorted(ordered, codes) + np.searchsorted(ordered, codes, side="right")) / 2
    ranks -= np.arange(0.5, len(rows))[:, None] * rows.shape[1]  # Each row's mean rank.
    scores: Floats = ranks / np.maximum(np.sqrt((ranks**2).mean(axis=1, keepdims=True)), 1e-9)
    return scores


def lag_sums(scores: Floats) -> Floats:
    """What `lags_p_value` needs of rows of scores. The sums of further rows may be added to it.

    By lag k: the sum of z_i z_{i+k} less its mean in a random order, the sum of their squares, and their number.
    """
    rows, n = int(scores.any(axis=1).sum()), scores.shape[1]
    lags = min(n // 2, _MOST_LAGS)
    apart = np.hstack((scores, np.zeros((len(scores), lags)))).ravel()
    products, squares = (np.correlate(power[1:], power[:-lags]) for power in (apart, apart**2))
    pairs = rows * (n - np.arange(1, lags + 1))
    return np.array([products + pairs / (n - 1), squares, pairs])


def lags_p_value(sums: Floats) -> float:
    """The lag k gets the share 1 / (k (k + 1)) of the level."""
    products, squares, pairs = sums
    if not pairs[0]:
        return 1.0
    lags, correlations = np.arange(1, len(pairs) + 1), products / pairs
    p_values = special.ndtr(-products / np.sqrt(np.maximum(pairs, squares / 2))) * lags * (lags + 1)
    # Where designs take turns, the lags before the period cancel it, and the interval is not too narrow.
    harmful = (1 + 2 * correlations > _LEAST_INFLATION) & (np.cumsum(correlations) > correlations / 2)
    return float(p_values[harmful].min(initial=1.0))


def groups_p_value(sums: Floats, squares: Floats, counts: Floats) -> float:
    """One-way analysis of variance, from each group's sum and sum of squares of standardised values.

    The sum of S_j^2 / max(n_j, Q_j) over k groups is compared with chi-square on k - 1 degrees of freedom.
    """
    degrees, statistic = len(sums) - 1, float((sums**2 / np.maximum(squares, counts)).sum())
    return float(special.chdtrc(degrees, statistic)) if statistic > _LEAST_INFLATION * degrees > 0 else 1.0
