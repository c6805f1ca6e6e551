"""The quick ways through a block whose lines are all alike."""

import csv
import re
from collections.abc import Callable
from itertools import islice

import numpy as np
import orjson

from simstop_tables.delimited.split import NONE, SPACES, split
from simstop_tables.remarks import Floats
from simstop_tables.text import Block

Grid = tuple[int, Callable[[int], list[str]]]
"""The width of a block, and a way to get each column, unstripped."""

_LINE_FEED, _SPACE, _COMMA = b"\n ,"
_BREAK = re.compile(r"\n(?![ \t]*[-+.0-9])(?=(.*\n))")
_LEAST_ROWS_BETWEEN_BREAKS = 50


def cut_at_breaks(block: Block) -> list[Block]:
    """Sets apart a few comments or repeated headers, so that the rows between them form grids."""
    most = block.text.count("\n") // _LEAST_ROWS_BETWEEN_BREAKS
    breaks = list(islice(_BREAK.finditer("\n" + block.text), most + 1))
    return block.cut(offset - 1 for line in breaks for offset in line.span(1)) if len(breaks) <= most else []


def cut_after_first_number(block: Block) -> list[Block]:
    """Units may stand under the header, so a grid starts only after the first row of data."""
    line = re.search(r"[0-9].*\n", block.text)
    return block.cut([line.end()] if line else [])


def parse_grid(text: str, delimiter: str, width: int) -> Floats | None:
    """Rows of plain numbers, without making a string of each: the block becomes one JSON list."""
    data = text.encode()
    if data.translate(None, b"0123456789+-.eE \t\n" + delimiter.encode()):
        return None
    chars = np.frombuffer(data, np.uint8).copy()
    is_line_end = chars == _LINE_FEED
    if delimiter in (SPACES, NONE):
        cell_ends = np.flatnonzero((chars[1:] <= _SPACE) & (chars[:-1] > _SPACE)) + 1
    else:
        cell_ends = np.flatnonzero(is_line_end | (chars == ord(delimiter)))
    line_ends = np.flatnonzero(is_line_end)
    if len(cell_ends) != width * len(line_ends):
        return None
    if (cell_ends[width - 1 :: width] > line_ends).any() or (cell_ends[width::width] <= line_ends[:-1]).any():
        return None
    chars[cell_ends] = _COMMA
    try:
        numbers = orjson.loads(b"[%b]" % chars[: cell_ends[-1]].tobytes())
    except orjson.JSONDecodeError:
        return None
    return np.fromiter(numbers, np.float64, len(numbers)).reshape(-1, width) if numbers else None


def split_grid(text: str, delimiter: str) -> Grid | None:
    if '"' in text:
        lines = text.split("\n")[:-1]
        if delimiter in (SPACES, NONE):
            rows = [split(line, delimiter) for line in lines]
        else:
            try:
                rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True))
            except csv.Error:
                return None
        regular = len(rows) == len(lines) and len(set(map(len, rows))) == 1
        return (len(rows[0]), lambda index: [row[index] for row in rows]) if regular else None
    if "\0" in text or ("#" in text and delimiter in (SPACES, NONE)):
        return None
    if delimiter == NONE:
        column = text.split("\n")[:-1]
        return 1, lambda _: column
    # One split of the whole block, with a marker for a cell at the end of each line.
    cells = text.replace("\n", f"{delimiter}\0{delimiter}").split(delimiter.strip(" ") or None)
    width, count = cells.index("\0"), text.count("\n")
    end = count * (width + 1)
    regular = cells[width : end : width + 1].count("\0") == count
    return (width, lambda index: cells[index : end : width + 1]) if regular else None
