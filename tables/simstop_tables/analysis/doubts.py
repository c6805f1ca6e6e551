"""Ways in which a table may be read correctly, and still not be what the user means."""

import shlex
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simstop_core import MetricReport, Notice, Report, Specification
from simstop_tables.analysis.feeding import Span
from simstop_tables.analysis.parts import codes_of
from simstop_tables.analysis.pooling import Grouping
from simstop_tables.analysis.restarts import Restarts
from simstop_tables.analysis.sample import Sample, as_numbers
from simstop_tables.options import Columns
from simstop_tables.remarks import Floats, listed, quoted
from simstop_tables.request import REPLICATED, Request

VOIDING = {
    "rows_pooled": "rows of different scenarios or runs seem to be pooled",
    "clock_restarts": "the rows do not seem to be one run",
    "time_unused": "the values seem to be levels, and were not weighted by time",
    "start_unknown": "the start of each run is missing from its time average",
    "end_unknown": "the end of each run is missing from its time average",
}
"""The warnings that can keep a result from being called precise, unless they are listed in `accept`."""
_MATERIAL_SHARE = 0.01
"""A start or an end that is unknown matters if it is more than this share of a run's length."""


class Doubt(NamedTuple):
    code: str
    detail: str
    voids: bool = False


def about_pooling(
    found: Sequence[Grouping], factors: Collection[str], request: Request, *, has_runs: bool
) -> Iterator[Doubt]:
    if not found:
        return
    first, *others = found[:4]
    labels = listed(first.labels[:5]) + ", ..." * (len(first.labels) > 5)
    detail = f"all rows were pooled, though column {quoted(first.column)} groups them ({labels})"
    detail += f", as well as {listed(each.column for each in others)}" * bool(others)
    advice = f"`where {_argument(f'{first.column}={first.labels[0]}')}` for one"
    if request.may_hold_systems:
        differing = [first, *(each for each in others if len(each.labels) <= len(first.labels) * (1 + each.differ))]
        systems = " ".join(f"`system_column {_argument(each.column)}`" for each in differing)
        advice = f"{systems} for a result of each, or {advice}"
    if request.may_hold_runs and not has_runs and first.column not in factors:
        advice += f"; if they are runs, pass `replication_column {_argument(first.column)}`"
    voids = any(each.voids for each in found)
    yield Doubt("rows_pooled", f"{detail}; if these are scenarios or resources, pass {advice}", voids)


def about_restarts(restarts: Restarts, unit: str, *, divisible: bool) -> Iterator[Doubt]:
    if not (found := restarts.found):
        return
    places = ", ".join(str(each.line) for each in found[:3]) + ", ..." * (len(found) > 3)
    detail = f"all rows were counted, though column {quoted(restarts.column)} falls back at {unit} {places}"
    if any(each.repeated is None for each in found):
        each_a_run = "`table each` takes each as a run, and " * divisible
        advice = f"as if runs were appended; {each_a_run}`lines -{found[0].previous}` takes only the first"
    else:
        kept = "".join(f"-{each.previous - (each.repeated or 0)},{each.previous + 1}" for each in found)
        steps = "a step" if found[0].repeated == 1 else f"{found[0].repeated} steps"
        advice = f"as if a restart repeats {steps}; `lines {kept}-` leaves out those that were written first"
    yield Doubt("clock_restarts", f"{detail}, {advice}", voids=any(each.repeated != 1 for each in found))


def about_unused_clock(sample: Sample, *, is_series: bool) -> Iterator[Doubt]:
    """A level is written when it changes, so the mean of its rows is not its mean over time."""
    head = slice(sample.head)
    if sample.head < 8 or not any(_is_level(np.array(values[head]), is_series) for values in sample.values.values()):
        return
    runs = codes_of(sample.runs[head])
    order = np.argsort(runs, kind="stable")
    for name, cells in sample.columns.items():
        if (times := as_numbers(cells[head])) is None:
            continue
        steps = np.diff(times[order])[np.diff(runs[order]) == 0]
        rises = steps[steps > 0]
        if len(rises) < max(6, len(steps) / 2) or (steps < 0).mean() > 0.1:
            continue
        is_uneven = np.mean(np.abs(rises - np.median(rises)) > 0.2 * np.median(rises)) > 0.2
        if is_uneven:
            detail = f"column {quoted(name)} looks like an uneven clock, and each row had the same weight"
            levels = f"if the values are levels, such as a queue's length, pass `time_column {_argument(name)}`"
            yield Doubt("time_unused", f"{detail}; {levels}; if not, `unweighted`", is_series and steps.min() >= 0)
            return


def about_run_lengths(
    spans: Collection[Span], spec: Specification, columns: Columns, *, dated: bool
) -> Iterator[Doubt]:
    """A table of levels shows neither what held before its first row, nor for how long its last level held."""
    if not spans or not any(metric.time_weighted for metric in spec.metrics.values()):
        return
    by_replication = spec.kind in REPLICATED
    start = getattr(spec.warm_up, "time", 0 if spec.warm_up == 0 or (by_replication and not spec.warm_up) else None)
    if start is not None and columns.start_time is None and columns.start_level is None and not dated:
        late = max(spans, key=lambda span: span.first)
        share = (late.first - start) / (max(late.last, late.end_time or 0) - start) if late.first > start else 0
        if share > (0 if by_replication else _MATERIAL_SHARE):
            detail = f"each run counts from its first row, which is as late as {late.first:g}, and not from {start:g}"
            advice = "give the level until then, as in `start_time 0` `start_level 0`, or the true `start_time`"
            yield Doubt("start_unknown", f"{detail}; {advice}", by_replication and share > _MATERIAL_SHARE)
    unended = [span for span in spans if span.end_time is None]
    end_together = len(unended) > 1 and len({span.last for span in unended}) == 1
    if unended and not end_together:
        is_material = len(unended) / sum(span.rows for span in unended) > _MATERIAL_SHARE
        if by_replication or is_material:
            detail = "the last level of each run has no weight, since it has no end; give the run's with `end_time`"
            yield Doubt("end_unknown", detail, by_replication and is_material)


def for_the_core(accept: Iterable[str]) -> tuple[str, ...]:
    """Without the codes that only the reader knows."""
    return tuple(code for code in accept if code not in VOIDING)


def with_doubts(report: Report, doubts: Sequence[Doubt], accepted: Collection[str]) -> Report:
    """The report, no longer called precise or settled if a doubt voids it."""
    code = next((doubt.code for doubt in doubts if doubt.voids and doubt.code not in accepted), None)
    if code is None or report.reason in ("no_target", "budget_exhausted"):
        return report
    detail = f"{VOIDING[code]}. If the table is read as it should be, list {code!r} in `accept`"
    systems = report.systems and {
        name: replace(system, status="running", detail=None, more_needed=None, metrics=_unmet(system.metrics))
        for name, system in report.systems.items()
    }
    differences = report.differences and [replace(each, met=each.met and False) for each in report.differences]
    report = replace(report, metrics=_unmet(report.metrics), systems=systems, differences=differences)
    return replace(report, reason="suspect_data", detail=detail, best=None, at_stop=None, more_needed=None)


def _unmet(metrics: dict[str, MetricReport]) -> dict[str, MetricReport]:
    return {
        name: replace(each, met=each.met and False, within_limit=each.within_limit and "undecided")
        for name, each in metrics.items()
    }


def as_notice(doubt: Doubt) -> Notice:
    return Notice(code=doubt.code, detail=doubt.detail)


def _is_level(values: Floats, is_series: bool) -> bool:
    """Whether values take few different sizes, or whole ones that move in small steps, and change from row to row."""
    values = values[~np.isnan(values)]
    if len(values) < 8 or np.mean(np.diff(values) != 0) < 0.3:
        return False
    distinct, moves = len(np.unique(values)), np.abs(np.diff(values)).mean()
    # For independent normal values, the mean move is 1.4 times the mean absolute deviation.
    wanders = moves < max(1.4 - 3 / len(values) ** 0.5, 0.8) * np.abs(values - values.mean()).mean()
    if not (is_series or wanders):
        return False
    return 5 * distinct <= len(values) or (not (values % 1).any() and (distinct <= max(len(values) / 2, 10) or wanders))


def _argument(text: str) -> str:
    return shlex.quote(text.replace("`", "'"))
