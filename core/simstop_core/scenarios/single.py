"""One system, run until its metrics meet their targets. It is a whole study, or one system of a sweep."""

from simstop_core.batch import Batch
from simstop_core.kinds import KINDS
from simstop_core.kinds.rows import Rows
from simstop_core.report import Report, Trace
from simstop_core.scenarios.procedure import Procedure
from simstop_core.scenarios.schedule import SCHEDULE
from simstop_core.scenarios.systems import observations_in
from simstop_core.specification import Specification
from simstop_core.state import Parts


class Single(Procedure):
    def __init__(self, spec: Specification, parts: Parts, among: int = 1) -> None:
        """`among` is the number of systems in the study, which share its chance of a false alarm."""
        super().__init__(spec, parts)
        self._kind = KINDS[spec.kind](spec, parts)
        self._kind.checks.share_among(among)
        self._report: Report | None = None

    def prepare(self, batch: Batch) -> Rows:
        return self._kind.prepare(batch)

    def add(self, rows: Rows, *, numbered: bool) -> None:
        self._kind.add(rows)
        self._report = None
        if numbered:
            self._advance(observations_in(rows))

    def report(self) -> Report:
        self._report = self._report or self._kind.report()
        return self._report

    def head(self) -> Report:
        schedule = self.parts.find(SCHEDULE)
        return self.report() if schedule is None else schedule.head()

    def running(self) -> list[str | None]:
        return [None]

    def more_needed(self, system: str | None) -> int | None:
        return self.progress().more_needed

    def settle(self) -> None:
        self._kind.settle()

    def traces(self) -> dict[str, Trace]:
        return self._kind.traces()
