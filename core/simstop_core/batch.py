"""Observations on their way into an experiment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Batch:
    """Some observations, and where they belong."""

    values: ArrayLike | Mapping[str, ArrayLike]
    """By metric. A plain list will do when only one metric is posted. NaN stands for a missing value."""
    stream: str | None = None
    """One independent run, or one worker."""
    replication: int | None = None
    """The number of the first value, from 0. Numbered results count in numerical order."""
    system: str | None = None
    """With several systems: the one that gave these values."""
    stratum: str | None = None
    """With `strata`: the stratum that these values were sampled from."""
    times: ArrayLike | None = None
    """The simulated time of each value, for time-weighted metrics and for a warm-up given as a time."""
    end_time: float | None = None
    """The time until which the last level holds."""
    lengths: ArrayLike | None = None
    """`regenerative`: the length of each cycle, when the values are cycle sums."""
    missing: Literal["refuse", "skip"] = "refuse"
    """`skip` drops missing values, and counts them."""
