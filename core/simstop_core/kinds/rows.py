"""A batch that has been checked against its specification."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.limits import MAX_COUNT, MAX_MAGNITUDE
from simstop_core.specification import Metric, Specification, require_choice, require_name
from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats, as_floats


@stored("rows")
@dataclass(frozen=True, kw_only=True)
class Rows:
    columns: dict[str, Floats]
    """By metric, derived ones too, each as the values whose mean or quantile is wanted."""
    missing: int = 0
    """Missing values among those posted. They keep their places, as NaN."""
    stream: str | None = None
    system: str | None = None
    stratum: str | None = None
    times: Floats | None = None
    end_time: float | None = None
    lengths: Floats | None = None
    denominators: dict[str, Floats] = field(default_factory=dict)
    """By ratio metric: the values that divide its column."""
    raw: dict[str, Floats] = field(default_factory=dict)
    """By probability metric: the values as posted, in which the checks can see far more than in zeros and ones."""
    missing_shares: dict[str, float] = field(default_factory=dict)
    """By metric, the share of the posted values that are missing. It outlives the reduction of a series to one row."""
    numbered: bool | None = None
    """Whether the batch had a replication number. None for rows that a kind derived, which are not checked again."""

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=0)

    def present(self, name: str) -> Floats:
        """The values of one metric, less the missing ones."""
        column = self.columns[name]
        return column[~np.isnan(column)] if self.missing else column

    def require_complete(self, spec: Specification, why: str) -> None:
        """Refuses rows that lack a metric, or whose metrics differ in length."""
        for name in spec.inputs:
            if (count := len(self.columns.get(name, ()))) != len(self):
                raise InvalidInput(f"values.{name}", f"has {count} values, and another metric has {len(self)}; {why}")

    def require_pairs(self, spec: Specification) -> None:
        for name, metric in spec.metrics.items():
            if metric.per is None:
                continue
            if (count := len(self.denominators.get(name, ()))) != (other := len(self.columns.get(name, ()))):
                problem = f"has {count} values and {metric.of!r} has {other}; a ratio needs them in pairs"
                raise InvalidInput(f"values.{metric.per}", problem)


def posted_values(spec: Specification, batch: Batch) -> dict[str, Floats]:
    """The batch's values by metric, as posted."""
    require_choice("missing", batch.missing, ("refuse", "skip"))
    inputs = spec.inputs
    if isinstance(batch.values, Mapping):
        for name in batch.values:
            require_choice("values", name, inputs)
        return {name: _admit(values, f"values.{name}", batch) for name, values in batch.values.items()}
    if len(inputs) > 1:
        raise InvalidInput("values", f"there are several metrics, so give the values by name: {', '.join(inputs)}")
    return {inputs[0]: _admit(batch.values, "values", batch, f" (metric {inputs[0]!r})")}


def check_batch(spec: Specification, batch: Batch) -> Rows:
    posted = posted_values(spec, batch)
    for label in ("stream", "system", "stratum"):
        if (name := getattr(batch, label)) is not None:
            require_name(label, name)
    if batch.replication is not None and not 0 <= batch.replication <= MAX_COUNT:
        raise InvalidInput("replication", f"must be from 0 to {MAX_COUNT}")
    sources = {name: metric.of or name for name, metric in spec.metrics.items() if (metric.of or name) in posted}
    for name, source in sources.items():
        if (metric := spec.metrics[name]).bounds is not None and metric.per is None:
            _require_within(metric.bounds, posted[source], _path(batch, source), name)
    missing = {name: int(np.isnan(values).sum()) for name, values in posted.items()} if batch.missing == "skip" else {}
    return Rows(
        columns={
            name: _transform(spec.metrics[name], posted[source], f"values.{source}") for name, source in sources.items()
        },
        denominators={name: posted[metric.per] for name, metric in spec.metrics.items() if metric.per in posted},
        raw={name: values for name, values in posted.items() if spec.metrics[name].at_most is not None},
        missing=sum(missing.values()),
        missing_shares={name: missing[of] / len(posted[of]) for name, of in sources.items() if missing.get(of)},
        numbered=batch.replication is not None,
        stream=batch.stream,
        system=batch.system,
        stratum=batch.stratum,
        times=None if batch.times is None else as_floats(batch.times, "times"),
        end_time=None if batch.end_time is None else float(as_floats(batch.end_time, "end_time")[0]),
        lengths=None if batch.lengths is None else as_floats(batch.lengths, "lengths"),
    )


def _admit(values: ArrayLike, path: str, batch: Batch, whose: str = "") -> Floats:
    try:
        return as_floats(values, path, allow_missing=batch.missing == "skip")
    except InvalidInput as error:
        error.problem += whose
        if error.code == "missing_value":
            error.problem += '; to drop missing values, set `missing` to "skip"'
            error.option = "missing"
        raise


def _path(batch: Batch, name: str) -> str:
    return f"values.{name}" if isinstance(batch.values, Mapping) else "values"


def _require_within(bounds: tuple[float, float], values: Floats, path: str, name: str) -> None:
    low, high = bounds
    if (outside := (values < low) | (values > high)).any():
        index = int(outside.argmax())
        problem = f"{values[index]} is outside the `bounds` of {name!r}, which are {low} and {high}"
        raise InvalidInput(path, problem, code="out_of_bounds", index=index, option="bounds")


def _transform(metric: Metric, values: Floats, path: str) -> Floats:
    if metric.at_most is not None:
        return np.where(np.isnan(values), np.nan, values <= metric.at_most)
    if metric.order is None:
        return values
    with np.errstate(over="ignore", under="ignore"):
        powers = values**metric.order
    if not (np.abs(powers) > 1 / MAX_MAGNITUDE).any() and (np.abs(values) > 0).any():
        raise InvalidInput(path, f"are too small for a moment of order {metric.order}; use a smaller unit")
    try:
        return as_floats(powers, path, allow_missing=True)
    except InvalidInput as error:
        problem = f"is too large for a moment of order {metric.order}; use a larger unit"
        raise InvalidInput(path, problem, code="value_too_large", index=error.index) from None
