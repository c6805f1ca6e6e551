"""What the reader tells the user: why it refuses a table, and what it left out or assumed."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from simstop_core import InvalidInput, Notice

Floats = NDArray[np.float64]
LineNumbers = NDArray[np.int64]
_SHOWN = 8


class TableError(InvalidInput):
    """A table that cannot be read, or not in one way only. Its field is the line at fault, if there is one."""

    def __init__(self, line: int | None, problem: str, *, code: str = "unreadable_table", option: str | None = None):
        super().__init__("table" if line is None else f"line {line}", problem, code=code, option=option)
        self.line = line
        self.args = (line, problem)  # What `copy` and `pickle` call the class with.


def ambiguous(line: int | None, problem: str, option: str) -> TableError:
    """The table can be read in two ways, and `option` says which."""
    return TableError(line, problem, code="ambiguous_table", option=option)


def bad_row(line: int, problem: str) -> TableError:
    advice = "mend it, or leave such rows out with `skip_bad_rows`"
    return TableError(line, f"{problem}; {advice}", code="bad_row", option="skip_bad_rows")


def not_read(what: str, advice: str = "save it as CSV") -> TableError:
    """A format that is recognised, and what to export in its place."""
    return TableError(None, f"is {what}, which is not read; {advice}", code="unsupported_format")


def too_large(line: int | None, problem: str) -> TableError:
    return TableError(line, problem, code="table_too_large")


def quoted(text: str) -> str:
    """A user's text in a message: short, and with its control characters spelt out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str]) -> str:
    first = list(islice(names, 21))
    return ", ".join(map(quoted, first[:20])) + (", ..." if len(first) > 20 else "")


@dataclass
class _Spans:
    """A count of lines, and the first few ranges of them."""

    count: int = 0
    spans: list[list[int]] = field(default_factory=list)

    def add(self, first: int, last: int) -> None:
        self.count += last - first + 1
        if self.spans and self.spans[-1][1] + 1 == first:
            self.spans[-1][1] = last
        elif len(self.spans) <= _SHOWN:
            self.spans.append([first, last])

    def describe(self, unit: str) -> str:
        shown = ", ".join(str(first) if first == last else f"{first}-{last}" for first, last in self.spans[:_SHOWN])
        if self.count == 1:
            return f"{unit} {shown}"
        return f"{self.count} {unit}s ({shown}{', ...' if len(self.spans) > _SHOWN else ''})"


class Remarks:
    """The warnings about one table, in bounded memory."""

    MAX_BREAKS = 100

    def __init__(self) -> None:
        self.breaks: dict[int, str] = {}
        """The first lines that interrupt the rows, each with its text if only `skip_bad_rows` let it pass."""
        self._left_out: dict[str, _Spans] = {}
        self._assumed: dict[str, None] = {}
        self._suspected: list[str] = []
        self.unit = "line"
        """What the numbers count: rows, in a format that has no lines."""

    def leave_out(self, reason: str, first: int, last: int | None = None) -> None:
        if last is None or last >= first:
            self._left_out.setdefault(reason, _Spans()).add(first, last or first)

    def leave_out_each(self, reason: str, lines: LineNumbers) -> None:
        if not len(lines):
            return
        lines = lines[np.diff(lines, prepend=0) != 0]  # A line may hold several values.
        *shown, rest = np.split(lines, np.flatnonzero(np.diff(lines) > 1)[: _SHOWN + 1] + 1)
        for span in shown:
            self.leave_out(reason, int(span[0]), int(span[-1]))
        # Either `rest` is one range, or it lies past those that are shown and only its size matters.
        self.leave_out(reason, int(rest[0]), int(rest[0]) + len(rest) - 1)

    def note_break(self, line: int, text: str = "") -> None:
        if len(self.breaks) < self.MAX_BREAKS and line > max(self.breaks, default=0):
            self.breaks[line] = text

    def assume(self, detail: str) -> None:
        self._assumed[detail] = None

    def suspect(self, detail: str) -> None:
        """A warning that may also be the cause of a refusal, and so is added to any."""
        if detail not in self._assumed:
            self._suspected.append(detail)
        self.assume(detail)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Completes the refusals that are raised inside."""
        try:
            yield
        except TableError as error:
            error.path = error.path if error.line is None else f"{self.unit} {error.line}"
            error.problem = "; ".join([error.problem, *self._suspected[:2]])
            raise

    def notices(self) -> list[Notice]:
        left_out = [f"left out {lines.describe(self.unit)}: {reason}" for reason, lines in self._left_out.items()]
        return [Notice(code="rows_left_out", detail=detail) for detail in left_out] + [
            Notice(code="table_assumption", detail=detail) for detail in self._assumed
        ]
