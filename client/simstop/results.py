"""The service's responses. They are its JSON, so fields that a newer service adds come through."""

from collections.abc import Iterable, Mapping
from functools import cache
from types import UnionType
from typing import Any, Literal, get_args, get_origin, get_type_hints

from simstop import display


class Result(dict[str, Any]):
    """A JSON object whose fields are attributes too."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f"there is no field {name!r}; there are {', '.join(self)}") from None

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


Answer = Literal["yes", "no", "undecided"]


class _Typed(Result):
    """Its fields that hold objects get the types that it declares."""

    def __init__(self, answer: Mapping[str, Any] | Iterable[tuple[str, Any]] = (), **fields: Any) -> None:
        super().__init__(answer, **fields)
        for name, (container, shape) in _nested_types(type(self)).items():
            if (value := self.get(name)) is None:
                continue
            if container is dict:
                self[name] = {key: shape(item) for key, item in value.items()}
            else:
                self[name] = list(map(shape, value)) if container is list else shape(value)


@cache
def _nested_types(owner: type) -> dict[str, tuple[type | None, type]]:
    nested = {}
    for name, hint in get_type_hints(owner).items():
        hint = get_args(hint)[0] if isinstance(hint, UnionType) else hint
        inner = (get_args(hint) or [hint])[-1]
        if isinstance(inner, type) and issubclass(inner, _Typed):
            nested[name] = get_origin(hint), inner
    return nested


class Notice(_Typed):
    """A warning or a note."""

    code: str
    metric: str | None
    detail: str


class _Interval(_Typed):
    estimate: float | None
    low: float | None
    high: float | None


class Phase(_Interval):
    """One position in the cycle of a cyclic series."""

    phase: int


class ProfileStep(_Interval):
    """The mean over one step of the run, across replications."""

    start: float
    n: int


class MetricReport(_Interval):
    """What is not known yet, or does not apply, is None."""

    n: int
    half_width: float | None
    target: float | None
    std: float | None
    standard_error: float | None
    confidence: float
    met: bool | None
    method: str
    warm_up: int | None
    warm_up_time: float | None
    effective_n: float | None
    variance_saved: float | None
    cycles: int | None
    period: int | None
    phases: list[Phase] | None
    homogeneity_p_value: float | None
    truncation: float | None
    run_length_needed: float | None
    pooled: bool | None
    profile: list[ProfileStep] | None
    within_limit: Answer | None
    notes: list[Notice]


class SystemReport(_Interval):
    """One system. Its own interval is that of the first metric which has a target."""

    n: int
    std: float | None
    status: Literal["running", "stopped", "eliminated", "selected"]
    detail: str | None
    parameters: dict[str, Any]
    more_needed: int | None
    waiting: int
    eliminated_after: int | None
    metrics: dict[str, MetricReport]


class Difference(_Interval):
    """The first system's mean minus the second's."""

    first: str
    second: str
    metric: str | None
    n: int
    half_width: float | None
    standard_error: float | None
    degrees_of_freedom: float | None
    confidence: float | None
    verdict: str
    matters: Answer | None
    conclusion: str
    correlation: float | None
    variance_saved: float | None
    met: bool | None
    replications_needed: int | None
    replications_bound: int | None


class AtStop(_Typed):
    """What the stop was decided on."""

    observations: int
    metrics: dict[str, MetricReport]
    systems: dict[str, SystemReport] | None
    differences: list[Difference] | None


class Report(_Typed):
    """The state of a session."""

    name: str
    decision: Literal["continue", "stop"]
    reason: str
    detail: str
    observations: int
    more_needed: int | None
    limiting_metric: str | None
    pending: int
    missing: int
    metrics: dict[str, MetricReport]
    warnings: list[Notice]
    notes: list[Notice]
    allocation: dict[str, float] | None
    best: str | None
    systems: dict[str, SystemReport] | None
    differences: list[Difference] | None
    at_stop: AtStop | None
    specification: Result
    """From `report`, `wait` and `revise`."""
    duplicate: bool
    """From `post`: the batch had been counted before."""

    def __str__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
