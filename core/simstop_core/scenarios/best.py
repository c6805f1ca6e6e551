"""The goal `select`: feeds the selection procedure, and holds its choice while a system's results are in doubt."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Hold
from simstop_core.kinds.rows import Rows
from simstop_core.report import AtStop, Report
from simstop_core.report.systems import Status, SystemReport
from simstop_core.scenarios import long_runs
from simstop_core.scenarios.comparison import ComparisonProcedure, total_of
from simstop_core.scenarios.members import gravity, hold_of
from simstop_core.scenarios.select.selection import Selection, SelectionProgress
from simstop_core.specification import Specification
from simstop_core.state import Key, Parts
from simstop_core.stopping import Goal

_BATCH_SIZES: Key[dict[str, float]] = Key("batch_sizes", dict)
"""By metric. A size never shrinks, or the same data would get one more chance at every look."""


@dataclass(frozen=True)
class _Judgement:
    report: Report
    more: dict[str, int | None]
    """For each running system: the further observations to be counted, those that already wait included."""
    progress: SelectionProgress


class Best(ComparisonProcedure):
    def __init__(self, spec: Specification, parts: Parts) -> None:
        super().__init__(spec, parts)
        self._selection = Selection(spec, parts)
        self.leading = self._selection.metric
        self._deciding = [name for name, metric in spec.metrics.items() if name == self.leading or metric.limit]
        for name in self._deciding:
            metric = spec.metrics[name]
            if metric.p and (metric.pooled or (not spec.series and (name == self.leading or self.long_runs))):
                advice = "use a `probability`, or each replication's own quantile, with `series` and without `pooled`"
                raise InvalidInput(f"metrics.{name}.statistic", f"this quantile cannot decide a selection; {advice}")
        self._cached: _Judgement | None = None

    def report(self) -> Report:
        judgement = self._judgement()
        systems = {name: self._system(name, judgement) for name in self.names}
        sign = 1 if (self.spec.metrics[self.leading].best or self.spec.best) == "max" else -1
        means = {
            name: sign * system.estimate
            for name, system in systems.items()
            if system.status != "eliminated" and system.estimate is not None
        }
        leader = judgement.report.best or max(means, key=means.__getitem__, default=None)
        metrics = systems[leader or self.names[0]].metrics if leader or judgement.more else {}
        return self._with_systems(replace(judgement.report, metrics=metrics), systems)

    def head(self) -> Report:
        judgement = self._judgement()
        waiting = max(self.observations - judgement.progress.counted, 0) if not self.long_runs else 0
        more = judgement.report.more_needed
        return replace(judgement.report, observations=self.observations, more_needed=more and max(more - waiting, 1))

    def running(self) -> list[str | None]:
        return [*self._judgement().more]

    def more_needed(self, system: str | None) -> int | None:
        more = self._judgement().more.get(str(system), 0)
        return more and max(more - self._selection.waiting(str(system)), 0)

    def _check_room(self, system: str, rows: Rows, *, numbered: bool) -> None:
        self._selection.check(system, rows)

    def _count(self, system: str, rows: Rows, *, numbered: bool) -> None:
        counted = self.long_runs or self._selection.add(system, rows)
        if counted or self._cached is None or self._cached.progress.report.decision == "stop":
            self._cached = None
            if numbered and self.stop is None:
                self._look(self.head())

    def _judgement(self) -> _Judgement:
        self._cached = self._cached or self._judge()
        return self._cached

    def _judge(self) -> _Judgement:
        if self.long_runs and (holds := self._holds(every=True)):
            return self._held(self._selection.progress(), holds)
        progress, batch = self._replay() if self.long_runs else (self._selection.progress(), 1.0)
        report = progress.report
        if report.decision == "continue":
            more = {name: (own := progress.more[name]) and round(own * batch) for name in progress.running}
            report = replace(report, more_needed=total_of(more.values()))
            return _Judgement(report if report.more_needed else self._explained(report, more), more, progress)
        if holds := self._holds(every=False):
            return self._held(progress, holds)
        if report.best is not None and (shortfall := (self.spec.min_observations or 0) - self.observations) > 0:
            detail = f"{shortfall} more observations are needed for `min_observations`"
            floor = Hold("insufficient_data", detail, self.members.estimates(report.best)[self.leading].n + shortfall)
            return self._held(progress, {report.best: (self.leading, floor)})
        return _Judgement(replace(report, more_needed=0), {}, progress)

    def _explained(self, report: Report, running: Iterable[str]) -> Report:
        """With no end in sight, names what keeps a running system from having an interval, if anything does."""
        metric = report.limiting_metric or self.leading
        for system in running:
            goal = Goal(self.members.estimates(system)[metric], None, self.spec.metrics[metric].allow_constant)
            if goal.interval is None and goal.hold is not None and report.reason != "no_variation":
                return replace(report, reason=goal.hold.reason, detail=f"{metric}: {hold_of(system, goal.hold).detail}")
        return report

    def _holds(self, *, every: bool) -> dict[str, tuple[str, Hold]]:
        """By system, a metric and its hold: any hold, or only one that makes the results unfit to be compared."""
        holds = {}
        for system in self.names:
            for metric in reversed(self._deciding):
                hold = self.members.estimates(system)[metric].hold
                if hold := hold and (hold_of(system, hold) if every else self.members.unfit(system, metric)):
                    holds[system] = metric, hold
        return holds

    def _held(self, progress: SelectionProgress, holds: dict[str, tuple[str, Hold]]) -> _Judgement:
        more = {
            system: None if hold.until is None else max(round(hold.until) - self.members.estimates(system)[metric].n, 1)
            for system, (metric, hold) in holds.items()
        }
        metric, hold = min(holds.values(), key=lambda own: gravity(own[1]))
        report = Report(
            reason=hold.reason,
            detail=f"{metric}: {hold.detail}",
            observations=0,
            more_needed=total_of(more.values()),
            limiting_metric=metric,
        )
        return _Judgement(report, more, progress)

    def _replay(self) -> tuple[SelectionProgress, float]:
        """Selects afresh, with batch means in place of replications (see Kim and Nelson, 2006).

        Also gives the observations in one batch.
        """
        sizes, means = self.parts.edit(_BATCH_SIZES), {}
        for metric in self._deciding:
            sizes[metric] = max(sizes.get(metric, 0.0), long_runs.batch_size(self.members, metric))
            means[metric] = long_runs.batch_means(self.members, metric, sizes[metric])
        selection, batches = Selection(replace(self.spec, min_observations=None), Parts({})), {}
        for system in self.names:
            batches[system] = min(len(own[system]) for own in means.values())
            if count := batches[system]:
                columns = {metric: own[system][:count] for metric, own in means.items()}
                # A ratio's batch means are those of its linearised series, so nothing is left to divide them by.
                ones = {metric: np.ones(count) for metric in columns if self.spec.metrics[metric].per}
                selection.add(system, Rows(columns=columns, denominators=ones))
        progress = selection.progress()
        more = {name: own and max(own - selection.waiting(name), 0) for name, own in progress.more.items()}
        longest = max(batches, key=batches.__getitem__)
        return replace(progress, more=more), self.members.size(longest) / max(batches[longest], 1)

    def _system(self, name: str, judgement: _Judgement) -> SystemReport:
        status: Status = "selected" if name == judgement.report.best else "eliminated"
        return self._describe(
            self.members,
            name,
            judgement.progress.within_limit.get(name, {}),
            status="running" if name in judgement.more else status,
            more_needed=self.more_needed(name),
            waiting=self._selection.waiting(name),
            eliminated_after=judgement.progress.eliminated_after.get(name),
        )

    def _basis(self) -> AtStop:
        """The count leaves out the results that were still on their way, since they depend on the order of arrival."""
        judgement, basis = self._judgement(), super()._basis()
        if self.long_runs or judgement.report.decision == "continue":
            return basis
        return replace(basis, observations=max(judgement.progress.counted, self.spec.min_observations or 0))
