"""Copies among the values, as shared or reused seeds make them.

That a value repeats proves nothing: counts, rounded values and zeros do so all the time. So each test here asks for
more than chance gives under any distribution: the same values in the same order, or each value equally often.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import special

from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats

Hashes = NDArray[np.uint64]

_SAMPLE_SIZE = 128
_MULTIPLIER = 0x9E3779B97F4A7C15
"""2^64 over the golden ratio, for Knuth's multiplicative hash."""
_POWERS = np.array([pow(_MULTIPLIER >> 32, power, 2**32) for power in range(65)], np.uint32)
_WINDOW_BITS = 44
"""Of a window's key. The rest come from its first value, so that one cheap pass rules out most windows."""
_WINDOW_MASK = 2**_WINDOW_BITS - 1
_LEAST_TURNS = 12
_LEAST_COPIED_WINDOWS = 4
_LEAST_COPIED_SHARE = 0.02
"""Fewer copies than this, such as one batch sent twice in a long study, hardly narrow the interval."""


def repeated_run_p_value(values: Floats) -> float:
    """From the least likely run of consecutive values that repeats an earlier run.

    Independent values repeat a given run with the product P of their probabilities, estimated here by their shares.
    There are n^2 / 2 pairs of places, so the p-value is at most P n^2 / 2.
    """
    n = len(values)
    _, codes, counts = np.unique(values, return_inverse=True, return_counts=True)
    if len(counts) == n:
        return 1.0
    at_each_lag = sliding_window_view(np.append(np.full(n - 1, -1), codes[:-1]), n)
    same = at_each_lag == codes
    surprise = np.cumsum(same * np.log(n / counts)[codes], axis=1)
    surprise -= np.maximum.accumulate(surprise * ~same, axis=1)
    return min(n**2 / 2 * math.exp(-surprise.max()), 1.0)


def equal_counts_p_value(counts: NDArray[np.int64]) -> float:
    """From how many of the distinct values occur equally often, in whatever order (after Hutter, 2022).

    Among independent values each count is about Poisson. Whatever its mean, a Poisson count that is not 0 equals a
    given k > 1 with a chance below 1.15 / sqrt(2 pi k). The factor sqrt(n) allows for the fixed total.
    """
    sizes, values = np.unique(counts[counts > 1], return_counts=True)
    tails = special.bdtrc(values - 1, len(counts), 1.15 / np.sqrt(2 * math.pi * sizes))
    return min(float(tails.min(initial=1.0)) * math.sqrt(counts.sum()), 1.0)


def is_counter(values: Floats) -> bool:
    """Whether these are whole numbers that count round and round, such as the day of the week."""
    return bool((values == np.rint(values)).all()) and len(np.unique(np.diff(values))) <= 2


@stored("distinct_sample")
@dataclass
class DistinctSample:
    """The distinct items with the lowest hashes, and how often each has come (Gibbons, 2001).

    An item is sampled for what it is, not for where it is. So if it is in the sample, so is every copy of it, however
    far apart they lie and however the data were cut.
    """

    keys: Hashes = field(default_factory=lambda: np.empty(0, np.uint64))
    counts: NDArray[np.int64] = field(default_factory=lambda: np.empty(0, np.int64))
    irregular: NDArray[np.bool_] = field(default_factory=lambda: np.empty(0, np.bool_))
    """For windows that have come more than once: whether that is beyond chance and beyond a fixed schedule."""

    def add_values(self, values: Floats) -> None:
        self._count((values + 0.0).view(np.uint64) * np.uint64(_MULTIPLIER))  # The sum makes one zero of two.

    @property
    def values(self) -> Floats:
        """Those of `add_values`. The multiplier is odd, so its hash can be undone."""
        return (self.keys * np.uint64(pow(_MULTIPLIER, -1, 2**64))).view(np.float64)

    def add_windows(self, earlier: Floats, values: Floats, width: int, *, admit: bool = True) -> None:
        """Takes every run of `width` consecutive values that ends among `values`. The width is a power of two.

        Without `admit`, only copies of what is in the sample already are counted.
        """
        if len(values) > 256 * width:  # Two passes then cost less than a copy.
            self._add_windows(values, width, admit=admit)
            values = values[: width - 1]
        self._add_windows(np.concatenate((earlier[1 - width :], values)), width, admit=admit)

    @property
    def has_copies(self) -> bool:
        if np.count_nonzero(self.irregular) < _LEAST_COPIED_WINDOWS:
            return False
        return bool((self.counts[self.irregular] - 1).sum() >= _LEAST_COPIED_SHARE * self.counts.sum())

    @property
    def _threshold(self) -> int:
        return int(self.keys[-1]) if len(self.keys) == _SAMPLE_SIZE else 2**64 - 1

    def _add_windows(self, values: Floats, width: int, *, admit: bool) -> None:
        words = np.ascontiguousarray(values).view(np.uint32)
        hashes = words[::2] ^ words[1::2]
        hashes *= _POWERS[1]
        # Keys start with the complement, so that zero, the commonest of values, is the first to leave the sample.
        starts = (hashes[: 1 - width] >= 2**32 - 1 - ((self._threshold | _WINDOW_MASK) >> 32)).nonzero()[0]
        heads = (~hashes[starts] >> _WINDOW_BITS - 32).astype(np.uint64)
        if not admit:
            known = _among(heads, self.keys >> np.uint64(_WINDOW_BITS))
            starts, heads = starts[known], heads[known]
        if len(starts):
            keys: Hashes = heads << _WINDOW_BITS | _window_hashes(hashes, starts, width) >> 64 - _WINDOW_BITS
            new = keys if admit else keys[_among(keys, self.keys)]
            self._count(new, lambda key: _is_irregular(values[starts[(keys == key).argmax()] :][:width]))

    def _count(self, new: Hashes, is_irregular: Callable[[np.uint64], bool] | None = None) -> None:
        new = new[new <= self._threshold]
        if not len(new):
            return
        keys, counts = (column[:_SAMPLE_SIZE] for column in np.unique(np.append(self.keys, new), return_counts=True))
        kept = int(np.searchsorted(self.keys, keys[-1], side="right"))
        places = np.searchsorted(keys, self.keys[:kept])
        counts[places] += self.counts[:kept] - 1
        irregular, first_repeat = np.zeros(len(keys), np.bool_), counts > 1
        irregular[places] = self.irregular[:kept]
        first_repeat[places] &= self.counts[:kept] == 1
        if is_irregular is not None:
            irregular[first_repeat] = [is_irregular(key) for key in keys[first_repeat]]
        self.keys, self.counts, self.irregular = keys.astype(np.uint64), counts.astype(np.int64), irregular


def _among(items: Hashes, ordered: Hashes) -> NDArray[np.bool_]:
    found: NDArray[np.bool_] = ordered.take(ordered.searchsorted(items), mode="clip") == items
    return found


def _window_hashes(hashes: NDArray[np.uint32], starts: NDArray[np.intp], width: int) -> Hashes:
    """From a polynomial hash of each half (Karp and Rabin, 1987): one by one if they are few, or else by doubling."""
    half, few = width // 2, len(starts) * width < len(hashes)
    terms = hashes[starts[:, None] + np.arange(width)] if few else hashes
    terms = terms ^ terms >> 16  # Round numbers differ in their high bits only, which products would shift out.
    if few:
        halves = terms.reshape(-1, 2, half) @ _POWERS[:half]
    else:
        for step in 2 ** np.arange(half.bit_length() - 1):
            terms[:-step] += terms[step:] * _POWERS[step]
        halves = np.stack((terms[starts], terms[half:][starts]), axis=1)
    joined: Hashes = halves.view(np.uint64)[:, 0] * np.uint64(_MULTIPLIER)
    return joined


def _is_irregular(window: Floats) -> bool:
    """Whether the window turns up and down in many different ways.

    Ramps, waves, daily schedules and long stays at one level repeat honestly, and have few kinds of turn.
    """
    if not (spread := np.ptp(window)):
        return False
    levels = np.rint((window - window.min()) / spread * 1e6)  # Rounding errors make no turns.
    moves = np.flatnonzero(np.diff(levels))
    rises = levels[moves + 1] > levels[moves]
    turns = moves[1:][rises[1:] != rises[:-1]]
    heights, gaps = levels[turns].tolist(), np.diff(turns).tolist()
    return len(set(zip(heights[1:], heights[2:], gaps, gaps[1:], strict=False))) >= _LEAST_TURNS
