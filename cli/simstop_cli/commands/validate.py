"""`simstop validate`: a model's output against measurements of the real system."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from simstop_cli.exits import ExitCode, fail, failing_clearly
from simstop_cli.options import flag_groups, fraction, panel
from simstop_cli.remote import AsJson
from simstop_cli.render import interval_cells, plain, print_result, short
from simstop_cli.table_flags import TableFlags

if TYPE_CHECKING:
    from simstop_core import Notice
    from simstop_tables import TableOptions

_data, _tolerance = panel("Columns"), panel("Tolerance")


@flag_groups
def validate(
    files: Annotated[list[Path], typer.Argument(help="The model's output: a row for each run.", show_default=False)],
    real: Annotated[Path, _data("The measurements: a row for each independent day or period.", "FILE")],
    table: TableFlags,
    column: Annotated[list[str] | None, _data("A measure. Repeatable.", "COLUMN")] = None,
    real_column: Annotated[list[str] | None, _data("Its name in the measurements, if another.", "COLUMN")] = None,
    real_where: Annotated[list[str] | None, _data("As --where, for the measurements.", "NAME=VALUE")] = None,
    paired: Annotated[bool, _data("Each run had the inputs of the real row in its place.", None, "--paired")] = False,
    relative: Annotated[float | None, _tolerance("A share of the real mean: 10%.", "SHARE", parser=fraction)] = None,
    absolute: Annotated[float | None, _tolerance("In the measures' unit.", "SIZE")] = None,
    confidence: Annotated[float | None, _tolerance("Joint level; 95% if left out.", "LEVEL", parser=fraction)] = None,
    as_json: AsJson = False,
) -> None:
    """Say whether a model is within a tolerance of the real system, on every measure."""
    from simstop_core import validation  # It loads scipy, which `--help` should not wait for.

    if (relative is None) == (absolute is None):
        fail("give the tolerance with one of --relative and --absolute")
    if relative is not None and relative > 1:
        fail("--relative: must be a fraction of at most 1: 0.1 is 10%")
    if real_column and len(real_column) != len(column or [""]):
        fail("give one --real-column for each --column, in the same order")
    with failing_clearly():
        options = table.options()
        simulated, about_model = _read(files, column or (), options, paired=paired)
        options = replace(options, where=real_where or ())
        recorded, about_record = _read([real], real_column or column or (), options, paired=paired)
        if len(recorded) != len(simulated):
            fail("a column is named twice; give each measure once")
        result = validation.validate(
            dict(zip(simulated, recorded.values(), strict=True)),
            simulated,
            tolerance=relative or absolute or 0,
            scale="absolute" if relative is None else "relative",
            paired=paired,
            confidence=0.95 if confidence is None else confidence,
        )
    about_real = "in the measurements, whose rows `real_where` chooses"
    about_record = [replace(notice, detail=f"{about_real}: {notice.detail}") for notice in about_record]
    result = replace(result, warnings=[*about_model, *about_record, *result.warnings])
    rows = [
        {"Metric": name, "Real": short(each.real, 5), "Model": short(each.simulated, 5)}
        | interval_cells(vars(each), "Difference", percent=relative is not None)
        | {"Valid": each.valid}
        for name, each in result.measures.items()
    ]
    print_result(asdict(result), plain(result.conclusion, "bold"), [rows], as_json=as_json)
    raise typer.Exit(ExitCode.DONE if result.valid == "yes" else ExitCode.NOT_REACHED)


def _read(
    files: list[Path], columns: Sequence[str], options: "TableOptions", *, paired: bool
) -> tuple[dict[str, Any], list["Notice"]]:
    import numpy as np

    from simstop_tables import Columns, read_runs

    runs, warnings = read_runs(files, Columns(column=columns), options, series=False)
    (values,) = runs.values()
    if paired and (options.skip_bad_rows or any(np.isnan(own).any() for own in values.values())):
        fail("--paired needs every row of both files; leave the incomplete pairs out of both")
    return {name: own[~np.isnan(own)] for name, own in values.items()}, warnings
