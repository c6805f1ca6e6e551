"""A column of cells as numbers."""

import math
import re
from contextlib import suppress

import numpy as np

from simstop_core.limits import MAX_MAGNITUDE
from simstop_tables.cells import Cells, Source
from simstop_tables.conditions import canonical
from simstop_tables.numbers import (
    OVERFLOW,
    TRUTH,
    is_missing,
    marks_of,
    match_number,
    may_group_with_points,
    parse_list,
    proven_mark,
)
from simstop_tables.options import DecimalMark
from simstop_tables.remarks import Floats, LineNumbers, TableError, ambiguous, bad_row, quoted
from simstop_tables.request import Reading
from simstop_tables.times import AmbiguousDate, date_of, duration_of, proven_order

_TO_PLAIN = {"point": str.maketrans("", "", ", '"), "comma": str.maketrans(",", ".", ". '")}
_ONLY_A_POINT = re.compile(r"\.(?!\d{3}(?![\deE]))|\d{4}\.|(?<!\d)0?\.")
_TIME_OF_DAY = re.compile(r"\d+:[0-5]\d")
_STAND_INS = {-1, -9, -99, -999, -9999}
_TRUTH, _DURATION, _HOURS, _DATE = "truth values", "durations", "hours and minutes", "dates"
_READ_AS = {_TRUTH: "1 for true and 0 for false", _DURATION: "seconds", _HOURS: "seconds", _DATE: "seconds"}


class _Unreadable(Exception):
    """A cell that is no number, with the reason."""


class NumberColumn:
    """Reads the cells of one column, which must agree on their decimal mark and their unit."""

    def __init__(self, name: str, index: int, source: Source, reading: Reading, *, is_clock: bool = False) -> None:
        """Only a clock may hold dates, and none of its numbers stands for a missing value."""
        options = reading.options
        self.name, self._is_clock, self._remarks = name, is_clock, reading.remarks
        self._skip_bad, self._date_order = options.skip_bad_rows, options.date_order
        self._na_words = {value.strip().casefold() for value in options.na}
        self._na_numbers: list[float] = []
        for value in options.na:
            with suppress(ValueError):
                self._na_numbers += [float(canonical(value))] * (not is_clock)
                self._na_words -= {value.strip().casefold()} if is_clock else set()
        own = [row[index] for row in source.sample if index < len(row)]
        self._mark = options.decimal or ("point" if source.delimiter is None else proven_mark(own))
        if self._mark is None and any("," in cell or "." in cell for cell in own):
            self._mark = proven_mark(cell for row in source.sample for cell in row[:50])
        # Between semicolons, or beside 987, 1.234 may be a thousand and more.
        self._doubt_points = source.delimiter == ";" or (source.delimiter != "," and may_group_with_points(own))
        self._is_typed = source.delimiter is None
        self._unit: str | None = None
        self._took_points = False
        self._negatives, self._greatest = set[float](), 0.0

    @property
    def has_dates(self) -> bool:
        return self._unit == _DATE

    @property
    def unit(self) -> str:
        """As written after the numbers read so far. Empty if they have none."""
        return self._unit or ""

    def read(self, cells: Cells, index: int) -> Floats:
        """NaN stands for a missing value, and with `skip_bad_rows` infinity for a cell that is no number."""
        values = cells.numbers(index)
        if values is None or not self._accepts(values):
            text = cells.text(index)
            values = plain if (plain := self._read_plain(text)) is not None else self._read_each(text, cells.lines)
        values = np.where(np.isin(values, self._na_numbers), np.nan, values) if self._na_numbers else values
        if len(self._negatives) < 2 and len(values):
            if len(negatives := values[values < 0]):
                self._negatives |= {negatives.min(), negatives.max()}
            self._greatest = max(self._greatest, np.fmax.reduce(values))
        return values

    def finish(self) -> None:
        """SUMO and many scripts write -1 for a time that is not known. A count that moves by ones may reach it too."""
        if len(self._negatives) == 1 and self._negatives <= _STAND_INS and self._greatest > 3 and not self._is_clock:
            value = f"{min(self._negatives):g}"
            problem = f"{value} was counted, but is the only negative value in column {quoted(self.name)}"
            self._remarks.assume(f"{problem}; if it stands for a missing one, pass `na {value}`")

    def _accepts(self, parsed: Floats) -> bool:
        """Whether these numbers, which the reader parsed with a decimal point, are what their text would give."""
        if (np.abs(parsed) > MAX_MAGNITUDE).any():
            return False
        pointed = self._mark == "point" or (self._mark is None and not self._doubt_points)
        accepted = self._is_typed or (pointed and self._unit == "")
        self._took_points |= bool(accepted and self._mark is None and (parsed % 1).any())
        return accepted

    def _read_plain(self, cells: list[str]) -> Floats | None:
        """All cells at once, if none needs a closer look."""
        if self._unit or not cells:
            return None
        if self._mark == "comma":
            text = "\n".join(cells)
            text = "?" if "." in text else text.replace(",", ".").replace("\n", ",")
        else:
            text = ",".join(cells)
        unproven = self._mark is None and "." in text and not _ONLY_A_POINT.search(text)
        values = None if unproven and self._doubt_points else parse_list(text)
        if values is None or len(values) != len(cells):
            return None
        if not np.isnan(values).all():
            self._unit = ""
        self._took_points |= unproven
        if self._mark is None and "." in text and not unproven:
            self._mark = "point"
        return values

    def _read_each(self, cells: list[str], lines: LineNumbers) -> Floats:
        cells = [cell.strip() for cell in cells]
        if self._mark is None and (mark := proven_mark(cells)) and not self._took_points:
            self._mark = mark
        if self._is_clock and self._date_order is None:
            self._date_order = proven_order(cells)
        values = np.empty(len(cells))
        for index, cell in enumerate(cells):
            try:
                values[index] = self._read_cell(cell, int(lines[index]))
            except _Unreadable as reason:
                if not self._skip_bad:
                    raise bad_row(int(lines[index]), f"{self._where(cell)} {reason}") from None
                values[index] = math.inf
        return values

    def _read_cell(self, cell: str, line: int) -> float:
        if is_missing(cell) or cell.casefold() in self._na_words:
            return math.nan
        if OVERFLOW.fullmatch(cell):
            raise _Unreadable("is a number too wide for its Fortran format" if "*" in cell else "is infinite")
        match = match_number(cell)
        if match is None or not (marks := marks_of(match)):
            unit, value = self._read_other(cell, line)
            self._check_unit(unit, cell, line)
            return value
        self._check_unit(match["currency"] + (match["unit"] or ""), cell, line)
        digits = match["digits"].translate(_TO_PLAIN[self._mark_for(match["digits"], marks, line)])
        value = float(f"{match['sign']}{digits}e{match['exponent'] or match['bare_exponent'] or 0}")
        if abs(value) > MAX_MAGNITUDE:
            raise _Unreadable(f"is beyond the limit of {MAX_MAGNITUDE:g} in size")
        return value

    def _read_other(self, cell: str, line: int) -> tuple[str, float]:
        """A cell that stands for a number without being one, and what sort it is of."""
        if (value := TRUTH.get(cell.lower())) is not None:
            return _TRUTH, value
        if (value := duration_of(cell)) is not None:
            return _DURATION, value
        if _TIME_OF_DAY.fullmatch(cell):
            if self._is_clock and (value := duration_of(f"{cell}:00")) is not None:
                return _HOURS, value
            problem = f"{self._where(cell)} may be hours and minutes, or minutes and seconds; write it as H:MM:SS"
            raise TableError(line, problem, code="bad_row")
        try:
            value = date_of(cell, self._date_order)
        except AmbiguousDate:
            choice = "pass `date_order dmy` or `date_order mdy`"
            problem = f"{self._where(cell)} may have the day or the month first; {choice}"
            raise ambiguous(line, problem, "date_order") from None
        if value is None or not self._is_clock:
            raise _Unreadable("is not a number" if value is None else "is a date, which only `time_column` can hold")
        return _DATE, value

    def _check_unit(self, unit: str, cell: str, line: int) -> None:
        if self._unit is None:
            self._unit = unit
            if unit in _READ_AS:
                self._remarks.assume(f"column {quoted(self.name)} holds {unit}, which were read as {_READ_AS[unit]}")
            elif unit:
                self._remarks.assume(f"column {quoted(self.name)} was read in its unit, {quoted(unit)}")
        if unit != self._unit:
            above = f"are {self._unit}" if self._unit in _READ_AS else f"are in {quoted(self._unit)}"
            problem = f"is not a number like those above it, which {above if self._unit else 'have no unit'}"
            if unit and self._unit:  # The unit goes with the size, so leaving such rows out would bias the mean.
                raise TableError(line, f"{self._where(cell)} {problem}; write them all in one unit", code="bad_row")
            raise _Unreadable(problem)

    def _mark_for(self, digits: str, marks: list[DecimalMark], line: int) -> DecimalMark:
        if self._mark is None:
            if "," in digits or ("." in digits and self._doubt_points and len(marks) == 2):
                problem = f"{self._where(digits)} is ambiguous: a mark may set off decimals or thousands"
                raise ambiguous(line, f"{problem}; pass `decimal point` or `decimal comma`", "decimal")
            self._took_points |= "." in digits
            return "point"
        if self._mark not in marks:
            problem = f"{self._where(digits)} does not have the decimal {self._mark} of the other numbers"
            raise ambiguous(line, f"{problem}; write them all one way, or name the mark with `decimal`", "decimal")
        if (other := "," if self._mark == "point" else ".") in digits:
            self._remarks.assume(f"in column {quoted(self.name)}, {other!r} was taken to set off thousands")
        return self._mark

    def _where(self, cell: str) -> str:
        return f"{quoted(cell)} in column {quoted(self.name)}"
