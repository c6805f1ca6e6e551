"""What every request passes: a proxy's prefix, HEAD, access, the limits on load, and measurement."""

import asyncio
import logging
import time

import numpy as np
from starlette.requests import Request
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from simstop_service import telemetry
from simstop_service.http.access import Access
from simstop_service.http.bodies.float64 import Body
from simstop_service.http.responses import refusal
from simstop_service.limits import BODY_SECONDS, MAX_DATA_BYTES, MEBIBYTE
from simstop_service.problems import Problem, overloaded
from simstop_service.settings import PATH_PREFIX, Settings

_log = logging.getLogger(__name__)
_METHODS = frozenset({"GET", "PUT", "POST", "PATCH", "DELETE", "HEAD"})


class BodyBudget:
    """One request's share of the bytes that all bodies may take together. It is held until the answer is sent."""

    __slots__ = ("_server", "held")

    def __init__(self, server: "Admission") -> None:
        self._server = server
        self.held = 0

    async def read(self, request: Request, declared: int, limit: int) -> Body:
        """The body. One that declares too much is refused before a byte of it is read."""
        self._reserve(declared, limit)
        seconds = BODY_SECONDS + (declared or limit) // MEBIBYTE
        try:
            async with asyncio.timeout(seconds):
                return await self._collect(request, declared, limit)
        except TimeoutError:
            detail = f"the body took over {seconds} seconds; send less at a time"
            raise Problem(408, "body_incomplete", detail) from None

    async def _collect(self, request: Request, declared: int, limit: int) -> Body:
        chunks, size, whole = [], 0, None
        while (message := await request.receive())["type"] != "http.disconnect":
            chunks.append(message["body"])
            size += len(chunks[-1])
            self._reserve(size, limit)
            if not message["more_body"]:
                return b"".join(chunks) if whole is None else whole
            if declared:
                whole = np.empty(declared, np.uint8)  # Unlike bytes, it is not filled with zeros first.
                whole.data[:size] = chunks[0]
                request.scope["simstop.read_rest"](whole.data[size:])
        raise Problem(400, "body_incomplete", "the connection closed before the body ended")

    def _reserve(self, size: int, limit: int) -> None:
        if size <= self.held:
            return
        if size > limit:
            advice = "send the values in several batches" if limit == MAX_DATA_BYTES else "only batches may be larger"
            raise Problem(413, "body_too_large", f"the body is above the limit of {limit // MEBIBYTE} MiB; {advice}")
        if size - self.held > self._server.free_bytes - (self._server.for_small_bodies if size > MEBIBYTE else 0):
            raise overloaded("bytes of unanswered requests")
        self._server.free_bytes -= size - self.held
        self.held = size


class Admission:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self.free_bytes = settings.max_buffered_mib * MEBIBYTE
        self.for_small_bodies = min(self.free_bytes // 8, self.free_bytes - MAX_DATA_BYTES)
        """One client's large batches must leave room for the posts of others."""
        self._free_requests = settings.max_requests
        self._app = app
        self._access = Access(settings)
        self._access_log = settings.access_log
        self._root_path = settings.root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        started, status, method = time.perf_counter(), 500, scope["method"]
        if method == "HEAD":  # A copy, since the server drops the body if its own says HEAD.
            scope, send = {**scope, "method": "GET"}, _head_only(send)

        async def send_and_note(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            await send(message)

        budget = scope["simstop.budget"] = BodyBudget(self)
        headers = scope["simstop.headers"] = dict(scope["headers"])
        self._take_prefix(scope, headers.get(b"x-forwarded-prefix"))
        self._free_requests -= 1
        try:
            try:
                self._access.check(scope["method"], scope["path"], headers)
                if self._free_requests < 0 and scope["path"].startswith("/v1/"):
                    raise overloaded("unanswered requests")
                app = self._app
            except Problem as problem:
                app = refusal(problem)
            await app(scope, receive, send_and_note)
        finally:
            self._free_requests += 1
            self.free_bytes += budget.held
            self._note(scope, method, status, time.perf_counter() - started)

    def _take_prefix(self, scope: Scope, forwarded: bytes | None) -> None:
        """Some proxies cut their prefix from the path, and some leave it on."""
        prefix = self._root_path
        if prefix and scope["path"].startswith(f"{prefix}/"):
            scope["path"] = scope["path"].removeprefix(prefix)
        elif forwarded and not prefix and PATH_PREFIX.fullmatch(told := forwarded.decode("latin-1").rstrip("/")):
            prefix = told
        scope["simstop.prefix"] = prefix

    def _note(self, scope: Scope, method: str, status: int, seconds: float) -> None:
        method = method if method in _METHODS else "other"
        telemetry.requests(method, getattr(scope.get("route"), "path", "other"), status).observe(seconds)
        if self._access_log:
            # Neither headers nor the query: a client may have put a token in either.
            _log.info("request", extra={"method": method, "path": scope["path"], "status": status, "seconds": seconds})


def _head_only(send: Send) -> Send:
    """Ends the response after its headers, even if it is an endless stream."""

    async def send_head(message: Message) -> None:
        if message["type"] == "http.response.start":
            await send(message)
            await send({"type": "http.response.body"})

    return send_head
