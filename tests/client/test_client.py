"""Sessions and analyses, and that the client's types say what the service does."""

import json
import pickle
import subprocess
import sys
from dataclasses import fields
from threading import Timer
from typing import get_args, get_type_hints

import numpy as np
import pytest
from scipy import stats

import simstop
import simstop_core
from simstop import client as client_module
from simstop import specification
from simstop_core import report as core_report
from simstop_core import study
from simstop_service.http.schemas.analyses import ANALYSES


def test_a_session_is_created_joined_listed_and_deleted(client):
    name = "tills: 50% [é]?#"
    client.session(name, kind="replications", confidence=0.9)
    assert client.session(name).specification.confidence == 0.9
    with pytest.raises(simstop.Refused, match="confidence") as conflict:
        client.session(name, kind="replications")
    assert pickle.loads(pickle.dumps(conflict.value)).status == 409
    assert next(client.sessions()).name == name
    client.delete(name)
    with pytest.raises(simstop.Refused, match="there is no session"):
        client.session(name)


def test_the_list_goes_past_its_first_page(client):
    names = [client.session(kind="replications").name for _ in range(102)]
    assert [session.name for session in client.sessions()][:102] == names[::-1]


def test_waiting_ends_at_the_stop_and_a_larger_budget_reopens(client, name):
    session = client.session(name, kind="replications", max_observations=2)
    assert session.wait(0.01).decision == "continue"
    Timer(0.05, client.session(name).post, [[1, 2]]).start()
    assert session.wait().reason == "budget_exhausted"
    assert session.should_stop()
    assert session.revise(max_observations=5).observations == 2
    assert not session.should_stop()
    session.close()


def test_an_analysis_takes_numpy(client):
    x, y = np.random.default_rng(3).normal(size=(2, 20))
    result = client.analyze("test", test="welch", x=x, y=list(y), confidence=np.float32(0.75))
    assert result.p_value == pytest.approx(stats.ttest_ind(x, y, equal_var=False).pvalue)
    with pytest.raises(simstop.Refused, match=r"x\[1\]"):
        client.analyze("test", test="welch", x=np.array([1, np.nan]), y=y)


def test_a_printed_report_tells_the_stop_from_what_came_after_it(client, name):
    session = client.session(name, kind="replications", max_observations=2)
    assert "after the stop" not in str(session.post([1, 2]))
    decision, later, *_ = str(session.post(3)).splitlines()
    assert decision.startswith("stop (budget_exhausted) with 2 observations")
    assert "3 in all" in later


def test_a_printed_warning_names_its_metric(client, name):
    session = client.session(name, kind="replications", metrics={"wait": {}, "cost": {}})
    report = session.post({"cost": np.arange(200.0)})
    assert f"  warning: cost: {report.warnings[0].detail}" in str(report)


def test_a_report_prints_its_interval_and_is_plain_data(client, name):
    session = client.session(name, kind="replications")
    assert "value: no interval yet" in str(session.report())
    report = session.post([1e12 - 1, 1e12, 1e12 + 1])
    assert "value: 1000000000000, from 999999999997.52 to 1000000000002.5" in str(report)
    assert pickle.loads(pickle.dumps(report)) == json.loads(json.dumps(report)) == report
    with pytest.raises(AttributeError, match="'estimat'; there are n, estimate"):
        _ = report.metrics["value"].estimat


REPORT_TYPES = ["Report", "AtStop", "MetricReport", "SystemReport", "Difference", "Notice", "Phase", "ProfileStep"]


@pytest.mark.parametrize("shape", REPORT_TYPES)
def test_the_types_know_every_field_of_a_report(shape):
    of_the_session = {"name", "specification", "duplicate"} if shape == "Report" else set()
    known = {field.name for field in fields(getattr(core_report, shape, None) or getattr(simstop_core, shape))}
    assert get_type_hints(getattr(simstop, shape)).keys() == known | of_the_session


def test_the_parts_of_a_report_have_their_types():
    report = simstop.run(lambda seed, system: seed, systems=["a", "b"], goal="difference", max_observations=4).report()
    parts = [report.at_stop, report.differences[0], report.systems["a"], report.at_stop.systems["a"].metrics["value"]]
    assert list(map(type, parts)) == [simstop.AtStop, simstop.Difference, simstop.SystemReport, simstop.MetricReport]


def test_the_public_names_are_those_that_were_released():
    functions_and_classes = {"run", "analyze_files", "read_columns", "Client", "Session", "Claim", "Output"}
    errors = {"SimstopError", "Refused", "Unavailable", "ReplicationFailed"}
    assert set(simstop.__all__) == {*functions_and_classes, *errors, "Result", *REPORT_TYPES}


def test_the_types_follow_the_service(client, name):
    report = client.session(name, kind="replications").report()
    assert specification.Specification.__optional_keys__ == set(report.specification)
    assert specification.Revision.__optional_keys__ == {field.name for field in fields(study.Revision)}
    assert set(get_args(client_module.Analysis)) == set(ANALYSES)


@pytest.mark.parametrize("url", ["localhost:8000", "ftp://localhost", "http://localhost:port", "http://a:b@localhost"])
def test_a_malformed_url_is_refused(url):
    with pytest.raises(ValueError, match=r"URL|Port"):
        simstop.Client(url)


def test_a_path_prefix_may_hold_an_email_address():
    url = "http://localhost:8000/user/ada@example.org/proxy"
    assert simstop.Client(url).url == url


def test_a_malformed_token_is_refused_without_being_shown():
    with pytest.raises(ValueError, match="printable") as caught:
        simstop.Client(token="secret\n")
    assert "secret" not in str(caught.value)


@pytest.mark.parametrize("name", ["", "..", "a/observations"])
def test_a_name_cannot_change_the_route(client, name):
    with pytest.raises(ValueError, match="cannot name a session"):
        client.delete(name)


def test_the_client_and_the_command_line_load_nothing_heavy():
    script = "import sys, simstop, simstop_cli; print(*{'numpy', 'pydantic', 'httpx'} & sys.modules.keys())"
    assert subprocess.check_output([sys.executable, "-c", script]).split() == []
