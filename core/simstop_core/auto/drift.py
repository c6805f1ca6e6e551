"""Whether what is left of a run after its warm-up has a mean at all."""

import math

import numpy as np

from simstop_core.auto import constants
from simstop_core.auto.constants import COARSE_BATCHES, NEGLIGIBLE
from simstop_core.estimators.estimate import Hold
from simstop_core.summaries.arrays import Floats

_RAMP = np.arange(COARSE_BATCHES) - (COARSE_BATCHES - 1) / 2
_RAMP /= math.sqrt(_RAMP @ _RAMP)


def hold_for_drift(deviations: Floats, observations: int, effective: float, warm_up_share: float) -> Hold | None:
    """Tests 32 batch means for a least-squares slope, and for wandering as a random walk does.

    `deviations` are from the run's mean, and `effective` is its effective sample size.
    """
    if len(deviations) < COARSE_BATCHES:
        return None
    edges = np.arange(COARSE_BATCHES + 1) * len(deviations) // COARSE_BATCHES
    means = np.add.reduceat(deviations, edges[:-1]) / (edges[1:] - edges[:-1])
    slope = _slope_in_errors(means)
    if abs(slope) > (constants.SIGNIFICANT if warm_up_share > constants.LONG_WARM_UP else constants.PLAIN_DRIFT):
        direction = "rises" if slope > 0 else "falls"
        return Hold("not_stationary", f"the mean still {direction}, by {abs(slope):.2g} standard errors over the run")
    effective_means = _effective_number(means)
    least = observations / constants.LONG_AUTOCORRELATION
    if effective_means < min(constants.WANDERING, least) or effective < min(COARSE_BATCHES, least):
        detail = "the level wanders without settling: the system is unstable, or the run is far too short for it"
        return Hold("not_stationary", detail)
    if effective_means < constants.WANDERING:
        return Hold("insufficient_data", "the run is short beside its slowest fluctuations", growth=2)
    if abs(slope) > constants.SIGNIFICANT:
        return Hold("warming_up", "the mean may still be moving", growth=1.25)
    return None


def _slope_in_errors(means: Floats) -> float:
    """The t statistic of the slope, with the residuals' effective number in place of their count."""
    slope = float(means @ _RAMP)
    residuals = means - slope * _RAMP
    noise, effective = float(residuals @ residuals) / (COARSE_BATCHES - 2) + NEGLIGIBLE, _effective_number(residuals)
    # A line fits a short part of any correlated run well, so a slope counts only if what it leaves is noise.
    return slope / math.sqrt(noise * max(COARSE_BATCHES / effective, 1)) if effective > COARSE_BATCHES / 2 else 0.0


def _effective_number(deviations: Floats) -> float:
    """n (1 - r) / (1 + r), with the lag-1 correlation r = 1 - V / 2 from the ratio V of von Neumann (1941)."""
    steps = deviations[1:] - deviations[:-1]
    ratio = (float(steps @ steps) + 2 * NEGLIGIBLE) / (float(deviations @ deviations) + NEGLIGIBLE)
    return len(deviations) * ratio / (4 - ratio)
