"""The long-run behaviour of a system, from one long run or from several independent ones."""

from collections.abc import Callable
from functools import partial

from simstop_core.batch import Batch
from simstop_core.estimators.estimate import Estimate
from simstop_core.kinds.kind import Kind
from simstop_core.kinds.rows import Rows
from simstop_core.kinds.series import Series, add_quantiles, check_metrics, check_times
from simstop_core.kinds.sketches import Sketches
from simstop_core.kinds.steady_state.metric import MeanOverStreams, ProbabilityOverStreams
from simstop_core.kinds.steady_state.quantile import QuantileOverStreams
from simstop_core.kinds.steady_state.ratio import RatioOverStreams, check_ratios
from simstop_core.kinds.streams import Streams
from simstop_core.methods.long_run import METHODS, check_batch_count
from simstop_core.report import Trace
from simstop_core.specification import Specification
from simstop_core.state import Parts


class SteadyState(Kind):
    takes = ("warm_up", "p", "per", "time_weighted", "times", "end_time", "rarest_outcome", "batch_count")
    methods = METHODS

    def __init__(self, spec: Specification, parts: Parts) -> None:
        super().__init__(spec, parts)
        check_metrics(spec)
        check_ratios(spec)
        check_batch_count(spec)
        self._sketches = Sketches(spec, parts)
        self._streams = Streams(parts, lambda: {name: Series() for name in spec.metrics})
        statistics: dict[str, Callable[..., MeanOverStreams]] = {
            "mean": MeanOverStreams,
            "moment": MeanOverStreams,
            "probability": ProbabilityOverStreams,
            "quantile": partial(QuantileOverStreams, sketches=self._sketches),
            "ratio": RatioOverStreams,
        }
        self._metrics = {
            name: statistics[metric.statistic](spec, name, parts, partial(self._series, name))
            for name, metric in spec.metrics.items()
        }
        self._changed: dict[str, set[int]] = {}

    def prepare(self, batch: Batch) -> Rows:
        rows = super().prepare(batch)
        check_times(self.spec, rows, self._streams.peek(rows.stream))
        rows.require_pairs(self.spec)
        return rows

    def _add(self, rows: Rows) -> None:
        if rows.stream not in self._streams:
            if not len(rows):
                return
            self._changed = {name: self._changed.get(name, set()) for name in self._metrics}
        index, stream = self._streams.edit(rows.stream)
        for name, series in stream.items():
            if len(rows.columns.get(name, ())) or rows.end_time is not None:
                self._changed.setdefault(name, set()).add(index)
                if self.spec.metrics[name].p is None:
                    self._metrics[name].add(index, series, rows)
        for group in self._sketches.groups:
            if len(rows.columns.get(group[0], ())):
                add_quantiles(self.spec, {name: stream[name] for name in group}, rows, self._sketches.edit(group[0]))

    def settle(self) -> None:
        changed, self._changed = self._changed, {}
        if len(self._streams) > 1:
            for name, indices in changed.items():
                self._metrics[name].update(indices, len(self._streams))

    def _estimates(self) -> dict[str, Estimate]:
        self.settle()
        return {name: metric.estimate(len(self._streams)) for name, metric in self._metrics.items()}

    def traces(self) -> dict[str, Trace]:
        """Of the first stream."""
        names = self._streams.names
        return {name: metric.trace(0, names[0]) for name, metric in self._metrics.items()} if names else {}

    def series(self, name: str) -> dict[str | None, Series]:
        """One metric's series by stream, not to be changed."""
        return dict(zip(self._streams.names, self._metrics[name].series(len(self._streams)), strict=True))

    def _series(self, name: str, index: int) -> Series:
        return self._streams.read(index)[name] if len(self._streams) else Series()
