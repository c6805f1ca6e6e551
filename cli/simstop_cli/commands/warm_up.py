"""`simstop warm-up`: where the warm-up of pilot runs ends, with Welch's plot."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simstop_cli.exits import ExitCode, fail, failing_clearly, require_writable
from simstop_cli.options import flag_groups, panel
from simstop_cli.remote import AsJson
from simstop_cli.render import Row, interval_cells, plain, print_result, short
from simstop_cli.table_flags import TableFlags

if TYPE_CHECKING:
    from simstop_core.analyses import WelchCurve

_data, _method = panel("Columns"), panel("Method")


@flag_groups
def warm_up(
    files: Annotated[list[Path], typer.Argument(help="A file, or one for each run.", show_default=False)],
    table: TableFlags,
    column: Annotated[str | None, _data("The values: a name, or a position from 1.", "COLUMN")] = None,
    replication_column: Annotated[str | None, _data("The run that each row belongs to.", "COLUMN")] = None,
    start_column: Annotated[str | None, _data("The state that each run started from.", "COLUMN")] = None,
    rule: Annotated[str | None, _method("auto if left out; another rule; or all.", "NAME")] = None,
    window: Annotated[int | None, _method("Welch's curve: the observations on each side.", "COUNT")] = None,
    plot: Annotated[Path | None, _method("Draw Welch's plot in this PNG, SVG or PDF file.", "FILE")] = None,
    as_json: AsJson = False,
) -> None:
    """Find how many observations to drop from the start of each run."""
    import numpy as np  # These are slow to load, and `--help` should not wait for them.

    from simstop_core import analyses
    from simstop_tables import Columns, read_runs

    if start_column and rule:
        fail("--start-column sets the starts side by side with the rule auto; leave out --rule")
    require_writable("--plot", plot, files)
    columns = Columns(
        column=[column] if column else [],
        system_column=[start_column] if start_column else [],
        replication_column=replication_column,
    )
    with failing_clearly():
        runs, warnings = read_runs(files, columns, table.options(), series=True)
        starts: dict[str, list[Any]] = {}
        for key, run in runs.items():
            (values,) = run.values()
            if np.isnan(values).any():
                fail("a missing value would put the later ones out of step; leave out its run with --where")
            starts.setdefault(key.system or "", []).append(values)
        result: analyses.PilotRuns | analyses.WarmUpAnalysis
        if start_column:
            result = analyses.compare_starts(starts, window=window)
            curves, settled = {name: start.curve for name, start in result.starts.items()}, result.agree
            conclusion, rows = result.conclusion, [_start_row(name, vars(own)) for name, own in result.starts.items()]
        else:
            rules = analyses.WARM_UP_RULES if rule == "all" else [rule or "auto", *["welch"] * bool(plot or window)]
            result = analyses.analyse_warm_up(starts[""], rules, window=window)
            curves, settled = {f"mean of {len(starts[''])} runs": result.curve}, result.settled
            conclusion = f"Drop {result.warm_up} of {result.n} observations." if settled else "The runs are too short."
            rows = [_rule_row(name, vars(own)) for name, own in result.rules.items()]
        result = replace(result, warnings=[*warnings, *result.warnings])
        print_result(asdict(result), plain(conclusion, "bold"), [rows], as_json=as_json)
        if plot is not None:
            _draw(plot, column or "value", curves, result.warm_up if settled else None)
    raise typer.Exit(ExitCode.DONE if settled else ExitCode.NOT_REACHED)


def _start_row(name: str, start: Mapping[str, Any]) -> Row:
    return {"Start": name, "Runs": str(start["runs"]), "Warm-up": short(start["warm_up"], 9), **interval_cells(start)}


def _rule_row(name: str, rule: Mapping[str, Any]) -> Row:
    settled = "yes" if rule["settled"] else "no"
    return {"Method": name, "Warm-up": short(rule["warm_up"], 9), "Settled": settled, "Mean": short(rule["mean"], 6)}


def _draw(path: Path, metric: str, curves: Mapping[str, "WelchCurve | None"], warm_up: int | None) -> None:
    try:
        from matplotlib.figure import Figure
    except ModuleNotFoundError:
        fail("--plot needs matplotlib; install it with `pip install matplotlib`")
    figure = Figure(figsize=(6.5, 3.6), layout="constrained")
    axes = figure.subplots()
    lines: dict[str, Any] = {
        name: axes.plot(curve.positions, curve.means)[0] for name, curve in curves.items() if curve
    }
    if warm_up is not None:
        lines[f"warm-up: {warm_up}"] = axes.axvspan(0, warm_up, color="0.9")
    axes.set_xlabel("Observation")
    axes.set_ylabel(f"Moving average of {metric}", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    for text in axes.legend(lines.values(), list(lines), frameon=False).get_texts():
        text.set_parse_math(False)  # A name with dollar signs stays text.
    try:
        figure.savefig(path, dpi=200)
    except ValueError:
        fail("--plot: the file's name must end in .png, .svg or .pdf")
