"""Raw observations, for sessions that ask to keep them, and their two exports as CSV.

The plain export can be posted again as it is. The record adds seeds, the specification and the version.
"""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from itertools import repeat
from typing import Any

import numpy as np

from simstop_core.batch import Batch
from simstop_core.scenarios.goals import fields_taken
from simstop_core.scheduling.claims import ScheduledSpecification
from simstop_core.scheduling.seeds import seed_of
from simstop_core.specification import PeriodTime, Specification, WarmUpTime
from simstop_core.state import Key, Parts, decode
from simstop_core.summaries.arrays import Floats

_COUNT = Key("service/kept", int)
_PIECE_VALUES = 8192
"""An export holds only a few pieces at a time, however large the batches were."""
_LABELS = ("stream", "system", "stratum")
_SERIES = {"times": "time", "lengths": "length"}
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
_FORMULA_START = re.compile(r'(?<=[",;])[-+=@]')


def pieces_of(parts: Parts, spec: Specification, batch: Batch, *, claimed: bool) -> dict[str, object]:
    """New parts that hold a batch which was counted. They are never read on the write path, so they bypass `parts`."""
    posted = batch.values if isinstance(batch.values, Mapping) else {spec.inputs[0]: batch.values}
    values = {name: np.array(column, np.float64, ndmin=1) for name, column in posted.items()}
    series = {
        name: np.array(column, np.float64, ndmin=1) for name in _SERIES if (column := getattr(batch, name)) is not None
    }
    closes = batch.end_time is not None and not spec.series  # Such a batch counts even if it has no values.
    size = max([int(closes), *map(len, values.values())])
    step = max(_PIECE_VALUES // max(len(values), 1), 1)
    pieces = [
        {name: getattr(batch, name) for name in (*_LABELS, "replication", "end_time")}
        | {name: column[start : start + step] for name, column in series.items()}
        | {"start": start, "claimed": claimed}
        | {"values": {name: column[start : start + step] for name, column in values.items()}}
        for start in range(0, size, step)
    ]
    first = count(parts)
    parts.write(_COUNT, first + len(pieces))
    return {key(first + index): piece for index, piece in enumerate(pieces)}


def count(parts: Parts) -> int:
    return parts.read(_COUNT)


def key(index: int) -> str:
    return (_COUNT / index).name


def csv_header(spec: Specification) -> bytes:
    return _header(spec, _fields(spec))


def csv_rows(spec: ScheduledSpecification, stored: bytes) -> bytes:
    return _rows(spec, _fields(spec), stored, least=0)


def record_header(spec: ScheduledSpecification, version: str) -> bytes:
    """Two remarks, and the names of the columns."""

    def without_formulas(text: re.Match[str]) -> str:  # A spreadsheet cuts a remark into cells, too.
        return _FORMULA_START.sub(lambda sign: f"\\u{ord(sign[0]):04x}", text[0])

    document = _JSON_STRING.sub(without_formulas, json.dumps(asdict(spec)))
    return f"# simstop {version}\r\n# specification: {document}\r\n".encode() + _header(spec, _record_fields(spec))


def record_rows(spec: ScheduledSpecification, stored: bytes) -> bytes:
    """A batch that had only an `end_time` gives one row without values."""
    return _rows(spec, _record_fields(spec), stored, least=1)


def _header(spec: Specification, fields: list[str]) -> bytes:
    names = [_SERIES.get(name, name) for name in fields] + [_text(name) for name in spec.inputs]
    return ",".join(names).encode() + b"\r\n"


def _rows(spec: ScheduledSpecification, fields: list[str], stored: bytes, least: int) -> bytes:
    piece = decode(stored)
    size = max([least, *map(len, piece["values"].values())])
    columns = [_cells(spec, piece, name, size) for name in fields]
    columns += [_numbers(piece["values"].get(name), size) for name in spec.inputs]
    return "".join(",".join(row) + "\r\n" for row in zip(*columns, strict=True)).encode()


def _record_fields(spec: Specification) -> list[str]:
    """`position` is a value's place in its batch, so a 0 tells where each series begins."""
    plain = _fields(spec)
    numbered = "replication" in plain
    leading = ["replication", "system", "seed"] if numbered else ["system", "stream"]
    used = {
        "stratum": spec.strata is not None,
        "position": spec.series or not numbered,
        "times": "times" in plain or any(metric.profile for metric in spec.metrics.values()),
        "end_time": "end_time" in plain,
        "lengths": "lengths" in plain,
    }
    return leading + [name for name, is_used in used.items() if is_used]


def _fields(spec: Specification) -> list[str]:
    takes = fields_taken(spec)
    timed = isinstance(spec.period, PeriodTime) or any(metric.time_weighted for metric in spec.metrics.values())
    used = {
        "stream": True,
        "system": "system" in takes,
        "stratum": spec.strata is not None,
        "replication": "replication" in takes,
        "times": timed or isinstance(spec.warm_up, WarmUpTime),
        "end_time": timed,
        "lengths": "lengths" in takes and spec.regeneration_value is None,
    }
    return [name for name, is_used in used.items() if is_used]


def _cells(spec: ScheduledSpecification, piece: dict[str, Any], name: str, size: int) -> Iterator[str]:
    positions = range(piece["start"], piece["start"] + size)
    if name == "position":
        return map(str, positions)
    if name in ("replication", "seed") and (first := piece["replication"]) is not None:
        numbers = [first] if spec.series else [first + position for position in positions]
        if name == "seed" and not piece.get("claimed", True):  # The worker chose a seed of its own.
            return repeat("", size)
        cells = [str(seed_of(spec, number, piece["system"]) if name == "seed" else number) for number in numbers]
        return repeat(cells[0], size) if spec.series else iter(cells)
    given = piece.get(name)
    if given is None or name in _SERIES:
        return _numbers(given, size)
    return repeat(_text(given) if name in _LABELS else repr(given), size)


def _numbers(column: Floats | None, size: int) -> Iterator[str]:
    """Every digit, so that the file gives the same result again. A missing value is an empty cell."""
    numbers = [] if column is None else column[:size].tolist()
    yield from ("" if number != number else repr(number) for number in numbers)
    yield from repeat("", size - len(numbers))


def _text(name: str) -> str:
    """A spreadsheet reads `=A1` as a formula and `1-2` as a date, even in quotes, unless an apostrophe leads."""
    guarded = name if name[0].isalpha() or name[0] == "_" else f"'{name}"
    return '"' + guarded.replace('"', '""') + '"'
