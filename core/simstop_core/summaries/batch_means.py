"""A series as a bounded number of batch means, whose batch size doubles when they fill (see Chih, 2019).

Warm-up and variance are found on those means, so a decision costs the same however long the series is.
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats, no_floats, norm, unit_of

CAPACITY = 1024
_FEW = 4
"""So many batches are summarised sooner one by one than together."""
_NEAR_ZERO = 0.99
"""A mean up to this share of the root mean square costs the variance under two of its digits."""
_Column = Floats | tuple[float, ...]


@dataclass(frozen=True)
class TruncatedSeries:
    """The batch means from a truncation point on."""

    mean: float
    std: float
    """Of single observations, not of batches."""
    extent: float
    """In observations, or in time."""
    width: float
    deviations: Floats
    """The complete batches' means about their own mean, in units of `std`."""

    @property
    def batches(self) -> float:
        """The number of batches, with the filled part of the last one."""
        return self.extent / self.width


@stored("cells")
@dataclass
class BatchMeans:
    capacity: int = CAPACITY
    width: float = 1
    extent: float = 0
    """Observations so far, or time elapsed. The last batch may be open."""
    origin: float = 0.0
    """Means are kept relative to a typical value, which keeps the digits of data such as 1e12 plus or minus 1."""
    means: Floats = field(default_factory=no_floats)
    spreads: Floats = field(default_factory=no_floats)
    """The root mean square deviation within each batch. Unlike a variance, it is in range in any unit."""

    @property
    def complete(self) -> int:
        return int(self.extent // self.width)

    @property
    def room(self) -> int:
        """Observations that fit before the next doubling."""
        return int(self.capacity * self.width - self.extent)

    def add(self, values: Floats) -> None:
        while len(values):
            if not self.room:
                self.double()
            width = int(self.width)
            into_open, count = int(-self.extent % width), min(len(values), self.room)
            many = count - into_open > _FEW * width
            if many and not into_open:
                count -= count % width
                self.append(*_summarise_rows(values[:count].reshape(-1, width) - self.origin), 0, self.extent + count)
            else:
                count = into_open if many else count
                edges = [0, *range(into_open or width, count, width), count]
                found = [_summarise(values[start:end], self.origin) for start, end in pairwise(edges)]
                means, spreads = zip(*found, strict=True)
                self.append(means, spreads, edges[1], self.extent + count)
            values = values[count:]

    def append(self, means: _Column, spreads: _Column, first_weight: float, extent: float) -> None:
        """Takes consecutive batches that reach to `extent`. The first joins the open batch, if there is one."""
        if self.extent % self.width:
            self._join(float(means[0]), float(spreads[0]), first_weight)
            means, spreads = means[1:], spreads[1:]
        if len(means):
            self.means, self.spreads = np.concatenate([self.means, means]), np.concatenate([self.spreads, spreads])
        self.extent = extent

    def double(self) -> None:
        """Merges the batches in pairs."""
        weights = self.weights()
        pairs = len(weights) // 2
        first, second = slice(0, 2 * pairs, 2), slice(1, 2 * pairs, 2)
        share = weights[second] / (weights[first] + weights[second])
        differences = self.means[second] - self.means[first]
        old, new = np.sqrt(1 - share), np.sqrt(share)
        spreads = np.hypot(np.hypot(old * self.spreads[first], new * self.spreads[second]), old * new * differences)
        origin = self.origin + self._typical()
        shift, self.origin = origin - self.origin, origin
        self.means = np.concatenate([self.means[first] - shift + share * differences, self.means[2 * pairs :] - shift])
        self.spreads = np.concatenate([spreads, self.spreads[2 * pairs :]])
        self.width *= 2

    def weights(self) -> Floats:
        """How full each batch is."""
        weights = np.ones(len(self.means))
        weights[self.complete :] = self.extent % self.width / self.width
        return weights

    def outline(self, count: int | None = None) -> Floats:
        """The complete batches' means, or the first `count`, moved to lie between -1 and 1 for a warm-up rule."""
        means = self.means[: count or self.complete]
        if not len(means):
            return means
        deviations: Floats = means - means[-1]
        return deviations / unit_of(float(np.abs(deviations).max()))

    def after(self, point: int) -> TruncatedSeries:
        """The series without its first `point` batches, of which there must be more."""
        means, spreads, complete = self.means[point:], self.spreads[point:], self.complete - point
        extent, filled = self.extent - point * self.width, self.extent % self.width
        count = extent / self.width
        deviations = means - means[0]
        whole = deviations[:complete]
        total, last, share = float(whole.sum()), float(deviations[-1]), filled / extent
        offset, centre = total / count + share * last, total / max(complete, 1)
        whole -= centre
        # The spread of the complete batches about their own mean, then that mean's distance, then the open batch.
        std = math.hypot(
            math.hypot(norm(whole), norm(spreads[:complete])) / math.sqrt(count),
            (centre - offset) * math.sqrt(complete / count),
            math.hypot(last - offset, spreads[-1]) * math.sqrt(share),
        )
        if std:
            whole /= std
        return TruncatedSeries(self.origin + (float(means[0]) + offset), std, extent, self.width, whole)

    def _join(self, mean: float, spread: float, weight: float) -> None:
        """Merges a further part into the open batch."""
        share = weight / (self.extent % self.width + weight)
        difference = mean - float(self.means[-1])
        old, new = math.sqrt(1 - share), math.sqrt(share)
        self.spreads[-1] = math.hypot(old * self.spreads[-1], new * spread, old * new * difference)
        self.means[-1] += share * difference

    def _typical(self) -> float:
        """The median of the later batches, which neither a warm-up nor an outlier moves."""
        later = np.sort(self.means[len(self.means) // 2 :])
        return float(later[len(later) // 2]) if len(later) else 0.0


def _summarise(block: Floats, origin: float) -> tuple[float, float]:
    """The mean about `origin` and the spread, of one batch or of a part of one.

    The difference of squares loses digits far from zero. There it is taken again about the mean: the corrected two-pass
    algorithm (Chan, Golub and LeVeque, 1983).
    """
    if len(block) == 1:
        return float(block[0]) - origin, 0.0
    centre = 0.0
    mean, size = _mean_and_root_mean_square(block)
    if abs(mean) > _NEAR_ZERO * size:
        centre = mean
        mean, size = _mean_and_root_mean_square(block - centre)
    share = size and 1 - (mean / size) ** 2
    return centre - origin + mean, size * math.sqrt(share) if share > 1e-12 else 0.0  # Less is a constant's rounding.


def _mean_and_root_mean_square(block: Floats) -> tuple[float, float]:
    return float(np.add.reduce(block)) / len(block), norm(block) / math.sqrt(len(block))


def _summarise_rows(rows: Floats) -> tuple[Floats, Floats]:
    """The same for many batches at once. It overwrites them."""
    count, size = rows.shape
    if size == 1:
        return rows[:, 0], np.zeros(count)
    means = rows.sum(axis=1) / size
    rows -= means[:, None]
    spreads = np.sqrt(np.einsum("ij,ij->i", rows, rows) / size)
    if not 1e-100 < spreads.min() <= spreads.max() < 1e100:  # Some squares may have left the range of floats.
        units = np.ldexp(1.0, np.frexp(np.abs(rows).max(axis=1))[1])
        rows /= units[:, None]
        spreads = units * np.sqrt(np.einsum("ij,ij->i", rows, rows) / size)
    return means, spreads
