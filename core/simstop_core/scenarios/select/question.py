"""What a selection is asked: which metric decides, in which direction, and within which limits."""

from dataclasses import dataclass

import numpy as np

from simstop_core.errors import InvalidInput
from simstop_core.kinds.rows import Rows
from simstop_core.specification import Specification
from simstop_core.summaries.arrays import Floats


@dataclass(frozen=True)
class Question:
    metric: str
    """The deciding one."""
    sign: int
    """Makes the best mean the largest."""
    indifference: float
    limited: tuple[str, ...]
    ratios: tuple[str, ...]
    """Those of the above that are ratios of totals."""

    @classmethod
    def of(cls, spec: Specification) -> "Question":
        """Refuses a specification that asks no clear question."""
        if spec.control is not None:
            raise InvalidInput("control", "goes with the goal 'difference'; leave it out")
        if not spec.joint:
            raise InvalidInput("joint", "does not apply to a selection, which is one statement; leave it out")
        if any(spec.precision_of(name) for name in spec.metrics):
            raise InvalidInput("precision", "does not apply to a selection, which takes `indifference`; leave it out")
        name = _deciding_metric(spec)
        metric = spec.metrics[name]
        if (best := metric.best or spec.best) is None:
            raise InvalidInput("best", f'is needed to select by {name!r}: "min" or "max"')
        if (indifference := metric.indifference or spec.indifference) is None:
            raise InvalidInput(
                "indifference", f"is needed to select: the smallest difference in {name!r} that matters, such as 0.5"
            )
        limited = tuple(name for name, metric in spec.metrics.items() if metric.limit is not None)
        used = {name: spec.metrics[name] for name in (name, *limited)}
        ratios = tuple(name for name, metric in used.items() if metric.per is not None or metric.pooled)
        return cls(name, 1 if best == "max" else -1, indifference, limited, ratios)

    @property
    def width(self) -> int:
        return 1 + len(self.limited) + len(self.ratios)

    def table(self, rows: Rows) -> Floats:
        """A row for each replication, with all that the selection uses of it."""
        values = [self.sign * rows.columns[self.metric], *(rows.columns[name] for name in self.limited)]
        return np.column_stack([*values, *(rows.denominators[name] for name in self.ratios)])

    def column(self, table: Floats, name: str) -> tuple[Floats, Floats | None]:
        """One metric's values, and its denominators if it has any, from the last axis of a table."""
        values = table[..., (self.metric, *self.limited).index(name)]
        return values, table[..., self.ratios.index(name) - len(self.ratios)] if name in self.ratios else None

    def limited_rows(self, table: Floats) -> Rows:
        """One system's values of the metrics that have a limit."""
        columns = {name: self.column(table, name) for name in self.limited}
        denominators = {name: column[1] for name, column in columns.items() if column[1] is not None}
        return Rows(columns={name: column[0] for name, column in columns.items()}, denominators=denominators)


def _deciding_metric(spec: Specification) -> str:
    """The first that has no limit and is not just watched. A lone metric cannot be just watched."""
    for name, metric in spec.metrics.items():
        if metric.limit is None and (metric.precision is not None or len(spec.metrics) == 1):
            return name
    example = '{"cost": {"best": "min", "indifference": 1}, "wait": {"limit": {"at_most": 5, "tolerance": 0.1}}}'
    raise InvalidInput("metrics", f"one must decide, with no `limit` and not just watched, as in {example}")
