"""The period that one stream has open, as totals by phase. Time is in steps, and one step is one phase."""

import math
from dataclasses import dataclass

import numpy as np

from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats
from simstop_core.summaries.levels import divide_at


@stored("open_period")
@dataclass
class OpenPeriod:
    start: int
    """Of the first period that counts. Earlier time is left out."""
    opened: int
    """The start of this period."""
    amounts: Floats
    """By phase: the sum of the values, or a level's integral."""
    weights: Floats
    """By phase: the number of values, or the time covered."""
    now: float
    level: float | None = None

    @classmethod
    def starting(cls, start: int, phases: int) -> "OpenPeriod":
        return cls(start, start, np.zeros(phases), np.zeros(phases), start)

    def add_values(self, steps: Floats, values: Floats, end: float) -> tuple[Floats, Floats]:
        """Returns the amounts and the weights of the periods that are over at `end`, a row for each."""
        kept = steps >= self.start
        return self._add(steps[kept], values[kept], np.ones(int(kept.sum())), end)

    def add_levels(self, steps: Floats, levels: Floats, end: float) -> tuple[Floats, Floats]:
        """The same for levels, each of which holds until the next."""
        if self.level is not None:
            steps, levels = np.append(-math.inf, steps), np.append(self.level, levels)
        self.level, end = float(levels[-1]), max(end, self.now)
        edges = np.arange(math.ceil(self.now), end)
        starts, durations, held = divide_at(edges, np.maximum(steps, self.now), levels, end)
        return self._add(starts, held * durations, durations, end)

    def _add(self, steps: Floats, amounts: Floats, weights: Floats, end: float) -> tuple[Floats, Floats]:
        self.now, phases = max(end, self.now), len(self.amounts)
        whole = (math.floor(self.now) - self.opened) // phases
        places = np.floor(steps).astype(np.int64) - self.opened
        new_amounts, new_weights = (
            np.bincount(places, each, (whole + 1) * phases).astype(float).reshape(-1, phases)
            for each in (amounts, weights)
        )
        new_amounts[0] += self.amounts
        new_weights[0] += self.weights
        self.amounts, self.weights = new_amounts[-1].copy(), new_weights[-1].copy()
        self.opened += whole * phases
        return new_amounts[:-1], new_weights[:-1]
