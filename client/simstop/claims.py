"""Replications that a study hands out."""

import gc
import time
import weakref
from collections import deque
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import count
from threading import get_ident
from typing import Any, TypeGuard, Unpack

from simstop import leases
from simstop.backend import ONE_ATTEMPT, Backend
from simstop.batch import BatchFields, Values, batch_of, posted_metrics, require_one_replication
from simstop.connection import log, unique_name
from simstop.errors import Refused, ReplicationFailed, SimstopError
from simstop.results import Result

_SHORTEST_PAUSE_SECONDS, LONGEST_PAUSE_SECONDS = 0.0025, 1.0
_PATIENCE_SECONDS = 10
_WENT_ON = "the worker went on without posting a result"


class Claim:
    """One replication to run. Its lease is renewed for as long as that takes, in any thread or process."""

    replication: int
    system: str | None
    """With systems, the design to simulate."""
    parameters: dict[str, Any]
    """Those of the system, from `systems` or `factors`."""
    seed: int
    """From 1 to 2^31 - 2, and the same whenever this replication is handed out."""
    antithetic: bool
    """Use 1 - u in place of each random number u: this is the second run of an antithetic pair."""

    def __init__(self, worker: "Worker", granted: Result, lease_seconds: float) -> None:
        self.replication, self.system = granted.replication, granted.system
        self.seed, self.antithetic, self.parameters = granted.seed, granted.antithetic, granted.get("parameters", {})
        self._worker, self._arguments = worker, (worker, granted, lease_seconds)
        self._hold = worker.hold({"replication": self.replication, "system": self.system}, lease_seconds)
        weakref.finalize(self, worker.dropped, self._hold).atexit = False

    def __repr__(self) -> str:
        return f"Claim(replication={self.replication}, system={self.system!r}, seed={self.seed})"

    def __reduce__(self) -> tuple[type["Claim"], tuple[Any, ...]]:
        self._hold.copied = True
        return Claim, self._arguments

    def post(self, values: Values, **fields: Unpack[BatchFields]) -> None:
        """Sends the result: a number, or one for each metric, or with `series` the raw series."""
        worker = self._worker
        batch = batch_of(values, {**fields, "replication": self.replication, "system": self.system}, worker.metrics)
        if not worker.series:
            require_one_replication(batch)
        try:
            worker.note(worker.backend.post(batch, brief=True))
        except Refused as error:
            if error.code != "replication_conflict":  # Another worker's result for it has been counted.
                raise
        worker.answered(self._hold)
        worker.settle(self._hold)

    def fail(self, error: object) -> None:
        """Reports a failed run. The replication is handed out again, up to the session's `max_attempts`."""
        self._worker.answered(self._hold)
        self._worker.release(self._hold, str(error)[:1000])


class Claims(Generator[Claim, None, None]):
    """A worker's claims. `list` and `Pool.map` take them all before they run any, so they get one round."""

    def __init__(self, worker: "Worker", at_once: int) -> None:
        self._worker, self._claims = worker, worker.claims(at_once)

    def send(self, value: None, /) -> Claim:
        return self._claims.send(value)

    def throw(self, *error: Any) -> Claim:
        return self._claims.throw(*error)

    def __length_hint__(self) -> int:
        """Python asks this of whatever it is about to collect."""
        self._worker.collected = True
        return 0


@cache
def _tell_of_rounds() -> None:
    """Once is enough for a loop of rounds."""
    log.warning(
        "simstop: a list of claims holds one round, which may not finish the study. Repeat it `while not "
        "session.should_stop()`, or use `Pool.imap`, `Executor.map` or `simstop.run`",
    )


@dataclass(eq=False)
class _Hold:
    """What outlives a claim that is dropped."""

    lease: leases.Lease
    end_renewals: Callable[[str | None], None]
    copied: bool = False
    """The claim was pickled, so its copy answers for it."""


class Worker:
    """Claims under a name of its own. A claim fails when it is dropped without a result, and not before."""

    def __init__(self, backend: Backend, specification: Mapping[str, Any], note: Callable[[Result], None]) -> None:
        self.backend, self.note = backend, note
        self.metrics, self.series = posted_metrics(specification), specification["series"]
        self._name = unique_name()
        self.collected = False
        """Its claims go into a list, so none will have a result until the last has been given."""
        self._begin()

    def _begin(self) -> None:
        self._open: set[_Hold] = set()
        self._in_use: set[_Hold] = set()
        """Claims that someone still refers to, and has neither posted nor failed."""
        self._latest: _Hold | None = None
        self._thread, self._feeds_a_pool = get_ident(), False
        self._dropped: deque[_Hold] | None = None
        """While the loop runs, it reports these before it claims again."""

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("backend", "metrics", "series", "_name")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, note=lambda _: None)
        self._begin()

    def claims(self, at_once: int) -> Generator[Claim, None, None]:
        dropped = self._dropped = deque()
        sequence = count()  # A retry then gets the claim whose response was lost.
        idle = _Idle()
        try:
            while True:
                while dropped:
                    self.release(dropped.popleft(), _WENT_ON)
                self._thread = get_ident()
                self._feeds_a_pool |= len(self._in_use) > 1
                response = self._ask(at_once, next(sequence), idle)
                if response is not None and response.decision == "stop":
                    return
                # No name here may refer to the claim, or it could not be dropped.
                granted = [Claim(self, each, response.lease_seconds) for each in response.claims] if response else []
                if response is not None and response.reason == "replication_failed":
                    raise ReplicationFailed(response.detail)
                if granted:
                    yield granted.pop()
                    idle = _Idle()
                elif self.collected and self._open:
                    self._latest = None  # It is the list's now.
                    _tell_of_rounds()
                    return
                elif self._was_skipped(latest := self._latest) and idle.is_long:
                    self.release(latest, _WENT_ON)
                else:
                    idle.wait(len(self._open))
        finally:
            self._dropped = None
            for hold in [*dropped, self._latest]:
                if hold is not None and not hold.copied:
                    self._give_back(hold)

    def _ask(self, at_once: int, sequence: int, idle: "_Idle") -> Result | None:
        if len(self._open) < at_once:
            response = self.backend.claim({"worker": self._name, "sequence": sequence})
        elif idle.is_long:
            response = Result(self.backend.decision(), claims=[])
        else:
            return None
        self.note(response)
        return response

    def _was_skipped(self, latest: _Hold | None) -> TypeGuard[_Hold]:
        """A plain loop's variable keeps its claim until the next one comes, so its drop cannot be waited for."""
        return latest is not None and latest in self._open and not latest.copied and not self._feeds_a_pool

    def hold(self, replication: Mapping[str, Any], seconds: float) -> _Hold:
        lease = {**replication, "worker": self._name}
        self._open.add(hold := _Hold(lease, leases.keep(self.backend, lease, seconds)))
        self._in_use.add(hold)
        self._latest = hold
        return hold

    def answered(self, hold: _Hold) -> None:
        self._in_use.discard(hold)
        self._feeds_a_pool |= get_ident() != self._thread

    def settle(self, hold: _Hold, error: str | None = None) -> None:
        self._open.discard(hold)
        hold.end_renewals(error)

    def release(self, hold: _Hold, error: str) -> None:
        if hold in self._open:
            self.settle(hold)
            self.note(self.backend.release({**hold.lease, "error": error}))

    def dropped(self, hold: _Hold) -> None:
        """The garbage collector calls this, at any point of any thread, so it must not wait."""
        self._in_use.discard(hold)
        if hold not in self._open:
            return
        if hold.copied or (dropped := self._dropped) is None:
            self.settle(hold, None if hold.copied else _WENT_ON)
        else:
            dropped.append(hold)

    def _give_back(self, hold: _Hold) -> None:
        """Without blame, and at one attempt, since the lease would run out anyway."""
        if hold in self._open:
            self.settle(hold)
            with suppress(SimstopError):
                self.backend.release(hold.lease, ONE_ATTEMPT)


class _Idle:
    """One wait for a claim."""

    def __init__(self) -> None:
        self._pause, self._started, self._told = _SHORTEST_PAUSE_SECONDS, time.monotonic(), False

    @property
    def is_long(self) -> bool:
        return self._pause >= LONGEST_PAUSE_SECONDS

    def wait(self, open_claims: int) -> None:
        if open_claims and not self._told and time.monotonic() - self._started > _PATIENCE_SECONDS:
            gc.collect()  # A dropped claim may linger in a cycle.
            self._told = True
            log.warning(
                "simstop: waiting for the results of %d claims. If nothing is running them, as when a comprehension "
                "collects them first, use `Pool.imap`, `Executor.map` or `simstop.run`",
                open_claims,
            )
        time.sleep(self._pause)
        self._pause = min(2 * self._pause, LONGEST_PAUSE_SECONDS)
