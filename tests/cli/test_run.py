"""`simstop run`, with small shell scripts for simulators."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

from simstop_core.study import Revision
from simstop_service.sessions.blocking import Store
from tests.cli.commands import invoke, started
from tests.support.server import eventually

NOISE = 'echo "10.$(($1 % 1000 / 100))$(($1 % 10))"'


@pytest.fixture
def run(server, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(flags, script, *arguments):
        flags = flags.split() if isinstance(flags, str) else flags
        return invoke(server, "run", "--name", name, "--json", *flags, "--", "sh", "-c", script, "sim", *arguments)

    return run


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def pids_in(path):
    return list(map(int, path.read_text().split())) if path.exists() else []


def test_a_study_in_process_and_several_commands_on_a_remote_one_stop_alike(server, name):
    study = ["run", "--name", name, "--jobs", "2", "--relative", "1%", "--json", "--", "sh", "-c", NOISE, "-", "{seed}"]

    def outcome(service):
        with started(service, *study) as command:
            report = json.loads(command.communicate(timeout=120)[0])
            return command.returncode, report["reason"], report["at_stop"]

    with ThreadPoolExecutor(3) as pool:
        local, *remote = pool.map(outcome, [None, server, server])
    assert local[:2] == (0, "precision_reached")
    assert remote == [local, local]


def test_arguments_are_plain_text(run, tmp_path):
    systems = ["--system", "a b; touch x", "--system", "$(touch x){seed}", "--common-random-numbers"]
    script = 'printf "%s\\n" "$1|$2|$3" >> arguments; echo 1.5'
    result = run([*systems, "--max-observations", "2"], script, "{system}", "r{replication}", '{"a": {b}} *')
    assert result.exit_code == 0
    lines = (tmp_path / "arguments").read_text().splitlines()
    assert lines == ['a b; touch x|r0|{"a": {b}} *', '$(touch x){seed}|r0|{"a": {b}} *']
    assert not (tmp_path / "x").exists()


def test_factors_fill_their_placeholders_and_the_record_has_every_seed(run, tmp_path):
    flags = "--factor tills=2,3 --factor code=007 --max-observations 4 --record runs.csv --html study.html"
    result = run(flags, 'echo "$1 $2 $3" >> arguments; echo $2.$(($1 % 10))', "{seed}", "{tills}", "{code}")
    systems = json.loads(result.stdout)["systems"]
    assert [each["parameters"] for each in systems.values()] == [{"tills": n, "code": "007"} for n in (2, 3)]
    runs = [line.split() for line in (tmp_path / "arguments").read_text().splitlines()]
    assert [run[1:] for run in runs] == [["2", "007"], ["3", "007"]] * 2
    assert all(seed in (tmp_path / "runs.csv").read_text() for seed, *_ in runs)
    assert "tills=3,code=007" in (tmp_path / "study.html").read_text()


def test_a_database_keeps_the_study_for_the_same_command(tmp_path):
    study = f"run --database sqlite:///{tmp_path}/s.db --max-observations 3 --json -- echo {{seed}}".split()
    first, again = invoke(None, *study), invoke(None, *study)
    assert json.loads(first.stdout)["metrics"] == json.loads(again.stdout)["metrics"]
    assert "had already stopped" in again.stderr
    with Store(tmp_path / "s.db") as store:
        store.apply("run", lambda session: session.revise(Revision(max_observations=4)))
    assert "Going on from 3 results" in invoke(None, *study).stderr
    assert "Going on" not in first.stderr


def test_a_run_that_prints_without_end_fails(run, monkeypatch):
    monkeypatch.setattr("simstop_cli.runner.programs.MAX_OUTPUT_BYTES", 1 << 20)
    result = run("--relative 1%", "head -c 2000000 /dev/zero; sleep 60", "{seed}")
    assert (result.exit_code, "printed more than 1 MiB" in result.stderr) == (1, True)


def test_what_a_run_leaves_in_the_background_ends_with_it(run, tmp_path):
    assert run("--max-observations 2", "sleep 60 & echo $! >> pids; echo 1.$1", "{replication}").exit_code == 0
    assert eventually(lambda: all(map(is_gone, pids_in(tmp_path / "pids"))))


def test_a_signal_to_the_whole_job_stores_no_half_run(server, api, name, tmp_path):
    script = "trap 'echo 1.5; exit 0' TERM; sleep 3; echo $$ >> pids; sleep 60 & wait"
    study = ["run", "--name", name, "--jobs", "4", "--relative", "1%", "--", "sh", "-c", script]
    with started(server, *study, cwd=tmp_path) as command:
        eventually(lambda: len(pids_in(tmp_path / "pids")) == 4)
        for pid in pids_in(tmp_path / "pids"):
            os.kill(pid, signal.SIGTERM)
        eventually(lambda: all(map(is_gone, pids_in(tmp_path / "pids"))))
        command.send_signal(signal.SIGTERM)
        assert command.wait(60) == 130
    report = api.get(f"/v1/sessions/{name}").json()
    assert (report["observations"], report["pending"]) == (0, 0)


def test_the_best_system_is_selected(run):
    flags = "--system 3 --system 1 --system 2 --goal select --best min --indifference 2 --rarest-outcome 0.3 --jobs 3"
    result = run(flags, 'echo "$2.$(($1 % 10))"', "{seed}", "{system}")
    assert (result.exit_code, json.loads(result.stdout)["best"]) == (0, "1")


def test_the_budget_has_an_exit_code_of_its_own(run):
    result = run("--relative 0.001% --max-observations 5 --jobs 2", NOISE, "{seed}")
    assert (result.exit_code, json.loads(result.stdout)["observations"]) == (3, 5)


@pytest.mark.parametrize(
    ("flags", "printed", "expected"),
    [
        (["--column", "wait", "--column", "cost"], "Bank v2\\nwait,cost\\n2.5,7\\n", {"wait": 2.5, "cost": 7}),
        (["--column", "wait"], '{"wait": 2.5, "cost": 7}', {"wait": 2.5}),
        (["--column", "2"], "9 2.5\\n", {"value": 2.5}),
        (["--label", "mean wait", "--label", "n"], "mean wait: 25D-1 min, run 3, n=7.", {"mean wait": 2.5, "n": 7}),
        (["--label", "w"], "w1 = 9\\nnew 8\\nw = 2,5\\n", {"w": 2.5}),
        (["--series", "--warm-up", "1"], "99.5\\n2.5\\n3.5\\n", {"value": 3}),
        (["--series", "--column", "q", "--time-column", "t", "--end-time", "4"], "t,q\\n0,1\\n1,5\\n", {"q": 4}),
    ],
)
def test_the_result_is_found_in_what_the_program_prints(run, flags, printed, expected):
    result = run([*flags, "--max-observations", "1"], 'printf "$1"', printed)
    assert result.exit_code == 0, result.stderr
    assert {name: metric["estimate"] for name, metric in json.loads(result.stdout)["metrics"].items()} == expected


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_label_is_found_in_any_encoding_and_among_colours(run, tmp_path, encoding):
    (tmp_path / "printed").write_text("Größe: \x1b[1m2.5\x1b[0m\r\n", encoding)
    result = run("--label Größe --max-observations 1", "cat printed")
    assert json.loads(result.stdout)["metrics"]["Größe"]["estimate"] == 2.5


@pytest.mark.parametrize(
    ("flags", "script", "message"),
    [
        ("", "echo 1.5; exit 7", "exited with status 7"),
        ("", "kill -KILL $$", "killed by signal 9"),
        ("", "true", "printed nothing"),
        ("", "echo 1.5; echo 2.5", "2 values where one is expected"),
        ("", "echo mean wait is 3.5 min", "--label"),
        ("--series --warm-up 5", "echo 1.5", "nothing is left after the warm-up"),
        ("--label wait", "echo wait: unknown", "no number follows 'wait'"),
        ("--label wait", "echo wait: nan", "--skip-missing"),
        ("--timeout 0.3", "sleep 60", "--timeout of 0.3 s"),
    ],
)
def test_a_replication_that_keeps_failing_ends_the_study_with_its_stderr(run, flags, script, message):
    result = run(f"--relative 1% {flags}", f"echo out of tills >&2; {script}", "{seed}")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr
    assert "  | out of tills" in result.stderr
    assert "has failed 3 times" in result.stderr


def test_a_failed_run_is_repeated_with_its_seed_and_reported(run, tmp_path):
    script = 'echo $1 >> seeds; [ "$(wc -l < seeds)" -ne 2 ] && echo 1.$1'
    report = json.loads(run("--max-observations 3", script, "{seed}").stdout)
    first, failed, *later = (tmp_path / "seeds").read_text().split()
    assert (len(later), later.count(failed), later.count(first)) == (2, 1, 0)
    assert (report["observations"], report["warnings"][0]["code"]) == (3, "runs_failed")


def test_a_run_that_holds_up_the_rest_is_pointed_out(run, monkeypatch):
    monkeypatch.setattr("simstop_cli.runner.jobs._OVERDUE_SECONDS", 0)
    monkeypatch.setattr("simstop_cli.runner.jobs._OVERDUE_FACTOR", 0)
    result = run("--max-observations 2 --jobs 2", '[ "$1" = 0 ] && sleep 1; echo 1.$1', "{replication}")
    assert "sim 0) is taking far longer" in result.stderr


def test_the_stop_ends_the_runs_and_what_they_started(run, api, name, tmp_path):
    def stop_from_elsewhere():
        eventually(lambda: len(pids_in(tmp_path / "pids")) == 4)
        api.post(f"/v1/sessions/{name}/observations", json={"values": [1, 2], "replication": 0})

    with ThreadPoolExecutor(1) as pool:
        pool.submit(stop_from_elsewhere)
        result = run("--max-observations 2 --jobs 2", "(trap '' TERM; exec sleep 60) & echo $$ $! >> pids; wait")
    assert result.exit_code == 0
    assert eventually(lambda: all(map(is_gone, pids_in(tmp_path / "pids"))))


def test_an_interruption_counts_no_half_run_and_gives_the_claims_back(server, api, name, tmp_path):
    script = "trap 'echo 1.5; exit 0' TERM; sleep 60 & echo $! >> pids; wait"
    study = ["run", "--name", name, "--jobs", "2", "--relative", "1%", "--json", "--", "sh", "-c", script]
    with started(server, *study, cwd=tmp_path) as command:
        eventually(lambda: len(pids_in(tmp_path / "pids")) == 2)
        command.send_signal(signal.SIGTERM)
        report = json.loads(command.communicate(timeout=60)[0])
    assert (command.returncode, report["observations"]) == (130, 0)
    assert all(map(is_gone, pids_in(tmp_path / "pids")))
    claims = api.post(f"/v1/sessions/{name}/claims", json={"count": 2}).json()["claims"]
    assert [claim["replication"] for claim in claims] == [0, 1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--confidence 0.9", "would never end"),
        ("--relative 5% --lines x", "error: --lines: must be"),
        ("--relative 5", "error: --relative: must be a fraction"),
        ("--relative 1%", "same result; pass it {seed}"),
        ("--relative 1% --kind steady_state", "simstop feed"),
        ("--relative 1% --system a --system b", "{system}"),
        ("--relative 1% --factor tills=2,3", "lacks {tills}"),
        ("--relative 1% --factor seed=2,3", "another name"),
        ("--relative 1% --antithetic", "{antithetic}"),
        ("--relative 1% --database sqlite:///x.db", "give one"),
        ("", "there is no session"),
    ],
)
def test_a_study_that_cannot_work_is_refused(run, flags, message):
    result = run(flags, "echo 1.5")
    assert result.exit_code == 1
    assert message in result.stderr


@pytest.mark.parametrize(
    ("program", "message"),
    [
        ("./no-such-sim", "./no-such-sim: No such file or directory\n"),
        ("python sim.py", "leave out the quotes"),
        ("./sim.py", "needs its interpreter"),
        ("sim.py", "write ./sim.py"),
    ],
)
def test_a_program_that_cannot_start_is_named(server, tmp_path, monkeypatch, program, message):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.defpath)
    (tmp_path / "sim.py").write_text("print(1)")
    result = invoke(server, "run", "--relative", "1%", "--", program, "{seed}")
    assert result.exit_code == 1
    assert message in result.stderr


def test_a_temporary_study_that_fails_ends_on_the_cause_and_not_on_how_to_resume():
    result = invoke(None, "run", "--relative", "1%", "--", "sh", "-c", "echo no tills >&2; exit 7")
    assert result.exit_code == 1
    assert result.stderr.endswith("has failed 3 times: it exited with status 7; no tills\n")


def test_a_study_that_is_given_up_still_gives_its_report(run, monkeypatch):
    monkeypatch.setattr("simstop.runs.patience._LEAST", {"no_variation": 1})
    monkeypatch.setattr("simstop.runs.patience._GROWTH", 1)
    result = run("--relative 1%", "echo 2.5", "{seed}")
    assert (result.exit_code, json.loads(result.stdout)["metrics"]["value"]["estimate"]) == (3, 2.5)
    assert "given up after" in result.stderr


FIRST_THEN_OTHERS = '[ $1 = 0 ] && echo "$2" || echo "$3"', "{replication}"


@pytest.mark.parametrize(
    ("flags", "printed"),
    [("", ["950ms", "1.1s"]), ("--label t", ["t: 950ms", "t: 1.1s"]), ("--label t", ["t: 950 ms.", "t: 1.1 s (slow)"])],
)
def test_runs_that_print_different_units_are_not_averaged(run, flags, printed):
    result = run(f"--max-observations 2 {flags}", *FIRST_THEN_OTHERS, *printed)
    assert (result.exit_code, "in 's', and another run in 'ms'" in result.stderr) == (1, True)


@pytest.mark.parametrize("printed", [["t: 1 minute", "t: 3 minutes"], ["t: 1 hit", "t: 3 seen"], ["t 1, s", "t 3, h"]])
def test_a_plural_or_another_word_after_the_number_is_no_change_of_unit(run, printed):
    result = run("--max-observations 2 --label t", *FIRST_THEN_OTHERS, *printed)
    assert json.loads(result.stdout)["metrics"]["t"]["estimate"] == 2
