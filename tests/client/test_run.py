"""`simstop.run`: what a model may be, and that where it runs makes no difference."""

import os
import pickle
import random
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections import namedtuple
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import make_dataclass
from itertools import count, cycle
from statistics import fmean

import cloudpickle
import numpy as np
import pandas as pd
import pytest

import simstop
from simstop.batch import batch_of
from simstop.runs import replicate
from simstop.toolkit.opening import Place
from simstop_core import Experiment


def ward(seed, nurses=2):
    rng = random.Random(seed)
    return {"wait": rng.gauss(12 / nurses, 0.5), "cost": rng.gauss(100 * nurses, 5)}


def uneven(seed, nurses=2):
    """Its runs end out of order."""
    time.sleep(0.004 * (seed % 5 == 0))
    return ward(seed, nurses)


def queue(seed, load=0.5):
    rng, wait = random.Random(seed), 0.0
    while True:
        yield (wait := max(0.0, wait + rng.expovariate(1) - rng.expovariate(load)))


def answer(study):
    return {name: value for name, value in study.report().items() if name != "name"}


SWEEP = {"factors": {"nurses": [2, 4]}, "relative": 0.07}
SELECT = {"goal": "select", "best": "min", "indifference": 0.5, "rarest_outcome": 0.3}
STUDIES = {
    "one system": (uneven, {"relative": 0.02}),
    "sweep": (uneven, SWEEP),
    "budget": (uneven, SWEEP | {"max_observations": 25}),
    "selection": (uneven, {"factors": {"nurses": [2, 5, 6]}, **SELECT}),
    "long runs": (queue, {"kind": "steady_state", "factors": {"load": [0.2, 0.4]}, "relative": 0.3}),
}


@pytest.mark.parametrize(("model", "study"), STUDIES.values(), ids=STUDIES)
def test_the_whole_report_is_the_same_everywhere(model, study, server, tmp_path):
    alone = answer(simstop.run(model, **study))
    assert alone["decision"] == "stop"
    with ThreadPoolExecutor(5) as pool:
        for place in ({}, {"url": server.url}, {"database": tmp_path / "study.db"}):
            assert answer(simstop.run(model, executor=pool, **place, **study)) == alone, place


@pytest.mark.parametrize("name", ["sweep", "long runs"])
def test_processes_take_a_local_function_and_give_the_same_report(name):
    model, study = STUDIES[name]
    here = os.getpid()
    first_calls = count()

    def elsewhere(seed, **parameters):
        assert os.getpid() != here or next(first_calls) == 0  # A long run's first value names the metrics.
        return model(seed, **parameters)

    cloudpickle.register_pickle_by_value(sys.modules[__name__])  # pytest's test modules cannot be imported by name.
    assert answer(simstop.run(elsewhere, jobs=2, **study)) == answer(simstop.run(model, **study))


def test_a_dask_worker_is_killed_and_the_answer_stays(tmp_path):
    from distributed import Client, LocalCluster

    def model(seed):
        return random.Random(seed).gauss(10, 1)

    alone = simstop.run(model, relative=0.02)
    fatal, mark = alone.observations()["seed"][20], tmp_path / "killed"

    def mortal(seed):
        if seed == fatal and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return model(seed)

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster) as dask:
        assert answer(simstop.run(mortal, relative=0.02, executor=dask.get_executor())) == answer(alone)
    assert mark.exists()


def test_one_process_runs_nothing_in_vain():
    seeds = []
    study = simstop.run(lambda seed, nurses: seeds.append(seed) or ward(seed, nurses), **SWEEP)
    assert seeds == study.observations()["seed"].tolist()
    assert len(seeds) == study.report().at_stop.observations


@pytest.mark.parametrize(
    "shape",
    [
        pd.Series,
        lambda row: pd.DataFrame([row]),
        lambda row: make_dataclass("Row", row)(**row),
        lambda row: namedtuple("Row", row)(**row),
        lambda row: {name: np.float64(value) for name, value in row.items()},
    ],
)
def test_a_row_of_any_type_is_one_replication(shape):
    expected = answer(simstop.run(ward, max_observations=3))
    assert answer(simstop.run(lambda seed: shape(ward(seed)), max_observations=3)) == expected


@pytest.mark.parametrize(
    ("model", "metrics", "expected"),
    [
        (ward, ["cost"], ["cost"]),
        (ward, {"cost": {"precision": None}}, ["cost", "wait"]),
        (lambda seed: seed % 7, ["wait"], ["wait"]),
        (lambda seed: (seed % 7, seed % 5), ["wait", "cost"], ["wait", "cost"]),
        (lambda seed: seed % 7, {"p90": {"of": "wait", "statistic": "quantile", "p": 0.9}}, ["p90", "wait"]),
    ],
)
def test_metrics_are_chosen_by_a_list_and_described_by_a_dict(model, metrics, expected):
    assert list(simstop.run(model, metrics=metrics, max_observations=2).report().metrics) == expected


def test_bare_names_and_antithetic_runs_reach_the_model():
    study = simstop.run(lambda seed, system: len(system), systems=["a", "bb"], max_observations=4)
    assert study.to_frame()["estimate"].tolist() == [1, 2]
    pairs = simstop.run(lambda seed, antithetic: antithetic, antithetic=True, max_observations=4).observations()
    assert (pairs["value"].tolist(), pairs["seed"].nunique()) == ([0, 1, 0, 1], 2)


@pytest.mark.parametrize("model", [lambda nurses=2, seed=None: ward(seed, nurses), lambda *, seed: ward(seed)])
def test_a_parameter_called_seed_gets_the_seed_wherever_it_stands(model):
    assert answer(simstop.run(model, max_observations=3)) == answer(simstop.run(ward, max_observations=3))


def test_a_model_that_never_uses_its_seed_is_told_so(caplog):
    for model in (ward, lambda seed: (lambda: seed)(), lambda *seeds: seeds[0], lambda seed: locals()["seed"]):
        simstop.run(model, max_observations=2)
    assert not caplog.text
    simstop.run(lambda seed: random.random(), max_observations=2)
    assert "never uses its seed" in caplog.text


@pytest.mark.parametrize("shape", [dict, lambda row: pd.DataFrame([row])])
def test_a_row_may_say_which_run_it_is(shape):
    def model(seed, nurses):
        return shape({"scenario": "base", "seed": seed, "nurses": nurses, "cost": ward(seed, nurses)["cost"]})

    report = simstop.run(model, factors={"nurses": [2]}, relative=0.1, max_observations=99).report()
    assert (report.reason, list(report.systems["nurses=2"].metrics)) == ("precision_reached", ["nurses", "cost"])


def test_text_in_place_of_a_later_result_is_refused():
    waits = iter([1.0, 2.0, "timed out"])
    with pytest.raises(simstop.Refused, match="wait"):
        simstop.run(lambda seed: {"wait": next(waits), "cost": seed}, max_observations=3)


def test_a_yielded_series_must_end(monkeypatch):
    monkeypatch.setattr("simstop.runs.model._LONGEST_YIELDED_SERIES", 50)
    assert simstop.run(lambda seed: iter([1, 3]), series=True, max_observations=2).to_frame()["estimate"][0] == 2
    with pytest.raises(TypeError, match="end by themselves"):
        simstop.run(queue, series=True, relative=0.1)


def test_long_runs_use_threads_and_say_why_they_cannot_use_other_executors(caplog):
    threads = set()

    def model(seed):
        for wait in queue(seed):
            threads.add(threading.current_thread().name)
            yield wait

    with ThreadPoolExecutor(1, "pool") as pool:
        simstop.run(model, kind="steady_state", max_observations=200, executor=pool)
    assert "pool_0" in threads
    assert simstop.run(model, kind="steady_state", max_observations=200, executor=Executor()).should_stop()
    assert "runs here" in caplog.text


def test_a_series_may_carry_its_times():
    def stock(seed):
        return simstop.Output([1, 5], times=[0, 3], end_time=4)

    study = simstop.run(stock, series=True, metrics={"stock": {"time_weighted": True}}, max_observations=2)
    assert study.report().metrics["stock"].estimate == 2


def test_the_metrics_of_a_long_run_may_come_at_their_own_pace():
    def shop(seed):
        for minute in range(400):
            yield {"wait": 3.0}
            if minute % 2 and minute > 200:
                yield simstop.Output({"queue": minute % 4}, times=minute, end_time=minute + 2)

    metrics = {"queue": {"time_weighted": True}}
    report = simstop.run(shop, kind="steady_state", metrics=metrics, warm_up=0, relative=0.001).report()
    assert {name: (each.n, each.estimate) for name, each in report.metrics.items()} == {
        "wait": (400, 3),
        "queue": (100, pytest.approx(2)),
    }


def test_a_long_run_counts_just_what_was_yielded_and_may_end():
    values = np.random.default_rng(1).exponential(size=777)
    study = simstop.run(lambda seed: iter(values), kind="steady_state", warm_up=0, relative=0.001)
    result = study.report().metrics["value"]
    assert (study.report().decision, result.n, result.estimate) == ("continue", 777, pytest.approx(values.mean()))


@pytest.mark.parametrize(
    ("model", "arguments", "error", "message"),
    [
        (ward, {}, ValueError, "would never end"),
        (ward, {"factors": {"nurses": [1, 2]}, "goal": "difference", "indifference": 1}, ValueError, "never end"),
        (float, {"relative": 0.1, "metrics": {"value": {"precision": None}}}, ValueError, "would never end"),
        (ward, {"precision": 0.05}, simstop.Refused, 'as in {"relative": 0.05}'),
        (ward, {"relative": 0.1, "confidense": 0.9}, simstop.Refused, "did you mean 'confidence'"),
        (ward, {"relative": 0.1, "metrics": {"wiat": {}}}, ValueError, "no 'wiat'; it gives 'wait', 'cost'"),
        (ward, {"relative": 0.1, "systems": {"a": {"nurses": object()}}}, simstop.Refused, "build other objects"),
        (ward, {"relative": 0.1, "kind": "steady_state"}, TypeError, "must `yield`"),
        (ward, {"relativ": 0.1}, simstop.Refused, "did you mean 'relative'"),
        (ward, {"relative": 0.1, "scenarios": {}}, simstop.Refused, "is called `systems=`"),
        (ward, {"relative": 0.1, "allow_constant": True}, simstop.Refused, "belongs to a metric"),
        (lambda: 1, {"relative": 0.1}, TypeError, r"called as model\(seed\)"),
        (ward, {"relative": 0.1, "systems": {"a": {}, "b": {"beds": 1}}}, TypeError, r"model\(seed, beds=...\)"),
        (queue, {"relative": 0.1}, TypeError, 'kind="steady_state"'),
        (lambda seed: {"wait": "3.5", "cost": 1}, {"relative": 0.1}, ValueError, "wait: must be a number"),
        (lambda seed: [1, 2, 3], {"relative": 0.1}, ValueError, "series=True"),
        (lambda seed: None, {"relative": 0.1}, simstop.Refused, "`missing=`"),
    ],
)
def test_a_mistake_is_named(model, arguments, error, message):
    with pytest.raises(error, match=message):
        simstop.run(model, **arguments)


def test_a_bad_specification_is_refused_before_the_model_runs():
    with pytest.raises(simstop.Refused, match="period"):
        simstop.run(lambda seed: pytest.fail("it ran"), relative=0.1, period=7)


def test_missing_results_can_be_skipped():
    study = simstop.run(lambda seed: seed % 3 or None, missing="skip", max_observations=20)
    assert study.report().missing == study.observations()["value"].isna().sum() > 0
    assert "missing values that were skipped" in str(study)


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


def test_a_study_in_memory_survives_pickling():
    study = simstop.run(ward, **SWEEP)
    copy = pickle.loads(pickle.dumps(study))
    assert copy.report() == study.report()
    assert copy.observations().equals(study.observations())


def test_a_script_needs_no_main_guard_and_shows_a_bar(tmp_path):
    script = tmp_path / "study.py"
    script.write_text(
        "import simstop\nprint('started')\ndef model(seed): return seed % 7\n"
        "print(simstop.run(model, max_observations=20, jobs=2, progress=True).report().observations)"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == ["started", "20"], done.stderr
    assert done.stderr.splitlines()[-1].startswith("[####################] 20 observations")


def test_a_model_that_repeats_itself_is_given_up_with_the_reason(caplog):
    values = cycle(np.random.default_rng(1).normal(10, 1, 10))
    report = simstop.run(lambda seed: next(values), relative=0.01).report()
    assert (report.decision, report.reason) == ("continue", "suspect_data")
    assert f"given up after {report.observations:,} observations" in caplog.text
