"""Who is let in, and what happens when too many are."""

import json
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import pytest
from starlette.requests import Request

from simstop_service.http.access import Access
from simstop_service.http.middleware import Admission, BodyBudget
from simstop_service.limits import MAX_DATA_BYTES
from simstop_service.problems import Problem
from simstop_service.settings import Settings
from tests.support.server import Server, eventually
from tests.support.sessions import Remote, ok, refused

WRITE, READ = "token-for-writing", "token-for-reading"
MAX_REQUESTS = 6
ESTIMATE = {"kind": "replications", "values": [1, 2, 3]}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """A server with tokens and little room."""
    flags = ("--access-log", "--max-requests", str(MAX_REQUESTS), "--max-buffered-mib", "64")
    tokens = {"SIMSTOP_TOKEN": WRITE, "SIMSTOP_READ_TOKEN": READ}
    with Server(f"sqlite:///{tmp_path_factory.mktemp('guarded')}/simstop.db", *flags, env=tokens) as server:
        yield server


@pytest.fixture
def session(guarded, name):
    with guarded.client(headers=bearer(WRITE)) as client:
        yield Remote(client, name).open(max_observations=1)


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def begin_post(server, session, length):
    """A connection whose request has been let in, and has yet to send its body."""
    connection = socket.create_connection(("127.0.0.1", server.port), timeout=20)
    head = f"POST {session.path}/observations HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {WRITE}"
    connection.sendall(f"{head}\r\nContent-Length: {length}\r\nExpect: 100-continue\r\n\r\n".encode())
    assert connection.recv(4096).startswith(b"HTTP/1.1 100")
    return connection


@pytest.mark.parametrize("headers", [{}, bearer(WRITE[:-1]), bearer(WRITE + "x"), {"Authorization": f"Basic {WRITE}"}])
def test_data_needs_a_token_and_pages_do_not(guarded, session, headers):
    with guarded.client(headers=headers) as stranger:
        for path in ("/v1/sessions", session.path, f"{session.path}/events", "/v1/nothing", "/metrics"):
            response = stranger.get(path)
            refused(response, 401)
            assert response.headers["WWW-Authenticate"] == "Bearer"
        refused(stranger.post("/v1/analyses/estimate", json=ESTIMATE), 401)
        assert all(stranger.get(path).is_success for path in ("/healthz", "/readyz", "/docs"))


def test_the_token_for_reading_changes_nothing(guarded, session):
    with guarded.client(headers=bearer(READ)) as client:
        reader = Remote(client, session.name)
        for response in (reader.post(1), reader.patch(), reader.claim(), client.delete(reader.path)):
            assert refused(response, 403)["code"] == "read_only"
        assert reader.report()["observations"] == 0
        ok(client.post("/v1/analyses/estimate", json=ESTIMATE))


def test_the_log_is_json_and_holds_no_token(guarded, session):
    session.get(token=WRITE)
    session.client.get(session.path, headers=bearer(READ + "x"))
    eventually(lambda: f'"path":"{session.path}","status":401' in guarded.log)
    lines = [json.loads(line) for line in guarded.log.splitlines()]
    assert {"serving", "session created", "request"} <= {line["message"] for line in lines}
    assert "token-for" not in guarded.log


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://elsewhere.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
        {"Host": "127.0.0.1.rebound.example"},
    ],
)
def test_without_a_token_a_foreign_page_can_neither_read_nor_write(api, open_session, headers):
    session = open_session()
    refused(api.get(session.path, headers=headers), 403)
    refused(api.post(f"{session.path}/observations", content='{"values": 1}', headers=headers), 403)
    assert session.report()["observations"] == 0


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_the_servers_own_pages_may_call_it(api, host):
    response = api.get(
        "/v1/sessions", headers={"Host": host, "Origin": f"http://{host}", "Sec-Fetch-Site": "same-origin"}
    )
    assert response.is_success
    assert "Access-Control-Allow-Origin" not in response.headers


def test_a_further_name_can_be_allowed():
    access = Access(Settings(allowed_host=["Head-Node"]))
    access.check("GET", "/v1/sessions", {b"host": b"head-node:8000"})
    with pytest.raises(Problem, match="--allowed-host"):
        access.check("GET", "/v1/sessions", {b"host": b"other-node:8000"})


@pytest.mark.parametrize("lengths", [[MAX_DATA_BYTES], [100] * MAX_REQUESTS], ids=["bytes", "requests"])
def test_overload_is_shed_and_passes(guarded, session, lengths):
    with ExitStack() as stack:
        for length in lengths:
            stack.enter_context(begin_post(guarded, session, length))
        response = session.post(1)
        assert (refused(response, 429)["code"], response.headers["Retry-After"]) == ("overloaded", "1")
        ok(session.client.get("/healthz"))
    eventually(lambda: session.post(1).is_success)
    assert session.report()["observations"] == 1


@pytest.mark.anyio
async def test_large_bodies_leave_room_for_small_ones():
    async def receive():
        return {"type": "http.request", "body": b"", "more_body": False}

    def admit(size):
        return BodyBudget(server).read(Request({"type": "http"}, receive), size, MAX_DATA_BYTES)

    server = Admission(None, Settings())
    for _ in range(3):
        await admit(MAX_DATA_BYTES)
    with pytest.raises(Problem, match="too many bytes"):
        await admit(MAX_DATA_BYTES)
    await admit(1000)


def test_waiters_leave_room_for_the_post_that_they_wait_for(session):
    with ThreadPoolExecutor() as pool:
        waiting = [pool.submit(session.get, "/decision", wait=60) for _ in range(MAX_REQUESTS // 2)]
        eventually(lambda: f"simstop_waiters {len(waiting)}.0" in session.client.get("/metrics").text)
        refused(session.get("/decision", wait=60), 429)
        ok(session.post(1))
        assert {ok(waiter.result())["decision"] for waiter in waiting} == {"stop"}


@pytest.mark.parametrize("route", ["decision?wait=3600", "events"])
def test_a_waiter_that_hangs_up_frees_its_place(guarded, session, route):
    with socket.create_connection(("127.0.0.1", guarded.port)) as connection:
        head = f"GET {session.path}/{route} HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {READ}"
        connection.sendall(f"{head}\r\n\r\n".encode())
        eventually(lambda: "simstop_waiters 1.0" in session.client.get("/metrics").text)
    eventually(lambda: "simstop_waiters 0.0" in session.client.get("/metrics").text)
    assert ok(session.get("/decision", wait=0.05))["decision"] == "continue"


def test_a_slow_analysis_holds_up_nothing_and_ends_when_its_caller_leaves(guarded, session):
    ok(session.client.post("/v1/analyses/estimate", json=ESTIMATE))
    (helper,) = guarded.helpers()
    helper.suspend()
    with pytest.raises(httpx.ReadTimeout):
        session.client.post("/v1/analyses/estimate", json=ESTIMATE, timeout=0.3)
    eventually(lambda: helper not in guarded.helpers())

    with ThreadPoolExecutor() as pool:
        analysis = pool.submit(session.client.post, "/v1/analyses/estimate", json=ESTIMATE)
        (helper,) = eventually(guarded.helpers)
        helper.suspend()
        ok(session.get("/decision"))
        ok(session.post_bytes(b"1\n", "text/csv"))
        assert not analysis.done()
        helper.kill()
        refused(analysis.result(), 503)
