"""Polynomial response surfaces, fitted by least squares on factors that are coded to run from -1 to 1."""

from collections import Counter
from collections.abc import Mapping
from itertools import combinations, product
from typing import Literal

import numpy as np

from simstop_core.errors import InvalidInput
from simstop_core.report.notices import some_of
from simstop_core.summaries.arrays import Floats

Model = Literal["linear", "interaction", "quadratic"]
Term = tuple[int, ...]
"""The factors that are multiplied, by position. The intercept has none."""

MAX_FACTORS = 20
MAX_CELLS = 5_000_000
"""Runs times terms."""
_DEPENDENT = 1e-9


def terms_of(model: Model, factors: int) -> list[Term]:
    terms: list[Term] = [(), *((i,) for i in range(factors))]
    if model != "linear":
        terms += combinations(range(factors), 2)
    if model == "quadratic":
        terms += ((i, i) for i in range(factors))
    return terms


class Design:
    """The points at which a response was observed, and the terms to be estimated from them."""

    def __init__(self, factors: Mapping[str, Floats], model: Model) -> None:
        """Refuses a design that cannot tell the terms apart."""
        self.names = list(factors)
        self.terms = terms_of(model, len(factors))
        points = np.column_stack(list(factors.values()))
        self.low: Floats = points.min(axis=0)
        self.high: Floats = points.max(axis=0)
        self.centre, self.half_range = (self.low + self.high) / 2, (self.high - self.low) / 2
        if (fixed := self.half_range == 0).any():
            problem = "never changes, so the design is rank-deficient; vary it or leave it out"
            raise InvalidInput(f"factors.{self.names[fixed.argmax()]}", problem)
        if len(points) < len(self.terms):
            problem = f"the {model} model has {len(self.terms)} terms, and there are only {len(points)} runs"
            raise InvalidInput("factors", f"the design is rank-deficient: {problem}; add runs or use a simpler model")
        self.coded = self.code(points)
        self.basis, triangle = np.linalg.qr(self.expand(self.coded))
        self._require_full_rank(triangle)
        self.inverse: Floats = np.linalg.inv(triangle).astype(np.float64)
        """Times its own transpose, the covariance of the coded coefficients for errors of unit variance."""

    def code(self, points: Floats) -> Floats:
        return np.asarray((points - self.centre) / self.half_range)

    def expand(self, coded: Floats) -> Floats:
        """A column for each term."""
        if (points := len(coded)) * (terms := len(self.terms)) > MAX_CELLS:
            raise InvalidInput("factors", f"points times terms may be {MAX_CELLS} at most; here {points} times {terms}")
        return np.column_stack([coded[:, list(term)].prod(axis=1) for term in self.terms])

    def fit(self, responses: Floats) -> Floats:
        """The coded coefficients of one response, or of a column each."""
        return np.asarray(self.inverse @ (self.basis.T @ responses))

    def decoding(self) -> Floats:
        """The matrix that turns coded coefficients into those of the factors, each measured in its `half_range`."""
        place, shifts = {term: i for i, term in enumerate(self.terms)}, -self.centre / self.half_range
        matrix = np.zeros((len(self.terms), len(self.terms)))
        for column, term in enumerate(self.terms):
            for kept in product((True, False), repeat=len(term)):
                factors = tuple(i for i, keep in zip(term, kept, strict=True) if keep)
                matrix[place[factors], column] += np.prod(
                    [shifts[i] for i, keep in zip(term, kept, strict=True) if not keep]
                )
        return matrix

    def label(self, term: Term) -> str:
        powers = Counter(self.names[i] for i in term)
        return " * ".join(name + "^2" * (power - 1) for name, power in powers.items()) or "intercept"

    def _require_full_rank(self, triangle: Floats) -> None:
        dependent = np.abs(np.diag(triangle)) < _DEPENDENT * np.sqrt(len(self.coded))
        if not dependent.any():
            return
        first = int(dependent.argmax())
        weights = np.linalg.solve(triangle[:first, :first], triangle[:first, first])
        others = [self.label(term) for term, weight in zip(self.terms, weights, strict=False) if abs(weight) > 1e-6]
        raise InvalidInput(
            "factors",
            f"the design is rank-deficient: the term {self.label(self.terms[first])} cannot be told from "
            f"{some_of(others or ['intercept'])}; add other levels or combinations, or use a simpler model",
        )
