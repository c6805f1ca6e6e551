"""How often the interval of `auto` holds the truth at the stop, and what that costs."""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from statistics import fmean, geometric_mean
from zlib import crc32

import numpy as np

from benchmarks.coverage.harness import LEAST_PATIENCE, PATIENCE, Score, looks, score
from benchmarks.markdown import table
from benchmarks.processes import HELD_OUT, PROCESSES, Process
from benchmarks.processes.unsteady import UNSTEADY
from simstop_core import Specification
from simstop_core.auto.run_length import least_run

TITLE = "Coverage and cost of `auto`"

LEVEL = 0.95
RUNS = 160
"""Of a held-out process, and of a hard one. Replications are quick, and get three times as many."""
SCREENING_RUNS = 20
HARD = ("5% outliers", "lognormal 1.5", "Pareto 2.6", "LIFO 0.8", "slow swing under noise", "cycles: M/M/1 0.95")
"""The tuning processes on which `auto` is known to do worst."""
FLOOR = least_run(Specification.rarest_outcome)
_ALL = PROCESSES | HELD_OUT
_TEXTBOOK = {
    "replications": {"method": "t"},
    "regenerative": {"method": "t"},
    "steady_state": {"method": "batch_means", "warm_up": "mser5"},
}

Rows = Iterator[list[str]]


def _score(name: str, runs: int, level: float = LEVEL, *, textbook: bool = False) -> Score:
    return _measured(name, runs, level, textbook)  # A cache tells calls apart by how their arguments are written.


@cache
def _measured(name: str, runs: int, level: float, textbook: bool) -> Score:
    """Each process, level and number of runs has seeds of its own."""
    process, seed = _ALL[name], (crc32(name.encode()), round(100 * level), runs)
    runs = 3 * runs if process.kind == "replications" else max(runs // (1 + process.streams // 4), 5)
    options = _TEXTBOOK[process.kind] | {"min_observations": 10} if textbook else {}
    return score(process, level, runs=runs, seed=seed, **options)


def _target(process: Process) -> str:
    return f"{process.loose:g}" if process.absolute else f"{100 * process.loose:g}%"


def _under_floor(process: Process) -> bool:
    return process.kind == "steady_state" and process.oracle(LEVEL, process.loose) < FLOOR


def _summary(scores: Iterable[Score]) -> str:
    coverages, costs = zip(*((each.coverage, each.cost) for each in scores), strict=True)
    return f"{fmean(coverages):.3f} / {geometric_mean(costs):.2f}"


def _beside_textbook(names: Iterable[str]) -> Rows:
    yield ["process", "target", "studies", "`auto`", "textbook rule"]
    for name in names:
        auto, textbook = _score(name, RUNS), _score(name, RUNS // 2, textbook=True)
        yield [name, _target(_ALL[name]), str(len(auto.outcomes)), str(auto), str(textbook)]


def _worst_of_tuning() -> list[str]:
    """The hard ones, and the two others that fell shortest. Those may be low by luck, so they are measured again."""

    def shortfall_in_errors(name: str) -> float:
        screened = _score(name, SCREENING_RUNS)
        return (screened.coverage - LEVEL) * len(screened.outcomes) ** 0.5

    return [*HARD, *sorted((name for name in PROCESSES if name not in HARD), key=shortfall_in_errors)[:2]]


def _headline(worst: list[str]) -> Rows:
    def lowest(names: Iterable[str]) -> str:
        return min(names, key=lambda name: _score(name, RUNS).coverage)

    yield ["output", "`auto`", "textbook rule"]
    groups = {
        f"{label}, held out ({len(names)} processes)": names
        for label, independent in (("replications", True), ("long runs", False))
        if (names := [name for name, process in HELD_OUT.items() if (process.kind == "replications") == independent])
    }
    for label, names in groups.items():
        textbook = (_score(name, RUNS // 2, textbook=True) for name in names)
        yield [label, _summary(_score(name, RUNS) for name in names), _summary(textbook)]
    for label, name in (("worst held out", lowest(HELD_OUT)), ("worst of the tuning set", lowest(worst))):
        yield [f"{label}: {name}", str(_score(name, RUNS)), str(_score(name, RUNS // 2, textbook=True))]


def _levels() -> Rows:
    yield ["level asked", "held-out processes together"]
    for level, runs in ((0.9, RUNS // 8), (LEVEL, RUNS), (0.99, RUNS // 8)):
        yield [f"{level:.0%}", _summary(_score(name, runs, level) for name in HELD_OUT)]


def _tuning() -> Rows:
    groups: dict[str, list[Score]] = {}
    for name, process in PROCESSES.items():
        label = f"`{process.kind}`" + (f", where the oracle needs under {FLOOR:,}" if _under_floor(process) else "")
        groups.setdefault(label, []).append(_score(name, SCREENING_RUNS))
    yield ["kind", "processes", "`auto`", "highest cost", "forecast within a factor of 2", "ever `not_stationary`"]
    for label, scores in groups.items():
        outcomes = [outcome for each in scores for outcome in each.outcomes]
        foreseen = [0.5 <= each.forecast / each.observations <= 2 for each in outcomes if each.forecast]
        shares = (f"{fmean(hits):.0%}" if hits else "" for hits in (foreseen, [each.doubted for each in outcomes]))
        yield [label, str(len(scores)), _summary(scores), f"{max(each.cost for each in scores):.1f}", *shares]


def _unsteady(processes: Mapping[str, Process], counts: tuple[int, ...] = (250, 1000, 4000, 16000, 64000)) -> Rows:
    yield ["observations", *(f"{count:,}" for count in counts)]
    for name, process in processes.items():
        spec, sizes = (
            process.specification(LEVEL, process.loose, min_observations=10**6),
            np.diff([0, *counts]).tolist(),
        )
        verdicts = [
            [(bool(look.metrics["value"].met), look.reason == "not_stationary") for look in reports]
            for reports in (looks(process, spec, iter(sizes), 1, run) for run in range(100))
        ]
        yield [name, *(f"{precise:.0%} / {named:.0%}" for precise, named in np.mean(verdicts, axis=0))]


def measure() -> str:
    worst = _worst_of_tuning()
    return f"""
Each entry is coverage / cost, with {LEVEL:.0%} asked. A study is looked at as a client would: after every 2
replications or 20 values of a long run, and later after every further tenth. The targets are loose, which is the hard
case. The textbook rule stops the first time its interval is narrow enough, from 10 values on: Student's t, or batch
means after MSER-5. A group gives its mean coverage and its geometric mean cost. A study that is still running at
{PATIENCE} times the oracle's cost, and at {LEAST_PATIENCE:,} observations, counts as a miss.

{table(_headline(worst))}

### Held-out processes

These had no say in the rule, and share no generator with the {len(PROCESSES)} that did. The textbook rule has half as
many studies.

{table(_beside_textbook(HELD_OUT))}

{table(_levels())}

### The tuning set

Each process has {SCREENING_RUNS} studies: three times as many for replications, and fewer for many streams. The
forecast is that of the first look without a hold, for the whole study. Some queues here start overfull, and are
`not_stationary` while they drain.

{table(_tuning())}

Those known to be hardest, and the two others that fell shortest, with more studies and fresh seeds:

{table(_beside_textbook(worst))}

### Runs without a steady state

The share of 100 runs that were called precise / `not_stationary`, under a target of 50%.

{table(_unsteady(UNSTEADY))}
"""
