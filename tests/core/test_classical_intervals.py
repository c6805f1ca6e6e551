import numpy as np
import pytest
from scipy import linalg, signal, special, stats

from benchmarks.coverage.harness import fixed_size_coverage
from benchmarks.methods.replications import SYSTEM_LIFE
from benchmarks.processes import PROCESSES
from simstop_core import Batch, Experiment, Precision, Specification
from simstop_core.analyses.autocorrelation import analyse_autocorrelation
from simstop_core.estimators.classical_series import fit_autoregression
from tests.support.results import codes

AR = PROCESSES["AR(1) 0.7"]
VALUES = AR.simulate(1).take(600)
ANY_WIDTH = Precision(absolute=1e9)


def report(values, method, *, streams=1, **options):
    experiment = Experiment(Specification(kind="steady_state", method=method, **{"warm_up": 0} | options))
    for stream, part in enumerate(np.split(values, streams)):
        experiment.add(Batch(part, stream=str(stream)))
    return experiment.decide()


def half_width(values, method):
    return report(values, method).metrics["value"].half_width


@pytest.mark.parametrize(
    ("process", "published"),
    [
        (PROCESSES["normal"], [0.910, 0.902, 0.898, 0.900]),
        (PROCESSES["exponential"], [0.854, 0.878, 0.870, 0.890]),
        (SYSTEM_LIFE, [0.708, 0.750, 0.800, 0.840]),
    ],
    ids=lambda case: getattr(case, "name", ""),
)
def test_the_t_interval_covers_as_published(process, published):
    """The figures are Law and Kelton's, for the 90% interval, from 500 trials at each size."""
    runs, published = 600, np.array(published)
    found = [fixed_size_coverage(process, n, runs=runs, seed=n, method="t") for n in (5, 10, 20, 40)]
    errors = (found - published) / np.sqrt(published * (1 - published) * (1 / 500 + 1 / runs))
    assert errors @ errors < stats.chi2.ppf(0.99, 4)


@pytest.mark.parametrize(("n", "batches"), [(600, 30), (40, 20), (30 * 1024, 30)])
def test_batch_means_is_students_t_on_the_batches(n, batches):
    values = AR.simulate(1).take(n)
    means = values.reshape(batches, -1).mean(axis=1)
    assert half_width(values, "batch_means") == pytest.approx(stats.t.ppf(0.975, batches - 1) * stats.sem(means))


def test_batch_means_doubles_the_run_until_the_batches_are_nearly_uncorrelated():
    values = PROCESSES["AR(1) 0.98, cold"].simulate(2).take(2**17)[1000:]

    def lag1(n):
        means = values[:n].reshape(128, -1).mean(axis=1) - values[:n].mean()
        return means[1:] @ means[:-1] / (means @ means)

    enough = next(n for n in 2 ** np.arange(7, 17) if lag1(n) <= 0.2)
    for n in (enough // 2, enough - 1):
        held = report(values[:n], "batch_means", precision=ANY_WIDTH)
        assert (held.decision, n + held.more_needed) == ("continue", pytest.approx(enough, abs=1))
    assert report(values[:enough], "batch_means", precision=ANY_WIDTH).decision == "stop"


def test_batch_means_runs_ten_warm_ups_long():
    values = PROCESSES["independent normal"].simulate(3).take(5000)
    held = report(values[:4000], "batch_means", precision=ANY_WIDTH, warm_up=500)
    assert (held.decision, held.more_needed) == ("continue", 1000)
    assert report(values, "batch_means", precision=ANY_WIDTH, warm_up=500).decision == "stop"


@pytest.mark.parametrize(("method", "points"), [("spectral", 25), ("spectral50", 50)])
def test_spectral_with_its_constants_derived_afresh(method, points):
    frequencies, power = signal.periodogram(VALUES, return_onesided=False)
    frequencies, power = (x[1 : 2 * points + 1].reshape(-1, 2).mean(axis=1) for x in (frequencies, power))
    design = np.vander(frequencies, 3, increasing=True)
    intercept = linalg.lstsq(design, np.log(power) + np.log(2) - special.digamma(2))[0][0]
    variance = special.polygamma(1, 2) * linalg.inv(design.T @ design)[0, 0]
    error, degrees = np.sqrt(np.exp(intercept - variance / 2) / len(VALUES)), round(2 / np.expm1(variance))
    assert half_width(VALUES, method) == pytest.approx(stats.t.ppf(0.975, degrees) * error, rel=1e-3)


def test_the_autoregression_solves_the_yule_walker_equations_at_akaikes_order():
    deviations = PROCESSES["AR(2), oscillating"].simulate(4).take(1000)
    deviations = deviations - deviations.mean()
    covariances = np.correlate(deviations, deviations, "full")[999:] / 1000
    fits = [linalg.solve_toeplitz(covariances[:order], covariances[1 : order + 1]) for order in range(1, 31)]
    innovations = [covariances[0] - fit @ covariances[1 : len(fit) + 1] for fit in fits]
    best = np.argmin(1000 * np.log(innovations) + 2 * np.arange(1, 31))
    coefficients, innovation = fit_autoregression(deviations)
    assert [*coefficients, innovation] == pytest.approx([*fits[best], innovations[best]])


@pytest.mark.parametrize("method", ["batch_means", "spectral", "spectral50", "autoregressive"])
def test_each_method_finds_the_variance_parameter(method):
    errors = [report(AR.simulate(5, run).take(8000), method).metrics["value"].standard_error for run in range(100)]
    assert 8000 * np.mean(np.square(errors)) == pytest.approx(AR.answer.variance, rel=0.15)


@pytest.mark.parametrize("streams", [1, 3])
@pytest.mark.parametrize(
    ("method", "factor"), [("t", stats.t.ppf(0.975, 599)), ("normal", 1.959964), ("chebyshev", 0.05**-0.5)]
)
def test_textbook_intervals_ignore_correlation_and_warn_of_it(method, factor, streams):
    result = report(VALUES, method, streams=streams)
    assert result.metrics["value"].half_width == pytest.approx(
        factor * stats.sem(VALUES), rel=1e-6 if streams == 1 else 3e-3
    )
    assert "correlated" in codes(result)
    assert "correlated" not in codes(report(np.random.default_rng(6).permutation(VALUES), method, streams=streams))


def test_autocorrelations_and_the_effective_size_match_theory():
    values = AR.simulate(7).take(200_000)
    result = analyse_autocorrelation(values * 1e200, 5)
    assert result.autocorrelations == pytest.approx(0.7 ** np.arange(6), abs=0.01)
    assert result.effective_n == pytest.approx(len(values) * 0.3 / 1.7, rel=0.05)
    assert result.standard_error == pytest.approx(1e200 * np.sqrt(AR.answer.variance / len(values)), rel=0.03)
    assert not result.warnings


@pytest.mark.parametrize(
    ("values", "code"), [([], "insufficient_data"), ([0.04] * 99, "no_variation"), (range(999), "insufficient_data")]
)
def test_autocorrelations_say_what_is_missing(values, code):
    assert codes(analyse_autocorrelation(np.array(values, float), 5)) == [code]
