"""`simstop analyze`: the report on a file, with no server."""

import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import orjson
import typer
from rich.console import Console

from simstop.specification import has_target
from simstop_cli.exits import exit_code, failing_clearly, require_writable
from simstop_cli.options import SpecificationFlags, flag_groups
from simstop_cli.render import print_report, warning_line
from simstop_cli.table_flags import ColumnFlags, TableFlags
from simstop_cli.wording import with_flags

if TYPE_CHECKING:
    from simstop_core.study import ChartedExperiment
    from simstop_tables import Outcome


@flag_groups
def analyze(
    files: Annotated[
        list[Path], typer.Argument(help="A file, or one for each run; - for standard input.", show_default=False)
    ],
    columns: ColumnFlags,
    specification: SpecificationFlags,
    table: TableFlags,
    as_json: Annotated[bool, typer.Option("--json", help="Print the report as JSON.")] = False,
    html: Annotated[Path | None, typer.Option(help="Also write the report, with charts, to this HTML file.")] = None,
) -> None:
    """Analyse the output that a simulation wrote to a file."""
    from simstop_cli.specifying import settings_of  # These load scipy, which `--help` should not wait for.
    from simstop_core import Experiment
    from simstop_tables import analyze, specification_in

    errors = Console(stderr=True)
    inputs = [cast(io.BufferedIOBase, sys.stdin.buffer) if str(file) == "-" else file for file in files]
    with failing_clearly(), _progress(errors) as progress:
        if specification.kind is None and specification.spec is None:
            specification = replace(specification, spec=specification_in(inputs[0]))
        build = Experiment if html is None else _prepare_html(html, files)
        settings, specify = settings_of(specification), specification.specification
        outcome = analyze(inputs, settings, columns, table.options(), specify=specify, build=build, progress=progress)
    report = orjson.loads(orjson.dumps(outcome.report, option=orjson.OPT_SERIALIZE_NUMPY))
    if as_json or not (sys.stdout.isatty() and errors.is_terminal):
        for warning in report["warnings"][: len(outcome.about_files)]:
            errors.print(warning_line(warning), soft_wrap=True)
    if as_json:
        typer.echo(orjson.dumps(with_flags(report), option=orjson.OPT_INDENT_2))
    else:
        print_report(report)
    if html is not None:
        title = "standard input" if str(files[0]) == "-" else files[0].name
        _write_html(html, title + f" and {len(files) - 1} more" * (len(files) > 1), outcome)
    raise typer.Exit(exit_code(report, has_target=has_target(asdict(outcome.spec))))


def _prepare_html(html: Path, sources: list[Path]) -> type["ChartedExperiment"]:
    """Refuses a wrong path before the file is read, and gives the class that keeps what the charts need."""
    from simstop_core.study import ChartedExperiment

    require_writable("--html", html, sources)
    return ChartedExperiment


def _write_html(html: Path, title: str, outcome: "Outcome") -> None:
    from simstop_service.dashboard.html_report import html_report

    history = cast("ChartedExperiment", outcome.experiment).history(outcome.report)
    with failing_clearly():
        html.write_text(html_report(title, outcome.spec, outcome.report, history), encoding="utf-8")


@contextmanager
def _progress(console: Console) -> Iterator[Callable[[io.BufferedIOBase, int], None]]:
    """Gives a function to call with the open file and the last line read."""
    if not console.is_terminal:
        yield lambda *_: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn  # Only a terminal needs it.

    def show(file: io.BufferedIOBase, line: int) -> None:
        done, size = (file.tell(), os.fstat(file.fileno()).st_size) if file.seekable() else (0, None)
        progress.update(task, completed=done, total=size, description=f"Line {line:,}")

    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True) as progress:
        task = progress.add_task("Reading", total=None)
        yield show
