"""Series of known period, folded into cycles. The cycles' means are a steady-state series like any other."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from simstop_core.auto.intervals import as_probability
from simstop_core.auto.run_length import guard_run
from simstop_core.estimators.estimate import Estimate
from simstop_core.estimators.options import Options
from simstop_core.kinds.cyclic.phases import with_phases
from simstop_core.kinds.rows import Rows
from simstop_core.kinds.steady_state.kind import SteadyState
from simstop_core.report import Trace
from simstop_core.specification import Metric, Specification
from simstop_core.state import Key, Parts, stored
from simstop_core.summaries.arrays import Floats
from simstop_core.summaries.phases import Phases

_PHASES = Key("phases", Phases)
_DROPPED = Key("dropped_periods", int)


@stored("cyclic_stream")
@dataclass
class Unfolded:
    """What one stream has yet to fold."""

    values: Floats
    """A row for each metric, in order of name."""
    cycles: dict[str, int] = field(default_factory=dict)
    """How many went before, not counting those with a missing value."""


class Folding:
    def __init__(self, spec: Specification, parts: Parts, period: int) -> None:
        self._spec = spec
        self._parts = parts
        self.period = period
        self._skipped = math.ceil(spec.warm_up / period) if isinstance(spec.warm_up, int) else 0
        # It has no target, since the floor of `auto` counts observations and not cycles.
        means = Specification(
            kind="steady_state",
            metrics={name: Metric(allow_constant=metric.allow_constant) for name, metric in spec.metrics.items()},
            batch_count=spec.batch_count,
            method=spec.method,
            warm_up=self._skipped if isinstance(spec.warm_up, int) else spec.warm_up,
        )
        self.means = SteadyState(means, parts)

    def fold(self, name: str | None, stream: Unfolded) -> None:
        """Takes the stream's whole cycles from it."""
        whole = stream.values.shape[1] // self.period * self.period
        if not whole:
            return
        means = {}
        for metric, values in zip(sorted(self._spec.metrics), stream.values, strict=True):
            cycles = values[:whole].reshape(-1, self.period)
            cycles = cycles[~np.isnan(cycles).any(axis=1)]
            if incomplete := whole // self.period - len(cycles):
                self._parts.write(_DROPPED / metric, self._parts.read(_DROPPED / metric) + incomplete)
            means[metric] = cycles[:, 0] + (cycles - cycles[:, :1]).mean(axis=1)
            first = stream.cycles.get(metric, 0) - self._skipped
            self._parts.edit(_PHASES / metric).add(cycles[max(-first, 0) :], max(first, 0))
            stream.cycles[metric] = stream.cycles.get(metric, 0) + len(cycles)
        stream.values = stream.values[:, whole:].copy()
        self.means.add(Rows(columns=means, stream=name))

    def estimates(self, observations: dict[str, int], streams: int) -> dict[str, Estimate]:
        """`observations` counts each metric's values, those of unfinished cycles too."""
        return {
            name: self._described(name, estimate, observations[name], streams)
            for name, estimate in self.means.estimates().items()
        }

    def traces(self) -> dict[str, Trace]:
        return {
            name: replace(
                trace,
                positions=[position * self.period for position in trace.positions],
                warm_up=trace.warm_up and trace.warm_up * self.period,
            )
            for name, trace in self.means.traces().items()
        }

    def _described(self, name: str, by_cycle: Estimate, n: int, streams: int) -> Estimate:
        if self._spec.metrics[name].statistic == "probability" and self._spec.method == "auto":
            by_cycle = as_probability(by_cycle)
        options = Options.of(self._spec, name)
        if self.period == 1:
            return guard_run(by_cycle, options)
        dropped, hold = by_cycle.warm_up or 0, by_cycle.hold
        if hold is not None:
            detail = f"with each cycle of {self.period} as one observation, {hold.detail}"
            hold = replace(hold, detail=detail, until=hold.until and n + (hold.until - by_cycle.n) * self.period)
        extras = {"cycles": by_cycle.n, "period": self.period}
        estimate = replace(by_cycle, n=n, warm_up=dropped * self.period, hold=hold, extras=extras)
        estimate = replace(guard_run(estimate, options), std=None)
        if incomplete := self._parts.read(_DROPPED / name):
            detail = (
                f"{incomplete} of {incomplete + by_cycle.n} periods are left out whole, since each lacks a value; if "
                "values go missing in unusual periods, such as the busiest, the estimates are biased"
            )
            estimate = estimate.with_warning(code="dropped_periods", detail=detail)
        phases = self._parts.read(_PHASES / name)
        # A fixed warm-up never reached the phases.
        warm_up = 0 if self._skipped else dropped / max(streams, 1)
        return with_phases(estimate, phases, warm_up, 1 - self._spec.confidence)
