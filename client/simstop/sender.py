"""One stream's batches on their way to the service: in order, numbered, and from a thread of their own."""

import atexit
import os
import sys
import time
from collections import Counter, deque
from collections.abc import Mapping
from functools import cache
from threading import Event, Lock, Thread
from typing import Any
from weakref import WeakSet

from simstop.backend import Backend
from simstop.batch import Batch, size_of
from simstop.buffer import CAPACITY, Buffer
from simstop.connection import log, unique_name
from simstop.errors import Refused, SimstopError
from simstop.results import Result

_SHORTEST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.01, 1.0
_PAUSE_SHARE = 0.1
"""Of the time since the first observation. A run then goes past its stop by this share, at a handful of posts."""
_CALLS_BETWEEN_CHECKS = 1000
_NEVER_ACCEPTABLE = {400, 409, 413, 422}


class Sender:
    """A batch stays at the head of the queue until the service has answered for it.

    A retry therefore has the same number and content, and counts once.
    """

    def __init__(
        self, backend: Backend, specification: Mapping[str, Any], stream: str | None, system: str | None
    ) -> None:
        self.system = system
        self._backend, self._specification = backend, specification
        self.stopped = False
        self.abandoned = False
        """Its session is gone, so the thread sends what is left and ends."""
        self._begin(stream)
        _SENDERS.add(self)

    def _begin(self, stream: str | None) -> None:
        self.buffer = Buffer(self._specification)
        self.calls_to_check = 0
        """The caller counts this down, and calls `check` when it is used up."""
        self._stream, self._sequences = stream or unique_name(), Counter[str | None]()
        """By system for long runs, where each system has streams of its own."""
        self._queue: deque[Batch] = deque()
        self._loss: Exception | None = None
        """A batch that the thread had to drop. It rests until the caller has been told."""
        self._trouble: Exception | None = None
        """Why the thread's last try failed. It keeps trying, and forgets this once it gets through."""
        self._thread: Thread | None = None
        self._sending, self._starting = Lock(), Lock()
        self._wake, self._closing = Event(), Event()

    def check(self) -> None:
        """In the caller's thread: starts the sending one, raises its error, and waits if the buffer is full."""
        self.calls_to_check = _CALLS_BETWEEN_CHECKS
        if self._thread is None:
            self._start()
        self._raise_loss()
        if (trouble := self._trouble) is not None:
            self._trouble = None
            raise trouble
        held = len(self.buffer)
        if held >= CAPACITY:
            self.flush()
        elif held >= CAPACITY // 4:
            self._wake.set()
        if self._sending.locked():
            time.sleep(0)  # A busy thread hands over the interpreter only every 5 ms, and a post needs it many times.

    def flush(self) -> None:
        with self._sending:
            self._raise_loss()
            self._send_all()

    def post(self, batch: Batch) -> Result:
        with self._sending:
            self._queue += [*self.buffer.take(), batch]
            try:
                self._raise_loss()
                self._drain(reported=batch)
            finally:
                if self._queue:
                    self._start()
            return self._response

    def note(self, response: Mapping[str, Any]) -> None:
        """Responses to several threads may cross, so a `continue` does not undo a `stop`."""
        if response["decision"] == "stop":
            self.stopped = True

    def close(self, *, hurry: bool = False) -> None:
        """Sends what is left. In a hurry, it does not wait for a service that is down."""
        closing = self._closing
        closing.set()
        self._wake.set()
        try:
            with self._sending:
                self._queue += self.buffer.take()
                losses, self._loss = [self._loss] if self._loss else [], None
                self._drain_past(losses, closing if hurry else None)
        finally:
            self._thread, self._closing, self.calls_to_check = None, Event(), 0

    def close_quietly(self, *, hurry: bool) -> None:
        """For when an exception would hide another, or has nobody to catch it."""
        try:
            self.close(hurry=hurry)
        except SimstopError as error:
            log.error("simstop: %s", _with_notes(error))

    def _drain_past(self, errors: list[Exception], hurry: Event | None) -> None:
        """There may be no later try, so a refused batch does not hold up the rest. Raises all errors as one."""
        while self._queue:
            try:
                self._drain(hurry)
            except SimstopError as error:
                errors.append(error)
                if not _is_loss(error):
                    error.add_note(f"{sum(map(size_of, self._queue)):,} observations were not sent")
                    break
        for later in errors[1:]:
            errors[0].add_note(_with_notes(later))
        if errors:
            raise errors[0]

    def _start(self) -> None:
        with self._starting:
            if self._thread is None:
                _close_at_exit(os.getpid())
                self._thread = Thread(target=self._run, args=[self._closing], name="simstop sender", daemon=True)
                self._thread.start()

    def _run(self, closing: Event) -> None:
        started = time.monotonic()
        while not closing.is_set():
            pause = max(_PAUSE_SHARE * (time.monotonic() - started), _SHORTEST_PAUSE_SECONDS)
            self._wake.wait(min(pause, _LONGEST_PAUSE_SECONDS))
            self._wake.clear()
            if self.abandoned:
                self.close_quietly(hurry=False)
            with self._sending:
                if self._loss is None and not closing.is_set():
                    self._exchange(closing)

    def _exchange(self, closing: Event) -> None:
        try:
            if self._queue or len(self.buffer):
                self._send_all(closing)
            elif not self.stopped:  # Another worker's data may end the study.
                self.note(self._backend.decision(hurry=closing))
                self._trouble = None
        except Exception as error:
            if _is_loss(error):
                self._loss = error
            elif not closing.is_set():
                self._trouble = error
            self.calls_to_check = 0

    def _send_all(self, hurry: Event | None = None) -> None:
        self._drain(hurry)  # First, so that the queue does not grow while the service is down.
        self._queue += self.buffer.take()
        self._drain(hurry)

    def _drain(self, hurry: Event | None = None, reported: Batch | None = None) -> None:
        while self._queue:
            numbered = ({} if self.system is None else {"system": self.system}) | self._queue[0]
            run = numbered.get("system") if self._specification["kind"] == "steady_state" else None
            numbered |= {"stream": self._stream, "sequence": self._sequences[run]}
            try:
                self._response = self._backend.post(numbered, brief=self._queue[0] is not reported, hurry=hurry)
            except Refused as error:
                if self._begins_anew_after(error, self._sequences[run]):
                    continue
                if error.status in _NEVER_ACCEPTABLE:
                    error.batch = self._queue.popleft()
                    error.add_note(f"the {size_of(error.batch):,} observations of that batch were not counted")
                raise
            self._sequences[run] += 1
            del self._queue[0]
            self._trouble = None
            self.note(self._response)

    def _begins_anew_after(self, error: Refused, sequence: int) -> bool:
        """A service that was restored from a backup has forgotten batches. What follows the gap is a new stream."""
        if error.expected_sequence is None or (lost := sequence - error.expected_sequence) <= 0:
            return False
        problem = f"the service no longer has this run's last {lost} batches, as after a restore from a backup"
        if self._specification["kind"] == "cyclic" or self._specification["antithetic"]:
            error.add_note(f"{problem}. Each value's place matters in this study, so start a new run")
            return False
        log.warning("simstop: %s; the run goes on as a new stream", problem)
        self._stream, self._sequences = unique_name(), Counter()
        return True

    def _raise_loss(self) -> None:
        if (loss := self._loss) is not None:
            self._loss = None
            raise loss


def _is_loss(error: Exception) -> bool:
    return isinstance(error, Refused) and error.batch is not None


def _with_notes(error: Exception) -> str:
    return "; ".join([str(error), *getattr(error, "__notes__", ())])


_SENDERS: WeakSet[Sender] = WeakSet()


@cache
def _close_at_exit(process: int) -> None:
    """Once in each process. Those that `multiprocessing` forks end without `atexit`, but run its own hooks."""
    multiprocessing = sys.modules.get("multiprocessing")
    if multiprocessing and multiprocessing.parent_process():
        multiprocessing.util.Finalize(None, _close_all, exitpriority=0)
    else:
        atexit.register(_close_all)


def _close_all() -> None:
    failed = hasattr(sys, "last_value")  # Python sets it when an exception, or Ctrl-C, ends the program.
    for sender in list(_SENDERS):
        if sender._thread is not None:
            sender.close_quietly(hurry=failed)


def _begin_anew() -> None:
    """What a forked child inherits is its parent's to send, and what it observes is a stream of its own."""
    for sender in _SENDERS:
        sender._begin(None)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_begin_anew)
