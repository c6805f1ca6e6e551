"""One analysis of one file or several: a single look at the data, after all have been read."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simstop_core import Experiment, InvalidInput, Notice, Report, Specification
from simstop_core.limits import MAX_SYSTEMS
from simstop_tables.analysis import doubts, record
from simstop_tables.analysis.doubts import Doubt
from simstop_tables.analysis.feeding import Build, Feeder, ReplicationFeeder
from simstop_tables.analysis.files import File, Input, inputs_of, naming, require_alike
from simstop_tables.analysis.inspection import Inspection
from simstop_tables.analysis.parts import Key, Part, Rows, groups_of
from simstop_tables.analysis.plan import Labels, Plan, Settings, Specify, specifier
from simstop_tables.options import Columns, TableOptions
from simstop_tables.table import Chunk, Table
from simstop_tables.times import moment_of

Progress = Callable[[io.BufferedIOBase, int], None]
"""Is told the open file, and the last line read from it."""
_MAX_NOTICES = 20


@dataclass(frozen=True)
class Outcome:
    report: Report
    about_files: list[Notice]
    """The report's warnings start with these."""
    spec: Specification
    experiment: Experiment


def analyze(
    files: File | Sequence[File],
    settings: Settings,
    columns: Columns,
    options: TableOptions,
    *,
    specify: Specify | None = None,
    build: Build = Experiment,
    progress: Progress = lambda *_: None,
) -> Outcome:
    """Of several files, each is one replication or one stream. `specify` may add to the metrics that the table has."""
    if "kind" not in settings:
        raise InvalidInput("kind", "is required: replications for independent runs, steady_state for a long one")
    return _Analysis(inputs_of(files), settings, columns, options, progress).run(specify or specifier(settings), build)


class _Analysis:
    def __init__(
        self, files: list[Input], settings: Settings, columns: Columns, options: TableOptions, progress: Progress
    ) -> None:
        self._files, self._options, self._progress = files, options, progress
        has_runs = len(files) > 1 or options.table == "each"
        self._plan = Plan(settings, columns, has_runs=has_runs)
        self._fields = record.BatchFields(settings, [], [])
        names, filled = self._first_row(settings) if settings.get("metrics") else ([], [])
        self._fields = record.BatchFields(settings, names, filled)
        columns = record.with_batch_fields(columns, settings, filled) if filled else columns
        self._plan = Plan(settings, columns, has_runs=has_runs or self._fields.has_unnumbered_runs)
        self._pairs_by_label = bool(settings.get("common_random_numbers"))
        self._notices: dict[Notice, list[str]] = {}

    def run(self, specify: Specify, build: Build) -> Outcome:
        plan, systems, feeder = self._plan, self._systems(), None
        for file in self._files:
            with self._table(file) as (table, chunks):
                if feeder is None:
                    spec, sources = plan.complete(table, systems, specify)
                    feeder, first = self._feeder(spec, build), table
                    self._inspection = Inspection(feeder.spec, plan.columns, divides=self._options.table == "each")
                self._feed(file, table, chunks, sources, feeder)
                require_alike(first, table)
        assert feeder is not None
        report, found = feeder.finish(), list(self._doubts(feeder))
        notices = [*self._about_tables(), *feeder.notices, *map(doubts.as_notice, found)]
        report = doubts.with_doubts(report, found, spec.accept)
        return Outcome(replace(report, warnings=[*notices, *report.warnings]), notices, feeder.spec, feeder.experiment)

    @contextmanager
    def _table(self, file: Input, *, again: bool = False) -> Iterator[tuple[Table, Iterator[Chunk]]]:
        def chunks() -> Iterator[Chunk]:
            for chunk in table:
                yield chunk
                self._progress(opened, int(chunk.lines[-1]))

        with naming(file, among_several=len(self._files) > 1), file.opened(again=again) as opened:
            table = Table(opened, replace(self._plan.request, end=self._fields.end_column), self._options)
            yield table, chunks()

    def _first_row(self, settings: Settings) -> tuple[Sequence[str], list[str]]:
        """The columns, and those of them that are filled: some may be named as the fields of a batch."""
        plan, names_systems = self._plan, "systems" in settings or "factors" in settings
        if plan.side_by_side and names_systems:  # They may be one under another after all.
            self._plan = Plan(settings, replace(plan.columns, system_column=["system"]), has_runs=True)
        try:
            with self._table(self._files[0], again=True) as (table, _):
                return table.names, table.filled_columns()
        except InvalidInput:
            return [], []  # The reading proper gives the reason.

    def _systems(self) -> list[Labels]:
        """An experiment must know its systems from the start, which takes a pass over the files."""
        columns, systems = self._plan.columns.system_column, dict[Labels, None]()
        for file in self._files if columns and not self._plan.names_systems else ():
            with self._table(file, again=True) as (_, chunks):
                for chunk in chunks:
                    distinct = dict.fromkeys(zip(*(chunk.labels[column] for column in columns), strict=True))
                    systems |= dict.fromkeys(tuple(map(record.unguarded, labels)) for labels in distinct)
                    if len(systems) > MAX_SYSTEMS:
                        problem = f"has more than {MAX_SYSTEMS} systems; is it the right column?"
                        raise InvalidInput("system_column", problem, code="table_too_large")
        return list(systems)

    def _feeder(self, spec: Specification, build: Build) -> Feeder:
        plan = self._plan
        spec = replace(spec, accept=doubts.for_the_core(spec.accept))
        feeder = ReplicationFeeder if plan.by_replication and plan.has_runs else Feeder
        return feeder(spec, plan.columns, build, skip_missing=self._options.skip_missing)

    def _feed(
        self,
        file: Input,
        table: Table,
        chunks: Iterator[Chunk],
        sources: dict[str | None, dict[str, str]],
        feeder: Feeder,
    ) -> None:
        for chunk in chunks:
            groups = list(self._groups(file, chunk, self._inspection.reruns(table, chunk)))
            for key, rows in groups:
                for system, metrics in sources.items():
                    feeder.add(self._part(chunk, key._replace(system=system or key.system), rows, metrics, table))
            self._inspection.sample.add(chunk, groups, list(table.indices.values()))
        for labels, end in table.ends.items() if self._plan.end_time is None else ():
            feeder.extend(self._key(self._place(file), labels), moment_of(end))
        for notice in table.warnings():
            self._notices.setdefault(notice, []).append(file.name)

    def _groups(self, file: Input, chunk: Chunk, reruns: NDArray[np.int64] | None) -> Iterator[tuple[Key, Rows]]:
        columns = self._plan.columns
        place = self._place(file) + [f"table {chunk.cells.table}"] * (self._options.table == "each")
        cells = [chunk.labels[column] for column in self._plan.request.labels]
        if reruns is not None:
            cells.append([f"run {number + 1}" for number in reruns.tolist()])
        elif self._fields.has_unnumbered_runs and not columns.replication_column:
            cells.append(self._fields.runs(chunk.cells))
        for labels, rows in groups_of(cells):
            yield self._key(place, labels), rows

    def _place(self, file: Input) -> list[str]:
        return [file.run] * (len(self._files) > 1)

    def _key(self, place: list[str], labels: Labels) -> Key:
        columns, count = self._plan.columns, len(self._plan.columns.system_column)
        labels = tuple(map(record.unguarded, labels))
        run = list(labels[count + bool(columns.stratum_column) :])
        # Each file may number its runs from 1. Only under common random numbers are equal numbers the same run.
        run = run if columns.replication_column and self._pairs_by_label else place + run
        system = self._plan.system_of(labels[:count]) if count else None
        return Key(system, labels[count] if columns.stratum_column else None, ", ".join(run) or None)

    def _part(self, chunk: Chunk, key: Key, rows: Rows, metrics: dict[str, str], table: Table) -> Part:
        lengths, end_time = self._plan.columns.length_column, self._plan.end_time
        if end_time is None:
            end_time = self._fields.end_time(chunk.cells, -1 if isinstance(rows, slice) else rows[-1])
        return Part(
            key=key,
            lines=chunk.lines[rows],
            values={metric: chunk.values[column][rows] for metric, column in metrics.items()},
            times=None if chunk.times is None else chunk.times[rows],
            lengths=chunk.values[lengths][rows] if lengths else None,
            dated=table.has_dates,
            end_time=end_time,
        )

    def _about_tables(self) -> list[Notice]:
        """What several files have in common is said once."""
        notices = []
        for notice, names in self._notices.items():
            where = f"in {names[0]}" + f" and {len(names) - 1} more" * (len(names) > 1)
            notices.append(replace(notice, detail=f"{where}: {notice.detail}") if len(self._files) > 1 else notice)
        if len(self._files) > 1 and (hidden := len(notices) - _MAX_NOTICES) > 0:
            notices[_MAX_NOTICES:] = [Notice(code="rows_left_out", detail=f"{hidden} more warnings about the files")]
        return notices

    def _doubts(self, feeder: Feeder) -> Iterator[Doubt]:
        plan, spec, columns = self._plan, feeder.spec, self._plan.columns
        self._inspection.sample.finish()
        yield from self._inspection.doubts(feeder.spans.values(), is_series=spec.series or not plan.by_replication)
        if (
            hasattr(spec.warm_up, "time")
            and columns.end_time is None
            and any(m.time_weighted for m in spec.metrics.values())
        ):
            detail = "values were weighted by time, as levels; for observations such as waits, pass `unweighted`"
            yield Doubt("time_weighted", detail)
        if spec.common_random_numbers and columns.system_column and not plan.has_runs:
            detail = "each system's rows were paired in their order; `replication_column` pairs them by number"
            yield Doubt("paired_by_order", detail)
