"""Intervals for a quantile, between two order statistics. The sketch's error only ever widens them."""

import math
from dataclasses import dataclass, replace

from scipy import special

from simstop_core.estimators.interval import LEAST_ALPHA, Interval
from simstop_core.summaries.quantiles import OrderStatistics


@dataclass(frozen=True)
class Binomial(Interval):
    """For independent values, whatever their distribution: the count below the quantile is binomial."""

    centre: float
    order: OrderStatistics
    p: float

    def bounds(self, alpha: float) -> tuple[float, float]:
        n = self.order.n
        low, high = _safe_count(alpha / 2, n, self.p), n + 1 - _safe_count(alpha / 2, n, 1 - self.p)
        return min(self.order.at_least(low), self.centre), max(self.order.at_most(high), self.centre)

    def alpha_for(self, half_width: float) -> float:
        n, (low, high) = self.order.n, _ranks_within(self.order, self.centre, half_width)
        risk = max(_fewer_than(low, n, self.p), _fewer_than(n + 1 - high, n, 1 - self.p))
        return min(max(2 * risk, LEAST_ALPHA), 1.0)


@dataclass(frozen=True)
class Inverted(Interval):
    """The values whose ranks lie within the interval of the indicator's mean, about `rank` (Woodruff, 1952)."""

    centre: float
    order: OrderStatistics
    rank: float
    indicator: Interval

    def bounds(self, alpha: float) -> tuple[float, float]:
        reach, n = self.indicator.half_width(alpha), self.order.n
        low, high = math.floor((self.rank - reach) * n), math.ceil((self.rank + reach) * n) + 1
        return min(self.order.at_least(low), self.centre), max(self.order.at_most(high), self.centre)

    def alpha_for(self, half_width: float) -> float:
        n, (low, high) = self.order.n, _ranks_within(self.order, self.centre, half_width)
        reach = min(self.rank - low / n, (high - 1) / n - self.rank)
        return self.indicator.alpha_for(reach) if reach > 0 else 1.0

    def projected(self, growth: float) -> "Inverted":
        return replace(self, indicator=self.indicator.projected(growth))


def _ranks_within(order: OrderStatistics, centre: float, half_width: float) -> tuple[int, int]:
    """The least and the greatest rank whose value is surely this near to `centre`, which is one of the kept values."""
    first, end = order.values.searchsorted(centre - half_width), order.values.searchsorted(centre + half_width, "right")
    return int(order.most_below[first]) + 1, int(order.least_upto[end - 1])


def _fewer_than(k: int, n: int, p: float) -> float:
    return float(special.betaincc(k, n - k + 1, p))


def _safe_count(risk: float, n: int, p: float) -> int:
    """The greatest k such that fewer than k successes have a chance of at most `risk`."""
    guess = n * p + float(special.ndtri(risk)) * math.sqrt(n * p * (1 - p))
    k = min(max(round(guess), 0), n)
    while k > 0 and _fewer_than(k, n, p) > risk:
        k -= 1
    while k < n and _fewer_than(k + 1, n, p) <= risk:
        k += 1
    return k
