"""The goal `estimate`: each system runs until its own metrics meet their targets."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.kinds.rows import Rows
from simstop_core.limits import MAX_COUNT
from simstop_core.report import AtStop, MetricReport, Progress, Report, Trace
from simstop_core.report.systems import SystemReport
from simstop_core.scenarios.procedure import Procedure, Stop
from simstop_core.scenarios.single import Single
from simstop_core.scenarios.systems import (
    condense,
    describe,
    for_one_system,
    labelled,
    leading_metric,
    parts_of,
    sharing_alpha,
    system_of,
    traces_of,
)
from simstop_core.specification import Specification
from simstop_core.state import Key, Parts, stored
from simstop_core.summaries.arrays import Floats

_STOPPED, _RUNNING, _STUCK = range(3)
_NEEDS_THE_USER = ("suspect_data", "not_stationary", "no_variation")


@stored("sweep")
@dataclass
class _Table:
    """The progress of each system, by position, so that a post need not read any other system's state."""

    states: NDArray[np.int8]
    observations: NDArray[np.int64]
    more_needed: Floats
    """Infinite where there is no forecast."""
    stale: list[int] = field(default_factory=list)
    """The systems with results that have not been looked at."""

    @classmethod
    def empty(cls, size: int) -> "_Table":
        return cls(np.full(size, _RUNNING, np.int8), np.zeros(size, np.int64), np.full(size, math.inf))

    def note(self, place: int, progress: Progress) -> None:
        running = _STUCK if progress.reason in _NEEDS_THE_USER else _RUNNING
        self.states[place] = _STOPPED if progress.decision == "stop" else running
        self.observations[place] = progress.observations
        self.more_needed[place] = math.inf if progress.more_needed is None else progress.more_needed


class Sweep(Procedure):
    """With `joint`, each system has an equal share of alpha, so that no system's stop depends on another's results."""

    def __init__(self, spec: Specification, parts: Parts) -> None:
        super().__init__(spec, parts)
        _refuse_comparing(spec)
        self._parameters = spec.parameters_by_system()
        self._names = list(self._parameters)
        self._places = {name: place for place, name in enumerate(self._names)}
        self._table_key = Key("sweep", lambda: _Table.empty(len(self._names)))
        self._single_spec = _for_each_system(spec)
        self._leading = leading_metric(spec)
        self._singles: dict[str, Single] = {}
        self._reports: dict[str, tuple[Report, SystemReport]] = {}
        self._head: Report | None = None
        self._unsettled: set[str] = set()
        self._single(self._names[0])

    def prepare(self, batch: Batch) -> Rows:
        name = system_of(batch, self._places)
        return replace(self._single(name).prepare(replace(batch, system=None)), system=name)

    def add(self, rows: Rows, *, numbered: bool) -> None:
        name = str(rows.system)
        self._single(name).add(rows, numbered=numbered)
        self._changed(name)
        if not numbered or self.stop is not None:
            return
        if self._table.observations.sum() >= (self.spec.max_observations or MAX_COUNT):
            self.look_now()
        elif self._table.states[self._places[name]] == _STOPPED:
            self._look_if_unscheduled()

    def look_now(self) -> None:
        for place in np.flatnonzero(self._table.states * self._table.observations).tolist():
            self._single(name := self._names[place]).look_now()
            self._changed(name)
        self._look_if_unscheduled()

    def head(self) -> Report:
        self._head = self._head or self._summarise(self._table)
        return self._head

    def report(self) -> Report:
        head = self.head()
        reports = {name: self._report_of(name) for name in self._names}
        running = [report for report, _ in reports.values() if report.decision == "continue"]
        slowest = max(running, key=lambda report: report.more_needed or math.inf, default=head)
        return replace(
            head,
            limiting_metric=slowest.limiting_metric,
            systems={name: system for name, (_, system) in reports.items()},
            warnings=condense(notice for name, (own, _) in reports.items() for notice in labelled(name, own.warnings)),
            notes=condense(notice for name, (own, _) in reports.items() for notice in labelled(name, own.notes)),
        )

    def running(self) -> list[str | None]:
        return [self._names[place] for place in np.flatnonzero(self._table.states).tolist()]

    def more_needed(self, system: str | None) -> int | None:
        more = self._table.more_needed[self._places[str(system)]]
        return int(more) if more < math.inf else None

    def reconsider(self, previous: Specification) -> None:
        """Added systems take their share of alpha from the others, which may then have to run on."""
        table, earlier = _Table.empty(len(self._names)), _for_each_system(previous)
        for name in previous.parameters_by_system():
            self._single(name).reconsider(earlier)
            table.note(self._places[name], self._single(name).progress())
        self.parts.write(self._table_key, table)
        self._reopen_after(previous)

    def settle(self) -> None:
        while self._unsettled:
            self._single(self._unsettled.pop()).settle()

    def traces(self) -> dict[str, Trace]:
        return traces_of(self._names, lambda name: self._single(name).traces())

    def _changed(self, name: str) -> None:
        self._reports.pop(name, None)
        self._head = None
        self._unsettled.add(name)
        table = self.parts.edit(self._table_key)
        if self._places[name] not in table.stale:
            table.stale.append(self._places[name])

    @property
    def _table(self) -> _Table:
        table = self.parts.read(self._table_key)
        while table.stale:
            place = self.parts.edit(self._table_key).stale.pop()
            table.note(place, self._single(self._names[place]).progress())
        return table

    def _summarise(self, table: _Table) -> Report:
        observations, count = int(table.observations.sum()), len(self._names)
        if not (running := np.count_nonzero(table.states)):
            reason = self._single(self._names[0]).progress().reason
            detail = f"each of the {count} systems has met its targets"
            return Report(reason=reason, detail=detail, observations=observations, more_needed=0)
        gravest = np.flatnonzero(table.states == table.states.max())
        name = self._names[gravest[table.more_needed[gravest].argmax()]]
        slowest, more = self._single(name).progress(), float(table.more_needed.sum())
        return Report(
            reason=slowest.reason,
            detail=f"{running} of {count} systems are running; {name}: {slowest.detail}",
            observations=observations,
            more_needed=int(more) if more < MAX_COUNT else None,
        )

    def _single(self, name: str) -> Single:
        if name not in self._singles:
            self._singles[name] = Single(self._single_spec, parts_of(self.parts, name), among=len(self._names))
        return self._singles[name]

    def _report_of(self, name: str) -> tuple[Report, SystemReport]:
        if name not in self._reports:
            report = self._single(name).decide()
            self._reports[name] = report, self._describe(name, report, report.metrics)
        return self._reports[name]

    def _describe(self, name: str, report: Report, metrics: dict[str, MetricReport]) -> SystemReport:
        return describe(
            metrics,
            self._leading,
            status="stopped" if report.decision == "stop" else "running",
            detail=report.detail,
            more_needed=report.more_needed,
            parameters=self._parameters[name],
        )

    def _basis(self) -> AtStop:
        """Each system as it was at its own stop, without the results that were then still on their way."""
        systems, observations = {}, 0
        for name in self._names:
            report, _ = self._report_of(name)
            systems[name] = self._describe(name, report, (report.at_stop or report).metrics)
            observations += (report.at_stop or report).observations
        return AtStop(observations=observations, metrics={}, systems=systems)

    def _reopens(self, stop: Stop, old: Specification) -> bool:
        if stop.reason == "budget_exhausted":
            return super()._reopens(stop, old)
        return bool(self.running()) or super()._reopens(stop, old)


def _for_each_system(spec: Specification) -> Specification:
    count = len(spec.parameters_by_system())
    floor = spec.min_observations and math.ceil(spec.min_observations / count)
    single = sharing_alpha(for_one_system(spec), sharing := count if spec.joint else 1)
    if not math.isclose((1 - single.confidence) * sharing, 1 - spec.confidence, rel_tol=1e-6):
        problem = f"is too high to hold for {count} systems together; lower it, or set `joint` to false"
        raise InvalidInput("confidence", problem)
    return replace(single, min_observations=floor)


def _refuse_comparing(spec: Specification) -> None:
    given = {name: getattr(spec, name) for name in ("control", "best", "indifference")}
    for name, metric in spec.metrics.items():
        given |= {f"metrics.{name}.best": metric.best, f"metrics.{name}.indifference": metric.indifference}
    for name, value in given.items():
        if value is not None:
            raise InvalidInput(
                name, 'is for comparing systems; set `goal` to "difference" or "select", or leave it out'
            )
