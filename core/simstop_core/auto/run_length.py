"""How long `auto` wants a steady-state run to be, whatever its interval says."""

import math
from dataclasses import replace

from simstop_core.auto import constants
from simstop_core.auto.independent import least_sample, meets_target, target_of
from simstop_core.auto.long_run import hold_for_size
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.interval import ONE_STANDARD_ERROR, Student
from simstop_core.estimators.options import Options
from simstop_core.report.notices import Notice
from simstop_core.summaries.arrays import Floats

STUCK = Hold(
    "insufficient_data",
    "the last level has held for much of the time; check for a deadlock, and the unit of `end_time`",
)
_WIDER = Notice(
    code="wider_interval",
    detail="the interval is wider than the textbook's: it allows for skewness, and for slow fluctuations yet to show",
)
_UNSEEN = Notice(
    code="unseen_outcomes",
    detail="an event or a fluctuation that comes less than a few times in a run of this length may not have been seen, "
    "and the interval does not allow for it; if one could matter, set `min_observations`",
)


def least_run(rarest_outcome: float) -> int:
    """The floor on the kept observations: 64 times that on replications, so 1,920 by default."""
    return constants.OBSERVATIONS_PER_REPLICATION * least_sample(rarest_outcome)


def guard_run(estimate: Estimate, options: Options) -> Estimate:
    """The last step of `auto` for a steady state, on all streams together: the floor, and the notes."""
    if options.method != "auto" or estimate.interval is None or estimate.constant:
        return estimate
    hold = _with_floor(estimate, options) if options.guarded else estimate.hold
    at_stop = hold is None and meets_target(estimate, options)
    return replace(estimate, hold=hold, notes=(_WIDER, _UNSEEN) if at_stop else (_WIDER,))


def as_constant(estimate: Estimate) -> Estimate:
    assert estimate.value is not None
    floor = (estimate.warm_up or 0) + constants.CONSTANT_FLOOR
    early = Hold("insufficient_data", f"constant output is accepted from {floor} observations on", floor)
    hold = early if estimate.n < floor else None
    return replace(estimate, interval=Student(estimate.value, 0.0), constant=True, hold=hold)


def hold_for_levels(stamps: Floats) -> Hold | None:
    """A level that lasts fills many batches, but is still one observation. `stamps` counts the levels in each."""
    if not stamps[-math.ceil(len(stamps) * constants.STUCK_SHARE) :].any():
        return STUCK
    return hold_for_size(float(stamps.sum()))


def _with_floor(estimate: Estimate, options: Options) -> Hold | None:
    """The estimate's hold, made to last until the floor is reached."""
    hold, floor = estimate.hold, least_run(options.rarest_outcome)
    until = (estimate.warm_up or 0) + floor
    if estimate.n >= until or target_of(estimate, options) > constants.AMPLE_TARGET * _spread(estimate):
        return hold
    if hold is not None:
        return replace(hold, until=hold.until and max(hold.until, until))
    detail = f"a slow fluctuation can hide in under {floor} observations; if there is none, raise `rarest_outcome`"
    return Hold("insufficient_data", detail, until)


def _spread(estimate: Estimate) -> float:
    """The standard deviation of one observation. A quantile has none, so its interval is scaled up to one."""
    assert estimate.interval is not None
    if estimate.std is not None:
        return estimate.std
    return estimate.interval.half_width(ONE_STANDARD_ERROR) * math.sqrt(
        estimate.extras.get("effective_n") or estimate.n
    )
