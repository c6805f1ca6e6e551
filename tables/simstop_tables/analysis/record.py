"""The CSV that a session exports: its columns are named as the fields of a batch, and it may hold its specification."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simstop_tables.analysis.files import File, Input
from simstop_tables.cells import Cells
from simstop_tables.options import Columns
from simstop_tables.request import REPLICATED
from simstop_tables.times import moment_of

_SPECIFICATION = b"# specification: "
_MAX_SPECIFICATION = 1 << 24


def specification_in(file: File) -> str | None:
    """The JSON in the head of a record."""
    with Input(file, 1).opened() as opened:
        if not opened.seekable():
            return None
        start = opened.tell()
        lines = [opened.readline(100), opened.readline(_MAX_SPECIFICATION)]
        opened.seek(start)
    is_record = b"# simstop " in lines[0] and lines[1].startswith(_SPECIFICATION)
    return lines[1].removeprefix(_SPECIFICATION).decode(errors="replace") if is_record else None


def with_batch_fields(columns: Columns, settings: Mapping[str, Any], filled: list[str]) -> Columns:
    """Gives each part that the specification needs to the column of its name. `filled` are those that have values."""
    is_timed = any(isinstance(settings.get(name), Mapping) for name in ("warm_up", "period")) or any(
        metric.get("time_weighted") or metric.get("profile") for metric in settings["metrics"].values()
    )
    is_numbered = any(settings.get(name) for name in ("series", "common_random_numbers", "antithetic"))
    by_replication = settings["kind"] in REPLICATED
    wanted = {
        "replication_column": "replication" * is_numbered if by_replication else "stream",
        "stratum_column": "stratum" * bool(settings.get("strata")),
        "time_column": "time" * is_timed,
        "length_column": "length" * (settings["kind"] == "regenerative" and settings.get("regeneration_value") is None),
    }
    found: dict[str, Any] = {
        part: name for part, name in wanted.items() if name in filled and not getattr(columns, part)
    }
    factors = list(settings.get("factors") or ())
    if not columns.system_column and (factors or settings.get("systems")):
        found["system_column"] = ["system"] if "system" in filled else factors * set(filled).issuperset(factors)
    return replace(columns, **found)


class BatchFields:
    """What a record tells of its runs in columns for which there is no option."""

    def __init__(self, settings: Mapping[str, Any], names: Sequence[str], filled: list[str]) -> None:
        self.end_column = "end_time" if "time" in filled and "end_time" in names else None
        self.has_unnumbered_runs = bool(settings.get("series")) and "position" in filled and "replication" not in filled
        self._runs = 0

    def end_time(self, cells: Cells, row: int) -> float | None:
        return moment_of(cells.text(cells.names.index(self.end_column))[row]) if self.end_column else None

    def runs(self, cells: Cells) -> list[str]:
        """A number for each row's series, which starts where `position` is 0."""
        numbers = self._runs + np.cumsum([cell == "0" for cell in cells.text(cells.names.index("position"))])
        self._runs = int(numbers[-1])
        return list(map(str, numbers.tolist()))


def unguarded(label: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from taking a name for a formula."""
    label = label.strip()
    return label[1:] if label[:1] == "'" and label[1:] and not label[1].isalpha() and label[-1] != "'" else label
