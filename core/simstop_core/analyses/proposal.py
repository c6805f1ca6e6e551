"""The next parameter point to simulate in a calibration."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from simstop_core.analyses.surface import Design, Model, terms_of
from simstop_core.errors import InvalidInput
from simstop_core.summaries.arrays import Floats, unit_of

_MODELS: tuple[Model, ...] = ("quadratic", "linear")


@dataclass(frozen=True, kw_only=True)
class Proposal:
    parameters: dict[str, float]
    predicted_distance: float
    model: str
    """The metamodel of each situation's gap."""
    extrapolated: bool
    """Whether a parameter lies outside the range of the candidates."""


def propose(parameters: dict[str, Floats], gaps: Floats) -> Proposal | None:
    """The point of least predicted distance; None if the candidates cannot carry even a linear model.

    `gaps` has a row for each candidate and a column for each situation. The distance has a corner at its minimum, where
    no polynomial fits it. The signed gaps are smooth there, so they are modelled, and the distance is made from them.
    """
    varied = {name: levels for name, levels in parameters.items() if levels.min() < levels.max()}
    if not varied:
        return None
    unit = unit_of(float(np.abs(gaps).max()))
    gaps = gaps / unit
    points = np.column_stack(list(varied.values()))
    low, high = points.min(axis=0), points.max(axis=0)
    closest = points[(gaps**2).sum(axis=1).argmin()]
    nearest_first = (((points - closest) / (high - low)) ** 2).sum(axis=1).argsort(kind="stable")
    if (found := _local_design(varied, nearest_first)) is None:
        return None
    design, model = found
    coefficients = design.fit(gaps[nearest_first[: len(design.coded)]])

    def predicted_gaps(coded: Floats) -> Floats:
        return (design.expand(coded[np.newaxis]) @ coefficients).ravel()

    # Step at most half a range beyond the points that were fitted, and never take a parameter through zero.
    least = np.where(
        low > 0, np.maximum(design.low - design.half_range, design.low / 2), design.low - design.half_range
    )
    least = np.where(low == 0, np.maximum(least, 0.0), least)
    most = np.where(
        high < 0, np.minimum(design.high + design.half_range, design.high / 2), design.high + design.half_range
    )
    with np.errstate(all="ignore"):  # a flat surface makes the solver divide by a zero gradient, harmlessly
        solution = scipy.optimize.least_squares(
            predicted_gaps,
            design.coded[0],
            bounds=(design.code(least), design.code(most)),
            method="dogbox",
            max_nfev=50,
        )
    point = design.centre + solution.x * design.half_range
    slack = 1e-9 * (high - low)
    return Proposal(
        parameters={name: float(levels[0]) for name, levels in parameters.items()}
        | dict(zip(varied, point.tolist(), strict=True)),
        predicted_distance=float(np.sqrt((solution.fun**2).mean())) * unit,
        model=model,
        extrapolated=bool(((point < low - slack) | (point > high + slack)).any()),
    )


def _local_design(parameters: dict[str, Floats], nearest_first: NDArray[np.intp]) -> tuple[Design, Model] | None:
    """The richest model that the candidates near the closest one can carry, or else all of them."""
    for model in _MODELS:
        for rows in (nearest_first[: len(terms_of(model, len(parameters))) + len(parameters)], nearest_first):
            try:
                return Design({name: levels[rows] for name, levels in parameters.items()}, model), model
            except InvalidInput:
                continue
    return None
