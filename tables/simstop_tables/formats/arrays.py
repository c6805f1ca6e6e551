"""Typed columns: NumPy's .npy and .npz, and Parquet. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from itertools import zip_longest
from tokenize import TokenError
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from simstop_tables.cells import Cells, Source
from simstop_tables.formats.archives import open_member, seekable
from simstop_tables.names import matches
from simstop_tables.remarks import TableError, not_read, too_large
from simstop_tables.request import Reading

_NPY, _PARQUET = b"\x93NUMPY", b"PAR1\x15"
MARKS = (_NPY, _PARQUET, b"PAR1\0")
MAX_COLUMNS = 10_000
_ROWS, _BYTES = 1 << 15, 1 << 23
"""At most, in one chunk."""


def read(start: bytes, file: io.BufferedIOBase, reading: Reading) -> Source:
    reading.remarks.unit = "row"
    return Source(_read_npy(file) if start.startswith(_NPY) else _read_parquet(seekable(file)))


def is_npz(archive: zipfile.ZipFile) -> bool:
    return all(name.endswith(".npy") for name in archive.namelist())


def read_npz(archive: zipfile.ZipFile, reading: Reading) -> Source:
    """Each vector is a column under its name. One array of several columns is a table itself."""
    reading.remarks.unit = "row"
    files = {name.removesuffix(".npy"): name for name in archive.namelist()}
    names = [name for name in files if any(matches(column, [name]) for column in reading.columns)] or list(files)
    if reading.options.sheet is not None:
        names = [name for name in files if matches(reading.options.sheet, [name])]
    arrays = [_read_npy(open_member(archive, files[name])) for name in names]
    return Source(_side_by_side(names, arrays))


def _side_by_side(names: list[str], arrays: list[Iterator[Cells]]) -> Iterator[Cells]:
    for pieces in zip_longest(*arrays):
        if len(pieces) == 1 and len(pieces[0].names) > 1:
            yield pieces[0]
        elif any(piece is None or len(piece.names) > 1 or len(piece.lines) != len(pieces[0].lines) for piece in pieces):
            way_out = "name vectors of one length with `column`, or one matrix with `sheet NAME`"
            raise TableError(None, f"has arrays of different shapes, {', '.join(names[:20])}; {way_out}")
        else:
            yield _joined(names, pieces)


def _joined(names: list[str], pieces: tuple[Cells, ...]) -> Cells:
    return Cells(pieces[0].lines, names, lambda index: pieces[index].text(0), lambda index: pieces[index].numbers(0))


def _read_npy(file: io.BufferedIOBase) -> Iterator[Cells]:
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):  # About headers that Python 2 wrote.
            shape, by_columns, dtype = read_header(file)
    except TableError:
        raise
    except (ValueError, SyntaxError, TokenError):
        raise TableError(None, "is a NumPy file whose header is damaged") from None
    shape = tuple(size for size in shape if size != 1) or (1,)
    if dtype.hasobject or dtype.kind == "c" or not dtype.itemsize or len(shape) > 2 - bool(dtype.names):
        raise not_read(f"a NumPy array of {dtype} with the shape {shape}", "save a vector or a matrix of real numbers")
    width = math.prod(shape[1:])
    if width > MAX_COLUMNS:
        raise too_large(None, f"has more than {MAX_COLUMNS} columns; transpose it, so that each row is one observation")
    names, step = list(dtype.names or [""] * width), max(min(_ROWS, _BYTES // max(width * dtype.itemsize, 1)), 1)
    file = seekable(file) if by_columns and width > 1 else file
    origin = file.tell() if by_columns and width > 1 else None
    for first in range(0, shape[0] if width else 0, step):
        size = min(step, shape[0] - first)
        if origin is None:
            columns = _take(file, dtype, size * width).reshape(size, width).T
        else:
            starts = (origin + (column * shape[0] + first) * dtype.itemsize for column in range(width))
            columns = np.array([_take(file, dtype, size, start) for start in starts])
        yield Cells.of_arrays(first + 1, size, names, partial(_column, columns))


def _take(file: io.BufferedIOBase, dtype: np.dtype[Any], count: int, start: int | None = None) -> NDArray[Any]:
    if start is not None:
        file.seek(start)
    if len(data := file.read(count * dtype.itemsize)) < count * dtype.itemsize:
        raise TableError(None, "is a NumPy file that is cut short")
    return np.frombuffer(data, dtype)


def _column(columns: NDArray[Any], index: int) -> NDArray[Any]:
    column: NDArray[Any] = columns[0][columns.dtype.names[index]] if columns.dtype.names else columns[index]
    return column if column.ndim == 1 else np.array(list(map(str, column)))


def _read_parquet(file: Any) -> Iterator[Cells]:
    try:
        import pyarrow.parquet
    except ImportError:
        problem = "is a Parquet file, which needs pyarrow; install it with: pip install 'simstop[parquet]'"
        raise TableError(None, problem, code="unsupported_format") from None
    try:
        first = 1
        for batch in pyarrow.parquet.ParquetFile(file, buffer_size=_BYTES).iter_batches(_ROWS, use_threads=False):
            table = pyarrow.Table.from_batches([batch]).flatten()
            yield Cells.of_arrays(first, len(table), table.column_names, cache(partial(_from_arrow, table)))
            first += len(table)
    except (pyarrow.ArrowException, OSError) as error:
        raise TableError(None, f"is not a Parquet file that can be read ({error})") from None


def _from_arrow(table: Any, index: int) -> NDArray[Any]:
    import pyarrow

    column = table.column(index)
    if pyarrow.types.is_dictionary(column.type):  # Its own conversion would give a missing value some label.
        column = column.cast(column.type.value_type)
    array: NDArray[Any] = column.to_numpy()
    return array
