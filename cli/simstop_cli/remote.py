"""What the commands that talk to a service share: reaching it, showing progress, and ending on its report."""

import json
import signal
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, NoReturn
from urllib.parse import urlencode

import typer
from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar

from simstop import Client, Refused, Report, Result, Session, SimstopError
from simstop.runs.progress import expected_total
from simstop.specification import has_target
from simstop_cli.exits import exit_code, fail, require_writable
from simstop_cli.render import plain, print_report, report_view
from simstop_cli.wording import as_flags, detail_of, with_flags

Url = Annotated[str, typer.Option("--url", envvar="SIMSTOP_URL", help="The service. Its token is SIMSTOP_TOKEN.")]
Name = Annotated[str, typer.Argument(help="The session.", show_default=False)]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Show = Callable[[Result], None]


@dataclass(frozen=True, kw_only=True)
class RecordFlags:
    html: Annotated[Path | None, typer.Option(help="Also write the report, with charts, to this HTML file.")] = None
    record: Annotated[Path | None, typer.Option(help="Also write every result, with its seed, to this CSV file.")] = (
        None
    )

    def check(self) -> None:
        require_writable("--html", self.html)
        require_writable("--record", self.record)

    def write(self, session: Session) -> None:
        if self.html is not None:
            session.save_html(self.html)
        if self.record is not None:
            session.save_csv(self.record)


INTERRUPTED = 130
"""What a shell reports for Ctrl-C."""
REFRESH_SECONDS = 0.25
_FIRST_LINE_SECONDS, _LINE_SECONDS = 10, 60


@contextmanager
def refusing_clearly(name: str | None = None) -> Iterator[None]:
    """What a study or the client refuses ends in a message, not a traceback. `name` is the session."""
    try:
        yield
    except Refused as error:
        if error.code == "session_not_found":
            advice = "`simstop list` shows the sessions, and `feed` or `run` with `--kind` creates one"
            fail(f"there is no session {name!r}; {advice}")
        fail(detail_of(error))
    except (SimstopError, ValueError) as error:
        fail(str(error))


@contextmanager
def connected(url: str, name: str | None = None, **options: Any) -> Iterator[Client]:
    with refusing_clearly(name), Client(url, **options) as client:
        yield client


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """A scheduler's SIGTERM or a closed terminal gets the same clean-up as Ctrl-C. `nohup` is respected."""
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [number for number in known if signal.getsignal(number) == signal.SIG_DFL]
    for number in numbers:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


def say(message: str) -> None:
    """A line for the person, apart from the result."""
    Console(stderr=True).print(plain(message), soft_wrap=True)


@contextmanager
def progress(client: Client | None, session: Session) -> Iterator[Show]:
    """Gives a function to call with each new decision. A terminal shows the report, and a log a line now and then."""
    if client is not None:
        say(f"Dashboard: {client.url}/#{urlencode({'session': session.name})}")
    if earlier := session.report().observations:
        say(f"The session has {earlier:,} observations so far.")
    budget, console = session.specification.max_observations, Console(stderr=True)
    several_systems = session.specification.systems or session.specification.get("factors")
    next_line = time.monotonic() + _FIRST_LINE_SECONDS

    def draw(report: Result) -> None:
        # A sweep's whole report would not fit the screen, and costs far more than its decision.
        whole = report if isinstance(report, Report) else None if several_systems else session.report()
        view = plain(f"{report.observations:,} observations: {report.detail}") if whole is None else report_view(whole)
        live.update(Group(ProgressBar(expected_total(report, budget), report.observations, width=60), "", view))

    def log(report: Result) -> None:
        nonlocal next_line
        if time.monotonic() >= next_line:
            say(f"{report.observations:,} observations: {as_flags(report.detail)}")
            next_line = time.monotonic() + _LINE_SECONDS

    if console.is_terminal:
        with Live(console=console, transient=True, redirect_stdout=False, vertical_overflow="crop") as live:
            yield draw
    else:
        yield log


def conclude(
    session: Session,
    as_json: bool,
    notices: Sequence[Any] = (),
    *,
    files: RecordFlags | None = None,
    interrupted: bool = False,
) -> NoReturn:
    """Prints the report, with the command's own `notices` as its first warnings, and exits by its reason."""
    report = session.report()
    report["warnings"] = [*map(vars, notices), *report.warnings]
    if as_json:
        typer.echo(json.dumps(with_flags(report), indent=2))
    else:
        print_report(report)
    if files is not None:
        files.write(session)
    raise typer.Exit(INTERRUPTED if interrupted else exit_code(report, has_target=has_target(session.specification)))
