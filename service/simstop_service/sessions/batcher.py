"""Many waiting requests, one round of work."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Generic, TypeVar

Job = TypeVar("Job")
Result = TypeVar("Result")

_MAX_ROUND = 1024
_GATHERINGS = 4
_TURNS_TO_ARRIVE = 3
"""Turns of the event loop in which an answer goes out, the next request is read, and its handler starts."""
_LONG_ROUND_SECONDS = 0.005
_PAUSE_SECONDS, _MAX_PAUSES = 0.002, 10


class Batcher(Generic[Job, Result]):
    """Jobs that arrive during one round of `work` make up the next.

    A job's round starts after the job arrived, so a read sees every commit made before it was asked for. `work` gives
    the outcomes of the first jobs, and the others keep their place. If it raises, all jobs that wait fail alike.
    """

    def __init__(
        self,
        work: Callable[[list[Job]], Awaitable[Sequence[Result | Exception]]],
        when_idle: Callable[[], object] = lambda: None,
        *,
        lingers: bool = False,
    ) -> None:
        """`lingers` is for work that computes: see `_linger`."""
        self._work = work
        self._lingers = lingers
        self._when_idle = when_idle
        self._waiting: list[tuple[Job, asyncio.Future[Result]]] = []
        self._rounds: asyncio.Task[None] | None = None

    def submit(self, job: Job) -> asyncio.Future[Result]:
        loop = asyncio.get_running_loop()
        future: asyncio.Future[Result] = loop.create_future()
        self._waiting.append((job, future))
        if self._rounds is None:
            self._rounds = loop.create_task(self._run())
        return future

    async def _run(self) -> None:
        while self._waiting:
            await self._gather()
            jobs, started = len(self._waiting), time.monotonic()
            await self._round()
            if self._lingers and jobs > 1 and time.monotonic() - started > _LONG_ROUND_SECONDS:
                await self._linger(jobs + len(self._waiting))
        self._rounds = None
        self._when_idle()

    async def _round(self) -> None:
        try:
            outcomes = await self._work([job for job, _ in self._waiting[:_MAX_ROUND]])
        except Exception as error:
            outcomes = [error] * len(self._waiting)
        for (_, future), outcome in zip(self._waiting, outcomes, strict=False):
            settle(future, outcome)
        del self._waiting[: len(outcomes)]

    async def _gather(self) -> None:
        """Lets in the requests that have reached the sockets already. No timer is set, so a lone job loses no time."""
        for _ in range(_GATHERINGS):
            before = len(self._waiting)
            for _ in range(_TURNS_TO_ARRIVE):
                await asyncio.sleep(0)
            if len(self._waiting) == before:
                break

    async def _linger(self, expected: int) -> None:
        """Waits for the clients of a long round for as long as they keep coming back.

        A round that started without them would run while they are read, and fight for the interpreter's lock.
        """
        for _ in range(_MAX_PAUSES):
            before = len(self._waiting)
            await asyncio.sleep(_PAUSE_SECONDS)
            if not before < len(self._waiting) < expected:
                break


def settle(future: asyncio.Future[Result], outcome: Result | Exception) -> None:
    if future.done():
        return
    if isinstance(outcome, Exception):
        future.set_exception(outcome)
    else:
        future.set_result(outcome)
