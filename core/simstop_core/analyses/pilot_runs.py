"""Pilot runs from different starting states, side by side (Law, 2015, section 9.5.1).

A run can look settled while it is still near its start. Runs from an empty and from a congested state give that away:
the warm-up lasts at least until their curves meet, and after it they must agree on the mean.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from simstop_core.analyses.warm_up import FEWEST_VALUES, WelchCurve, analyse_warm_up
from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.estimators.samples import admit
from simstop_core.experiment import Experiment
from simstop_core.report import MetricReport, Notice, Report, some_of
from simstop_core.scenarios.systems import labelled
from simstop_core.specification import DEFAULT_METRIC, Specification, require_confidence, require_name
from simstop_core.summaries.arrays import Floats

MAX_STARTS = 20


@dataclass(frozen=True, kw_only=True)
class StartReport:
    runs: int
    warm_up: int | None
    """What the rule `auto` drops from the runs of this start alone."""
    estimate: float | None
    """The mean after the common warm-up. The intervals of all starts hold together."""
    low: float | None
    high: float | None
    curve: WelchCurve | None


@dataclass(frozen=True, kw_only=True)
class PilotRuns:
    agree: bool
    """Whether the curves meet in the first half of the runs, and the means after that are not shown to differ."""
    warm_up: int | None
    """Observations to drop from each run. Null if the starts do not agree."""
    n: int
    """Observations used from each run."""
    starts: dict[str, StartReport]
    conclusion: str
    warnings: list[Notice] = field(default_factory=list)


def compare_starts(
    starts: Mapping[str, Sequence[ArrayLike]], *, window: int | None = None, confidence: float = 0.95
) -> PilotRuns:
    """`starts` holds one or more independent runs from each starting state. `window` is that of Welch's curve."""
    require_confidence(confidence)
    runs = _admit(starts)
    n = min(len(run) for own in runs.values() for run in own)
    alone = {
        name: analyse_warm_up([run[:n] for run in own], ["auto", "welch"], window=window) for name, own in runs.items()
    }
    met = _meeting_point([each.curve for each in alone.values() if each.curve], n)
    latest = max(met, *(each.warm_up or 0 for each in alone.values()))
    warm_up, level = min(latest, n // 2), 1 - (1 - confidence) / len(runs)
    reports = {name: _report([run[:n] for run in own], warm_up, min(level, 0.999999)) for name, own in runs.items()}
    means = {name: report.metrics[DEFAULT_METRIC] for name, report in reports.items()}
    too_short = any(report.reason == "insufficient_data" for report in reports.values())
    apart = [f"{a} and {b}" for a, b in combinations(means, 2) if _differ(means[a], means[b])]
    agree = latest <= n // 2 and not (too_short or apart) and all(each.settled for each in alone.values())
    if agree:
        conclusion = f"The starts agree after {warm_up} observations. Drop at least that many from each run."
    elif too_short:
        conclusion = "The runs are too short for their means to be compared. Run longer."
    else:
        cause = f"the means from {some_of(apart)} differ" if apart else "the curves do not settle in the first half"
        conclusion = (
            f"The runs still depend on their start: {cause}. Run longer; if that stays, the system is unstable."
        )
    return PilotRuns(
        agree=agree,
        warm_up=warm_up if agree else None,
        n=n,
        starts={
            name: StartReport(
                runs=len(runs[name]),
                warm_up=alone[name].warm_up,
                estimate=mean.estimate,
                low=mean.low,
                high=mean.high,
                curve=alone[name].curve,
            )
            for name, mean in means.items()
        },
        conclusion=conclusion,
        warnings=[replace(each, metric=None) for name, own in reports.items() for each in labelled(name, own.warnings)],
    )


def _admit(starts: Mapping[str, Sequence[ArrayLike]]) -> dict[str, list[Floats]]:
    if not 2 <= len(starts) <= MAX_STARTS or not all(map(len, starts.values())):
        example = '{"empty": [[0, 0.4, ...]], "full": [[50, 49.2, ...]]}'
        raise InvalidInput("starts", f"give from 2 to {MAX_STARTS} starting states with their runs, as in {example}")
    for name in starts:
        require_name("starts", name)
    return {
        name: [admit(run, f"starts.{name}[{index}]", FEWEST_VALUES) for index, run in enumerate(own)]
        for name, own in starts.items()
    }


def _meeting_point(curves: list[WelchCurve], n: int) -> int:
    """Where the curve that starts highest first comes down to the one that starts lowest; `n` if it never does."""
    means = np.array([curve.means for curve in curves])
    met = np.flatnonzero(means[means[:, 0].argmax()] <= means[means[:, 0].argmin()])
    return curves[0].positions[met[0]] if len(met) else n


def _report(runs: list[Floats], warm_up: int, confidence: float) -> Report:
    experiment = Experiment(Specification(kind="steady_state", warm_up=warm_up, confidence=confidence))
    for index, run in enumerate(runs):
        experiment.add(Batch(run, stream=str(index)))
    return experiment.decide()


def _differ(one: MetricReport, other: MetricReport) -> bool:
    """The half-widths of independent estimates add in squares. Constant output has none."""
    difference = abs((one.estimate or 0.0) - (other.estimate or 0.0))
    return difference > math.hypot(one.half_width or 0.0, other.half_width or 0.0)
