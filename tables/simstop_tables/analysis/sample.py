"""Some whole rows of the tables, in bounded memory: enough to see how the columns that were not used are arranged."""

from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from simstop_tables.analysis.parts import Key, Rows
from simstop_tables.numbers import parse_list
from simstop_tables.remarks import Floats
from simstop_tables.table import Chunk
from simstop_tables.times import AmbiguousDate, date_of, duration_of, proven_order

_HEAD = 3_000
"""Consecutive rows, from the start."""
_LATER, _GROWTH = 60, 1.4
"""After those: so many rows, each time that the count of rows has grown by this factor."""
_MAX_RUNS, _MAX_COLUMNS, _MAX_METRICS, _MAX_CELL = 1_500, 60, 3, 60


class Sample:
    """Only rows of the first system and stratum are kept, since the user has told those apart already."""

    def __init__(self) -> None:
        self.columns: dict[str, list[str]] = {}
        """Those not used, by what `column` would call them."""
        self.values: dict[str, list[float]] = {}
        self.times: list[float] = []
        self.runs: list[str] = []
        self.head = 0
        """How many of the first rows follow one another in the table."""
        self._group: tuple[str | None, ...] | None = None
        self._runs_seen: set[str | None] = set()
        self._count = self._next = 0
        self._last: tuple[Chunk, Key, int, Sequence[int]] | None = None

    def add(self, chunk: Chunk, groups: Iterable[tuple[Key, Rows]], used: Sequence[int]) -> None:
        """`used` are the indices of the columns that the user named."""
        taken: dict[int, str] = {}
        places = np.arange(len(chunk.lines))
        in_head = max(_HEAD - self._count, 0)
        reach = max(in_head, _LATER * (self._count >= self._next))
        for key, rows in groups:
            self._group = self._group or key[:2]
            if key[:2] == self._group:
                own = places[rows]
                is_new = key.run not in self._runs_seen and len(self._runs_seen) < _MAX_RUNS
                self._runs_seen |= {key.run} if is_new else set()
                taken |= dict.fromkeys(
                    [*own[: np.searchsorted(own, reach)].tolist(), *own[: 2 * is_new].tolist()], key.run or ""
                )
                self._last = chunk, key, int(own[-1]), used
        self._count += len(places)
        self._next = int(self._count * _GROWTH) if reach else self._next
        self.head += sum(row < in_head for row in taken)
        self._take(chunk, dict(sorted(taken.items())), used)
        self._last = None if self._last and self._last[0] is chunk and self._last[2] in taken else self._last

    def finish(self) -> None:
        if self._last:
            chunk, key, row, used = self._last
            self._take(chunk, {row: key.run or ""}, used)

    def _take(self, chunk: Chunk, runs: dict[int, str], used: Sequence[int]) -> None:
        if not runs:
            return
        rows, names = list(runs), list(chunk.cells.names)
        unused = [index for index in range(len(names)) if index not in used]
        for index in {*unused[: _MAX_COLUMNS - 20], *unused[-20:]}:
            name = names[index] if names[index] and names.count(names[index]) == 1 else str(index + 1)
            if name in self.columns or len(self.columns) < _MAX_COLUMNS:
                cells, column = chunk.cells.text(index), self.columns.setdefault(name, [])
                column += [""] * (len(self.runs) - len(column)) + [cells[row].strip()[:_MAX_CELL] for row in rows]
        for name, values in list(chunk.values.items())[:_MAX_METRICS]:
            self.values.setdefault(name, []).extend(values[rows].tolist())
        self.times += [] if chunk.times is None else chunk.times[rows].tolist()
        self.runs += runs.values()
        for column in self.columns.values():
            column += [""] * (len(self.runs) - len(column))


def as_numbers(cells: Sequence[str]) -> Floats | None:
    """A column that may be a clock or a counter: all numbers, all durations or all dates."""
    numbers = parse_list("\n".join(cells).replace(",", ".").replace("\n", ","))
    if numbers is None and any(mark in cells[0] for mark in ":-/"):
        with suppress(AmbiguousDate):
            order = proven_order(cells)
            numbers = np.array([date_of(cell, order) or duration_of(cell) for cell in cells], np.float64)
    return numbers if numbers is not None and len(numbers) == len(cells) and not np.isnan(numbers).any() else None
