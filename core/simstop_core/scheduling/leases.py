"""Which replications are out with workers.

A lease only saves work. What makes a result count once is its number, so a late result is as good as a punctual one.
"""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol

from simstop_core.errors import Conflict, InvalidInput
from simstop_core.limits import MAX_LEASES
from simstop_core.report import Progress
from simstop_core.report.notices import Notice
from simstop_core.scheduling.claims import Claim, ClaimRequest, Release, Renewal, ScheduledSpecification
from simstop_core.scheduling.seeds import seed_of
from simstop_core.specification import require_choice
from simstop_core.state import Key, Parts, stored

_LEAST_AHEAD, _AHEAD_WITHOUT_FORECAST = 256, 2000
"""Replications that may be out or pending at once, if the forecast is small, and if there is none."""
_MAX_ERROR_LENGTH = 200


@stored("lease")
@dataclass
class _Lease:
    system: str | None
    replication: int
    worker: str = ""
    sequence: int | None = None
    """Of the request that the worker got it by."""
    expires: float | None = None
    """None while no worker holds it."""
    failures: int = 0
    error: str = ""


@stored("leases")
@dataclass
class _Ledger:
    open: dict[str, _Lease] = field(default_factory=dict)
    frontiers: dict[str, int] = field(default_factory=dict)
    """By system, the first number that was never handed out."""
    gaps: dict[str, int] = field(default_factory=dict)
    """By system, the first lease that was dropped without a result. If the system runs again, it goes on from there."""


_LEDGER = Key("service/leases", _Ledger)


class Results(Protocol):
    """What scheduling needs to know of an experiment."""

    def systems_running(self) -> list[str | None]: ...
    def replication_due(self, system: str | None = None) -> int: ...
    def has_replication(self, number: int, system: str | None = None) -> bool: ...


class Leases:
    def __init__(self, spec: ScheduledSpecification, experiment: Results, parts: Parts) -> None:
        self._spec = spec
        self._experiment = experiment
        self._parts = parts
        self._has_failures: bool | None = None
        """False spares each post a visit to every open lease. None until it has been looked up."""
        self._running: list[str | None] = []
        self._turns: list[tuple[int, int]] = []
        """A heap of each running system's next number and its place, so that a claim need not visit them all."""

    def claim(self, request: ClaimRequest, progress: Progress, now: float) -> list[Claim]:
        if progress.decision == "stop":
            return []
        if (running := self._experiment.systems_running()) != self._running:
            self._running = running
            self._turns = sorted((self._next_number(system), place) for place, system in enumerate(running))
        self._expire(now)
        leases = self._granted_before(request) or self._next_leases(request.count, progress)
        for lease in leases:
            lease.sequence = request.sequence
        return [self._grant(lease, request.worker, now) for lease in leases]

    def renew(self, request: Renewal, progress: Progress, now: float) -> list[Claim]:
        """Empty if the result is no longer wanted. A lease that ran out is granted again unless another has it."""
        lease = self._find(request)
        if lease is None or progress.decision == "stop" or lease.system not in self._experiment.systems_running():
            return []
        if lease.worker != request.worker and lease.expires is not None and lease.expires > now:
            detail = f"{_describe(lease)} is now with {lease.worker!r}; finish it or drop it, it will count once"
            raise Conflict("replication", detail, code="lease_lost")
        return [self._grant(lease, request.worker, now)]

    def release(self, request: Release) -> None:
        """Changes nothing unless the worker holds the lease, so a retry is safe."""
        lease = self._find(request)
        if lease is not None and lease.worker == request.worker and lease.expires is not None:
            self._end(lease, request.error)

    def release_all(self) -> None:
        """Without blame, for when the workers are known to be gone."""
        for lease in self._ledger.open.values():
            if lease.expires is not None:
                self._end(lease, None)

    def was_claimed(self, replication: int, system: str | None) -> bool:
        return replication < self._ledger.frontiers.get(_key(system), 0)

    def fulfil(self, first: int, system: str | None) -> None:
        """Closes the leases that a batch starting at `first` has answered."""
        number = first
        while _key(system, number) in self._ledger.open and self._experiment.has_replication(number, system):
            del self._edit().open[_key(system, number)]
            number += 1

    def failure(self) -> Notice | None:
        """Says so when a replication has run out of attempts, and holds up the results after it."""
        if self._has_failures is None:
            self._has_failures = any(map(self._has_failed, self._ledger.open.values()))
        if not self._has_failures:
            return None
        systems = self._experiment.systems_running()
        failed = [
            lease for lease in self._ledger.open.values() if self._has_failed(lease) and self._is_wanted(lease, systems)
        ]
        if not failed:
            return None
        first = min(failed, key=lambda lease: lease.replication)
        seed = seed_of(self._spec, first.replication, first.system)
        others = f", as have {len(failed) - 1} more" if len(failed) > 1 else ""
        detail = (
            f"{_describe(first)} (seed {seed}) has failed {first.failures} times{others}, last on {first.worker!r}: "
            f"{first.error}. Later results wait for it. Post its result, raise `max_attempts`, or pass it over by "
            'posting null under its number with `missing` set to "skip", which may bias the estimate'
        )
        return Notice(code="replication_failed", detail=detail)

    def _expire(self, now: float) -> None:
        for key, lease in list(self._ledger.open.items()):
            if lease.expires is not None and lease.expires > now:
                continue
            if not self._is_wanted(lease, self._running):
                ledger, system = self._edit(), _key(lease.system)
                del ledger.open[key]
                if lease.system not in self._running:
                    ledger.gaps[system] = min(lease.replication, ledger.gaps.get(system, lease.replication))
            elif lease.expires is not None:
                self._end(lease, f"no result or renewal within {self._spec.lease_seconds:g} seconds")

    def _granted_before(self, request: ClaimRequest) -> list[_Lease]:
        if request.sequence is None:
            return []
        held = (lease for lease in self._ledger.open.values() if lease.expires is not None)
        return [lease for lease in held if lease.sequence == request.sequence and lease.worker == request.worker]

    def _next_leases(self, count: int, progress: Progress) -> list[_Lease]:
        """Abandoned replications first, since later results wait for them."""
        free = (lease for lease in self._ledger.open.values() if lease.expires is None and not self._has_failed(lease))
        leases = heapq.nsmallest(count, free, key=lambda lease: lease.replication)
        return [*leases, *islice(self._new_leases(progress), count - len(leases))]

    def _new_leases(self, progress: Progress) -> Iterator[_Lease]:
        """Keeps the systems level: by number, and then in the specification's order."""
        room = self._room(progress) - self._ahead()
        while room > 0 and self._turns:
            number, place = self._turns[0]
            system = self._running[place]
            if (due := self._experiment.replication_due(system)) > number:  # Results came that were never claimed.
                heapq.heapreplace(self._turns, (due, place))
                continue
            heapq.heapreplace(self._turns, (number + 1, place))
            room -= 1
            ledger = self._pass(system, number)
            if _key(system, number) not in ledger.open and not self._experiment.has_replication(number, system):
                yield ledger.open.setdefault(_key(system, number), _Lease(system, number))

    def _next_number(self, system: str | None) -> int:
        ledger, key = self._ledger, _key(system)
        return ledger.gaps.get(key, ledger.frontiers.get(key, 0))

    def _pass(self, system: str | None, number: int) -> _Ledger:
        ledger, key = self._edit(), _key(system)
        ledger.frontiers[key] = max(number + 1, ledger.frontiers.get(key, 0))
        if ledger.gaps.pop(key, None) is not None and number + 1 < ledger.frontiers[key]:
            ledger.gaps[key] = number + 1
        return ledger

    def _ahead(self) -> int:
        """The replications that are out or pending. A system with pending ones has an open lease before them."""
        if not (systems := {lease.system for lease in self._ledger.open.values()}):
            return 0
        systems.intersection_update(self._running)
        return sum(max(self._next_number(each) - self._experiment.replication_due(each), 0) for each in systems)

    def _room(self, progress: Progress) -> int:
        """How many replications may be out or pending. Past that, they would only pile up behind a slow one."""
        more, budget = progress.more_needed, self._spec.max_observations
        wanted = _AHEAD_WITHOUT_FORECAST if more is None else max(2 * more, _LEAST_AHEAD)
        return min(wanted, MAX_LEASES, MAX_LEASES if budget is None else budget - progress.observations)

    def _grant(self, lease: _Lease, worker: str, now: float) -> Claim:
        self._edit()
        lease.worker, lease.expires = worker, now + self._spec.lease_seconds
        return Claim(
            replication=lease.replication,
            system=lease.system,
            parameters=self._spec.parameters_of(lease.system),
            seed=seed_of(self._spec, lease.replication, lease.system),
            antithetic=self._spec.antithetic and lease.replication % 2 == 1,
            expires_at=lease.expires,
        )

    def _end(self, lease: _Lease, error: str | None) -> None:
        self._edit()
        lease.expires, self._has_failures = None, None
        if error is not None:
            lease.failures += 1
            lease.error = error if len(error) <= _MAX_ERROR_LENGTH else error[:_MAX_ERROR_LENGTH] + "..."

    def _find(self, request: Renewal) -> _Lease | None:
        if self._spec.system_count:
            if not self.was_claimed(request.replication, request.system):
                require_choice("system", request.system or "", self._spec.parameters_by_system())
        elif request.system is not None:
            raise InvalidInput("system", "this session has no systems; leave it out")
        if not self.was_claimed(request.replication, request.system):
            raise InvalidInput("replication", f"{request.replication} has not been claimed")
        return self._ledger.open.get(_key(request.system, request.replication))

    def _has_failed(self, lease: _Lease) -> bool:
        return lease.expires is None and lease.failures >= self._spec.max_attempts

    def _is_wanted(self, lease: _Lease, systems: list[str | None]) -> bool:
        return lease.system in systems and not self._experiment.has_replication(lease.replication, lease.system)

    @property
    def _ledger(self) -> _Ledger:
        return self._parts.read(_LEDGER)

    def _edit(self) -> _Ledger:
        return self._parts.edit(_LEDGER)


def _key(system: str | None, replication: int | None = None) -> str:
    return f"{'' if replication is None else replication}/{system or ''}"


def _describe(lease: _Lease) -> str:
    return f"replication {lease.replication}" + ("" if lease.system is None else f" of {lease.system!r}")
