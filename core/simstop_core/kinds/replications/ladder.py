"""The truncation points on offer: ..., 2, 3, 4, 6, 8, 12, 16, ... observations or units of time into a run.

Each is called a rung, and known by its number: rung 2k lies at 2^k, and rung 2k + 1 at 1.5 times that.

They do not depend on the data or on the run's length. So a replication can be reduced at all of them when it arrives,
and the choice among them can wait, and change, without the raw series.
"""

import math

import numpy as np

from simstop_core.summaries.arrays import Floats

LATEST = 0.6
"""The share of a run that may be deleted. The last rung within it lies at about half of the run."""
_FIRST, _LAST = 1 / 48, 0.9
"""The shares of a run between which it is split into segments."""
_FIRST_COUNT = 2
"""From this rung on, all are whole numbers."""


def position(rung: int) -> float:
    return math.ldexp(1.5 if rung % 2 else 1.0, rung // 2)


def positions(rungs: range) -> Floats:
    return np.array([position(rung) for rung in rungs])


def rung_at_most(place: float) -> int:
    fraction, exponent = math.frexp(place)
    return 2 * (exponent - 1) + (fraction >= 0.75)


def rung_at_least(place: float) -> int:
    rung = rung_at_most(place)
    return rung + (position(rung) < place)


def rungs_of(length: float, *, timed: bool, last: float = _LAST) -> range:
    """The rungs at which a run of this length is split."""
    first = rung_at_least(_FIRST * length)
    return range(first if timed else max(first, _FIRST_COUNT), rung_at_most(last * length) + 1)
