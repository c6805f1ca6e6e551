"""Arrays of observations: their type, their admission, and arithmetic that is safe in any unit."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from simstop_core.errors import InvalidInput
from simstop_core.limits import MAX_MAGNITUDE

Floats = NDArray[np.float64]

_ONE_THREAD = 8192
"""BLAS shares a longer product among threads, and its rounding would then depend on their number."""


def no_floats() -> Floats:
    return np.empty(0)


def as_floats(values: ArrayLike, field: str, *, allow_missing: bool = False) -> Floats:
    """`values` as a vector of finite numbers. NaN stands for a missing value."""
    try:
        array = np.atleast_1d(np.asarray(values, dtype=np.float64))
    except (TypeError, ValueError, OverflowError):
        raise InvalidInput(field, "must be a list of numbers") from None
    if array.ndim != 1:
        raise InvalidInput(field, "must be a flat list of numbers")
    if array.size == 1 and abs(array[0]) <= MAX_MAGNITUDE:  # The commonest case, and far quicker than a reduction.
        return array
    if sum_of_squares(array) <= MAX_MAGNITUDE:  # One quick pass clears nearly all data, and no NaN gets through.
        return array
    refused = np.abs(array) > MAX_MAGNITUDE if allow_missing else ~(np.abs(array) <= MAX_MAGNITUDE)
    if not refused.any():
        return array
    index = int(refused.argmax())
    if math.isnan(array[index]):
        raise InvalidInput(field, "is missing (null, NA or NaN)", code="missing_value", index=index)
    if math.isinf(array[index]):
        raise InvalidInput(field, "is infinite; send finite numbers only", code="infinite_value", index=index)
    problem = f"{array[index]:g} is beyond the limit of {MAX_MAGNITUDE:g} in size; use a larger unit"
    raise InvalidInput(field, problem, code="value_too_large", index=index)


def unit_of(magnitude: float) -> float:
    """A power of two near `magnitude`. Dividing by it is exact, and keeps squares and fourth powers in range."""
    return math.ldexp(1.0, max(math.frexp(magnitude)[1], -1000))


def sum_of_squares(values: Floats) -> float:
    """It may overflow or underflow, without a warning."""
    if len(values) <= _ONE_THREAD:
        return float(np.vdot(values, values))
    rest = len(values) % _ONE_THREAD
    rows = values[rest:].reshape(-1, _ONE_THREAD)
    with np.errstate(all="ignore"):
        return sum_of_squares(values[:rest]) + float(np.vecdot(rows, rows).sum())


def norm(values: Floats) -> float:
    """The root of the sum of squares, in any unit."""
    if 1e-200 < (squares := sum_of_squares(values)) < 1e200:
        return math.sqrt(squares)
    if not values.any():
        return 0.0
    unit = unit_of(float(np.abs(values).max()))
    return unit * math.sqrt(sum_of_squares(values / unit))


def is_constant(mean: float, std: float) -> bool:
    """Whether the spread is no more than rounding noise, as between 0.3 and 0.1 + 0.2."""
    return std <= 4 * math.ulp(mean)
