"""What a handler takes from a request."""

import asyncio
from collections.abc import Coroutine
from typing import Annotated, Any, TypeVar

from fastapi import Depends, Path, Request

from simstop_core.limits import MAX_NAME_LENGTH
from simstop_core.specification import require_name
from simstop_service.http.bodies.payload import Payload
from simstop_service.problems import Problem
from simstop_service.sessions.manager import Sessions

T = TypeVar("T")


def sessions_of(request: Request) -> Sessions:
    sessions: Sessions = request.scope["state"]["sessions"]
    return sessions


async def _sessions(request: Request) -> Sessions:
    """FastAPI would give a plain function a thread."""
    return sessions_of(request)


AllSessions = Annotated[Sessions, Depends(_sessions)]
Name = Annotated[
    str,
    Path(min_length=1, max_length=MAX_NAME_LENGTH, pattern="^[^/]+$", openapi_examples={"demo": {"value": "demo"}}),
]


def name_of(request: Request) -> str:
    name: str = request.scope["path_params"]["name"]
    require_name("name", name)
    return name


def header_of(request: Request, name: bytes) -> str:
    value: bytes = request.scope["simstop.headers"].get(name, b"")
    return value.decode("latin-1")


async def payload_of(request: Request, shape: type, limit: int) -> Payload:
    if header_of(request, b"content-encoding").lower() not in ("", "identity"):
        raise Problem(415, "unsupported_media_type", "send the body uncompressed; float64 is the compact format")
    declared = int(header_of(request, b"content-length") or 0)
    body = await request.scope["simstop.budget"].read(request, declared, limit)
    return Payload.of(shape, header_of(request, b"content-type"), body, request.scope["query_string"])


async def unless_abandoned(request: Request, work: Coroutine[Any, Any, T]) -> T:
    """Cancels the work if the client hangs up."""

    async def hung_up() -> None:
        while (await request.receive())["type"] != "http.disconnect":
            pass

    working, watching = asyncio.create_task(work), asyncio.create_task(hung_up())
    try:
        await asyncio.wait([working, watching], return_when=asyncio.FIRST_COMPLETED)
        if not working.done():
            raise Problem(400, "body_incomplete", "the connection closed before the answer")
        return working.result()
    finally:
        working.cancel()
        watching.cancel()
