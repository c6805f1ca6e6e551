"""Runs a program for each claim, and keeps count of the runs that fail or hang."""

import shlex
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from threading import Lock
from typing import Any

from simstop import Refused, Result, Session
from simstop.batch import Batch, batch_of
from simstop.runs import replicate
from simstop_cli.remote import say
from simstop_cli.runner.printed import ResultReader
from simstop_cli.runner.programs import Program, RunFailed
from simstop_cli.wording import as_flags, detail_of
from simstop_core import InvalidInput, Notice

_FAILURES_SHOWN = 3
_OVERDUE_SECONDS, _OVERDUE_FACTOR = 30, 10
"""A run is worth a word once it has taken this long, and this many times the longest so far."""


class Jobs:
    def __init__(self, session: Session, program: Program, reader: ResultReader, **fields: Any) -> None:
        """`fields` go with every result."""
        self._session, self._program, self._reader, self._fields = session, program, reader, fields
        self._failures: Counter[str] = Counter()
        """By the run's description."""
        self._problems: dict[str, str] = {}
        self._about_output: list[Notice] = []
        self._started: dict[str, float] = {}
        self._longest: float | None = None
        self._lock = Lock()

    def run(self, count: int, show: Callable[[Result], None]) -> None:
        """Returns at the stop. However it ends, no run goes on."""

        def look(progress: Result) -> None:
            show(progress)
            self._check(progress)

        with ThreadPoolExecutor(count) as pool:
            try:
                replicate(
                    self._session,
                    self._replicate,
                    executor=pool,
                    jobs=count,
                    progress=look,
                    on_failure=self._report,
                    fields=self._fields,
                )
            finally:
                self._program.end()

    def notices(self) -> list[Notice]:
        if not self._failures:
            return self._about_output
        again = "with the same seed" if self._is_seeded else "with new random numbers, which may bias the result"
        detail = f"failed runs: {self._failures.total()}. Their replications were handed out again {again}"
        return [Notice(code="runs_failed", detail=detail), *self._about_output]

    def worst_failure(self) -> str | None:
        """None if no run failed here: leases may also just run out."""
        for run, count in self._failures.most_common(1):
            return f"{run} has failed {count} times: {self._problems[run]}"
        return None

    @property
    def _is_seeded(self) -> bool:
        return bool(self._program.placeholders & {"seed", "replication"})

    def _check(self, progress: Result) -> None:
        if progress.reason == "no_variation" and not self._is_seeded:
            raise InvalidInput("the command", "every run gives the same result; pass it {seed}")
        if progress.reason == "suspect_data" and not self._is_seeded:
            raise InvalidInput("the command", f"lacks {{seed}}, and {progress.detail}")
        with self._lock:
            overdue = time.monotonic() - max(_OVERDUE_FACTOR * (self._longest or 0), _OVERDUE_SECONDS)
            if self._longest is not None and (late := [run for run, since in self._started.items() if since < overdue]):
                del self._started[late[0]]
                advice = "is taking far longer than the others, and later results wait for it; `--timeout` sets a limit"
                say(f"warning: {late[0]} {advice}")

    def _replicate(self, claim: Result) -> Batch:
        with self._timing(self._describe(claim)), self._program.run(claim) as printed:
            result = self._reader.read(printed)
        if not self._about_output:
            about = f"in the output of replication {claim.replication}"
            self._about_output = [Notice(code=each.code, detail=f"{about}: {each.detail}") for each in result.warnings]
        return batch_of(result.values, {"times": result.times, "end_time": result.end_time})

    @contextmanager
    def _timing(self, run: str) -> Iterator[None]:
        with self._lock:
            started = self._started[run] = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                self._started.pop(run, None)
                self._longest = max(self._longest or 0, time.monotonic() - started)

    def _report(self, claim: Result, error: Exception) -> str:
        """What to hold against the replication. Any error but a run's own ends the command."""
        if isinstance(error, Refused):
            error = RunFailed(f"its output cannot be used: {detail_of(error)}", self._program.stderr_of(claim))
        if not isinstance(error, RunFailed):
            raise error
        run, problem = self._describe(claim), "; ".join([str(error), *error.stderr[-1:]])
        self._failures[run] += 1
        self._problems[run] = problem
        if self._failures[run] == 1 and len(self._failures) <= _FAILURES_SHOWN:
            say(f"warning: {run} failed: {as_flags(str(error))}")
            for line in error.stderr:
                say(f"  | {line.expandtabs()}")
        return problem

    def _describe(self, claim: Result) -> str:
        return f"replication {claim.replication} ({shlex.join(self._program.command(claim))})"
