"""Clients, proxies and platforms that differ from ours."""

import http.client
import json
import mimetypes
import re
import socket

import numpy as np
import pytest

from simstop_service.http.app import create_app
from simstop_service.settings import Settings
from tests.support.server import Server
from tests.support.sessions import ok, refused

OFFER = "Host: localhost\r\nConnection: Upgrade, HTTP2-Settings\r\nUpgrade: h2c\r\nHTTP2-Settings: AAEAAEAAAAIAAAAB"
BODY = '{"values": [1, 2]}'


@pytest.mark.parametrize("step", [10_000, 7], ids=["whole", "in pieces"])
@pytest.mark.parametrize(
    "rest",
    [
        f"Content-Length: {len(BODY)}\r\n\r\n{BODY}",
        f"Transfer-Encoding: chunked\r\n\r\n{len(BODY):x}\r\n{BODY}\r\n0\r\n\r\n",
        f"Expect: 100-continue\r\nContent-Length: {len(BODY)}\r\n\r\n{BODY}",
    ],
    ids=["sized", "chunked", "expecting"],
)
def test_an_offer_of_http2_is_declined_and_the_body_kept(server, open_session, rest, step):
    request = f"POST {open_session().path}/observations HTTP/1.1\r\n{OFFER}\r\n{rest}".encode()
    with socket.create_connection(("127.0.0.1", server.port), timeout=20) as connection:
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for expected in (2, 4):
            for start in range(0, len(request), step):
                connection.sendall(request[start : start + step])
            response = http.client.HTTPResponse(connection)
            response.begin()
            assert json.loads(response.read())["observations"] == expected


@pytest.mark.parametrize("loop", ["uvloop", "asyncio"])
def test_long_bodies_that_follow_each_other_unanswered_arrive_whole(sqlite_url, tmp_path, loop):
    """Windows has no uvloop."""
    if loop == "asyncio":
        (tmp_path / "uvloop.py").write_text("raise ImportError")
    values = np.random.default_rng(0).exponential(size=40_000)
    bodies = {
        "application/octet-stream": values.tobytes(),
        "application/json": json.dumps({"values": [*values]}).encode(),
    }
    head = "POST /v1/sessions/{}/observations HTTP/1.1\r\nContent-Type: {}\r\nContent-Length: {}\r\n\r\n"
    requests = [head.format(name, kind, len(body)).encode() + body for name in "ab" for kind, body in bodies.items()]
    refusal = head.format("a", "application/json\r\nContent-Encoding: gzip", 200_000).encode() + bytes(200_000)
    last = b"GET /healthz HTTP/1.1\r\nConnection: close\r\n\r\n"
    with Server(sqlite_url, env={"PYTHONPATH": str(tmp_path)}) as server, server.client() as client:
        for name in "ab":
            ok(client.put(f"/v1/sessions/{name}", json={"kind": "replications"}))
        with socket.create_connection(("127.0.0.1", server.port), timeout=20) as connection:
            connection.sendall(b"".join([*requests[:2], refusal, *requests[2:], last]))
            answers = connection.makefile("rb").read()
        assert re.findall(rb"HTTP/1.1 (\d+)", answers) == [b"200", b"200", b"415", b"200", b"200", b"200"]
        for name in "ab":
            metric = ok(client.get(f"/v1/sessions/{name}"))["metrics"]["value"]
            assert (metric["n"], metric["estimate"]) == (80_000, pytest.approx(values.mean(), rel=1e-13))


def test_head_answers_as_get_does_without_the_body(api, open_session):
    session = open_session()
    for path in ("/healthz", "/", "/docs", "/v1/sessions/nobody", session.path, f"{session.path}/decision"):
        head, get = api.head(path), api.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert int(head.headers["Content-Length"]) == len(get.content)
    assert api.head(f"{session.path}/events").status_code == 200
    ok(session.get())


@pytest.mark.parametrize(
    ("told", "prefix"), [("/user/ann@lab/proxy/8000/", "/user/ann@lab/proxy/8000"), ("//elsewhere.example", "")]
)
def test_a_location_has_the_prefix_that_a_proxy_tells(api, name, told, prefix):
    created = api.put(f"/v1/sessions/{name}", json={"kind": "replications"}, headers={"X-Forwarded-Prefix": told})
    assert created.headers["Location"] == f"{prefix}/v1/sessions/{name}"


def test_under_a_root_path_all_works_with_and_without_it_and_still_needs_the_token(sqlite_url):
    prefix, headers = "/node/c12/8000", {"Authorization": "Bearer secret"}
    with Server(sqlite_url, "--root-path", prefix, "--token", "secret") as server, server.client() as client:
        for start in (prefix, ""):
            refused(client.get(f"{start}/v1/sessions"), 401)
            created = client.post(f"{start}/v1/sessions", json={"kind": "replications"}, headers=headers)
            assert created.headers["Location"] == f"{prefix}/v1/sessions/{ok(created)['name']}"
            assert all(client.get(start + path).is_success for path in ("/", "/dashboard/app.js", "/docs"))


def test_scripts_keep_their_type_whatever_the_system_calls_them():
    mimetypes.add_type("text/plain", ".js")
    create_app(Settings.model_construct())
    assert mimetypes.guess_type("app.js")[0] == "text/javascript"
