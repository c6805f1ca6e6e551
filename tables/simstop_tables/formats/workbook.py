"""A sheet of an xlsx workbook. People lay sheets out freely, so it goes to the guesser, with a line for each row."""

import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice
from typing import Any

from simstop_tables.cells import CHUNK_ROWS, Source
from simstop_tables.delimited import read_delimited
from simstop_tables.formats.archives import chosen
from simstop_tables.names import matches
from simstop_tables.remarks import Remarks, TableError, ambiguous, listed, quoted
from simstop_tables.request import Reading, named
from simstop_tables.text import Lines, blocks_of


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "[Content_Types].xml" in archive.namelist()


def read(file: Any, reading: Reading) -> Source:
    texts = _sheet_text(file, reading.options.sheet, named(reading.columns), reading.remarks)
    as_text = replace(reading, options=replace(reading.options, delimiter="tab"))
    source = read_delimited(Lines(blocks_of(texts, reading.remarks)), as_text)
    assert isinstance(source, Source)
    return source


def _sheet_text(file: Any, sheet: str | None, names: Sequence[str], remarks: Remarks) -> Iterator[str]:
    """The sheet asked for, or else the only one that has numbers and these names."""
    try:
        sheets = _sheets(file, data_only=True)
        titles = [each.title for each in sheets]
        index = sheets.index(_choose(sheets, names)) if sheet is None else chosen(sheet, titles, "sheet")
        if len(sheets) > 1 and sheet is None:
            remarks.assume(f"of {len(sheets)} sheets, only {quoted(titles[index])} was read; `sheet` chooses another")
        rows, width = _checked(_rows(sheets[index]), _formulas(file, index), remarks), 0
        while batch := list(islice(rows, CHUNK_ROWS)):
            width = max(width, *map(len, batch))
            yield "".join("\t".join([*map(_cell, row), *[""] * (width - len(row))]) + "\t\n" for row in batch)
    except TableError:
        raise
    except Exception as error:  # A damaged workbook fails in whichever of zip, XML and openpyxl meets the damage.
        raise TableError(None, f"is not an xlsx workbook that can be read ({error}); save it as CSV") from None


def _sheets(file: Any, *, data_only: bool) -> list[Any]:
    import openpyxl  # Slow to import, and seldom needed.

    with warnings.catch_warnings(action="ignore"):
        return list(openpyxl.load_workbook(file, read_only=True, data_only=data_only).worksheets)


def _rows(sheet: Any) -> Iterator[Sequence[object]]:
    sheet.reset_dimensions()  # Some writers declare too small a range.
    yield from sheet.iter_rows(min_row=1, min_col=1, values_only=True)


def _formulas(file: Any, index: int) -> Iterator[Sequence[object]]:
    yield from _rows(_sheets(file, data_only=False)[index])


def _checked(
    rows: Iterator[Sequence[object]], formulas: Iterator[Sequence[object]], remarks: Remarks
) -> Iterator[Sequence[object]]:
    """A program that writes formulas stores no values for them. The formulas are read only as far as a row has gaps."""
    seen, found = 0, False
    for number, row in enumerate(rows, 1):
        if None in row and not found:
            written, seen = next(islice(formulas, number - seen - 1, None)), number
            if found := any(value is None and cell is not None for value, cell in zip(row, written, strict=False)):
                advice = "open the workbook in a spreadsheet and save it, to have them calculated"
                remarks.suspect(f"formulas without values, from row {number} on, were read as empty; {advice}")
        yield row


def _choose(sheets: Sequence[Any], names: Sequence[str]) -> Any:
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    heads = {sheet: list(chain.from_iterable(islice(_rows(sheet), 200))) for sheet in shown}
    texts = {sheet: [cell for cell in head if isinstance(cell, str)] for sheet, head in heads.items()}
    with_names = [sheet for sheet in shown if names and all(matches(name, texts[sheet]) for name in names)]
    candidates = with_names or shown
    candidates = [sheet for sheet in candidates if {int, float} & set(map(type, heads[sheet]))] or candidates
    if len(candidates) > 1:
        titles = listed(sheet.title for sheet in candidates)
        raise ambiguous(None, f"has several sheets that may be meant; choose with `sheet NAME`: {titles}", "sheet")
    return candidates[0]


def _cell(value: object) -> str:
    return "" if value is None else re.sub(r'[\t\r\n"]', " ", str(value))
