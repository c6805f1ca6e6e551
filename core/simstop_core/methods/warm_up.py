"""From the start of a series to its truncation point."""

import math

from simstop_core.auto.warm_up import auto
from simstop_core.report.notices import Notice
from simstop_core.specification import WarmUpTime, require_choice
from simstop_core.summaries.batch_means import BatchMeans
from simstop_core.warmup import classical
from simstop_core.warmup.crossings import crossing_the_mean
from simstop_core.warmup.truncation import Rule, Truncation
from simstop_core.warmup.welch import welch

RULES: dict[str, Rule] = {
    "auto": Rule(auto),
    "mser5": Rule(classical.mser, batch=5),
    "welch": Rule(welch),
    "batch_means": Rule(classical.batch_means, batch=5),
    "crossing": Rule(crossing_the_mean, hasty=True),
    "conway1963": Rule(classical.conway_1963, hasty=True),
    "conway1978": Rule(classical.conway_1978, hasty=True),
}
_LONG_BATCH, _STEPS = 64, 32


def rule_for(warm_up: int | WarmUpTime | str | None) -> Rule | None:
    """None for a fixed warm-up, which never reaches the batch means."""
    if not isinstance(warm_up, str):
        return None
    require_choice("warm_up", warm_up, RULES)
    return RULES[warm_up]


def batches_judged(batches: BatchMeans, *, timed: bool) -> int:
    """The complete batches that a rule sees. In a long run their count moves in steps, so that few posts redo it."""
    step = 1 if timed or batches.width < _LONG_BATCH else batches.capacity // _STEPS
    return batches.complete - batches.complete % step


def find_truncation(batches: BatchMeans, rule: Rule | None, *, timed: bool = False) -> Truncation:
    """A batch of a time-weighted series counts as one observation, however long it lasts."""
    if rule is None:
        return Truncation(0)
    size = rule.batch if timed else math.ceil(rule.batch / batches.width)
    means = classical.batched(batches.outline(batches_judged(batches, timed=timed)), size)
    if len(means) < 2 or means.min() == means.max():
        return Truncation(0)
    point, settled = rule.find(means)
    return Truncation(point * size, settled)


def caveats(warm_up: int | WarmUpTime | str | None) -> list[Notice]:
    if not isinstance(warm_up, str) or not RULES[warm_up].hasty:
        return []
    detail = f"the rule {warm_up!r} drops too little unless it is given averages of many runs; prefer 'auto' or 'mser5'"
    return [Notice(code="short_warm_up", detail=detail)]
