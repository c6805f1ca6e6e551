"""The goal `difference`: run the systems until their differences are as precise as asked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from simstop_core.errors import InvalidInput
from simstop_core.kinds.rows import Rows
from simstop_core.report import Answer, AtStop, MetricReport, Report
from simstop_core.report.notices import Notice, no_variation_in
from simstop_core.report.systems import Difference, SystemReport
from simstop_core.scenarios.comparison import ComparisonProcedure
from simstop_core.scenarios.describe import describe_difference
from simstop_core.scenarios.lockstep import Lockstep
from simstop_core.scenarios.members import Members
from simstop_core.scenarios.pairs import Pairs
from simstop_core.scenarios.schedule import SCHEDULE
from simstop_core.scenarios.systems import COUNTED, observations_in, sharing_alpha
from simstop_core.scenarios.verdicts import pairing_warnings
from simstop_core.specification import Specification, require_choice
from simstop_core.state import Parts
from simstop_core.stopping import Goal, judge

MAX_DIFFERENCES = 1000
"""Pairs of systems times the metrics that have a target."""


@dataclass(frozen=True)
class _Judgement:
    """`judge` takes each difference, and each limit of each system, for a metric, under a label."""

    report: Report
    goals: dict[str, Goal]


class Differences(ComparisonProcedure):
    def __init__(self, spec: Specification, parts: Parts) -> None:
        super().__init__(spec, parts)
        self._targeted = [name for name in spec.metrics if spec.precision_of(name)]
        self._limited = [name for name, metric in spec.metrics.items() if metric.limit]
        self._check_specification()
        self._pairs = Pairs(spec, parts)
        self._lockstep = Lockstep(parts, self.names)
        self._in_rounds = Members(spec, parts.within(COUNTED))
        self._judgement: _Judgement | None = None
        self._rows: tuple[Report, list[Difference]] | None = None

    def report(self) -> Report:
        report, differences = self._described()
        more = self._more_by_system(differences)
        systems = {}
        for name in self.names:
            waiting, need = self._lockstep.waiting(name), more[name]
            systems[name] = self._system(
                self.members, name, waiting=waiting, more_needed=need and max(need - waiting, 0)
            )
        return self._with_systems(replace(report, differences=differences), systems)

    def head(self) -> Report:
        if (schedule := self.parts.find(SCHEDULE)) is None:
            return self.report()
        waiting, more = self.observations - schedule.observations, schedule.more_needed
        return replace(schedule.head(), observations=self.observations, more_needed=more and max(more - waiting, 1))

    def running(self) -> list[str | None]:
        return [*self.names]

    def more_needed(self, system: str | None) -> int | None:
        if (schedule := self.parts.find(SCHEDULE)) is None:
            return (self.report().systems or {})[str(system)].more_needed
        more = schedule.more_needed
        return more and max(math.ceil(more / len(self.names)) - self._lockstep.waiting(str(system)), 0)

    def settle(self) -> None:
        super().settle()
        self._in_rounds.settle()

    def _check_specification(self) -> None:
        spec, count = self.spec, len(self.names)
        if spec.control is not None:
            require_choice("control", spec.control, self.names)
        count = (count - 1 if spec.control else math.comb(count, 2)) * max(len(self._targeted), 1)
        if count > MAX_DIFFERENCES:
            advice = 'name a `control`, give some metrics `"precision": null`, or use another `goal`'
            raise InvalidInput(
                "systems", f"these give {count} differences, and the limit is {MAX_DIFFERENCES}; {advice}"
            )
        for name, metric in spec.metrics.items():
            if spec.common_random_numbers and metric.p and (metric.pooled or not spec.series):
                advice = "pair each replication's own quantile, with `series`, or leave out `common_random_numbers`"
                raise InvalidInput(f"metrics.{name}.statistic", f"this quantile cannot be paired; {advice}")

    def _by_rounds(self, numbered: bool) -> bool:
        """Numbered results count by rounds even without pairing, so that no worker's speed can move the stop."""
        return numbered or (self.spec.common_random_numbers and not self.long_runs)

    @property
    def _counted(self) -> Members:
        return self._in_rounds if self._lockstep.in_use else self.members

    def _check_room(self, system: str, rows: Rows, *, numbered: bool) -> None:
        if self._by_rounds(numbered):
            self._lockstep.require_room(system, rows)

    def _count(self, system: str, rows: Rows, *, numbered: bool) -> None:
        if not self._by_rounds(numbered):
            self._judgement = self._rows = None
            return
        self._lockstep.put(system, rows)
        if numbered and self.parts.find(SCHEDULE) is None:
            self._look_and_schedule()
        for results in self._lockstep.release():
            for name, own in results.items():
                self._in_rounds.add(name, own)
            if self.spec.common_random_numbers:
                self._pairs.add(results)
            self._judgement = self._rows = None
            if numbered:
                self._advance(sum(map(observations_in, results.values())))

    def _judged(self) -> Report:
        return self._judge().report

    def _judge(self) -> _Judgement:
        """The counted results against the targets and limits. Watched metrics come in only if there are neither."""
        if self._judgement is None:
            metrics = self._targeted if self._targeted or self._limited else self.spec.metrics
            goals: dict[str, Goal] = {}
            metric_of: dict[str, str] = {}
            for metric in metrics:
                own = self._goals(metric)
                goals |= own
                metric_of |= dict.fromkeys(own, metric)
            for metric in self._limited:
                for name in self.names:
                    label, asked = self._label(metric, (name,)), self.spec.metrics[metric]
                    goals[label] = Goal(self._counted.estimates(name)[metric], None, asked.allow_constant, asked.limit)
                    metric_of[label] = metric
            report = judge(self.spec, goals, sum(map(self._counted.size, self.names)))
            warnings = [
                replace(notice, metric=metric_of[label], detail=f"{label}: {notice.detail}")
                for notice in report.warnings
                if goals[label := str(notice.metric)].limit is None
            ]
            report = replace(report, limiting_metric=metric_of.get(report.limiting_metric or ""), warnings=warnings)
            self._judgement = _Judgement(report, goals)
        return self._judgement

    def _label(self, metric: str, systems: Iterable[str]) -> str:
        return (f"{metric!r} of " if len(self.spec.metrics) > 1 else "") + " minus ".join(map(repr, systems))

    def _goals(self, metric: str) -> dict[str, Goal]:
        return {self._label(metric, pair): self._pairs.goal(self._counted, metric, pair) for pair in self._pairs.all}

    def _described(self) -> tuple[Report, list[Difference]]:
        """The judgement with each metric's least precise difference as its result, and all the differences."""
        if self._rows is None:
            judgement, differences, metrics = self._judge(), [], {}
            warnings = list(judgement.report.warnings)
            for metric in self.spec.metrics:
                goals, results = self._results(metric, judgement)
                rows = [
                    describe_difference(self.spec, self._counted, metric, *each)
                    for each in zip(self._pairs.all, goals, results, strict=True)
                ]
                metrics[metric] = max(results, key=_shortfall)
                differences += rows
                warnings += pairing_warnings(rows) + self._constant_systems(metric)
            report = replace(judgement.report, metrics=metrics, warnings=warnings, notes=self._direction_notes())
            self._rows = report, differences
        return self._rows

    def _results(self, metric: str, judgement: _Judgement) -> tuple[list[Goal], list[MetricReport]]:
        """A metric without a target has no share in the joint confidence. Its own pairs still hold together."""
        labels, goals, report = (
            [self._label(metric, pair) for pair in self._pairs.all],
            judgement.goals,
            judgement.report,
        )
        if metric not in self._targeted:
            goals = goals if labels[0] in goals else self._goals(metric)
            spec = sharing_alpha(self.spec, len(labels) if self.spec.joint else 1)
            report = judge(spec, {label: goals[label] for label in labels}, 0)
        return [goals[label] for label in labels], [report.metrics[label] for label in labels]

    def _more_by_system(self, differences: list[Difference]) -> dict[str, int | None]:
        """Brings each system to what its differences need, so that one with many results waits for the others."""
        report, sizes = self._judged(), {name: self._counted.size(name) for name in self.names}
        more: dict[str, int] = dict.fromkeys(sizes, 0)
        uneven = not self._lockstep.in_use and len(set(sizes.values())) > 1
        if uneven and report.more_needed and report.observations >= (self.spec.min_observations or 0):
            for row in differences:
                for name in (row.first, row.second):
                    more[name] = max(more[name], (row.replications_needed or 0) - sizes[name])
        if any(more.values()):
            return {**more}
        total = max(report.observations, 1)
        return {name: report.more_needed and -(-report.more_needed * size // total) for name, size in sizes.items()}

    def _system(self, members: Members, name: str, **fields: object) -> SystemReport:
        results = self._judged().metrics
        limits: dict[str, Answer] = {
            metric: results[self._label(metric, (name,))].within_limit or "undecided" for metric in self._limited
        }
        return self._describe(members, name, limits, **fields)

    def _basis(self) -> AtStop:
        """Without the results that were waiting, since they depend on the order of arrival."""
        basis = super()._basis()
        if self.parts.find(SCHEDULE) is None or self._judged().decision == "continue":
            return basis
        systems = {name: self._system(self._counted, name, more_needed=0) for name in self.names}
        return replace(basis, observations=self._judged().observations, systems=systems)

    def _constant_systems(self, metric: str) -> list[Notice]:
        names = [name for name in self.names if self._counted.estimates(name)[metric].constant]
        return [no_variation_in(names, metric)] if names and not self.spec.metrics[metric].allow_constant else []

    def _direction_notes(self) -> list[Notice]:
        if self.spec.best is None or len(self.spec.metrics) == 1 or all(m.best for m in self.spec.metrics.values()):
            return []
        detail = (
            "with several metrics, a verdict says which system is better only if its metric has a `best` of its own"
        )
        return [Notice(code="no_direction", detail=detail)]


def _shortfall(result: MetricReport) -> tuple[bool, float]:
    """Orders differences by how far they are from their target or, without one, by their width."""
    width = math.inf if result.half_width is None else result.half_width
    return not result.met, width / (result.target or 1.0)
