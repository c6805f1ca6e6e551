"""A table of numbers from a stream of bytes, a chunk at a time."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from numpy.typing import NDArray

from simstop_core import InvalidInput, Notice
from simstop_tables.cells import Cells
from simstop_tables.column import NumberColumn
from simstop_tables.conditions import Conditions
from simstop_tables.delimited.sections import Sections
from simstop_tables.delimited.totals import Totals
from simstop_tables.formats import open_source
from simstop_tables.names import is_garbled, matches, position_of
from simstop_tables.options import TableOptions
from simstop_tables.remarks import Floats, LineNumbers, TableError, ambiguous, quoted
from simstop_tables.request import Reading, Request, check_options


@dataclass(frozen=True)
class Chunk:
    """Some rows. The columns go by the words in which they were asked for."""

    values: dict[str, Floats]
    """NaN stands for a missing value."""
    times: Floats | None
    labels: dict[str, list[str]]
    cells: Cells
    """The same rows, with all their columns."""

    @property
    def lines(self) -> LineNumbers:
        return self.cells.lines


class Table:
    """Making one reads as far as the first rows; iterating gives the rest once, in bounded memory."""

    def __init__(
        self,
        file: io.BufferedIOBase,
        request: Request,
        options: TableOptions,
        *,
        live: bool = False,
        text_only: bool = False,
    ) -> None:
        """`live` gives rows as they arrive. `text_only` refuses archives and other binary formats."""
        check_options(options)
        if options.table == "each" and not request.may_hold_runs:
            problem = "cannot be each here, where rows are not divided into runs; give one table's number, or all"
            raise InvalidInput("table", problem)
        self._reading = reading = Reading(request, options, live)
        self.request, self._options, self.remarks = request, options, reading.remarks
        self._conditions = Conditions(reading.conditions, self.remarks)
        self._first_seen: dict[str, str] = {}
        self.unlike_sections: str | None = None
        """Once all is read: a warning, if the rows seem to be several tables."""
        self.ends: dict[tuple[str, ...], str] = {}
        """By labels: the latest of the rows that have only an end."""
        with self.remarks.explaining():
            self.source = open_source(file, reading, text_only=text_only)
            if (first := next(self.source.cells, None)) is None:
                raise TableError(None, "has no rows of numbers", code="empty_table")
            self._first, self.names = first, first.names
            self.indices = reading.locate(first.names, self.source.used, self.source.header_line)
            self._first_names = {column: first.names[index] for column, index in self.indices.items()}
        self._numbers = {
            column: NumberColumn(
                self._title(column), index, self.source, reading, is_clock=column not in request.values
            )
            for column, index in self.indices.items()
        }
        self._check_spelling(list(self._first_names.values()))

    @property
    def has_dates(self) -> bool:
        """Whether the times read so far are dates, as seconds since 1970."""
        return self.request.time is not None and self._numbers[self.request.time].has_dates

    @property
    def units(self) -> dict[str, str]:
        """Of the columns of numbers read so far that have one."""
        return {column: unit for column in self.request.numbers if (unit := self._numbers[column].unit)}

    def name_of(self, column: str) -> str:
        """The header's name for a column asked for by position; otherwise the name asked for. May be empty."""
        return column.removeprefix("name:") if column and position_of(column) is None else self._first_names[column]

    def filled_columns(self) -> list[str]:
        """The names of the columns that have something in the first row."""
        return [name for index, name in enumerate(self.names[:100]) if self._first.text(index)[0].strip()]

    def warnings(self) -> list[Notice]:
        """What has been left out or assumed so far."""
        return self.remarks.notices()

    def __iter__(self) -> Iterator[Chunk]:
        may_have_totals = self.source.delimiter is not None and self._options.summary_rows != "keep"
        totals = {column: Totals(self._title(column)) for column in self.request.values if may_have_totals}
        # Labels, or the option `table`, already say which rows belong together.
        may_have_sections = self.source.delimiter is not None and not self.request.labels
        may_have_sections &= self._options.table not in ("all", "each")
        sections, found = Sections(self.remarks, is_series=self.request.series), False
        with self.remarks.explaining():
            for cells in chain([self._first], self.source.cells):
                if len((chosen := self._choose(cells)).lines) and len((chunk := self._read(chosen)).lines):
                    for column, total in totals.items():
                        _watch(total, chunk, column)
                    if may_have_sections:
                        _watch(sections, chunk, self.request.values[0])
                    found = True
                    yield chunk
            if not found:
                seen = self._conditions.seen()
                problem = f"no row of numbers meets `where`: {seen}" if seen else "has no rows of numbers"
                raise TableError(None, problem, code="empty_table", option="where" if seen else None)
            self._conditions.finish()
            for total in totals.values():
                total.check(self.remarks)
            self.unlike_sections = sections.check()
            for numbers in self._numbers.values():
                numbers.finish()

    def _title(self, column: str) -> str:
        return self.name_of(column) or str(self.indices[column] + 1)

    def _choose(self, cells: Cells) -> Cells:
        if cells.names != self.names:
            self._relocate(cells)
        if self._options.lines and not (inside := self._reading.is_chosen(cells.lines)).all():
            self.remarks.leave_out_each("outside `lines`", cells.lines[~inside])
            cells = cells.only(inside)
        if self.request.end and self.request.time:
            cells = self._without_ends(cells, self.request.time, self.request.end)
        if self._options.where:
            cells = self._conditions.choose(cells, self.indices, self._numbers_of)
        for name, advice in self.source.never_mixed.items():
            if name in cells.names and not self._reading.mentions(name):
                self._require_one(cells, name, advice)
        return cells

    def _without_ends(self, cells: Cells, time: str, end: str) -> Cells:
        ends = cells.text(cells.names.index(end))
        alone = np.array([bool(own and not at) for at, own in zip(cells.text(self.indices[time]), ends, strict=True)])
        labels = [cells.text(self.indices[column]) for column in self.request.labels] if alone.any() else []
        for row in np.flatnonzero(alone):
            self.ends[tuple(column[row].strip() for column in labels)] = ends[row]
        return cells.only(~alone) if alone.any() else cells

    def _relocate(self, cells: Cells) -> None:
        """A column is known by its name in the first rows, wherever later ones have it."""
        self.names = cells.names
        for column, name in self._first_names.items():
            if name and not (found := matches(name, cells.names)):
                problem = f"this table has no column {quoted(name)}, so it cannot be joined; choose one with `table`"
                raise ambiguous(int(cells.lines[0]), problem, "table")
            if name and self.indices[column] not in found:
                self.indices[column] = found[0]

    def _require_one(self, cells: Cells, name: str, advice: str) -> None:
        column = cells.text(cells.names.index(name))
        for cell in dict.fromkeys(column):
            if cell != (first := self._first_seen.setdefault(name, cell)):
                problem = f"the {name} {quoted(cell)} would be mixed with {quoted(first)}; {advice}"
                raise ambiguous(int(cells.lines[column.index(cell)]), problem, "where")

    def _numbers_of(self, cells: Cells, column: str) -> Floats:
        return self._numbers[column].read(cells, self.indices[column])

    def _read(self, cells: Cells) -> Chunk:
        request = self.request
        numbers = {column: self._numbers_of(cells, column) for column in request.numbers}
        if (dropped := self._gaps(numbers, cells)).any():
            numbers, cells = {column: values[~dropped] for column, values in numbers.items()}, cells.only(~dropped)
        labels = {column: cells.text(self.indices[column]) for column in request.labels}
        values = {column: numbers[column] for column in request.values}
        return Chunk(values, numbers[request.time] if request.time else None, labels, cells)

    def _gaps(self, numbers: dict[str, Floats], cells: Cells) -> NDArray[np.bool_]:
        """The rows to drop whole: those that are unreadable, or lack their time or a label."""
        lines = cells.lines
        dropped: NDArray[np.bool_] = np.logical_or.reduce([np.isinf(values) for values in numbers.values()])
        self.remarks.leave_out_each("text where a number belongs", lines[dropped])
        gaps = {column: np.isnan(values) for column, values in numbers.items()}
        for column in self.request.labels:
            labels = cells.text(self.indices[column])
            self._check_spelling(list(islice(distinct := dict.fromkeys(labels), 100)))
            if blanks := {label for label in distinct if label.strip() in ("", "NA")}:
                gaps[column] = np.array([label in blanks for label in labels])
        for column, missing in gaps.items():
            if not (missing := missing & ~dropped).any():
                continue
            gap = f"no value in column {quoted(self._title(column))}"
            if not self._options.skip_missing:
                problem = f"has {gap}; if leaving such rows out does not bias the result, pass `skip_missing`"
                raise TableError(int(lines[missing][0]), problem, code="missing_value", option="skip_missing")
            self.remarks.leave_out_each(gap, lines[missing])
            if column not in self.request.values:
                dropped |= missing
        return dropped

    def _check_spelling(self, labels: Sequence[str]) -> None:
        if garbled := next(filter(is_garbled, labels), None):
            example = self._first_seen.setdefault("", garbled)
            self.remarks.suspect(f"{quoted(example)} looks garbled; name the file's code page with `encoding`")


def _watch(watcher: Totals | Sections, chunk: Chunk, column: str) -> None:
    values, lines = chunk.values[column], chunk.lines
    if (missing := np.isnan(values)).any():
        values, lines = values[~missing], lines[~missing]
    if len(values):
        watcher.add(values, lines)
