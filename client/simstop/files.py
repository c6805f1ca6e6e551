"""Results that are in files already. The reader is that of `simstop analyze`, and its flags are keywords here."""

import os
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from simstop.results import Report
from simstop.toolkit import needed_for

Files = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]


def analyze_files(files: Files, **arguments: Any) -> Report:
    """The report on a file, or on several that each hold one run. A session's record needs no keywords."""
    with needed_for("analyze_files"):
        from simstop.toolkit import tables
    return Report(tables.analyze(files, arguments))


def read_columns(files: Files, column: str | Sequence[str] = (), **arguments: Any) -> dict[str, Any]:
    """Whole columns by name, as numpy arrays. Doubts about the file come as Python warnings."""
    with needed_for("read_columns"):
        from simstop.toolkit import tables
    columns, doubts = tables.read(files, column, arguments)
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=2)
    return columns
