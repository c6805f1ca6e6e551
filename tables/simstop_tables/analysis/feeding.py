"""The rows of a table as the batches of an experiment."""

import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from simstop_core import Batch, Experiment, InvalidInput, Notice, Report, SeriesReducer, Specification
from simstop_tables.analysis.parts import Key, Part
from simstop_tables.clock import Clock
from simstop_tables.options import Columns
from simstop_tables.remarks import TableError, listed, quoted, too_large

MAX_REPLICATIONS = 200_000
MAX_INTERLEAVED = 5_000
"""Replications whose rows are mixed together. Each holds a summary of its series."""

Build = Callable[[Specification], Experiment]


@dataclass
class Span:
    """The times of one run, as its table has them."""

    clock: Clock
    first: float
    last: float
    rows: int = 0
    end_time: float | None = None


class Feeder:
    """Each row is an observation, and each run a stream."""

    def __init__(self, spec: Specification, columns: Columns, build: Build, *, skip_missing: bool) -> None:
        self.spec, self._columns, self._build = spec, columns, build
        self._blank = Batch({}, missing="skip" if skip_missing else "refuse")
        self.experiment = build(spec)
        self.spans: dict[Key, Span] = {}
        self.notices: list[Notice] = []

    def add(self, part: Part) -> None:
        system, stratum, run = part.key
        with self._batch_of(part) as batch:
            self.experiment.add(replace(batch, stream=run, system=system, stratum=stratum))

    def extend(self, key: Key, end_time: float | None) -> None:
        """Takes an end that no row of values has. One that later rows have passed is none."""
        if (span := self.spans.get(key)) and end_time is not None and end_time > max(span.last, span.end_time or 0):
            span.end_time = end_time

    def finish(self) -> Report:
        for key in self.spans:
            if closing := self._closing(key):
                self.experiment.add(replace(closing, stream=key.run, system=key.system))
        return self.experiment.decide()

    @contextmanager
    def _batch_of(self, part: Part) -> Iterator[Batch]:
        """The core names a value by its index in the batch, and the user knows it by its line."""
        values, times = part.values, part.times
        if times is not None:
            if (span := self.spans.get(part.key)) is None:
                first = float(times[0])
                span = self.spans[part.key] = Span(Clock(self._columns, first, dated=part.dated), first, first)
                if any(metric.time_weighted for metric in self.spec.metrics.values()):
                    values, times = span.clock.opened(values, times)
            span.last, span.rows, span.end_time = float(times[-1]), span.rows + len(part.lines), part.end_time
            times = span.clock.times(times)
        try:
            yield replace(self._blank, values=values, times=times, lengths=part.lengths)
        except InvalidInput as error:
            added = 0 if times is None else len(times) - len(part.lines)
            line = int(part.lines[np.clip((error.index or 0) - added, 0, len(part.lines) - 1)])
            advice = self._advice_on_restarts(part.key) if error.code == "time_runs_backwards" else ""
            problem = f"{error.path}: {error.problem}{advice}"
            raise TableError(line, problem, code=error.code, option=error.option) from None

    def _advice_on_restarts(self, key: Key) -> str:
        if key.run is None:
            return "; if runs are stacked, pass `replication_column` or `table each`; after a restart, choose `lines`"
        return "; if several scenarios or resources share the run's number, pass `system_column` or `where`"

    def _closing(self, key: Key) -> Batch | None:
        span = self.spans.get(key)
        end_time = span.clock.end(span.end_time) if span else None
        return None if end_time is None else replace(self._blank, end_time=end_time)


class ReplicationFeeder(Feeder):
    """The rows of each replication are its series, and give one observation."""

    def __init__(self, spec: Specification, columns: Columns, build: Build, *, skip_missing: bool) -> None:
        super().__init__(replace(spec, series=True), columns, build, skip_missing=skip_missing)
        self._may_be_results = not (spec.series or spec.warm_up or columns.time_column)
        self._given = spec
        self._lone_rows: dict[Key, tuple[int, tuple[float, ...]]] = {}
        self._posted: list[str] = []
        self._open: dict[Key, SeriesReducer] = {}
        self._closed: dict[Key, Batch | None] = {}

    def add(self, part: Part) -> None:
        if len(self._lone_rows) + len(self._closed) + len(self._open) > MAX_REPLICATIONS:
            problem = f"has more than {MAX_REPLICATIONS} replications; if each row is one, leave the option out"
            raise InvalidInput("replication_column", problem, code="table_too_large")
        if self._may_be_results and len(part.lines) == 1 and part.key not in self._lone_rows:
            self._lone_rows[part.key] = int(part.lines[0]), tuple(float(each[0]) for each in part.values.values())
            self._posted = list(part.values)
            return
        self._may_be_results, rows, self._lone_rows = False, self._lone_rows, {}
        for key, (line, row) in rows.items():
            values = dict(zip(self._posted, np.array([row]).T, strict=True))
            self._reduce(Part(key=key, lines=np.array([line]), values=values, times=None, lengths=None))
        self._reduce(part)

    def finish(self) -> Report:
        if self._lone_rows:
            return self._finish_results()
        for key in list(self._open):
            self._close(key)
        for key in self._chosen({key: batch is not None for key, batch in self._closed.items()}):
            batch = self._closed[key] or SeriesReducer(self.spec).batch()
            self.experiment.add(replace(batch, system=key.system, stratum=key.stratum, missing=self._blank.missing))
        return self.experiment.decide()

    def _finish_results(self) -> Report:
        """With one row each there is no series: a quantile or a probability is then one over the replications."""
        self.spec, self.experiment = self._given, self._build(self._given)
        rows = {key: row for key, (_, row) in self._lone_rows.items()}
        keys = self._chosen({key: not np.isnan(row).all() for key, row in rows.items()})
        for (system, stratum), group in groupby(keys, lambda key: key[:2]):
            values = dict(zip(self._posted, np.array([rows[key] for key in group]).T, strict=True))
            self.experiment.add(replace(self._blank, values=values, system=system, stratum=stratum))
        return self.experiment.decide()

    def _reduce(self, part: Part) -> None:
        key = part.key
        if key in self._closed:
            problem = f"more than {MAX_INTERLEAVED} replications are mixed together; sort the rows by replication"
            raise too_large(int(part.lines[0]), problem)
        self._open[key] = self._open.pop(key) if key in self._open else SeriesReducer(self.spec)  # Most recent last.
        with self._batch_of(part) as batch:
            self._open[key].add(batch)
        if len(self._open) > MAX_INTERLEAVED:
            self._close(next(iter(self._open)))

    def _close(self, key: Key) -> None:
        reducer = self._open.pop(key)
        if closing := self._closing(key):
            reducer.add(closing)
        if reducer.empty and self._blank.missing == "refuse":
            problem = "has nothing left after the warm-up, or spans no time; `skip_missing` leaves it out"
            raise InvalidInput(
                f"replication {quoted(key.run or '')}", problem, code="missing_value", option="skip_missing"
            )
        self._closed[key] = None if len(reducer.empty) == len(self.spec.metrics) else reducer.batch()

    def _chosen(self, has_value: Mapping[Key, bool]) -> list[Key]:
        """In order. A replication without a value keeps its place, so that the experiment counts and judges the gap."""
        keys = sorted(has_value, key=_order)
        self._leave_out([key for key in keys if not has_value[key]], "they give no value")
        if not self.spec.common_random_numbers or self.spec.goal == "estimate":
            return keys
        runs: dict[str | None, set[str | None]] = {system: set() for system in self.spec.parameters_by_system()}
        for key in filter(has_value.__getitem__, keys):
            runs.setdefault(key.system, set()).add(key.run)
        if not (shared := set.intersection(*runs.values())):
            way_out = "to pair rows in their order, leave the option out"
            raise InvalidInput("replication_column", f"no replication has a result for every system; {way_out}")
        unpaired = [key for key in keys if key.run not in shared and has_value[key]]
        self._leave_out(unpaired, "some system lacks them, so they have no pair")
        return [key for key in keys if key.run in shared]

    def _leave_out(self, keys: list[Key], why: str) -> None:
        if keys:
            runs = listed(dict.fromkeys(key.run or "" for key in keys))
            self.notices.append(Notice(code="rows_left_out", detail=f"left out the replications {runs}: {why}"))


def _order(key: Key) -> tuple[str, str, str]:
    """The whole numbers in labels sort by their values, since antithetic pairs are known by their places."""
    return key.system or "", key.stratum or "", re.sub(r"\d+", lambda number: number[0].zfill(24), key.run or "")
