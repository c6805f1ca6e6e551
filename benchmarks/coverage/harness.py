"""Runs a specification on a process until it stops, through the library's public interface."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.processes import Process
from simstop_core import Experiment, Report, Specification

PATIENCE = 30
"""A run that has not stopped at this many times the oracle's cost counts as a miss."""
LEAST_PATIENCE = 10_000
"""In observations, so that a floor on the run's length is not taken for a run that never stops."""


@dataclass(frozen=True)
class Outcome:
    covered: bool
    """Stopped for precision, with every metric's true value in its interval."""
    observations: int
    forecast: int | None = None
    """The total that `more_needed` promised, at the first look at which nothing but the precision was lacking."""
    doubted: bool = False
    """Whether any look said `not_stationary`."""


@dataclass(frozen=True)
class Score:
    coverage: float
    cost: float
    """The mean number of observations at the stop, over the oracle's."""
    outcomes: Sequence[Outcome]

    def __str__(self) -> str:
        return f"{self.coverage:.2f} / {self.cost:.1f}"


def batch_sizes(first: int, limit: float, growth: float = 0.1) -> Iterator[int]:
    """A client's schedule, which knows nothing of the process: `first` values at a time, or a tenth of those sent."""
    sent = 0
    while sent < limit:
        size = max(first, int(growth * sent))
        sent += size
        yield size


def looks(process: Process, spec: Specification, sizes: Iterator[int], *seed: int) -> Iterator[Report]:
    """The report after each batch. Parallel streams share each batch equally."""
    experiment = Experiment(spec)
    simulations = [process.simulate(*seed, stream) for stream in range(process.streams)]
    for size in sizes:
        for stream, simulation in enumerate(simulations):
            experiment.add(simulation.batch(max(size // process.streams, 1), f"s{stream}"))
        yield experiment.decide()


def covers(process: Process, report: Report) -> bool:
    metrics = ((report.metrics[name], answer.value) for name, answer in process.answers.items())
    return all(metric.low is not None and metric.low <= value <= metric.high for metric, value in metrics)


def run_to_stop(process: Process, spec: Specification, sizes: Iterator[int], *seed: int) -> Outcome:
    forecast, doubted = None, False
    for report in looks(process, spec, sizes, *seed):
        if report.decision == "stop":
            break
        doubted |= report.reason == "not_stationary"
        if forecast is None and report.reason == "precision_not_reached":
            forecast = report.observations + (report.more_needed or 0)
    covered = report.reason == "precision_reached" and covers(process, report)
    return Outcome(covered, report.observations, forecast, doubted)


def score(
    process: Process,
    confidence: float = 0.9,
    target: float | None = None,
    *,
    runs: int = 200,
    seed: Sequence[int] = (1,),
    growth: float = 0.1,
    **options: Any,
) -> Score:
    """Coverage and cost at the stop. `options` are fields of the specification, such as `method`."""
    target = target or process.loose
    spec, oracle = process.specification(confidence, target, **options), process.oracle(confidence, target)
    first, limit = (
        2 if process.kind == "replications" else 20 * process.streams,
        max(PATIENCE * oracle, LEAST_PATIENCE),
    )
    outcomes = [run_to_stop(process, spec, batch_sizes(first, limit, growth), *seed, run) for run in range(runs)]
    coverage, observations = np.mean([(outcome.covered, outcome.observations) for outcome in outcomes], axis=0)
    return Score(float(coverage), float(observations / oracle), outcomes)


def fixed_size_coverage(
    process: Process, n: int, confidence: float = 0.9, *, runs: int = 200, seed: int = 1, **options: Any
) -> float:
    """How often the interval from `n` observations, with no target, holds the truth. No interval is a miss."""
    spec = process.specification(confidence, None, **options)
    return float(np.mean([covers(process, next(looks(process, spec, iter([n]), seed, run))) for run in range(runs)]))
