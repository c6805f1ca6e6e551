"""The other packages name an option as a field, in backticks. At the command line it is a flag."""

import re
from functools import cache
from typing import TYPE_CHECKING, Any

from simstop import Refused

if TYPE_CHECKING:
    from simstop_core import InvalidInput

_OPTION = re.compile(r"`([a-z][a-z_]*)((?: [^`]*)?)`")
_SPELT_OTHERWISE = {"p": "--quantile", "order": "--moment", "systems": "--system"}
_SPELT_OTHERWISE |= {"factors": "--factor", "strata": "--stratum", "times": "--time-column"}
_SPELT_OTHERWISE |= {"precision.relative": "--relative", "precision.absolute": "--absolute"}
_SKIPPING: dict[str | None, str] = {"missing": "--skip-missing"}
"""This flag stands for a field and its value, so it cannot take the field's place in a sentence."""
_TEXTS = ("detail", "conclusion")


def as_flags(text: str) -> str:
    """`max_observations` becomes `--max-observations`. What has no flag stays as it is, for use in `--spec`."""
    return _OPTION.sub(_as_flag, text)


def with_flags(report: Any) -> Any:
    """A report as JSON data, with flags in all its sentences."""
    if isinstance(report, dict):
        return {
            key: as_flags(item) if key in _TEXTS and isinstance(item, str) else with_flags(item)
            for key, item in report.items()
        }
    return list(map(with_flags, report)) if isinstance(report, list) else report


def detail_of(error: Refused) -> str:
    """A study's refusal, as it is worded, and then the flag that it is about."""
    flag = _SKIPPING.get(error.option) or (error.field and _flag_of(error.field))
    return f"{error.detail} (the flag is {flag})" if flag else error.detail


def problem_of(error: "InvalidInput") -> str:
    """A refusal from this process, under the flag at fault."""
    flag = _SKIPPING.get(error.option)
    return f"{_flag_of(error.field) or error.field}: {error.problem}" + (f" (the flag is {flag})" if flag else "")


def _flag_of(option: str) -> str | None:
    flag = _SPELT_OTHERWISE.get(option, "--" + option.replace("_", "-"))
    return flag if flag in _flags() else None


def _as_flag(match: re.Match[str]) -> str:
    option, value = match.groups()
    flag = _flag_of(f"no_{option}" if value == " false" else option)
    return match[0] if flag is None else f"`{flag}{'' if value in (' true', ' false') else value}`"


@cache
def _flags() -> set[str]:
    from typer.main import get_command

    from simstop_cli import app

    commands = getattr(get_command(app), "commands", {}).values()
    return {flag for command in commands for each in command.params for flag in each.opts + each.secondary_opts}
