"""The default estimate of the variance of one long run's mean.

The squared low-frequency coefficients of the run's cosine transform each estimate the spectrum at zero, with one degree
of freedom (Mueller, 2007). Periodic output and negative correlation lie at high frequencies, and do not disturb them.
Their mean gives the standard error. The interval is wider, by our own allowances for what a stop favours: a run whose
slow fluctuations or long excursions have yet to show.
"""

import math

import numpy as np
import scipy

from simstop_core.auto import constants
from simstop_core.estimators.estimate import Hold
from simstop_core.estimators.long_run import MeanVariance
from simstop_core.summaries.arrays import Floats
from simstop_core.summaries.batch_means import TruncatedSeries

_FREQUENCIES = np.arange(1, constants.SPECTRUM_COEFFICIENTS + 1)
_SLOW_SHAPES = [
    (1 + height / (1 + (_FREQUENCIES / corner) ** 2)) / (1 + height)
    for corner in constants.SLOW_CORNERS
    for height in constants.SLOW_HEIGHTS
]
_INVERSE_SHAPES = 1 / np.array([np.ones(len(_FREQUENCIES)), *_SLOW_SHAPES])
_PRIOR = np.array([constants.FLAT_PRIOR, *[(1 - constants.FLAT_PRIOR) / len(_SLOW_SHAPES)] * len(_SLOW_SHAPES)])
_LOG_WEIGHTS = np.log(_PRIOR) + np.log(_INVERSE_SHAPES).cumsum(axis=1).T / 2
"""By the number of coefficients and by shape: the part of the log posterior that does not depend on the data."""


def auto(series: TruncatedSeries) -> MeanVariance | Hold:
    """The mean of K squared coefficients on K degrees of freedom, with the allowance 15 |g| / M for skewness.

    g is the skewness of the batch means, and M their effective number by a first-order autoregression.
    """
    means, count = series.deviations, len(series.deviations)
    if count < constants.LEAST_BATCHES:
        detail = "too few observations to see how they are correlated"
        return Hold("insufficient_data", detail, growth=constants.LEAST_EFFECTIVE_SIZE / count)
    variance = float(means @ means) / count
    if variance < constants.NEGLIGIBLE:  # Each batch holds whole periods of output that has no noise.
        return MeanVariance(constants.NEGLIGIBLE, count)
    power = scipy.fft.dct(means, norm="ortho")[1:] ** 2 + constants.NEGLIGIBLE
    used = _coefficients_to_use(power, variance)
    spectrum = float(power[:used].sum()) / used
    skewness = abs(float((means * means) @ means)) / count / variance**1.5
    lag1 = float(means[1:] @ means[:-1]) / count / variance
    autocorrelation_time = (1 + lag1) / (1 - lag1)
    widened = max(
        spectrum,
        _spectrum_with_slow_component(power),
        _spectrum_of_queue(variance * autocorrelation_time, skewness, spectrum),
    )
    effective_batches = count / max(autocorrelation_time, 1)
    return MeanVariance(
        spectrum / series.batches,
        degrees=used,
        widening=widened / spectrum,
        allowance=constants.RUN_SKEWNESS_WEIGHT * skewness / effective_batches,
        hold=hold_for_size(series.batches / max(spectrum, variance))
        or _hold_for_excursions(effective_batches, skewness),
    )


def hold_for_size(
    effective: float, least: int = constants.LEAST_EFFECTIVE_SIZE, subject: str = "the run"
) -> Hold | None:
    if effective >= least - 1e-6:
        return None
    detail = f"{subject} has an effective sample size of {math.floor(effective)}, and {least} is needed"
    return Hold("insufficient_data", detail, growth=least / effective)


def _coefficients_to_use(power: Floats, variance: float) -> int:
    """K = 2 sqrt(N) for an effective sample size N, so that noise and bias both vanish as the run grows."""
    most = (len(power) + 1) // 4
    pilot = power[: min(constants.PILOT_COEFFICIENTS, most)]
    effective = (len(power) + 1) / max(float(pilot.sum()) / len(pilot), variance)
    return min(round(2 * math.sqrt(effective)), most)


def _spectrum_with_slow_component(power: Floats) -> float:
    """The spectrum at zero, averaged over a flat shape and some that rise towards zero, by posterior probability.

    The shapes are those of noise plus a slow autoregression: f(j) = (1 + h / (1 + (j / c)^2)) / (1 + h). Given one,
    the J squared coefficients p(j) estimate the spectrum at zero by s = mean(p(j) / f(j)). Their likelihood, with the
    scale integrated out, is prod(f(j))^(-1/2) s^(-J/2) (Whittle, 1953).
    """
    count = min(len(power), constants.SPECTRUM_COEFFICIENTS)
    spectra = _INVERSE_SHAPES[:, :count] @ power[:count] / count
    weights = np.exp(_LOG_WEIGHTS[count - 1] - count / 2 * np.log(spectra / spectra[0]))
    return float(weights @ spectra) / float(weights.sum())


def _spectrum_of_queue(autoregressive: float, skewness: float, spectrum: float) -> float:
    """A first-order autoregression's spectrum at zero, times min(|g|, 1).

    A queue's low frequencies are weak until it has had a long excursion. Its lag-1 correlation gives that away sooner.
    """
    return autoregressive * min(skewness, 1) if autoregressive < constants.OSCILLATION * spectrum else 0.0


def _hold_for_excursions(effective_batches: float, skewness: float) -> Hold | None:
    """M values of which k stand out alike have a squared skewness of about M / k, so M / g^2 counts the excursions."""
    if effective_batches >= constants.LEAST_EXCURSIONS * skewness**2:
        return None
    detail = "a few excursions, such as outages, carry most of the variance, and more of them must be seen"
    return Hold("insufficient_data", detail, growth=constants.LEAST_EXCURSIONS * skewness**2 / effective_batches)
