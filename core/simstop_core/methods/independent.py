"""Estimates from independent observations."""

import math
from collections.abc import Callable
from dataclasses import replace

from simstop_core.auto import independent as auto_independent
from simstop_core.estimators.assumptions import check_skewness
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.interval import Chebyshev, Interval, Student
from simstop_core.estimators.options import Options
from simstop_core.estimators.order_statistics import Binomial
from simstop_core.estimators.wilson import Wilson
from simstop_core.specification import Metric
from simstop_core.summaries.arrays import is_constant
from simstop_core.summaries.moments import Moments
from simstop_core.summaries.quantiles import QuantileSketch

CLASSICAL: dict[str, Callable[[float, float, float], Interval]] = {
    "t": Student,
    "normal": lambda mean, error, _: Student(mean, error),
    "chebyshev": lambda mean, error, _: Chebyshev(mean, error),
}
"""From a mean, its standard error and the degrees of freedom."""
METHODS = ("auto", *CLASSICAL)
Guard = Callable[[Estimate, Moments, Options], Estimate]

_TOO_FEW = Hold("insufficient_data", "an interval needs at least two observations")


def estimate_metric(metric: Metric, sample: Moments, options: Options) -> Estimate:
    """A mean, a moment or a probability, from one value a replication."""
    if metric.statistic == "probability":
        return estimate_probability(sample, options)
    if not sample.is_binary:
        return estimate_mean(sample, options)
    if options.method == "auto" and sample.sum2:
        return estimate_probability(sample, options)
    return with_binary_advice(estimate_mean(sample, options), metric)


def with_binary_advice(estimate: Estimate, metric: Metric) -> Estimate:
    """For the mean of zeros and ones: says how to get bounds between 0 and 1."""
    if estimate.interval is None or metric.allow_constant:
        return estimate
    if not estimate.constant:
        detail = "the values are zeros and ones; the `method` 'auto' gives their probability bounds between 0 and 1"
        return estimate.with_note(code="zeros_and_ones", detail=detail)
    detail = (
        f"every value is {estimate.value:.0f}; if they mark an event, the `statistic` 'probability' with `at_most` 0 "
        "bounds the chance of a zero between 0 and 1, from independent replications"
    )
    return estimate.with_warning(code="zeros_and_ones", detail=detail)


def estimate_mean(sample: Moments, options: Options) -> Estimate:
    """The mean, with the standard error s / sqrt(n) on n - 1 degrees of freedom."""
    if sample.n < 2:
        return Estimate(n=sample.n, method=options.method, value=sample.mean if sample.n else None, hold=_TOO_FEW)
    mean = Estimate(
        n=sample.n,
        method=options.method,
        value=sample.mean,
        std=sample.std,
        standard_error=sample.std / math.sqrt(sample.n),
        constant=is_constant(sample.mean, sample.std),
    )
    return with_interval(mean, sample, sample.n - 1, options)


def with_interval(
    estimate: Estimate,
    terms: Moments,
    degrees: float,
    options: Options,
    guard: Guard = auto_independent.guard_mean,
) -> Estimate:
    """For an estimate that is in effect the mean of independent `terms`. `guard` is what `auto` adds to Student's t."""
    assert estimate.value is not None
    assert estimate.standard_error is not None
    classical = "t" if options.method == "auto" else options.method
    textbook = replace(
        estimate,
        method=classical,
        interval=CLASSICAL[classical](estimate.value, estimate.standard_error, degrees),
        warnings=estimate.warnings + (() if estimate.constant else check_skewness(terms)),
    )
    return guard(textbook, terms, options) if options.guarded else textbook


def estimate_probability(sample: Moments, options: Options) -> Estimate:
    """From indicators. `auto` gives Wilson's interval, which means something even if all of them are equal."""
    estimate = estimate_mean(sample, Options(options.method))
    if options.method != "auto" or estimate.interval is None:
        return estimate
    share = round(sample.mean * sample.n) / sample.n
    interval = Wilson(share, sample.n)
    estimate = replace(estimate, method="wilson", value=share, interval=interval, constant=False, warnings=())
    return auto_independent.guard_probability(estimate, options) if options.guarded else estimate


def estimate_quantile(sketch: QuantileSketch, p: float, options: Options) -> Estimate:
    """Between two order statistics. `p` is one of the quantiles that the sketch serves."""
    estimate = Estimate(n=sketch.n, method="order_statistics", hold=_TOO_FEW)
    if not sketch.n:
        return estimate
    order = sketch.order_statistics()
    value = order.quantile(p)
    if sketch.n < 2:
        return replace(estimate, value=value)
    constant = is_constant(value, float(order.values[-1] - order.values[0]))
    estimate = replace(estimate, value=value, interval=Binomial(value, order, p), hold=None, constant=constant)
    return auto_independent.guard_quantile(estimate, p, options) if options.guarded else estimate
