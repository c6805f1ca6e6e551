"""A table as the values of an experiment's metrics."""

import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TypeVar

import numpy as np

from simstop_core import Notice, Report, Specification
from simstop_tables.analysis.doubts import Doubt, as_notice, for_the_core, with_doubts
from simstop_tables.analysis.feeding import Span
from simstop_tables.analysis.inspection import Inspection
from simstop_tables.analysis.parts import Key
from simstop_tables.analysis.plan import assign_columns
from simstop_tables.clock import Clock, check_start, moment
from simstop_tables.options import Columns, RunColumns, TableOptions, ValueColumns
from simstop_tables.remarks import Floats, LineNumbers
from simstop_tables.request import REPLICATED, Request
from simstop_tables.table import Chunk, Table

_BY_NAME = ValueColumns()
_Spec = TypeVar("_Spec", bound=Specification)


@dataclass(frozen=True)
class Observations:
    """Some rows of one run."""

    lines: LineNumbers
    values: dict[str, Floats]
    """By metric."""
    times: Floats | None


class MetricTable:
    """The observations in a table that holds one run, or one result of each."""

    def __init__(
        self,
        file: io.BufferedIOBase,
        metrics: Sequence[str],
        options: TableOptions,
        columns: ValueColumns = _BY_NAME,
        *,
        series: bool = False,
        live: bool = False,
        is_body: bool = False,
        spec: Specification | None = None,
    ) -> None:
        """Without `columns`, each metric is the column of its name. With `spec`, the rows are inspected for it."""
        check_start(columns)
        self._columns, self.metrics = columns, assign_columns(metrics, columns.column)
        lone = not columns.column and len(metrics) == 1
        values = list(self.metrics.values())
        request = Request(values=values, time=columns.time_column, or_only_column=lone, series=series)
        self._table = Table(file, request, options, live=live, text_only=is_body)
        self._is_body, self._live = is_body, live
        self._clock: Clock | None = None
        self._end_time = moment("end_time", columns.end_time) if isinstance(columns, RunColumns) else None
        # A request says in its own fields whether values are levels, and when they end.
        given = Columns(**{each.name: getattr(columns, each.name) for each in fields(ValueColumns)})
        given = replace(given, unweighted=is_body or (isinstance(columns, RunColumns) and columns.unweighted))
        self._inspection = None if spec is None else Inspection(spec, given)
        self._doubts: list[Doubt] = []

    def __iter__(self) -> Iterator[Observations]:
        for chunk in self._inspected():
            lines, times = chunk.lines, chunk.times
            values = {metric: chunk.values[column] for metric, column in self.metrics.items()}
            if times is not None and self._clock is None:
                # A body may continue a run, so its first date is not the run's start.
                if is_absolute := self._table.has_dates and self._is_body and self._columns.start_time is None:
                    self._table.remarks.assume("the dates count from 1970, as `warm_up` and `end_time` then must")
                self._clock = Clock(self._columns, float(times[0]), dated=self._table.has_dates and not is_absolute)
                values, times = self._clock.opened(values, times)
                lines = np.append(lines[: len(times) - len(lines)], lines)
            yield Observations(lines, values, self._clock.times(times) if self._clock and times is not None else None)

    def _inspected(self) -> Iterator[Chunk]:
        """A stop may come before the last row, so the rows are judged each time that their count has doubled."""
        table, inspection = self._table, self._inspection
        if inspection is None:
            yield from table
            return
        rows, judged, times = 0, 0, list[float]()
        for chunk in table:
            inspection.reruns(table, chunk)
            inspection.sample.add(chunk, [(Key(), slice(None))], list(table.indices.values()))
            rows += len(chunk.lines)
            times = [] if chunk.times is None else [(times or chunk.times)[0], chunk.times[-1]]
            if self._live and rows >= 2 * judged:
                self._doubts, judged = list(inspection.doubts([], is_series=table.request.series)), rows
            yield chunk
        inspection.sample.finish()
        spans = (
            [Span(self._clock, times[0], times[1], rows, self._end_time)] if self._clock and not self._is_body else []
        )
        self._doubts = list(inspection.doubts(spans, is_series=table.request.series))

    @property
    def end_time(self) -> float | None:
        """The end of the run that the user gave, on the clock of the rows read."""
        return self._clock.end(self._end_time) if self._clock else self._end_time

    def warnings(self) -> list[Notice]:
        return [*self._table.warnings(), *map(as_notice, self._doubts)]

    def whole(self) -> "WholeTable":
        pieces = list(self)
        values = {metric: np.concatenate([piece.values[metric] for piece in pieces]) for metric in self.metrics}
        times = [piece.times for piece in pieces if piece.times is not None]
        units = {metric: unit for metric, column in self.metrics.items() if (unit := self._table.units.get(column))}
        stamps = np.concatenate(times) if times else None
        return WholeTable(values, stamps, self.end_time, self.warnings(), self._doubts, units)


@dataclass(frozen=True)
class WholeTable:
    values: dict[str, Floats]
    times: Floats | None
    end_time: float | None
    warnings: list[Notice]
    doubts: Sequence[Doubt] = ()
    units: Mapping[str, str] = field(default_factory=dict)
    """Of the metrics whose values were written with one."""

    def report(self, spec: _Spec, decide: Callable[[_Spec], Report]) -> Report:
        """The report that `decide` gives on these values, not called precise if they seem to be misread."""
        return with_doubts(decide(replace(spec, accept=for_the_core(spec.accept))), self.doubts, spec.accept)


def read_body(
    body: bytes, metrics: Sequence[str], options: TableOptions, columns: ValueColumns, spec: Specification | None = None
) -> WholeTable:
    """The table in a request, in any text format. A small archive could hold far more than the limit on bodies."""
    series = spec is not None and (spec.series or spec.kind not in REPLICATED)
    return MetricTable(io.BytesIO(body), metrics, options, columns, series=series, is_body=True, spec=spec).whole()
