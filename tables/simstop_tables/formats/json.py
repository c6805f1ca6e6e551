"""JSON, as a document or as one object on each line. `trees` finds the rows in it."""

import json
import re
from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

import orjson

from simstop_tables.cells import Cells, Source, of_records
from simstop_tables.delimited.split import COMMENT
from simstop_tables.formats.trees import Tree
from simstop_tables.remarks import TableError, bad_row, quoted, too_large
from simstop_tables.request import Reading
from simstop_tables.text import Block, Lines

MAX_VALUE = 1 << 26
"""Characters in an object, or in an item of the outermost list, which must be held whole."""
_LONG_LINE = 2_000
_LIST = re.compile(r'\s*\[\s*([\[{"\]]|(-?\d[\d.eE+-]*|true|false|null|NaN|-?Infinity)\s*(,|\]\s*\Z))')
_OBJECT = re.compile(r'\s*\{\s*"')
_RECORD = re.compile(r'\s*\{\s*".*\},?\s*')
_BETWEEN = re.compile(r"[\s,]*")


def is_document(start: str, *, live: bool) -> bool:
    """Whether text starts as one list or object, and not as lines that are each an object."""
    if not _OBJECT.match(start):
        return _LIST.match(start) is not None
    first, end, rest = start.lstrip().partition("\n")
    if not end:
        return len(first) > _LONG_LINE and not live
    return not _RECORD.fullmatch(first) or _parse(first) is None or not (live or rest.strip())


def read_document(texts: Iterator[str], reading: Reading) -> Source:
    reading.remarks.unit = "row"
    return Source(_document_cells(_items(texts), Tree(reading)))


def _document_cells(items: Iterator[Any], tree: Tree) -> Iterator[Cells]:
    yield from of_records(enumerate(tree.rows(items), 1))
    tree.finish()


def _items(texts: Iterator[str]) -> Iterator[Any]:
    """The items of the outermost list one by one, in bounded memory; or else each outermost object."""
    decode, text = json.JSONDecoder().raw_decode, next(texts).lstrip()
    in_list = text.startswith("[")
    position, more = int(in_list), True
    while True:
        position = _BETWEEN.match(text, position).end()  # type: ignore[union-attr]
        if in_list and text.startswith("]", position):
            if (rest := text[position + 1 :] + "".join(islice(texts, 2))).strip():
                raise TableError(None, f"has {quoted(rest.strip())} after its JSON list; write one list, or a table")
            return
        try:
            item, end = decode(text, position)
            whole = end < len(text) - 2 or not more  # A number may go on in the next piece.
        except (ValueError, RecursionError):
            whole = False
        if whole:
            position = end
            yield item
        elif more:
            text, position, more = _extended(text[position:], texts)
        elif in_list or position < len(text):
            raise TableError(
                None, f"is not whole JSON, from {quoted(text[position : position + 99])} on; is it cut short?"
            )
        else:
            return


def _extended(text: str, texts: Iterator[str]) -> tuple[str, int, bool]:
    """At least four times as much text, so that a large value is not parsed anew for each piece."""
    if len(text) > MAX_VALUE:
        raise too_large(None, f"has a JSON value of more than {MAX_VALUE} characters; write a list of rows, or CSV")
    pieces, size = [text], len(text)
    for piece in texts:
        pieces.append(piece)
        if (size := size + len(piece)) > min(4 * len(text), MAX_VALUE):
            return "".join(pieces), 0, True
    return "".join(pieces), 0, False


def has_records(lines: list[str]) -> bool:
    """Whether there are more records than lines that start with a number."""
    records = sum(_RECORD.fullmatch(line) is not None for line in lines)
    return records > 0 and records >= sum(re.match(r"\s*[-+]?\.?\d", line) is not None for line in lines)


def read_lines(lines: Lines, reading: Reading) -> Source:
    return Source(_line_cells(lines, reading))


def _line_cells(lines: Lines, reading: Reading) -> Iterator[Cells]:
    tree, names = Tree(reading), dict[str, None]()
    blocks = (_records(block, reading) for block in lines)
    for records in blocks if reading.live else [chain.from_iterable(blocks)]:
        yield from of_records(((line, row) for line, record in records for row in tree.rows([record])), names)
    tree.finish()


def _records(block: Block, reading: Reading) -> Iterator[tuple[int, dict[str, Any]]]:
    for line, text in enumerate(block.lines(), block.first):
        if (record := _parse(text)) is not None:
            yield line, record
        elif text.strip(" \t[]"):
            # A program's chatter is no record. A broken record, or a bare number, may be a lost observation.
            is_broken = ("{" in text or "}" in text or text.strip()[0].isdigit()) and not COMMENT.match(text)
            if is_broken and not reading.options.skip_bad_rows:
                raise bad_row(line, f"{quoted(text)} is not a whole JSON object")
            reading.remarks.leave_out("not JSON objects", line)


def _parse(line: str) -> dict[str, Any] | None:
    line = line.strip().removesuffix(",")
    try:
        try:
            record = orjson.loads(line)
        except orjson.JSONDecodeError:
            record = json.loads(line)  # Python writes NaN and Infinity, which only it reads.
    except (ValueError, RecursionError):
        return None
    return record if isinstance(record, dict) else None
