"""A confidence sequence for the mean of bounded values, by betting (Waudby-Smith and Ramdas, 2024: hedged capital).

Scale the values to [0, 1]. Against each candidate m, one gambler bets that the mean is higher and one that it is lower:

    K+(m) = prod (1 + b_i (x_i - m)),    K-(m) = prod (1 - b_i (x_i - m)),

where b_i is that gambler's bet, but at most 0.99 / max(m, 1 - m). The candidate is ruled out for good once either has
2 / alpha.

Why the interval holds at every look at once, for any independent values with the mean mu:

1. Each bet is chosen before its value is seen, and no factor is negative. So K+(mu) and K-(mu) are nonnegative
   martingales that start at 1. The chance that either ever reaches 2 / alpha is at most alpha (Ville, 1939).
   This is so for each alpha, and for bets tuned to any target, even one that was revised in view of earlier values.
2. Each factor of K+ falls as m grows, and each factor of K- rises. So if K+(m) >= 2 / alpha, then the same holds for
   all lower candidates, and likewise for K-. Two points rule out all that lies beyond them.
3. For y >= -r, log(1 + y) >= y - y^2 / 2 + y^3 / 3 - c y^4, where c makes the two sides equal at y = -r: the remainder
   of the series over y^4 falls as y grows. We use this lower bound of the wealth, so we rule out no candidate that the
   exact wealth would keep.

Bets that suit a loose target lose against the near candidates of a tight one. So each gambler keeps a reserve, which
lies idle until the target is tightened and then starts afresh. His wealth is the sum, to which steps 1 to 3 apply.

The paper tracks the wealth on a grid of candidates. Step 3 makes a grid needless: while the bet stays the same, the
bound is a function of four power sums and the extremes, and can be had for any m afterwards. So there is no grid to
refine or round to. The bets change each time that the count has grown by a twelfth: 29 rows for each tenfold.
"""

import math
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np
import scipy

from simstop_core.estimators.estimate import Estimate
from simstop_core.estimators.interval import LEAST_ALPHA, Interval
from simstop_core.estimators.options import Options
from simstop_core.report.notices import Notice
from simstop_core.specification import Precision
from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats

_MOST_AT_STAKE = 0.99
"""The share of the wealth that one value can take."""
_RESERVE = 0.05
"""Of the starting wealth. Each fresh start takes three quarters of what is left."""
_TIGHTER = 0.7
"""A target below this share of the one at the last start brings a fresh one."""
_IMAGINED_VARIANCE = 1 / 16
_FADING = 40
"""The count at which the imagined variance has halved. If it stayed, it would slow the bets on narrow output."""
_HORIZON = 12
"""The log wealth that the highest shared levels need. Past the count that should earn it, the bets shrink."""
_TOLERANCE = 1e-14
_COLUMNS = 10
"""Of a round: the two bets, a pivot, the least and greatest value, and the sums of (x - pivot)^k for k = 0 to 4."""
_NOTE = Notice(
    code="holds_at_every_look",
    detail="the interval is wider than the textbook's, because it is proved to hold at every look at once",
)


@stored("bets")
@dataclass
class Bets:
    """The values so far, scaled to [0, 1], as one row for each round of equal bets."""

    rounds: Floats = field(default_factory=lambda: np.empty((0, _COLUMNS)))
    room: int = 0
    """Values that the last round still takes."""
    fresh_starts: list[int] = field(default_factory=list)
    """The rounds at which a part of the reserve joined."""
    aim: list[float] | None = None
    """The relative and the absolute target at the last start, if there was one."""

    def add(self, values: Floats, bounds: tuple[float, float], options: Options) -> None:
        low, high = bounds
        scaled = np.clip((values - low) / (high - low), 0, 1)  # A run's mean may pass a bound by a rounding error.
        while len(scaled):
            if not self.room:
                self._start_round(bounds, options)
            some, scaled, row = scaled[: self.room], scaled[self.room :], self.rounds[-1]
            deviations = some - row[2]
            squares = deviations**2
            row[3:5] = min(row[3], some.min()), max(row[4], some.max())
            row[5:] += len(some), deviations.sum(), squares.sum(), squares @ deviations, squares @ squares
            self.room -= len(some)

    def log_wealth(self, m: float, side: int) -> float:
        """The lower bound of log K+(m) if `side` is 1, and of log K-(m) if it is -1: its highest at a round's end."""
        bets, worst = (self.rounds[:, 0], self.rounds[:, 3]) if side > 0 else (self.rounds[:, 1], self.rounds[:, 4])
        b = side * np.minimum(bets, _MOST_AT_STAKE / max(m, 1 - m))
        r = np.maximum(b * (m - worst), 0.05)  # A smaller r would lose digits.
        c = (-np.log1p(-r) - r * (1 + r * (1 / 2 + r / 3))) / r**4
        s1, s2, s3, s4 = self.sums_about(m)
        gains = np.cumsum(b * (s1 - b * (s2 / 2 - b * (s3 / 3 - b * c * s4))))
        wealth = gains + math.log(1 - _RESERVE)
        for number, start in enumerate(self.fresh_starts):
            stake = math.log(0.75 * _RESERVE) - number * math.log(4)
            wealth[start:] = np.logaddexp(wealth[start:], stake + gains[start:] - gains[start - 1])
        return float(wealth.max())

    def sums_about(self, m: float) -> tuple[Floats, Floats, Floats, Floats]:
        """Each round's sums of (x - m)^k for k = 1 to 4, by the binomial theorem."""
        a, (s0, s1, s2, s3, s4) = self.rounds[:, 2] - m, self.rounds.T[5:]
        first = s1 + a * s0
        return (
            first,
            s2 + a * (s1 + first),
            s3 + a * (3 * s2 + a * (2 * s1 + first)),
            s4 + a * (4 * s3 + a * (6 * s2 + a * (3 * s1 + first))),
        )

    def _start_round(self, bounds: tuple[float, float], options: Options) -> None:
        # As in the paper, one imagined value about the middle keeps the first bets careful.
        n = float(self.rounds[:, 5].sum()) + 1
        mean = 0.5 + float(self.sums_about(0.5)[0].sum()) / n
        _, squares, cubes, _ = (float(sums.sum()) for sums in self.sums_about(mean))
        variance = (_IMAGINED_VARIANCE / (1 + n / _FADING) + (0.5 - mean) ** 2 + squares) / n
        if options.precision is None:  # The paper's bets, which suit every count about equally.
            bets = [math.sqrt(2 * math.log(2 / (1 - options.confidence)) / (variance * n * math.log(1 + n)))] * 2
        else:
            # Kelly's bet against a candidate that is one target away, made smaller for the gambler who loses by the
            # long tail: for zeros and ones with the share m, the best bet is target / (m (1 - m)).
            (low, high), tail = bounds, cubes / n / variance
            target = self._target(options.precision, low + mean * (high - low))
            target = min(max(target / (high - low), _TOLERANCE), 1.0)
            bets = [target / (variance + target * (target + max(-side * tail, 0))) for side in (1, -1)]
            bets = [min(bet, math.sqrt(2 * _HORIZON / (variance * n))) for bet in bets]
        self.rounds = np.vstack((self.rounds, [*bets, mean, 1, 0, 0, 0, 0, 0, 0]))
        self.room = max(int(n) // 12, 4)

    def _target(self, precision: Precision, mean: float) -> float:
        """The half-width for the round that starts now. If it is much tighter, the round is a fresh start."""
        target = precision.half_width(mean)
        if self.aim is None or target < _TIGHTER * max(self.aim[0] * abs(mean), self.aim[1]):
            self.aim = [precision.relative or 0.0, precision.absolute or 0.0]
            self.fresh_starts += [len(self.rounds)] if len(self.rounds) else []
        return target


@dataclass(frozen=True)
class ConfidenceSequence(Interval):
    """The candidates that the bets have not ruled out, and always the sample mean."""

    centre: float
    limits: tuple[float, float]
    bets: Bets
    _found: dict[float, tuple[float, float]] = field(default_factory=dict, compare=False)

    def bounds(self, alpha: float) -> tuple[float, float]:
        if alpha not in self._found:
            (low, high), needed = self.limits, math.log(2 / alpha)
            lower, upper = (low + self._end(side, needed) * (high - low) for side in (1, -1))
            self._found[alpha] = min(lower, self.centre), max(min(upper, high), self.centre)
        return self._found[alpha]

    def alpha_for(self, half_width: float) -> float:
        ends = {side: self._scaled(self.centre - side * half_width) for side in (1, -1)}
        wealth = min((self.bets.log_wealth(m, side) for side, m in ends.items() if 0 < m < 1), default=math.inf)
        return max(2 * math.exp(-max(wealth, math.log(2))), LEAST_ALPHA)

    def projected(self, growth: float) -> Interval:
        return _Projected(self.centre, self, growth)

    def _scaled(self, value: float) -> float:
        return (value - self.limits[0]) / (self.limits[1] - self.limits[0])

    def _end(self, side: int, needed: float) -> float:
        def excess(m: float) -> float:
            return self.bets.log_wealth(m, side) - needed

        far, near = float(side < 0), min(max(self._scaled(self.centre), 0.0), 1.0)
        if excess(far) <= 0:
            return far
        if excess(near) >= 0:
            return near
        root: float = scipy.optimize.brentq(excess, far, near, xtol=_TOLERANCE)
        return min(max(root - side * 2 * _TOLERANCE, 0.0), 1.0)  # Outwards, to a candidate that is ruled out.


@dataclass(frozen=True)
class _Projected(Interval):
    """For the forecast only. At the distance h, each further value earns about b h - b^2 variance / 2."""

    centre: float
    present: ConfidenceSequence
    growth: float

    def bounds(self, alpha: float) -> tuple[float, float]:
        bets, (low, high) = self.present.bets, self.present.limits
        centre, counts = (self.centre - low) / (high - low), bets.rounds[:, 5]
        b = np.minimum(bets.rounds[:, :2], _MOST_AT_STAKE / max(centre, 1 - centre))
        distances = np.abs(np.array(self.present.bounds(alpha)) - self.centre) / (high - low)
        staked, further = counts @ b, (self.growth - 1) * b[-1]
        losses = further * b[-1] * bets.sums_about(centre)[1].sum() / 2
        ahead = (np.maximum(staked * distances, math.log(2 / alpha)) + losses) / (staked + further * counts.sum())
        below, above = ahead * (high - low) * math.sqrt(self.growth)  # The forecast divides by this root again.
        return self.centre - float(below), self.centre + float(above)


def by_betting(textbook: Estimate, bets: Bets, bounds: tuple[float, float]) -> Estimate:
    """The estimate of a mean with this interval, which needs no warning of skewness or of constant output."""
    if textbook.interval is None:
        return replace(textbook, method="betting")
    interval = ConfidenceSequence(textbook.interval.centre, bounds, deepcopy(bets))
    return replace(textbook, method="betting", interval=interval, constant=False, warnings=(), notes=(_NOTE,))
