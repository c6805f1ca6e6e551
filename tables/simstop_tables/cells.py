"""What every reader gives: rows of named columns, a chunk at a time."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import compress, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstop_tables.remarks import Floats, LineNumbers

Record = Mapping[str, Any]
CHUNK_ROWS = 2_000
"""The rows that a reader collects before it hands them on."""
_MAX_NAMES = 2_000


@dataclass(frozen=True)
class Cells:
    """Some rows. A column is only made when it is asked for, by its index."""

    lines: LineNumbers
    names: Sequence[str]
    """Empty for a column that has none."""
    text: Callable[[int], list[str]]
    numbers: Callable[[int], Floats | None] = lambda _: None
    """The same column, if the reader has it as numbers already."""
    table: int = 1
    """Of several in one file."""

    def only(self, kept: NDArray[np.bool_]) -> "Cells":
        def numbers(index: int) -> Floats | None:
            return None if (values := self.numbers(index)) is None else values[kept]

        flags = kept.tolist()
        text = cache(lambda index: list(compress(self.text(index), flags)))
        return replace(self, lines=self.lines[kept], text=text, numbers=numbers)

    @classmethod
    def of_rows(cls, lines: Sequence[int], names: Sequence[str], rows: Sequence[Sequence[str]]) -> "Cells":
        return cls(np.array(lines), names, lambda index: [row[index] if index < len(row) else "" for row in rows])

    @classmethod
    def of_arrays(cls, first: int, size: int, names: Sequence[str], array: Callable[[int], NDArray[Any]]) -> "Cells":
        """Typed columns, whose rows are numbered from `first`."""

        def numbers(index: int) -> Floats | None:
            values = array(index)
            if values.dtype.kind == "m":
                values = values / np.timedelta64(1, "s")
            return values.astype(np.float64) if values.dtype.kind in "fiub" else None

        def text(index: int) -> list[str]:
            values = array(index)
            return list(map(text_of, values if values.dtype.kind in "fM" else values.tolist()))

        return cls(np.arange(size) + first, names, text, numbers)


@dataclass(frozen=True)
class Source:
    """A file's cells, and what its format says about them."""

    cells: Iterator[Cells]
    delimiter: str | None = None
    """Of text that people may have saved again in their own way. Without one, the format has a decimal point."""
    sample: Sequence[Sequence[str]] = ()
    """With a delimiter: the first rows, which show the decimal mark."""
    header_line: int | None = None
    used: Sequence[int] | None = None
    """The columns that hold values, if not all do."""
    factors: list[str] = field(default_factory=list)
    """Columns that the format knows to be a scenario's parameters. A reader may add to them as it goes."""
    never_mixed: Mapping[str, str] = field(default_factory=dict)
    """Columns that must not vary unless the user chooses or groups rows by them, each with the advice to give."""


def text_of(value: Any) -> str:
    return "" if value is None else value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def of_records(records: Iterable[tuple[int, Record]], names: dict[str, None] | None = None) -> Iterator[Cells]:
    """Numbered records, whose fields may differ. `names` collects the fields seen, from one call to the next."""
    records, names = iter(records), {} if names is None else names
    while chunk := list(islice(records, CHUNK_ROWS)):
        lines, rows = zip(*chunk, strict=True)
        if len(names) < _MAX_NAMES:
            names |= dict.fromkeys(name for row in rows for name in row)
        yield _by_name(lines, list(names), rows)


def _by_name(lines: Sequence[int], names: list[str], rows: Sequence[Record]) -> Cells:
    return Cells(np.array(lines), names, lambda index: [text_of(row.get(names[index])) for row in rows])
