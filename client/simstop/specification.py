"""The fields of a specification, for editors and type checkers. It is the service that checks them."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict

REPLICATED = ("replications", "comparison")
"""The kinds whose observations are replications. The others are long runs."""


class Precision(TypedDict, total=False):
    relative: float
    absolute: float


class Revision(TypedDict, total=False):
    """The fields that can change while a session runs."""

    precision: Precision | None
    metrics: Mapping[str, Mapping[str, Any]] | Sequence[str]
    min_observations: int | None
    max_observations: int | None
    accept: Sequence[str]
    systems: Sequence[str] | Mapping[str, Mapping[str, Any]] | None
    factors: Mapping[str, Sequence[Any]] | None
    lease_seconds: float
    max_attempts: int


class Specification(Revision, total=False):
    kind: Literal["replications", "steady_state", "regenerative", "cyclic", "comparison"]
    confidence: float
    method: str
    warm_up: int | str | Mapping[str, float] | None
    series: bool
    antithetic: bool
    strata: Mapping[str, float] | None
    regeneration_value: float | None
    regeneration_metric: str | None
    period: int | Mapping[str, float] | None
    batch_count: int | None
    rarest_outcome: float
    goal: Literal["estimate", "difference", "select"] | None
    joint: bool
    control: str | None
    best: Literal["min", "max"] | None
    indifference: float | None
    common_random_numbers: bool
    keep_observations: bool
    seed: int
    added_systems: Sequence[str]


def with_precision(fields: Mapping[str, Any], relative: float | None, absolute: float | None) -> dict[str, Any]:
    """`relative=` and `absolute=` are short for `precision` wherever Python takes a specification."""
    precision = {name: value for name, value in (("relative", relative), ("absolute", absolute)) if value is not None}
    if precision and "precision" in fields:
        raise ValueError("precision: `relative=` and `absolute=` are short for it; give one or the other")
    return {**fields, "precision": precision} if precision else dict(fields)


def has_target(specification: Mapping[str, Any]) -> bool:
    """Whether anything but a budget can stop the study. An `indifference` alone only words the verdicts."""
    metrics, shared = specification["metrics"].values(), specification.get("precision")
    own = [metric.get("precision", "shared") for metric in metrics]
    limited = any(metric.get("limit") for metric in metrics)
    return specification.get("goal") == "select" or limited or any(shared if each == "shared" else each for each in own)
