"""`simstop.run`: studies that fail or are interrupted, and how they go on."""

import signal
import traceback
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from statistics import fmean

import numpy as np
import pytest

import simstop
from simstop.batch import batch_of
from simstop.runs import replicate
from simstop.toolkit.opening import Place
from simstop_core import Experiment
from tests.client.models import SWEEP, answer, queue, ward


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_exception_comes_back_with_its_traceback_its_seed_and_the_study(jobs):
    seeds = simstop.run(lambda seed: 1.0, max_observations=6).observations()["seed"].tolist()

    def fragile(seed):
        return 1 / (seed - seeds[5])

    with pytest.raises(ZeroDivisionError) as caught:
        simstop.run(fragile, relative=0.01, jobs=jobs)
    text = "".join(traceback.format_exception(caught.value))
    assert "in fragile" in text
    assert f"replication 5, with the seed {seeds[5]}" in text
    assert caught.value.study.report().observations == 5


def test_ctrl_c_gives_the_study_so_far_and_the_same_call_finishes_it(tmp_path):
    calls = []

    def model(seed):
        calls.append(seed)
        if len(calls) == 30:
            signal.raise_signal(signal.SIGINT)
        return ward(seed)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        so_far = simstop.run(model, relative=0.01, database=tmp_path / "study.db").report()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert so_far.decision == "continue"
    assert 0 < so_far.observations < 30
    resumed = simstop.run(model, relative=0.01, database=tmp_path / "study.db")
    assert answer(resumed) == answer(simstop.run(ward, relative=0.01))
    assert calls.count(calls[0]) == 1


def test_ctrl_c_waits_until_a_result_is_counted_whole(monkeypatch):
    add = Experiment.add

    def struck(experiment, batch):
        if batch.replication == 7:
            signal.raise_signal(signal.SIGINT)
        add(experiment, batch)

    monkeypatch.setattr(Experiment, "add", struck)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        study = simstop.run(ward, relative=0.001)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert study.report().observations == len(study.observations()) == 8


def test_a_stored_study_follows_a_call_that_asks_for_more_and_refuses_another(tmp_path):
    place = {"database": tmp_path / "study.db", "name": "ward"}
    before = simstop.run(ward, **SWEEP, **place).observations()
    study = simstop.run(ward, factors={"nurses": [2, 3, 4]}, relative=0.05, **place)
    after = study.observations()
    assert study.report().reason == "precision_reached"
    assert len(before.merge(after)) == len(before)
    assert after["seed"].is_unique
    assert after["wait"].tolist() == [ward(row.seed, row.nurses)["wait"] for row in after.itertuples()]
    assert simstop.run(ward, **SWEEP, **place).specification == study.specification
    with pytest.raises(simstop.Refused, match="seed"):
        simstop.run(ward, factors={"nurses": [2, 3, 4]}, relative=0.05, **place, seed=1)


def test_another_model_does_not_resume_an_unnamed_study(tmp_path):
    place = {"database": tmp_path / "study.db", "max_observations": 2}
    studies = simstop.run(lambda seed: 1, **place), simstop.run(lambda seed: 2, **place)
    assert [study.report().metrics["value"].estimate for study in studies] == [1, 2]


SCRIPT = """
RATE, runs = 1, 0
class Ward:
    beds, admitted = 10, 0
    def __init__(self):
        self.beds = Ward.beds
        Ward.admitted += 1
def stay(): return 100 * RATE
def model(seed):
    global runs
    runs += 1
    return stay() + Ward().beds + 0 * seed
"""


def test_an_unnamed_study_follows_what_its_model_reaches_and_says_when_it_resumes(tmp_path, caplog):
    def estimate(script):
        study = simstop.run(script["model"], database=tmp_path / "study.db", max_observations=2)
        return study.report().metrics["value"].estimate

    for edit, expected in [(("", ""), 110), (("= 1, 0", "= 2, 0"), 210), (("10, 0", "20, 0"), 120), (("100", "5"), 15)]:
        exec(SCRIPT.replace(*edit), script := {"__name__": "script"})
        assert estimate(script) == expected
    assert not caplog.text
    assert (estimate(script), script["runs"]) == (15, 2)
    assert "which has 2 observations" in caplog.text


def test_a_resumed_long_run_takes_a_new_seed(tmp_path):
    seeds = []

    def model(seed):
        seeds.append(seed)
        return queue(seed)

    for budget in (300, 600):
        study = simstop.run(model, kind="steady_state", max_observations=budget, database=tmp_path / "study.db")
    assert (len(set(seeds)), study.report().observations) == (2, 600)


def test_failed_runs_can_be_tried_again_up_to_the_limit():
    failures = []

    def flaky(claim):
        if claim.replication == 4 or (claim.replication == 2 and not failures):
            raise OSError("no licence")
        return batch_of(claim.replication, {})

    def note(claim, error):
        failures.append(claim.replication)
        return str(error)

    session = Place().open({"kind": "replications", "max_observations": 9})
    with ThreadPoolExecutor(3) as pool, pytest.raises(simstop.ReplicationFailed, match=r"replication 4 .*no licence"):
        replicate(session, flaky, executor=pool, jobs=3, on_failure=note)
    assert (failures, session.report().metrics["value"].estimate) == ([2, 4, 4, 4], fmean(range(4)))


def test_a_model_that_repeats_itself_is_given_up_with_the_reason(caplog):
    values = cycle(np.random.default_rng(1).normal(10, 1, 10))
    report = simstop.run(lambda seed: next(values), relative=0.01).report()
    assert (report.decision, report.reason) == ("continue", "suspect_data")
    assert f"given up after {report.observations:,} observations" in caplog.text
