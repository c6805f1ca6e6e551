"""`simstop run`: replications of an unchanged program, until the stop."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

import typer

from simstop import Client, ReplicationFailed
from simstop.errors import Stalled
from simstop.specification import REPLICATED, has_target
from simstop_cli.exits import fail, failing_clearly
from simstop_cli.options import SpecificationFlags, flag_groups
from simstop_cli.remote import AsJson, RecordFlags, conclude, progress, refusing_clearly, say, termination_as_interrupt
from simstop_cli.runner.output import OutputFlags, option
from simstop_cli.runner.programs import OWN_PLACEHOLDERS, Program
from simstop_cli.table_flags import TableFlags
from simstop_cli.wording import as_flags

_LEASE_SECONDS = 30
"""Short, since it is renewed anyway: the replications of a command that was killed are soon handed out again."""

_running = partial(typer.Option, rich_help_panel="Running", show_default=False)


@dataclass(frozen=True, kw_only=True)
class RunFlags:
    jobs: Annotated[int, _running("--jobs", "-j", help="Runs at once; 1 if left out.", min=1, max=1000)] = 1
    system: Annotated[list[str] | None, _running(help="A design, for {system}. Repeatable.", metavar="NAME")] = None
    factor: Annotated[list[str] | None, _running(help="Levels for {NAME}. Repeatable.", metavar="NAME=A,B,...")] = None
    seed: Annotated[int | None, _running(help="Every {seed} follows from this; 0 if left out.", min=0)] = None
    timeout: Annotated[float | None, _running(help="A run that takes longer fails.", metavar="SECONDS", min=0)] = None
    name: Annotated[str | None, _running(help="The session. With no specification, join it.")] = None
    url: Annotated[str | None, _running(help="A service, in place of this process.", envvar="SIMSTOP_URL")] = None
    database: Annotated[str | None, _running(help="Keep the study here, as in sqlite:///study.db.", metavar="URL")] = (
        None
    )
    label: Annotated[
        list[str] | None, option(help="In place of a table: the number after this text. Repeatable.", metavar="TEXT")
    ] = None


@flag_groups
def run(
    command: Annotated[list[str], typer.Argument(help="The program and its arguments, after --.", show_default=False)],
    running: RunFlags,
    output: OutputFlags,
    specification: SpecificationFlags,
    table: TableFlags,
    files: RecordFlags,
    as_json: AsJson = False,
) -> None:
    """Run replications of an unchanged program until the stop.

    For example: simstop run --jobs 4 --relative 5% -- ./sim --seed {seed}

    The program prints its result. {seed}, {replication}, {system}, {antithetic} and each factor's {NAME} are filled
    in, without a shell.
    """
    from simstop.toolkit.local import parse_specification  # These load numpy, which `--help` should not wait for.
    from simstop.toolkit.opening import Place
    from simstop_cli.runner.jobs import Jobs
    from simstop_cli.runner.printed import ResultReader

    program, labels = Program(command, running.timeout), running.label or []
    name = running.name or (None if running.url else "run")
    with refusing_clearly(name), failing_clearly():
        _check_flags(running, output)
        files.check()
        options, document = table.options(), _document(running, output, specification, labels)
        if document:
            _check_study(document, program)
            parse_specification(document)
            document |= {"keep_observations": True} if files.record else {}
        with Place(name, running.database, running.url).open(document) as session:
            _check_study(session.specification, program)
            output.check(session.specification)
            if files.record and not session.specification.keep_observations:
                fail(f"--record: {session.name} keeps no results; it had to be created with `--record`")
            if session.should_stop():
                say(f"{session.name} had already stopped, so nothing was run. To start afresh, use another --name.")
                conclude(session, as_json, files=files)
            if not running.name and (earlier := session.report().observations):
                say(f"Going on from {earlier:,} results in the database. If the model has changed, use a new --name.")
            reader = ResultReader(session.specification, output, labels, options)
            missing = "skip" if options.skip_missing else "refuse"
            jobs = Jobs(session, program, reader, missing=missing)
            try:
                with (
                    termination_as_interrupt(),
                    progress(Client(running.url) if running.url else None, session) as show,
                ):
                    jobs.run(running.jobs, show)
            except KeyboardInterrupt:
                conclude(session, as_json, jobs.notices(), files=files, interrupted=True)
            except Stalled as error:
                say(as_flags(str(error)))
            except ReplicationFailed:
                # The study's own message says how to resume it, which is no help with a temporary one.
                if not (running.url or running.database) and (failure := jobs.worst_failure()):
                    fail(failure)
                raise
            conclude(session, as_json, jobs.notices(), files=files)


def _document(
    running: RunFlags, output: OutputFlags, flags: SpecificationFlags, labels: Sequence[str]
) -> dict[str, Any]:
    """Empty when the session is only joined."""
    from simstop_cli.specifying import factors_of

    if (
        running.name
        and flags == SpecificationFlags()
        and not (running.system or running.factor)
        and running.seed is None
    ):
        return {}
    if flags.kind is None and flags.spec is None:
        flags = replace(flags, kind="comparison" if running.system and flags.goal != "estimate" else "replications")
    document = {"lease_seconds": _LEASE_SECONDS} | output.document(flags, labels, systems=running.system or ())
    document |= {"factors": factors_of(running.factor)} if running.factor else {}
    return document if running.seed is None else document | {"seed": running.seed}


def _check_flags(running: RunFlags, output: OutputFlags) -> None:
    if running.url and running.database:
        fail("--database keeps the study here, and --url or SIMSTOP_URL on a service; give one")
    if running.label and (output.column or output.time_column):
        fail("--label reads text and --column a table; give one")


def _check_study(specification: Mapping[str, Any], program: Program) -> None:
    """Refuses a study that could never end, or whose runs would not be what its analysis takes them for."""
    if specification["kind"] not in REPLICATED:
        fail("run is for replications and comparisons; for one long run, pipe the program into `simstop feed`")
    if not has_target(specification) and specification.get("max_observations") is None:
        fail("this would never end; give a target with --relative or --absolute, or a budget with --max-observations")
    if specification.get("strata"):
        fail("run does not choose strata; post stratified results with the Python client")
    _check_placeholders(specification, program)
    if specification.get("antithetic") and "antithetic" not in program.placeholders:
        fail("with --antithetic the command needs {antithetic}, which is 1 when the program is to use 1 - u for u")
    shares_seeds = specification.get("antithetic") or specification.get("common_random_numbers")
    if shares_seeds and not program.placeholders & {"seed", "replication"}:
        fail("runs can share their random numbers only if the command has {seed}")


def _check_placeholders(specification: Mapping[str, Any], program: Program) -> None:
    """A system that never reaches the command would be the same run under another name."""
    systems, factors = specification.get("systems") or (), specification.get("factors") or {}
    parameters = [name for own in systems.values() for name in own] if isinstance(systems, Mapping) else list(factors)
    if taken := [name for name in parameters if name in OWN_PLACEHOLDERS]:
        fail(f"{{{taken[0]}}} is filled in by simstop itself; give the factor another name")
    if "system" in program.placeholders:
        if not (systems or factors):
            fail("{system} in the command and --system go together: name each design with --system")
    elif lacking := [name for name in parameters or ["system"] * bool(systems) if name not in program.placeholders]:
        fail(f"the command lacks {{{lacking[0]}}}, so the designs would not differ in it")
