"""What a test reports, and the words for it."""

from dataclasses import dataclass, field, replace

from scipy import special

from simstop_core.analyses.hypotheses.outcome import Alternative
from simstop_core.estimators.interval import Student
from simstop_core.report.notices import Notice

_GRAVE = ("repeated_values", "correlated", "no_variation", "not_normal")


@dataclass(frozen=True, kw_only=True)
class Equivalence:
    """Two one-sided tests (Schuirmann) of whether the difference is smaller than the tolerance."""

    tolerance: float
    p_value: float
    equivalent: bool
    """False means not shown to be equivalent."""


@dataclass(frozen=True, kw_only=True)
class HypothesisTest:
    method: str
    statistic: float
    p_value: float
    degrees_of_freedom: float | None = None
    significant: bool
    """Whether the p-value is at most 1 - confidence."""
    estimate: float | None = None
    """t methods: the mean of x minus what it is set against, with its two-sided interval."""
    low: float | None = None
    high: float | None = None
    equivalence: Equivalence | None = None
    conclusion: str
    warnings: list[Notice] = field(default_factory=list)


def conclude_difference(p_value: float, alpha: float, alternative: Alternative, against: str) -> str:
    claim = {"two_sided": "differs from", "greater": "tends to be above", "less": "tends to be below"}[alternative]
    if p_value <= alpha:
        return f"x {claim} {against} (p = {p_value:.2g})."
    return (
        f"The data do not show that x {claim} {against} (p = {p_value:.2g}). By itself that is no proof of agreement."
    )


def judge_equivalence(
    p_value: float, means: Student | None, alpha: float, tolerance: float, against: str
) -> tuple[Equivalence, str]:
    """Ranks see only the median difference, which is 0 between failure rates of 20% and 5%.

    So the means must pass their own test too, and the larger p-value counts (intersection-union: Berger, 1982).
    """
    worse = max(p_value, _equivalence_of_means(means, tolerance))
    claim = f"is within {tolerance:g} of {against}"
    if worse <= alpha:
        words = f"Equivalent: x {claim} (p = {worse:.2g})."
    elif p_value <= alpha:
        mean = "may not be" if means is None else f"is off by {abs(means.centre):.3g}, and not shown to be"
        words = f"Equivalence is not shown: by ranks x {claim}, but its mean {mean} (p = {worse:.2g})."
    else:
        words = f"The data do not show that x {claim} (p = {worse:.2g})."
    return Equivalence(tolerance=tolerance, p_value=worse, equivalent=worse <= alpha), words


def _equivalence_of_means(means: Student | None, tolerance: float) -> float:
    """The larger p-value of the two one-sided t tests (Schuirmann, 1987)."""
    if means is None or not means.scale:
        return float(means is None or abs(means.centre) >= tolerance)
    return float(special.stdtr(means.degrees, (abs(means.centre) - tolerance) / means.scale))


def with_caution(result: HypothesisTest) -> HypothesisTest:
    """Whoever reads only the conclusion must still learn that its p-value may be far off."""
    doubts = [code for code in _GRAVE if any(notice.code == code for notice in result.warnings)]
    claims = result.significant or (result.equivalence is not None and result.equivalence.equivalent)
    if not (doubts and claims):
        return result
    return replace(result, conclusion=f"{result.conclusion} This may be overconfident: see {', '.join(doubts)}.")
