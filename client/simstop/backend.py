"""Where a session's study lives. Over HTTP here; `toolkit.local` has the same study in this process."""

import json
import sys
from array import array
from collections.abc import Callable, Mapping
from threading import Event
from typing import Any, Protocol, TypeVar
from urllib.parse import quote

from simstop.batch import ARRAYS, Batch, size_of
from simstop.connection import Connection, session_path
from simstop.results import Result

T = TypeVar("T")

ONE_ATTEMPT = Event()
"""As `hurry`, for a request that is not worth a retry."""
ONE_ATTEMPT.set()
_LONGEST_LAYOUT = 4000
"""Proxies refuse long URLs."""


class Backend(Protocol):
    """Responses are the service's JSON, and refusals `Refused`. Once `hurry` is set, a failed attempt is the last."""

    place: str
    """For people: "at http://...", or "in memory"."""
    commits_together: bool
    """Whether `together` saves time."""

    def post(self, batch: Batch, *, brief: bool = False, hurry: Event | None = None) -> Result:
        """Gives the report or, if `brief`, the decision."""

    def claim(self, request: Mapping[str, Any]) -> Result: ...
    def renew(self, lease: Mapping[str, Any], hurry: Event | None = None) -> Result: ...
    def release(self, lease: Mapping[str, Any], hurry: Event | None = None) -> Result: ...
    def decision(self, wait: float = 0, hurry: Event | None = None) -> Result: ...
    def report(self) -> Result: ...
    def revise(self, changes: Mapping[str, Any]) -> Result: ...
    def history(self) -> Result: ...
    def record(self) -> str: ...
    def html(self) -> str: ...

    def together(self, act: Callable[["Backend"], T]) -> T:
        """Lets the calls of `act` share one commit, where that is possible. `act` may be run again."""


class Remote:
    commits_together = False

    def __init__(self, connection: Connection, name: str) -> None:
        self.connection, self.name = connection, name
        self.place = f"at {connection.url}"
        self._path = session_path(name)

    def create(self, specification: Mapping[str, Any]) -> Result:
        return self.connection.call("PUT", self._path, specification)

    def post(self, batch: Batch, *, brief: bool = False, hurry: Event | None = None) -> Result:
        body, fields = _encoded(batch)
        return self.connection.call("POST", f"{self._path}/observations", body, brief=brief, hurry=hurry, **fields)

    def claim(self, request: Mapping[str, Any]) -> Result:
        return self.connection.call("POST", f"{self._path}/claims", request)

    def renew(self, lease: Mapping[str, Any], hurry: Event | None = None) -> Result:
        return self.connection.call("POST", f"{self._path}/claims/renew", lease, hurry=hurry)

    def release(self, lease: Mapping[str, Any], hurry: Event | None = None) -> Result:
        return self.connection.call("POST", f"{self._path}/claims/release", lease, hurry=hurry)

    def decision(self, wait: float = 0, hurry: Event | None = None) -> Result:
        return self.connection.call("GET", f"{self._path}/decision", hurry=hurry, wait=wait or None)

    def report(self) -> Result:
        return self.connection.call("GET", self._path)

    def revise(self, changes: Mapping[str, Any]) -> Result:
        return self.connection.call("PATCH", self._path, changes)

    def history(self) -> Result:
        return self.connection.call("GET", f"{self._path}/history")

    def record(self) -> str:
        return self.connection.text(f"{self._path}/record")

    def html(self) -> str:
        return self.connection.text(f"{self._path}/report.html")

    def together(self, act: Callable[[Backend], T]) -> T:
        return act(self)


def _encoded(batch: Batch) -> tuple[object, dict[str, Any]]:
    """The body and the query. The arrays go one after another as float64, and `layout` says how long each is."""
    arrays = {name: batch[name] for name in ARRAYS if name in batch}
    fields = {name: value for name, value in batch.items() if name not in arrays}
    layout = json.dumps(arrays, default=len, separators=(",", ":"))
    if len(quote(layout)) > _LONGEST_LAYOUT or not size_of(batch):
        return batch, {}
    body = array("d")
    for field in arrays.values():
        for numbers in field.values() if isinstance(field, dict) else [field]:
            body += numbers
    if sys.byteorder == "big":
        body.byteswap()
    if len(arrays) > 1 or isinstance(batch["values"], dict):
        fields["layout"] = layout
    return body.tobytes(), fields
