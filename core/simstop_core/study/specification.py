"""What is asked of a study, and what can be changed later."""

from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

from simstop_core.errors import InvalidInput
from simstop_core.scheduling.claims import ATTEMPTS, LEASE_SECONDS, ScheduledSpecification
from simstop_core.specification import Precision, require_choice
from simstop_core.specification.systems import Level, Parameters


@dataclass(frozen=True, kw_only=True)
class StudySpecification(ScheduledSpecification):
    """What to estimate, how well, and at what cost at most."""

    keep_observations: bool = False
    """Store the raw values too, for export as CSV. The session then grows with its data."""


def _unchanged() -> Any:
    """The default of a field for which null has a meaning of its own."""
    return ...


def _given(revision: object) -> dict[str, Any]:
    return {name: value for name, value in vars(revision).items() if value is not ...}


@dataclass(frozen=True, kw_only=True)
class MetricRevision:
    precision: Precision | Literal["shared"] | None = field(default_factory=_unchanged)
    allow_constant: bool = field(default_factory=_unchanged)


@dataclass(frozen=True, kw_only=True)
class Revision:
    """Each field given replaces that of the specification, and null removes it."""

    precision: Precision | None = field(default_factory=_unchanged)
    metrics: dict[str, MetricRevision] = field(default_factory=dict)
    min_observations: int | None = field(default_factory=_unchanged)
    max_observations: int | None = field(default_factory=_unchanged)
    accept: tuple[str, ...] = field(default_factory=_unchanged)
    systems: tuple[str, ...] | dict[str, Parameters] = field(default_factory=_unchanged)
    """For a sweep: its present systems in their order, and new ones."""
    factors: dict[str, tuple[Level, ...]] = field(default_factory=_unchanged)
    """For a sweep: each factor's present levels in their order, and new ones."""
    lease_seconds: float = field(default_factory=_unchanged, metadata=LEASE_SECONDS)
    max_attempts: int = field(default_factory=_unchanged, metadata=ATTEMPTS)

    example: ClassVar[dict[str, Any]] = {"precision": {"relative": 0.02}}

    def applied_to(self, spec: StudySpecification) -> StudySpecification:
        metrics = dict(spec.metrics)
        for name, revision in self.metrics.items():
            require_choice("metrics", name, metrics)
            changed = revision if isinstance(revision, dict) else _given(revision)
            for option in changed:
                require_choice(f"metrics.{name}", option, vars(MetricRevision()))
            metrics[name] = replace(metrics[name], **changed)
        changes: dict[str, Any] = _given(self) | {"metrics": metrics}
        old, new = spec.parameters_by_system(), replace(spec, **changes, added_systems=()).parameters_by_system()
        if [name for name in new if name in old] != list(old):
            problem = "must keep the present ones, in their order; list the new ones with them"
            raise InvalidInput("factors" if "factors" in changes else "systems", problem)
        added = (*spec.added_systems, *(name for name in new if name not in old))
        return replace(spec, **changes, added_systems=added)
