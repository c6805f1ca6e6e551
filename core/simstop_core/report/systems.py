"""What is reported of several systems."""

from dataclasses import dataclass, field
from typing import Any, Literal

from simstop_core.report.metric import Answer, MetricReport
from simstop_core.report.notices import Notice
from simstop_core.state import stored

Status = Literal["running", "stopped", "eliminated", "selected"]
Verdict = Literal["lower", "higher", "undecided"]


@stored("mean_report")
@dataclass(frozen=True, kw_only=True)
class MeanReport:
    """A mean with its Student interval. The intervals of all the systems hold together."""

    n: int
    estimate: float | None = None
    low: float | None = None
    high: float | None = None
    std: float | None = None


@stored("system_report")
@dataclass(frozen=True, kw_only=True)
class SystemReport(MeanReport):
    """All results of one system so far. The mean is that of the first metric which is not just watched."""

    status: Status = "running"
    """Only a running system needs more results. With the goal `estimate`, one that has met its targets is stopped."""
    detail: str | None = None
    """With the goal `estimate`: why this system runs or has stopped, in words."""
    parameters: dict[str, Any] = field(default_factory=dict)
    more_needed: int | None = None
    """A forecast of the further observations of this system."""
    waiting: int = 0
    """Results that wait for the same replication of another system."""
    eliminated_after: int | None = None
    """The replications of each system on which this one was ruled out."""
    metrics: dict[str, MetricReport] = field(default_factory=dict)


@stored("difference")
@dataclass(frozen=True, kw_only=True)
class Difference:
    first: str
    second: str
    metric: str | None = None
    n: int = 0
    """The pairs or, without pairing, the size of the smaller sample."""
    estimate: float | None = None
    """The first system's mean minus the second's."""
    low: float | None = None
    high: float | None = None
    half_width: float | None = None
    standard_error: float | None = None
    degrees_of_freedom: float | None = None
    confidence: float | None = None
    """The level of this one interval, after the joint confidence is shared out."""
    verdict: Verdict = "undecided"
    """Whether the first system's mean is shown to be lower or higher than the second's."""
    matters: Answer | None = None
    """Whether the difference is larger than `indifference`. Null without one."""
    conclusion: str = ""
    """The verdict, in words."""
    correlation: float | None = None
    """Between the paired results."""
    variance_saved: float | None = None
    """The share of the variance that pairing removed; negative if it added some."""
    met: bool | None = None
    """Whether the interval is as narrow as `precision` asks. Null without one."""
    replications_needed: int | None = None
    """A forecast of the replications of each system, in all, that `precision` takes."""
    replications_bound: int | None = None
    """One-shot only: the same from the present Student quantile, which errs on the safe side."""


@dataclass(frozen=True, kw_only=True)
class Standing:
    """One system against the best of the others."""

    estimate: float
    """Its mean minus the best mean among the others."""
    low: float
    high: float
    could_be_best: bool
    """Whether it survives screening."""
    more_needed: int | None = None
    """With `indifference`: its replications in the second stage."""


@dataclass(frozen=True, kw_only=True)
class Ranking:
    """Multiple comparisons with the best, and what it takes to finish the selection."""

    leader: str
    """The system with the best mean so far."""
    survivors: list[str]
    """A set that holds the best system, at the confidence asked."""
    systems: dict[str, Standing]
    replications_needed: int | None
    """With `indifference`: the replications of each survivor, in all, after which the best mean is selected."""
    conclusion: str


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Three families of statements, each of which holds at the confidence asked."""

    method: str
    confidence: float
    systems: dict[str, MeanReport]
    differences: list[Difference]
    ranking: Ranking | None = None
    """Given `best`."""
    warnings: list[Notice] = field(default_factory=list)
