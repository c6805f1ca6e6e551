"""An interval for each phase, and tests of whether the phases differ from each other and stay as they are."""

from dataclasses import replace

import numpy as np
from scipy import special

from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.interval import t_quantile
from simstop_core.report import Phase
from simstop_core.summaries.arrays import Floats, is_constant, unit_of
from simstop_core.summaries.phases import Phases

_FEWEST_BATCHES = 4
_LEAST_WEIGHT = 0.5
"""A phase with one observation, or one whole stay of a level, has the weight 1. Less is rounding."""
_ALIKE = 0.05
"""Above this p-value, the phases are not shown to differ."""
_DRIFTING = 1e-5
"""The level of the test for a changing shape. It is low because every batch is another look."""


def with_phases(estimate: Estimate, phases: Phases, warm_up: float, alpha: float) -> Estimate:
    """Adds to the estimate of the whole cycle's mean. `warm_up` is in cycles."""
    return _with_batches(estimate, phases.origins, *phases.after(warm_up), alpha)


def with_phase_ratios(estimate: Estimate, amounts: Phases, weights: Phases, warm_up: float, alpha: float) -> Estimate:
    """The same where each phase's mean is a ratio of totals R = y / x, from the batches' R + (y - R x) / mean(x)."""
    (counts, y), (_, x) = amounts.after(warm_up), weights.after(warm_up)
    if not len(counts):
        return estimate
    y, x = y + amounts.origins, x + weights.origins
    seen = np.flatnonzero(counts @ x > _LEAST_WEIGHT)
    y, x, shares = y[:, seen], x[:, seen], counts / counts.sum()
    found: dict[int, Phase] = {}
    if len(seen):
        ratios = shares @ y / (shares @ x)
        estimate = _with_batches(estimate, ratios, counts, (y - ratios * x) / (shares @ x), alpha)
        found = {
            number: replace(phase, phase=number)
            for number, phase in zip(seen.tolist(), estimate.extras["phases"], strict=True)
        }
    return estimate.with_extras(
        phases=[found.get(number) or Phase(phase=number) for number in range(len(amounts.origins))]
    )


def _with_batches(estimate: Estimate, origins: Floats, counts: Floats, means: Floats, alpha: float) -> Estimate:
    """`means` has a row for each batch of cycles, less `origins`, and `counts` has the batches' sizes."""
    if not len(counts):
        return estimate
    weights = counts / counts.sum()
    offsets = means[0] + weights @ (means - means[0])
    centres = (origins + offsets).tolist()
    if len(counts) < _FEWEST_BATCHES:
        return estimate.with_extras(phases=[Phase(phase=phase, estimate=mean) for phase, mean in enumerate(centres)])
    profile = (origins - origins[0]) + offsets
    unit = unit_of(max(float(np.abs(means - offsets).max()), 1e-20 * float(np.ptp(profile))))
    residuals = np.sqrt(weights)[:, None] * (means - offsets) / unit
    half_widths = (unit * _half_widths(residuals, alpha)).tolist()
    estimate = estimate.with_extras(phases=list(map(_phase, range(len(centres)), centres, half_widths)))
    if len(centres) < 2:
        return estimate
    return _tested(estimate, (profile - profile.mean()) / unit, residuals, weights)


def _phase(phase: int, mean: float, half_width: float) -> Phase:
    """A phase that never varied may yet hide a rare event, so it gets no interval."""
    if is_constant(mean, half_width):
        return Phase(phase=phase, estimate=mean)
    return Phase(phase=phase, estimate=mean, low=mean - half_width, high=mean + half_width)


def _half_widths(residuals: Floats, alpha: float) -> Floats:
    """By batch means, widened by the correlation that is left between batches, which all phases estimate together.

    With the lag-1 correlation r, k batches count as k (1 - r) / (1 + r), as in a first-order autoregression.
    """
    batches, squares = len(residuals), (residuals**2).sum(axis=0)
    varied = squares > 0
    lagged = (residuals[1:] * residuals[:-1]).sum(axis=0)
    lag1 = float((lagged[varied] / squares[varied]).mean()) if varied.any() else 0.0
    lag1 = min(max(lag1 + (1 + 3 * lag1) / batches, 0.0), 0.9)  # Corrects the bias (Kendall, 1954).
    effective = max(batches * (1 - lag1) / (1 + lag1), 2)
    half_widths: Floats = t_quantile(alpha, effective - 1) * np.sqrt(squares / (effective - 1))
    return half_widths


def _tested(estimate: Estimate, profile: Floats, residuals: Floats, weights: Floats) -> Estimate:
    """Both tests are of the cycle's shape: a batch that is high or low throughout tells nothing about that."""
    shapes = residuals - residuals.mean(axis=1, keepdims=True)
    times = np.arange(len(weights), dtype=float)
    ramp = np.sqrt(weights) * (times - weights @ times)
    ramp /= np.linalg.norm(ramp)
    drift = ramp @ shapes
    alike = _p_value(profile, shapes, len(weights) - 1)
    estimate = estimate.with_extras(homogeneity_p_value=alike)
    if alike > _ALIKE:
        detail = f"the phases do not differ clearly (p = {alike:.2g}); check the period, or use the kind `steady_state`"
        estimate = estimate.with_warning(code="phases_alike", detail=detail)
    if _p_value(drift, shapes - np.outer(ramp, drift), len(weights) - 2) > _DRIFTING:
        return estimate
    detail = "the cycle's shape changes over the run, so the period is wrong or the phases are not stationary"
    return replace(estimate, hold=Hold("not_stationary", detail))


def _p_value(effect: Floats, noise: Floats, degrees: int) -> float:
    """The F test of repeated measures, allowing for phases that are correlated or unequal (Huynh and Feldt, 1976)."""
    gram = noise @ noise.T
    total, signal = float(np.trace(gram)), float(effect @ effect)
    if total < 1e-20:
        return 1.0 if signal < 1e-20 else 0.0
    naive = total**2 / float((gram**2).sum())
    dimensions = min(((degrees + 1) * naive - 2) / max(degrees - naive, 1e-9), len(effect) - 1)
    return float(special.fdtrc(dimensions, dimensions * degrees, signal * degrees / total))
