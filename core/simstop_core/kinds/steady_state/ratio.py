"""A ratio of totals in steady state, R = sum y / sum x, with a batch in the place of a regenerative cycle.

By the delta method its error is that of the mean of R + (y - R x) / mean(x). That series is analysed as any other, so
it gets a warm-up, an allowance for correlation, and the pooling of streams.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace

import numpy as np

from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.kinds.rows import Rows
from simstop_core.kinds.series import Series
from simstop_core.kinds.steady_state.metric import MeanOverStreams
from simstop_core.limits import MAX_MAGNITUDE
from simstop_core.report import Trace
from simstop_core.specification import Specification
from simstop_core.state import Key, Parts
from simstop_core.summaries.arrays import no_floats

_DENOMINATORS = Key("denominator", Series)


class RatioOverStreams(MeanOverStreams):
    """`series_of` gives the numerators. The series moves with R, so a decision reads all streams."""

    def __init__(self, spec: Specification, name: str, parts: Parts, series_of: Callable[[int], Series]) -> None:
        super().__init__(spec, name, parts, series_of)
        self._linearised: list[Series] = []

    def add(self, index: int, series: Series, rows: Rows) -> None:
        numerators, denominators = (side.get(self._name, no_floats()) for side in (rows.columns, rows.denominators))
        incomplete = np.isnan(numerators + denominators)
        for each, values in (
            (series, numerators),
            (self._parts.edit(_DENOMINATORS / self._name / index), denominators),
        ):
            each.add(self._spec, self._name, replace(rows, columns={self._name: np.where(incomplete, np.nan, values)}))

    def update(self, changed: Collection[int], streams: int) -> None:
        """It keeps no digests."""

    def series(self, streams: int) -> Sequence[Series]:
        self._statistic(streams)
        return self._linearised

    def trace(self, index: int, stream: str | None) -> Trace:
        return self._over(self._linearise(index + 1, 0.0) or [Series()] * (index + 1)).trace(index, stream)

    def _statistic(self, streams: int) -> Estimate:
        numerators = [self._series_of(index) for index in range(streams)]
        n, skipped = sum(series.n for series in numerators), sum(series.skipped for series in numerators)
        estimate = self._about(streams, 0.0)
        if estimate is not None and (truncated := (estimate.warm_up or 0) - skipped) > 0:
            # R and mean(x) should be those of what the warm-up rule keeps.
            estimate = self._about(streams, truncated / (n - skipped))
        if estimate is None:
            self._linearised = [replace(series, summary=None) for series in numerators]
            hold = Hold("insufficient_data", "a ratio needs a denominator whose total, past the warm-up, is not zero")
            return Estimate(n=n, method=self._spec.method, warm_up=skipped, hold=hold)
        return replace(estimate, std=None, extras={})

    def _about(self, streams: int, warm_up_share: float) -> Estimate | None:
        self._linearised = self._linearise(streams, warm_up_share)
        if not self._linearised:
            return None
        mean = self._over(self._linearised)
        if streams > 1:
            mean.update((), streams)
        return mean._mean(streams)

    def _over(self, series: Sequence[Series]) -> MeanOverStreams:
        return MeanOverStreams(self._spec, self._name, Parts({}), series.__getitem__)

    def _linearise(self, streams: int, warm_up_share: float) -> list[Series]:
        """Each stream's series, about the totals that follow this share of it. Empty if they give no ratio."""
        pairs = [(self._series_of(i), self._parts.read(_DENOMINATORS / self._name / i).batches) for i in range(streams)]
        kept = [
            [
                batches.after(min(int(warm_up_share * x.extent / x.width), len(x.means) - 1))
                for batches in (y.batches, x)
            ]
            for y, x in pairs
            if x.extent
        ]
        extent = sum(x.extent for _, x in kept)
        mean_y, mean_x = (sum(pair[side].mean * (pair[side].extent / extent) for pair in kept) for side in (0, 1))
        if not mean_x or not abs(ratio := mean_y / mean_x) <= MAX_MAGNITUDE:
            return []
        linearised = []
        for series, x in pairs:
            y = series.batches
            with np.errstate(over="ignore", invalid="ignore"):
                means = (y.means + (y.origin - mean_y) - ratio * (x.means + (x.origin - mean_x))) / mean_x
            if not (np.abs(means) <= MAX_MAGNITUDE).all():
                return []
            linearised.append(replace(series, summary=replace(y, origin=ratio, means=means, spreads=0 * means)))
        return linearised


def check_ratios(spec: Specification) -> None:
    for name, metric in spec.metrics.items():
        if metric.per is not None and any(
            spec.metrics[each or name].time_weighted for each in (name, metric.of, metric.per)
        ):
            problem = "a ratio of one long run takes amounts that are posted in pairs, and no time-weighted levels"
            raise InvalidInput(f"metrics.{name}.statistic", problem)
