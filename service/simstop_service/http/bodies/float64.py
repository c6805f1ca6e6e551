"""Little-endian doubles, one after another."""

import re
from dataclasses import dataclass
from itertools import accumulate
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from simstop_core import InvalidInput
from simstop_core.analyses import Floats
from simstop_service.http.schemas.validation import validate

Body = bytes | NDArray[np.uint8]
"""A long one is read into an array."""

_Count = Annotated[int, Field(ge=0)]
# Any eight bytes are some double, so text sent under this content type would be misread without an error.
_TEXT = re.compile(rb'[-+.,;0-9eE \t\r\n]{8}|\s*\{\s*"[a-z_]{4,}"|\[[-+.,0-9eE ]{7}')


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The length of each array in a float64 body. The arrays follow each other in the order of these fields as sent."""

    values: _Count | dict[str, _Count]
    times: _Count = 0
    lengths: _Count = 0


@dataclass(frozen=True)
class _Query:
    layout: Layout


def read_arrays(body: Body, layout: object) -> dict[str, Any]:
    """The fields of a batch. `layout` is parsed JSON; without one, the body is `values`."""
    numbers = _read_numbers(body)
    if layout is None:
        return {"values": numbers}
    if not isinstance(layout, dict):
        raise InvalidInput("layout", 'must be a JSON object, as in {"values":{"wait":100},"times":100}')
    checked = validate(_Query, {"layout": layout}).layout
    sizes = {field: getattr(checked, field) for field in layout}
    counts = [count for size in sizes.values() for count in (size.values() if isinstance(size, dict) else [size])]
    if sum(counts) != len(numbers):
        raise InvalidInput("layout", f"adds up to {sum(counts)} numbers, and the body holds {len(numbers)}")
    arrays = iter(np.split(numbers, list(accumulate(counts))))
    return {
        field: {metric: next(arrays) for metric in size} if isinstance(size, dict) else next(arrays)
        for field, size in sizes.items()
    }


def _read_numbers(body: Body) -> Floats:
    if _TEXT.match(start := bytes(body[:64])) and start.isascii():
        raise InvalidInput("body", "is text, not float64; send it as text/csv or application/json")
    if extra := len(body) % 8:
        problem = f"is cut off after {extra} of its 8 bytes; send whole little-endian float64"
        raise InvalidInput("values", problem, index=len(body) // 8)
    return np.frombuffer(body, "<f8")
