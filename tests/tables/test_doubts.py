"""A table that is read correctly may still not be what was meant. Then the result is not called precise."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from simstop_core import Batch, Experiment, InvalidInput, Specification
from simstop_tables import TableOptions, ValueColumns, analyze_files, read_body
from tests.tables.reading import file_of

DOUBTS = {"rows_pooled", "clock_restarts", "time_unused", "start_unknown", "end_unknown"}
LONG_RUN = {"kind": "steady_state", "warm_up": 0}


def analyze(table, /, **arguments):
    return analyze_files(file_of(table), **{"kind": "replications", "column": "y", "relative": 0.5} | arguments)


def doubts(report):
    return {warning.code: warning.detail for warning in report.warnings if warning.code in DOUBTS}


def grid(effect=3.0, **levels):
    """Every combination, with the last column changing fastest. The first one moves the values."""
    table = pd.MultiIndex.from_product(levels.values(), names=levels).to_frame(index=False)
    codes = pd.factorize(table.iloc[:, 0])[0]
    return table.assign(y=np.random.default_rng(1).normal(20 + effect * codes))


def walk(seed, size=200):
    """A queue's events."""
    rng, level, rows = np.random.default_rng(seed), 0, []
    for time in np.cumsum(rng.exponential(size=size)):
        up = level == 0 or rng.random() < 0.35
        level += 1 if up else -1
        rows.append({"t": time, "what": "in" if up else "out", "y": level})
    return pd.DataFrame(rows)


SWEEP = grid(k=[2, 3, 4], nr=range(20))
STEPS = grid(0, k=range(5), step=range(30))
POOLED = {
    "scenarios in blocks": (SWEEP.assign(nr=range(60)), {}),
    "scenarios whose run numbers repeat": (SWEEP, {}),
    "the same, with the numbers taken for runs": (SWEEP, {"replication_column": "nr"}),
    "scenarios in turn": (SWEEP.sort_values(["nr", "k"])[["k", "y"]], {}),
    "shuffled, less a failed run": (SWEEP[["k", "y"]].sample(59, random_state=1), {}),
    "measures in long form": (grid(k=["Dauer", "Kosten"], nr=range(20)).sort_values("nr"), {}),
    "steps of like runs": (STEPS, {}),
    "steps of runs in turn": (STEPS.sort_values(["step", "k"]), LONG_RUN),
    "scenarios of whole runs": (
        grid(k=[1, 2], nr=range(5), step=range(9)).eval("nr = nr + 5 * k"),
        {"replication_column": "nr"},
    ),
    "a second factor": (grid(k=[1, 2], a=[5, 6], nr=range(9)), {"system_column": "a"}),
    "resources": (
        pd.concat([walk(1).assign(k="Ofen"), walk(2).assign(k="Presse")]).sort_values("t")[["t", "k", "y"]],
        LONG_RUN | {"time_column": "t"},
    ),
    "a scenario that starts far down": (grid(k=[1, 2], nr=range(30_000))[["k", "y"]], {}),
}


@pytest.mark.parametrize("name", POOLED)
def test_a_column_that_groups_the_rows_is_named_and_voids_the_result(name):
    table, arguments = POOLED[name]
    report = analyze(table, **arguments)
    assert re.search("column 'k' groups them.*`system_column k`", doubts(report)["rows_pooled"])
    assert (report.decision, report.reason) == ("continue", "suspect_data")
    results = [report, *(report.systems or {}).values()]
    assert not any(metric.met for result in results for metric in result.metrics.values())


def test_the_advice_settles_pooling_and_so_does_accepting_it():
    table = grid(0, k=[2, 3], nr=range(100))
    assert analyze(table, accept=["rows_pooled"]).reason == "precision_reached"
    for settled in ({"where": "k=2"}, {"system_column": "k"}):
        report = analyze(table, **settled)
        assert (report.reason, doubts(report)) == ("precision_reached", {})


def test_columns_of_results_seldom_draw_a_doubt():
    alarms = 0
    for seed in range(40):
        rng = np.random.default_rng(seed)
        y = rng.exponential(5, size := rng.choice([10, 30, 100]))
        others = {"late": y > 5, "faults": rng.poisson(y / 5), "seed": rng.integers(10**9, size=size), "tills": 3}
        alarms += bool(doubts(analyze(pd.DataFrame({"run": range(size), "y": y, **others}))))
    assert alarms <= 1


@pytest.mark.parametrize(
    ("table", "arguments"),
    [
        (STEPS.eval("y = y + step"), {"replication_column": "k"}),
        (STEPS.eval("y = y + step").sort_values(["step", "k"]), {"replication_column": "k"}),
        (walk(1), LONG_RUN | {"time_column": "t"}),
        (grid(0, day=range(20), hour=range(24)), {"kind": "cyclic", "period": 24}),
        (
            grid(0, pair=range(30), mirrored=[0, 1]).assign(run=range(60))[["run", "mirrored", "y"]],
            {"antithetic": True},
        ),
    ],
    ids=["steps", "steps in turn", "events", "a cycle", "antithetic pairs"],
)
def test_what_belongs_to_a_run_draws_no_doubt(table, arguments):
    assert doubts(analyze(table, **arguments)) == {}


def series(*ranges):
    steps = np.concatenate([np.arange(*span) for span in ranges])
    return pd.DataFrame({"step": 10 * steps, "y": np.random.default_rng(2).normal(20, size=len(steps))})


def test_appended_runs_are_found_and_can_be_taken_apart():
    table = series((0, 30), (0, 50)).assign(atoms=64)[["atoms", "step", "y"]]
    assert "falls back at line 32, as if runs were appended" in doubts(analyze(table, **LONG_RUN))["clock_restarts"]
    result = analyze(table, table="each").metrics["y"]
    assert (result.n, result.estimate) == (2, pytest.approx((table.y[:30].mean() + table.y[30:].mean()) / 2))


def test_appended_runs_with_their_headers_are_tables():
    text = series((0, 30)).to_csv(index=False) * 2
    with pytest.raises(InvalidInput, match="1: 'step,y' at line 1, 2: 'step,y' at line 32"):
        analyze(text, **LONG_RUN)
    assert analyze(text, table="each").observations == 2


def test_steps_that_a_restart_repeats_are_found_far_down_and_the_advice_leaves_them_out():
    table = series((0, 20_000), (19_990, 25_000))
    lines = re.search("`lines (.*?)`", doubts(analyze(table, **LONG_RUN))["clock_restarts"])[1]
    report = analyze(table, lines=lines, **LONG_RUN)
    assert report.metrics["y"].estimate == pytest.approx(table.drop_duplicates("step", keep="last").y.mean())
    assert doubts(report) == {}


@pytest.mark.parametrize("repeated", [1, 5])
def test_the_advice_on_restarts_holds_when_comments_precede_them(repeated):
    parts = [series((0, 40)), series((40 - repeated, 80)), series((80 - repeated, 120))]
    text = "step,y\n" + "# restart\n# from a checkpoint\n".join(
        part.to_csv(index=False, header=False) for part in parts
    )
    lines = re.search("`lines (.*?)`", doubts(analyze(text, **LONG_RUN))["clock_restarts"])[1]
    result = analyze(text, lines=lines, **LONG_RUN).metrics["y"]
    assert (result.n, result.estimate) == (120, pytest.approx(pd.concat(parts).groupby("step").last().y.mean()))


def test_shuffled_scenarios_of_equal_size_are_mostly_found():
    found = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        k = rng.permutation(np.repeat([2, 3, 4], 10))
        found += "rows_pooled" in doubts(analyze(pd.DataFrame({"k": k, "y": rng.normal(20 + k)})))
    assert found >= 17


def test_a_body_is_inspected_too_and_advised_only_of_its_own_options():
    spec = Specification(kind="replications", precision={"relative": 0.5})
    body = grid(0, k=[2, 3], nr=range(100)).to_csv(index=False).encode()
    table = read_body(body, ["value"], TableOptions(), ValueColumns(column=["y"]), spec)
    assert re.search("pass `where k=2` for one$", doubts(table)["rows_pooled"])

    def decide(spec):
        experiment = Experiment(spec)
        experiment.add(Batch(table.values))
        return experiment.decide()

    assert table.report(spec, decide).reason == "suspect_data"
    assert table.report(replace(spec, accept=["rows_pooled"]), decide).reason == "precision_reached"


def test_customers_who_overtake_are_no_restart():
    rng = np.random.default_rng(3)
    arrivals = np.cumsum(rng.exponential(size=300))
    table = pd.DataFrame({"arrival": arrivals, "y": rng.exponential(size=300)}).eval("end = arrival + y")
    assert doubts(analyze(table.sort_values("end"), **LONG_RUN)) == {}


def test_a_level_beside_an_uneven_clock():
    table = walk(1)[["t", "y"]]
    assert "`time_column t`" in doubts(analyze(table, **LONG_RUN))["time_unused"]
    assert doubts(analyze(table, unweighted=True, **LONG_RUN)) == {}
    assert doubts(analyze(table.assign(t=range(200)), **LONG_RUN)) == {}


LEVELS = "run,t,y\n1,2,1\n1,6,3\n2,5,2\n2,8,4\n"
TIMED = {"replication_column": "run", "time_column": "t"}


def test_the_unseen_ends_of_a_time_average_are_named_and_can_be_given():
    report = analyze(LEVELS, **TIMED)
    assert (doubts(report).keys(), report.reason) == ({"start_unknown", "end_unknown"}, "suspect_data")
    report = analyze(LEVELS, start_time=0, start_level=0.5, end_time=10, **TIMED)
    assert doubts(report) == {}
    assert report.metrics["y"].estimate == pytest.approx(((1 + 4 + 12) + (2.5 + 6 + 8)) / 20)


def test_runs_that_all_have_a_row_at_each_end_need_nothing_more():
    assert doubts(analyze("run,t,y\n1,0,1\n1,6,3\n1,9,3\n2,0,2\n2,9,2\n", **TIMED)) == {}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (TIMED | {"start_time": 0}, "start_level: is needed"),
        (TIMED | {"start_time": 3, "start_level": 0}, "start_time: is after a run's first row"),
        (TIMED | {"end_time": "noon"}, "end_time: must be a number"),
        ({"start_level": 0}, "time_column: is needed"),
    ],
)
def test_a_start_or_an_end_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(InvalidInput, match=message):
        analyze(LEVELS, **arguments)


def test_dates_count_from_the_start_of_each_run():
    text = "run,t,y\n1,2025-01-01 08:00,9\n1,2025-01-01 08:02,3\n2,2025-01-02 08:00,9\n2,2025-01-02 08:01,1\n"
    report = analyze(text, warm_up={"time": 60}, end_time="0:03:00", **TIMED)
    assert report.metrics["y"].estimate == pytest.approx((6 + 1) / 2)
