"""A profile: the mean at each step of the run, across replications (Welch, 1983; Law, 2015, chapter 9).

Each replication gives one value to a step, so that a step's values are independent and have a t interval.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from simstop_core.auto.independent import skewness_allowance
from simstop_core.auto.intervals import SkewAdjusted
from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Estimate
from simstop_core.estimators.options import Options
from simstop_core.limits import MAX_COUNT
from simstop_core.report.metric import ProfileStep
from simstop_core.specification import Metric
from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats, no_floats
from simstop_core.summaries.levels import divide_at
from simstop_core.summaries.moment_table import MomentTable

MAX_STEPS = 1000


@stored("run_profile")
@dataclass
class RunProfile:
    """One replication's mean in each step. Step k starts at k times the width."""

    width: float
    timed: bool
    first: int | None = None
    totals: Floats = field(default_factory=no_floats)
    weights: Floats = field(default_factory=no_floats)
    """Observations in each step; for a level, the share of the step that the run covers."""
    cut_short: bool = False
    posted: int = 0
    latest: list[float] = field(default_factory=list)
    """For a level: the time so far, in steps, and the level at that time."""

    def add_values(self, values: Floats, times: Floats | None) -> None:
        """A missing value keeps its place."""
        places = np.arange(self.posted, self.posted + len(values), dtype=float) if times is None else times
        self.posted += len(values)
        present = ~np.isnan(values)
        self._tally(self._in_steps(places[present]), values[present], np.ones(present.sum()))

    def add_levels(self, levels: Floats, times: Floats, end_time: float | None) -> None:
        present = ~np.isnan(levels)
        places = np.append(self.latest[:1], self._in_steps(times[present]))
        levels = np.append(self.latest[1:], levels[present])
        if not len(places):
            return
        end = float(places[-1] if end_time is None else self._in_steps(np.array([end_time]))[0])
        self.latest = [end, float(levels[-1])]
        edges = np.arange(math.ceil(places[0]), min(end, places[0] + MAX_STEPS + 1))
        starts, durations, held = divide_at(edges, places, levels, end)
        self._tally(starts, held, durations)

    def _in_steps(self, places: Floats) -> Floats:
        with np.errstate(over="ignore"):
            # Rounded, or the time 0.3 would fall short of the third step of 0.1.
            return np.clip(places / self.width, -MAX_COUNT / 2, MAX_COUNT / 2).round(9)

    def _tally(self, places: Floats, values: Floats, weights: Floats) -> None:
        if not len(places):
            return
        earliest = math.floor(places.min())
        if self.first is None or 0 < self.first - earliest <= MAX_STEPS - len(self.totals):
            if self.first is not None:
                self.totals, self.weights = np.pad([self.totals, self.weights], ((0, 0), (self.first - earliest, 0)))
            self.first = earliest
        steps = np.floor(places) - self.first
        inside = (steps >= 0) & (steps < MAX_STEPS)
        self.cut_short |= not inside.all()
        steps, weights = steps[inside].astype(np.intp), weights[inside]
        sums = np.array(
            [np.bincount(steps, each, len(self.totals)) for each in (values[inside] * weights, weights)], float
        )
        sums[:, : len(self.totals)] += self.totals, self.weights
        self.totals, self.weights = sums


@stored("profile")
@dataclass
class Profiles:
    """The profiles of all replications."""

    timed: bool | None = None
    steps: MomentTable = field(default_factory=MomentTable)
    cut_short: bool = False

    def check(self, run: RunProfile) -> None:
        if self.timed not in (None, run.timed):
            earlier = "had them" if self.timed else "had none"
            raise InvalidInput(
                "times", f"a `profile` needs them in every replication or in none; earlier ones {earlier}"
            )

    def add(self, run: RunProfile) -> None:
        self.timed = run.timed if self.timed is None else self.timed
        if run.first is None or run.timed != self.timed:
            return
        means = np.divide(run.totals, run.weights, out=np.full(len(run.totals), np.nan), where=run.weights > 0)
        known = self.steps.first if len(self.steps) else run.first
        start = max(run.first, known + len(self.steps) - MAX_STEPS)
        means = means[start - run.first : max(min(known, start) + MAX_STEPS - run.first, 0)]
        self.cut_short |= run.cut_short or len(means) < len(run.totals)
        self.steps.add(start, means[:, None])

    def describe(self, estimate: Estimate, metric: Metric, options: Options) -> Estimate:
        """Adds the steps to an estimate. Each has the interval of a mean, which holds for that step by itself."""
        assert metric.profile is not None
        table, width = self.steps, metric.profile.width
        least, greatest = (0.0, 1.0) if metric.at_most is not None else (-math.inf, math.inf)
        columns = np.hstack([table.counts, table.means, table.standard_errors(), table.skewnesses()])
        steps = []
        for step, (n, mean, error, skewness) in enumerate(columns.tolist(), table.first):
            low = high = None
            if n > 1:
                allowance = skewness_allowance(skewness, n) if options.guarded else 0.0
                low, high = SkewAdjusted(mean, error, n - 1, allowance).bounds(1 - options.confidence)
                low, high = max(low, least), min(high, greatest)
            steps.append(ProfileStep(start=step * width, n=int(n), estimate=mean if n else None, low=low, high=high))
        if self.cut_short:
            detail = f"the `profile` shows only {MAX_STEPS} steps, and the runs have more; use a greater width"
            estimate = estimate.with_warning(code="profile_cut_short", detail=detail)
        return estimate.with_extras(profile=steps)
