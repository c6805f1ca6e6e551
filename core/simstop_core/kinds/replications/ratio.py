"""A ratio of totals, R = sum y / sum x, over independent replications (Cochran, 1977, chapter 6).

Its standard error is s / (mean x sqrt n), where s is the standard deviation of the residuals y - R x. This is the
regenerative estimator, with a replication as the cycle. It is valid only once the mean of x is well away from zero.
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


def estimate_ratio_of_totals(totals: Cycles, options: Options) -> Estimate:
    n, denominator = totals.n, abs(totals.mean_length)
    estimate = Estimate(n=n, method=options.method, value=totals.ratio if denominator else None)
    if n < 2 or estimate.value is None:
        detail = "a ratio needs at least two replications, and a denominator whose total is not zero"
        return replace(estimate, hold=Hold("insufficient_data", detail))
    residuals = totals.residuals()
    spread = residuals.std / denominator
    estimate = replace(estimate, standard_error=spread / math.sqrt(n), constant=is_constant(estimate.value, spread))
    estimate = with_interval(estimate, residuals, n - 1, options, guard_ratio)
    error = float(totals.joint.units[1]) / denominator * math.sqrt(totals.joint.products[1, 1] / (n * (n - 1)))
    if estimate.hold is None and error > _DENOMINATOR_ERROR:
        detail = f"the denominator's mean has a standard error of {error:.0%}, too much for a ratio's interval"
        return replace(estimate, hold=Hold("insufficient_data", detail, n * (error / _DENOMINATOR_ERROR) ** 2))
    return estimate
