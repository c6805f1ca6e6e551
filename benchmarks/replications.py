"""Replication and deletion, ratios, pooled statistics and profiles: coverage at the stop."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.processes.queues import lindley
from simstop_core import Batch, Experiment, Metric, Precision, Profile, Report, Specification
from simstop_core.summaries.arrays import Floats

TITLE = "Replication and deletion, ratios and pooled statistics"
STUDIES = 100
Model = Callable[[np.random.Generator, int], Batch]
"""One replication of this length."""


@dataclass(frozen=True)
class Case:
    name: str
    model: Model
    length: int
    truth: float
    half_width: float
    metric: dict[str, Any] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=lambda: {"warm_up": "auto"})
    variance: float | None = None
    """n times the variance of the mean of n observations in steady state."""
    rival: Model | None = None
    """If there is one, the truth is the mean of `model` less that of this."""


def queue(load: float, backlog: float | None = 0.0, shape: float = 1.0) -> Model:
    """Waits with Poisson arrivals and gamma service of mean 1. Without a `backlog`, M/M/1 starts in steady state."""

    def run(rng: np.random.Generator, length: int) -> Batch:
        start = rng.exponential(1 / (1 - load)) * (rng.random() < load) if backlog is None else backlog
        return Batch(lindley(rng.gamma(shape, 1 / shape, length) - rng.exponential(1 / load, length), start))

    return run


def population(rng: np.random.Generator, length: int) -> Batch:
    """The number in an M/M/1 system of load 0.75 that starts with 30, over this much time."""
    times = np.append(0, np.sort(rng.uniform(0, length, rng.poisson(1.75 * length))))
    steps = np.where(rng.random(len(times)) < 0.75 / 1.75, 1.0, -1.0)
    return Batch(lindley(steps, 30), times=times, end_time=length)


def autoregression(rng: np.random.Generator, length: int) -> Batch:
    return Batch(signal.lfilter([1.0], [1.0, -0.99], rng.normal(size=length), zi=[-40.0])[0])


def noise_with(transient: Callable[[Floats], Floats]) -> Model:
    return lambda rng, length: Batch(rng.normal(size=length) + transient(np.arange(1.0, length + 1)))


def day(rng: np.random.Generator, _: int) -> Batch:
    """Busy days serve more customers, and at a higher cost each."""
    served = rng.poisson(rng.choice([20, 60]))
    return Batch({"cost": [rng.gamma(served, served / 10)], "served": [served]})


def spells(rng: np.random.Generator, length: int) -> Batch:
    """Runs of unequal lengths, in which the longer have the larger values."""
    return Batch(rng.exponential(size=3 * length) * 3 if rng.random() < 0.25 else rng.exponential(size=length))


TAIL = {"statistic": "quantile", "p": 0.9, "pooled": True}
DELETION = [
    Case("M/M/1 0.8, empty", queue(0.8), 2000, 4, 0.3, variance=1976),
    Case("the same, `mser5`", queue(0.8), 2000, 4, 0.3, options={"warm_up": "mser5"}, variance=1976),
    Case("M/M/1 0.9, in steady state", queue(0.9, None), 1000, 9, 0.9, variance=35901),
    Case("M/M/1 0.9, empty", queue(0.9), 1000, 9, 0.9, variance=35901),
    Case("M/M/1 0.9, empty", queue(0.9), 400, 9, 0.9, variance=35901),
    Case("M/M/1 0.8, a backlog of 100", queue(0.8, 100), 2000, 4, 0.3, variance=1976),
    Case("M/G/1 0.6, bursty service", queue(0.6, shape=0.25), 1000, 3.75, 0.375),
    Case("AR(1) 0.99, far start", autoregression, 500, 0, 1, variance=10_000),
    Case("noise and exp(-t / 300)", noise_with(lambda t: np.exp(-t / 300)), 1000, 0, 0.01, variance=1),
    Case("noise and 2 / sqrt(t)", noise_with(lambda t: 2 / np.sqrt(t)), 1000, 0, 0.015, variance=1),
    Case("noise and exp(-t / 100)", noise_with(lambda t: np.exp(-t / 100)), 1000, 0, 0.015, variance=1),
    Case(
        "noise and 5 exp(-t / 20) + 0.1 exp(-t / 500)",
        noise_with(lambda t: 5 * np.exp(-t / 20) + 0.1 * np.exp(-t / 500)),
        1000,
        0,
        0.015,
        variance=1,
    ),
    Case("number in M/M/1 0.75, over time", population, 1500, 3, 0.25, {"time_weighted": True}),
    Case(
        "P(wait at most 5), M/M/1 0.8",
        queue(0.8),
        1000,
        1 - 0.8 / math.e,
        0.03,
        {"statistic": "probability", "at_most": 5},
    ),
]
SYSTEMS = ["a", "b"]
DIFFERENCES = [
    Case(
        f"M/M/1 {load} less {other}, {'common random numbers' if common else 'independent'}",
        queue(load),
        length,
        load / (1 - load) - other / (1 - other),
        half_width,
        options={"kind": "comparison", "systems": SYSTEMS, "warm_up": "auto", "common_random_numbers": common},
        rival=queue(other),
    )
    for load, other, length, half_width in [(0.8, 0.7, 2000, 0.4), (0.9, 0.8, 1000, 1.25)]
    for common in (False, True)
]
TERMINATING: dict[str, Any] = {}
STATISTICS = [
    Case("cost per customer", day, 1, 2040 / 400, 0.35, options={"series": False}),
    Case("pooled mean, unequal runs", spells, 10, 2, 0.3, {"pooled": True}, TERMINATING),
    Case(
        "pooled P(wait at most 10), M/M/1 0.8",
        queue(0.8, None),
        200,
        1 - 0.8 / math.e**2,
        0.04,
        {"statistic": "probability", "at_most": 10, "pooled": True},
        TERMINATING,
    ),
    Case(
        "pooled 0.9 quantile, independent values",
        lambda rng, n: Batch(rng.exponential(size=n)),
        10,
        math.log(10),
        0.25,
        TAIL,
        TERMINATING,
    ),
    Case("pooled 0.9 quantile, M/M/1 0.7", queue(0.7, None), 200, math.log(7) / 0.3, 1.0, TAIL, TERMINATING),
]


def specification(case: Case) -> Specification:
    metrics: dict[str, Any] = {"value": case.metric}
    if case.model is day:
        metrics = {name: {"precision": None} for name in ("cost", "served")}
        metrics["value"] = {"statistic": "ratio", "of": "cost", "per": "served"}
    fields: dict[str, Any] = {"series": True, "metrics": metrics, "precision": {"absolute": case.half_width}}
    fields |= {"kind": "replications"} | case.options
    return Specification(**fields)


def replicate(experiment: Experiment, case: Case, rng: np.random.Generator, length: int) -> None:
    if case.rival is None:
        experiment.add(case.model(rng, length))
        return
    seeds = rng.integers(2**63, size=2)
    if case.options["common_random_numbers"]:
        seeds[1] = seeds[0]
    for system, model, seed in zip(SYSTEMS, (case.model, case.rival), seeds, strict=True):
        experiment.add(replace(model(np.random.default_rng(seed), length), system=system))


def length_needed(report: Report) -> int:
    results = [system.metrics for system in report.systems.values()] if report.systems else [report.metrics]
    return int(max(metrics["value"].run_length_needed or 0 for metrics in results))


def until_the_stop(case: Case, seed: int) -> tuple[Report, int, int]:
    """The last report, the last run length, and the length of all runs. It starts again when advised of longer runs."""
    rng, length, spent = np.random.default_rng([len(case.name), case.length, seed]), case.length, 0
    experiment, count = Experiment(specification(case)), 10
    while True:
        for _ in range(count):
            replicate(experiment, case, rng, length)
        spent += count * length
        report = experiment.decide()
        needed, count = length_needed(report), max(report.observations // (20 if case.rival else 10), 5)
        if report.decision == "stop" or spent > 3e6 or needed > 30_000:
            return report, length, spent
        if needed:
            experiment, count, length = Experiment(specification(case)), 10, needed


def rows(cases: list[Case], *, costs: bool) -> Iterator[str]:
    for case in cases:
        reports, lengths, spent = zip(*(until_the_stop(case, seed) for seed in range(STUDIES)), strict=True)
        stops = [(each.differences or [each.metrics["value"]])[0] for each in reports if each.decision == "stop"]
        right = sum(stop.low <= case.truth <= stop.high for stop in stops)
        cells = [case.name, f"{right / STUDIES:.2f}", f"{(len(stops) - right) / STUDIES:.2f}"]
        cells.append(f"{np.mean([report.observations for report in reports]):.0f}")
        if costs:
            cells.insert(1, f"{case.length:,}")
            oracle = case.variance and case.variance * (1.96 / case.half_width) ** 2
            cells += [
                f"{np.mean(np.array(lengths) > case.length):.2f}",
                f"{np.mean(spent) / oracle:.1f}" if oracle else "",
            ]
        yield f"| {' | '.join(cells)} |"


def profile_coverage(precision: Precision | None) -> float:
    """Of the steps, over 30 runs of a queue in steady state."""
    metrics = {"value": Metric(profile=Profile(width=50))}
    spec = Specification(kind="replications", series=True, metrics=metrics, precision=precision)
    held = []
    for seed in range(STUDIES):
        rng, experiment = np.random.default_rng(seed), Experiment(spec)
        for _ in range(30):
            experiment.add(queue(0.7, None)(rng, 500))
        steps = experiment.decide().metrics["value"].profile or []
        held += [(step.low or 0) <= 0.7 / 0.3 <= (step.high or 0) for step in steps]
    return float(np.mean(held))


def measure() -> str:
    newline = "\n"
    return f"""
Each row is {STUDIES} studies at 95%, with a look whenever the replications have grown by a tenth. A study that is told
that its runs are too short starts again at the advised length. *Right* and *wrong* are the shares that stopped with and
without the true value in the interval; the rest gave up, after 3 million observations or when advised of runs over
30,000 long. The cost counts all observations, deleted and abandoned ones too, against one long run with a known
variance and no warm-up. The last four rows are differences between two queues that start empty, and count the
replications of both. A share near 0.05 has a standard error of 0.02.

| process | first run length | right | wrong | replications | told to run longer | cost |
|---|---|---|---|---|---|---|
{newline.join(rows(DELETION + DIFFERENCES, costs=True))}

| statistic | right | wrong | replications |
|---|---|---|---|
{newline.join(rows(STATISTICS, costs=False))}

The 95% band of a profile of 30 runs of M/M/1 0.7 held the true mean at {profile_coverage(None):.2f} of its steps
without a target, and at {profile_coverage(Precision(relative=0.05)):.2f} with one.
"""
