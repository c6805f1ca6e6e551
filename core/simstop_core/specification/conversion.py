"""Lets a specification be written as the API takes it, in dicts and lists, and refuses what is of another shape."""

from collections.abc import Collection, Mapping
from dataclasses import MISSING, fields, is_dataclass
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from simstop_core.errors import InvalidInput
from simstop_core.specification.requirements import require_choice

_EXAMPLES = {
    "accept": '["missing_values"]',
    "bounds": "[0, 50]",
    "factors": '{"nurses": [2, 3], "beds": [10, 12]}',
    "limit": '{"at_most": 5, "tolerance": 0.1}',
    "metrics": '["wait", "cost"] or {"wait": {"statistic": "quantile", "p": 0.9}, "cost": {}}',
    "period": '24 or {"time": 1440}',
    "precision": '{"relative": 0.05} or {"absolute": 0.5}',
    "profile": '{"width": 60}',
    "strata": '{"weekday": 0.7, "weekend": 0.3}',
    "systems": '["old", "new"] or {"old": {"nurses": 2}, "new": {"nurses": 3}}',
    "warm_up": '500, {"time": 60} or "auto"',
}
_NOUNS: dict[Any, str] = {bool: "true or false", int: "a whole number", float: "a number", str: "text", tuple: "a list"}
_NO_MATCH = object()


def example_of(path: str) -> str:
    """The end of a refusal: a good value for the innermost field of `path` that has an example, if any has."""
    known = [_EXAMPLES[name] for name in path.partition("[")[0].split(".") if name in _EXAMPLES]
    return f", as in {known[-1]}" if known else ""


def convert_fields(instance: object, shape: type, prefix: str = "") -> None:
    """Brings the fields that `shape` declares to their declared types, in place."""
    for name, hint in _hints(shape).items():
        object.__setattr__(instance, name, converted(getattr(instance, name), hint, prefix + name))


@cache
def _hints(shape: type) -> dict[str, Any]:
    hints = get_type_hints(shape)
    return {field.name: hints[field.name] for field in fields(shape)}


def converted(value: Any, hint: Any, path: str) -> Any:
    """`value` as the type `hint`. A refusal names the field `path`."""
    value = value.item() if isinstance(value, np.generic) else value
    if path == "metrics" and isinstance(value, list | tuple) and all(isinstance(name, str) for name in value):
        value = {name: {} for name in value}
    members = get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if hint is Any or type(value) in members:
        return value
    for member in members:
        if (match := _as(value, member, path)) is not _NO_MATCH:
            return match
    nouns = [_noun(member) for member in members if member is not NoneType]
    raise InvalidInput(path, f"must be {', or '.join(dict.fromkeys(nouns))}{example_of(path)}")


def _as(value: Any, hint: Any, path: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is Literal and isinstance(value, str):
        require_choice(path, value, arguments)
        return value
    if isinstance(value, Mapping):
        if origin is dict:
            return {
                converted(key, str, path): converted(item, arguments[1], f"{path}.{key}") for key, item in value.items()
            }
        return _built(hint, value, path) if is_dataclass(hint) else _NO_MATCH
    if origin is tuple and isinstance(value, Collection) and not isinstance(value, str | bytes | set | frozenset):
        return tuple(converted(item, arguments[0], path) for item in value)
    if hint in (int, float) and isinstance(value, Real) and not isinstance(value, bool):
        whole = isinstance(value, Integral) or float(value).is_integer()
        return value if hint is float else int(value) if whole else _NO_MATCH  # type: ignore[call-overload]
    return value if origin is None and isinstance(value, hint) and not isinstance(value, bool) else _NO_MATCH


def _built(shape: Any, given: Mapping[str, Any], path: str) -> Any:
    for name in given:
        require_choice(path, str(name), _hints(shape))
    for field in fields(shape):
        if field.default is MISSING and field.default_factory is MISSING and field.name not in given:
            raise InvalidInput(f"{path}.{field.name}", f"is required{example_of(path)}")
    try:
        return shape(**given)
    except InvalidInput as error:
        # A metric's refusal names only its own field. The smaller types name the field that holds them, too.
        raise error.within(path if path.startswith("metrics.") else "") from None


def _noun(hint: Any) -> str:
    if get_origin(hint) is Literal:
        return " or ".join(map(repr, get_args(hint)))
    return _NOUNS.get(get_origin(hint) or hint, "an object")
