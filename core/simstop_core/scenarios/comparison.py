"""What the goals `difference` and `select` share: several systems whose results are judged against each other."""

from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.kinds.rows import Rows
from simstop_core.limits import MAX_COUNT
from simstop_core.methods.warm_up import caveats
from simstop_core.report import Answer, Report, Trace
from simstop_core.report.notices import Notice
from simstop_core.report.systems import SystemReport
from simstop_core.scenarios.format_1 import lift_comparison
from simstop_core.scenarios.members import Members
from simstop_core.scenarios.procedure import Procedure
from simstop_core.scenarios.systems import OBSERVATIONS, condense, describe, leading_metric, system_of, traces_of
from simstop_core.specification import Specification, require_positive
from simstop_core.state import Parts


class ComparisonProcedure(Procedure):
    def __init__(self, spec: Specification, parts: Parts) -> None:
        super().__init__(spec, parts)
        _check(spec)
        self.parameters = spec.parameters_by_system()
        self.names = list(self.parameters)
        self.leading = leading_metric(spec)
        self.long_runs = spec.kind == "steady_state"
        self.members = Members(spec, parts)
        """With all results, counted or waiting."""
        self.members.kind(self.names[0])
        lift_comparison(spec, parts)

    def prepare(self, batch: Batch) -> Rows:
        system = system_of(batch, self.parameters)
        rows = replace(self.members.kind(system).prepare(replace(batch, system=None)), system=system)
        if len(rows) and not self.long_runs:
            rows.require_complete(self.spec, "a comparison needs one value of each from every replication")
            self._check_room(system, rows, numbered=batch.replication is not None)
        return rows

    def add(self, rows: Rows, *, numbered: bool) -> None:
        if not (len(rows) or self.long_runs):
            return
        self.members.add(str(rows.system), rows)
        totals = self.parts.edit(OBSERVATIONS)
        for name in rows.columns:
            totals[name] = totals.get(name, 0) + len(rows.present(name))
        self._count(str(rows.system), rows, numbered=numbered)
        if numbered and self.observations >= (self.spec.max_observations or MAX_COUNT) and self.stop is None:
            self.look_now()
            self._look(self.head())

    def settle(self) -> None:
        self.members.settle()

    def traces(self) -> dict[str, Trace]:
        return traces_of(self.names, lambda name: self.members.kind(name).traces())

    @property
    def observations(self) -> int:
        return max(self.parts.read(OBSERVATIONS).values(), default=0)

    @abstractmethod
    def _check_room(self, system: str, rows: Rows, *, numbered: bool) -> None:
        """Refuses replications that `_count` could not take."""

    @abstractmethod
    def _count(self, system: str, rows: Rows, *, numbered: bool) -> None: ...

    def _describe(self, members: Members, name: str, limits: Mapping[str, Answer], **fields: Any) -> SystemReport:
        metrics = members.metrics(name)
        answered = {metric: replace(metrics[metric], within_limit=answer) for metric, answer in limits.items()}
        return describe(metrics | answered, self.leading, parameters=self.parameters[name], **fields)

    def _with_systems(self, report: Report, systems: dict[str, SystemReport]) -> Report:
        return replace(
            report,
            observations=self.observations,
            more_needed=total_of(system.more_needed for system in systems.values()),
            systems=systems,
            warnings=condense(self.members.warnings() + report.warnings)
            + caveats(self.spec.warm_up)
            + _waiting_warning(systems),
        )


def total_of(needs: Iterable[int | None]) -> int | None:
    total = 0
    for need in needs:
        if need is None:
            return None
        total += need
    return min(total, MAX_COUNT)


def _check(spec: Specification) -> None:
    require_positive("indifference", spec.indifference)
    given = {"method": spec.method == "betting", "antithetic": spec.antithetic, "strata": spec.strata is not None}
    given |= {f"metrics.{name}.known_mean": metric.known_mean is not None for name, metric in spec.metrics.items()}
    for field in filter(given.get, given):
        subject = f"{spec.method!r} " if field == "method" else ""
        problem = 'does not apply when systems are compared; leave it out, or set `goal` to "estimate"'
        raise InvalidInput(field, subject + problem)


def _waiting_warning(systems: Mapping[str, SystemReport]) -> list[Notice]:
    """A lead of a few replications is the normal state of parallel work. One that outweighs the rest is not."""
    running = {name: system for name, system in systems.items() if system.status == "running"}
    if not running:
        return []
    ahead, behind = (pick(running, key=lambda name: running[name].waiting) for pick in (max, min))
    if (lead := running[ahead].waiting - running[behind].waiting) <= max(running[ahead].n / 4, 1):
        return []
    detail = f"{lead} results of {ahead} are not compared yet, as {behind} lacks the same replications"
    return [Notice(code="unmatched", detail=detail)]
