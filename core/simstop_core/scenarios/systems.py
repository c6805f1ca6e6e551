"""What every study of several systems needs: each system's own specification, batches and entry in the report."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.kinds.rows import Rows
from simstop_core.limits import MAX_WAITING
from simstop_core.report import MetricReport, Trace
from simstop_core.report.notices import Notice
from simstop_core.report.systems import SystemReport
from simstop_core.specification import KindName, Specification, require_choice
from simstop_core.state import Key, Parts

OBSERVATIONS: Key[dict[str, int]] = Key("observations", dict)
"""Of a comparison: by metric, over all systems."""
COUNTED = "counted"
"""The prefix under which a comparison keeps the results of complete rounds."""
NEED_SYSTEMS = ("goal", "control", "best", "indifference", "common_random_numbers")
_OF_THE_STUDY = ("systems", "factors", "min_observations", "max_observations", *NEED_SYSTEMS)
_HIGHEST_CONFIDENCE = 0.999999
_TRACED = 10
"""The systems whose series are charted."""


def kind_of_one(spec: Specification) -> KindName:
    return "replications" if spec.kind == "comparison" else spec.kind


def for_one_system(spec: Specification) -> Specification:
    """A plain specification, even if `spec` is of a subclass with further fields about the systems."""
    own = {field.name: getattr(spec, field.name) for field in fields(Specification) if field.name not in _OF_THE_STUDY}
    own["kind"] = kind_of_one(spec)
    own["metrics"] = {name: replace(metric, best=None, indifference=None) for name, metric in spec.metrics.items()}
    return Specification(**own)


def sharing_alpha(spec: Specification, count: int) -> Specification:
    """At the level at which `count` intervals hold together, by Bonferroni's inequality, or else the highest."""
    return replace(spec, confidence=min(1 - (1 - spec.confidence) / count, _HIGHEST_CONFIDENCE))


def traces_of(systems: Sequence[str], traces: Callable[[str], Mapping[str, Trace]]) -> dict[str, Trace]:
    return {f"{metric} of {name}": trace for name in systems[:_TRACED] for metric, trace in traces(name).items()}


def observations_in(rows: Rows) -> int:
    return max(len(rows.present(name)) for name in rows.columns) if rows.missing else len(rows)


def parts_of(parts: Parts, system: str) -> Parts:
    return parts.within(f"system/{system}\t")  # No name holds a tab, so no two systems' keys can meet.


def system_of(batch: Batch, systems: Collection[str]) -> str:
    if batch.system is None:
        raise InvalidInput("system", f"is required: the one that gave these values, such as {next(iter(systems))!r}")
    if batch.system not in systems:
        require_choice("system", batch.system, systems)
    return batch.system


def waiting_room(systems: int, width: int) -> int:
    """The replications, of `width` values each, by which a system may be ahead. All but one can be so at once."""
    return MAX_WAITING // (width * (systems - 1))


def too_far_ahead(system: str, behind: str, room: int) -> InvalidInput:
    problem = f"{system!r} would be more than {room} replications ahead of {behind!r}"
    return InvalidInput("system", f"{problem}; send the systems' results in turns, in smaller batches")


def leading_metric(spec: Specification) -> str:
    """The first metric that is not just watched. It stands for a system in the report."""
    return next((name for name, metric in spec.metrics.items() if metric.precision), next(iter(spec.metrics)))


def describe(metrics: Mapping[str, MetricReport], leading: str, **entries: Any) -> SystemReport:
    mean = metrics[leading]
    return SystemReport(
        n=mean.n, estimate=mean.estimate, low=mean.low, high=mean.high, std=mean.std, metrics=dict(metrics), **entries
    )


def labelled(label: str, notices: Iterable[Notice]) -> list[Notice]:
    return [replace(notice, detail=f"{label}: {notice.detail}") for notice in notices]


def condense(notices: Iterable[Notice]) -> list[Notice]:
    """One notice of each code for each metric, however many systems or pairs gave it."""
    groups: dict[tuple[str, str | None], list[Notice]] = {}
    for notice in notices:
        groups.setdefault((notice.code, notice.metric), []).append(notice)
    return [
        replace(first, detail=f"{first.detail} (and {len(others)} more like this)") if others else first
        for first, *others in groups.values()
    ]
