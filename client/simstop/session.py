"""A session: a study as one run of a simulator sees it, and what can be made of its results."""

import math
import os
import weakref
from collections.abc import Generator
from pathlib import Path
from time import monotonic
from types import TracebackType
from typing import TYPE_CHECKING, Any, Literal, Self, Unpack

from simstop.backend import Backend
from simstop.batch import BatchFields, Numbers, Values, batch_of, posted_metrics
from simstop.claims import Claim, Claims, Worker
from simstop.results import Report, Result
from simstop.sender import Sender
from simstop.specification import Revision, Specification, with_precision
from simstop.toolkit import needed_for

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_LONG_POLL_SECONDS = 25
"""Shorter than proxies let a request last."""

Chart = Literal["convergence", "scenarios", "differences", "profile", "warm_up"]


class Session:
    """Made by `Client.session` or `simstop.run`.

    What it observes is one stream, so open it once for each independent long run. A pickled copy is a new stream.
    """

    name: str
    specification: Result
    """With the defaults filled in."""

    def __init__(self, connection: Backend, report: Result, stream: str | None, system: str | None = None) -> None:
        self.name, self.specification = report.name, report.specification
        self._backend = connection
        self._sender = Sender(connection, self.specification, stream, system)
        self._sender.note(report)
        weakref.finalize(self, setattr, self._sender, "abandoned", True).atexit = False

    def __repr__(self) -> str:
        return f"<Session {self.name!r} {self._backend.place}>"

    def __str__(self) -> str:
        return str(self.report())

    def _repr_html_(self) -> str:
        return self.report()._repr_html_()

    def __reduce__(self) -> tuple[type["Session"], tuple[Any, ...]]:
        decision = "stop" if self._sender.stopped else "continue"
        report = Result(name=self.name, specification=self.specification, decision=decision)
        return Session, (self._backend, report, None, self._sender.system)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        if error is None:
            self.close()
        else:
            self._sender.close_quietly(hurry=True)

    def observe(self, values: Values, metric: str | None = None, *, time: Numbers = None) -> None:
        """Buffers a number, an array, or a dict of either by metric. It waits only when the buffer is full.

        Bad values raise `ValueError`, and none of the call's is kept. Any other error is about an earlier batch.
        """
        sender = self._sender
        if type(values) is dict and metric is None:
            quick = sender.buffer.add_row(values, time)
        else:
            quick = sender.buffer.add_number(values, metric, time)
        if not quick:
            sender.buffer.add(values, metric, time)
        sender.calls_to_check -= 1
        if sender.calls_to_check < 0 or not quick:
            sender.check()

    def should_stop(self) -> bool:
        """Whether the service has said stop, as last heard. It does not wait for the network."""
        sender = self._sender
        if sender.calls_to_check <= 0:
            sender.check()
        return sender.stopped

    def post(
        self,
        values: Values,
        *,
        system: str | None = None,
        replication: int | None = None,
        **fields: Unpack[BatchFields],
    ) -> Report:
        """Sends one batch now, and gives the report that includes it."""
        fields_given = {**fields, "system": system or self._sender.system, "replication": replication}
        batch = batch_of(values, fields_given, posted_metrics(self.specification))
        if replication is None:
            return Report(self._sender.post(batch))
        report = Report(self._backend.post(batch))  # Its number makes a retry safe.
        self._sender.note(report)
        return report

    def claims(self, *, at_once: int = 64) -> Generator[Claim, None, None]:
        """The replications to run, until the stop. Any number of threads and processes may loop over these at once.

        A pool may take them too: the next one waits while `at_once` are without a result. Leaving the loop gives the
        latest claim back. Raises `ReplicationFailed` when one has used up its attempts.
        """
        if at_once < 1:
            raise ValueError("at_once: must be at least 1")
        return Claims(Worker(self._backend, self.specification, self._sender.note), at_once)

    def flush(self) -> None:
        """Returns once everything observed so far is stored."""
        self._sender.flush()

    def report(self) -> Report:
        """The report on everything observed so far."""
        self.flush()
        return self._adopt(self._backend.report())

    def wait(self, timeout: float = math.inf) -> Report:
        """The report at the stop, or after `timeout` seconds."""
        self.flush()
        deadline = monotonic() + timeout
        while (left := deadline - monotonic()) > 0:
            if self._backend.decision(min(left, _LONG_POLL_SECONDS)).decision == "stop":
                break
        return self.report()

    def revise(
        self, *, relative: float | None = None, absolute: float | None = None, **changes: Unpack[Revision]
    ) -> Report:
        """Changes targets, floor, budget or `accept`, or adds systems. Asking for more reopens a stopped session."""
        self.flush()
        return self._adopt(self._backend.revise(with_precision(changes, relative, absolute)))

    def history(self) -> Result:
        """How the estimates moved as observations came in."""
        self.flush()
        return self._backend.history()

    def to_frame(self, table: Literal["estimates", "differences", "profiles"] = "estimates") -> "DataFrame":
        """A row for each system and metric; or for each difference, or each step of a profile."""
        with needed_for("to_frame"):
            from simstop.toolkit import frames
        return frames.table_of(self.report(), table)

    def observations(self) -> "DataFrame":
        """A row for each kept result, with its replication, system and seed."""
        with needed_for("observations"):
            from simstop.toolkit import frames
        return frames.observations_of(self._record(), self.report())

    def plot(self, chart: Chart | None = None, *, metrics: str | list[str] | None = None) -> "Figure":
        """A panel for each metric. Without `chart`, it draws what suits the study."""
        with needed_for("plot"):
            from simstop.toolkit import plots
        return plots.plot(self.report(), self.history, self._record, chart, metrics)

    def save_html(self, path: str | os.PathLike[str]) -> None:
        """Writes the report with its charts, as one file that needs no network."""
        self.flush()
        Path(path).write_text(self._backend.html(), encoding="utf-8")

    def save_csv(self, path: str | os.PathLike[str]) -> None:
        """Writes the record: the version, the specification, and each kept result with its seed."""
        Path(path).write_bytes(self._record().encode())

    def reanalyze(
        self, *, relative: float | None = None, absolute: float | None = None, **changes: Unpack[Specification]
    ) -> "Session":
        """A new study in memory, of the kept observations under a changed specification. This one stays as it is."""
        with needed_for("reanalyze"):
            from simstop.toolkit import reanalysis
        backend = reanalysis.reanalyze(self.name, self._record(), with_precision(changes, relative, absolute))
        return Session(backend, backend.report(), None)

    def close(self) -> None:
        """Flushes, and ends the sending thread. The session stays on the service, and can still be used from here."""
        self._sender.close()

    def _record(self) -> str:
        self.flush()
        return self._backend.record()

    def _adopt(self, response: Result) -> Report:
        self.specification, self._sender.stopped = response.specification, response.decision == "stop"
        return Report(response)
