"""The rows of a chunk, grouped by system, stratum and run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from simstop_tables.remarks import Floats, LineNumbers

Rows = NDArray[np.intp] | slice


class Key(NamedTuple):
    system: str | None = None
    stratum: str | None = None
    run: str | None = None


@dataclass(frozen=True, kw_only=True)
class Part:
    """Rows that belong together."""

    key: Key
    lines: LineNumbers
    values: dict[str, Floats]
    """By metric."""
    times: Floats | None
    lengths: Floats | None
    dated: bool = False
    """The times are dates."""
    end_time: float | None = None
    """Of the run, as far as is known."""


def groups_of(columns: Sequence[list[str]]) -> Iterator[tuple[tuple[str, ...], Rows]]:
    """Each combination of labels with its rows, in order of appearance."""
    if not columns:
        yield (), slice(None)
        return
    groups = codes_of(columns[0])
    for cells in columns[1:]:
        groups = np.unique(groups * len(cells) + codes_of(cells), return_inverse=True)[1]
    order = np.argsort(groups, kind="stable")
    for rows in sorted(np.split(order, np.flatnonzero(np.diff(groups[order])) + 1), key=lambda rows: rows[0]):
        yield tuple(cells[rows[0]].strip() for cells in columns), rows


def codes_of(cells: Sequence[str]) -> NDArray[np.int64]:
    """A number for each label, from 0. Labels mostly come in long blocks, so each block is looked up once."""
    known: dict[str, int] = {}
    blocks = [(known.setdefault(cell.strip(), len(known)), len(list(same))) for cell, same in groupby(cells)]
    codes, lengths = np.array(blocks, np.int64).T
    return np.repeat(codes, lengths)
