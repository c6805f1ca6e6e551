"""A report for people: as text, and as HTML for a notebook."""

import math
from collections.abc import Iterator
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from simstop.results import MetricReport, Notice, Report

_MOST_ROWS = 400
_LIMIT_WORDS = {"yes": "within its limit", "no": "outside its limit", "undecided": "limit undecided"}


def results_of(report: "Report") -> Iterator[tuple[str | None, str, "MetricReport"]]:
    """Each system's result for each metric."""
    if not report.systems:
        yield from ((None, metric, result) for metric, result in report.metrics.items())
    for name, system in (report.systems or {}).items():
        yield from ((name, metric, result) for metric, result in system.metrics.items())


def as_text(report: "Report") -> str:
    lines, results, previous = _headlines(report), list(results_of(report)), None
    for system, metric, result in results[:_MOST_ROWS]:
        if system != previous:
            lines.append(f"  {system}: {status_of(report, previous := system)}")
        indent = "  " if system is None else "    "
        lines.append(f"{indent}{metric}: {_interval(result)} ({', '.join(_facts(result))})")
    differences = report.differences or []
    lines += [f"  {difference.conclusion}" for difference in differences[:_MOST_ROWS]]
    return "\n".join(lines + [f"  {line}" for line in _remarks(report, len(results))])


def as_html(report: "Report") -> str:
    results, rows, previous = list(results_of(report)), [], None
    for system, metric, result in results[:_MOST_ROWS]:
        about = [system, status_of(report, system)] if system != previous else ["", ""]
        numbers = [f"{result.n:,}", *_rounded(result), percent(result.confidence)]
        rows.append([*(about if report.systems else ()), metric, *numbers, ", ".join(_verdicts(result))])
        previous = system
    columns = [*(("system", "status") if report.systems else ()), "metric", "n", "estimate", "low", "high", "level", ""]
    headline, *others = map(escape, _headlines(report))
    conclusions = [difference.conclusion for difference in (report.differences or [])[:_MOST_ROWS]]
    items = "".join(f"<li>{escape(line)}</li>" for line in [*conclusions, *_remarks(report, len(results))])
    return (
        f"<div><p><b>{headline}</b></p>{''.join(f'<p>{line}</p>' for line in others)}"
        f"<table><thead>{_row('th', columns)}</thead><tbody>{''.join(_row('td', row) for row in rows)}</tbody></table>"
        f"<ul>{items}</ul></div>"
    )


def percent(level: float) -> str:
    """Never rounded up to 100%."""
    decimals = max(math.ceil(-math.log10(100 * (1 - level))) + 1, 1) if level < 1 else 0
    return f"{round(100 * level, decimals):.12g}%"


def _row(tag: str, cells: list[Any]) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"


def _headlines(report: "Report") -> list[str]:
    decided_on = (report.at_stop or report).observations
    lines = [f"{report.decision} ({report.reason}) with {decided_on:,} observations: {report.detail}"]
    if decided_on < report.observations:
        lines.append(f"With those that came after the stop, {report.observations:,} in all:")
    return lines


def status_of(report: "Report", name: str | None) -> str:
    """A report calls a system running until it stops by itself, even once the study has stopped."""
    status = (report.systems or {})[str(name)].status
    return "ran until the stop" if status == "running" and report.decision == "stop" else status


def _remarks(report: "Report", results: int) -> Iterator[str]:
    if max(results, len(report.differences or ())) > _MOST_ROWS:
        yield f"Only the first {_MOST_ROWS} results are shown; `to_frame` gives them all."
    if report.missing:
        yield f"missing values that were skipped: {report.missing:,}"
    if report.pending:
        yield f"results that wait for an earlier replication, and are not counted yet: {report.pending:,}"
    yield from (_notice("warning", warning) for warning in report.warnings)
    yield from (_notice("note", note) for note in report.get("notes", ()))
    metrics_by_note: dict[str, list[str]] = {}
    for metric, result in ({} if report.systems else report.metrics).items():
        for note in result.get("notes", ()):
            metrics_by_note.setdefault(note.detail, []).append(metric)
    for detail, metrics in metrics_by_note.items():
        yield f"note: {'every metric' if len(metrics) == len(report.metrics) > 1 else ', '.join(metrics)}: {detail}"


def _notice(label: str, notice: "Notice") -> str:
    return f"{label}: {f'{notice.metric}: ' if notice.metric else ''}{notice.detail}"


def _interval(result: "MetricReport") -> str:
    estimate, low, high = _rounded(result)
    if not low:
        return f"{estimate}, no interval yet" if estimate else "no interval yet"
    return estimate if result.low == result.high else f"{estimate}, from {low} to {high}"


def _facts(result: "MetricReport") -> list[str]:
    level = [] if result.low == result.high else [f"{percent(result.confidence)} confidence"]
    return [*level, f"n = {result.n:,}", *_verdicts(result)]


def _verdicts(result: "MetricReport") -> Iterator[str]:
    if result.std == 0:
        yield "constant so far"
    if result.met is False:
        yield "target not met"
    if result.get("within_limit"):
        yield _LIMIT_WORDS[str(result.within_limit)]


def _rounded(result: "MetricReport") -> list[str]:
    """The estimate and the ends, with enough digits to tell these apart, even for 1e12 plus or minus 1."""
    low, high = result.low, result.high
    if low is None or high is None or low == high:
        digits = 6
    else:
        digits = next((n for n in range(2, 15) if f"{low:.{n}g}" != f"{high:.{n}g}"), 13) + 2
    return ["" if number is None else _written(number, digits) for number in (result.estimate, low, high)]


def _written(number: float, digits: int) -> str:
    return f"{number:.0f}" if 10**digits <= abs(number) < 1e15 else f"{number:.{digits}g}"
