"""A level over time, such as a queue's length, in batches of equal duration."""

import math
from dataclasses import dataclass, field

import numpy as np

from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats, unit_of
from simstop_core.summaries.batch_means import BatchMeans


def divide_at(edges: Floats, times: Floats, levels: Floats, end: float) -> tuple[Floats, Floats, Floats]:
    """A level over time up to `end`, as pieces that cross no edge: the start, duration and level of each."""
    starts = np.union1d(times[times < end], edges)
    return starts, np.diff(starts, append=end), levels[np.searchsorted(times, starts, side="right") - 1]


@stored("levels")
@dataclass
class Levels:
    """Each level holds until the next time stamp. The batches begin at `start`, and earlier time is left out."""

    start: float
    cells: BatchMeans = field(default_factory=BatchMeans)
    """The batch means. The name is a stored one."""
    level: float | None = None
    """The latest one, which has yet to end."""
    stamps: Floats = field(default_factory=lambda: np.zeros(1))
    """How many time stamps fell into each batch."""

    def add(self, times: Floats, levels: Floats, until: float) -> None:
        """`times` are in order, and `until` is not before the last of them."""
        elapsed, end = times - self.start, max(until - self.start, 0.0)
        self._make_room(end)
        into = (elapsed[elapsed >= 0] / self.cells.width).astype(np.intp)
        stamps = np.bincount(into, minlength=max(len(self.stamps), int(end / self.cells.width) + 1)).astype(float)
        stamps[: len(self.stamps)] += self.stamps
        self.stamps = stamps
        if self.level is not None:
            elapsed, levels = np.append(self.cells.extent, elapsed), np.append(self.level, levels)
        if end > self.cells.extent:
            self._fill(np.maximum(elapsed, 0.0), levels, end)
        self.level = float(levels[-1])

    def _make_room(self, end: float) -> None:
        """The width is the least power of two that fits, and so depends on the elapsed time alone."""
        batches = self.cells
        if batches.extent == 0 and end > 0:
            batches.width = unit_of(end / batches.capacity) / 4
        while end > batches.capacity * batches.width:
            batches.double()
            self.stamps = np.add.reduceat(self.stamps, np.arange(0, len(self.stamps), 2))

    def _fill(self, elapsed: Floats, levels: Floats, end: float) -> None:
        batches = self.cells
        edges = np.arange(batches.complete + 1, math.ceil(end / batches.width), dtype=np.float64) * batches.width
        begins, durations, held = divide_at(edges, elapsed, levels, end)
        durations, held = durations / batches.width, held - batches.origin
        firsts = np.append(0, np.searchsorted(begins, edges))
        sizes = np.diff(firsts, append=len(begins))
        weights = np.add.reduceat(durations, firsts)
        # Relative to each batch's first level, so that a constant level gives exactly that constant.
        deviations = held - held[firsts].repeat(sizes)
        offsets = np.add.reduceat(deviations * durations, firsts) / weights
        deviations -= offsets.repeat(sizes)
        spreads = np.hypot.reduceat(np.abs(deviations) * np.sqrt(durations), firsts) / np.sqrt(weights)
        batches.append(held[firsts] + offsets, spreads, float(weights[0]) * batches.width, end)
