"""From files to batches: one streaming reader for files, pipes and request bodies.

`formats` recognises what a file is and gives its cells, `delimited` guesses the layout of plain text, `table` makes
numbers of the cells, and `analysis` feeds them to an experiment. Each step is sure, or refuses with the line, the cause
and the option that settles it.

The names below are for simstop's other packages, and may change. Users call `simstop.analyze_files` and `read_columns`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simstop_tables.options import Columns, RunColumns, TableOptions, ValueColumns

if TYPE_CHECKING:
    from simstop_tables.analysis import Outcome, analyze, read_runs, specification_in, weighs_by_time
    from simstop_tables.library import analyze_files, read_columns
    from simstop_tables.metrics import MetricTable, Observations, WholeTable, read_body
    from simstop_tables.text import text_of

__all__ = [
    "Columns",
    "MetricTable",
    "Observations",
    "Outcome",
    "RunColumns",
    "TableOptions",
    "ValueColumns",
    "WholeTable",
    "analyze",
    "analyze_files",
    "read_body",
    "read_columns",
    "read_runs",
    "specification_in",
    "text_of",
    "weighs_by_time",
]


def __getattr__(name: str) -> Any:
    """The readers load numpy and scipy, which a command's `--help` should not wait for."""
    for module in ("text", "metrics", "analysis", "library") if name in __all__ else ():
        if name in (names := vars(import_module(f"{__name__}.{module}"))):
            return names[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
