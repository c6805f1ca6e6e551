"""Long runs of several systems, compared through their batch means. This needs no state of its own."""

import math
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import replace

import numpy as np

from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.kinds.series import Series
from simstop_core.kinds.steady_state.kind import SteadyState
from simstop_core.kinds.steady_state.metric import MeanOverStreams
from simstop_core.scenarios.members import Members
from simstop_core.scenarios.verdicts import Pair
from simstop_core.specification import Metric
from simstop_core.state import Parts
from simstop_core.summaries.arrays import Floats, is_constant
from simstop_core.summaries.batch_means import BatchMeans
from simstop_core.summaries.levels import Levels

_AUTOCORRELATION_TIMES = 10
"""A batch of m has a mean whose variance is understated by about tau / 2m, which is then 5% at most."""
_UNMATCHED = Hold(
    "insufficient_data", "no run of one system has a partner yet; post runs with the same seed under the same `stream`"
)


def estimate_paired_runs(members: Members, pair: Pair, metric: str) -> Estimate:
    """Runs with one stream name share their random numbers. The differences of their batch means are a long run."""
    first, second = (_streams(members, name, metric) for name in pair)
    runs = [run for name in first if name in second and (run := _minus(first[name], second[name]))]
    spec = members.kind(pair[0]).spec
    if not runs:
        return Estimate(n=0, method=spec.method, hold=_UNMATCHED)
    plain = Metric(precision=spec.precision_of(metric), time_weighted=spec.metrics[metric].time_weighted)
    differences = MeanOverStreams(replace(spec, metrics={metric: plain}), metric, Parts({}), runs.__getitem__)
    if len(runs) > 1:
        differences.update(range(len(runs)), len(runs))
    estimate = differences.estimate(len(runs))
    # The spread within batches is not known for differences, and both of these rest on it.
    return replace(estimate, std=None).with_extras(effective_n=None)


def batch_size(members: Members, metric: str) -> float:
    """The least power of two at which every system's batch means are nearly independent, in observations or time."""
    size = 0.0
    for system in members.names:
        estimate, runs = members.estimates(system)[metric], _streams(members, system, metric).values()
        extent = sum(series.batches.extent for series in runs)
        autocorrelation_time = extent / (estimate.extras.get("effective_n") or max(estimate.n, 1))
        size = max(size, _AUTOCORRELATION_TIMES * autocorrelation_time, *(series.batches.width for series in runs))
    return float(2.0 ** math.ceil(math.log2(size)))


def batch_means(members: Members, metric: str, size: float) -> dict[str, Floats]:
    """Each system's batch means after a truncation point that all share. Its streams take turns."""
    dropped = math.ceil(max(_truncation(members, system, metric) for system in members.names) / size)
    means = {}
    for system in members.names:
        streams = _streams(members, system, metric)
        runs = [_means_of(streams[name].batches, size)[dropped:] for name in sorted(streams, key=str)]
        turns = np.concatenate([np.arange(len(run)) for run in runs]).argsort(kind="stable")
        means[system] = np.concatenate(runs)[turns]
    return means


def _streams(members: Members, system: str, metric: str) -> Mapping[str | None, Series]:
    kind = members.kind(system)
    assert isinstance(kind, SteadyState)
    return {name: series for name, series in kind.series(metric).items() if series.batches.extent}


def _truncation(members: Members, system: str, metric: str) -> float:
    """For the average stream, beyond any fixed warm-up."""
    estimate, runs = members.estimates(system)[metric], _streams(members, system, metric).values()
    if (time := estimate.extras.get("warm_up_time")) is not None:
        return max(float(time) - sum(series.time_dropped(0) or 0.0 for series in runs), 0.0) / len(runs)
    return max((estimate.warm_up or 0) - sum(series.skipped for series in runs), 0) / len(runs)


def _widened(batches: BatchMeans, width: float) -> BatchMeans:
    wider = deepcopy(batches)
    while wider.width < width:
        wider.double()
    return wider


def _means_of(batches: BatchMeans, size: float) -> Floats:
    wider = _widened(batches, size)
    return wider.origin + wider.means[: wider.complete]


def _minus(first: Series, second: Series) -> Series | None:
    """The series of differences, as far as both runs have come; None if they have no batch in common."""
    width = max(first.batches.width, second.batches.width)
    one, other = _widened(first.batches, width), _widened(second.batches, width)
    extent = one.extent if one.extent == other.extent else min(one.complete, other.complete) * width
    if not (count := math.ceil(extent / width)):
        return None
    means = one.means[:count] - other.means[:count]
    magnitude = abs(one.origin) + float(np.abs(one.means).max())
    if is_constant(magnitude, float(np.ptp(means))):
        means[:] = means[0]  # What spread there is comes from rounding.
    batches = BatchMeans(one.capacity, width, extent, one.origin - other.origin, means, np.zeros(count))
    shorter = min(first, second, key=lambda series: series.batches.extent)
    kept = round((shorter.n - shorter.skipped) * extent / shorter.batches.extent)
    run = replace(shorter, n=shorter.skipped + kept, summary=batches)
    if isinstance(shorter.summary, Levels):
        return replace(run, summary=Levels(shorter.summary.start, batches, stamps=np.full(count, kept / count)))
    return run
