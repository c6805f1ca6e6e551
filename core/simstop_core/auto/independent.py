"""The default rule for independent observations, when a stop depends on the interval.

The textbook rule stops on calm samples, which in skewed output have a low mean and a low variance together. Two
separate measures answer that: the interval allows for the skewness that was seen, and a floor on the sample size
gives what was not seen a chance to come. No rule can hold its level on every distribution (Bahadur and Savage, 1956):
this one assumes that no outcome rarer than `rarest_outcome` carries much of the mean.
"""

import math
from dataclasses import replace

from simstop_core.auto import constants
from simstop_core.auto.intervals import SkewAdjusted, Symmetrised
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.interval import Student
from simstop_core.estimators.options import Options
from simstop_core.estimators.order_statistics import Binomial
from simstop_core.estimators.wilson import Wilson
from simstop_core.summaries.moments import Moments


def least_sample(rarest_outcome: float) -> int:
    """The rule of three: the sample in which an outcome of this probability has shown itself, 19 times in 20."""
    return math.ceil(round(constants.RULE_OF_THREE / rarest_outcome, 6))


def skewness_allowance(skewness: float, n: float) -> float:
    """The allowance of `SkewAdjusted` for n values of skewness g: (7 min(|g|, 4)^2 + g^2) / n.

    The error in the level of a two-sided t interval is of the order g^2 / n (Hall, 1988).
    """
    return (constants.SKEWNESS_WEIGHT * min(abs(skewness), constants.SKEWNESS_CAP) ** 2 + skewness**2) / n


def guard_mean(textbook: Estimate, terms: Moments, options: Options) -> Estimate:
    """From Student's interval for what is in effect the mean of independent `terms`."""
    student = textbook.interval
    assert isinstance(student, Student)
    skewness = 0.0 if textbook.constant else terms.skewness
    interval = SkewAdjusted(student.centre, student.scale, student.degrees, skewness_allowance(skewness, terms.n))
    estimate = replace(textbook, interval=interval)
    if interval.widening >= constants.NOTABLE_WIDENING:
        why = f"the values have a skewness of {skewness:.2g}, and a t interval on {terms.n} such values is too narrow"
        estimate = noting_width(estimate, why)
    ample = target_of(textbook, options) > constants.AMPLE_TARGET * student.scale * math.sqrt(terms.n)
    return _with_floor(estimate, terms.n, options, 0 if ample else _skewed_floor(skewness, options), "skewed output")


def guard_probability(textbook: Estimate, options: Options) -> Estimate:
    """Wilson's interval with a t quantile: 10 degrees of freedom, and one more for each of the rarer outcome."""
    wilson = textbook.interval
    assert isinstance(wilson, Wilson)
    rarer = round(wilson.n * min(wilson.centre, 1 - wilson.centre))
    estimate = replace(textbook, interval=replace(wilson, degrees=constants.TAIL_COUNT + rarer))
    estimate = noting_width(estimate, f"the variance rests on the rarer outcome, which has come {rarer} times")
    return _with_floor(estimate, textbook.n, options)


def guard_quantile(textbook: Estimate, p: float, options: Options) -> Estimate:
    binomial = textbook.interval
    assert isinstance(binomial, Binomial)
    estimate = replace(textbook, interval=Symmetrised.of(binomial))
    estimate = noting_width(estimate, "both sides are as long as the longer one, since the shorter may be so by chance")
    return _with_floor(estimate, textbook.n, options, round(constants.TAIL_COUNT / min(p, 1 - p)), "this quantile")


def noting_width(estimate: Estimate, why: str) -> Estimate:
    return estimate.with_note(code="wider_interval", detail=f"the interval is wider than the textbook's: {why}")


def meets_target(estimate: Estimate, options: Options) -> bool:
    """Whether a stop could come now. With several metrics the level is higher, and it may come later."""
    if estimate.hold or estimate.constant or estimate.interval is None or options.precision is None:
        return False
    return estimate.interval.half_width(1 - options.confidence) <= target_of(estimate, options)


def target_of(estimate: Estimate, options: Options) -> float:
    return options.precision.half_width(estimate.value or 0.0) if options.precision else 0.0


def _skewed_floor(skewness: float, options: Options) -> float:
    """The floor times 7/3 min(|g|, 1.2). One that the user has raised is not multiplied."""
    floor = min(least_sample(options.rarest_outcome), constants.USUAL_FLOOR)
    return floor * constants.SKEWED_FLOOR_SLOPE * min(abs(skewness), constants.SKEWED_FLOOR_CAP)


def _with_floor(estimate: Estimate, count: int, options: Options, own_floor: float = 0, subject: str = "") -> Estimate:
    """`count` and the floors are in terms, such as pairs or cycles, of which each may take several observations."""
    estimate, floor = replace(estimate, method="auto"), least_sample(options.rarest_outcome)
    if count < max(floor, own_floor):
        until = math.ceil(round(max(floor, own_floor) * estimate.n / count, 6))
        if own_floor > floor:
            detail = f"for {subject}, the interval can be trusted from about {until} observations on"
        else:
            share = f"{100 * options.rarest_outcome:g}%"
            detail = f"it takes {until} observations to meet outcomes that come {share} of the time (`rarest_outcome`)"
        return replace(estimate, hold=Hold("insufficient_data", detail, until))
    if not meets_target(estimate, options):
        return estimate
    detail = (
        f"an outcome rarer than about 1 in {count // constants.RULE_OF_THREE} may not have been seen, and the "
        "interval does not allow for it; if one could matter, lower `rarest_outcome`"
    )
    return estimate.with_note(code="unseen_outcomes", detail=detail)
