"""Does a sample agree with another, with a mean, or with a distribution?"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike

from simstop_core.analyses.hypotheses import fit, location
from simstop_core.analyses.hypotheses.distributions import Distribution
from simstop_core.analyses.hypotheses.outcome import Alternative, Outcome
from simstop_core.analyses.hypotheses.results import (
    HypothesisTest,
    conclude_difference,
    judge_equivalence,
    with_caution,
)
from simstop_core.checks import check_independence
from simstop_core.errors import InvalidInput
from simstop_core.estimators import assumptions
from simstop_core.estimators.interval import Student
from simstop_core.estimators.samples import SampleMean, admit, pooled, require_pairs, welch
from simstop_core.report.notices import Notice
from simstop_core.specification import require_choice, require_confidence, require_positive
from simstop_core.specification.conversion import converted
from simstop_core.summaries.arrays import Floats, as_floats, is_constant

TestName = Literal["t", "welch", "mann_whitney", "wilcoxon", "kolmogorov_smirnov", "chi_square", "equivalence"]

# For each test: what x may be set against, and its further options.
_TAKES = {
    "t": (("y", "mean"), ("alternative", "tolerance", "paired")),
    "welch": (("y",), ("alternative", "tolerance")),
    "equivalence": (("y", "mean"), ("tolerance", "paired")),
    "mann_whitney": (("y",), ("alternative", "tolerance")),
    "wilcoxon": (("y", "mean"), ("alternative", "tolerance", "paired")),
    "kolmogorov_smirnov": (("y", "distribution"), ("alternative",)),
    "chi_square": (("y", "distribution", "expected"), ("fitted_parameters",)),
}


@dataclass(frozen=True)
class _Shiftable:
    """A test of location, which can be run again with x shifted by the tolerance."""

    run: Callable[[float, Alternative], Outcome]
    warnings: list[Notice]
    means: Student | None
    """The difference of the means; None if a sample has only one value."""
    by_ranks: bool = False


def hypothesis_test(
    test: TestName,
    x: ArrayLike,
    y: ArrayLike | None = None,
    *,
    mean: float | None = None,
    distribution: Distribution | None = None,
    expected: ArrayLike | None = None,
    alternative: Alternative = "two_sided",
    paired: bool = False,
    tolerance: float | None = None,
    fitted_parameters: int = 0,
    confidence: float = 0.95,
) -> HypothesisTest:
    """Sets x against one of `y`, `mean`, `distribution` and `expected`. `greater` asks if x tends to be larger.

    >>> round(hypothesis_test("mann_whitney", [9, 11, 15], [6, 8, 10, 13], alternative="greater").p_value, 6)
    0.2
    """
    require_choice("test", test, _TAKES)
    require_choice("alternative", alternative, get_args(Alternative))
    require_confidence(confidence)
    require_positive("tolerance", tolerance)
    if fitted_parameters < 0:
        raise InvalidInput("fitted_parameters", "must not be negative")
    given = {"y": y, "mean": mean, "distribution": distribution, "expected": expected, "tolerance": tolerance}
    chosen = {"alternative": alternative != "two_sided", "paired": paired, "fitted_parameters": fitted_parameters > 0}
    reference = _check_options(test, {name: value is not None for name, value in given.items()} | chosen)
    least = 2 if test in ("t", "welch", "equivalence") else 1
    xs = admit(x, "x", least)
    ys = None if y is None else admit(y, "y", least)
    against = {"y": "y", "mean": f"{mean or 0:g}", "expected": "the expected counts"}.get(reference, "the distribution")
    alpha = 1 - confidence
    if test not in ("kolmogorov_smirnov", "chi_square"):
        shiftable = _test_location(test, xs, ys, mean, paired, tolerance)
        result = _report_location(shiftable, alpha, alternative, against, tolerance, main=test == "equivalence")
    elif expected is not None:
        outcome = fit.chi_square_counts(xs, admit(expected, "expected"), fitted_parameters)
        result = _report(outcome, alpha, alternative, against, [])
    else:
        outcome = _test_fit(test, xs, ys, distribution, alternative, fitted_parameters)
        result = _report(outcome, alpha, alternative, against, check_independence(_named(xs, ys)))
    return with_caution(result)


def _check_options(test: str, given: dict[str, bool]) -> str:
    """Refuses what the test would ignore, and returns the name of what x is set against."""
    references, options = _TAKES[test]
    for name, is_given in given.items():
        if is_given and name not in references + options:
            raise InvalidInput(name, f"does not apply to the test {test!r}; leave it out")
    chosen = [name for name in references if given[name]]
    if len(chosen) != 1:
        choices = ", ".join(f"`{name}`" for name in references)
        raise InvalidInput(chosen[-1] if chosen else "y", f"the test {test!r} sets x against exactly one of: {choices}")
    if test == "equivalence" and not given["tolerance"]:
        raise InvalidInput("tolerance", "is needed: the largest difference that still counts as agreement")
    if given["paired"] and not given["y"]:
        raise InvalidInput("paired", "needs `y`")
    if given["fitted_parameters"] and given["y"]:
        raise InvalidInput("fitted_parameters", "goes with `distribution` or `expected`, not with `y`")
    return chosen[0]


def _test_fit(
    test: str, x: Floats, y: Floats | None, distribution: Distribution | None, alternative: Alternative, fitted: int
) -> Outcome:
    if y is not None:
        return fit.chi_square_homogeneity(x, y) if test == "chi_square" else fit.smirnov(x, y, alternative)
    law = converted(distribution, Distribution, "distribution")
    if test == "chi_square":
        return fit.chi_square_fit(x, law, fitted)
    return fit.kolmogorov(x, law, alternative)


def _test_location(
    test: str, x: Floats, y: Floats | None, mean: float | None, paired: bool, tolerance: float | None
) -> _Shiftable:
    if y is None:
        y, paired = np.full(len(x), as_floats(mean or 0.0, "mean")[0]), True
    if paired or test == "wilcoxon":
        require_pairs("y", len(y), "x", len(x), unpaired="mann_whitney" if test == "wilcoxon" else "welch")
        return _test_pairs(test, x, y, "x minus y" if mean is None else "x", tolerance)
    values = _named(x, y)
    samples = {name: SampleMean.of_values(own) for name, own in values.items()}
    first, second = samples.values()
    warnings = check_independence(values)
    if test == "mann_whitney":
        advice = "the test may then react to spread as well as to location"
        warnings += assumptions.check_equal_spread(samples, advice)
        warnings += assumptions.check_normality(values) if tolerance else []
        means = welch(first, second) if min(len(x), len(y)) > 1 else None
        return _Shiftable(partial(location.mann_whitney, x, y), warnings, means, by_ranks=True)
    warnings += assumptions.check_normality(values) + assumptions.check_variation(samples)
    if test == "t":
        warnings += assumptions.check_equal_spread(samples, "use `welch`")
        return _student(pooled(first, second), "two-sample t, pooled variance", first, warnings)
    return _student(welch(first, second), "Welch's t", first, warnings + assumptions.check_welch_sizes(samples))


def _test_pairs(test: str, x: Floats, y: Floats, name: str, tolerance: float | None) -> _Shiftable:
    differences = {name: x - y}
    first = SampleMean.of_values(x)
    sample = SampleMean.of_differences(differences[name], first, SampleMean.of_values(y))
    warnings = check_independence(differences) if sample.std else []
    warnings += assumptions.check_normality(differences) if sample.std and (test != "wilcoxon" or tolerance) else []
    if test == "wilcoxon":
        means = sample.interval if len(x) > 1 else None
        return _Shiftable(partial(location.wilcoxon, x, y), warnings, means, by_ranks=True)
    return _student(sample.interval, "one-sample t" if name == "x" else "paired t", first, warnings)


def _student(interval: Student, method: str, x: SampleMean, warnings: list[Notice]) -> _Shiftable:
    if interval.scale:
        return _Shiftable(partial(location.student, interval, method), warnings, interval)

    def without_variation(shift: float, alternative: Alternative) -> Outcome:
        if shift or not is_constant(x.magnitude, abs(interval.centre)):
            problem = f"no variation: the difference is a constant {interval.centre:g}, which a t test cannot judge"
            raise InvalidInput("x", f"{problem}; check that the replications use different seeds")
        return location.identical(method, 0.0)

    return _Shiftable(without_variation, [], interval)


def _report_location(
    test: _Shiftable, alpha: float, alternative: Alternative, against: str, tolerance: float | None, *, main: bool
) -> HypothesisTest:
    """`main` makes equivalence the question, where otherwise it is asked beside that of a difference."""
    result = _report(test.run(0.0, alternative), alpha, alternative, against, test.warnings)
    if tolerance is not None:
        worse = max(test.run(tolerance, "greater"), test.run(-tolerance, "less"), key=lambda side: side.p_value)
        equivalence, words = judge_equivalence(worse.p_value, test.means, alpha, tolerance, against)
        if main:
            worse = replace(worse, method=f"two one-sided tests: {worse.method}")
            result = _report(worse, alpha, alternative, against, test.warnings)
        result = replace(result, equivalence=equivalence, conclusion=words if main else f"{result.conclusion} {words}")
    if test.means is None or test.by_ranks:
        return result
    low, high = test.means.bounds(alpha) if test.means.scale else (None, None)
    return replace(result, estimate=test.means.centre, low=low, high=high)


def _report(
    outcome: Outcome, alpha: float, alternative: Alternative, against: str, warnings: list[Notice]
) -> HypothesisTest:
    if outcome.least_p_value > alpha:
        detail = f"samples this small can give no p-value below {outcome.least_p_value:.2g}, so this test cannot reject"
        warnings = [*warnings, Notice(code="insufficient_data", detail=detail)]
    return HypothesisTest(
        method=outcome.method,
        statistic=outcome.statistic,
        p_value=outcome.p_value,
        degrees_of_freedom=outcome.degrees_of_freedom,
        significant=outcome.p_value <= alpha,
        conclusion=conclude_difference(outcome.p_value, alpha, alternative, against),
        warnings=[*outcome.warnings, *warnings],
    )


def _named(x: Floats, y: Floats | None) -> dict[str, Floats]:
    return {"x": x} if y is None else {"x": x, "y": y}
