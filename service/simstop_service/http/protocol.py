"""Uvicorn's HTTP/1.1, with two changes.

Java's HttpClient and `curl --http2` offer another protocol, with `Upgrade: h2c`. A server may ignore the offer (RFC
9110, section 7.8). Uvicorn does, but its parser has by then skipped the body. So such a request is parsed again,
without the offer.

On its way through the parser and ASGI, a body is copied five times. So the rest of one that has not come whole can be
read past them, straight to its place: see `read_rest`.
"""

import asyncio
from typing import Any

import httptools
from uvicorn.protocols.http.flow_control import HIGH_WATER_LIMIT
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

_FOR_PARSER = memoryview(bytearray(HIGH_WATER_LIMIT + 4096))
"""All connections share it, since each read is parsed at once. One that fills it makes uvicorn wait for `receive`."""


class Http11Protocol(HttpToolsProtocol):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.parser = _Parser(self)
        self.declined_head = b""
        self.room: memoryview | None = None
        """Where the rest of a body goes."""

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        transport.set_protocol(_Reader(self))

    def on_headers_complete(self) -> None:
        if self.parser.should_upgrade() and any(name == b"upgrade" for name, _ in self.headers):
            start = b"%b %b HTTP/%b" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
            headers = [b"%b: %b" % header for header in self.headers if header[0] != b"upgrade"]
            self.declined_head = b"\r\n".join([start, *headers, b"", b""])
        else:
            self.scope["simstop.read_rest"] = self.read_rest  # type: ignore[typeddict-unknown-key]
            super().on_headers_complete()

    def on_message_complete(self) -> None:
        if not self.declined_head:
            super().on_message_complete()

    def read_rest(self, room: memoryview) -> None:
        """`room` is as long as what `receive` has yet to give. Its next message is empty, and says that it is full."""
        self.room = room

    def filled(self, size: int) -> None:
        assert self.room is not None
        self.room = self.room[size:] or None
        if self.room is None:
            self.parser = _Parser(self)  # The old one still waits for the body.
            self.on_message_complete()


class _Reader(asyncio.BufferedProtocol):
    """It stands between the socket and `Http11Protocol`, because uvloop offers no buffers to an `asyncio.Protocol`."""

    def __init__(self, http: Http11Protocol) -> None:
        self._http = http

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._http.room or _FOR_PARSER

    def buffer_updated(self, nbytes: int) -> None:
        if self._http.room:
            self._http.filled(nbytes)
        else:
            self._http.data_received(_FOR_PARSER[:nbytes])  # type: ignore[arg-type]

    def connection_lost(self, exc: Exception | None) -> None:
        self._http.room = None
        self._http.connection_lost(exc)

    def pause_writing(self) -> None:
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()


class _Parser(httptools.HttpRequestParser):
    def __init__(self, protocol: Http11Protocol) -> None:
        super().__init__(protocol)
        self._protocol = protocol
        self.set_dangerous_leniencies(lenient_data_after_close=True)  # As uvicorn's own.

    def feed_data(self, data: Any) -> None:
        parser, protocol = self, self._protocol
        while True:
            try:
                return httptools.HttpRequestParser.feed_data(parser, data)
            except httptools.HttpParserUpgrade as upgrade:
                if not protocol.declined_head:
                    raise
                data, protocol.declined_head = protocol.declined_head + data[upgrade.args[0] :], b""
                parser = protocol.parser = _Parser(protocol)
