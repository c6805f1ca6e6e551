"""The default rule for regenerative cycles, when a stop depends on the interval.

In heavy traffic a few long cycles carry most of the variance, and a run that has met none of them looks precise.
"""

import math
from dataclasses import replace

from simstop_core.auto import constants
from simstop_core.auto.independent import guard_mean
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.interval import Student
from simstop_core.estimators.options import Options
from simstop_core.summaries.cycles import Cycles
from simstop_core.summaries.moments import Moments


def guard_ratio(textbook: Estimate, residuals: Moments, options: Options) -> Estimate:
    """Cycles are guarded as replications are, and the variance is multiplied by 1 + 2 |g| / sqrt(n).

    `residuals` has one value for each of the n cycles: its sum less the estimate times its length. g is their skewness.
    """
    student = textbook.interval
    assert isinstance(student, Student)
    widening = 1 + constants.CYCLE_SKEWNESS_WEIGHT * abs(residuals.skewness) / math.sqrt(residuals.n)
    widened = replace(textbook, interval=student.widened(math.sqrt(widening)))
    return guard_mean(widened, residuals, options)


def guard_unfinished(estimate: Estimate, cycles: Cycles, streams: int, unfinished: int) -> Estimate:
    """Each stream ends inside a cycle, more likely a long one, and what is left out biases the rest.

    The bias is of the order 1 / (cycles in a stream) (Meketon and Heidelberger, 1982). `unfinished` counts the
    observations in those cycles. Every method gets the warning, and `auto` also waits.
    """
    if not estimate.standard_error or estimate.constant:
        return estimate
    share = unfinished / (estimate.n - (estimate.warm_up or 0))
    # A single stream's share of the bias is part of what `guard_ratio` allows for.
    bias = (streams - 1) * abs(cycles.bias()) / estimate.standard_error
    growth = max((bias / constants.TOLERABLE_CYCLE_BIAS) ** 2, share / constants.TOLERABLE_UNFINISHED)
    if growth <= 1:
        return estimate
    detail = f"unfinished cycles hold {share:.1%} of the observations, and leaving them out may bias the estimate"
    estimate = estimate.with_warning(code="unfinished_cycles", detail=detail)
    if estimate.method != "auto" or estimate.hold is not None:
        return estimate
    return replace(estimate, hold=Hold("insufficient_data", f"{detail}; run each stream longer", estimate.n * growth))
