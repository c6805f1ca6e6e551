"""One replication's raw series, fed in any number of pieces, reduced in bounded memory to one row."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field, replace

import numpy as np

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.kinds.replications import ladder
from simstop_core.kinds.replications.pooled_quantile import EXACT_UP_TO
from simstop_core.kinds.replications.profile import RunProfile
from simstop_core.kinds.replications.segments import SegmentDistributions, Segments, segment_means
from simstop_core.kinds.rows import Rows, check_batch
from simstop_core.kinds.series import Series, check_metrics, check_times
from simstop_core.limits import MAX_MAGNITUDE
from simstop_core.specification import Specification, WarmUpTime
from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats, no_floats
from simstop_core.summaries.distribution import Distribution


@stored("series_row")
@dataclass(frozen=True, kw_only=True)
class SeriesRow(Rows):
    """The row of one replication, with what it takes to truncate the replication elsewhere."""

    segments: dict[str, Segments] = field(default_factory=dict)
    """Only with a warm-up, and only for metrics that have something left after a fixed one."""
    distributions: dict[str, Distribution] = field(default_factory=dict)
    """For pooled quantiles: of the observations kept."""
    profiles: dict[str, RunProfile] = field(default_factory=dict)

    def truncated(self, spec: Specification, kept_from: Mapping[str, int | None]) -> "SeriesRow":
        """The row when each metric is kept from the given segment on. One that is not given is missing."""
        columns, denominators, distributions = {}, {}, {}
        for name, metric in spec.metrics.items():
            value = denominator = math.nan
            if (index := kept_from.get(name)) is not None:
                run = self.segments[name]
                if metric.p is not None:
                    value = (distribution := run.distribution(index)).quantile(metric.p)
                    if metric.pooled:
                        distributions[name] = distribution.thinned(metric.p, EXACT_UP_TO)
                elif run.denominator is not None:
                    value, denominator = run.total(index), run.denominator.total(index)
                elif metric.pooled:
                    value, denominator = run.total(index), run.length - run.edges[index]
                else:
                    value = run.later_means[index]
            columns[name] = np.array([value])
            if metric.per is not None or (metric.pooled and metric.p is None):
                denominators[name] = np.array([denominator])
        missing = self.missing or sum(kept_from.get(name) is None for name in columns)
        return replace(self, columns=columns, denominators=denominators, distributions=distributions, missing=missing)


@dataclass(frozen=True)
class ReducedBatch(Batch):
    """A batch that stands for a whole series."""

    row: SeriesRow | None = None


class SeriesReducer:
    """For a replication that is too long to be one batch.

    >>> from simstop_core import Experiment
    >>> spec = Specification(kind="replications", series=True, warm_up=1)
    >>> reducer, experiment = SeriesReducer(spec), Experiment(spec)
    >>> reducer.add(Batch([100.0, 1.0]))
    >>> reducer.add(Batch([2.0, 3.0]))
    >>> experiment.add(reducer.batch())
    >>> experiment.decide().metrics["value"].estimate
    2.0
    """

    def __init__(self, spec: Specification) -> None:
        check_metrics(spec)
        self._spec = spec
        self._metrics = {name: _MetricReducer(spec, name) for name in spec.metrics}
        self.missing = 0
        """Values skipped so far."""

    @property
    def empty(self) -> list[str]:
        """The metrics that have nothing left after a fixed warm-up."""
        return [name for name, metric in self._metrics.items() if metric.is_empty]

    def add(self, batch: Batch) -> None:
        """Takes the next piece. Only its values and times count."""
        self.add_rows(check_batch(self._spec, batch))

    def batch(self) -> Batch:
        """Stands for the series so far, in an experiment of the same specification. Label it with `replace`."""
        return ReducedBatch({}, row=self.row(Rows(columns={})))

    def add_rows(self, rows: Rows) -> None:
        spec = self._spec
        profiled = [name for name, metric in spec.metrics.items() if metric.profile is not None]
        uses_times = isinstance(spec.warm_up, WarmUpTime) or any(each.time_weighted for each in spec.metrics.values())
        earlier = {name: metric.series for name, metric in self._metrics.items()}
        check_times(spec, replace(rows, times=None) if profiled and not uses_times else rows, earlier)
        for name in profiled:
            self._metrics[name].check_profile(rows)
        self.missing += rows.missing
        for metric in self._metrics.values():
            metric.add(rows)

    def row(self, labels: Rows) -> SeriesRow:
        """Under a warm-up rule its values are of the later half of the run, a choice that no value can sway."""
        reducers = self._metrics.items()
        segments = {name: reducer.segments() for name, reducer in reducers if not reducer.is_empty}
        row = SeriesRow(
            columns={},
            segments=segments,
            profiles={name: reducer.profile for name, reducer in reducers if reducer.profile is not None},
            missing=self.missing,
            missing_shares={name: each.missing / each.posted for name, each in reducers if each.missing},
        )
        by_rule = isinstance(self._spec.warm_up, str)
        row = row.truncated(self._spec, {name: run.halfway if by_rule else 0 for name, run in segments.items()})
        return with_labels(replace(row, segments={}) if self._spec.warm_up is None else row, labels)


def with_labels(row: SeriesRow, labels: Rows) -> SeriesRow:
    return replace(row, stream=labels.stream, system=labels.system, stratum=labels.stratum, numbered=labels.numbered)


class _MetricReducer:
    def __init__(self, spec: Specification, name: str) -> None:
        self._spec, self._name, self._metric = spec, name, spec.metrics[name]
        self.series, self._denominator = Series(), Series()
        p = self._metric.p
        self._distributions = None if p is None else SegmentDistributions(p, split=spec.warm_up is not None)
        self.profile: RunProfile | None = None
        self.posted = self.missing = 0

    @property
    def is_empty(self) -> bool:
        return not self.series.batches.extent or (self._metric.per is not None and not self._denominator.batches.extent)

    def check_profile(self, rows: Rows) -> None:
        if not (count := len(rows.columns.get(self._name, ()))):
            return
        if rows.times is not None and len(rows.times) != count:
            problem = f"the `profile` of {self._name!r} needs a time for each of its {count} values"
            raise InvalidInput("times", f"{problem}; got {len(rows.times)}")
        if self.profile is not None and self.profile.timed != (rows.times is not None):
            raise InvalidInput("times", "a `profile` needs them in every piece of a replication, or in none")

    def add(self, rows: Rows) -> None:
        values = rows.columns.get(self._name, no_floats())
        self.posted += len(values)
        self.missing += int(np.isnan(values).sum()) if rows.missing else 0
        if self._metric.profile is not None:
            self._add_to_profile(values, rows, self._metric.profile.width)
        if self._metric.per is not None:
            self._add_ratio(values, rows, self._metric.per)
            return
        skipped = self.series.skipped
        self.series.add(self._spec, self._name, rows)
        if self._distributions is not None and len(values):
            if isinstance(self._spec.warm_up, WarmUpTime) and rows.times is not None:
                self._distributions.add(values[(rows.times >= self._spec.warm_up.time) & ~np.isnan(values)])
            else:
                self._distributions.add(rows.present(self._name)[self.series.skipped - skipped :])

    def segments(self) -> Segments:
        run = self._split(self.series)
        if self._distributions is not None:
            run = replace(run, distributions=self._distributions.starting_at(run.edges[:-1]))
        if self._metric.per is not None:
            run = replace(run, denominator=self._split(self._denominator))
            self._check_denominator()
        if self._metric.pooled or self._metric.per is not None:
            for part in filter(None, (run, run.denominator)):
                if float(np.abs(part.means).max()) * part.length > MAX_MAGNITUDE:
                    problem = f"may add up to more than {MAX_MAGNITUDE:g} in size; use a larger unit"
                    raise InvalidInput(f"values.{self._name}", problem, code="value_too_large")
        is_named = isinstance(self._spec.warm_up, str) and self._spec.warm_up != "auto"
        return replace(run, batches=deepcopy(self.series.batches)) if is_named else run

    def _split(self, series: Series) -> Segments:
        length = float(series.batches.extent)
        rungs = range(0) if self._spec.warm_up is None else ladder.rungs_of(length, timed=series.timed)
        edges = np.concatenate([[0.0], ladder.positions(rungs), [length]])
        return Segments(first_rung=rungs.start, edges=edges, means=segment_means(series.batches, edges[:-1]))

    def _add_to_profile(self, values: Floats, rows: Rows, width: float) -> None:
        if self.profile is None and len(values):
            self.profile = RunProfile(width, timed=rows.times is not None)
        times = rows.times if len(values) and rows.times is not None else None
        if self.profile is not None and self._metric.time_weighted:
            self.profile.add_levels(values, values if times is None else times, rows.end_time)
        elif self.profile is not None:
            self.profile.add_values(values, times)

    def _add_ratio(self, values: Floats, rows: Rows, per: str) -> None:
        """Each total is that of its posted metric, and so an integral over time if that one is time-weighted."""
        of, denominators = self._metric.of or self._name, rows.denominators.get(self._name, no_floats())
        if rows.missing and len(values) == len(denominators):
            values, denominators = np.where(np.isnan(values + denominators), np.nan, [values, denominators])
        self.series.add(self._spec, of, replace(rows, columns={of: values}))
        self._denominator.add(self._spec, per, replace(rows, columns={per: denominators}))

    def _check_denominator(self) -> None:
        warm_up, sizes = (
            self._spec.warm_up,
            {(each.timed, each.batches.extent) for each in (self.series, self._denominator)},
        )
        if warm_up and not isinstance(warm_up, WarmUpTime) and len(sizes) > 1:
            problem = (
                f"the warm-up would take different shares of {self._metric.of!r} and {self._metric.per!r}, and so "
                'distort their ratio; post them in pairs, or give `warm_up` as a time, as in {"time": 60}'
            )
            raise InvalidInput(f"values.{self._metric.per}", problem)
