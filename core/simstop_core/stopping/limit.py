"""Whether a metric keeps its limit: a sequential test that may be looked at after every observation.

Take an upper limit q with tolerance e. The answer "yes" is wrong only if the mean is q + e or more, and "no" only if
it is q - e or less (Andradottir and Kim, 2010). At most one of the two can be wrong, so each may spend all of alpha.

The answer is given once a confidence sequence lies below q + e, or above q - e. Its boundary is that of Wald's (1945)
likelihood ratio against a mean that is d away: with the standard error s and lambda = d / s, the chance that

    (estimate - mean) / s  >  log(1 / alpha) / lambda + lambda / 2

ever happens is at most alpha. With d = e this is the triangular region of Andradottir and Kim, which is best for a
close case. So that a clear case need not wait, alpha is spread over d = e 2^j for all integers j, and each look takes
the lowest of those lines (stitching: Howard, Ramdas, McAuliffe and Sekhon, 2021). The boundary is handed to the
metric's own interval as a level, so it serves every statistic and kind, with that interval's guards.
"""

import math
from dataclasses import dataclass

from simstop_core.estimators.interval import LEAST_ALPHA, ONE_STANDARD_ERROR
from simstop_core.report.metric import Answer
from simstop_core.specification import Limit
from simstop_core.stopping.goal import Goal, growth_to

_SHARE_BELOW_TOLERANCE = 0.1
"""Of alpha, for j < 0. Those lines keep the interval shrinking while other metrics run on."""


@dataclass(frozen=True)
class LimitCheck:
    answer: Answer = "undecided"
    alpha: float | None = None
    """The level at which the metric's interval is the confidence sequence."""
    growth: float = math.inf
    """The factor on the kept observations that should settle it, if the estimate stays where it is."""

    @classmethod
    def of(cls, goal: Goal, alpha: float) -> "LimitCheck":
        """`alpha` is the chance of a wrong answer, over all looks."""
        limit, interval, value = goal.limit, goal.interval, goal.estimate.value
        if limit is None or interval is None or value is None:
            return cls()
        error = interval.half_width(ONE_STANDARD_ERROR)

        def level_after(growth: float) -> float:
            return alpha if goal.always_valid else _level_of_look(error / math.sqrt(growth), limit.tolerance, alpha)

        level = level_after(1.0)
        low, high = interval.bounds(level)
        margin = margin_of(limit, value)
        # The end that points towards the limit has to stop short of the far side of the tolerance.
        reach = high - value if (margin >= 0) == (limit.at_most is not None) else value - low
        room = abs(margin) + limit.tolerance
        if reach > room:
            roughly = max(growth_to(room, interval, level), 1.0)
            return cls(alpha=level, growth=max(growth_to(room, interval, level_after(roughly)), 1.0))
        return cls("undecided" if goal.hold else "yes" if margin >= 0 else "no", level, 1.0)


def margin_of(limit: Limit, value: float) -> float:
    """How far the value is inside the limit; negative outside."""
    return value - (limit.at_least or 0.0) if limit.at_most is None else limit.at_most - value


def in_words(limit: Limit) -> str:
    return f"at least {limit.at_least:g}" if limit.at_most is None else f"at most {limit.at_most:g}"


def _level_of_look(error: float, tolerance: float, alpha: float) -> float:
    if not 0 < error < math.inf:
        return alpha * _weight(0)
    # A line is lowest where lambda = sqrt(2 log(1 / alpha)).
    scale = math.log2(error) - math.log2(tolerance)
    nearest = math.floor(scale + math.log2(-2 * math.log(alpha * _weight(0))) / 2)
    slopes = {j: 2 ** (j - scale) for j in range(nearest, nearest + 3)}
    z = min(-math.log(alpha * _weight(j)) / slope + slope / 2 for j, slope in slopes.items())
    return max(math.erfc(z / math.sqrt(2)), LEAST_ALPHA)


def _weight(j: int) -> float:
    """The share of alpha for d = e 2^j. The shares add up to 1."""
    return (1 - _SHARE_BELOW_TOLERANCE) / ((j + 1) * (j + 2)) if j >= 0 else _SHARE_BELOW_TOLERANCE / (j * (j - 1))
