"""A period that is a number of observations, given or estimated. Every stream starts at phase 0."""

from dataclasses import replace

import numpy as np

from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.kinds.cyclic.folding import Folding, Unfolded
from simstop_core.kinds.cyclic.period import LONGEST, find_period
from simstop_core.kinds.rows import Rows
from simstop_core.kinds.streams import Streams
from simstop_core.limits import MAX_PERIOD
from simstop_core.report import Trace
from simstop_core.specification import Specification, WarmUpTime
from simstop_core.state import Key, Parts

PILOT = 8 * LONGEST
"""Without a `period`, values are kept until one stream has this many. The period found then is final."""
_MOST_PILOT_STREAMS = 16
"""Until then each report folds all streams afresh, which must stay quick."""
_COUNTS: Key[dict[str, int]] = Key("counts", dict)
_PERIOD = Key("period", int)
_IN_TIME = 'needs a `period` in simulated time, as in {"period": {"time": 1440, "phases": 24}}'


class ByCount:
    def __init__(self, spec: Specification, parts: Parts, period: int | None) -> None:
        if period is not None and not 2 <= period <= MAX_PERIOD:
            raise InvalidInput("period", f"must be from 2 to {MAX_PERIOD}; for a longer cycle, post averages")
        if isinstance(spec.warm_up, WarmUpTime):
            raise InvalidInput("warm_up", f"a time {_IN_TIME}", option="period")
        for name, metric in spec.metrics.items():
            if metric.time_weighted:
                raise InvalidInput(f"metrics.{name}.time_weighted", _IN_TIME, option="period")
        self.spec, self.parts = spec, parts
        self._streams = Streams(parts, lambda: Unfolded(np.empty((len(spec.metrics), 0))), "unfolded")
        period = period or parts.read(_PERIOD)
        self._folding = Folding(spec, parts, period) if period else None

    def check(self, rows: Rows) -> None:
        if rows.times is not None or rows.end_time is not None:
            raise InvalidInput("end_time" if rows.times is None else "times", _IN_TIME, option="period")
        self._streams.peek(rows.stream)

    def add(self, rows: Rows) -> None:
        if not len(rows):
            return
        counts = self.parts.edit(_COUNTS)
        for name in self.spec.metrics:
            counts[name] = counts.get(name, 0) + len(rows.present(name))
        _, stream = self._streams.edit(rows.stream)
        # A missing value keeps its place, or every later phase would be wrong.
        stream.values = np.hstack([stream.values, [rows.columns[name] for name in sorted(self.spec.metrics)]])
        if self._folding is not None:
            self._folding.fold(rows.stream, stream)
        elif stream.values.shape[1] >= PILOT:
            self._folding = Folding(self.spec, self.parts, _period_of(stream))
            self.parts.write(_PERIOD, self._folding.period)
            for other in self._streams.names:
                self._folding.fold(other, self._streams.edit(other)[1])

    def settle(self) -> None:
        if self._folding is not None:
            self._folding.means.settle()

    def traces(self) -> dict[str, Trace]:
        folding = self._folding or self._provisional()
        return folding.traces() if folding else {}

    def estimates(self) -> dict[str, Estimate]:
        counts = self.parts.read(_COUNTS) or dict.fromkeys(self.spec.metrics, 0)
        if (folding := self._folding or self._provisional()) is None:
            hold = Hold("insufficient_data", f"with so many streams, give `period` or run one to {PILOT} observations")
            return {name: Estimate(n=counts[name], method=self.spec.method, hold=hold) for name in self.spec.metrics}
        estimates = folding.estimates(counts, len(self._streams))
        if folding.period > 1:
            return estimates
        return {name: self._without_period(estimate) for name, estimate in estimates.items()}

    def _provisional(self) -> Folding | None:
        """With the period that the longest stream shows so far."""
        if len(self._streams) > _MOST_PILOT_STREAMS:
            return None
        streams = {name: self._streams.peek(name) for name in self._streams.names}
        longest = max(streams.values(), key=lambda stream: stream.values.shape[1], default=None)
        folding = Folding(self.spec, Parts({}), _period_of(longest) if longest else 1)
        for name, stream in streams.items():
            folding.fold(name, Unfolded(stream.values))
        return folding

    def _without_period(self, estimate: Estimate) -> Estimate:
        if estimate.interval is None or estimate.constant:
            return estimate
        detail = (
            f"no period of up to {LONGEST} shows, so this is the mean of a plain series; give `period` if you know it"
        )
        estimate = estimate.with_warning(code="no_period", detail=detail)
        if self._folding is not None or estimate.hold is not None:
            return estimate
        detail = f"no period shows yet, and one is sought in the first {PILOT} observations of a stream"
        return replace(estimate, hold=Hold("insufficient_data", detail, PILOT * len(self._streams)))


def _period_of(stream: Unfolded) -> int:
    return find_period(stream.values[:, :PILOT]) or 1
