"""The checks on the data: how often they doubt sound studies, how often they catch mistakes, and what they cost."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import signal

from benchmarks.processes.queues import lindley
from simstop_core import Batch, Experiment, Specification
from simstop_core.checks.findings import VOIDING
from simstop_core.kinds import KINDS
from simstop_core.state import Parts
from simstop_core.summaries.arrays import Floats

TITLE = "Checks on the data"

Random = np.random.Generator
Draw = Callable[[Random, int], Floats]
Feed = Callable[[Random], Iterator[list[Batch]]]
"""The batches before each look."""

REPLICATIONS: dict[str, Any] = {"kind": "replications"}
LONG_RUN: dict[str, Any] = {"kind": "steady_state", "warm_up": 0}


def waits(rng: Random, n: int) -> Floats:
    return lindley(rng.exponential(0.5, n) - rng.exponential(1, n))


def up_or_down(rng: Random, n: int) -> Floats:
    return (np.cumsum(rng.random(n) < 0.05) % 2).astype(float)


def exponential(rng: Random, n: int) -> Floats:
    return rng.exponential(size=n)


def counts(rng: Random, n: int) -> Floats:
    return rng.poisson(2, n).astype(float)


def events(chance: float) -> Draw:
    return lambda rng, n: (rng.random(n) < chance).astype(float)


def autoregressive(rho: float, lag: int = 1) -> Draw:
    return lambda rng, n: signal.lfilter([1], [1, *[0] * (lag - 1), -rho], rng.normal(size=n))


def posted(draw: Draw, n: int, streams: int = 1, seeds: int | None = None) -> Feed:
    """`n` values in all. The streams have `seeds` seeds among them. A look follows every further tenth."""

    def feed(rng: Random) -> Iterator[list[Batch]]:
        runs, sent = [draw(rng, n // streams) for _ in range(seeds or streams)], 0
        while sent < n // streams:
            start, sent = sent, sent + max(sent // 10, 4 // streams, 1)
            yield [Batch(runs[k % len(runs)][start:sent], stream=f"w{k}") for k in range(streams)]

    return feed


def reset(draw: Draw, every: int) -> Draw:
    return lambda rng, n: np.resize(draw(rng, every), n)


def two_models(rng: Random) -> Iterator[list[Batch]]:
    for _ in range(50):
        yield [Batch(rng.exponential(mean, 20), stream=str(mean)) for mean in (1, 1.3)]


SOUND: dict[str, tuple[dict[str, Any], Feed, int]] = {
    "exponential": (REPLICATIONS, posted(exponential, 2000), 300),
    "exponential, 4 workers": (REPLICATIONS, posted(exponential, 2000, 4), 100),
    "Pareto, shape 1.5, 4 workers": (REPLICATIONS, posted(lambda rng, n: rng.pareto(1.5, n), 2000, 4), 100),
    "counts, 4 workers": (REPLICATIONS, posted(counts, 2000, 4), 100),
    "rounded to two decimals": (REPLICATIONS, posted(lambda rng, n: exponential(rng, n).round(2), 2000), 100),
    "nine in ten are zero": (
        REPLICATIONS,
        posted(lambda rng, n: exponential(rng, n) * events(0.1)(rng, n), 2000),
        100,
    ),
    "an event of chance 0.3": (REPLICATIONS, posted(events(0.3), 2000), 100),
    "an event of chance 0.01": (REPLICATIONS, posted(events(0.01), 20_000), 100),
    "a share of a random count": (
        REPLICATIONS,
        posted(lambda rng, n: rng.binomial(arrivals := 1 + rng.poisson(30, n), 0.7) / arrivals, 2000),
        40,
    ),
    "long run: waits, 2 streams": (LONG_RUN, posted(waits, 50_000, 2), 40),
    "long run: queue length": (LONG_RUN, posted(lambda rng, n: lindley(2 * events(0.3)(rng, n) - 1), 200_000), 40),
    "long run: up or down": (LONG_RUN, posted(up_or_down, 200_000), 40),
}
MISTAKES: dict[str, tuple[dict[str, Any], Feed, int]] = {
    "8 workers on one seed": (REPLICATIONS, posted(exponential, 2000, 8, seeds=1), 40),
    "8 workers on one seed, counts": (REPLICATIONS, posted(counts, 2000, 8, seeds=1), 40),
    "8 workers on one seed, events of chance 0.3": (REPLICATIONS, posted(events(0.3), 2000, 8, seeds=1), 40),
    "2 of 8 workers on one seed": (REPLICATIONS, posted(exponential, 2000, 8, seeds=7), 40),
    "seed reset after every 20": (REPLICATIONS, posted(reset(exponential, 20), 2000), 40),
    "seeds drawn from 100": (REPLICATIONS, posted(lambda rng, n: rng.choice(exponential(rng, 100), n), 2000), 40),
    "restart after 1,000": (REPLICATIONS, posted(reset(exponential, 1000), 2000), 40),
    "running mean": (REPLICATIONS, posted(lambda rng, n: exponential(rng, n).cumsum() / np.arange(1, n + 1), 2000), 40),
    "correlation 0.2 at lag 1": (REPLICATIONS, posted(autoregressive(0.2), 2000), 40),
    "correlation 0.5 at lag 10": (REPLICATIONS, posted(autoregressive(0.5, 10), 2000), 40),
    "drift of half a standard deviation": (
        REPLICATIONS,
        posted(lambda rng, n: rng.normal(np.linspace(0, 0.5, n)), 2000),
        40,
    ),
    "two models, means 1 and 1.3": (REPLICATIONS, two_models, 40),
    "long run: 4 streams on one seed": (LONG_RUN, posted(waits, 20_000, 4, seeds=1), 20),
    "long run: 4 streams on one seed, up or down": (LONG_RUN, posted(up_or_down, 20_000, 4, seeds=1), 20),
    "long run: restart after 50,000": (LONG_RUN, posted(reset(waits, 50_000), 100_000), 20),
}


def first_doubt(spec: dict[str, Any], looks: Iterator[list[Batch]]) -> int | None:
    """The count of observations at the first look that would hold a stop."""
    experiment = Experiment(Specification(**spec))
    for batches in looks:
        for batch in batches:
            experiment.add(batch)
        report = experiment.decide()
        if any(warning.code in VOIDING for warning in report.warnings):
            return report.observations
    return None


def doubts(number: int, spec: dict[str, Any], feed: Feed, studies: int) -> list[int]:
    found = (first_doubt(spec, feed(np.random.default_rng([number, study]))) for study in range(studies))
    return [n for n in found if n is not None]


def sweep(rng: Random, systems: int, metrics: int) -> Iterator[list[Batch]]:
    for _ in range(10):
        yield [
            Batch({f"m{m}": (exponential, counts)[m % 2](rng, 10) for m in range(metrics)}, system=f"s{s}")
            for s in range(systems)
        ]


def microseconds(kind: str, draw: Draw, size: int, posts: int) -> tuple[float, float]:
    """CPU time for a post and its look, and the checks' part of that, in a study that is under way."""
    rng, spec = np.random.default_rng(1), Specification(kind=kind)  # type: ignore[arg-type]
    experiment, checks = Experiment(spec), KINDS[kind](spec, Parts({})).checks

    def post(values: Floats) -> None:
        experiment.add(values)
        experiment.decide()

    def timed(act: Callable[[Floats], None]) -> float:
        act(draw(rng, 100 * size)[:500_000])
        pieces, started = np.split(draw(rng, posts * size), posts), time.process_time()
        for values in pieces:
            act(values)
        return (time.process_time() - started) / posts * 1e6

    return timed(post), timed(lambda values: checks.add("value", values, None, None, None))


def costs() -> list[str]:
    lines = ["| post | whole post, µs | the checks' share |", "|---|---|---|"]
    for label, *case in (
        ("1 replication", "replications", exponential, 1, 5000),
        ("100,000 replications", "replications", exponential, 100_000, 60),
        ("100,000 replications, counts", "replications", counts, 100_000, 60),
        ("1,000 values of a long run", "steady_state", waits, 1000, 1000),
        ("100,000 values of a long run", "steady_state", waits, 100_000, 60),
        ("100,000 values of a long run, up or down", "steady_state", up_or_down, 100_000, 60),
    ):
        whole, own = microseconds(*case)  # type: ignore[arg-type]
        lines.append(f"| {label} | {whole:,.0f} | {own / whole:.0%} |")
    return lines


def measure() -> str:
    many = {"metrics": [f"m{m}" for m in range(6)], "systems": [f"s{s}" for s in range(5)]}
    sound = SOUND | {"sweep of 5 systems by 6 metrics": (REPLICATIONS | many, lambda rng: sweep(rng, 5, 6), 50)}
    lines = [
        "A study is looked at after every further tenth of its data, and counts as doubted if any look has a warning "
        "that would hold the stop. Replications run to 2,000 (the rare event to 20,000, the sweep to 100 a system), "
        "and long runs to between 20,000 and 200,000 values.",
        "",
        "| sound data | studies | doubted |",
        "|---|---|---|",
    ]
    for number, (name, case) in enumerate(sound.items()):
        lines.append(f"| {name} | {case[2]} | {len(doubts(number, *case))} |")
    lines += ["", "| mistake | studies | caught | median observations until then |", "|---|---|---|---|"]
    for number, (name, case) in enumerate(MISTAKES.items()):
        found = doubts(number, *case)
        lines.append(f"| {name} | {case[2]} | {len(found)} | {f'{np.median(found):,.0f}' if found else ''} |")
    return "\n".join([*lines, "", "Time in the library, without HTTP or storage:", "", *costs()])
