"""`simstop feed`"""

import json
import subprocess

import numpy as np
import pytest

from tests.cli.commands import invoke, started
from tests.support.server import eventually


@pytest.fixture
def feed(server, name, tmp_path, monkeypatch):
    def run(text, flags):
        (tmp_path / "printed").write_text(text)
        with (tmp_path / "printed").open("rb") as file:
            monkeypatch.setattr("simstop_cli.piping.STDIN", file.fileno())
            return invoke(server, "feed", name, *flags.split())

    return run


def observations(api, name):
    return api.get(f"/v1/sessions/{name}/decision").json().get("observations")


def test_an_endless_program_is_ended_at_the_stop(server, name):
    endless = ["awk", "BEGIN { while (1) print 10 + rand() }"]
    flags = ["--kind", "replications", "--relative", "0.02%", "--json"]
    with (
        subprocess.Popen(endless, stdout=subprocess.PIPE) as program,
        started(server, "feed", name, *flags, stdin=program.stdout) as feed,
    ):
        program.stdout.close()
        report = json.loads(feed.communicate(timeout=60)[0])
        assert program.wait(60) != 0
    assert (feed.returncode, report["reason"]) == (0, "precision_reached")
    assert report["metrics"]["value"]["estimate"] == pytest.approx(10.5, abs=0.01)


def test_a_slow_pipe_is_posted_line_by_line_and_a_stop_from_elsewhere_ends_it(server, api, name):
    api.put(f"/v1/sessions/{name}", json={"kind": "replications", "precision": {"absolute": 1}, "max_observations": 3})
    with started(server, "feed", name) as feed:
        print(1.5, file=feed.stdin, flush=True)
        eventually(lambda: observations(api, name) == 1)
        print(2.5, file=feed.stdin, flush=True)
        eventually(lambda: observations(api, name) == 2)
        api.post(f"/v1/sessions/{name}/observations", json={"values": 2})
        assert feed.wait(60) == 3
        assert feed.stdout.read().startswith("Out of budget")


def test_input_that_ends_first_is_reported_and_can_be_added_to(feed):
    flags = "--kind replications --relative 1% --column wait --column cost=3 --skip-missing --json"
    first = feed("My model\nrun,wait,price\n1,2.5,10\n2,NA,20\n3,3.5,30\n", flags)
    assert first.exit_code == 3
    assert "input ended before the stop" in first.stderr
    assert "line 4" in " ".join(warning["detail"] for warning in json.loads(first.stdout)["warnings"])
    metrics = json.loads(feed("wait,cost\n6,40\n", "--json").stdout)["metrics"]
    assert {name: (each["n"], each["estimate"]) for name, each in metrics.items()} == {"wait": (3, 4), "cost": (4, 25)}


def test_levels_are_weighted_by_time_up_to_the_end(feed):
    flags = "--kind steady_state --warm-up 0 --column queue --time-column t --end-time 10 --json"
    result = feed("t,queue\n0,1\n1,3\n", flags)
    assert result.exit_code == 0
    assert json.loads(result.stdout)["metrics"]["queue"]["estimate"] == pytest.approx(2.8)


def test_a_level_has_a_start_and_its_clock_may_be_dates(feed):
    flags = "--kind steady_state --warm-up 0 --column q --time-column t --start-time 2025-01-01T08:00 --start-level 0"
    result = feed("t,q\n2025-01-01 08:01,4\n", f"{flags} --end-time 2025-01-01T08:04 --json")
    assert json.loads(result.stdout)["metrics"]["q"]["estimate"] == pytest.approx(3)


def test_a_long_series_is_one_replication(feed):
    values = np.random.default_rng(1).random(30_000)
    report = json.loads(feed("\n".join(map(str, values)), "--kind replications --series --json").stdout)
    assert (report["observations"], report["metrics"]["value"]["estimate"]) == (1, pytest.approx(values.mean()))


def test_a_system_of_a_comparison_can_be_fed(feed):
    result = feed("1.5\n2.5\n", '--spec {"kind":"comparison","systems":["a","b"]} --system b --json')
    assert [system["n"] for system in json.loads(result.stdout)["systems"].values()] == [0, 2]


def test_a_stopped_session_is_not_passed_off_as_this_run(feed):
    feed("1.5\n2.5\n", "--kind replications --max-observations 2")
    again = feed("7.5\n", "--json")
    assert "had already stopped" in again.stderr
    assert json.loads(again.stdout)["observations"] == 2


@pytest.mark.parametrize(
    ("created", "flags"),
    [
        ({"kind": "replications", "metrics": {"q": {}}}, "--series"),
        ({"kind": "steady_state", "metrics": {"q": {"time_weighted": True}}}, "--unweighted --time-column t"),
    ],
)
def test_a_flag_that_a_joined_session_would_ignore_is_refused(feed, api, name, created, flags):
    api.put(f"/v1/sessions/{name}", json=created)
    assert feed("t,q\n0,1\n1,3\n", flags).stderr.startswith(f"error: {flags.split()[0]}: this session")
    assert observations(api, name) == 0


def test_a_refusal_by_the_service_names_its_flag(feed):
    feed("1.5\n", "--kind replications")
    assert feed("2.5\n", "--kind replications --confidence 90%").stderr.endswith("(the flag is --confidence)\n")


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("1.5\n2.5\n", "", "there is no session"),
        ("1.5\n2.5\n", "--relative 1%", "--kind"),
        ("1.5\n2.5\n", "--kind replications --confidence 7", "error: --confidence: must be"),
        ("1.5\n", "--kind replications --series --warm-up 5", "(the flag is --skip-missing)"),
        ("", "--kind replications", "is empty"),
        ("1.5\nnan\n2.5\n", "--kind replications", "line 2"),
        ("t,q\n1,1\n3,1\n2,1\n", "--kind steady_state --column q --time-column t", "line 4: times[1]: 2 is before"),
    ],
)
def test_a_failure_names_its_cause(feed, text, flags, message):
    result = feed(text, flags)
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


@pytest.mark.parametrize(
    ("text", "flags", "warning"),
    [
        ("k,y\n" + "".join(f"{i // 9},{i // 9 * 9 + i % 4}.5\n" for i in range(27)), "", "pass --where k=0 for one"),
        ("t,y\n2,1\n6,3\n9,2\n", "--series --time-column t", "--end-time"),
    ],
    ids=["scenarios", "a level without an end"],
)
def test_rows_that_may_be_misread_draw_a_warning(feed, text, flags, warning):
    result = feed(text, f"--kind replications --column y {flags}")
    assert warning in " ".join(result.output.replace("`", "").split())
