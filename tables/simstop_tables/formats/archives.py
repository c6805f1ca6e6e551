"""Compressed files and zip archives, as the stream of bytes that they hold."""

import bz2
import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from simstop_tables.names import matches, position_of
from simstop_tables.remarks import TableError, ambiguous, listed, quoted

ZIP = b"PK\x03\x04"
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
MARKS = (ZIP, *_COMPRESSIONS)
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, OSError, zipfile.BadZipFile)
_PEEK = 512


class _Resumed(io.BufferedIOBase):
    """A stream whose first bytes were taken off, whole again. It also reports damage to compressed data."""

    def __init__(self, start: bytes, rest: io.BufferedIOBase) -> None:
        self._start, self._rest = start, rest

    def read1(self, size: int = -1) -> bytes:
        if self._start:
            size = len(self._start) if size < 0 else size
            piece, self._start = self._start[:size], self._start[size:]
            return piece
        try:
            return self._rest.read1(size)
        except _DAMAGE as error:
            # With an errno it is the disk's fault: gzip and bzip2 report damage as an OSError without one.
            if getattr(error, "errno", None):
                raise
            raise TableError(None, "the compressed data are damaged or cut short") from None

    def read(self, size: int | None = -1) -> bytes:
        left, pieces = float("inf") if size is None or size < 0 else size, []
        while left and (piece := self.read1(int(min(left, 1 << 20)))):
            pieces.append(piece)
            left -= len(piece)
        return b"".join(pieces)


def peek(file: io.BufferedIOBase) -> tuple[bytes, io.BufferedIOBase]:
    """The first bytes, as far as they have arrived, and the stream from its start."""
    if file.seekable() and isinstance(file, io.BufferedReader | io.BufferedRandom | io.BytesIO):
        position, start = file.tell(), file.read(_PEEK)
        file.seek(position)
        return start, file
    start, rest = b"", _Resumed(b"", file)
    while len(start) < 16 and not start.endswith(b"\n") and (piece := rest.read1(1 << 16)):
        start += piece
    return start, _Resumed(start, file)


def decompressed(start: bytes, file: io.BufferedIOBase) -> io.BufferedIOBase:
    opened: io.BufferedIOBase = next(unpack for mark, unpack in _COMPRESSIONS.items() if start.startswith(mark))(file)
    return opened


def seekable(file: Any) -> Any:
    """The file itself, or a copy on disk for a format whose index is at its end."""
    if file.seekable():
        return file
    copy: IO[bytes] = tempfile.TemporaryFile()  # noqa: SIM115
    shutil.copyfileobj(file, copy)
    copy.seek(0)
    return copy


def open_zip(file: Any) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(file)
    except (*_DAMAGE, ValueError, NotImplementedError):
        raise TableError(None, "is not an xlsx workbook or a zip archive that can be read; is it cut short?") from None


def member(archive: zipfile.ZipFile, choice: str | None) -> io.BufferedIOBase:
    """The file chosen, or the only one. What macOS adds to an archive does not count."""
    names = [name for name in archive.namelist() if not name.endswith(("/", ".DS_Store")) and "__MACOSX" not in name]
    if choice is None and len(names) != 1:
        way_out = "choose one with `sheet NAME`, or unpack them and name them all if each is a run"
        raise ambiguous(None, f"holds {len(names)} files, {listed(names)}; {way_out}", "sheet")
    return open_member(archive, names[0 if choice is None else chosen(choice, names, "file")])


def open_member(archive: zipfile.ZipFile, name: str) -> io.BufferedIOBase:
    try:
        opened: Any = archive.open(name)
    except (*_DAMAGE, ValueError, RuntimeError):  # Damage, a password, or a method of compression that Python lacks.
        raise TableError(None, "is a zip archive that cannot be opened here; unpack it") from None
    return _Resumed(b"", opened)


def chosen(choice: str, names: list[str], what: str) -> int:
    """The index of a sheet or a file, from its name or its number."""
    position = position_of(choice) or 0
    found = matches(choice, names) or matches(choice, [name.rpartition("/")[2] for name in names])
    found = found or [position - 1] * (1 <= position <= len(names))
    if len(found) != 1:
        raise TableError(None, f"has no {what} {quoted(choice)}; the {what}s are {listed(names)}", option="sheet")
    return found[0]
