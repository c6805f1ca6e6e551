"""OMNeT++: .sca and .vec files, and the CSV records that scavetool exports.

A result is asked for by its name. Or all results are rows, with the columns `name` and `value` to choose by.
"""

import csv
import re
from collections.abc import Iterator
from functools import cache
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from simstop_tables.cells import CHUNK_ROWS, Cells, Source, of_records
from simstop_tables.delimited.split import split
from simstop_tables.names import bare, matches, no_column, position_of
from simstop_tables.remarks import TableError, bad_row, listed, quoted
from simstop_tables.request import Reading
from simstop_tables.text import Lines

_EXPORT = re.compile(
    r"(?i)(?=.*\battrname\b)(?=.*\bmodule\b)(?=.*\btype\b)(?=.*\brun\b)(?=.*\bname\b)(?=.*\battrvalue\b).*?([,;\t])"
)
_ENTRY = re.compile(r"(run|attr|itervar|config|param|par|scalar|statistic|vector)\s")
_WORD = re.compile(r'"((?:[^"\\]|\\.)*)"|(\S+)')
_OWN_COLUMNS = ["value", "vecvalue", "count", "sumweights", "mean", "stddev", "min", "max"]
_RUN_ATTRIBUTES = ("configname", "repetition", "runnumber")
_MAX_NAMES = 1_000


class _Result(NamedTuple):
    """A scalar, or a chunk of a vector."""

    lines: list[int]
    run: dict[str, str]
    module: str
    name: str
    columns: dict[str, list[str]]
    """`value`, and for a vector `time`."""


def read(head: list[str], lines: Lines, reading: Reading) -> Source | None:
    written = [line for line in head if line.strip() and not line.startswith("#")]
    export = next(filter(None, (_EXPORT.match(line[:500]) for line in head[:10])), None)
    if not export and not (
        len(written) > 1 and re.match(r"(version \d|run \S+)\s*$", written[0]) and _ENTRY.match(written[1])
    ):
        return None
    results = _Results(reading)
    found = results.exported(lines, export[1]) if export else results.native(lines)
    never_mixed = {column: f"choose with `where {column}=...`" for column in ("name", "module")}
    return Source(results.cells(found, never_mixed), factors=results.factors, never_mixed=never_mixed)


class _Results:
    def __init__(self, reading: Reading) -> None:
        self._reading, self._asked = reading, list(reading.request.values)
        self._own = [_OWN_COLUMNS[found[0]] for column in self._asked if (found := matches(column, _OWN_COLUMNS))]
        self._column_for = cache(self._match)
        self._seen: dict[str, None] = {}
        self._run: dict[str, str] = {"run": ""}
        self.factors = ["configname"]

    def _match(self, module: str, name: str) -> str | None:
        """The column asked for that means this result. `delay` stands for `delay:vector` and `delay:mean` alike."""
        if len(self._seen) < _MAX_NAMES:
            self._seen[name] = None
        if self._own:
            return self._asked[0]
        spellings = [name, name.partition(":")[0], name.rpartition(":")[0]]
        spellings += [f"{module}.{each}" for each in spellings]
        return next((each for each in self._asked if not position_of(each) and matches(each, spellings)), None)

    def _note_setting(self, kind: str, name: str, value: str) -> None:
        settings = {name: value} if kind == "itervar" or name in _RUN_ATTRIBUTES else {}
        if name == "iterationvars":  # Older versions have the variables only here.
            settings = dict(re.findall(r'\$(\w+)=("[^"]*"|[^,]*)', value))
        self._run = self._run | {name: value.strip('"') for name, value in settings.items()}
        self.factors += [name for name in settings if name not in (*self.factors, *_RUN_ATTRIBUTES)]

    def native(self, lines: Lines) -> Iterator[_Result]:
        vectors: dict[str, tuple[str, str, str]] = {}
        owner: list[str] = []
        for key, group in groupby(lines.numbered(), lambda each: each[1].split(None, 1)[:1]):
            if key and key[0].isdigit():
                yield from self._vector(group, *vectors[key[0]]) if key[0] in vectors else ()
                continue
            for line, text in group:
                kind, *words = [inside or word for inside, word in _WORD.findall(text)] or [""]
                words += [""] * 4
                if kind == "run":
                    self._run, vectors, owner = {"run": words[0]}, {}, []
                elif kind in ("attr", "itervar") and not owner:
                    self._note_setting(kind, words[0], words[1].replace('\\"', '"'))
                elif kind in ("scalar", "statistic", "par", "vector"):
                    owner = words[kind == "vector" :][:2]
                if kind == "vector" and self._column_for(*owner):
                    vectors[words[0]] = owner[0], owner[1], words[3] if words[3].isalpha() else "TV"
                elif kind in ("scalar", "field") and owner:
                    name, value = (owner[1], words[2]) if kind == "scalar" else (f"{owner[1]}:{words[0]}", words[1])
                    yield _Result([line], self._run, owner[0], name, {"value": [value]})

    def _vector(self, rows: Iterator[tuple[int, str]], module: str, name: str, order: str) -> Iterator[_Result]:
        while chunk := {line: text.split() for line, text in islice(rows, CHUNK_ROWS)}:
            for line in [line for line, row in chunk.items() if len(row) != len(order) + 1]:
                if not self._reading.options.skip_bad_rows:
                    raise bad_row(line, f"has {len(chunk[line])} cells where its vector has {len(order) + 1}")
                self._reading.remarks.leave_out("too many or too few cells", line)
                del chunk[line]
            columns = {"time": order.find("T") + 1, "value": order.find("V") + 1}
            cells = {column: [row[index] for row in chunk.values()] for column, index in columns.items()}
            yield _Result(list(chunk), self._run, module, name, cells)

    def exported(self, lines: Lines, delimiter: str) -> Iterator[_Result]:
        runs: dict[str, dict[str, str]] = {}
        while not _EXPORT.match(lines.peek(1)[0]):
            lines.skip(1)
        first, names = lines.number + 1, list(map(bare, split(lines.peek(1)[0], delimiter)))
        if lacking := {"run", "type", "module", "name", "attrname", "attrvalue"}.difference(names):
            raise no_column(first - 1, f"looks like an OMNeT++ export, but lacks {listed(sorted(lacking))}")
        lines.skip(1)
        texts = (text + "\n" for _, text in lines.numbered())
        rows = csv.DictReader(texts, names, delimiter=delimiter, restval="", skipinitialspace=True)
        for row in rows:
            line, self._run = first + rows.line_num - 1, runs.get(row["run"], {"run": row["run"]})
            if row["type"] in ("runattr", "itervar"):
                self._note_setting(row["type"], row["attrname"], row["attrvalue"])
                runs[row["run"]] = self._run
            elif row["type"] == "vector" and self._own in ([], ["vecvalue"]):
                times, values = row.get("vectime", "").split(), row.get("vecvalue", "").split()
                if len(times) != len(values):
                    raise TableError(
                        line, "has vectors of different lengths; a spreadsheet may have cut the cell short"
                    )
                yield _Result(
                    [line] * len(values), self._run, row["module"], row["name"], {"time": times, "value": values}
                )
            elif row["type"] in ("scalar", "statistic", "histogram"):
                for field in filter(row.get, self._own[:1] or _OWN_COLUMNS):
                    name = row["name"] if self._own or field == "value" else f"{row['name']}:{field}"
                    columns = {"value": [row[field]]} | {other: [row.get(other, "")] for other in self._own[1:]}
                    yield _Result([line], self._run, row["module"], name, columns)

    def cells(self, results: Iterator[_Result], never_mixed: dict[str, str]) -> Iterator[Cells]:
        wanted = (result for result in results if result.lines and self._column_for(result.module, result.name))
        found = False
        for is_vector, group in groupby(wanted, lambda result: "time" in result.columns):
            found = True
            if is_vector:
                never_mixed["run"] = "pass `replication_column run`, or choose with `where run=...`"
            if self._own or (len(self._asked) == 1 and is_vector):
                yield from map(self._as_rows, group)
            else:
                yield from of_records(self._as_records(group))
        if not found:
            lacks = f"has no OMNeT++ result {quoted(self._asked[0])}" if self._asked[0] else "holds OMNeT++ results"
            raise no_column(None, f"{lacks}; name a vector or a scalar with `column NAME`: {listed(self._seen)}")

    def _as_rows(self, result: _Result) -> Cells:
        labels = result.run | {"module": result.module, "name": result.name}
        columns = dict(result.columns)
        columns[self._asked[0].removeprefix("name:")] = columns.pop("value")
        if "time" in columns and self._reading.mentions("vectime"):
            columns["vectime"] = columns.pop("time")
        names, size = [*labels, *columns], len(result.lines)
        return Cells(np.array(result.lines), names, lambda i: columns.get(names[i]) or [labels[names[i]]] * size)

    def _as_records(self, results: Iterator[_Result]) -> Iterator[tuple[int, dict[str, str]]]:
        """Scalars: a row for each run, or for each of its modules if several have the result."""
        for _, group in groupby(results, lambda result: result.run["run"]):
            rows: list[tuple[int, dict[str, str]]] = []
            for result in group:
                if "time" in result.columns:
                    raise no_column(result.lines[0], "each OMNeT++ vector has its own times; ask for one at a time")
                column = str(self._column_for(result.module, result.name)).removeprefix("name:")
                labels = {"module": result.module, "name": result.name}
                free = [row for _, row in rows[-100:] if column not in row]
                if row := next((row for row in free if row["module"] == result.module), next(iter(free), None)):
                    row[column] = result.columns["value"][0]
                else:
                    if rows and all(rows[-1][1][name] == label for name, label in labels.items()):
                        doubt = f"one run has several values of {quoted(result.name)}, and each was taken for a result"
                        self._reading.remarks.assume(f"{doubt}; `replication_column run` takes each run's mean")
                    rows.append((result.lines[0], result.run | labels | {column: result.columns["value"][0]}))
            yield from rows
