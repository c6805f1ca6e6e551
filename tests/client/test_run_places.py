"""`simstop.run`: where a model runs makes no difference."""

import os
import pickle
import random
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, ThreadPoolExecutor
from itertools import count

import cloudpickle
import pytest

import simstop
from tests.client.models import SWEEP, answer, queue, ward


def uneven(seed, nurses=2):
    """Its runs end out of order."""
    time.sleep(0.004 * (seed % 5 == 0))
    return ward(seed, nurses)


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
