"""What the selection procedures have in common. Each seeks the largest mean, and knows systems by their position."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from simstop_core.report.metric import Answer
from simstop_core.state import Parts, stored
from simstop_core.summaries.arrays import Floats

Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

NEGLIGIBLE = 1e-9
"""In indifference amounts: a difference that is only rounding."""
LARGEST_RATIO = 1e90
"""Of a value to the indifference amount: keeps the cubes finite."""


@dataclass(frozen=True, kw_only=True)
class Settings:
    alpha: float
    """The chance that a system which is best by `indifference` is eliminated."""
    systems: int
    indifference: float
    min_replications: int = 0
    """Of each system, as the user asks."""
    rarest_outcome: float
    allow_constant: bool = False
    common_random_numbers: bool = False
    limited: bool = False
    """Some metric has a limit."""


@dataclass(frozen=True)
class Rounds:
    """Results of the same replications: a row for each, and a column for each of `systems`."""

    systems: Integers
    values: Floats
    denominators: Floats | None = None
    """For a ratio of totals."""


@stored("standings")
@dataclass
class Standings:
    """All that a report needs, by system. A procedure's sums are read only when it has rounds to take."""

    taken: Integers
    """Replications taken from the queue."""
    n: Integers
    """The same, less the rounds that lacked a value."""
    eliminated: Flags
    infeasible: Flags
    """Shown to break a limit."""
    tied: Flags
    """Eliminated only for being listed later than an equal."""
    constant: Flags
    last_round: Floats
    """The replication after which each should drop out, if the estimates stay as they are; infinite if unknown."""
    limits_need: Floats
    """The replications that should settle all its limits."""
    winner_needs: int = 0
    """The replications that the last contender must have before it is selected."""
    answers: dict[str, list[Answer]] = field(default_factory=dict)
    """By metric with a limit, then by system."""

    @classmethod
    def at_start(cls, systems: int) -> "Standings":
        counts, flags = np.zeros((2, systems), np.int64), np.zeros((4, systems), bool)
        unknown = np.full(systems, np.inf)
        return cls(counts[0], counts[1], flags[0], flags[1], flags[2], flags[3], unknown, np.zeros(systems))

    def answer(self, metric: str, system: int) -> Answer:
        return self.answers[metric][system] if metric in self.answers else "undecided"

    @property
    def contenders(self) -> Integers:
        return np.flatnonzero(~self.eliminated)


class SelectionProcedure(ABC):
    takes_limits_and_ratios: ClassVar[bool]
    conditions: ClassVar[str]
    """On which the guarantee rests, for the report."""

    def __init__(self, settings: Settings, parts: Parts) -> None:
        self.settings = settings
        self.parts = parts

    @property
    @abstractmethod
    def first_stage(self) -> int:
        """The replications of each system before any is eliminated."""

    @abstractmethod
    def rounds_wanted(self, systems: Integers, standings: Standings) -> tuple[int, int]:
        """The least and the most rounds of these systems for the next `advance`."""

    @abstractmethod
    def advance(self, rounds: Rounds, standings: Standings) -> int:
        """Counts rounds, brings the standings up to date, and says how many of the rounds it used."""
