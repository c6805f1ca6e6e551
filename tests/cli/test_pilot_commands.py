"""`simstop validate` and `simstop warm-up`"""

import json

import numpy as np
import pytest
from scipy import stats

from simstop_core.analyses import analyse_warm_up
from tests.cli.commands import invoke


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(path, **columns):
    np.savetxt(path, np.column_stack(list(columns.values())), "%s", ",", header=",".join(columns), comments="")


def test_several_measures_are_validated_to_a_relative_tolerance():
    rng = np.random.default_rng(1)
    model, real = rng.normal([[5], [200]], [[0.2], [8]], (2, 60)), rng.normal([[5.1], [230]], [[0.2], [8]], (2, 20))
    write("model.csv", wait=model[0], stay=model[1])
    write("real.csv", minutes=real[1], queue=real[0])
    command = "validate model.csv --real real.csv --column wait --column stay --real-column queue --real-column minutes"
    done = invoke(None, *command.split(), "--relative", "10%", "--json")
    wait, stay = json.loads(done.stdout)["measures"].values()
    expected = stats.ttest_ind(model[0], real[0], equal_var=False).confidence_interval(0.975)
    assert [wait["low"], wait["high"]] == pytest.approx(np.array(expected) / real[0].mean())
    assert (done.exit_code, wait["valid"], stay["valid"]) == (3, "yes", "no")
    done = invoke(None, *command.split(), "--relative", "20%")
    assert (done.exit_code, done.stdout.splitlines()[0]) == (
        0,
        "The model is within 20% of the real system on wait, stay.",
    )
    assert f"{100 * stay['estimate']:.1f}" in done.stdout
    assert "--relative" in invoke(None, *command.split()).stderr


def runs(rng, first, count=5):
    return 10 + (first - 10) * np.exp(-np.arange(1000) / 30) + rng.normal(size=(count, 1000))


def test_the_warm_up_is_found_from_all_runs_and_drawn(tmp_path):
    values = runs(np.random.default_rng(2), 0)
    write("runs.csv", run=np.tile(np.arange(5), 1000), wait=values.T.ravel())
    flags = "runs.csv --column wait --replication-column run --plot welch.svg --json"
    done = invoke(None, "warm-up", *flags.split())
    result = json.loads(done.stdout)
    assert (done.exit_code, result["warm_up"]) == (0, analyse_warm_up(list(values), ["auto"]).warm_up)
    assert 60 < result["warm_up"] < 400
    assert f"warm-up: {result['warm_up']}" in (tmp_path / "welch.svg").read_text()


def test_starting_states_stand_side_by_side():
    rng = np.random.default_rng(3)
    values = np.concatenate([runs(rng, 0, 2), runs(rng, 40, 2)]).ravel()
    write("runs.csv", start=np.repeat(["empty", "full"], 2000), run=np.arange(4000) // 1000 % 2, wait=values)
    flags = "runs.csv --column wait --replication-column run --start-column start"
    lines = invoke(None, "warm-up", *flags.split()).stdout.splitlines()
    assert lines[0].startswith("The starts agree after")
    assert [line.split()[:2] for line in lines[4:6]] == [["empty", "2"], ["full", "2"]]


def test_runs_that_follow_one_another_are_taken_apart_or_draw_a_warning(tmp_path):
    values = runs(np.random.default_rng(4), 0, 3)
    tables = ("t,wait\n" + "".join(f"{t},{wait}\n" for t, wait in enumerate(run)) for run in values)
    (tmp_path / "tables.csv").write_text("".join(tables))
    command = ["warm-up", "tables.csv", "--column", "wait", "--json"]
    assert "`--table each` if each is a run" in invoke(None, *command).stderr
    result = json.loads(invoke(None, *command, "--table", "each").stdout)
    assert (result["n"], result["warm_up"]) == (1000, analyse_warm_up(list(values), ["auto"]).warm_up)
    write("stacked.csv", run=np.repeat([1, 2, 3], 1000), t=np.tile(np.arange(1000), 3), wait=values.ravel())
    printed = invoke(None, "warm-up", "stacked.csv", "--column", "wait").stdout
    assert "`--replication-column run`" in printed
    assert "--system-column" not in printed


def test_a_model_is_not_validated_in_silence_on_a_misreading():
    rng = np.random.default_rng(5)
    write("model.csv", nurses=np.repeat([2, 3], 40), wait=rng.normal(np.repeat([6, 4], 40), 0.3))
    write("real.csv", wait=rng.normal(5, 0.3, 30))
    command = ["validate", "model.csv", "--real", "real.csv", "--column", "wait", "--relative"]
    assert "all rows were pooled, though column 'nurses'" in invoke(None, *command, "10%").stdout
    assert invoke(None, *command, "10").stderr.startswith("error: --relative: must be a fraction")
    assert invoke(None, *command, "10%", "--table", "each").stderr.startswith("error: --table: cannot be each")
