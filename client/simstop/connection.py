"""HTTP to one service, with retries."""

import ipaddress
import json
import logging
import os
import re
import secrets
import socket
import time
from collections.abc import Iterable, Mapping
from dataclasses import asdict, is_dataclass
from threading import Event
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit

from simstop.errors import Refused, Unavailable, refusal
from simstop.results import Result

if TYPE_CHECKING:
    import httpx

log = logging.getLogger("simstop")

_TRANSIENT = {408, 429, 502, 503, 504}
_FIRST_CONTACT_SECONDS = 5
"""A service that has never answered is more likely a wrong address than a restart."""
_OUTAGE_SECONDS = 300
_LONGEST_PAUSE_SECONDS = 5
_QUIET_SECONDS = 5
_SHORTEST_ATTEMPT_SECONDS, _LONGEST_ATTEMPT_SECONDS = 5, 120
_JITTER = secrets.SystemRandom()
"""The `random` module's shared generator belongs to the simulation, which must stay reproducible."""


class Connection:
    """Safe to share between threads, and to inherit by fork."""

    def __init__(self, url: str, token: str | None, retry_seconds: float | None) -> None:
        address = urlsplit(url)
        has_host = address.hostname and "@" not in address.netloc and address.port != 0
        if address.scheme not in ("http", "https") or not has_host:
            raise ValueError("the service's URL must have the form http://HOST:PORT, or https://HOST")
        if token and not re.fullmatch(r"[!-~]+", token):
            raise ValueError("a token must be printable ASCII without spaces")
        self.url = url.rstrip("/")
        self._token, self._retry_seconds = token, retry_seconds
        self._has_answered = False
        self._pools: dict[int, httpx.Client] = {}

    def __reduce__(self) -> tuple[type["Connection"], tuple[str, str | None, float | None]]:
        return Connection, self.arguments

    @property
    def arguments(self) -> tuple[str, str | None, float | None]:
        return self.url, self._token, self._retry_seconds

    def call(
        self,
        method: str,
        path: str,
        body: object = None,
        *,
        brief: bool = False,
        hurry: Event | None = None,
        **query: Any,
    ) -> Result:
        """A body of bytes goes as float64, any other as JSON. Once `hurry` is set, a failed attempt is the last."""
        binary = isinstance(body, bytes)
        headers = {"Content-Type": "application/octet-stream" if binary else "application/json"}
        request = {
            "content": body if binary or body is None else json.dumps(body, default=plain).encode(),
            "headers": headers | {"Prefer": "return=minimal"} if brief else headers,
            "params": {name: value for name, value in query.items() if value is not None},
        }
        response = self._send(method, path, request, hurry)
        if (result := Result() if response.status_code == 204 else _json_of(response)) is None:
            raise _refusal_in(response)
        return result

    def text(self, path: str) -> str:
        return self._send("GET", path, {"params": {}}, None).text

    def _send(self, method: str, path: str, request: Mapping[str, Any], hurry: Event | None) -> "httpx.Response":
        hurry, started, pause, told = hurry or Event(), time.monotonic(), 0.02, False
        while True:
            try:
                return self._attempt(method, path, request, self._timeout(path, request, time.monotonic() - started))
            except _Transient as failure:
                waited, cause = time.monotonic() - started, failure.cause
                if waited >= self._patience or hurry.is_set():
                    hint = "" if self._has_answered else "; start one with `simstop serve`, or set SIMSTOP_URL"
                    raise Unavailable(f"the service at {self.url} is not available ({cause}){hint}") from None
                if waited >= _QUIET_SECONDS and not told:
                    log.warning("simstop: %s is not available (%s); trying for %g s", self.url, cause, self._patience)
                    told = True
                hurry.wait(min(failure.retry_after + pause * _JITTER.uniform(0.5, 1), self._patience - waited))
                pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    def close(self) -> None:
        if pool := self._pools.pop(os.getpid(), None):
            pool.close()

    @property
    def _patience(self) -> float:
        if self._retry_seconds is not None:
            return self._retry_seconds
        return _OUTAGE_SECONDS if self._has_answered else _FIRST_CONTACT_SECONDS

    def _timeout(self, path: str, request: Mapping[str, Any], waited: float) -> float:
        """How long one attempt may go unanswered."""
        left = (_OUTAGE_SECONDS if self._retry_seconds is None else self._retry_seconds) - waited
        if path.startswith("/v1/analyses/"):  # It may be slow by nature, and a retry would only start it anew.
            return max(left, _LONGEST_ATTEMPT_SECONDS)
        held: float = request["params"].get("wait", 0)
        return held + min(max(left, _SHORTEST_ATTEMPT_SECONDS), _LONGEST_ATTEMPT_SECONDS)

    def _attempt(self, method: str, path: str, request: Mapping[str, Any], seconds: float) -> "httpx.Response":
        import httpx  # It loads its own command line, which `simstop --help` should not wait for.

        # A forked child must not talk through its parent's sockets.
        pool = self._pools.get(os.getpid()) or self._pools.setdefault(os.getpid(), self._new_pool())
        try:
            response = pool.request(method, path, timeout=httpx.Timeout(seconds, connect=5), **request)
        except httpx.TransportError as error:
            raise _Transient(str(error) or type(error).__name__) from None
        self._has_answered = True
        if response.status_code in _TRANSIENT:
            retry_after = response.headers.get("Retry-After", "")
            raise _Transient(str(_refusal_in(response)), int(retry_after) if retry_after.isdecimal() else 0)
        if not response.is_success:
            raise _refusal_in(response)
        return response

    def _new_pool(self) -> "httpx.Client":
        import httpx

        address = urlsplit(self.url)
        return httpx.Client(
            base_url=self.url,
            headers={"Authorization": f"Bearer {self._token}"} if self._token else {},
            trust_env=not _is_loopback(address.hostname or ""),  # A proxy's loopback is not ours.
            # Made here, so that SSL_CERT_FILE holds on loopback too. For plain HTTP it would only take time.
            verify=httpx.create_ssl_context() if address.scheme == "https" else False,
        )


class _Transient(Exception):
    def __init__(self, cause: str, retry_after: float = 0) -> None:
        self.cause, self.retry_after = cause, retry_after


def session_path(name: str) -> str:
    if not name.strip(".") or "/" in name:
        raise ValueError(f"{name!r} cannot name a session: a name has no slash, and is more than dots")
    return f"/v1/sessions/{quote(name, safe='')}"


def new_session_name() -> str:
    """Naming it here, and not on the service, makes a retry safe."""
    return f"session-{secrets.token_hex(8)}"


def unique_name() -> str:
    """For a stream or a worker: it says where it ran, and no other run has it."""
    return f"{socket.gethostname()[:64]}-{os.getpid()}-{secrets.token_hex(6)}"


def _json_of(response: "httpx.Response") -> Result | None:
    try:
        result = json.loads(response.content, object_pairs_hook=Result)
    except ValueError:
        return None
    return result if isinstance(result, Result) else None


def _refusal_in(response: "httpx.Response") -> Refused:
    problem: Mapping[str, Any] = _json_of(response) or {}
    if not {"code", "detail"} <= problem.keys():
        problem = {"detail": f"{response.status_code} {response.reason_phrase}, from something other than simstop"}
    return refusal(response.status_code, problem)


def plain(value: Any) -> Any:
    """What `json` does not know: numpy's arrays and scalars, pandas's series, ranges."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "keys"):
        return dict(value)
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    return list(value) if isinstance(value, Iterable) else float(value)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
