"""A look at the rows as they pass, for signs that they are not the sample that they are taken for."""

from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from simstop_core import Specification
from simstop_tables.analysis import doubts
from simstop_tables.analysis.doubts import Doubt
from simstop_tables.analysis.feeding import Span
from simstop_tables.analysis.pooling import groupings
from simstop_tables.analysis.restarts import Restarts
from simstop_tables.analysis.sample import Sample
from simstop_tables.options import Columns
from simstop_tables.table import Chunk, Table


class Inspection:
    """Of one table or several, for `analyze`, `feed` and request bodies alike."""

    def __init__(self, spec: Specification, columns: Columns, *, divides: bool = False) -> None:
        """`divides`: each table is a run, and so is each part of it in which the clock starts again."""
        self._spec, self._columns, self._divides = spec, columns, divides
        self.sample = Sample()
        self._clocks: dict[int, Restarts] = {}
        self._earlier: list[Doubt] = []
        self._table: Table | None = None

    def reruns(self, table: Table, chunk: Chunk) -> NDArray[np.int64] | None:
        """Is shown each chunk. If it `divides`: for each row, how often the clock has started again before it."""
        if table is not self._table:
            self._earlier, self._clocks, self._table = list(self._about_table())[:2], {}, table
        request = table.request
        if request.labels or (not self._divides and (request.time or self._spec.kind == "cyclic")):
            return None
        clock = self._clocks.setdefault(chunk.cells.table * self._divides, Restarts())
        reruns = clock.runs(chunk, list(table.indices.values()))
        return reruns if self._divides else None

    def doubts(self, spans: Collection[Span], *, is_series: bool) -> Iterator[Doubt]:
        """About the rows so far."""
        spec, columns, table = self._spec, self._columns, self._table
        assert table is not None
        found = groupings(self.sample, spec, table.source.factors)
        has_runs = columns.replication_column is not None
        yield from doubts.about_pooling(found, table.source.factors, table.request, has_runs=has_runs)
        others = {doubt.code: doubt for doubt in reversed(list(self._about_table()))}
        if found:
            others.pop("rows_pooled", None)
        if any(each.is_crossed for each in found):
            others.pop("clock_restarts", None)
        yield from others.values()
        if columns.time_column is None and not columns.unweighted and spec.kind != "cyclic":
            yield from doubts.about_unused_clock(self.sample, is_series=is_series)
        yield from doubts.about_run_lengths(spans, spec, columns, dated=table.has_dates)

    def _about_table(self) -> Iterator[Doubt]:
        yield from self._earlier
        if (table := self._table) is None:
            return
        if table.unlike_sections:
            yield Doubt("rows_pooled", table.unlike_sections, voids=True)
        for clock in self._clocks.values():
            if not self._divides or any(restart.repeated for restart in clock.found):
                yield from doubts.about_restarts(clock, table.remarks.unit, divisible=table.request.may_hold_runs)
