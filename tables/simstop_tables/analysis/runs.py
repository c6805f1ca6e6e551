"""Files read whole, for the analyses that need all their values at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from simstop_core import Notice, Specification
from simstop_core.specification import DEFAULT_METRIC
from simstop_tables.analysis.doubts import as_notice
from simstop_tables.analysis.files import File, Input, inputs_of, naming, require_alike
from simstop_tables.analysis.inspection import Inspection
from simstop_tables.analysis.parts import Key, Rows, groups_of
from simstop_tables.options import Columns, TableOptions
from simstop_tables.remarks import Floats
from simstop_tables.request import ONLY_COLUMN, Request
from simstop_tables.table import Chunk, Table


def chunks_of(
    inputs: Sequence[Input], request: Request, options: TableOptions, warnings: list[Notice]
) -> Iterator[tuple[Input, Table, Chunk]]:
    """The rows of one file after another. At the end of each, its warnings are added to `warnings`."""
    first = None
    for file in inputs:
        with naming(file, among_several=len(inputs) > 1), file.opened() as opened:
            table = Table(opened, request, options)
            yield from ((file, table, chunk) for chunk in table)
            require_alike(first := first or table, table)
        warnings += table.warnings()
        if table.unlike_sections:
            warnings.append(Notice(code="rows_pooled", detail=table.unlike_sections))


def read_runs(
    files: Sequence[File], columns: Columns, options: TableOptions, *, series: bool
) -> tuple[dict[Key, dict[str, Floats]], list[Notice]]:
    """The columns of each run, and the warnings that `analyze` would give about the rows.

    Without `series`, each row is a run's result, and all rows come under one key.
    """
    labels = [*columns.system_column, *filter(None, [columns.replication_column])]
    values = columns.column or [ONLY_COLUMN]
    request = Request(values=values, labels=labels, series=series and not labels, may_hold_runs=series)
    spec, each = Specification(kind="steady_state" if series else "replications"), options.table == "each"
    inspection = Inspection(spec, replace(columns, unweighted=True), divides=each)
    pieces: dict[Key, list[Floats]] = {}
    warnings: list[Notice] = []
    for file, table, chunk in chunks_of(inputs_of(files), request, options, warnings):
        cells = [chunk.labels[label] for label in labels]
        if (reruns := inspection.reruns(table, chunk)) is not None:
            cells.append(list(map(str, reruns.tolist())))
        groups: list[tuple[Key, Rows]] = []
        for own, rows in groups_of(cells):
            run = repr((file.run, chunk.cells.table * each, *own)) if series else None
            groups.append((key := Key(system=own[0] if columns.system_column else None, run=run), rows))
            pieces.setdefault(key, []).append(np.array([column[rows] for column in chunk.values.values()]))
        inspection.sample.add(chunk, groups, list(table.indices.values()))
    inspection.sample.finish()
    names = [column or DEFAULT_METRIC for column in dict.fromkeys(values)]
    runs = {key: dict(zip(names, np.hstack(own), strict=True)) for key, own in pieces.items()}
    warnings += map(as_notice, inspection.doubts([], is_series=series))
    return runs, list(dict.fromkeys(warnings))
