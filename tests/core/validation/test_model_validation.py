"""Validation against measurements, and the mistakes that once gave a confident wrong answer."""

import numpy as np
import pytest
from scipy import signal, stats

from simstop_core import InvalidInput
from simstop_core.analyses import compare_starts
from simstop_core.validation import Candidate, calibrate, hypothesis_test, metamodel, validate
from tests.support.results import codes


def generators(count):
    return [np.random.default_rng([11, seed]) for seed in range(count)]


def test_each_measure_gets_welchs_interval_as_a_share_of_the_real_mean():
    rng = np.random.default_rng(1)
    real = {"wait": rng.normal(5, 0.3, 30), "stay": rng.normal(200, 10, 30)}
    simulated = {"wait": rng.normal(5.1, 0.3, 80), "stay": rng.normal(250, 10, 80)}
    result = validate(real, simulated, tolerance=0.1, scale="relative")
    for name, measure in result.measures.items():
        expected = stats.ttest_ind(simulated[name], real[name], equal_var=False).confidence_interval(0.975)
        assert [measure.low, measure.high] == pytest.approx(np.array(expected) / real[name].mean())
    assert [result.valid, *(each.valid for each in result.measures.values())] == ["no", "yes", "no"]
    assert result.conclusion == "The model is off by more than 10% on stay."


def test_a_measure_that_was_not_simulated_is_refused():
    with pytest.raises(InvalidInput, match="lacks stay"):
        validate({"wait": [1, 2], "stay": [3, 4]}, {"wait": [1, 2]}, tolerance=1)


def test_trace_driven_records_get_the_paired_interval():
    rng = np.random.default_rng(2)
    real = {name: rng.normal(50, 10, 12) for name in ("fit", "check")}
    models = {
        name: Candidate(simulated={day: own + rng.normal(offset, 0.3, 12) for day, own in real.items()})
        for name, offset in {"near": 0.1, "far": -1.5}.items()
    }
    paired, unpaired = (calibrate(real, models, validation=["check"], tolerance=1, paired=way) for way in (True, False))
    gap = paired.candidates["near"].validation.gaps["check"]
    expected = stats.ttest_rel(models["near"].simulated["check"], real["check"]).confidence_interval()
    assert (gap.low, gap.high) == pytest.approx(tuple(expected))
    assert [each.valid for each in paired.candidates.values()] == ["yes", "no"]
    assert paired.candidates["far"].significantly_worse
    assert unpaired.candidates["near"].valid == "undecided"
    with pytest.raises(InvalidInput, match="one run for each"):
        validate({"a": [1, 2, 3]}, {"a": [1, 2]}, tolerance=1, paired=True)


def test_a_short_skewed_record_does_not_validate_a_model_that_is_a_whole_tolerance_off():
    tolerance = 0.35 * np.exp(0.5)
    results = [
        validate({"loss": rng.lognormal(size=12)}, {"loss": 0.65 * rng.lognormal(size=300)}, tolerance=tolerance)
        for rng in generators(200)
    ]
    assert np.mean([result.valid == "yes" for result in results]) <= 0.05
    assert all("short_record" in codes(result) for result in results)


def test_normal_records_are_seldom_doubted():
    results = [validate({"a": r.normal(size=15)}, {"a": r.normal(size=60)}, tolerance=1) for r in generators(200)]
    assert np.mean([bool(result.warnings) for result in results]) <= 0.05


@pytest.mark.parametrize("test", ["mann_whitney", "wilcoxon"])
def test_equal_medians_are_no_equivalence_of_means_a_tolerance_apart(test):
    def is_equivalent(rng):
        x, y = rng.lognormal(0, 0.8, 80), rng.lognormal(0, 0.4, 80)
        return hypothesis_test(test, x, y, tolerance=np.exp(0.32) - np.exp(0.08)).equivalence.equivalent

    assert np.mean(list(map(is_equivalent, generators(150)))) <= 0.12


def test_a_metamodel_notices_common_seeds_in_any_order_of_rows():
    def warns(rng, shared, by_point):
        noise = rng.normal(size=(4, 8)) * 0.5 + rng.normal(size=8 if shared else (4, 8))
        levels = np.arange(4.0)[:, None] + np.zeros(8)
        order = "C" if by_point else "F"
        return "common_seeds" in codes(metamodel({"x": levels.ravel(order)}, (2 * levels + noise).ravel(order)))

    for by_point in (True, False):
        assert np.mean([warns(rng, True, by_point) for rng in generators(50)]) >= 0.9
    assert np.mean([warns(rng, False, True) for rng in generators(200)]) <= 0.03


def autoregression(rng, phi, first, n):
    return 10 + signal.lfilter([1], [1, -phi], rng.normal(size=n), zi=[phi * (first - 10)])[0]


def pilot_runs(rng, phi, n):
    firsts = {"empty": -40, "full": 80}
    return compare_starts({name: [autoregression(rng, phi, x, n) for _ in range(3)] for name, x in firsts.items()})


def test_pilot_runs_agree_once_both_have_forgotten_their_start():
    agreeing = [result for rng in generators(20) if (result := pilot_runs(rng, 0.95, 4000)).agree]
    assert len(agreeing) >= 18
    # After this many steps, less than 1 is left of a start that was 70 too high.
    assert np.median([result.warm_up for result in agreeing]) >= np.log(1 / 70) / np.log(0.95)
    assert np.mean([start.estimate for result in agreeing for start in result.starts.values()]) == pytest.approx(
        10, 0.02
    )


def test_pilot_runs_that_each_look_settled_are_caught_apart():
    rng = np.random.default_rng(3)
    result = compare_starts({"empty": [rng.normal(2, 1, 2000)], "full": [rng.normal(3, 1, 2000)]})
    assert (result.agree, result.warm_up) == (False, None)
    assert "the means from empty and full differ" in result.conclusion


def test_pilot_runs_too_short_for_an_interval_are_not_said_to_differ():
    first, second = np.random.default_rng(3).normal(size=(2, 1, 12))
    result = compare_starts({"empty": first, "full": second})
    assert (result.agree, result.conclusion[:23]) == (False, "The runs are too short ")


def test_a_dict_will_do_for_a_candidate_or_a_distribution():
    real, runs = {"day": [1.0, 2.0, 4.0]}, {"day": [2.0, 3.0, 5.0]}
    assert calibrate(real, {"a": {"simulated": runs}}) == calibrate(real, {"a": Candidate(simulated=runs)})
    uniform = {"name": "uniform", "parameters": {"low": 0, "high": 8}}
    assert hypothesis_test("kolmogorov_smirnov", real["day"], distribution=uniform).statistic == 0.5
    with pytest.raises(InvalidInput, match="distribution: must be an object"):
        hypothesis_test("kolmogorov_smirnov", real["day"], distribution="uniform")
