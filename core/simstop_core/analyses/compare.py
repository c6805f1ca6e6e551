"""A comparison of systems from data that are all at hand."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Literal, get_args

from numpy.typing import ArrayLike

from simstop_core.analyses.ranking import Contrast, rank
from simstop_core.checks import check_independence
from simstop_core.errors import InvalidInput
from simstop_core.estimators import assumptions
from simstop_core.estimators.differences import Unvarying
from simstop_core.estimators.interval import Student
from simstop_core.estimators.samples import SampleMean, Summary, admit, pooled, require_pairs, welch
from simstop_core.limits import MAX_COMPARED_SYSTEMS
from simstop_core.report.notices import Notice, some_of
from simstop_core.report.systems import Comparison, Difference
from simstop_core.scenarios.verdicts import (
    Pair,
    pairing_warnings,
    pairs_of,
    replications_for,
    with_pairing,
    with_verdict,
)
from simstop_core.specification import (
    Precision,
    require_choice,
    require_confidence,
    require_names,
    require_positive,
)
from simstop_core.specification.conversion import converted
from simstop_core.summaries.arrays import Floats

Method = Literal["welch", "pooled", "paired"]

MAX_PAIRED_VALUES = 50_000_000
"""Pairs of systems times replications: bounds the time that one analysis takes."""


def compare(
    systems: Mapping[str, ArrayLike | Summary] | None = None,
    *,
    difference: Summary | None = None,
    method: Method | None = None,
    confidence: float = 0.95,
    control: str | None = None,
    best: Literal["min", "max"] | None = None,
    indifference: float | None = None,
    precision: Precision | None = None,
) -> Comparison:
    """Bonferroni intervals for the means and their differences and, given `best`, a ranking.

    Give `systems`, which are taken as independent unless `method` is `paired`, or else the summary of the paired
    `difference` of two systems.

    >>> compare({"old": [9.1, 10.4, 9.8], "new": [7.0, 8.5, 7.7]}, method="paired").differences[0].conclusion
    'old is higher than new, by 1.75 to 2.32.'
    """
    require_confidence(confidence)
    require_positive("indifference", indifference)
    alpha, precision = 1 - confidence, converted(precision, Precision | None, "precision")
    if difference is not None:
        _refuse_beside_difference(
            systems=systems, method=None if method == "paired" else method, control=control, best=best
        )
        row = _describe(
            ("first", "second"), _summarised(converted(difference, Summary, "difference")), alpha, precision
        )
        return Comparison(
            method="paired", confidence=confidence, systems={}, differences=[with_verdict(row, indifference, best)]
        )
    data = _Data(systems or {}, method or "welch")
    names = list(data.samples)
    if control is not None:
        require_choice("control", control, names)
    if best is not None:
        require_choice("best", best, ("min", "max"))
    wanted = pairs_of(names, control)
    contrasts = data.contrasts(wanted)
    rows = [_describe(pair, contrasts[pair], alpha / len(wanted), precision) for pair in wanted]
    if data.method == "paired":
        rows = [data.with_pairing(row, contrasts[row.first, row.second]) for row in rows]
    ranking = None
    if best is not None:
        all_pairs = contrasts if control is None else data.contrasts(pairs_of(names, None))
        ranking = rank(data.samples, all_pairs, best=best, alpha=alpha, indifference=indifference)
    return Comparison(
        method=data.method,
        confidence=confidence,
        systems={name: sample.report(alpha / len(names)) for name, sample in data.samples.items()},
        differences=[
            with_verdict(row, indifference, best, identical=not (row.estimate or row.standard_error)) for row in rows
        ],
        ranking=ranking,
        warnings=data.warnings(contrasts) + pairing_warnings(rows),
    )


class _Data:
    """The systems' results, checked against the method."""

    def __init__(self, systems: Mapping[str, ArrayLike | Summary], method: Method) -> None:
        require_choice("method", method, get_args(Method))
        require_names("systems", systems, MAX_COMPARED_SYSTEMS, least=2)
        self.method = method
        self.values: dict[str, Floats] = {}
        self.samples: dict[str, SampleMean] = {}
        for name, given in systems.items():
            field = f"systems.{name}"
            if not isinstance(given, Summary):
                self.values[name] = admit(given, field)
                self.samples[name] = SampleMean.of_values(self.values[name])
            elif method == "paired":
                raise InvalidInput(field, "a summary cannot be paired; give the values, or summarise the `difference`")
            else:
                self.samples[name] = SampleMean.of_summary(given, field)
            if method == "paired":
                first = next(iter(systems))
                require_pairs(field, self.samples[name].n, first, self.samples[first].n)

    def contrasts(self, pairs: list[Pair]) -> dict[Pair, Contrast]:
        if self.method == "paired" and len(pairs) * self.samples[pairs[0][0]].n > MAX_PAIRED_VALUES:
            raise InvalidInput("systems", f"pairs of systems times replications may be {MAX_PAIRED_VALUES} at most")
        contrasts = {pair: self._contrast(*pair) for pair in pairs}
        if not any(contrast.interval.scale for contrast in contrasts.values()):
            centre = contrasts[pairs[0]].interval.centre
            raise InvalidInput(
                "systems",
                f"no variation: each sample is constant ({' minus '.join(pairs[0])} is always {centre:g}), "
                "so there is no interval; check that the replications use different seeds",
            )
        return contrasts

    def with_pairing(self, row: Difference, contrast: Contrast) -> Difference:
        return with_pairing(row, self.samples[row.first].std, self.samples[row.second].std, contrast.std)

    def warnings(self, contrasts: Mapping[Pair, Contrast]) -> list[Notice]:
        notices = check_independence(self.values) + assumptions.check_variation(self.samples)
        if self.method == "paired":
            # One pair for each system is enough to show the shape, and keeps the work linear.
            shown = list(contrasts)[: len(self.samples) - 1]
            paired = {f"{a} minus {b}": self.values[a] - self.values[b] for a, b in shown if contrasts[a, b].std}
            if same := [" minus ".join(pair) for pair, contrast in contrasts.items() if not contrast.std]:
                detail = f"no variation in {some_of(same)}: the paired differences are identical"
                notices.append(
                    Notice(code="no_variation", detail=f"{detail}; check that the design affects this output")
                )
            return notices + assumptions.check_normality(paired)
        notices += assumptions.check_normality(self.values)
        if self.method == "pooled":
            return notices + assumptions.check_equal_spread(self.samples, "use `welch`")
        return notices + assumptions.check_welch_sizes(self.samples)

    def _contrast(self, first_name: str, second_name: str) -> Contrast:
        first, second = self.samples[first_name], self.samples[second_name]
        if self.method == "paired":
            paired = SampleMean.of_differences(self.values[first_name] - self.values[second_name], first, second)
            if paired.std or not (first.std and second.std):
                return Contrast(paired.interval, paired.n, paired.std)
            return Contrast(Unvarying.of(paired.mean, first, second, paired.n), paired.n, 0.0)
        interval = welch(first, second) if self.method == "welch" else pooled(first, second)
        return Contrast(interval, min(first.n, second.n), math.hypot(first.std, second.std))


def _refuse_beside_difference(**options: object) -> None:
    for field, value in options.items():
        if value is not None:
            raise InvalidInput(field, "does not go with `difference`, which summarises paired runs of two systems")


def _summarised(difference: Summary) -> Contrast:
    sample = SampleMean.of_summary(difference, "difference")
    if not sample.std:
        raise InvalidInput("difference.variance", "no variation, so there is no interval")
    return Contrast(sample.interval, sample.n, sample.std)


def _describe(pair: Pair, contrast: Contrast, alpha: float, precision: Precision | None) -> Difference:
    interval = contrast.interval
    row = Difference(
        first=pair[0], second=pair[1], n=contrast.n, estimate=interval.centre, confidence=round(1 - alpha, 14)
    )
    if not interval.scale:
        return row
    (low, high), half_width = interval.bounds(alpha), interval.half_width(alpha)
    row = replace(row, low=low, high=high, half_width=half_width, standard_error=0.0)
    if isinstance(interval, Student):
        row = replace(row, standard_error=interval.scale, degrees_of_freedom=interval.degrees)
    if precision is None:
        return row
    target = precision.half_width(interval.centre)
    if half_width <= target:
        return replace(row, met=True, replications_needed=contrast.n, replications_bound=contrast.n)
    needed, bound = replications_for(target, contrast.std, contrast.n, alpha) if contrast.std else (None, None)
    return replace(row, met=False, replications_needed=needed, replications_bound=bound)
