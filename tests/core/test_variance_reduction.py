import numpy as np
import pytest
from scipy import linalg, stats

from simstop_core import Batch, Experiment, InvalidInput, Metric, Precision, Specification
from tests.support.results import codes

RNG = np.random.default_rng(1)
UNIFORM = RNG.random(200)
PAIRS = np.exp(np.column_stack([UNIFORM, 1 - UNIFORM]))
STRATA = {"calm": RNG.normal(5, 1, 30), "wild": RNG.normal(50, 9, 12)}
WEIGHTS = {"calm": 0.9, "wild": 0.1}
CONTROLS = RNG.normal([[1], [4]], 1, (2, 60))
OUTPUT = 3 * CONTROLS[0] - CONTROLS[1] + RNG.normal(size=60)
CONTROLLED = {"value": Metric(), "a": Metric(known_mean=1), "b": Metric(known_mean=4)}
ANY_WIDTH = Precision(absolute=1e9)


def report(*batches, **options):
    experiment = Experiment(Specification(kind="replications", **options))
    for batch in batches:
        experiment.add(batch)
    return experiment.decide()


def stratified(strata=STRATA, **options):
    return report(*(Batch(values, stratum=name) for name, values in strata.items()), strata=WEIGHTS, **options)


def controlled(output=OUTPUT, a=CONTROLS[0], b=CONTROLS[1], metrics=CONTROLLED, **options):
    return report(Batch({"value": output, "a": a, "b": b}, missing="skip"), metrics=metrics, **options)


def bounds(report):
    return report.metrics["value"].low, report.metrics["value"].high


def student(values):
    return pytest.approx(stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values)))


def intercept(output, *gaps):
    """Its interval, in the least-squares fit of the output to the controls' distances from their known means."""
    design = np.column_stack([np.ones(len(output)), *gaps])
    fit, squares, *_ = linalg.lstsq(design, output)
    degrees = len(output) - design.shape[1]
    error = np.sqrt(squares / degrees * linalg.inv(design.T @ design)[0, 0])
    return pytest.approx(stats.t.interval(0.95, degrees, fit[0], error))


def test_antithetic_pairs_give_the_interval_of_their_means():
    result = report(*np.array_split(np.append(PAIRS.ravel(), 2.0), 57), antithetic=True)
    assert bounds(result) == student(PAIRS.mean(axis=1))
    assert result.observations == 401
    assert result.metrics["value"].variance_saved == pytest.approx(0.9677, abs=0.01)  # Exact for exp(U).


def test_unnumbered_values_pair_within_their_stream():
    batches = [Batch(PAIRS[pair, half], stream=str(pair)) for half in (0, 1) for pair in range(20)]
    assert bounds(report(*batches, antithetic=True)) == student(PAIRS[:20].mean(axis=1))


def test_numbered_values_pair_by_their_numbers():
    batches = [Batch(PAIRS.flat[k], stream=str(k % 3), replication=int(k)) for k in RNG.permutation(40)]
    assert bounds(report(*batches, antithetic=True)) == student(PAIRS[:20].mean(axis=1))


def test_whole_series_pair_too():
    batches = [Batch([99, value - 1, value + 1]) for value in PAIRS[:5].ravel()]
    assert bounds(report(*batches, antithetic=True, series=True, warm_up=1)) == student(PAIRS[:5].mean(axis=1))


def test_a_missing_value_costs_its_pair_and_no_other():
    holed = np.append(np.nan, PAIRS.ravel()[1:])
    assert bounds(report(Batch(holed, missing="skip"), antithetic=True)) == student(PAIRS[1:].mean(axis=1))


def test_pairs_that_agree_are_said_to_save_nothing():
    assert codes(report(UNIFORM.repeat(2), antithetic=True)) == ["no_variance_saved"]


def test_strata_count_by_their_weights():
    """With a change of sign, two weighted strata make Welch's interval for a difference."""
    result = stratified()
    expected = stats.ttest_ind(0.9 * STRATA["calm"], -0.1 * STRATA["wild"], equal_var=False).confidence_interval()
    assert bounds(result) == pytest.approx(tuple(expected))
    variance = 0.9 * 1 + 0.1 * 81 + 0.9 * 0.1 * 45**2
    assert result.metrics["value"].variance_saved == pytest.approx(
        1 - (0.81 / 30 + 0.81 / 12) * 42 / variance, abs=0.01
    )


def test_the_allocation_is_neymans():
    shares = np.array([WEIGHTS[name] * values.std(ddof=1) for name, values in STRATA.items()])
    assert stratified().allocation == pytest.approx(dict(zip(STRATA, shares / shares.sum(), strict=True)))


def test_a_stratum_with_too_few_values_holds_the_stop_and_comes_first():
    for count in (0, 1, 9):
        result = stratified({"calm": RNG.normal(size=500), "wild": STRATA["wild"][:count]}, precision=ANY_WIDTH)
        assert (result.reason, result.allocation) == ("insufficient_data", {"calm": 0, "wild": 1})
        assert "'wild'" in result.detail


def test_a_stratum_that_has_not_varied_is_named_and_not_starved():
    result = stratified(STRATA | {"calm": np.zeros(30)})
    assert result.allocation["calm"] > 0.01
    assert any(notice.detail.startswith("no variation in calm;") for notice in result.warnings)


def test_control_variates_give_the_regressions_intercept():
    result = controlled()
    assert bounds(result) == intercept(OUTPUT, CONTROLS[0] - 1, CONTROLS[1] - 4)
    assert result.metrics["value"].variance_saved == pytest.approx(10 / 11, abs=0.05)
    assert result.metrics["a"].met is None


@pytest.mark.parametrize("useless", [np.full(60, 4.0), 4 * CONTROLS[0]], ids=["constant", "repeated"])
def test_a_control_that_adds_nothing_is_ignored(useless):
    assert bounds(controlled(b=useless)) == intercept(OUTPUT, CONTROLS[0] - 1)


def test_a_replication_with_a_missing_control_is_left_out():
    found = controlled(a=np.append(np.nan, CONTROLS[0, 1:]))
    assert bounds(found) == intercept(OUTPUT[1:], CONTROLS[0, 1:] - 1, CONTROLS[1, 1:] - 4)


def test_controls_may_be_in_any_unit():
    metrics = CONTROLLED | {"a": Metric(known_mean=1e-200), "b": Metric(known_mean=1e12 + 4)}
    found = controlled(OUTPUT * 1e200, CONTROLS[0] * 1e-200, CONTROLS[1] + 1e12, metrics)
    assert np.divide(bounds(found), 1e200) == pytest.approx(bounds(controlled()), rel=1e-3)


def test_an_output_that_the_controls_explain_exactly_is_not_precise():
    assert controlled(3 * CONTROLS[0] - CONTROLS[1], precision=ANY_WIDTH).reason == "no_variation"


@pytest.mark.parametrize("wrong", [3, 1e250])
def test_a_wrong_known_mean_is_named_and_holds_the_stop(wrong):
    assert controlled(precision=ANY_WIDTH).decision == "stop"
    result = controlled(metrics=CONTROLLED | {"a": Metric(known_mean=wrong)}, precision=ANY_WIDTH)
    assert result.decision == "continue"
    assert ("known_mean_off", "a") in [(warning.code, warning.metric) for warning in result.warnings]


@pytest.mark.parametrize(
    "design",
    [
        lambda **options: report(PAIRS[:5].ravel(), antithetic=True, **options),
        lambda **options: stratified({name: values[:5] for name, values in STRATA.items()}, **options),
        lambda **options: controlled(OUTPUT[:10], *CONTROLS[:, :10], **options),
    ],
)
def test_auto_does_not_stop_on_ten_values_where_the_textbook_would(design):
    assert design(precision=ANY_WIDTH, method="t").decision == "stop"
    assert design(precision=ANY_WIDTH).reason == "insufficient_data"


@pytest.mark.parametrize(
    ("options", "batches", "field"),
    [
        ({"strata": {"a": 0.5, "b": 0.4}}, [], "strata"),
        ({"strata": {"a": 1, "b": 0}}, [], "strata.b"),
        ({"strata": WEIGHTS}, [Batch([1])], "stratum"),
        ({"strata": WEIGHTS}, [Batch([1], stratum="mild")], "stratum"),
        ({}, [Batch([1], stratum="calm")], "stratum"),
        ({"strata": WEIGHTS, "antithetic": True}, [], "strata"),
        (
            {"antithetic": True, "metrics": {"value": Metric(statistic="quantile", p=0.5)}},
            [],
            "metrics.value.statistic",
        ),
        ({"metrics": {"value": Metric(known_mean=1)}}, [], "metrics"),
        ({"metrics": {"value": Metric(), **dict.fromkeys("abcdefg", Metric(known_mean=1))}}, [], "metrics"),
        ({"metrics": CONTROLLED}, [Batch({"value": [1], "a": [1]})], "values.b"),
    ],
)
def test_refusals_name_the_field(options, batches, field):
    with pytest.raises(InvalidInput) as refusal:
        report(*batches, **options)
    assert refusal.value.field == field
