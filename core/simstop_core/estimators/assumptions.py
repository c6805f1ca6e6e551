"""Checks of what the classical methods assume. A check gives a warning, and never changes a result."""

import math
from collections.abc import Mapping

import numpy as np

from simstop_core.estimators.samples import SampleMean
from simstop_core.report.notices import Notice, no_variation_in, some_of
from simstop_core.summaries.arrays import Floats
from simstop_core.summaries.moments import Moments

FALSE_ALARMS = 0.01
"""The chance that one check warns of sound data, shared among the samples."""
_SHAPIRO_LIMIT = 5000
_RARE = 0.03
"""The share of replications in which an event must come, to be waited for in output that has not varied."""


def least_for_normality(skewness: float) -> float:
    """A t interval wants more values than this: Cochran's rule, as Sugden, Smith and Jones (2000) refine it."""
    return 28 + 25 * skewness**2


def check_skewness(sample: Moments) -> tuple[Notice, ...]:
    """For a sample of which only the moments are kept. A skewness under 1 is too often chance to warn of."""
    if abs(sample.skewness) < 1 or sample.n > least_for_normality(sample.skewness):
        return ()
    detail = f"the skewness is {sample.skewness:.3g}; on {sample.n} such values a t interval covers less than it says"
    return (Notice(code="skewed", detail=detail),)


def check_normality(samples: Mapping[str, Floats]) -> list[Notice]:
    """Shapiro-Wilk, for samples that are small for their skewness."""
    doubtful = {
        name: scores
        for name, scores in standardised(samples, least=5).items()
        if len(scores) <= least_for_normality(Moments.of(scores).skewness)
    }
    if not doubtful:
        return []
    from scipy import stats

    level = FALSE_ALARMS / len(samples)
    names = [
        name
        for name, scores in doubtful.items()
        if len(scores) > _SHAPIRO_LIMIT or stats.shapiro(scores).pvalue < level
    ]
    detail = f"{some_of(names)}: too far from normal for a t method at this size; add replications or use a rank test"
    return [Notice(code="not_normal", detail=detail)] if names else []


def check_equal_spread(samples: Mapping[str, SampleMean], advice: str) -> list[Notice]:
    """The rule of thumb that no standard deviation should be twice another."""
    spreads = {name: sample.std for name, sample in samples.items() if sample.n > 1}
    if len(spreads) < 2:
        return []
    narrow, wide = min(spreads, key=spreads.__getitem__), max(spreads, key=spreads.__getitem__)
    if spreads[wide] <= 2 * spreads[narrow]:
        return []
    detail = f"the standard deviation is {spreads[wide]:.3g} for {wide} and {spreads[narrow]:.3g} for {narrow}"
    return [Notice(code="unequal_spread", detail=f"{detail}; {advice}")]


def check_welch_sizes(samples: Mapping[str, SampleMean]) -> list[Notice]:
    names = [name for name, sample in samples.items() if sample.n <= 7]
    detail = f"Welch's approximation is rough with 7 values or fewer, as for {some_of(names)}"
    return [Notice(code="few_replications", detail=detail)] if names else []


def check_variation(samples: Mapping[str, SampleMean], metric: str | None = None) -> list[Notice]:
    names = [name for name, sample in samples.items() if sample.n > 1 and not sample.std]
    return [no_variation_in(names, metric)] if names else []


def runs_to_believe_constant(alpha: float) -> int:
    """What has never varied is believed once an event as rare as `_RARE` would have shown, at the confidence asked."""
    return math.ceil(-math.log(alpha) / _RARE)


def standardised(samples: Mapping[str, Floats], least: int) -> dict[str, Floats]:
    """Of those samples that vary, and have at least so many values."""
    scores = {}
    for name, values in samples.items():
        if len(values) >= least and (sample := SampleMean.of_values(values)).std:
            scores[name] = np.divide(values - sample.mean, sample.std)
    return scores
