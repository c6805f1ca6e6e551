"""The systems of a comparison, each analysed by its own kind."""

from collections.abc import Iterable
from dataclasses import replace

from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.kinds.kind import Kind
from simstop_core.kinds.replications.kind import Replications
from simstop_core.kinds.rows import Rows
from simstop_core.kinds.steady_state.kind import SteadyState
from simstop_core.report import MetricReport
from simstop_core.report.notices import Notice
from simstop_core.scenarios.systems import for_one_system, labelled, parts_of, sharing_alpha
from simstop_core.specification import Specification
from simstop_core.state import Parts
from simstop_core.stopping import Goal, judge

_INHERITED = ("suspect_data", "not_stationary", "warming_up")
"""The holds that say that a system's results are not fit to be compared, gravest first."""


class Members:
    def __init__(self, spec: Specification, parts: Parts) -> None:
        self.names = list(spec.parameters_by_system())
        self._spec = for_one_system(spec)
        if spec.method == "kim_nelson" and spec.goal == "select":
            self._spec = replace(self._spec, method="auto")
        self._reported = sharing_alpha(self._spec, len(self.names) if spec.joint else 1)
        self._paired = spec.common_random_numbers or spec.goal == "select"
        self._parts = parts
        self._kinds: dict[str, Kind] = {}
        self._estimates: dict[str, dict[str, Estimate]] = {}
        self._metrics: dict[str, dict[str, MetricReport]] = {}
        self._unsettled: set[str] = set()

    def kind(self, system: str) -> Kind:
        if system not in self._kinds:
            parts, long_run = parts_of(self._parts, system), self._spec.kind == "steady_state"
            kind = SteadyState(self._spec, parts) if long_run else Replications(self._spec, parts, paired=self._paired)
            kind.checks.share_among(len(self.names))
            self._kinds[system] = kind
        return self._kinds[system]

    def add(self, system: str, rows: Rows) -> None:
        self.kind(system).add(rows)
        self._estimates.pop(system, None)
        self._metrics.pop(system, None)
        self._unsettled.add(system)

    def settle(self) -> None:
        while self._unsettled:
            self.kind(self._unsettled.pop()).settle()

    def estimates(self, system: str) -> dict[str, Estimate]:
        if system not in self._estimates:
            self._estimates[system] = self.kind(system).estimates()
        return self._estimates[system]

    def size(self, system: str) -> int:
        return max(estimate.n for estimate in self.estimates(system).values())

    def metrics(self, system: str) -> dict[str, MetricReport]:
        """No target applies to them. With `joint`, the intervals of one metric hold for all the systems together."""
        if system not in self._metrics:
            goals = {
                name: Goal(estimate, None, self._spec.metrics[name].allow_constant)
                for name, estimate in self.estimates(system).items()
            }
            self._metrics[system] = judge(self._reported, goals, self.size(system)).metrics
        return self._metrics[system]

    def unfit(self, system: str, metric: str) -> Hold | None:
        hold = self.estimates(system)[metric].hold
        return hold_of(system, hold) if hold and hold.reason in _INHERITED else None

    def warnings(self) -> list[Notice]:
        return [
            replace(notice, metric=metric)
            for system in self.names
            for metric, estimate in self.estimates(system).items()
            for notice in labelled(system, estimate.warnings + _drift(estimate.hold))
        ]


def hold_of(system: str, hold: Hold) -> Hold:
    return replace(hold, detail=f"in {system}, {hold.detail}")


def gravity(hold: Hold) -> tuple[int, float]:
    """Orders holds: the gravest first, and then the longest."""
    rank = _INHERITED.index(hold.reason) if hold.reason in _INHERITED else len(_INHERITED)
    return rank, -(hold.until or float("inf"))


def gravest(holds: Iterable[Hold | None]) -> Hold | None:
    """For holds that each have their `until` already."""
    return min(filter(None, holds), key=gravity, default=None)


def _drift(hold: Hold | None) -> tuple[Notice, ...]:
    return (Notice(code=hold.reason, detail=hold.detail),) if hold and hold.reason == "not_stationary" else ()
