"""How a command ends: a script can tell precise from out of budget from failed."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from enum import IntEnum
from pathlib import Path
from typing import Any, NoReturn

import typer

from simstop_cli.render import printable
from simstop_cli.wording import as_flags, problem_of

_ANSWERED = ("precision_reached", "selected", "limits_settled", "none_within_limits", "no_target")


class ExitCode(IntEnum):
    """A mistake in the flags is 2, as with other commands."""

    DONE = 0
    """The question is answered, or only an estimate was asked for."""
    FAILED = 1
    NOT_REACHED = 3
    """The budget or the data ran out first, or a model is not shown to be valid."""


def exit_code(report: Mapping[str, Any], *, has_target: bool = True) -> ExitCode:
    done = not has_target or report["reason"] in _ANSWERED
    return ExitCode.DONE if done else ExitCode.NOT_REACHED


def fail(message: str) -> NoReturn:
    print(f"error: {printable(as_flags(message))}", file=sys.stderr)
    raise typer.Exit(ExitCode.FAILED)


def require_writable(flag: str, path: Path | None, inputs: Sequence[Path] = ()) -> None:
    """Refuses a wrong path before the work, not after it."""
    if path is not None and (path.is_dir() or not path.parent.is_dir()):
        fail(f"{flag}: {path} must name a file in a folder that exists")
    if path is not None and path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        fail(f"{flag}: {path} is the file to analyse, and would be overwritten")


@contextmanager
def failing_clearly() -> Iterator[None]:
    """Input that is refused and files that cannot be read end in a message, not a traceback."""
    from simstop_core import InvalidInput  # The core loads scipy, which `--help` should not wait for.

    try:
        yield
    except InvalidInput as error:
        fail(problem_of(error))
    except OSError as error:
        fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
