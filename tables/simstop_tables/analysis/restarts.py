"""A clock that was not used, and starts again: runs were appended, or a restart wrote some steps twice."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstop_tables.analysis.sample import as_numbers
from simstop_tables.cells import Cells
from simstop_tables.remarks import Floats, LineNumbers
from simstop_tables.table import Chunk

_LEAST_RISE = 5
"""Rows that rise before the first fall. One column of random numbers in 120 has as many."""
_LEAST_STEPS = 10
"""Even steps that must have passed, for each one that is taken to be written twice."""
_NEAR_START = 0.2
"""A clock that falls to within this share of the time that had passed is back at its start."""
_CANDIDATES, _SHOWN = 3, 4


class Restart(NamedTuple):
    line: int
    repeated: int | None
    """How many rows before it are written again; None if the clock is back at its start."""
    previous: int
    """The line of the row before. A header or comments may stand between the two."""


class Restarts:
    """Watches one table's clock: the column of times, or else the first column that rises at the start."""

    def __init__(self) -> None:
        self.column = ""
        self.found: list[Restart] = []
        """The first few."""
        self._index: int | None = None
        self._head: list[Cells] = []
        self._given_up = False
        self._first = self._last = self._step = math.nan
        self._rises, self._reruns, self._is_even, self._line = 0, 0, True, 0

    def runs(self, chunk: Chunk, used: list[int]) -> NDArray[np.int64]:
        """For each row, how often the clock has gone back to its start before it."""
        runs = np.full(len(chunk.lines), self._reruns)
        times = chunk.times if chunk.times is not None else self._clock(chunk.cells, used)
        if times is not None and not self._given_up:
            for row in self._follow(times, chunk.lines, is_sure=chunk.times is not None):
                runs[row:] += 1
                self._reruns += 1
        return runs

    def _clock(self, cells: Cells, used: list[int]) -> Floats | None:
        if self._index is None and not self._given_up:
            self._head.append(cells)
            if sum(len(each.lines) for each in self._head) < _LEAST_RISE:
                return None
            self._index, self._head = self._choose(used), []
        is_there = self._index is not None and self._index < len(cells.names) and not self._given_up
        times = _numbers(cells, self._index or 0) if is_there else None
        self._given_up = times is None
        return times

    def _choose(self, used: list[int]) -> int | None:
        """An unnamed column beside named ones numbers the rows, and says nothing of the simulation."""
        names = self._head[0].names
        unused = [i for i, name in enumerate(names) if i not in used and (name or not any(names))]
        for index in unused[:_CANDIDATES]:
            pieces = [
                times for each in self._head if index < len(each.names) and (times := _numbers(each, index)) is not None
            ]
            if len(pieces) == len(self._head) and (np.diff(np.concatenate(pieces)[:_LEAST_RISE]) > 0).all():
                for times, cells in zip(pieces[:-1], self._head, strict=False):
                    self._follow(times, cells.lines, is_sure=False)
                self.column = names[index] or str(index + 1)
                return index
        return None

    def _follow(self, times: Floats, lines: LineNumbers, *, is_sure: bool) -> list[int]:
        """The rows at which the clock is back at its start."""
        steps = np.diff(times, prepend=self._last)
        self._first, self._last = times[0] if math.isnan(self._first) else self._first, times[-1]
        self._step = steps[:2][-1] if math.isnan(self._step) else self._step
        start, reruns = 0, []
        previous, self._line = self._line, int(lines[-1])
        # A restart often writes just its first step twice. That shows only on a clock that is otherwise even.
        is_back = steps < 0 if is_sure or not self._is_even else steps <= 0
        for fall in [*np.flatnonzero(is_back).tolist(), len(steps)]:
            self._rises += fall - start
            self._is_even &= not (np.abs(steps[start:fall] - self._step) > 0.2 * self._step).any()
            if fall == len(steps):
                break
            if steps[fall] == 0 and (not self._is_even or self._rises < _LEAST_STEPS * (len(self.found) + 1)):
                self._is_even, start = False, fall + 1
                continue
            is_rerun = times[fall] - self._first <= _NEAR_START * (times[fall] - steps[fall] - self._first)
            # Customers overtake one another, so an uneven column that falls a little is no clock.
            if not (is_sure or self.found) and (self._rises < _LEAST_RISE or not (is_rerun or self._is_even)):
                self._given_up = True
                break
            if len(self.found) < _SHOWN:
                repeated = None if is_rerun or not self._is_even else round(-steps[fall] / self._step) + 1
                self.found.append(Restart(int(lines[fall]), repeated, int(lines[fall - 1]) if fall else previous))
            reruns += [fall] * bool(is_rerun)
            start = fall + 1
        if not self._is_even:
            self.found = [each for each in self.found if each.repeated != 1]
        return reruns


def _numbers(cells: Cells, index: int) -> Floats | None:
    return as_numbers(cells.text(index)) if (numbers := cells.numbers(index)) is None else numbers
