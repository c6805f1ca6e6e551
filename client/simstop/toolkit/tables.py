"""The table reader, with the client's results and errors."""

from collections.abc import Mapping
from typing import Any

from simstop.results import Result
from simstop.toolkit.local import as_result, refusing
from simstop_tables import analyze_files, read_columns


def analyze(files: Any, arguments: Mapping[str, Any]) -> Result:
    with refusing():
        return as_result(analyze_files(files, **arguments))


def read(files: Any, column: Any, arguments: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    with refusing():
        columns, notices = read_columns(files, column, **arguments)
    return columns, [notice.detail for notice in notices]
