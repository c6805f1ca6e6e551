"""The systems of a study: bare names, names with parameters, or a full grid of factors."""

import json
import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from simstop_core.errors import InvalidInput
from simstop_core.limits import MAX_SYSTEMS
from simstop_core.specification.requirements import require_name

Level = bool | int | float | str
Parameters = dict[str, Any]


def parameters_by_system(
    systems: Sequence[str] | Mapping[str, Parameters] | None, factors: Mapping[str, Sequence[Level]] | None
) -> dict[str, Parameters]:
    """Each system's parameters, in order. In a grid the last factor changes fastest."""
    if factors is None:
        return dict(systems) if isinstance(systems, Mapping) else {name: {} for name in systems or ()}
    grid = (dict(zip(factors, levels, strict=True)) for levels in product(*factors.values()))
    return {",".join(f"{name}={_text(level)}" for name, level in point.items()): point for point in grid}


def check_systems(
    systems: Sequence[str] | Mapping[str, Parameters] | None, factors: Mapping[str, Sequence[Level]] | None
) -> None:
    if systems is not None and factors is not None:
        raise InvalidInput("factors", "stand in place of `systems`; give one of the two")
    if factors is not None:
        _check_factors(factors)
    elif systems is not None:
        if not 1 <= len(systems) <= MAX_SYSTEMS:
            raise InvalidInput("systems", f'give from 1 to {MAX_SYSTEMS} systems, as in ["old", "new"]')
        _require_distinct("systems", list(systems))


def _check_factors(factors: Mapping[str, Sequence[Level]]) -> None:
    if not factors or not all(factors.values()):
        raise InvalidInput("factors", 'give each factor its levels, as in {"nurses": [2, 3], "beds": [10, 12]}')
    if (count := math.prod(map(len, factors.values()))) > MAX_SYSTEMS:
        raise InvalidInput("factors", f"make {count} systems, and the limit is {MAX_SYSTEMS}")
    for name, levels in factors.items():
        require_name("factors", name)
        _require_distinct(f"factors.{name}", list(map(_text, levels)))
    names = parameters_by_system(None, factors)
    if len(names) < count:
        raise InvalidInput("factors", "give two systems the same name; leave commas and equals signs out of the levels")
    for name in names:
        require_name("factors", name)


def _require_distinct(field: str, names: list[str]) -> None:
    seen = set()
    for name in names:
        require_name(field, name)
        if name in seen:
            raise InvalidInput(field, f"{name!r} is listed twice")
        seen.add(name)


def _text(level: Level) -> str:
    """To 15 digits, so that 0.1 + 0.2 names a system 0.3. The parameter itself keeps every digit."""
    return (
        level if isinstance(level, str) else json.dumps(float(f"{level:.15g}") if isinstance(level, float) else level)
    )
