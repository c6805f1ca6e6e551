"""From a request's body and query to its dataclass, whichever format the body has."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from email.message import Message
from typing import Any, Generic, Literal, TypeVar

from simstop_core import InvalidInput, Notice, Specification
from simstop_core.specification import DEFAULT_METRIC
from simstop_service.http.bodies import float64, json, query
from simstop_service.http.schemas.batch import SessionBatch
from simstop_service.http.schemas.models import field_types
from simstop_service.http.schemas.validation import validate
from simstop_service.limits import MAX_JSON_BESIDES_LISTS
from simstop_service.problems import Problem
from simstop_tables import TableOptions, ValueColumns, WholeTable, read_body

T = TypeVar("T")
Format = Literal["json", "float64", "table"]

_FORMATS: dict[str, Format] = {
    "application/json": "json",
    "application/octet-stream": "float64",
    "text/csv": "table",
    "text/plain": "table",
    "text/tab-separated-values": "table",
    "text/xml": "table",
    "application/xml": "table",
    "application/jsonl": "table",
    "application/x-ndjson": "table",
    # What curl sends unless told otherwise. It is never a table: `curl -d` strips line ends, so 1, 2, 3 become 123.
    "application/x-www-form-urlencoded": "json",
    "": "json",
}
_JSON_BATCH = re.compile(rb'\s*\{.*?"values"\s*:', re.DOTALL)


@dataclass(frozen=True, kw_only=True)
class TableQuery(TableOptions, ValueColumns):
    """The query options for a body that is a table."""


@dataclass(frozen=True)
class Parsed(Generic[T]):
    request: T
    notices: Sequence[Notice] = ()
    """What was left out of a table, or assumed about it."""
    table: WholeTable | None = None
    """One that was inspected for a specification. Its doubts can keep the report from being called precise."""

    def warnings_after(self, own: Sequence[object]) -> dict[str, object]:
        """The member that puts the notices into an answer, if there are any."""
        return {"warnings": [*own, *self.notices]} if self.notices else {}


@dataclass(frozen=True)
class Payload:
    format: Format
    content_type: str
    body: float64.Body
    query: bytes

    @classmethod
    def of(cls, shape: type, content_type: str, body: float64.Body, query: bytes) -> "Payload":
        format = _format_of(shape, content_type, body)
        return cls(format, content_type, body if format == "float64" else bytes(body), query)

    def parse(self, shape: type[T], metrics: Sequence[str] | None = None) -> Parsed[T]:
        """A table's columns go to `metrics`, unless the request is a specification and names its own."""
        if self.format == "table":
            return self._parse_table(shape, metrics)
        return Parsed(validate(shape, self.fields(shape)))

    def fields(self, shape: type) -> dict[str, Any]:
        """Those of the query and of a body that is not a table, not yet validated."""
        fields = query.read_fields(self.query, shape) if self.query else {}
        if self.format == "json":
            limit = MAX_JSON_BESIDES_LISTS if shape is SessionBatch else math.inf
            return _merge(json.read_object(bytes(self.body), limit), fields)
        return _merge(float64.read_arrays(self.body, fields.pop("layout", None)), fields)

    def _parse_table(self, shape: type[T], metrics: Sequence[str] | None) -> Parsed[T]:
        fields = query.read_fields(self.query, shape, TableQuery)
        options = validate(TableQuery, {name: fields.pop(name) for name in field_types(TableQuery) if name in fields})
        if options.skip_missing and hasattr(shape, "missing"):
            fields.setdefault("missing", "skip")
        spec = validate(shape, fields) if issubclass(shape, Specification) else None
        metrics = spec.inputs if spec else metrics
        header = Message()
        header["Content-Type"] = self.content_type
        encoding = options.encoding or header.get_content_charset()
        options = replace(options, encoding=encoding, skip_missing=fields.get("missing") == "skip")
        table = read_body(bytes(self.body), metrics or [DEFAULT_METRIC], options, options, spec)
        in_body: dict[str, Any] = {"values": table.values if metrics else table.values[DEFAULT_METRIC]}
        if table.times is not None:
            in_body["times"] = table.times
        return Parsed(validate(shape, _merge(in_body, fields)), table.warnings, table if spec else None)


def takes_values(shape: type) -> bool:
    """Whether a body of bare values, float64 or a table, makes sense for this request."""
    return "values" in field_types(shape)


def _format_of(shape: type, content_type: str, body: float64.Body) -> Format:
    media_type = content_type.partition(";")[0].strip().lower()
    if not takes_values(shape) or media_type.endswith("+json"):
        return "json"
    if media_type not in _FORMATS:
        detail = "Content-Type must be application/json, application/octet-stream (float64), text/csv or text/plain"
        raise Problem(415, "unsupported_media_type", detail)
    if media_type == "text/plain" and _JSON_BATCH.match(bytes(body[:4096])):
        return "json"  # JavaScript's fetch labels every string so.
    return _FORMATS[media_type]


def _merge(in_body: dict[str, Any], in_query: dict[str, Any]) -> dict[str, Any]:
    if twice := in_query.keys() & in_body.keys():
        raise InvalidInput(min(twice), "is given in both the body and the query")
    return in_query | in_body
