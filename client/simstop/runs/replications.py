"""Claims replications, has them run, and posts their results.

Runs go ahead in parallel, but results are posted in the order in which one worker would have got them, and one that is
no longer wanted by its turn is dropped. So the whole report is the same however many ran at once.
"""

import heapq
import time
from collections.abc import Callable, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from simstop import leases
from simstop.backend import ONE_ATTEMPT, Backend, Remote
from simstop.batch import Batch
from simstop.claims import LONGEST_PAUSE_SECONDS
from simstop.connection import unique_name
from simstop.errors import Refused, ReplicationFailed, SimstopError
from simstop.results import Result
from simstop.runs.interrupts import Shield
from simstop.runs.outcomes import Failure, attempt, describe, raise_for
from simstop.runs.patience import Patience
from simstop.session import Session

TICK_SECONDS = 0.2
"""Between two calls of `progress`."""
_TASK_SECONDS = 0.03
"""Quick runs are grouped into tasks of about this length, since a task and a commit each cost a millisecond."""
_LARGEST_TASK, _LARGEST_REMOTE_TASK, _LARGEST_CLAIM = 200, 4, 1000
_SLOW_RUN_SECONDS = 1
_PROGRESS = ("decision", "reason", "detail", "observations", "more_needed")
_RUNNING: Any = object()


def replicate(
    session: Session,
    function: Callable[[Result], Batch],
    *,
    executor: Executor | None = None,
    jobs: int = 1,
    progress: Callable[[Result], object] | None = None,
    on_failure: Callable[[Result, Exception], str] = raise_for,
    fields: Mapping[str, Any] | None = None,
    first: Batch | None = None,
) -> None:
    """Returns at the stop. However it ends, the open claims are given back; ending their runs is left to the caller.

    Raises `Stalled` if the study has no budget, and more results do not lift what holds it up.

    `function` gets a claim's `replication`, `system`, `parameters`, `seed` and `antithetic`, and gives `batch_of` its
    result, to which `fields` are added. `executor` runs `jobs` of them at once; without one, they run in this thread.
    `on_failure` gets what a run raised, or the refusal of its result. If it returns a text, that counts as a failed
    attempt, and the replication is run again up to `max_attempts`. `progress` gets the decision so far.
    `first` is the result of the study's first claim, if that has been run already.
    """
    _Driver(session, function, executor, jobs, progress or (lambda _: None), on_failure, fields or {}, first).drive()


@dataclass(order=True)
class _Run:
    turn: tuple[int, int, int]
    claim: Result = field(compare=False)
    lease: leases.Lease = field(compare=False)
    end_renewals: Callable[[str | None], None] = field(compare=False)
    posts_before: int = field(compare=False)
    """How many results had been posted when it was claimed."""
    outcome: Any = field(default=_RUNNING, compare=False)


@dataclass
class _Exchange:
    response: Result = field(default_factory=Result)
    """The latest value of each field: not every response has them all."""
    settled: int = 0
    refusal: Refused | None = None


@dataclass
class _Driver:
    session: Session
    function: Callable[[Result], Batch]
    executor: Executor | None
    jobs: int
    progress: Callable[[Result], object]
    on_failure: Callable[[Result, Exception], str]
    fields: Mapping[str, Any]
    first: Batch | None

    def __post_init__(self) -> None:
        self._backend = self.session._backend
        self._worker, self._requests = unique_name(), count()
        self._runs: list[_Run] = []
        """A heap of those that are claimed and not yet posted."""
        self._held: set[tuple[int, str | None]] = set()
        self._tasks: dict[Future[Any], list[_Run]] = {}
        self._seconds: float | None = None
        """Of one run, lately."""
        self._posts, self._arrivals, self._next_tick = 0, count(), 0.0
        self._shield = Shield()
        self._runs_one_by_one = self.executor is None and not self._backend.commits_together
        """Each result is then posted before the next run starts, so that no run is wasted."""
        self._response = self._backend.decision()
        self._places = {name: place for place, name in enumerate(self._backend.report().systems or [None])}

    def drive(self) -> None:
        patience = Patience(self._backend, self.session.specification)
        with self._shield.installed(needed=not isinstance(self._backend, Remote)):
            try:
                while self._response["decision"] != "stop":
                    if not self._step():
                        self._idle()
                    with self._shield:
                        patience.check(self._response)
                    if time.monotonic() >= self._next_tick:
                        self.progress(Result({name: self._response[name] for name in _PROGRESS}))
                        self._next_tick = time.monotonic() + TICK_SECONDS
            finally:
                self._wind_up()
        self.session._sender.note(self._response)

    def _step(self) -> bool:
        """Posts what is due, claims more and starts it. False if there was nothing to do."""
        if self._runs_one_by_one and self._runs and self._runs[0].outcome is _RUNNING:
            self._finish(self._runs[:1], *attempt(self.function, [self._runs[0].claim]))
        if self._runs and isinstance(self._runs[0].outcome, Failure):
            self._handle_failure(self._runs[0])
            due, wanted = [], max(self._capacity(), 1)  # The same replication must come back before any is posted.
        else:
            due, wanted = self._take_due(), self._capacity()
        if not due and not wanted:
            return False
        request = {"worker": self._worker, "count": wanted, "sequence": next(self._requests)}
        exchange = _Exchange()
        with self._shield:
            try:
                exchange = self._backend.together(lambda backend: self._exchange(backend, due, request))
            finally:
                self._account_for(due, exchange)
            self._response |= exchange.response
            fresh = [run for claim in exchange.response.get("claims", ()) if (run := self._hold(claim))]
        if self._response["reason"] == "replication_failed":
            raise ReplicationFailed(self._response["detail"])
        if not self._runs_one_by_one:
            self._start(fresh)
        return bool(due or fresh)

    def _take_due(self) -> list[_Run]:
        due = []
        while self._runs and isinstance(self._runs[0].outcome, dict):
            due.append(heapq.heappop(self._runs))
        return due

    def _exchange(self, backend: Backend, due: list[_Run], request: Mapping[str, Any]) -> _Exchange:
        """It changes nothing of the driver, since a commit that meets another writer is tried again."""
        exchange = _Exchange()
        for run in due:
            try:
                if self._is_wanted(backend, run, self._posts + exchange.settled):
                    exchange.response |= backend.post(self._batch_of(run), brief=True)
                else:
                    exchange.response |= backend.release(run.lease)
            except Refused as error:
                if error.status in (413, 422):
                    exchange.refusal = error
                    return exchange
                if error.code != "replication_conflict":  # Another worker's result for it has been counted.
                    raise
            exchange.settled += 1
            if exchange.response.get("decision") == "stop":
                return exchange
        if request["count"]:
            exchange.response |= backend.claim(request)
        return exchange

    def _is_wanted(self, backend: Backend, run: _Run, posts: int) -> bool:
        """Results since its claim may have ended its system."""
        if run.claim["system"] is None or posts == run.posts_before:
            return True
        try:
            return bool(backend.renew(run.lease)["claims"])
        except Refused as error:
            if error.code != "lease_lost":
                raise
            return True

    def _batch_of(self, run: _Run) -> Batch:
        return {**run.outcome, **self.fields, "replication": run.claim["replication"], "system": run.claim["system"]}

    def _account_for(self, due: list[_Run], exchange: _Exchange) -> None:
        self._posts += exchange.settled
        for run in due[: exchange.settled]:
            self._let_go(run)
        if exchange.refusal is not None:
            due[exchange.settled].outcome = Failure(exchange.refusal)
        for run in due[exchange.settled :]:
            heapq.heappush(self._runs, run)

    def _handle_failure(self, run: _Run) -> None:
        """In its turn, so that a run which one worker would never have started does no harm."""
        with self._shield:
            wanted = self._is_wanted(self._backend, run, self._posts)
        error = self.on_failure(run.claim, run.outcome.error)[:1000] if wanted else None
        with self._shield:
            self._let_go(heapq.heappop(self._runs))
            self._response |= self._backend.release({**run.lease, "error": error})

    def _hold(self, claim: Result) -> _Run | None:
        """None for one that is here already, and whose lease had run out."""
        replication, system = claim["replication"], claim["system"]
        if (replication, system) in self._held:
            return None
        self._held.add((replication, system))
        lease = {"worker": self._worker, "replication": replication, "system": system}
        turn = replication, self._places.get(system, len(self._places)), next(self._arrivals)
        run = _Run(turn, claim, lease, leases.keep(self._backend, lease, self._response["lease_seconds"]), self._posts)
        if self.first is not None and turn[:2] == (0, 0):
            run.outcome, self.first = self.first, None
        heapq.heappush(self._runs, run)
        return run

    def _let_go(self, run: _Run) -> None:
        run.end_renewals(None)
        self._held.discard((run.claim["replication"], run.claim["system"]))

    def _task_size(self) -> int:
        if self._seconds is None or (self._runs_one_by_one and len(self._places) > 1):
            return 1
        largest = _LARGEST_REMOTE_TASK if isinstance(self._backend, Remote) else _LARGEST_TASK
        # Near the stop, a large task would mostly be wasted.
        needed = (self._response["more_needed"] or largest) // (2 * self.jobs)
        return max(min(int(_TASK_SECONDS / (self._seconds or 1e-9)), largest, needed), 1)

    def _capacity(self) -> int:
        """How many to claim now. With quick runs, each worker has its next task waiting."""
        if self._runs_one_by_one and self._runs:
            return 0
        quick = self.executor is not None and self._seconds is not None and self._seconds < _TASK_SECONDS
        return min(max(self.jobs * (1 + quick) - len(self._tasks), 0) * self._task_size(), _LARGEST_CLAIM)

    def _start(self, fresh: list[_Run]) -> None:
        runs, size = [run for run in fresh if run.outcome is _RUNNING], self._task_size()
        for task in (runs[start : start + size] for start in range(0, len(runs), size)):
            claims = [run.claim for run in task]
            if self.executor is None:
                self._finish(task, *attempt(self.function, claims))
            else:
                self._tasks[self.executor.submit(attempt, self.function, claims)] = task

    def _idle(self) -> None:
        if not self._tasks:  # Other workers hold all that is wanted.
            time.sleep(TICK_SECONDS)
        done, _ = wait(self._tasks, LONGEST_PAUSE_SECONDS / 2, FIRST_COMPLETED)
        for future in done:
            task = self._tasks.pop(future)
            try:
                self._finish(task, *future.result())
            except Exception as error:
                error.add_note(f"among the runs that were lost is {describe(task[0].claim)}")
                raise
        if not done:  # Other workers may have ended the study.
            with self._shield:
                self._response |= self._backend.decision()

    def _finish(self, task: list[_Run], outcomes: list[Any], seconds: float) -> None:
        self._seconds = seconds if self._seconds is None else (self._seconds + seconds) / 2
        for run, outcome in zip(task, outcomes, strict=True):
            run.outcome = outcome

    def _wind_up(self) -> None:
        """At one attempt each. The results of slow runs that are out of turn are posted, for a resumed study."""
        for future in self._tasks:
            future.cancel()
        keep = self._response["decision"] != "stop" and (self._seconds or 0) > _SLOW_RUN_SECONDS

        def give_back(backend: Backend) -> None:
            for run in self._runs:
                with suppress(Refused):
                    if keep and isinstance(run.outcome, dict):
                        backend.post(self._batch_of(run), brief=True, hurry=ONE_ATTEMPT)
                    backend.release(run.lease, ONE_ATTEMPT)

        for run in self._runs:
            self._let_go(run)
        with self._shield, suppress(SimstopError):
            self._backend.together(give_back)
