"""The statistics over independent replications: what each keeps, and how it is estimated."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import partial

import numpy as np

from simstop_core.auto.intervals import Symmetrised
from simstop_core.estimators.betting import Bets, by_betting
from simstop_core.estimators.estimate import Estimate
from simstop_core.estimators.options import Options
from simstop_core.kinds.replications import betting
from simstop_core.kinds.replications.pooled_quantile import PooledQuantile
from simstop_core.kinds.replications.reducer import SeriesRow
from simstop_core.kinds.rows import Rows
from simstop_core.kinds.sketches import Sketches
from simstop_core.methods.independent import estimate_mean, estimate_metric, estimate_quantile
from simstop_core.methods.ratio import estimate_ratio_of_totals
from simstop_core.specification import Metric, Specification
from simstop_core.state import Key, Parts
from simstop_core.summaries.cycles import Cycles
from simstop_core.summaries.sample import Sample

SAMPLE = Key("sample", Sample)
_BETS = Key("bets", Bets)
_TOTALS = Key("totals", Cycles)


class Statistic(ABC):
    def __init__(self, spec: Specification, name: str, parts: Parts, sketches: Sketches) -> None:
        self.name, self.parts, self.sketches = name, parts, sketches
        self.metric, self.options = spec.metrics[name], Options.of(spec, name)

    @abstractmethod
    def add(self, rows: Rows) -> None: ...

    @abstractmethod
    def estimate(self) -> Estimate: ...


class Mean(Statistic):
    """Of one value from each replication. A moment and a probability are means too, of powers and of indicators."""

    def __init__(self, spec: Specification, name: str, parts: Parts, sketches: Sketches) -> None:
        super().__init__(spec, name, parts, sketches)
        self._sample = SAMPLE / name
        if spec.series:  # Each value is the metric's statistic of one run already.
            self.metric = Metric(allow_constant=self.metric.allow_constant)

    def add(self, rows: Rows) -> None:
        self.parts.edit(self._sample).moments.add(rows.present(self.name))

    def estimate(self) -> Estimate:
        return estimate_metric(self.metric, self.parts.read(self._sample).moments, self.options)


class Quantile(Mean):
    def add(self, rows: Rows) -> None:
        super().add(rows)
        if any(group[0] == self.name for group in self.sketches.groups):  # The first of a group feeds its sketch.
            self.sketches.edit(self.name).add(rows.present(self.name))

    def estimate(self) -> Estimate:
        assert self.metric.p is not None
        return estimate_quantile(self.sketches.read(self.name), self.metric.p, self.options)


class BoundedMean(Mean):
    """With the interval of the method `betting`."""

    def __init__(self, spec: Specification, name: str, parts: Parts, sketches: Sketches) -> None:
        super().__init__(spec, name, parts, sketches)
        self._bounds, self._bets = betting.bounds_of(spec, name), _BETS / name

    def add(self, rows: Rows) -> None:
        super().add(rows)
        self.parts.edit(self._bets).add(rows.present(self.name), self._bounds, self.options)

    def estimate(self) -> Estimate:
        plain = estimate_mean(self.parts.read(self._sample).moments, Options("t"))
        return by_betting(plain, self.parts.read(self._bets), self._bounds)


class Ratio(Statistic):
    """A pooled mean is a ratio too: the total of the values over their number."""

    def add(self, rows: Rows) -> None:
        numerators, denominators = rows.columns[self.name], rows.denominators[self.name]
        complete = ~np.isnan(numerators + denominators)
        self.parts.edit(_TOTALS / self.name).add_sums(numerators[complete], denominators[complete])

    def estimate(self) -> Estimate:
        return estimate_ratio_of_totals(self.parts.read(_TOTALS / self.name), self.options)


class PooledProbability(Ratio):
    def estimate(self) -> Estimate:
        estimate = super().estimate()
        interval = estimate.interval
        return replace(estimate, interval=interval and Symmetrised(interval.centre, interval, (0.0, 1.0)))


class QuantileOfPool(Statistic):
    def __init__(self, spec: Specification, name: str, parts: Parts, sketches: Sketches) -> None:
        super().__init__(spec, name, parts, sketches)
        self._pool = Key("pool", partial(PooledQuantile, self.metric.p or 0.5)) / name

    def add(self, rows: Rows) -> None:
        if isinstance(rows, SeriesRow) and self.name in rows.distributions:
            self.parts.edit(self._pool).add(rows.distributions[self.name])

    def estimate(self) -> Estimate:
        return self.parts.read(self._pool).estimate(self.options)


_OF_VALUES = {"mean": Mean, "moment": Mean, "probability": Mean, "quantile": Quantile, "ratio": Ratio}
_OF_RUNS = _OF_VALUES | {"quantile": Mean}
_OF_POOL = _OF_VALUES | {"mean": Ratio, "moment": Ratio, "probability": PooledProbability, "quantile": QuantileOfPool}


def statistic_of(spec: Specification, name: str) -> type[Statistic]:
    if spec.method == "betting":
        betting.check_covered(spec, name)
        return BoundedMean
    metric = spec.metrics[name]
    return (_OF_POOL if metric.pooled else _OF_RUNS if spec.series else _OF_VALUES)[metric.statistic]
