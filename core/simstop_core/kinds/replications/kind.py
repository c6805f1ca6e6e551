"""Independent replications. Each gives one value, or with `series` its raw series."""

import math
from dataclasses import replace

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Estimate
from simstop_core.estimators.options import Options
from simstop_core.kinds.kind import Kind
from simstop_core.kinds.replications.deletion import DeletionByRule, FixedDeletion
from simstop_core.kinds.replications.designs import design_for
from simstop_core.kinds.replications.profile import Profiles
from simstop_core.kinds.replications.reducer import ReducedBatch, SeriesReducer, SeriesRow, with_labels
from simstop_core.kinds.rows import Rows
from simstop_core.kinds.series import check_metrics, check_times
from simstop_core.methods import independent
from simstop_core.report import Report
from simstop_core.report.notices import Notice
from simstop_core.specification import Metric, Specification
from simstop_core.state import Key, Parts

_PROFILES = Key("profile", Profiles)


class Replications(Kind):
    takes = (
        *("replication", "p", "per", "rarest_outcome"),
        *("series", "warm_up", "time_weighted", "times", "end_time", "pooled", "profile"),
        *("antithetic", "strata", "stratum", "known_mean"),
    )
    methods = (*independent.METHODS, "betting")
    independent = True

    def __init__(self, spec: Specification, parts: Parts, *, paired: bool = False) -> None:
        """`paired` keeps the estimates to the values in the prepared rows, for a caller that uses those too."""
        super().__init__(spec, parts)
        _check_series(spec)
        self._design = design_for(spec, parts)
        self._deletion: FixedDeletion | None = None
        if isinstance(spec.warm_up, str):
            self._deletion = DeletionByRule(spec, parts, self._design, paired=paired)
        elif spec.warm_up is not None:
            self._deletion = FixedDeletion(spec, parts, self._design)
        self._notes = {name: _meaning(metric) for name, metric in spec.metrics.items()} if spec.series else {}

    def prepare(self, batch: Batch) -> Rows:
        """A row for each replication: with `series`, the whole batch gives one."""
        rows = super().prepare(batch)
        if self.spec.series:
            rows = self._reduced(rows, batch)
        else:
            _check_values(self.spec, rows, batch)
        return self._design.prepare(rows, batch)

    def report(self) -> Report:
        report = super().report()
        allocation = self._design.allocation(report.limiting_metric or next(iter(self.spec.metrics)))
        return report if allocation is None else replace(report, allocation=allocation)

    def _add(self, rows: Rows) -> None:
        self._design.add(rows)
        if not isinstance(rows, SeriesRow):
            return
        if self._deletion is not None:
            self._deletion.add(rows)
        for name, profile in rows.profiles.items():
            self.parts.edit(_PROFILES / name).add(profile)

    def _estimates(self) -> dict[str, Estimate]:
        estimate = self._estimate_of_series if self.spec.series else self._design.estimate
        return {name: estimate(name) for name in self.spec.metrics}

    def _estimate_of_series(self, name: str) -> Estimate:
        metric, estimate = self.spec.metrics[name], (self._deletion or self._design).estimate(name)
        estimate = replace(estimate, notes=self._notes[name] + estimate.notes)
        estimate = estimate.with_extras(pooled=metric.pooled or metric.per is not None)
        if metric.profile is None:
            return estimate
        return self.parts.read(_PROFILES / name).describe(estimate, metric, Options.of(self.spec, name))

    def _reduced(self, rows: Rows, batch: Batch) -> SeriesRow:
        if isinstance(batch, ReducedBatch) and batch.row is not None:
            row = with_labels(batch.row, rows)
        else:
            reducer = SeriesReducer(self.spec)
            reducer.add_rows(rows)
            row = reducer.row(rows)
        empty = [name for name in self.spec.metrics if math.isnan(row.columns[name][0])]
        if empty and batch.missing != "skip":
            problem = 'nothing is left after the warm-up; run longer, or set `missing` to "skip" to leave this run out'
            raise InvalidInput(f"values.{empty[0]}", problem, option="missing")
        for name, profile in row.profiles.items():
            self.parts.read(_PROFILES / name).check(profile)
        return row


def _check_series(spec: Specification) -> None:
    """Refuses a specification whose series could not be reduced, or that needs `series` and lacks it."""
    if spec.series:
        check_metrics(spec)
    elif spec.warm_up or any(metric.time_weighted for metric in spec.metrics.values()):
        problem = "a warm-up or a time-weighted metric needs each replication's raw series; set this to true"
        raise InvalidInput("series", problem)
    for name, metric in spec.metrics.items():
        for option, example in (("pooled", "true"), ("profile", '{"width": 60}')):
            if getattr(metric, option) and not spec.series:
                good = f'{{"series": true, "metrics": {{"wait": {{"{option}": {example}}}}}}}'
                raise InvalidInput(f"metrics.{name}.{option}", f"needs `series`, as in {good}", option="series")
        for option in ("profile", "time_weighted") if metric.per is not None else ():
            if getattr(metric, option):
                problem = f"does not apply to a ratio; set it on {metric.of!r} or {metric.per!r}"
                raise InvalidInput(f"metrics.{name}.{option}", problem)
        if metric.profile is not None and (spec.antithetic or spec.strata):
            problem = "needs plain independent replications; leave out `antithetic` and `strata`"
            raise InvalidInput(f"metrics.{name}.profile", problem)


def _check_values(spec: Specification, rows: Rows, batch: Batch) -> None:
    if isinstance(batch, ReducedBatch):
        raise InvalidInput("series", "must be true for a batch that stands for a series")
    if rows.times is not None or rows.end_time is not None:
        check_times(spec, rows, {})
    rows.require_pairs(spec)


def _meaning(metric: Metric) -> tuple[Notice, ...]:
    """The note that says which of the two statistics of a series this is."""
    if metric.per is not None:
        return ()
    what = metric.statistic if metric.p is None else f"{metric.p} quantile"
    if metric.pooled:
        return (Notice(code="pooled", detail=f"this is the {what} of all replications' observations together"),)
    if metric.p is None:
        return ()
    detail = (
        f"this is the mean over replications of each run's own {what}, which is not the {what} of the process; "
        "for that, set `pooled`"
    )
    return (Notice(code="mean_of_quantiles", detail=detail),)
