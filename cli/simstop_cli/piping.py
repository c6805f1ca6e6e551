"""From standard input to a session."""

from queue import Empty, Queue
from threading import Thread
from typing import Any

from simstop import Refused, Report, Session
from simstop_cli.remote import REFRESH_SECONDS, Show, say
from simstop_cli.runner.output import OutputFlags
from simstop_core import InvalidInput, Notice
from simstop_tables import MetricTable, Observations, TableOptions

STDIN = 0


class Pipe:
    """A thread does the reading, so that a stop ends the command even while the program prints nothing."""

    def __init__(self, session: Session, output: OutputFlags, options: TableOptions, system: str | None) -> None:
        self._session, self._output, self._options, self._system = session, output, options, system
        self._chunks: Queue[Observations | Exception | None] = Queue(maxsize=1)
        self._last_line = 0
        self._end_time: float | None = None
        self.notices: list[Notice] = []

    def feed(self, show: Show) -> None:
        """Returns at the stop, or at the end of the input."""
        try:
            if self._session.specification.series:
                whole = self._open(live=False).whole()
                self.notices = whole.warnings
                self._post(whole.values, times=whole.times, end_time=whole.end_time)
                return
            Thread(target=self._read, daemon=True).start()
            while not self._session.should_stop() and self._step(show):
                pass
        except InvalidInput as error:
            error.path = "standard input" if error.path == "table" else error.path
            if self._last_line:
                say(f"The rows up to line {self._last_line} are in the session, and stay there.")
            raise

    def _step(self, show: Show) -> bool:
        """Says whether there may be more."""
        try:
            chunk = self._chunks.get(timeout=REFRESH_SECONDS)
        except Empty:
            return True
        if isinstance(chunk, Exception):
            raise chunk
        if chunk is None:
            if self._end_time is not None:
                self._post({}, end_time=self._end_time)
            return False
        try:
            show(self._post(chunk.values, times=chunk.times))
        except Refused as error:
            if error.index is not None:
                raise InvalidInput(f"line {chunk.lines[error.index]}", error.detail, option=error.option) from None
            raise
        self._last_line = int(chunk.lines[-1])
        return True

    def _post(self, values: Any, **fields: Any) -> Report:
        missing = "skip" if self._options.skip_missing else "refuse"
        return self._session.post(values, system=self._system, missing=missing, **fields)

    def _open(self, *, live: bool) -> MetricTable:
        # Python aborts at exit if a thread is still reading from `sys.stdin` itself.
        file = open(STDIN, "rb", closefd=False)  # noqa: SIM115
        return self._output.open(file, self._session.specification, self._options, live=live, inspected=True)

    def _read(self) -> None:
        try:
            table = self._open(live=True)
            for chunk in table:
                self.notices = table.warnings()
                self._chunks.put(chunk)
            self.notices, self._end_time = table.warnings(), table.end_time
            self._chunks.put(None)
        except Exception as error:
            self._chunks.put(error)
