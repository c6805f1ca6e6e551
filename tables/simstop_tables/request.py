"""Which columns are asked for, and all else that a reader is told."""

import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import NDArray

from simstop_core import InvalidInput
from simstop_core.specification import DEFAULT_METRIC, require_choice
from simstop_tables.conditions import Condition
from simstop_tables.names import bare, find_column, matches, no_column, position_of
from simstop_tables.options import DateOrder, DecimalMark, DelimiterName, SummaryRows, TableOptions
from simstop_tables.remarks import LineNumbers, Remarks, listed, quoted

ONLY_COLUMN = ""
"""Stands for the column of a table that has just one."""
REPLICATED = ("replications", "comparison")
"""The kinds whose observations are replications. The others are long runs."""
_CHOICES = {"delimiter": DelimiterName, "decimal": DecimalMark, "date_order": DateOrder, "summary_rows": SummaryRows}


@dataclass(frozen=True, kw_only=True)
class Request:
    """Columns, each by name or by position from 1."""

    values: Sequence[str] = (ONLY_COLUMN,)
    time: str | None = None
    end: str | None = None
    """A row that has something here, and no time, is no observation: it tells when its run ended."""
    labels: Sequence[str] = ()
    """Read as text: the replication, system or stratum of each row."""
    or_only_column: bool = False
    """If the table lacks the one column of values, and has just one, that will do."""
    series: bool = False
    """The rows follow one another in time, and are not each the result of a run."""
    may_hold_runs: bool = False
    """The caller can take several runs apart, so a message may suggest that."""
    may_hold_systems: bool = False
    """The same for scenarios."""

    @property
    def numbers(self) -> list[str]:
        return [*self.values, self.time] if self.time else list(self.values)


@dataclass(frozen=True)
class Reading:
    """One reading of one file."""

    request: Request
    options: TableOptions
    live: bool = False
    """Give rows as they arrive, at the price of judging the layout from the first few."""
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def conditions(self) -> list[Condition]:
        return list(map(Condition.parse, self.options.where))

    @property
    def filtered(self) -> list[str]:
        """The columns that conditions are set on."""
        return [condition.column for condition in self.conditions]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys([*self.request.numbers, *self.request.labels, *self.filtered]))

    def is_chosen(self, lines: LineNumbers) -> NDArray[np.bool_]:
        """By the option `lines`."""
        chosen = np.zeros(len(lines), bool)
        for wanted in _line_ranges(self.options.lines or "-"):
            chosen |= (lines >= wanted.start) & (lines < wanted.stop)
        return chosen

    def mentions(self, name: str) -> bool:
        """Whether the user asked for this column, or chooses or groups rows by it."""
        return bare(name) in (bare(column.removeprefix("name:")) for column in self.columns)

    def locate(self, names: Sequence[str], used: Sequence[int] | None, line: int | None) -> dict[str, int]:
        """The index of each column asked for. `used` are the columns that hold values, if not all do."""
        request, found = self.request, {}
        used = range(len(names)) if used is None else used
        for column in self.columns:
            replaceable = request.or_only_column and column == request.values[0] and not matches(column, names)
            if column != ONLY_COLUMN and not replaceable:
                found[column] = find_column(column, names, line)
            elif len(used) == 1:
                found[column], metric = used[0], column.removeprefix("name:")
                if metric not in (ONLY_COLUMN, DEFAULT_METRIC) and names[used[0]]:
                    self.remarks.assume(f"the only column, {quoted(names[used[0]])}, was taken for {quoted(metric)}")
            else:
                by_position = ", by its position; each row is one observation"
                choice = f": {listed(filter(None, names))}" if any(names) else by_position
                raise no_column(line, f"the table has {len(used)} columns; choose one with `column NAME`{choice}")
        return found


def named(columns: Sequence[str]) -> list[str]:
    return [column for column in columns if column != ONLY_COLUMN and position_of(column) is None]


def check_options(options: TableOptions) -> None:
    for name, choices in _CHOICES.items():
        if getattr(options, name) is not None:
            require_choice(name, getattr(options, name), get_args(choices))
    if options.table is not None and not re.fullmatch(r"all|each|[1-9][0-9]{0,8}", options.table):
        raise InvalidInput("table", "must be a number from 1, all or each")
    for condition in options.where:
        Condition.parse(condition)
    if not all(_line_ranges(options.lines or "-")):
        raise InvalidInput("lines", "must be a range of lines from 1, such as 5-90, 5- or -90, or several: 1,40-")


def _line_ranges(text: str) -> Iterator[range]:
    for part in text.replace(" ", "").split(","):
        match = re.fullmatch(r"([1-9][0-9]{0,17})?-([0-9]{1,18})?", f"{part}-{part}" if part.isdecimal() else part)
        yield range(int(match[1] or 1), int(match[2]) + 1 if match[2] else sys.maxsize) if match else range(0)
