"""Queues with Poisson arrivals and a mean service time of 1, so that the arrival rate is the load."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.processes.process import Answer, Source, block_sizes
from benchmarks.processes.series import Sampler
from simstop_core.summaries.arrays import Floats


@dataclass(frozen=True)
class Service:
    sample: Sampler
    moments: tuple[float, float, float]
    """The second, third and fourth."""


def gamma(shape: float) -> Service:
    second, third, fourth = (math.gamma(shape + k) / math.gamma(shape) / shape**k for k in (2, 3, 4))
    return Service(lambda rng, n: rng.gamma(shape, 1 / shape, n), (second, third, fourth))


def lognormal(sigma: float) -> Service:
    second, third, fourth = (math.exp(k * (k - 1) * sigma**2 / 2) for k in (2, 3, 4))
    return Service(lambda rng, n: rng.lognormal(-(sigma**2) / 2, sigma, n), (second, third, fourth))


CONSTANT = Service(lambda _, n: np.ones(n), (1, 1, 1))
EXPONENTIAL = Service(lambda rng, n: rng.standard_exponential(n), (2, 6, 24))


def fifo(load: float, service: Service = EXPONENTIAL, backlog: float = 0.0) -> Source:
    """Waiting times. The load may be 1 or more."""

    def run(rng: np.random.Generator) -> Iterator[Floats]:
        last = backlog
        for n in block_sizes():
            waits = lindley(service.sample(rng, n) - rng.standard_exponential(n) / load, last)
            last = waits[-1]
            yield waits

    return run


def fifo_wait(load: float, service: Service = EXPONENTIAL) -> Answer:
    """The mean and its variance parameter, from the first three moments of the wait (Takacs; Blomqvist)."""
    b2, b3, b4 = service.moments
    c = load / (1 - load)
    first = c * b2 / 2
    second = 2 * first**2 + c * b3 / 3
    third = 6 * first**3 + 2 * c * first * b3 + c * b4 / 4
    variance = c * (third - first * second) + (second - first**2) * (1 + load) / (1 - load)
    return Answer(first, variance)


def lifo(load: float) -> Source:
    """Waiting times, in order of service, when the newest customer is served next. The mean is that under FIFO."""

    def run(rng: np.random.Generator) -> Iterator[Floats]:
        gaps = services = np.empty(0)
        for n in block_sizes():
            gaps = np.append(gaps, rng.standard_exponential(n) / load)
            services = np.append(services, rng.standard_exponential(n))
            # Service starts at the same instants as under FIFO. The last busy period waits for the next block.
            delays = np.append(0.0, lindley(services[:-1] - gaps[1:]))
            done = int(np.flatnonzero(delays == 0)[-1])
            arrivals = gaps[:done].cumsum()
            yield _last_come_first_served(arrivals, arrivals + delays[:done])
            gaps, services = gaps[done:], services[done:]

    return run


def tandem(load: float, means: tuple[float, ...]) -> Source:
    """The time through exponential stations in series."""

    def run(rng: np.random.Generator) -> Iterator[Floats]:
        free = np.zeros(len(means))
        for n in block_sizes():
            times = arrivals = rng.standard_exponential(n).cumsum() / load
            for station, mean in enumerate(means):
                services = mean * rng.standard_exponential(n)
                work = services.cumsum()
                times = work + np.maximum(np.maximum.accumulate(times - work + services), free[station])
                free[station] = times[-1] - arrivals[-1]
            yield times - arrivals

    return run


def population(load: float) -> Source:
    """The number in an M/M/1 system, and the times at which it may change: 1 + load of them in unit time."""

    def run(rng: np.random.Generator) -> Iterator[Floats]:
        level = now = 0.0
        for n in block_sizes():
            levels = lindley(np.where(rng.random(n) < load / (1 + load), 1.0, -1.0), level)
            times = now + rng.standard_exponential(n).cumsum() / (1 + load)
            level, now = levels[-1], times[-1]
            yield np.array([levels, times])

    return run


def lindley(steps: Floats, start: float = 0.0) -> Floats:
    """A walk that cannot go below zero: Lindley's recursion."""
    free = start + steps.cumsum()
    return free - np.minimum.accumulate(np.minimum(free, 0.0))


def _last_come_first_served(arrivals: Floats, starts: Floats) -> Floats:
    """Arrivals and starts pair up like brackets: those at one depth of the stack alternate."""
    times = np.concatenate([arrivals, starts])
    order = times.argsort(kind="stable")
    pushes = order < len(arrivals)
    depths = np.where(pushes, 1, -1).cumsum() + ~pushes
    arrived, started = order[depths.argsort(kind="stable")].reshape(-1, 2).T
    waits = np.empty(len(arrivals))
    waits[started - len(arrivals)] = times[started] - times[arrived]
    return waits
