"""Keeps leases alive while their replications run.

A model in compiled code may hold the interpreter's lock for minutes, and then no thread of this process can renew
anything. So leases on a service are renewed by a small child process, which ends when this one does.
"""

import json
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import count
from queue import Empty, SimpleQueue
from threading import Thread
from typing import Any

from simstop.backend import ONE_ATTEMPT, Backend, Remote
from simstop.connection import Connection
from simstop.errors import Refused, SimstopError, Unavailable

Lease = Mapping[str, Any]
"""Its worker, replication and system."""

_RENEWALS_IN_A_LEASE = 3
_tickets = count()


def keep(backend: Backend, lease: Lease, seconds: float) -> Callable[[str | None], None]:
    """Gives the function that ends the renewals. Given an error, that also reports the run as failed.

    It does not wait or lock, so a finalizer may call it.
    """
    ticket = next(_tickets)
    if math.isinf(seconds):
        return lambda _: None
    if isinstance(backend, Remote) and (child := _child(os.getpid())) is not None:
        with suppress(OSError):  # The child has been killed, so a thread must do.
            _tell(child, ["add", ticket, [backend.connection.arguments, backend.name], lease, seconds])
            return partial(_drop_in_child, child, os.getpid(), ticket)
    keeper = _keeper(os.getpid())
    keeper.orders.put(("add", ticket, backend, lease, seconds))
    return lambda error: keeper.orders.put(("drop", ticket, error))


class _Keeper:
    def __init__(self) -> None:
        self.orders: SimpleQueue[tuple[Any, ...]] = SimpleQueue()
        self._leases: dict[int, tuple[Backend, Lease, float]] = {}
        self._next = math.inf
        """No lease is due for renewal before this."""
        Thread(target=self._run, name="simstop leases", daemon=True).start()

    def _run(self) -> None:
        while True:
            try:
                wait = None if math.isinf(self._next) else max(self._next - time.monotonic(), 0)
                order, *details = self.orders.get(timeout=wait)
                (self._add if order == "add" else self._drop)(*details)
            except Empty:
                self._next = math.inf
                for ticket in list(self._leases):
                    self._renew_if_due(ticket)

    def _add(self, ticket: int, backend: Backend, lease: Lease, seconds: float) -> None:
        due = time.monotonic() + seconds / _RENEWALS_IN_A_LEASE
        self._leases[ticket], self._next = (backend, lease, due), min(due, self._next)

    def _drop(self, ticket: int, error: str | None) -> None:
        if (held := self._leases.pop(ticket, None)) is not None and error is not None:
            with suppress(SimstopError):
                held[0].release({**held[1], "error": error}, ONE_ATTEMPT)

    def _renew_if_due(self, ticket: int) -> None:
        backend, lease, due = self._leases[ticket]
        if due > time.monotonic():
            self._next = min(due, self._next)
            return
        del self._leases[ticket]
        try:
            if (response := backend.renew(lease, ONE_ATTEMPT)).claims:
                self._add(ticket, backend, lease, response.lease_seconds)
        except Unavailable:
            self._add(ticket, backend, lease, 1)
        except Refused:
            pass  # A lease only saves work: the result counts once without it, too.


@cache
def _keeper(_process: int) -> _Keeper:
    return _Keeper()


_pipes: list[int] = []


@cache
def _child(_process: int) -> int | None:
    """The pipe to it. None where Python cannot be started, as in a frozen program."""
    if getattr(sys, "frozen", False) or not os.path.basename(sys.executable or "").lower().startswith("py"):  # noqa: PTH119
        return None
    code = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import _serve; _serve()"
    reading, writing = os.pipe()
    try:
        quiet = subprocess.DEVNULL
        child = subprocess.Popen([sys.executable, "-c", code, *sys.path], stdin=reading, stdout=quiet, stderr=quiet)
    except OSError:
        os.close(writing)
        return None
    finally:
        os.close(reading)
    child.returncode = 0  # It is meant to run until this process ends, which Popen would warn of.
    _pipes.append(writing)
    return writing


def _tell(pipe: int, order: list[Any]) -> None:
    os.write(pipe, json.dumps(order).encode() + b"\n")


def _drop_in_child(pipe: int, process: int, ticket: int, error: str | None) -> None:
    if process == os.getpid():
        with suppress(OSError):
            _tell(pipe, ["drop", ticket, error])


def _serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent may catch Ctrl-C and go on.
    keeper, connect = _Keeper(), cache(Connection)
    for line in sys.stdin.buffer:
        order, ticket, *details = json.loads(line)
        if order == "add":
            arguments, name = details[0]
            details[0] = Remote(connect(*arguments), name)
        keeper.orders.put((order, ticket, *details))


def _close_pipes() -> None:
    """A fork that held the pipe open would keep its parent's leases alive after the parent's death."""
    while _pipes:
        os.close(_pipes.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_close_pipes)
