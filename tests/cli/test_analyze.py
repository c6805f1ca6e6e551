"""`simstop analyze` gives the answer that numpy and scipy give on the same numbers."""

import gzip
import json
import os
import pty
import subprocess
import sys
from contextlib import suppress
from importlib import metadata
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from simstop_cli import app
from simstop_core import Batch, Experiment, Specification
from simstop_tables.analysis import feeding

SIMSTOP = Path(sys.executable).with_name("simstop")
NOISE = np.random.default_rng(5).normal(10, 1, (3, 400))


def csv(**columns):
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in zip(*columns.values(), strict=True)), ""])


@pytest.fixture
def analyze(tmp_path):
    def run(content, flags):
        path = tmp_path / "output.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        flags = flags.split() if isinstance(flags, str) else flags
        return CliRunner().invoke(app, ["analyze", str(path), *flags], catch_exceptions=False)

    return run


@pytest.fixture
def report(analyze):
    def run(content, flags):
        done = analyze(content, f"{flags} --json")
        assert done.exit_code in (0, 3), done.stderr
        return json.loads(done.stdout)

    return run


def test_replications_give_students_interval_under_the_columns_name(report):
    values = NOISE[0, :12]
    wait = report(csv(run=range(12), wait=values), "--kind replications --column 2 --confidence 90%")["metrics"]["wait"]
    assert (wait["low"], wait["high"]) == pytest.approx(stats.t.interval(0.9, 11, values.mean(), stats.sem(values)))


@pytest.mark.parametrize(
    ("flags", "code", "headline"),
    [
        ("", 0, "Estimate"),
        ("--relative 5%", 0, "Precise"),
        ("--absolute 0.001", 3, "Not precise yet"),
        ("--absolute 0.001 --max-observations 400", 3, "Out of budget"),
        ("--relative 5% --min-observations 500", 3, "Insufficient data"),
        ("--column nothing", 1, ""),
        ("--relative much", 2, ""),
    ],
)
def test_exit_codes(analyze, flags, code, headline):
    done = analyze(csv(wait=NOISE[0]), f"--kind replications {flags}")
    assert (done.exit_code, done.stdout.partition(":")[0]) == (code, headline)


def test_one_observation_and_no_target_is_no_failure(analyze):
    assert analyze("4.5\n", "--kind replications").exit_code == 0


def test_the_decision_is_taken_on_the_whole_file(report):
    calm_then_wild = np.append(np.tile(NOISE[0], 50), 1e6)
    whole = report(csv(wait=calm_then_wild), "--kind replications --method t --relative 1%")
    assert (whole["decision"], whole["observations"]) == ("continue", 20_001)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--at-most 10", np.mean(NOISE[0] <= 10)),
        ("--moment 2", np.mean(NOISE[0] ** 2)),
        ("--quantile 90%", np.quantile(NOISE[0], 0.9, method="inverted_cdf")),
        ("--quantile 90% --replication-column run", np.quantile(NOISE[0], 0.9, method="inverted_cdf")),
    ],
)
def test_statistics(report, flags, expected):
    metrics = report(csv(run=range(400), wait=NOISE[0]), f"--kind replications --column wait {flags}")["metrics"]
    assert metrics["wait"]["estimate"] == pytest.approx(expected, rel=2e-3)


def test_a_specification_names_the_columns_and_flags_override_it(report, tmp_path):
    metrics = {"wait": {}, "cost": {}, "on_time": {"of": "wait", "statistic": "probability", "at_most": 11}}
    (spec := tmp_path / "spec.json").write_text(
        json.dumps({"kind": "replications", "confidence": 0.8, "metrics": metrics})
    )
    got = report(csv(COST=NOISE[1], wait=NOISE[0]), f"--spec {spec} --confidence 0.99")["metrics"]
    expected = {"wait": NOISE[0].mean(), "cost": NOISE[1].mean(), "on_time": np.mean(NOISE[0] <= 11)}
    assert {name: metric["estimate"] for name, metric in got.items()} == pytest.approx(expected)
    assert got["wait"]["confidence"] == 0.99


@pytest.mark.parametrize("order", ["C", "F"], ids=["stacked", "interleaved"])
def test_replication_and_deletion(report, order):
    text = csv(rep=np.indices(NOISE.shape)[0].ravel(order), wait=NOISE.ravel(order))
    wait = report(text, "--kind replications --column wait --replication-column rep --warm-up 100")["metrics"]["wait"]
    means = NOISE[:, 100:].mean(axis=1)
    assert (wait["n"], wait["estimate"], wait["std"]) == pytest.approx((3, means.mean(), means.std(ddof=1)))


def test_a_replication_that_returns_after_it_was_closed_is_refused(analyze, monkeypatch):
    monkeypatch.setattr(feeding, "MAX_INTERLEAVED", 2)
    text = "rep,wait\n1,5\n2,6\n" + "3,7\n" * 40_000 + "1,8\n"
    done = analyze(text, "--kind replications --column wait --replication-column rep")
    assert "line 40004: more than 2 replications are mixed together" in done.stderr


def test_runs_of_a_steady_state_are_streams(report):
    text = csv(rep=np.repeat([1, 2, 3], 400), wait=NOISE.ravel())
    experiment = Experiment(Specification(kind="steady_state", warm_up=50))
    for stream, values in enumerate(NOISE):
        experiment.add(Batch(values, stream=str(stream)))
    wait = report(text, "--kind steady_state --column wait --replication-column rep --warm-up 50")["metrics"]["wait"]
    assert (wait["warm_up"], wait["high"]) == (150, pytest.approx(experiment.decide().metrics["value"].high))


LEVELS = "rep,t,queue\n1,0,2\n1,4,0\n1,5,6\n2,0,1\n2,8,3\n"


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--kind replications --end-time 10", (3.8 + 1.4) / 2),
        ("--kind replications --end-time 10 --warm-up-time 5", (6 + 1.8) / 2),
        ("--kind replications --warm-up-time 4 --unweighted", (3 + 3) / 2),
        ("--kind steady_state --end-time 10 --warm-up 0", (38 + 14) / 20),
    ],
)
def test_times(report, flags, expected):
    metrics = report(LEVELS, f"--column queue --time-column t --replication-column rep {flags}")["metrics"]
    assert metrics["queue"]["estimate"] == pytest.approx(expected)


def test_pairs_are_matched_by_replication_and_the_unmatched_are_named(report):
    first, second = NOISE[0, :20], NOISE[0, :20] + NOISE[1, :20] / 100
    text = csv(design=["a"] * 20 + ["b"] * 19, rep=[*range(20), *range(19, 0, -1)], y=[*first, *second[:0:-1]])
    flags = "--kind comparison --column y --system-column design --replication-column rep --common-random-numbers"
    got = report(text, f"{flags} --method t")
    (difference,) = got["differences"]
    expected = stats.ttest_rel(first[1:], second[1:]).confidence_interval()
    assert (difference["low"], difference["high"]) == pytest.approx(expected)
    assert "left out the replications '0'" in got["warnings"][0]["detail"]


def test_systems_side_by_side(analyze):
    text = csv(slow=NOISE[0] + 2, quick=NOISE[1], other=NOISE[2] + 1)
    done = analyze(
        text, "--kind comparison --column 1 --column 2 --column 3 --goal select --best min --indifference 0.5"
    )
    assert done.exit_code == 0
    assert [line.split()[0] for line in done.stdout.splitlines() if line.rstrip().endswith(" selected")] == ["quick"]


def test_cycles_from_sums_and_lengths(report):
    got = report(csv(total=NOISE[0], length=NOISE[1]), "--kind regenerative --column total --length-column length")
    assert got["metrics"]["total"]["estimate"] == pytest.approx(NOISE[0].sum() / NOISE[1].sum())


def test_each_phase_of_a_cycle_is_shown(analyze):
    done = analyze(csv(load=NOISE.ravel() + np.tile([0, 30, 60], 400)), "--kind cyclic --period 3 --warm-up 0")
    phases = [line.split() for line in done.stdout.partition("Phase")[2].splitlines()[2:5]]
    assert [round(float(cells[2])) for cells in phases] == [10, 40, 70]


def test_strata(report):
    text = csv(day=["dry", "wet"] * 200, y=NOISE[0] + np.tile([0, 10], 200))
    got = report(text, "--kind replications --column y --stratum-column day --stratum dry=0.9 --stratum wet=0.1")
    assert got["metrics"]["y"]["estimate"] == pytest.approx(
        0.9 * NOISE[0, ::2].mean() + 0.1 * NOISE[0, 1::2].mean() + 1
    )


def test_a_control_variate(report):
    text = csv(y=NOISE[0] + NOISE[1] / 10, x=NOISE[0])
    got = report(text, "--kind replications --column y --column x --known-mean x=10")
    assert got["metrics"]["y"]["variance_saved"] > 0.98


def test_rows_left_out_are_told_on_stderr_and_in_the_report(analyze):
    done = analyze("run,wait\n1,4\n2,NA\n3,6\nMean,5\n", "--kind replications --column wait --skip-missing --json")
    got = json.loads(done.stdout)
    details = {warning["detail"] for warning in got["warnings"] if warning["code"] == "rows_left_out"}
    assert details == {"left out line 3: no value in column 'wait'", "left out line 5: summary rows"}
    assert all(detail in done.stderr for detail in details)
    assert (got["missing"], got["metrics"]["wait"]["estimate"]) == (1, 5)


@pytest.mark.parametrize(
    ("text", "flag"),
    [(LEVELS, "--replication-column"), ("policy,queue\n" + "fifo,1\n" * 200 + "lifo,2\n", "--system-column")],
    ids=["runs", "systems"],
)
def test_pooling_runs_or_systems_draws_a_warning(analyze, text, flag):
    assert flag in analyze(text, "--kind replications --column queue").stderr


def test_rows_chosen_by_a_condition_draw_no_warning_about_the_others(analyze):
    text = "load,policy,queue\n1,fifo,1\n1,fifo,2\n2,lifo,3\n"
    assert "pooled" not in analyze(text, "--kind replications --column queue --where load=1").stderr


def test_labels_that_are_equal_only_as_numbers_stay_apart(report):
    got = report("rep,wait\n1.1,5\n1.10,7\n", "--kind replications --column wait --replication-column rep")
    assert got["observations"] == 2


def test_omnet_vectors_are_weighted_by_time_run_by_run(report):
    rows = ["A,vector,Net.q,length,,,0 4 5,2 0 6", "B,runattr,,,seed,1,,", "B,vector,Net.q,length,,,0 8,1 3", ""]
    text = "\n".join(["run,type,module,name,attrname,attrvalue,vectime,vecvalue", *rows])
    got = report(
        text, "--kind replications --column vecvalue --time-column vectime --replication-column run --end-time 10"
    )
    assert got["metrics"]["vecvalue"]["estimate"] == pytest.approx((3.8 + 1.4) / 2)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--column queue", "--kind: is required"),
        ("--kind steady --column queue", "did you mean 'steady_state'"),
        ("--kind steady_state --column queue --time-column t", "line 5: times: 0 is before 5"),
        ("--kind steady_state --column queue --warm-up-time 3", "--time-column: is needed"),
        ("--kind replications --column queue --warm-up 1", "--replication-column"),
        (
            "--kind replications --column queue --replication-column rep --warm-up 2",
            "replication '2': has nothing left",
        ),
        ("--kind replications --column queue --goal estimate", "--system-column: is needed"),
        ("--kind comparison --column queue", "a comparison needs two"),
        ("--kind regenerative --column queue", "pass `--regeneration-value`"),
        ("--kind replications --column queue --quantile 0.5 --moment 2", "give one of"),
        ("--kind replications --column queue --known-mean size=1", "'size' is not a metric"),
        ("--kind replications --column queue --relative 5", "0.05 is 5%"),
        ("--spec {kind", "--spec: is not JSON"),
        ("--spec absent.json", "absent.json: No such file"),
    ],
)
def test_a_mistake_gets_one_line_that_says_how_to_mend_it(analyze, flags, message):
    done = analyze(LEVELS, flags)
    assert (done.exit_code, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert message in done.stderr


def test_names_are_never_markup_or_escapes(analyze):
    marked = analyze("[red]a[/x] :smile:\n1\n2\n", "--kind replications")
    assert "[red]a[/x] :smile:" in marked.stdout
    escaped = analyze("n,\x1b]0;title\x07\n1,2\n", "--kind replications")
    assert "\\x1b]0;title" in escaped.stderr
    assert "\x1b" not in escaped.stderr


@pytest.mark.parametrize(("offset", "unit"), [(1e12, 1), (0, 1e-200), (0, 1e200)])
def test_the_digits_shown_resolve_the_interval(analyze, report, offset, unit):
    text = csv(wait=offset + NOISE[0] * unit)
    wait = report(text, "--kind replications")["metrics"]["wait"]
    cells = next(line for line in analyze(text, "--kind replications").stdout.splitlines() if " to " in line).split()
    assert float(cells[2]) == pytest.approx(wait["low"], rel=0, abs=wait["half_width"] / 50)


def test_gzip(analyze, report):
    packed = gzip.compress(csv(wait=NOISE[0]).encode())
    assert report(packed, "--kind replications")["observations"] == 400
    assert "damaged or cut short" in analyze(packed[:-99], "--kind replications").stderr


def test_several_files_and_a_sweep(tmp_path):
    paths = [tmp_path / f"{run}.csv" for run in range(3)]
    for run, path in enumerate(paths):
        path.write_text(csv(tills=[1, 1, 2], doors=["a", "b", "a"], wait=NOISE[run, :3]))
    flags = "--kind replications --column wait --system-column tills --system-column doors --goal estimate"
    done = CliRunner().invoke(app, ["analyze", *map(str, paths), *flags.split(), "--json"])
    cells = {name: cell["metrics"]["wait"]["estimate"] for name, cell in json.loads(done.stdout)["systems"].items()}
    names = ["tills=1,doors=a", "tills=1,doors=b", "tills=2,doors=a"]
    assert cells == pytest.approx(dict(zip(names, NOISE[:, :3].mean(axis=0), strict=True)))


def test_advice_names_flags_in_json_too_and_a_pooled_result_is_not_precise(analyze):
    text = csv(lauf=np.repeat([1, 2, 3], 400), step=np.tile(range(400), 3), wait=NOISE.ravel())
    done = analyze(text, "--kind replications --column wait --relative 5% --json")
    assert done.exit_code == 3
    assert "`--replication-column lauf`" in json.loads(done.stdout)["warnings"][0]["detail"]


def test_the_start_of_a_level_and_values_that_mean_missing(report):
    flags = "--column q --time-column t --start-time 0 --start-level 2 --end-time 0:00:10 --na -1 --na ? --skip-missing"
    got = report("t,q\n5,4\n7,-1\n", f"--kind steady_state --warm-up 0 {flags}")
    assert got["metrics"]["q"]["estimate"] == pytest.approx(3)


def test_a_session_s_specification_and_export_read_back(server, api, name, report, tmp_path):
    metrics = {"queue": {"time_weighted": True}, "short": {"of": "queue", "statistic": "probability", "at_most": 1}}
    metrics["short"]["time_weighted"] = True
    spec = {"kind": "steady_state", "warm_up": 0, "metrics": metrics, "keep_observations": True}
    api.put(path := f"/v1/sessions/{name}", json=spec)
    for stream, times in {"1": [0, 1], "b": [0, 3]}.items():
        api.post(f"{path}/observations", json={"values": [1, 5], "times": times, "end_time": 4, "stream": stream})
    (saved := tmp_path / "session.json").write_text(api.get(path).text)
    for export, flags in [("observations", f"--spec {saved}"), ("record", "")]:
        got = report(api.get(f"{path}/{export}").content, flags)["metrics"]
        assert (got["queue"]["estimate"], got["short"]["estimate"]) == pytest.approx((3, 0.5))


@pytest.mark.parametrize("streams", [[None], ["a", "b"]])
@pytest.mark.parametrize("kind", [{"kind": "steady_state"}, {"kind": "cyclic", "period": {"time": 2, "phases": 2}}])
def test_a_record_keeps_an_end_that_was_posted_by_itself(server, api, name, report, kind, streams):
    spec = kind | {"warm_up": 0 if "period" not in kind else {"time": 0}, "keep_observations": True}
    api.put(path := f"/v1/sessions/{name}", json=spec | {"metrics": {"queue": {"time_weighted": True}}})
    batches = [{"values": [1], "times": [0]}, {"values": [], "end_time": 1}, {"values": [6], "times": [2]}]
    for batch, stream in product([*batches, {"values": [], "end_time": 100}], streams):
        assert api.post(f"{path}/observations", json=batch | {"stream": stream}).is_success
    for got in (api.get(path).json(), report(api.get(f"{path}/record").content, "")):
        assert got["metrics"]["queue"]["estimate"] == pytest.approx(5.9)


def test_a_pipe_can_be_compared_and_a_terminal_shows_progress():
    screen, terminal = pty.openpty()
    command = [SIMSTOP, "analyze", "-", "--kind=comparison", "--column=queue", "--system-column=rep", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(command, input=LEVELS.encode(), stdout=subprocess.PIPE, stderr=terminal, env=environment)
    os.close(terminal)
    shown = b""
    with suppress(OSError), os.fdopen(screen, "rb", buffering=0) as file:
        while piece := file.read(4096):
            shown += piece
    assert json.loads(done.stdout)["differences"][0]["estimate"] == pytest.approx(8 / 3 - 2)
    assert b"Line 6" in shown


def test_a_bare_1_is_not_taken_for_a_target_of_100_percent():
    done = CliRunner().invoke(app, ["analyze", "-", "--kind", "replications", "--relative", "1"], input="1\n2\n")
    assert (done.exit_code, "percentage" in done.stderr) == (2, True)


def test_the_version_is_the_distributions():
    assert CliRunner().invoke(app, ["--version"]).stdout.strip() == metadata.version("simstop")
