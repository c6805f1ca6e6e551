"""The period of a series: the one whose phases differ most surely."""

import math

import numpy as np

from simstop_core.summaries.arrays import Floats

LONGEST = 512
_FEWEST_CYCLES = 4
_CONVINCING = 16
"""A period counts if its p-value is below exp(-16). Hundreds of periods are tried, and again after each batch."""
_BACKGROUND_BINS = 31


def find_period(table: Floats) -> int | None:
    """The period that the rows share, one for each metric; None if none shows any. NaN stands for a missing value."""
    longest = min(table.shape[1] // _FEWEST_CYCLES, LONGEST)
    series = [_whitened(ranks) for ranks in map(_centred_ranks, table) if longest > 1 and ranks.any()]
    period = 1
    # A day may be found first, and then the week that it belongs to.
    while series and (multiples := range(2 * period, longest + 1, period)):
        evidence = np.max([_evidence(values, period, multiples) for values in series], axis=0)
        if evidence.max() < _CONVINCING:
            break
        period = multiples[int(evidence.argmax())]
    return period if period > 1 else None


def _centred_ranks(values: Floats) -> Floats:
    """They repeat as the values do, without the heavy tails. A missing value takes the middle."""
    missing = np.isnan(values)
    ordered = np.sort(values[~missing])
    ranks = ordered.searchsorted(values, "left") + ordered.searchsorted(values, "right") - len(ordered)
    return np.where(missing, 0.0, ranks)


def _whitened(values: Floats) -> Floats:
    """Divides out the smooth part of the spectrum, so that a queue's slow swings pass for no period."""
    transform = np.fft.rfft(values)
    power = np.pad(np.abs(transform) ** 2, _BACKGROUND_BINS // 2, mode="reflect")
    background = np.median(np.lib.stride_tricks.sliding_window_view(power, _BACKGROUND_BINS), axis=1)
    whitened: Floats = np.fft.irfft(transform / np.sqrt(background + 1e-6 * power.mean()), len(values))
    return whitened


def _evidence(values: Floats, period: int, multiples: range) -> Floats:
    """For each multiple: Chernoff's bound on the likelihood-ratio test that it fits no better than `period`."""
    n, total = len(values), float(values @ values)
    padded = np.append(values, np.zeros(multiples[-1]))

    def unexplained(length: int) -> float:
        cycles, rest = divmod(n, length)
        sums = padded[: (cycles + 1) * length].reshape(-1, length).sum(axis=0)
        explained = sums[:rest] @ sums[:rest] / (cycles + 1) + sums[rest:] @ sums[rest:] / cycles
        return max(total - float(explained), 1e-9 * total)

    lengths = np.array(multiples)
    degrees = lengths - period
    gains = (n - (lengths + period) / 2) * (math.log(unexplained(period)) - np.log([unexplained(m) for m in multiples]))
    excess = np.maximum(gains / degrees, 1)
    evidence: Floats = degrees / 2 * (excess - 1 - np.log(excess))
    return evidence
