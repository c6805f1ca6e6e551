"""All sessions of a database, as the routes see them.

Each session has a queue of its own, and its work holds no lock. Only the short reads and writes are shared.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from typing import Any, TypeVar

from simstop_core import Batch
from simstop_core.study import StudySpecification
from simstop_service import telemetry
from simstop_service.limits import CACHE_BYTES, MEBIBYTE
from simstop_service.problems import Problem, no_such_session
from simstop_service.sessions.batcher import Batcher
from simstop_service.sessions.cache import SessionCache
from simstop_service.sessions.rounds import Command, pauses, play
from simstop_service.sessions.session import Session
from simstop_service.sessions.threads import Threads
from simstop_service.sessions.watcher import Watcher
from simstop_service.store.database import LOCK_SECONDS, Commit, Database, Entry, Stale, Status

T = TypeVar("T")
R = TypeVar("R")

_log = logging.getLogger(__name__)
_MAX_SHARED_COMMIT = MEBIBYTE


class Sessions:
    def __init__(self, database: Database, max_waiters: int) -> None:
        self._threads = Threads()
        self._database = database
        self._cache = SessionCache(database, CACHE_BYTES)
        self._statuses: Batcher[str, Status | None] = Batcher(partial(self._threads.call, database.statuses))
        self._commits: Batcher[Commit, bool] = Batcher(partial(self._threads.call, database.commit))
        self._queues: dict[str, Batcher[Command, Any]] = {}
        self.watcher = Watcher(self._statuses.submit, max_waiters)

    def close(self) -> None:
        self._threads.close()
        self._database.close()

    async def create(self, name: str, spec: StudySpecification) -> bool:
        """Whether the session is new. Refuses if it exists with another specification."""
        if await self._statuses.submit(name) is None:
            change = await self._threads.compute(partial(Session.first_change, name, spec))
            if await self._threads.call(self._database.create, name, spec.kind, change):
                _log.info("session created", extra={"session": name})
                return True
        await self.read(name, lambda session: session.require_specification(spec))
        return False

    def change(
        self, name: str, act: Callable[[Session], R], answer: Callable[[Session, R], T], batch: Batch | None = None
    ) -> Awaitable[T]:
        """Is done once the outcome is on disk. See `Command`."""
        return self._queue(name).submit(Command(act, answer, batch))

    def read(self, name: str, look: Callable[[Session], T]) -> Awaitable[T]:
        return self._queue(name).submit(Command(None, lambda session, _: look(session)))

    async def delete(self, name: str) -> None:
        waits = pauses()
        while not await self._threads.call(self._database.delete, (await self.status(name)).id):
            await asyncio.sleep(next(waits))
        _log.info("session deleted", extra={"session": name})
        while await self._threads.call(self._database.purge):
            await asyncio.sleep(0.01)  # SQLite has no queue for its lock.

    async def status(self, name: str) -> Status:
        if (status := await self._statuses.submit(name)) is None:
            raise no_such_session(name)
        return status

    async def ping(self) -> None:
        await self._statuses.submit("")

    async def page(self, contains: str, before: int | None, limit: int) -> list[Entry]:
        return await self._threads.call(self._database.page, contains, before, limit)

    async def lasting_parts(self, status: Status, keys: Sequence[str]) -> list[bytes]:
        """Parts that never change once written, so that a slow reader need not hold up the session."""
        try:
            found = await self._threads.call(self._database.parts, status.id, keys)
            return [found[key] for key in keys]
        except (Stale, KeyError):
            raise no_such_session(status.name) from None

    def _queue(self, name: str) -> Batcher[Command, Any]:
        if name not in self._queues:
            self._queues[name] = Batcher(partial(self._round, name), partial(self._queues.pop, name), lingers=True)
        return self._queues[name]

    async def _round(self, name: str, commands: list[Command]) -> list[Any]:
        try:
            with suppress(Stale):
                return await self._attempt(name, commands)
            return await self._attempt_reserved(name, commands)
        except Problem as problem:
            if problem.details.status >= 500:
                raise
            return [problem.with_traceback(None)] * len(commands)
        except Exception as defect:
            # A defect may have left the session half changed. Nothing was written, so find the command that meets it.
            if len(commands) == 1:
                return [defect]
            return [outcome for command in commands for outcome in await self._round(name, [command])]

    async def _attempt(self, name: str, commands: list[Command]) -> list[Any]:
        # A commit checks the revision anyway, so a write can spare the query.
        guess = self._cache.likely_status(name) if commands[0].act else None
        started, status = time.perf_counter(), guess or await self.status(name)
        loaded = self._cache.take(status)
        outcomes, change = await self._threads.compute(partial(play, loaded, commands))
        if change is None and guess and guess != await self.status(name):
            raise Stale
        if change is not None:
            if change.size <= _MAX_SHARED_COMMIT:
                committed = await self._commits.submit((status, change))
            else:
                (committed,) = await self._threads.call(self._database.commit, [(status, change)])
            if not committed:
                raise Stale
            loaded.committed(change)
            telemetry.commit(len(outcomes), started)
            if change.stopped and not status.stopped:
                _log.info("session stopped", extra={"session": name})
        self._cache.put(loaded)
        return outcomes

    async def _attempt_reserved(self, name: str, commands: list[Command]) -> list[Any]:
        """After another process has got in first. Without a reservation, quick writers could overtake for ever."""
        waits = pauses()
        while True:
            session_id = (await self.status(name)).id
            if await self._threads.call(self._database.reserve, session_id):
                async with self._renewing(session_id):
                    with suppress(Stale):
                        return await self._attempt(name, commands)
            await asyncio.sleep(next(waits))

    @asynccontextmanager
    async def _renewing(self, session_id: int) -> AsyncIterator[None]:
        """A reservation that cannot be renewed or ended runs out by itself."""

        async def reserve(seconds: float) -> None:
            with suppress(Problem):
                await self._threads.call(self._database.reserve, session_id, seconds)

        async def renew() -> None:
            while not (await asyncio.wait([ended], timeout=LOCK_SECONDS / 4))[0]:
                await reserve(LOCK_SECONDS)

        ended: asyncio.Future[None] = asyncio.Future()
        renewal = asyncio.create_task(renew())
        try:
            yield
        finally:
            ended.set_result(None)
            await renewal
            await reserve(0)
