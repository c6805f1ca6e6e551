"""A ratio of totals, R = sum y / sum x, over n independent pairs: regenerative cycles, or replications.

Its standard error is s / (mean(x) sqrt(n)), where s is the standard deviation of the residuals y - R x (Crane and
Iglehart, 1975; Cochran, 1977, chapter 6). It is valid only once the mean of x is well away from zero.
"""

import math
from dataclasses import replace

from simstop_core.auto.regenerative import guard_ratio
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.options import Options
from simstop_core.methods.independent import with_interval
from simstop_core.summaries.arrays import is_constant
from simstop_core.summaries.cycles import Cycles

_DENOMINATOR_ERROR = 0.2
"""The largest relative standard error of the mean of x at which the ratio is near enough to linear in it."""


def estimate_ratio(blank: Estimate, cycles: Cycles, options: Options) -> Estimate:
    """Fills in an estimate that has its counts and its method."""
    too_few = f"an interval needs at least two complete cycles of some length, and there are {cycles.n}"
    return _ratio(blank.with_extras(cycles=cycles.n), cycles, options, too_few)


def estimate_ratio_of_totals(totals: Cycles, options: Options) -> Estimate:
    """With a replication as the cycle. Its x, unlike a cycle's length, may have either sign."""
    n, too_few = totals.n, "a ratio needs at least two replications, and a denominator whose total is not zero"
    estimate = _ratio(Estimate(n=n, method=options.method), totals, options, too_few)
    if estimate.hold is None and (error := totals.relative_error_of_length) > _DENOMINATOR_ERROR:
        detail = f"the denominator's mean has a standard error of {error:.0%}, too much for a ratio's interval"
        return replace(estimate, hold=Hold("insufficient_data", detail, n * (error / _DENOMINATOR_ERROR) ** 2))
    return estimate


def _ratio(blank: Estimate, pairs: Cycles, options: Options, too_few: str) -> Estimate:
    value = pairs.ratio if pairs.mean_length else None
    if pairs.n < 2 or value is None:
        return replace(blank, value=value, hold=Hold("insufficient_data", too_few))
    residuals = pairs.residuals()
    std = residuals.std / abs(pairs.mean_length)
    estimate = replace(blank, value=value, standard_error=std / math.sqrt(pairs.n), constant=is_constant(value, std))
    return with_interval(estimate, residuals, pairs.n - 1, options, guard_ratio)
