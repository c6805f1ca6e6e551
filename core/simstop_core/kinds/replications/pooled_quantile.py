"""The quantile of all replications' observations together.

The replications are independent, and their observations are not. So the share at or below a value is a ratio of totals
over replications, and the quantile's interval is that of this share, read through the pooled distribution function
(Woodruff, 1952).
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from simstop_core.auto.constants import TAIL_COUNT, TIED_ALPHA_SHARE
from simstop_core.auto.intervals import Symmetrised
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.interval import Interval
from simstop_core.estimators.options import Options
from simstop_core.methods.independent import with_interval
from simstop_core.specification import Precision
from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats, is_constant, no_floats
from simstop_core.summaries.distribution import Distribution
from simstop_core.summaries.moments import Moments

EXACT_UP_TO = 512
"""Distinct values."""


@dataclass(frozen=True)
class Woodruff(Interval):
    centre: float
    distribution: Distribution
    share: Interval
    """Of the share at or below the quantile, about p."""

    def bounds(self, alpha: float) -> tuple[float, float]:
        low, high = self.share.bounds(alpha)
        quantile = self.distribution.quantile
        return quantile(low) if low > 0 else -math.inf, quantile(high) if high < 1 else math.inf

    def alpha_for(self, half_width: float) -> float:
        low, high = (
            self.distribution.shares(self.centre - half_width),
            self.distribution.shares(self.centre + half_width),
        )
        reach = min(self.share.centre - low[0], high[1] - self.share.centre)
        return self.share.alpha_for(reach) if reach > 0 else 1.0

    def projected(self, growth: float) -> "Woodruff":
        return replace(self, share=self.share.projected(growth))

    def widened(self, factor: float) -> "Woodruff | None":
        share = self.share.widened(factor)
        return None if share is None else replace(self, share=share)


@stored("pooled_quantile")
@dataclass
class PooledQuantile:
    """A replication with c of its m observations at or below x has the residual c - p m there."""

    p: float
    n: int = 0
    sums: Distribution | None = None
    """Over replications: of c, and of the residual's first four powers."""
    births: Floats = field(default_factory=no_floats)
    """The number of replications before each point was first kept."""

    def add(self, run: Distribution) -> None:
        earlier = self.sums
        points = run.points if earlier is None else np.union1d(earlier.points, run.points)
        below, upto = (_with_powers(counts[0], self.p * run.n) for counts in run.at(points))
        births = np.full(len(points), float(self.n))
        if earlier is not None:
            below, upto = np.add((below, upto), earlier.at(points))
            births[np.searchsorted(points, earlier.points)] = self.births
        sums = Distribution(points, below, upto)
        if len(points) > EXACT_UP_TO:
            keep = sums.essential(self.p, births)
            sums, births = sums.only(keep), births[keep]
        self.n, self.sums, self.births = self.n + 1, sums, births

    def estimate(self, options: Options) -> Estimate:
        sums, p = self.sums, self.p
        estimate = Estimate(n=self.n, method=options.method, value=None if sums is None else sums.quantile(p))
        if sums is None or estimate.value is None or self.n < 2:
            return replace(estimate, hold=Hold("insufficient_data", "an interval needs at least two replications"))
        # Where the quantile is a value that repeats, the share jumps. The side that varies more sets the width.
        below, upto = (side[:, 0] for side in sums.at(np.array([estimate.value])))
        sides = [_centred(self.n, *side[1:].tolist()) for side in (below, upto)]
        residuals = max(sides, key=lambda side: side.sum2)
        error = residuals.std * math.sqrt(self.n) / sums.n
        share = replace(estimate, value=p, standard_error=error)
        # The target is in the quantile's unit, and the share has none.
        share_options = replace(options, precision=options.precision and _in_shares(options, sums, estimate.value, p))
        share = with_interval(share, residuals, self.n - 1, share_options)
        assert share.interval is not None
        interval: Interval = Woodruff(estimate.value, sums, share.interval)
        least, greatest, hold = float(sums.points[0]), float(sums.points[-1]), share.hold
        if options.guarded:
            alpha_share = TIED_ALPHA_SHARE if upto[0] - below[0] > 1.5 else 1.0  # Interpolated counts are not whole.
            interval = Symmetrised(estimate.value, interval, (least, greatest), alpha_share)
            if hold is None and (beyond := sums.n * min(p, 1 - p)) < TAIL_COUNT:
                detail = f"the interval can be trusted once about {TAIL_COUNT} observations lie beyond the quantile"
                hold = Hold("insufficient_data", detail, self.n * TAIL_COUNT / beyond)
        return replace(
            share,
            value=estimate.value,
            standard_error=(sums.quantile(p + 2 * error) - sums.quantile(p - 2 * error)) / 4,
            interval=interval,
            hold=hold,
            constant=is_constant(estimate.value, greatest - least) or not residuals.sum2,
        )


def _in_shares(options: Options, sums: Distribution, quantile: float, p: float) -> Precision:
    assert options.precision is not None
    target = options.precision.half_width(quantile)
    reach = min(p - sums.shares(quantile - target)[0], sums.shares(quantile + target)[1] - p)
    return Precision(absolute=max(reach, math.ulp(p)))


def _with_powers(counts: Floats, expected: float) -> Floats:
    residuals = counts - expected
    squares = residuals * residuals
    return np.array([counts, residuals, squares, squares * residuals, squares * squares])


def _centred(n: int, sum1: float, sum2: float, sum3: float, sum4: float) -> Moments:
    """From sums of powers. Their mean is near zero at the quantile, so few digits are lost."""
    mean = sum1 / n
    if (centred2 := sum2 - mean * sum1) <= 1e-12 * sum2:
        return Moments(n)
    centred3 = sum3 - 3 * mean * sum2 + 2 * n * mean**3
    centred4 = sum4 - 4 * mean * sum3 + 6 * mean**2 * sum2 - 3 * n * mean**4
    return Moments(n, unit=1.0, sum2=centred2, sum3=centred3, sum4=centred4)
