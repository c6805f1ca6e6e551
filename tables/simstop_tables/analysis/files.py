"""The files of one analysis, each of which may have to be read more than once."""

import io
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from simstop_core import InvalidInput
from simstop_core.limits import MAX_NAME_LENGTH
from simstop_tables.formats.archives import seekable
from simstop_tables.names import bare
from simstop_tables.remarks import TableError, ambiguous, quoted
from simstop_tables.table import Table

File = str | os.PathLike[str] | io.BufferedIOBase
"""A path, or a file that is open for reading bytes."""


class Input:
    def __init__(self, file: File, number: int) -> None:
        self._file: Any = file
        self._start: int | None = None
        name = os.fspath(file) if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
        self.name = "standard input" if name in ("<stdin>", 0) else name if isinstance(name, str) else f"file {number}"
        self.run = f"{self.name[-MAX_NAME_LENGTH // 2 :]} ({number})"
        """A name for its run, short enough for a stream."""

    @contextmanager
    def opened(self, *, again: bool = False) -> Iterator[io.BufferedIOBase]:
        """From its start. With `again`, a pipe is first copied to disk, so that it can be opened once more."""
        if isinstance(self._file, str | os.PathLike):
            if not again or Path(self._file).is_file():
                with Path(self._file).open("rb") as file:
                    yield file
                return
            with Path(self._file).open("rb") as pipe:
                self._file = seekable(pipe)
        if again and self._start is None:
            self._file = seekable(self._file)
            self._start = self._file.tell()
        if self._start is not None:
            self._file.seek(self._start)
        yield self._file


def listed_files(files: File | Iterable[File]) -> list[File]:
    listed = [files] if isinstance(files, str | os.PathLike | io.IOBase) else list(files)
    if not listed or any(isinstance(file, io.TextIOBase) for file in listed):
        raise InvalidInput("files", "give one or more paths, or files that are open for reading bytes")
    return listed


def inputs_of(files: File | Iterable[File]) -> list[Input]:
    listed, seen = listed_files(files), set()
    for file in listed:
        if (key := Path(file).resolve() if isinstance(file, str | os.PathLike) else file) in seen:
            raise InvalidInput(Input(file, 0).name, "is given twice, and would count as two runs")
        seen.add(key)
    return [Input(file, number) for number, file in enumerate(listed, 1)]


def require_alike(first: Table, table: Table) -> None:
    """Once both are read. In another file, a position may mean another measure, and a measure have another unit."""
    for column in table.request.values:
        expected, found = first.name_of(column), table.name_of(column)
        if expected and found and bare(expected) != bare(found):
            problem = f"has {quoted(found)} where the first file has {quoted(expected)}; name the values with `column`"
            raise ambiguous(None, problem, "column")
    for column, found in table.units.items():
        if found != (expected := first.units.get(column, found)):
            problem = (
                f"has numbers in {quoted(found)}, and the first file in {quoted(expected)}; write them in one unit"
            )
            raise TableError(None, problem, code="bad_row")


@contextmanager
def naming(file: Input, *, among_several: bool) -> Iterator[None]:
    """Makes a refusal say which file it is about."""
    try:
        yield
    except InvalidInput as error:
        if error.code != "invalid_input" and error.path == "table":
            error.path = file.name
        elif among_several and getattr(error, "line", None) is not None:
            error.path = f"{file.name}, {error.path}"
        raise
