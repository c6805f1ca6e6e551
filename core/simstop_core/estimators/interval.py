"""Intervals at every level at once, so that several metrics can share one joint confidence."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache

from scipy import special

LEAST_ALPHA = 1e-15
ONE_STANDARD_ERROR = math.erfc(1 / math.sqrt(2))
"""The alpha of a normal interval that reaches one standard error to each side."""


@lru_cache(maxsize=1024)
def t_quantile(alpha: float, degrees: float) -> float:
    """The two-sided Student quantile; the normal one for infinite degrees of freedom."""
    return -float(special.stdtrit(degrees, alpha / 2))


class Interval(ABC):
    centre: float

    @abstractmethod
    def bounds(self, alpha: float) -> tuple[float, float]:
        """The interval at confidence 1 - alpha. A side that the data cannot bound is infinite."""

    def half_width(self, alpha: float) -> float:
        low, high = self.bounds(alpha)
        return max(self.centre - low, high - self.centre)

    def alpha_for(self, half_width: float) -> float:
        """The least alpha at which the interval is this narrow; 1 if there is none."""
        wide, narrow = math.log(LEAST_ALPHA), 0.0
        for _ in range(20):
            middle = (wide + narrow) / 2
            wide, narrow = (wide, middle) if self.half_width(math.exp(middle)) <= half_width else (middle, narrow)
        return math.exp(narrow)

    def projected(self, growth: float) -> "Interval":
        """For the forecast: with the degrees of freedom that `growth` times the observations would give."""
        return self

    def widened(self, factor: float) -> "Interval | None":
        """With `factor` times the standard error. None if the interval rests on no standard error."""
        return None


class Symmetric(Interval):
    """The centre, plus or minus a half-width."""

    @abstractmethod
    def half_width(self, alpha: float) -> float: ...

    def bounds(self, alpha: float) -> tuple[float, float]:
        half_width = self.half_width(alpha)
        return self.centre - half_width, self.centre + half_width


@dataclass(frozen=True)
class Student(Symmetric):
    """The centre, plus or minus a Student quantile times `scale`."""

    centre: float
    scale: float
    degrees: float = math.inf

    def half_width(self, alpha: float) -> float:
        return t_quantile(alpha, self.degrees) * self.scale

    def alpha_for(self, half_width: float) -> float:
        if self.scale == 0:
            return LEAST_ALPHA
        return max(2 * float(special.stdtr(self.degrees, -half_width / self.scale)), LEAST_ALPHA)

    def widened(self, factor: float) -> "Student":
        return replace(self, scale=self.scale * factor)


@dataclass(frozen=True)
class Chebyshev(Symmetric):
    """The half-width is `scale` / sqrt(alpha). It holds for any distribution, if the standard error is the true one."""

    centre: float
    scale: float

    def half_width(self, alpha: float) -> float:
        return self.scale / math.sqrt(alpha)
