"""The shapes of interval that `auto` gives, and the notes that explain them."""

import math
from dataclasses import dataclass, replace

from simstop_core.auto import constants
from simstop_core.estimators.estimate import Estimate
from simstop_core.estimators.interval import Interval, Student, t_quantile
from simstop_core.estimators.order_statistics import Binomial, Inverted
from simstop_core.estimators.wilson import Wilson


@dataclass(frozen=True)
class SkewAdjusted(Student):
    """The centre, plus or minus `scale` times t + `allowance` (2 t^2 + 1) / 6, where t is Student's quantile.

    The polynomial is the skewness term of the Cornish-Fisher expansion of the t statistic (Johnson, 1978). It is added
    on both sides, since a stop waits for the longer side anyway.
    """

    allowance: float = 0.0

    @classmethod
    def of_effective_degrees(cls, centre: float, scale: float, effective: float) -> "SkewAdjusted":
        degrees = max(effective, constants.LEAST_POOLED_DEGREES)
        return cls(centre, scale, degrees, constants.ALLOWANCE_PER_DEGREE * (1 / effective - 1 / degrees))

    @property
    def effective_degrees(self) -> float:
        """Those of a Student interval that is about as wide at the usual levels. Satterthwaite's rule can pool them."""
        return 1 / (1 / self.degrees + self.allowance / constants.ALLOWANCE_PER_DEGREE)

    @property
    def widening(self) -> float:
        """The ratio to Student's half-width where t is 2, which is near the level 95%."""
        return 1 + 0.75 * self.allowance

    def half_width(self, alpha: float) -> float:
        t = t_quantile(alpha, self.degrees)
        return (t + self.allowance * (2 * t * t + 1) / 6) * self.scale

    def alpha_for(self, half_width: float) -> float:
        if not self.scale or math.isinf(excess := max(half_width / self.scale - self.allowance / 6, 0.0)):
            return super().alpha_for(half_width)
        t = excess / (0.5 + math.sqrt(0.25 + self.allowance / 3 * excess))
        return super().alpha_for(t * self.scale)

    def projected(self, growth: float) -> "SkewAdjusted":
        return SkewAdjusted(self.centre, self.scale, self.degrees * growth, self.allowance / growth)


@dataclass(frozen=True)
class Symmetrised(Interval):
    """Both sides as long as the longer one, within `limits`.

    A stop waits for the longer side anyway, while the other may be short by the same luck.
    """

    centre: float
    uneven: Interval
    limits: tuple[float, float]
    alpha_share: float = 1.0

    @classmethod
    def of(cls, uneven: Binomial | Inverted) -> "Symmetrised":
        order = uneven.order
        place = order.values.searchsorted(uneven.centre)
        tied = order.least_upto[place] - order.most_below[place] > 1
        limits = float(order.values[0]), float(order.values[-1])
        return cls(uneven.centre, uneven, limits, constants.TIED_ALPHA_SHARE if tied else 1.0)

    def bounds(self, alpha: float) -> tuple[float, float]:
        half_width = self.half_width(alpha)
        return max(self.centre - half_width, self.limits[0]), min(self.centre + half_width, self.limits[1])

    def half_width(self, alpha: float) -> float:
        return self.uneven.half_width(alpha * self.alpha_share)

    def alpha_for(self, half_width: float) -> float:
        return min(self.uneven.alpha_for(half_width) / self.alpha_share, 1.0)

    def projected(self, growth: float) -> "Symmetrised":
        return replace(self, uneven=self.uneven.projected(growth))

    def widened(self, factor: float) -> "Symmetrised | None":
        uneven = self.uneven.widened(factor)
        return None if uneven is None else replace(self, uneven=uneven)


def as_probability(indicator: Estimate) -> Estimate:
    """From the mean p of a dependent indicator: Wilson's interval for p (1 - p) / variance independent trials."""
    interval = indicator.interval
    if indicator.constant or not isinstance(interval, Student) or not interval.scale or not 0 < interval.centre < 1:
        return indicator
    scale = interval.scale * (interval.widening if isinstance(interval, SkewAdjusted) else 1)
    trials = interval.centre * (1 - interval.centre) / scale**2
    return replace(indicator, interval=Wilson(interval.centre, trials, interval.degrees))


def as_share(mean: Estimate) -> Estimate:
    """The mean of a series of zeros and ones, with its interval cut off at 0 and 1."""
    if mean.constant or mean.interval is None:
        return mean
    return replace(mean, interval=Symmetrised(mean.interval.centre, mean.interval, (0.0, 1.0)))


def guard_inverted(textbook: Inverted) -> Symmetrised:
    """For a quantile of a long run."""
    return Symmetrised.of(textbook.projected(constants.QUANTILE_CREDIT))
