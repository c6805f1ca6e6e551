"""Wilson's score interval (1927) for a probability, which stays sound at 0 and 1."""

import math
from dataclasses import dataclass, replace

from simstop_core.estimators.interval import Interval, Student, t_quantile


@dataclass(frozen=True)
class Wilson(Interval):
    """(p + c / 2 +- sqrt(c (p (1 - p) + c / 4))) / (1 + c), with c = z^2 / n, or t^2 / n given `degrees`."""

    centre: float
    n: float
    """Independent trials, or the number that would be as informative."""
    degrees: float = math.inf

    def bounds(self, alpha: float) -> tuple[float, float]:
        p, c = min(max(self.centre, 0.0), 1.0), t_quantile(alpha, self.degrees) ** 2 / self.n
        middle, half = p + c / 2, math.sqrt(c * (p * (1 - p) + c / 4))
        return min(max((middle - half) / (1 + c), 0.0), p), max(min((middle + half) / (1 + c), 1.0), p)

    def alpha_for(self, half_width: float) -> float:
        """The longer side points towards one half, and ends where the score test would just reject."""
        end = min(min(self.centre, 1 - self.centre) + half_width, 1.0)
        return Student(self.centre, math.sqrt(end * (1 - end) / self.n), self.degrees).alpha_for(half_width)

    def projected(self, growth: float) -> "Wilson":
        return replace(self, degrees=self.degrees * growth)
