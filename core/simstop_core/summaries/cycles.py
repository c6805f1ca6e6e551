"""Regenerative cycles: the complete ones of all streams together, and the one that each stream has open."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats
from simstop_core.summaries.comoments import CoMoments
from simstop_core.summaries.moments import Moments


@stored("open_cycle")
@dataclass
class OpenCycle:
    """One metric in one stream. Sums are of deviations from `Cycles.origin`."""

    total: float = 0.0
    length: float = 0.0
    level: float | None = None
    """Time-weighted metrics: the latest level, which has yet to end."""
    previous: list[float] = field(default_factory=list)
    """Unused. The first stored format has it."""

    def extend(self, amounts: Floats, lengths: Floats, starts: NDArray[np.intp]) -> tuple[Floats, Floats]:
        """The sums and lengths of the cycles that end because a new one begins at each index in `starts`."""
        firsts = np.append(0, starts + 1)
        # The closing zero gives a cycle that has only just begun something to sum.
        totals = np.add.reduceat(np.concatenate([[self.total], amounts, [0.0]]), firsts)
        spans = np.add.reduceat(np.concatenate([[self.length], lengths, [0.0]]), firsts)
        self.total, self.length = float(totals[-1]), float(spans[-1])
        lasting = spans[:-1] > 0
        return totals[:-1][lasting], spans[:-1][lasting]


@stored("cycles")
@dataclass
class Cycles:
    origin: float | None = None
    """A typical value. Summing deviations from it keeps the digits of data such as 1e12 plus or minus 1."""
    joint: CoMoments = field(default_factory=CoMoments)
    """Of each cycle's sum and length."""
    steps: CoMoments = field(default_factory=CoMoments)
    """Unused. The first stored format has it."""

    def add_sums(self, totals: Floats, lengths: Floats) -> None:
        """Takes plain sums. No one cycle's ratio need be typical, so the origin follows that of them all."""
        old, earlier = self.origin or 0.0, self.n * self.mean_length
        if length := earlier + float(lengths.sum()):
            total = (old * earlier + self.n * float(self.joint.means[0]) if self.n else 0.0) + float(totals.sum())
            self.origin = total / length
            self.joint.subtract(self.origin - old)
        self.joint.add(totals - (self.origin or 0.0) * lengths, lengths)

    @property
    def n(self) -> int:
        return self.joint.n

    @property
    def mean_length(self) -> float:
        return float(self.joint.means[1]) if self.n else 0.0

    @property
    def ratio(self) -> float:
        """The long-run mean. It needs a `mean_length` other than zero, as does all that follows."""
        return (self.origin or 0.0) + self._slope

    @property
    def relative_error_of_length(self) -> float:
        """The standard error of `mean_length`, as a share of it."""
        variance = self.joint.products[1, 1] / (self.n * (self.n - 1))
        return float(self.joint.units[1]) / abs(self.mean_length) * math.sqrt(variance)

    def residuals(self) -> Moments:
        """Of each cycle's sum less `ratio` times its length."""
        return self.joint.combination(self._weights())

    def bias(self) -> float:
        """By how much `ratio` falls short for each cycle left unfinished, which tends to be a long one."""
        with_length = float(self._weights() @ self.joint.products[1]) / self.n**2
        return with_length * (float(self.joint.units[1]) / self.mean_length) / self.mean_length

    @property
    def _slope(self) -> float:
        return float(self.joint.means[0]) / self.mean_length

    def _weights(self) -> Floats:
        return np.array([self.joint.units[0], -self._slope * self.joint.units[1]])
