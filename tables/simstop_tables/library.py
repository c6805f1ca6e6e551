"""The reader as two functions, whose keywords are the flags of `simstop analyze`."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from typing import Any, TypeVar

import numpy as np

from simstop_core import InvalidInput, Notice, Report, Specification
from simstop_core.errors import suggest
from simstop_core.specification import DEFAULT_METRIC
from simstop_tables.analysis import analyze, specification_in
from simstop_tables.analysis.files import File, inputs_of, listed_files
from simstop_tables.analysis.runs import chunks_of
from simstop_tables.options import Columns, TableOptions
from simstop_tables.request import ONLY_COLUMN, Request

_Options = TypeVar("_Options", Columns, TableOptions)


def analyze_files(
    files: File | Iterable[File], specification: Specification | Mapping[str, Any] | None = None, **arguments: Any
) -> Report:
    """The report on a file, or on several that each hold one run.

    The keywords are the fields of `Columns`, of `TableOptions` and of a specification, and `relative` and `absolute`.
    A session's record needs none of them.
    """
    columns, options = _taken(Columns, arguments), _taken(TableOptions, arguments)
    files = listed_files(files)
    if specification is None and "kind" not in arguments:
        specification = json.loads(specification_in(files[0]) or "{}")
    short = {name: size for name in ("relative", "absolute") if (size := arguments.pop(name, None)) is not None}
    if short and arguments.setdefault("precision", short) is not short:
        raise InvalidInput("precision", "`relative` and `absolute` are short for it; give one or the other")
    given = asdict(specification) if isinstance(specification, Specification) else specification or {}
    settings = {name: value for name, value in {**given, **arguments}.items() if value is not None}
    if isinstance(metrics := settings.get("metrics"), Mapping):
        settings["metrics"] = {
            name: each if isinstance(each, Mapping) else asdict(each) for name, each in metrics.items()
        }
    elif metrics is not None:
        settings["metrics"] = {name: {} for name in _listed(metrics)}
    return analyze(files, settings, columns, options).report


def read_columns(
    files: File | Iterable[File],
    column: str | Sequence[str] = (),
    *,
    time_column: str | None = None,
    labels: str | Sequence[str] = (),
    **arguments: Any,
) -> tuple[dict[str, Any], list[Notice]]:
    """Whole columns by name, and the warnings about them. Values and times are arrays, and `labels` lists of text.

    With several files, a further list `file` names each row's. The other keywords are the fields of `TableOptions`.
    """
    options, inputs = _taken(TableOptions, arguments), inputs_of(files)
    for name in arguments:
        raise InvalidInput(name, f"is not known here; {suggest(name, [each.name for each in fields(TableOptions)])}")
    time_column = None if time_column is None else str(time_column)
    request = Request(values=_listed(column) or [ONLY_COLUMN], time=time_column, labels=_listed(labels))
    numbers: dict[str, list[Any]] = {}
    texts: dict[str, list[str]] = {}
    warnings: list[Notice] = []
    for file, _, chunk in chunks_of(inputs, request, options, warnings):
        for asked, values in (chunk.values | ({time_column: chunk.times} if time_column else {})).items():
            numbers.setdefault(asked or DEFAULT_METRIC, []).append(values)
        names = {"file": [file.name] * len(chunk.lines)} if len(inputs) > 1 else {}
        for asked, cells in (names | chunk.labels).items():
            texts.setdefault(asked, []).extend(map(str.strip, cells))
    return texts | {name: np.concatenate(pieces) for name, pieces in numbers.items()}, warnings


def _taken(shape: type[_Options], arguments: dict[str, Any]) -> _Options:
    """Takes the fields of `shape` out of `arguments`. One value may stand for a list, and a number for its text."""
    given: dict[str, Any] = {}
    for field in fields(shape):
        if (value := arguments.pop(field.name, None)) is not None:
            is_text = field.name in ("table", "sheet", "lines") or field.name.endswith("_column")
            given[field.name] = _listed(value) if field.default == () else str(value) if is_text else value
    return shape(**given)


def _listed(value: Any) -> list[str]:
    return [str(each) for each in ([value] if isinstance(value, str | int | float) else value)]
