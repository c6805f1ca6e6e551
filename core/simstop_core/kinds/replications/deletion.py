"""Replication and deletion (Law, 2015, chapter 9): every replication loses the same warm-up, and gives one value.

A truncation point found from one run alone depends on that run's values, and biases even a stationary process. So the
point is found from all runs together. It moves as they come in, so the study is kept once for each point on offer.
"""

import math
from dataclasses import replace

import numpy as np

from simstop_core.auto.independent import noting_width
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.options import Options
from simstop_core.kinds.replications import ladder
from simstop_core.kinds.replications.averaged_process import AveragedProcess
from simstop_core.kinds.replications.designs import design_for
from simstop_core.kinds.replications.plain import Plain
from simstop_core.kinds.replications.reducer import SeriesRow
from simstop_core.kinds.replications.segments import Segments
from simstop_core.kinds.replications.transient import Decay, Evidence, Transient
from simstop_core.methods.warm_up import rule_for
from simstop_core.specification import Specification, WarmUpTime
from simstop_core.state import Key, Parts
from simstop_core.summaries.arrays import Floats

_VISIBLE, _CERTAIN = 2.5, 4.0
"""In standard errors. A visible transient moves the truncation point or delays the stop; a certain one is named."""
_HARMLESS, _TOLERABLE = 0.05, 0.5
"""Bias, in standard errors. Deleting more is cheap, so the first is the aim. The second costs a 95% interval three
points of coverage, and holds the stop."""
_BIAS_FOR_PERSISTENCE = 6.0
"""In standard errors, times the square of `Evidence.persistence`; found by simulating queues. In runs of a few
relaxation times, the luck that leaves the estimate near the starting state also makes the transient seem to end early,
so the fit alone allows too little."""
_LEAST_SHARE = 0.15
"""Of a run, always deleted. It takes most of a transient that is too faint to be seen."""
_FEWEST_RUNS = 5
"""Fewer show too little of a transient, and lose their first halves."""
_RUNS_TO_EXTRAPOLATE = 30
"""Fewer are called too short only if the transient shows at the latest truncation point itself."""
_MOST_RUNS = 0.8
"""Where each run loses its own first half, the bias is judged at a point that this share of them reach."""
_FIRST_COPY, _COPIES = 0.1, 32
"""Copies of the study are kept from this share of the first run on: enough for runs thousands of times as long."""
_LONGER = np.geomspace(2, 8, 5)
"""The factors on the run length that may be advised. A longer extrapolation would be a guess."""

_TRANSIENT = Key("transient", Transient)
_AVERAGED = Key("averaged", AveragedProcess)
_FIRST_RUNGS: Key[dict[str, int]] = Key("first_rungs", dict)


class FixedDeletion:
    """The user's warm-up is deleted as each run comes in. What is left is watched for a plain transient."""

    def __init__(self, spec: Specification, parts: Parts, design: Plain) -> None:
        self.spec, self.parts, self.design = spec, parts, design

    def add(self, row: SeriesRow) -> None:
        """Takes a row that `design` has counted."""
        for name, run in row.segments.items():
            if (means := self._linearised(name, run, row)) is not None:
                self.parts.edit(_TRANSIENT / name).add(run, means)

    def estimate(self, name: str) -> Estimate:
        estimate, warm_up = self.design.estimate(name), self.spec.warm_up
        estimate = estimate.with_extras(truncation=warm_up.time if isinstance(warm_up, WarmUpTime) else warm_up)
        evidence = self._evidence(name, estimate)
        if evidence is None or (bias := evidence.plain_bias(_CERTAIN)) <= _TOLERABLE:
            return estimate
        detail = (
            f"the mean is still settling after the warm-up, which shifts the estimate by {bias:.2g} standard errors "
            "or more; lengthen `warm_up`, or set it to 'auto'"
        )
        # A warm-up of nothing may be how a terminating model was described.
        return self._warned(estimate, "warm_up_too_short", detail, hold=warm_up not in (0, WarmUpTime(time=0)))

    def _linearised(self, name: str, run: Segments, row: SeriesRow) -> Floats | None:
        """Each segment's mean of what the statistic is, to first order, a mean of."""
        if run.distributions is None and run.denominator is None:
            return run.means
        centre = self.design.estimate(name).value
        if run.denominator is not None:
            aligned = np.array_equal(run.edges, run.denominator.edges)
            return run.means - (centre or 0.0) * run.denominator.means if aligned else None
        threshold = float(row.columns[name][0]) if centre is None else centre
        return np.array([segment.shares(threshold)[1] for segment in run.distributions or ()])

    def _evidence(self, name: str, estimate: Estimate, least_share: float = 0.0) -> Evidence | None:
        variance_saved = max(estimate.extras.get("variance_saved", 0.0), 0.0)
        return self.parts.read(_TRANSIENT / name).evidence(variance_saved, least_share)

    def _warned(self, estimate: Estimate, code: str, detail: str, *, hold: bool) -> Estimate:
        estimate = estimate.with_warning(code=code, detail=detail)
        return replace(estimate, hold=Hold("warming_up", detail)) if hold and code not in self.spec.accept else estimate


class DeletionByRule(FixedDeletion):
    """`design` counts the later half of each run, and is the last resort. `paired` uses nothing else."""

    def __init__(self, spec: Specification, parts: Parts, design: Plain, *, paired: bool) -> None:
        super().__init__(spec, parts, design)
        self._paired, self._rule = paired, rule_for(spec.warm_up)
        self._copies: dict[int, Plain] = {}

    def add(self, row: SeriesRow) -> None:
        super().add(row)
        if self._paired:
            return
        for name, run in row.segments.items():
            if run.batches is not None:
                self.parts.edit(_AVERAGED / name).add(run.batches)
            if name not in self.parts.read(_FIRST_RUNGS):
                self.parts.edit(_FIRST_RUNGS)[name] = ladder.rung_at_least(_FIRST_COPY * run.length)
        first_rungs = self.parts.read(_FIRST_RUNGS)
        controls = {
            name: run.halfway for name, run in row.segments.items() if self.spec.metrics[name].known_mean is not None
        }
        for copy in range(_COPIES):
            kept = {name: at for name, run in row.segments.items() if (at := run.index(first_rungs[name] + copy))}
            # An antithetic run keeps its place even where it has no value, or later pairs would be wrong.
            if not kept and not self.spec.antithetic:
                break
            self._copy(copy).add(row.truncated(self.spec, controls | kept))

    def estimate(self, name: str) -> Estimate:
        halves, transient = self.design.estimate(name), self.parts.read(_TRANSIENT / name)
        only_halves = self._paired or transient.runs < max(_FEWEST_RUNS, halves.n)
        if (evidence := self._evidence(name, halves, _MOST_RUNS if only_halves else 0.0)) is None:
            timed, length = self._is_timed(name), transient.mean_length
            rungs = ladder.rungs_of(length, timed=timed, last=ladder.LATEST) if length else None
            point = None if rungs is None else ladder.position(rungs[-1]) if rungs else 0.0
            return _with_older_runs(halves.with_extras(truncation=point), transient)
        decay = evidence.decay(_VISIBLE)
        estimate = halves.with_extras(truncation=float(evidence.positions[-1]))
        if not only_halves:
            estimate = self._truncated(name, evidence, decay, transient) or estimate
        if decay is None:
            return _with_older_runs(estimate, transient)
        if (bias := float(evidence.bias_left(decay)[:, -1].max())) > _TOLERABLE:
            estimate = self._too_short(name, estimate, evidence, decay, transient.runs)
        elif Options.of(self.spec, name).guarded:
            estimate = _allowing_for(bias + _BIAS_FOR_PERSISTENCE * evidence.persistence**2, estimate)
        return _with_older_runs(estimate, transient)

    def _truncated(self, name: str, evidence: Evidence, decay: Decay | None, transient: Transient) -> Estimate | None:
        """From the earliest truncation point that leaves a harmless bias, or else from the latest."""
        least = _LEAST_SHARE * transient.mean_length
        if self._rule is not None and (averaged := self.parts.find(_AVERAGED / name)) is not None:
            least = max(least, averaged.truncation(self._rule, timed=self._is_timed(name)))
        copies = evidence.rungs - self.parts.read(_FIRST_RUNGS)[name]
        enough = (evidence.positions >= least) & (copies >= 0)
        if decay is not None:
            enough &= evidence.rungs >= decay.last_visible + 2  # Where that contrast's first batch ends.
            enough &= evidence.bias_left(decay).max(axis=0) <= _HARMLESS
        chosen = int(enough.argmax()) if enough.any() else -1
        if not 0 <= copies[chosen] < _COPIES:
            return None
        point = float(evidence.positions[chosen])
        estimate = self._copy(int(copies[chosen])).estimate(name).with_extras(truncation=point)
        if (left_out := transient.runs - estimate.n) <= 0:
            return estimate
        detail = (
            f"{left_out} of {transient.runs} replications are too short for the truncation point, {point:g}, and are "
            "left out; that biases the estimate if a run's length depends on its values"
        )
        hold = estimate.hold
        if hold is not None and hold.until is not None:
            hold = replace(hold, until=hold.until + left_out)
        estimate = replace(estimate, n=transient.runs, warm_up=left_out, hold=hold)
        return estimate.with_warning(code="short_runs_left_out", detail=detail)

    def _too_short(self, name: str, estimate: Estimate, evidence: Evidence, decay: Decay, runs: int) -> Estimate:
        """Any fit that leaves too much bias delays the stop. The runs are blamed only on firmer evidence."""
        certain = evidence.decay(_CERTAIN)
        if (
            certain is None
            or min(evidence.bias_left(fits)[0, -1] for fits in (decay, certain)) <= _TOLERABLE
            or (runs < _RUNS_TO_EXTRAPOLATE and certain.last_visible < evidence.rungs[-1])
        ):
            if estimate.hold is not None or "runs_too_short" in self.spec.accept:
                return estimate
            detail = "the mean may still be moving late in the runs; more replications will show whether it is"
            return replace(estimate, hold=Hold("warming_up", detail, 1.25 * estimate.n))
        # The standard error will be about half of the target at the stop, and the bias must be small beside that.
        precision, shrinkage = self.spec.precision_of(name), 1.0
        if precision is not None and estimate.value is not None and estimate.standard_error:
            shrinkage = min(precision.half_width(estimate.value) / 2 / estimate.standard_error, 1.0)
        lengths = evidence.lengths[-1] * _LONGER
        enough = certain.bias(lengths / 3, lengths)[0] <= _HARMLESS * shrinkage
        needed = float(f"{lengths[enough.argmax() if enough.any() else -1]:.2g}")
        size = f"{needed:g} units of time" if self._is_timed(name) else f"{math.ceil(needed)} observations"
        advice = f"about {size} long" if enough.any() else f"at least {size} long, if the model has a steady state"
        detail = (
            f"the runs are too short for a steady state, and more will not mend that; start again with runs {advice}"
        )
        return self._warned(estimate.with_extras(run_length_needed=needed), "runs_too_short", detail, hold=True)

    def _copy(self, number: int) -> Plain:
        if number not in self._copies:
            self._copies[number] = design_for(self.spec, self.parts.within(f"truncated/{number}"))
        return self._copies[number]

    def _is_timed(self, name: str) -> bool:
        metric = self.spec.metrics[name]
        return self.spec.metrics[metric.per].time_weighted if metric.per else metric.time_weighted


def _allowing_for(bias: float, estimate: Estimate) -> Estimate:
    """Adds the bias to an interval of about two standard errors. A stop comes most easily when the bias looks least."""
    interval = estimate.interval and estimate.interval.widened(1 + bias / 2)
    if bias <= _HARMLESS or interval is None:
        return estimate
    why = f"the warm-up may leave a bias of {bias:.2f} standard errors"
    return noting_width(replace(estimate, interval=interval), why)


def _with_older_runs(estimate: Estimate, transient: Transient) -> Estimate:
    """Format 1 kept only each run's value, after a truncation point of the run's own."""
    if (older := estimate.n - transient.runs) <= 0:
        return estimate
    detail = (
        f"an earlier release truncated {older} of the replications each by itself, which can bias the estimate; "
        "start a new study to truncate all at one point"
    )
    return estimate.with_extras(truncation=None).with_warning(code="truncated_separately", detail=detail)
