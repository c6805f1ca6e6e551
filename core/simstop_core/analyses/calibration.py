"""Which candidate model is closest to the real system, and does it hold where it was not fitted?"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from simstop_core.analyses.distance import Distance, is_farther, measure
from simstop_core.analyses.proposal import Proposal, propose
from simstop_core.analyses.records import Match, Records, Scale
from simstop_core.analyses.surface import MAX_FACTORS
from simstop_core.errors import InvalidInput
from simstop_core.report import Answer
from simstop_core.report.notices import Notice, some_of
from simstop_core.specification import require_choice, require_confidence, require_name, require_names, require_positive
from simstop_core.specification.conversion import converted
from simstop_core.summaries.arrays import Floats, as_floats

MAX_CANDIDATES = 100


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """One version of the model."""

    simulated: Mapping[str, ArrayLike]
    """By situation, one value from each replication. Validation situations may be left out."""
    parameters: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class CandidateReport:
    calibration: Distance
    significantly_worse: bool
    """Whether the best candidate is shown to be closer, on the calibration situations."""
    validation: Distance | None = None
    worse_on_validation: bool | None = None
    """Whether the whole interval of the validation distance lies above that of the calibration distance."""
    valid: Answer | None = None
    """Whether the gap in every validation situation is within `tolerance`."""


@dataclass(frozen=True, kw_only=True)
class Calibration:
    best: str
    """The closest candidate. Validation situations have no say in this, nor in the proposal."""
    scale: str
    confidence: float
    candidates: dict[str, CandidateReport]
    proposal: Proposal | None
    conclusion: str
    warnings: list[Notice] = field(default_factory=list)


def calibrate(
    real: Mapping[str, ArrayLike],
    candidates: Mapping[str, Candidate],
    *,
    validation: Collection[str] = (),
    scale: Scale = "absolute",
    tolerance: float | None = None,
    confidence: float = 0.95,
    paired: bool = False,
) -> Calibration:
    """`real` holds independent observations by situation. Those named in `validation` are kept out of the fitting.

    With `paired`, the model is trace-driven: each run had the inputs of the real observation in the same place.
    """
    require_confidence(confidence)
    require_positive("tolerance", tolerance)
    records = Records(real, scale, paired=paired)
    for name in validation:
        require_choice("validation", name, real)
    if not (fitting := [situation for situation in real if situation not in validation]):
        raise InvalidInput("validation", "names every situation; leave at least one for calibration")
    require_names("candidates", candidates, MAX_CANDIDATES)
    candidates = converted(candidates, dict[str, Candidate], "candidates")
    runs = {name: _admit_runs(name, candidate, records, fitting) for name, candidate in candidates.items()}
    fitted = {name: {situation: own[situation] for situation in fitting} for name, own in runs.items()}
    alpha = 1 - confidence
    distances = {name: measure(own, alpha) for name, own in fitted.items()}
    best = min(distances, key=lambda name: distances[name].estimate)
    reports = {}
    for name, own in runs.items():
        # Any of the others might have come out closest, so alpha is shared among them all.
        worse = name != best and is_farther(fitted[name], fitted[best], alpha / (len(runs) - 1))
        held_out = {situation: match for situation, match in own.items() if situation in validation}
        checked = measure(held_out, alpha) if held_out else None
        reports[name] = _report(distances[name], worse, checked, tolerance, complete=len(own) == len(real))
    parameters = _admit_parameters(candidates)
    gaps = np.array([[gap.estimate for gap in distance.gaps.values()] for distance in distances.values()])
    proposal = propose(parameters, gaps)
    warnings = records.warnings(runs) + _study_warnings(best, reports, proposal, parameters)
    return Calibration(
        best=best,
        scale=scale,
        confidence=confidence,
        candidates=reports,
        proposal=proposal,
        conclusion=_conclude(best, reports, tolerance),
        warnings=warnings,
    )


def _admit_runs(name: str, candidate: Candidate, records: Records, fitting: list[str]) -> dict[str, Match]:
    field = f"candidates.{name}.simulated"
    matches = records.match(candidate.simulated, field)
    if lacking := [situation for situation in fitting if situation not in matches]:
        raise InvalidInput(field, f"lacks {some_of(lacking)}; every candidate needs every calibration situation")
    return matches


def _admit_parameters(candidates: Mapping[str, Candidate]) -> dict[str, Floats]:
    first = next(iter(candidates))
    names = list(candidates[first].parameters)
    if len(names) > MAX_FACTORS:
        raise InvalidInput(f"candidates.{first}.parameters", f"give at most {MAX_FACTORS} parameters")
    for name, candidate in candidates.items():
        if set(candidate.parameters) != set(names):
            raise InvalidInput(f"candidates.{name}.parameters", f"must have the same names as those of {first}")
        for parameter, level in candidate.parameters.items():
            require_name(f"candidates.{name}.parameters", parameter)
            as_floats(level, f"candidates.{name}.parameters.{parameter}")
    return {name: np.array([float(candidate.parameters[name]) for candidate in candidates.values()]) for name in names}


def _report(
    calibration: Distance, worse: bool, validation: Distance | None, tolerance: float | None, complete: bool
) -> CandidateReport:
    if validation is None:
        return CandidateReport(calibration=calibration, significantly_worse=worse)
    valid = None if tolerance is None else validation.is_within(tolerance)
    return CandidateReport(
        calibration=calibration,
        significantly_worse=worse,
        validation=validation,
        worse_on_validation=None
        if validation.low is None or calibration.high is None
        else validation.low > calibration.high,
        valid="undecided" if valid == "yes" and not complete else valid,
    )


def _study_warnings(
    best: str, reports: Mapping[str, CandidateReport], proposal: Proposal | None, parameters: Mapping[str, Floats]
) -> list[Notice]:
    report = reports[best]
    varied = sum(bool(levels.min() < levels.max()) for levels in parameters.values())
    doubts = {
        "not_validated": (report.validation is None, f"{best} has not been run in any situation kept for `validation`"),
        "worse_on_validation": (report.worse_on_validation, f"{best} does markedly worse where it was not fitted"),
        "no_proposal": (
            parameters and not proposal,
            "a proposal needs more candidates, varied in each parameter alone",
        ),
        "extrapolation": (proposal and proposal.extrapolated, "the proposal lies outside the candidates; simulate it"),
        "not_identifiable": (
            varied > len(report.calibration.gaps),
            "there are more parameters than calibration situations, so many points fit equally well",
        ),
    }
    return [Notice(code=code, detail=detail) for code, (holds, detail) in doubts.items() if holds]


def _conclude(best: str, reports: Mapping[str, CandidateReport], tolerance: float | None) -> str:
    report = reports[best]
    words = [f"{best} is closest to the real system, at a distance of {report.calibration.estimate:.3g}."]
    if rivals := [name for name, other in reports.items() if name != best and not other.significantly_worse]:
        words.append(f"Not shown to be worse: {some_of(rivals)}.")
    if report.calibration.low:
        words.append("Its gaps are still larger than chance explains.")
    if report.validation is not None:
        words.append(f"Its distance in validation is {report.validation.estimate:.3g}.")
    if report.valid is not None:
        claim = {
            "yes": "That is within",
            "no": "A gap there exceeds",
            "undecided": "The gaps are not shown to be within",
        }
        words.append(f"{claim[report.valid]} the tolerance of {tolerance:g}.")
    return " ".join(words)
