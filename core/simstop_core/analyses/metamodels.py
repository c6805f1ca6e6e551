"""A regression of simulated responses on the factors that were varied."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from simstop_core.analyses.surface import MAX_FACTORS, Design, Model
from simstop_core.errors import InvalidInput
from simstop_core.estimators.assumptions import FALSE_ALARMS, check_normality
from simstop_core.estimators.interval import t_quantile
from simstop_core.estimators.samples import SampleMean, admit
from simstop_core.report.notices import Notice
from simstop_core.specification import require_choice, require_confidence, require_names
from simstop_core.summaries.arrays import Floats, is_constant, unit_of

MAX_PREDICTIONS = 10_000
_FARTHEST = 1e6
"""In half ranges of a factor: how far from the design a prediction may be asked for."""


@dataclass(frozen=True, kw_only=True)
class Coefficient:
    term: str
    estimate: float
    """In the units of the response and the factors."""
    low: float | None = None
    high: float | None = None
    standard_error: float | None = None
    p_value: float | None = None


@dataclass(frozen=True, kw_only=True)
class Prediction:
    at: dict[str, float]
    estimate: float
    low: float | None = None
    """With `high`: the interval for the mean response."""
    high: float | None = None
    replication_low: float | None = None
    """With `replication_high`: the interval for one further replication."""
    replication_high: float | None = None
    extrapolated: bool
    """Whether the point lies outside the region that the runs covered."""


@dataclass(frozen=True, kw_only=True)
class LackOfFit:
    """The F test of the model's error against the scatter among replications of the same point."""

    statistic: float
    p_value: float
    model_degrees: int
    pure_error_degrees: int


@dataclass(frozen=True, kw_only=True)
class Metamodel:
    """Each interval holds by itself at the confidence asked."""

    model: str
    confidence: float
    n: int
    coefficients: list[Coefficient]
    r_squared: float | None
    residual_std: float | None
    degrees_of_freedom: int
    lack_of_fit: LackOfFit | None
    """Needs replicated points, and more distinct points than terms."""
    predictions: list[Prediction] = field(default_factory=list)
    warnings: list[Notice] = field(default_factory=list)


def metamodel(
    factors: Mapping[str, ArrayLike],
    response: ArrayLike,
    *,
    model: Model = "linear",
    confidence: float = 0.95,
    predict: Mapping[str, ArrayLike] | None = None,
) -> Metamodel:
    """`factors` gives each factor's level in each run, and `predict` its level at each point to be predicted.

    >>> fitted = metamodel({"tills": [1, 1, 2, 2, 3, 3]}, [9.1, 8.9, 7.1, 6.9, 5.1, 4.9])
    >>> [round(coefficient.estimate, 6) for coefficient in fitted.coefficients]
    [11.0, -2.0]
    """
    require_choice("model", model, get_args(Model))
    require_confidence(confidence)
    require_names("factors", factors, MAX_FACTORS)
    responses = admit(response, "response")
    design = Design(_columns(factors, "factors", len(responses), "response"), model)
    fit = _Fit(design, responses, 1 - confidence)
    predictions = [] if predict is None else fit.predictions(_points(predict, design))
    lack_of_fit = fit.lack_of_fit()
    warnings = fit.warnings(lack_of_fit)
    if outside := sum(prediction.extrapolated for prediction in predictions):
        detail = f"{outside} of the predictions lie outside the region that was simulated; simulate there to be sure"
        warnings.append(Notice(code="extrapolation", detail=detail))
    return Metamodel(
        model=model,
        confidence=confidence,
        n=len(responses),
        coefficients=fit.coefficients(),
        r_squared=fit.r_squared,
        residual_std=fit.std * fit.unit if fit.degrees else None,
        degrees_of_freedom=fit.degrees,
        lack_of_fit=lack_of_fit,
        predictions=predictions,
        warnings=warnings,
    )


def _columns(given: Mapping[str, ArrayLike], field: str, length: int, owner: str) -> dict[str, Floats]:
    columns = {}
    for name, values in given.items():
        columns[name] = admit(values, f"{field}.{name}", least=1)
        if len(columns[name]) != length:
            raise InvalidInput(f"{field}.{name}", f"has {len(columns[name])} values, and {owner} has {length}")
    return columns


def _points(predict: Mapping[str, ArrayLike], design: Design) -> Floats:
    if set(predict) != set(design.names):
        raise InvalidInput("predict", f"give levels for exactly these factors: {', '.join(design.names)}")
    first = design.names[0]
    count = len(admit(predict[first], f"predict.{first}", least=1))
    if count > MAX_PREDICTIONS:
        raise InvalidInput("predict", f"give at most {MAX_PREDICTIONS} points")
    columns = _columns(predict, "predict", count, first)
    points = np.column_stack([columns[name] for name in design.names])
    if (far := (np.abs(points - design.centre) > _FARTHEST * design.half_range).any(axis=0)).any():
        raise InvalidInput(f"predict.{design.names[far.argmax()]}", "is far beyond the simulated range; check its unit")
    return points


class _Fit:
    """Works on the response less its mean, in a unit near its spread, so that no square overflows."""

    def __init__(self, design: Design, responses: Floats, alpha: float) -> None:
        sample = SampleMean.of_values(responses)
        self.design, self.alpha, self.mean, self.unit = design, alpha, sample.mean, unit_of(sample.std)
        scaled = (responses - sample.mean) / self.unit if sample.std else np.zeros(len(responses))
        self.coded = design.fit(scaled)
        self.residuals = scaled - design.basis @ (design.basis.T @ scaled)
        self.degrees = len(responses) - len(design.terms)
        std = math.sqrt(self.residuals @ self.residuals / self.degrees) if self.degrees else 0.0
        self.std = 0.0 if std < 1e-12 or is_constant(sample.magnitude, std * self.unit) else std
        self.quantile = t_quantile(alpha, max(self.degrees, 1))
        self.r_squared = float(1 - self.residuals @ self.residuals / (scaled @ scaled)) if sample.std else None
        self.points = np.unique(design.coded, axis=0, return_inverse=True)[1].ravel()
        self.sizes = np.bincount(self.points)
        self.scatter = self.residuals - (np.bincount(self.points, self.residuals) / self.sizes)[self.points]

    def coefficients(self) -> list[Coefficient]:
        decoding = self.design.decoding()
        errors = self.std * np.linalg.norm(decoding @ self.design.inverse, axis=1)
        rows = []
        for term, scaled, error in zip(
            self.design.terms, (decoding @ self.coded).tolist(), errors.tolist(), strict=True
        ):
            label, unit = self.design.label(term), self.unit
            for factor in term:
                unit /= float(self.design.half_range[factor])
            estimate, error = scaled * unit + (0.0 if term else self.mean), error * unit
            if not unit > 1e-305 or not math.isfinite(abs(estimate) + self.quantile * error):
                raise InvalidInput("factors", f"the coefficient of {label} is beyond floating point; use other units")
            low, high = self._around(estimate, error)
            p_value = 2 * float(special.stdtr(self.degrees, -abs(estimate) / error)) if error else None
            rows.append(
                Coefficient(
                    term=label, estimate=estimate, low=low, high=high, standard_error=error or None, p_value=p_value
                )
            )
        return rows

    def predictions(self, points: Floats) -> list[Prediction]:
        design = self.design
        expanded = design.expand(design.code(points))
        leverages = ((expanded @ design.inverse) ** 2).sum(axis=1)
        # High leverage shows a point that is within every factor's range, yet far from all the runs.
        outside = leverages > 1.5 * (design.basis**2).sum(axis=1).max()
        outside |= ((points < design.low) | (points > design.high)).any(axis=1)
        rows = []
        for point, scaled, leverage, is_outside in zip(points, expanded @ self.coded, leverages, outside, strict=True):
            estimate, std = self.mean + float(scaled) * self.unit, self.std * self.unit
            low, high = self._around(estimate, std * math.sqrt(leverage))
            least, most = self._around(estimate, std * math.sqrt(1 + leverage))
            rows.append(
                Prediction(
                    at=dict(zip(design.names, point.tolist(), strict=True)),
                    estimate=estimate,
                    low=low,
                    high=high,
                    replication_low=least,
                    replication_high=most,
                    extrapolated=bool(is_outside),
                )
            )
        return rows

    def lack_of_fit(self) -> LackOfFit | None:
        pure_degrees = len(self.points) - len(self.sizes)
        model_degrees, pure = self.degrees - pure_degrees, float(self.scatter @ self.scatter)
        if not (self.std and pure_degrees and model_degrees and pure > 1e-24):
            return None
        misfit = self.residuals - self.scatter
        statistic = float(misfit @ misfit) / model_degrees / (pure / pure_degrees)
        p_value = float(special.fdtrc(model_degrees, pure_degrees, statistic))
        return LackOfFit(
            statistic=statistic, p_value=p_value, model_degrees=model_degrees, pure_error_degrees=pure_degrees
        )

    def warnings(self, lack_of_fit: LackOfFit | None) -> list[Notice]:
        if not self.degrees:
            return [Notice(code="insufficient_data", detail="intervals need more runs than terms; replicate the runs")]
        if not self.std:
            return [
                Notice(code="no_variation", detail="the model fits exactly, so there is no error to give intervals")
            ]
        notices = check_normality({"the residuals": self.residuals})
        if lack_of_fit is None:
            detail = "the fit is untested: that needs replications that vary, and more distinct points than terms"
            notices.append(Notice(code="fit_untested", detail=detail))
        elif lack_of_fit.p_value <= self.alpha:
            detail = "the model misses the means by more than chance; add terms, or narrow the region"
            notices.append(Notice(code="lack_of_fit", detail=detail))
        if self._spread_varies():
            detail = (
                "the scatter changes with the factors, so some intervals are too narrow; try the response's logarithm"
            )
            notices.append(Notice(code="unequal_spread", detail=detail))
        if self._points_share_seeds():
            detail = (
                "the replications of different points rise and fall together, as on common random numbers, so the "
                "intervals and the lack-of-fit test do not hold; give every run a seed of its own"
            )
            notices.append(Notice(code="common_seeds", detail=detail))
        return notices

    def _points_share_seeds(self) -> bool:
        """The F test for blocks in a two-way analysis of variance, with each point's j-th replication as block j."""
        replicated = np.flatnonzero(self.sizes > 1)
        if len(replicated) < 2:
            return False
        starts, count = np.cumsum(self.sizes) - self.sizes, int(self.sizes[replicated].min())
        table = self.scatter[np.argsort(self.points, kind="stable")][starts[replicated, None] + np.arange(count)]
        table -= table.mean(axis=1, keepdims=True)
        blocks = table.mean(axis=0)
        between, within = len(table) * float(blocks @ blocks), float(((table - blocks) ** 2).sum())
        critical = special.fdtri(count - 1, (count - 1) * (len(table) - 1), 1 - FALSE_ALARMS)
        return bool(between > 1e-24 and between * (len(table) - 1) > critical * within)

    def _spread_varies(self) -> bool:
        """The Breusch-Pagan test in Koenker's (1981) form: do the terms explain the squared residuals?"""
        squares = self.residuals**2 - (self.residuals**2).mean()
        explained = self.design.basis.T @ squares
        critical = special.chdtri(len(self.design.terms) - 1, FALSE_ALARMS)
        varies = squares @ squares > 1e-20 * self.std**4
        return bool(varies and len(squares) * (explained @ explained) > critical * (squares @ squares))

    def _around(self, estimate: float, error: float) -> tuple[float | None, float | None]:
        return (estimate - self.quantile * error, estimate + self.quantile * error) if error else (None, None)
