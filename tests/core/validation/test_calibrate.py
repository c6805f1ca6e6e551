"""Calibration, on a model whose mean is its parameter times the load."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from simstop_core import InvalidInput
from simstop_core.validation import Candidate, calibrate
from tests.support.results import codes

LOADS = {"low": 1, "high": 2, "peak": 3}


def runs(rng, slope, n=60, offset=0):
    return {situation: rng.normal(slope * load + offset, 1, n) for situation, load in LOADS.items()}


def study(slopes, seed=0, n=60):
    rng = np.random.default_rng(seed)
    return runs(rng, 5, n), {f"{s:g}": Candidate(parameters={"slope": s}, simulated=runs(rng, s, n)) for s in slopes}


def test_gaps_are_welch_intervals_and_the_distance_their_root_mean_square():
    real, candidates = study([4])
    distance = calibrate(real, candidates, validation=["peak"]).candidates["4"].calibration
    tests = [stats.ttest_ind(candidates["4"].simulated[name], real[name], equal_var=False) for name in ("low", "high")]
    bounds = np.array([test.confidence_interval(0.975) for test in tests])
    assert (distance.gaps["high"].low, distance.gaps["high"].high) == pytest.approx(bounds[1])
    assert (distance.high, distance.low) == pytest.approx(np.sqrt((bounds**2).mean(axis=0)))


def test_the_closest_candidate_is_best_and_only_clearly_farther_ones_are_worse():
    result = calibrate(*study([3, 4.98, 5.02, 6]), validation=["peak"], tolerance=1)
    assert result.best in ("4.98", "5.02")
    assert [own.significantly_worse for own in result.candidates.values()] == [True, False, False, True]
    assert [own.valid for own in result.candidates.values()] == ["no", "yes", "yes", "no"]
    assert not codes(result)


@pytest.mark.parametrize("slopes", [(4.5, 5.5), (5.5, 5.50001), (5, 5.00001)])
def test_equally_close_candidates_are_rarely_called_worse_and_the_distance_is_covered(slopes):
    worse = covered = 0
    for seed in range(100):
        real, candidates = study(slopes, seed, n=7)
        plain = {name: Candidate(simulated=candidate.simulated) for name, candidate in candidates.items()}
        first = next(iter(calibrate(real, plain, confidence=0.9).candidates.values()))
        worse += first.significantly_worse
        covered += first.calibration.low <= abs(slopes[0] - 5) * np.sqrt(14 / 3) <= first.calibration.high
    assert worse <= 15
    assert covered >= 88


def test_validation_situations_have_no_say_and_expose_an_overfitted_candidate():
    real, candidates = study([4, 5, 6])
    before = calibrate(real, candidates, validation=["peak"])
    after = calibrate(real | {"peak": real["peak"] + 3}, candidates, validation=["peak"], tolerance=1)
    assert (after.best, after.proposal) == (before.best, before.proposal)
    assert (before.candidates["5"].worse_on_validation, after.candidates["5"].worse_on_validation) == (False, True)
    assert (after.candidates["5"].valid, codes(after)) == ("no", ["worse_on_validation"])


def test_a_candidate_is_not_valid_until_it_has_met_every_validation_situation():
    real, candidates = study([5])
    partial = Candidate(simulated={name: candidates["5"].simulated[name] for name in ("low", "high")})
    result = calibrate(real, {"5": partial}, validation=["high", "peak"], tolerance=2)
    assert result.candidates["5"].valid == "undecided"
    assert "not_validated" in codes(calibrate(real, candidates))


@pytest.mark.parametrize(
    ("slopes", "expected", "extrapolated"),
    [([3, 8], 5, False), ([1, 3, 7, 9], 5, False), ([6, 9, 12], 5, True), ([1, 2], 2.5, True)],
)
def test_the_proposal_heads_for_the_truth_and_flags_extrapolation(slopes, expected, extrapolated):
    result = calibrate(*study(slopes))
    assert result.proposal.parameters["slope"] == pytest.approx(expected, abs=0.2)
    assert result.proposal.extrapolated == ("extrapolation" in codes(result)) == extrapolated


def test_two_parameters_are_proposed_together():
    rng = np.random.default_rng(0)
    candidates = {
        f"{slope} {offset}": Candidate(
            parameters={"slope": slope, "offset": offset, "fixed": 7}, simulated=runs(rng, slope, 900, offset)
        )
        for slope in (3, 6)
        for offset in (-1, 4)
    }
    proposal = calibrate(runs(rng, 5, 900, offset=2), candidates).proposal
    assert proposal.parameters == pytest.approx({"slope": 5, "offset": 2, "fixed": 7}, abs=0.15)
    assert "not_identifiable" in codes(calibrate(runs(rng, 5), candidates, validation=["high", "peak"]))
    diagonal = {name: candidates[name] for name in ("3 -1", "6 4")}
    assert "no_proposal" in codes(calibrate(runs(rng, 5), diagonal))


@pytest.mark.parametrize("scale", ["absolute", "relative"])
@pytest.mark.parametrize("unit", [1e-200, 1e200, -1])
def test_the_unit_and_the_sign_do_not_matter(scale, unit):
    def scaled(by_situation):
        return {situation: values * unit for situation, values in by_situation.items()}

    real, candidates = study([3, 5.1, 6])
    plain = calibrate(real, candidates, scale=scale)
    moved = calibrate(
        scaled(real), {n: replace(c, simulated=scaled(c.simulated)) for n, c in candidates.items()}, scale=scale
    )
    assert moved.proposal.parameters == pytest.approx(plain.proposal.parameters)
    assert [own.significantly_worse for own in moved.candidates.values()] == [True, False, True]
    factor = abs(unit) if scale == "absolute" else 1
    assert moved.candidates["3"].calibration.low / factor == pytest.approx(plain.candidates["3"].calibration.low)


def test_one_real_value_and_constant_runs_give_no_interval():
    candidates = {str(k): Candidate(parameters={"k": k}, simulated={"only": [0.04] * (10 * k)}) for k in (1, 3)}
    result = calibrate({"only": [0.04]}, candidates)
    assert [(own.calibration.low, own.significantly_worse) for own in result.candidates.values()] == [(None, False)] * 2
    assert set(codes(result)) >= {"no_variation", "insufficient_data"}


REAL, CANDIDATES = study([4, 6])


@pytest.mark.parametrize(
    ("real", "candidates", "options", "message"),
    [
        (REAL, {}, {}, "candidates: give from 1"),
        (REAL, CANDIDATES, {"validation": ["peek"]}, "did you mean 'peak'"),
        (REAL, CANDIDATES, {"validation": list(LOADS)}, "leave at least one"),
        (REAL, {"c": Candidate(simulated={"low": [1, 2]})}, {}, "candidates.c.simulated: lacks high, peak"),
        (REAL, CANDIDATES | {"c": Candidate(simulated=REAL)}, {}, "candidates.c.parameters: must have the same"),
        (REAL | {"low": [-1, 1]}, CANDIDATES, {"scale": "relative"}, "real.low: its mean may be zero"),
    ],
)
def test_refusals_name_the_cause(real, candidates, options, message):
    with pytest.raises(InvalidInput, match=message):
        calibrate(real, candidates, **options)


def test_simulated_values_from_one_long_run_are_doubted():
    real, candidates = study([5])
    assert "correlated" not in codes(calibrate(real, candidates))
    smoothed = {name: np.convolve(own, np.ones(8) / 8, "valid") for name, own in candidates["5"].simulated.items()}
    assert "correlated" in codes(calibrate(real, {"5": Candidate(simulated=smoothed)}))
