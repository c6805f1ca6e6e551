"""What every kind of experiment offers."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import fields, replace
from functools import cache
from typing import Any, ClassVar

import numpy as np

from simstop_core.batch import Batch
from simstop_core.checks import DataChecks
from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Estimate
from simstop_core.kinds.rows import Rows, check_batch
from simstop_core.methods.warm_up import caveats
from simstop_core.report import Report, Trace
from simstop_core.specification import Metric, Specification, require_choice
from simstop_core.state import Parts
from simstop_core.stopping import judge_metrics

_ALWAYS = {
    *("kind", "confidence", "precision", "metrics", "method", "min_observations", "max_observations"),
    *("joint", "accept"),
    *("statistic", "order", "at_most", "of", "allow_constant", "limit", "bounds"),
    *("values", "stream", "missing"),
}
_OPTIONS_OF_METHODS = {"rarest_outcome": "auto", "batch_count": "batch_means"}


class Kind(ABC):
    """One way of analysing output. It keeps all its state in `parts`.

    Numbering, the budget and the memory of a stop are the same for every kind, and belong to the layers above.
    """

    takes: ClassVar[Collection[str]]
    """The further fields of a specification, a metric or a batch that this kind understands."""
    methods: ClassVar[Collection[str]]
    independent: ClassVar[bool] = False
    """Whether the posted values are meant to be independent, and are checked for that."""

    def __init__(self, spec: Specification, parts: Parts) -> None:
        """Refuses a specification that makes no sense for this kind."""
        self.spec = spec
        self.parts = parts
        require_choice("method", spec.method, self.methods)
        self._refuse_strays(Specification, spec)
        for option, method in _OPTIONS_OF_METHODS.items():
            if spec.method != method and getattr(spec, option) != getattr(Specification, option):
                raise InvalidInput(option, f"applies only when `method` is {method!r}; leave it out")
        for name, metric in spec.metrics.items():
            self._refuse_strays(Metric, metric, f"metrics.{name}.")
        self._unweighted = [
            name
            for name, metric in spec.metrics.items()
            if metric.of and spec.metrics[metric.of].time_weighted and not metric.time_weighted and not metric.per
        ]
        self.checks = DataChecks(spec, parts, independent=self.independent)

    def prepare(self, batch: Batch) -> Rows:
        """Checks a batch, and changes nothing. All refusals happen here."""
        self._refuse_strays(Batch, batch)
        return check_batch(self.spec, batch)

    def add(self, rows: Rows) -> None:
        """Counts prepared rows. It cannot fail."""
        self._add(rows)
        if rows.numbered is not None:
            self._check(rows)

    def estimates(self) -> dict[str, Estimate]:
        """What the data say now of each metric, before a confidence level is chosen."""
        estimates = self.checks.applied(self._estimates())
        for name in self._unweighted:
            detail = "it counts each level once, however long that lasted; for time averages, set its `time_weighted`"
            estimates = estimates | {name: estimates[name].with_warning(code="not_time_weighted", detail=detail)}
        return estimates

    def report(self) -> Report:
        """What the data say now, whatever was decided before."""
        report = judge_metrics(self.spec, self.estimates())
        more = caveats(self.spec.warm_up)
        return replace(report, warnings=report.warnings + more) if more else report

    def settle(self) -> None:  # noqa: B027
        """Finishes any work that `add` put off, before the state is saved."""

    def traces(self) -> dict[str, Trace]:
        """Each metric's series in outline, for kinds that have one."""
        return {}

    @abstractmethod
    def _add(self, rows: Rows) -> None: ...

    @abstractmethod
    def _estimates(self) -> dict[str, Estimate]: ...

    def _check(self, rows: Rows) -> None:
        if not rows.numbered and len(rows):
            self.checks.note_unnumbered()
        for name, column in rows.columns.items():
            metric = self.spec.metrics[name]
            if metric.of is not None or not len(column):
                continue
            # A replication's series may have gaps although the one value that it gave is there.
            if rows.missing and (lost := max(np.isnan(column).mean(), rows.missing_shares.get(name, 0.0))):
                self.checks.note_missing(name, float(lost) * len(column))
            times = rows.times if metric.time_weighted and not self.independent else None
            self.checks.add(name, rows.raw.get(name, column), rows.stream, rows.stratum, times)

    def _refuse_strays(self, shape: Any, given: object, path: str = "") -> None:
        for name, default in self._fields_not_taken(shape):
            value = getattr(given, name)
            if value is not None if default is None else value != default:
                raise InvalidInput(path + name, f"does not apply to the kind {self.spec.kind!r}; leave it out")

    @classmethod
    @cache
    def _fields_not_taken(cls, shape: Any) -> list[tuple[str, object]]:
        return [(field.name, field.default) for field in fields(shape) if field.name not in {*_ALWAYS, *cls.takes}]
