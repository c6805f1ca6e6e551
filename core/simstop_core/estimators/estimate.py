"""What a method knows about one metric, before a confidence level is chosen."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, Self

from simstop_core.estimators.interval import Interval
from simstop_core.report import Reason
from simstop_core.report.notices import Notice


@dataclass(frozen=True)
class Hold:
    """Why an estimate may not end the experiment yet, however narrow its interval."""

    reason: Reason
    detail: str
    until: float | None = None
    """The count of observations, in the unit of `Estimate.n`, at which the hold should lift."""
    growth: float | None = None
    """For a method that sees no counts: the factor on the kept observations. `gravest` turns it into `until`."""


def gravest(holds: Iterable[Hold | None], n: int, dropped: int) -> Hold | None:
    """One hold for several that give a `growth`: the gravest gives the reason, and the longest says until when."""
    raised = [hold for hold in holds if hold is not None]
    if not raised:
        return None
    first = min(raised, key=lambda hold: (hold.reason != "not_stationary", hold.reason != "warming_up"))
    if first.growth is None:
        return first
    return Hold(first.reason, first.detail, dropped + (n - dropped) * max(hold.growth or 1 for hold in raised))


@dataclass(frozen=True, kw_only=True)
class Estimate:
    n: int
    """Observations, those in the warm-up included."""
    method: str
    value: float | None = None
    std: float | None = None
    standard_error: float | None = None
    interval: Interval | None = None
    """Without one, `hold` must say what is missing."""
    hold: Hold | None = None
    constant: bool = False
    """The values never varied, so the interval has no width and says nothing."""
    warm_up: int | None = None
    warnings: tuple[Notice, ...] = ()
    notes: tuple[Notice, ...] = ()
    extras: dict[str, Any] = field(default_factory=dict)
    """Further fields of `MetricReport`."""

    def with_extras(self, **extras: object) -> Self:
        return replace(self, extras=self.extras | extras)

    def with_warning(self, *, code: str, detail: str) -> Self:
        return replace(self, warnings=(*self.warnings, Notice(code=code, detail=detail)))

    def with_note(self, *, code: str, detail: str) -> Self:
        return replace(self, notes=(*self.notes, Notice(code=code, detail=detail)))
