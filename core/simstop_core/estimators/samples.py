"""Samples reduced to size, mean and spread, and the three classical ways to subtract their means."""

import math
from dataclasses import dataclass

from numpy.typing import ArrayLike

from simstop_core.errors import InvalidInput
from simstop_core.estimators.interval import Student
from simstop_core.limits import MAX_COUNT
from simstop_core.report.systems import MeanReport
from simstop_core.specification import require_finite
from simstop_core.summaries.arrays import Floats, as_floats, is_constant
from simstop_core.summaries.moments import Moments


@dataclass(frozen=True, kw_only=True)
class Summary:
    """A sample whose values are not at hand."""

    n: int
    mean: float
    variance: float
    """The sample variance, with the divisor n - 1."""


@dataclass(frozen=True)
class SampleMean:
    n: int
    mean: float
    std: float
    """Exactly 0 when the spread is only rounding noise, which would otherwise pass for great precision."""

    @classmethod
    def of(cls, moments: Moments, magnitude: float = 0.0) -> "SampleMean":
        """`magnitude` is the size of the numbers that the values were computed from, if that is larger."""
        varies = moments.n > 1 and not is_constant(max(abs(moments.mean), magnitude), moments.std)
        return cls(moments.n, moments.mean, moments.std if varies else 0.0)

    @classmethod
    def of_values(cls, values: Floats) -> "SampleMean":
        return cls.of(Moments.of(values))

    @classmethod
    def of_differences(cls, differences: Floats, first: "SampleMean", second: "SampleMean") -> "SampleMean":
        """Of two paired samples, whose size sets what counts as rounding noise."""
        return cls.of(Moments.of(differences), max(first.magnitude, second.magnitude))

    @classmethod
    def of_summary(cls, summary: Summary, field: str) -> "SampleMean":
        if not 2 <= summary.n <= MAX_COUNT:
            raise InvalidInput(f"{field}.n", f"must be from 2 to {MAX_COUNT}")
        require_finite(f"{field}.mean", summary.mean)
        if not 0 <= summary.variance < math.inf:
            raise InvalidInput(f"{field}.variance", "must be a finite number, and not negative")
        std = math.sqrt(summary.variance)
        return cls(summary.n, summary.mean, 0.0 if is_constant(summary.mean, std) else std)

    @property
    def magnitude(self) -> float:
        return abs(self.mean) + self.std

    @property
    def standard_error(self) -> float:
        return self.std / math.sqrt(self.n)

    @property
    def interval(self) -> Student:
        return Student(self.mean, self.standard_error, self.n - 1)

    def report(self, alpha: float) -> MeanReport:
        low, high = self.interval.bounds(alpha) if self.std else (None, None)
        estimate, std = self.mean if self.n else None, self.std if self.n > 1 else None
        return MeanReport(n=self.n, estimate=estimate, low=low, high=high, std=std)


def admit(values: ArrayLike, field: str, least: int = 2) -> Floats:
    array = as_floats(values, field)
    if len(array) < least:
        raise InvalidInput(field, f"has too few values: {len(array)}, and this analysis needs at least {least}")
    return array


def require_pairs(field: str, count: int, other: str, other_count: int, unpaired: str = "welch") -> None:
    if count != other_count:
        problem = f"has {count} values and {other} has {other_count}, but pairing needs equal lengths"
        raise InvalidInput(field, f"{problem}; for independent samples use `{unpaired}`")


def satterthwaite(errors: list[float], degrees: list[float]) -> tuple[float, float]:
    """The standard error of a sum of independent terms, and its degrees of freedom (Satterthwaite, 1946).

    For errors e on d degrees of freedom each: sqrt(sum e^2), on (sum e^2)^2 / sum(e^4 / d).
    """
    total = math.hypot(*errors)
    if total == 0:
        return 0.0, min(degrees)
    inverse = sum((error / total) ** 4 / own for error, own in zip(errors, degrees, strict=True) if error)
    return total, 1 / inverse if inverse else math.inf


def welch(first: SampleMean, second: SampleMean) -> Student:
    """Welch's (1947) interval for independent samples, whose variances may differ."""
    errors = [first.standard_error, second.standard_error]
    return Student(first.mean - second.mean, *satterthwaite(errors, [first.n - 1, second.n - 1]))


def common_size(first: SampleMean, second: SampleMean, growth: float) -> float:
    """The size to which independent samples must be brought, to divide the variance of their difference by `growth`."""
    small, large = sorted((first, second), key=lambda sample: sample.n)
    if small.n == large.n or not 1 < growth < math.inf:
        return small.n * growth
    share = (small.standard_error / welch(small, large).scale) ** 2
    # The larger sample may be enough as it is.
    if (room := 1 / growth - (1 - share)) > share * small.n / large.n:
        return share * small.n / room
    return growth * (share * small.n + (1 - share) * large.n)


def pooled(first: SampleMean, second: SampleMean) -> Student:
    """The two-sample t interval (Law, 2015, chapter 10). Valid only for independent samples with equal variances."""
    degrees = first.n + second.n - 2
    std = math.hypot(*(sample.std * math.sqrt((sample.n - 1) / degrees) for sample in (first, second)))
    return Student(first.mean - second.mean, std * math.sqrt(1 / first.n + 1 / second.n), degrees)
