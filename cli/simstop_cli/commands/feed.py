"""`simstop feed`: what a program prints goes to a session, until the stop."""

from typing import Annotated

import typer

from simstop.client import DEFAULT_URL
from simstop.specification import has_target
from simstop_cli.exits import failing_clearly
from simstop_cli.options import SpecificationFlags, flag_groups
from simstop_cli.remote import AsJson, Name, Url, conclude, connected, progress, say, termination_as_interrupt
from simstop_cli.runner.output import OutputFlags
from simstop_cli.table_flags import TableFlags


@flag_groups
def feed(
    name: Name,
    output: OutputFlags,
    specification: SpecificationFlags,
    table: TableFlags,
    system: Annotated[str | None, typer.Option(help="The system that the program simulates.")] = None,
    url: Url = DEFAULT_URL,
    as_json: AsJson = False,
) -> None:
    """Post what a program prints, and end at the stop.

    For example: ./sim | simstop feed NAME --kind steady_state --relative 5%
    """
    from simstop.toolkit.local import parse_specification  # These load numpy, which `--help` should not wait for.
    from simstop_cli.piping import Pipe

    with failing_clearly():
        options = table.options()
        document = {} if specification == SpecificationFlags() else output.document(specification)
        if document:
            parse_specification(document)
    with connected(url, name) as client, client.session(name, **document) as session, failing_clearly():
        output.check(session.specification)
        if session.should_stop():
            say(f"{name} had already stopped, so nothing was read. To start afresh, delete it or use another name.")
            conclude(session, as_json)
        pipe = Pipe(session, output, options, system)
        try:
            with termination_as_interrupt(), progress(client, session) as show:
                pipe.feed(show)
        except KeyboardInterrupt:
            conclude(session, as_json, pipe.notices, interrupted=True)
        if not session.should_stop() and has_target(session.specification):
            say("The input ended before the stop. Another run can add to the session.")
        conclude(session, as_json, pipe.notices)
