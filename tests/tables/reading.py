"""Reading a table that a test spells out."""

import io
from dataclasses import dataclass

from simstop_tables import TableOptions
from simstop_tables.request import Request
from simstop_tables.table import Table


class Trickle(io.BufferedIOBase):
    """Gives its bytes a few at a time, as a pipe does."""

    def __init__(self, data, size):
        self.rest, self.size = data, size

    def read1(self, size=-1):
        size = self.size if size < 0 else min(size, self.size)
        piece, self.rest = self.rest[:size], self.rest[size:]
        return piece


@dataclass
class Reading:
    values: list[float]
    warnings: str


def read(data, column=None, *, piece=None, live=False, **options):
    data = data.encode() if isinstance(data, str) else data
    file = io.BytesIO(data) if piece is None else Trickle(data, piece)
    table = Table(file, Request(values=[column]) if column else Request(), TableOptions(**options), live=live)
    values = [value for chunk in table for value in chunk.values[column or ""].tolist()]
    return Reading(values, "\n".join(notice.detail for notice in table.warnings()))


def file_of(content):
    """From text, or from a data frame."""
    return io.BytesIO((content if isinstance(content, str) else content.to_csv(index=False)).encode())
