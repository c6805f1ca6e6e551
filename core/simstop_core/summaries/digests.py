"""Runs reduced to a row of numbers each, so that a decision on many streams reads none of them.

A row holds the means of the run's last few octaves, each from one power of two to the next. All runs have the same
octaves, so together they show a transient that none of them can see alone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from simstop_core.summaries.arrays import Floats

OCTAVES = 7
TRUSTED, HELD, DRIFTING = 0, 1, 2
_SCALARS = 9


@dataclass(frozen=True)
class Digests:
    """One entry, or one row of octaves, for each run. The order of the fields is that of the stored rows."""

    n: Floats
    elapsed: Floats
    """Time-weighted runs: from the first stamp on."""
    top: Floats
    """The last octave ends at two to this power."""
    std: Floats
    error: Floats
    """The standard error of the run's own mean."""
    scale: Floats
    """The same, as the run's own interval widens it."""
    basis: Floats
    """The observations, or the time, on which that interval rests; 0 if there is none."""
    degrees: Floats
    state: Floats
    """`TRUSTED`, `HELD` or `DRIFTING`, by the run's own hold."""
    means: Floats
    extents: Floats
    counts: Floats
    """Only time-weighted rows store them. In the others they are the extents."""

    @classmethod
    def of(cls, rows: Floats) -> "Digests":
        n, elapsed, top, std, error, scale, basis, degrees, state = rows[:, :_SCALARS].T
        means, extents = rows[:, _SCALARS:][:, :OCTAVES], rows[:, _SCALARS + OCTAVES :][:, :OCTAVES]
        return cls(n, elapsed, top, std, error, scale, basis, degrees, state, means, extents, rows[:, -OCTAVES:])

    @property
    def held(self) -> NDArray[np.bool]:
        return self.state > TRUSTED

    @property
    def drifting(self) -> NDArray[np.bool]:
        return self.state > HELD
