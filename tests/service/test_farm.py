"""Two replicas on one PostgreSQL."""

import json
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import numpy as np
import psycopg
import pytest

from tests.support.farm import assert_same_as_one_process, workers
from tests.support.server import Server, eventually
from tests.support.sessions import Remote, ok, refused


@pytest.fixture(scope="module")
def replicas(postgres):
    """They start together, on an empty database."""
    url = postgres.new_database()
    with ExitStack() as stack:
        yield [stack.enter_context(replica) for replica in [Server(url).launch(), Server(url).launch()]]


@pytest.fixture
def sessions(replicas, name):
    """One session, through each replica."""
    with replicas[0].start().client() as first, replicas[1].start().client() as second:
        yield Remote(first, name), Remote(second, name)


def test_a_stop_on_one_replica_reaches_those_who_wait_on_the_other(sessions):
    here, there = sessions
    here.open(max_observations=2)
    with ThreadPoolExecutor() as pool, there.client.stream("GET", f"{there.path}/events") as stream:
        waiting = pool.submit(there.get, "/decision", wait=3600)
        eventually(lambda: "simstop_waiters 2.0" in there.client.get("/metrics").text)
        lines = (line.partition(": ")[2] for line in stream.iter_lines() if line.startswith(("event", "data")))
        events = ((event, json.loads(next(lines))["observations"]) for event in lines)
        assert next(events) == ("report", 0)
        ok(here.post(1))
        assert next(events) == ("report", 1)
        assert not waiting.done()
        ok(here.post(2))
        assert list(events) == [("stop", 2)]
        assert ok(waiting.result())["decision"] == "stop"


def test_while_the_database_is_down_replicas_say_so_and_afterwards_recover(postgres, sessions):
    here, there = sessions
    ok(here.open().post([1, 2], sequence=0))
    postgres.crash()
    try:
        for response in (here.post([3], sequence=1), there.get("/decision"), there.client.get("/readyz")):
            assert refused(response, 503)["code"] == "database_unavailable"
            assert response.headers["Retry-After"] == "1"
        ok(here.client.get("/healthz"))
    finally:
        postgres.start()
    assert there.report()["observations"] == 2
    assert ok(here.post([3], sequence=1)).items() >= {"observations": 3, "duplicate": False}.items()


@contextmanager
def frozen_in_mid_write(replica, start_write=lambda: None):
    """Stops the replica while a write is in the database. A lock keeps the write there until then."""
    with psycopg.connect(replica.database_url) as outsider:
        outsider.execute("LOCK parts IN EXCLUSIVE MODE")
        started = start_write()
        eventually(lambda: outsider.execute("SELECT count(*) FROM pg_locks WHERE NOT granted").fetchone()[0])
        replica.process.send_signal(signal.SIGSTOP)
    try:
        yield started
    finally:
        replica.process.send_signal(signal.SIGCONT)


def test_a_replica_that_freezes_in_mid_write_holds_no_session(replicas, sessions):
    here, there = (session.open(keep_observations=True) for session in sessions)
    values = np.arange(1_000_000)
    with ThreadPoolExecutor() as pool:
        with frozen_in_mid_write(replicas[1], lambda: pool.submit(there.post_float64, values, sequence=0)) as first:
            again = ok(here.post_float64(values, sequence=0))
            ok(here.post([1], sequence=1))
        assert {ok(first.result())["duplicate"], again["duplicate"]} == {False, True}
    assert there.report()["observations"] == len(values) + 1


def test_sixty_four_workers_and_every_fault_give_the_answer_of_one_process(postgres, replicas, sessions):
    session = sessions[0].open(precision={"relative": 0.06}, lease_seconds=2, max_attempts=1000)

    def carry_on_for(results):
        def progress():
            report = session.report()
            assert report["decision"] == "continue", "the study ended before all faults had struck"
            return report["observations"] + report["pending"]

        goal = progress() + results
        eventually(lambda: progress() >= goal, 120)

    with workers(64, session.name, [replica.port for replica in replicas]) as farm:
        carry_on_for(100)
        for doomed in farm[:16]:
            doomed.kill()
        carry_on_for(50)
        with frozen_in_mid_write(replicas[1]):
            ok(session.claim(worker="beside the frozen replica"))
        carry_on_for(20)
        postgres.crash()
        postgres.start()
        carry_on_for(100)
        replicas[1].kill()
        assert [survivor.wait(240) for survivor in farm[16:]] == [0] * 48
    assert_same_as_one_process(session.report())
    metrics = session.client.get("/metrics").text
    assert re.search(r"^simstop_duplicate_batches_total [1-9]", metrics, re.MULTILINE)
    assert 'status="200"' in metrics
    assert 'status="500"' not in metrics
