"""NetLogo: BehaviorSpace's table and spreadsheet outputs, and exported plots, also as saved again."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import accumulate, chain, islice, takewhile

from simstop_tables.cells import CHUNK_ROWS, Cells, Source
from simstop_tables.delimited import read_under
from simstop_tables.delimited.split import split, trimmed
from simstop_tables.names import matches, unknown_column
from simstop_tables.numbers import is_numeric
from simstop_tables.remarks import TableError, ambiguous
from simstop_tables.request import Reading, named
from simstop_tables.text import Lines

RUN, STEP = "[run number]", "[step]"
_FIRST = re.compile(r'\s*"?\[(run\snumber|all run data)\]"?\s*([,;\t|])')
_PLOT = re.compile(r"\W*export-plots? data \(NetLogo")
_DATA = ("[all run data]", "[initial & final values]", "[final value]")
_HELD_CELLS = 200_000

_Rows = Iterator[tuple[int, list[str]]]


def read(head: list[str], lines: Lines, reading: Reading) -> Source | None:
    if any(map(_PLOT.match, head[:5])):
        delimiter = max(",;\t", key="".join(head[3:12]).count)
        return Source(_plot(_rows(lines, delimiter), reading), delimiter)
    start, match = next(((i, match) for i, line in enumerate(head[:12]) if (match := _FIRST.match(line))), (0, None))
    if match is None:
        return None
    delimiter, first = match[2], split(head[start], match[2])
    reading.remarks.leave_out("above the table", lines.number, lines.number + start - 1)
    if first[0] in _DATA and any(first[1:2]):
        # Only the data were kept. Each run's columns start with the same reporter.
        lines.skip(start)
        runs = [RUN, *map(str, accumulate(int(name == first[1]) for name in trimmed(first)[1:]))]
        return _Spreadsheet(runs, _rows(lines, delimiter), reading).source(delimiter)
    lines.skip(start + 1)
    if first[1:] and first[1].isdigit():
        return _Spreadsheet(first, _rows(lines, delimiter), reading).source(delimiter)
    factors = first[1 : first.index(STEP)] if STEP in first else []
    return replace(read_under(first, delimiter, lines, reading), factors=factors)


def _rows(lines: Lines, delimiter: str) -> _Rows:
    return ((line, split(text, delimiter)) for line, text in lines.numbered())


class _Spreadsheet:
    """Each run has some columns: its parameters above, and then its reporters at each step."""

    def __init__(self, runs: list[str], rows: _Rows, reading: Reading) -> None:
        self._rows, self._reading = rows, reading
        self._columns: dict[str, list[int]] = {}
        for index, run in enumerate(trimmed(runs)[1:], 1):
            self._columns.setdefault(run or next(reversed(self._columns)), []).append(index)
        self._above: dict[str, list[str]] = {}
        self._line, self._reporters = 0, list[str]()
        for self._line, row in rows:
            if row[0] in _DATA:
                self._reporters = row
                break
            self._above[row[0]] = row
        self._reporters = self._reporters or self._above.get("[reporter]", [])
        self._factors = [name for name in self._above if name and not name.startswith("[")]
        reporters = [_cell(self._reporters, index) for index in next(iter(self._columns.values()))]
        self._names = [RUN, *self._factors, *reporters]

    def source(self, delimiter: str) -> Source:
        reading = self._reading
        sample = [row[1:] for row in self._above.values()]
        if reading.request.series or reading.mentions(STEP) or reading.mentions(RUN):
            advice = f"pass `replication_column '{RUN}'`, or choose with `where`"
            never_mixed = {RUN: advice} if reading.request.series else {}
            return Source(self._steps(), delimiter, sample, factors=self._factors, never_mixed=never_mixed)
        return Source(self._finals(), delimiter, sample, factors=self._factors)

    def _row(self, run: str, cells: list[str]) -> list[str] | None:
        """None once the run has ended."""
        columns = self._columns[run]
        values = [_cell(cells, index) for index in columns]
        return (
            [run, *(_cell(self._above[name], columns[0]) for name in self._factors), *values] if any(values) else None
        )

    def _steps(self) -> Iterator[Cells]:
        while chunk := list(islice(self._rows, max(_HELD_CELLS // len(self._reporters or [0]), 1))):
            for run in self._columns:
                if found := {line: row for line, cells in chunk if (row := self._row(run, cells))}:
                    yield Cells.of_rows(list(found), self._names, list(found.values()))

    def _finals(self) -> Iterator[Cells]:
        finals: dict[str, tuple[int, list[str]]] = {}
        for line, cells in chain([(self._line, self._above.get("[final]", []))], self._rows):
            finals |= {
                run: (line, cells) for run, columns in self._columns.items() if any(cells[columns[0] : columns[-1] + 1])
            }
        for run in self._columns.keys() - finals.keys():
            finals[run] = self._line, []
        if self._reporters[:1] == ["[all run data]"]:
            advice = f"`replication_column '{RUN}'` takes the mean over its steps"
            self._reading.remarks.assume(f"each run of this NetLogo spreadsheet gave its final value; {advice}")
        rows = [self._row(run, finals[run][1]) or [run] for run in self._columns]
        yield Cells.of_rows([finals[run][0] for run in self._columns], self._names, rows)


def _plot(rows: _Rows, reading: Reading) -> Iterator[Cells]:
    """Each pen has four columns, under its name. Its own `x` is the clock, and its name stands for its `y`."""
    asked = [column for column in named(reading.request.values) if column not in ("x", "y")]
    above: list[str] = []
    pens: list[str] = []
    found = False
    for line, row in rows:
        if [cell.lower() for cell in row[:4]] == ["x", "y", "color", "pen down?"]:
            pens += (names := [name.strip('"') for name in above[::4]])
            drawn = [index for column in asked for index in matches(column, names)] if asked else range(len(names))
            if drawn and found:
                raise ambiguous(line, "another NetLogo plot has this pen too; export the one plot alone", "column")
            if found := found or bool(drawn):
                yield from _pens(takewhile(_is_in_plot, rows), [(names[i], 4 * i) for i in drawn], asked)
        above = row
    if not found:
        raise unknown_column(asked[0], pens) if asked else TableError(None, "has no rows of numbers")


def _is_in_plot(numbered: tuple[int, list[str]]) -> bool:
    """Until the title of the next plot, which stands alone on its line."""
    row = trimmed(numbered[1])
    return len(row) != 1 or is_numeric(row[0])


def _pens(rows: _Rows, pens: list[tuple[str, int]], asked: list[str]) -> Iterator[Cells]:
    names = ["x", *(["y"] if len(pens) == 1 and not asked else [name for name, _ in pens])]
    drawn = ((line, row) for line, row in rows if any(_cell(row, index) for _, index in pens))
    while pens and (chunk := list(islice(drawn, CHUNK_ROWS))):
        cells = [[_cell(row, pens[0][1]), *(_cell(row, index + 1) for _, index in pens)] for _, row in chunk]
        yield Cells.of_rows([line for line, _ in chunk], names, cells)


def _cell(row: list[str], index: int) -> str:
    return row[index] if index < len(row) else ""
