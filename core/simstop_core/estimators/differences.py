"""Intervals for the difference of two estimates."""

import math
from dataclasses import dataclass, replace

from simstop_core.estimators.interval import LEAST_ALPHA, Interval, Student, Symmetric, t_quantile
from simstop_core.estimators.samples import SampleMean, satterthwaite
from simstop_core.summaries.arrays import is_constant


@dataclass(frozen=True)
class Welch(Student):
    """Welch's (1947) interval, in which each of two independent terms keeps any widening over its Student interval."""

    terms: tuple[Student, ...] = ()

    @classmethod
    def of(cls, first: Student, second: Student) -> Student:
        scale, degrees = satterthwaite([first.scale, second.scale], [first.degrees, second.degrees])
        if type(first) is type(second) is Student:
            return Student(first.centre - second.centre, scale, degrees)
        return cls(first.centre - second.centre, scale, degrees, (first, second))

    def half_width(self, alpha: float) -> float:
        errors = (term.half_width(alpha) / t_quantile(alpha, term.degrees) for term in self.terms)
        return t_quantile(alpha, self.degrees) * math.hypot(*errors)

    def alpha_for(self, half_width: float) -> float:
        return Interval.alpha_for(self, half_width) if self.scale else LEAST_ALPHA

    def projected(self, growth: float) -> Interval:
        return difference_of(*(term.projected(growth) for term in self.terms))


@dataclass(frozen=True)
class Recovered(Interval):
    """The method of variance estimates recovery (Zou and Donner, 2008), for independent terms with any intervals.

    Each side is the root of the summed squares of the two sides that point its way. For two of Wilson's intervals this
    is Newcombe's (1998) interval.
    """

    centre: float
    first: Interval
    second: Interval

    def bounds(self, alpha: float) -> tuple[float, float]:
        (low, high), (other_low, other_high) = self.first.bounds(alpha), self.second.bounds(alpha)
        one, other = self.first.centre, self.second.centre
        below, above = math.hypot(one - low, other_high - other), math.hypot(high - one, other - other_low)
        return self.centre - below, self.centre + above

    def projected(self, growth: float) -> Interval:
        return difference_of(self.first.projected(growth), self.second.projected(growth))


def difference_of(first: Interval, second: Interval) -> Interval:
    """Valid only if the two estimates are independent."""
    if isinstance(first, Student) and isinstance(second, Student):
        return Welch.of(first, second)
    return Recovered(first.centre - second.centre, first, second)


@dataclass(frozen=True)
class Unvarying(Symmetric):
    """For paired differences that have all been the same, while the systems themselves varied.

    Of n pairs, a share of at most log(1 / alpha) / n can differ unseen (the rule of three: Hanley and Lippman-Hand,
    1983). Such a pair is taken to differ as unrelated replications do, so `scale` is sqrt(s1^2 + s2^2) / n.
    """

    centre: float
    scale: float

    @classmethod
    def of(cls, difference: float, first: SampleMean, second: SampleMean, n: int) -> "Unvarying":
        only_rounding = is_constant(max(first.magnitude, second.magnitude), abs(difference))
        return cls(0.0 if only_rounding else difference, math.hypot(first.std, second.std) / n)

    def half_width(self, alpha: float) -> float:
        return -math.log(alpha) * self.scale

    def alpha_for(self, half_width: float) -> float:
        return max(math.exp(-half_width / self.scale), LEAST_ALPHA)

    def projected(self, growth: float) -> "Unvarying":
        """It narrows as 1 / n, where a forecast expects 1 / sqrt(n)."""
        return replace(self, scale=self.scale / math.sqrt(growth))
