"""Which column plays which part, and the specification that follows from it."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, Protocol

from simstop_core import InvalidInput, Specification
from simstop_core.errors import suggest
from simstop_core.specification import DEFAULT_METRIC
from simstop_core.study import StudySpecification
from simstop_tables.clock import check_start, moment
from simstop_tables.conditions import canonical
from simstop_tables.options import Columns, RunColumns, TableOptions
from simstop_tables.remarks import listed
from simstop_tables.request import ONLY_COLUMN, REPLICATED, Request
from simstop_tables.table import Table

Settings = Mapping[str, Any]
"""A specification as JSON data. It has `metrics` only if the user named them."""
Labels = tuple[str, ...]
"""A row's cells in the columns that form its system."""


class Specify(Protocol):
    """Completes the settings with what the table shows."""

    def __call__(self, metrics: Sequence[str], *, systems: Sequence[str], time_weighted: bool) -> Specification: ...


def specifier(settings: Settings) -> Specify:
    known = [field.name for field in fields(Specification)]
    options = [field.name for field in (*fields(Columns), *fields(TableOptions))]
    for name in settings.keys() - {field.name for field in fields(StudySpecification)}:
        raise InvalidInput(name, f"is not known here; {suggest(name, [*known, *options])}")

    def specify(metrics: Sequence[str], *, systems: Sequence[str], time_weighted: bool) -> Specification:
        given = settings.get("metrics") or {name: {} for name in metrics or [DEFAULT_METRIC]}
        weighted = {name: {**each, "time_weighted": True} if time_weighted else each for name, each in given.items()}
        more = {"metrics": weighted, "systems": systems} if systems else {"metrics": weighted}
        return Specification(**{name: value for name, value in {**settings, **more}.items() if name in known})

    return specify


class Plan:
    def __init__(self, settings: Settings, columns: Columns, *, has_runs: bool) -> None:
        """`has_runs`: files or tables tell the runs apart, if no column does."""
        check_start(columns)
        self.columns, self._settings = columns, settings
        self.end_time = moment("end_time", columns.end_time)
        self.has_runs = has_runs or columns.replication_column is not None
        self.by_replication = settings["kind"] in REPLICATED
        self.side_by_side = settings["kind"] == "comparison" and not columns.system_column
        self.names_systems = "systems" in settings or "factors" in settings
        posted = [name for name, metric in settings.get("metrics", {}).items() if metric.get("of") is None]
        names = settings.get("systems") if self.side_by_side else posted
        self._asked = assign_columns(list(map(str, names)), columns.column) if names else {}
        self._factors: list[str] = []
        self._systems: dict[Labels, str] = {}
        self._known: dict[Labels, str] = {}

    @property
    def request(self) -> Request:
        columns = self.columns
        values = [*(self._asked.values() or columns.column or [ONLY_COLUMN]), *filter(None, [columns.length_column])]
        return Request(
            values=values,
            time=columns.time_column,
            labels=[*columns.system_column, *filter(None, [columns.stratum_column, columns.replication_column])],
            or_only_column=len(self._asked) == 1 and not columns.column,
            series=not self.by_replication or (self.has_runs and columns.replication_column is None),
            may_hold_runs=True,
            may_hold_systems=True,
        )

    def complete(
        self, table: Table, found: Sequence[Labels], specify: Specify
    ) -> tuple[Specification, dict[str | None, dict[str, str]]]:
        """The specification, and each metric's column: by system, if each system has its own columns."""
        columns = self.columns
        named = self._asked or _by_header(table, columns.column or [ONLY_COLUMN])
        factors = [" ".join(table.name_of(each).split()) or f"column {each}" for each in columns.system_column]
        systems = {_name(factors, each): dict(zip(factors, map(_level, each), strict=True)) for each in found}
        weighted = weighs_by_time(self._settings, columns)
        if self.side_by_side:
            spec = specify([], systems=[] if self.names_systems else list(named), time_weighted=weighted)
        else:
            spec = specify(list(named), systems=list(systems), time_weighted=weighted)
        spec = replace(spec, systems=systems) if systems else spec
        if columns.column and not self.side_by_side and len(named) < len(spec.inputs):  # The columns choose.
            metrics = {name: each for name, each in spec.metrics.items() if (each.of or name) in named}
            spec = replace(spec, metrics=metrics)
        self._factors = factors
        for name, parameters in spec.parameters_by_system().items():
            self._known[(name,)] = name
            if factors and parameters.keys() >= set(factors):
                self._known.setdefault(tuple(_spelling(parameters[factor]) for factor in factors), name)
        self._check(spec)
        if self.side_by_side:
            return spec, {system: {spec.inputs[0]: column} for system, column in named.items()}
        return spec, {None: named}

    def system_of(self, labels: Labels) -> str:
        """By its name, or else by its parameters."""
        if labels not in self._systems:
            name = _name(self._factors, labels)
            self._systems[labels] = self._known.get((name,)) or self._known.get(tuple(map(_spelling, labels)), name)
        return self._systems[labels]

    def _check(self, spec: Specification) -> None:
        columns = self.columns
        if columns.time_column is None and (hasattr(spec.warm_up, "time") or columns.end_time is not None):
            raise InvalidInput("time_column", "is needed for `warm_up_time` and `end_time`")
        if spec.kind == "comparison" and len(spec.parameters_by_system()) < 2:
            raise InvalidInput(
                "system_column", "a comparison needs two systems: name their column, or give a `column` for each"
            )
        if not (columns.system_column or self.side_by_side) and (spec.goal or spec.parameters_by_system()):
            raise InvalidInput("system_column", "is needed, to tell which system each row belongs to")
        if spec.kind == "regenerative" and spec.regeneration_value is None and columns.length_column is None:
            ways_out = "pass `regeneration_value` for raw values, or `length_column` for sums over cycles"
            raise InvalidInput("kind", f"regenerative needs to know the cycles; {ways_out}")
        if self.by_replication and not self.has_runs and (spec.series or spec.warm_up or columns.time_column):
            way_out = "name it with `replication_column`, or pass `kind steady_state` for one long run"
            raise InvalidInput("replication", f"a warm-up or times need to know each row's replication; {way_out}")
        if columns.start_level is not None and not all(spec.metrics[name].time_weighted for name in spec.inputs):
            raise InvalidInput("start_level", "is for levels, and some of these values are not weighted by time")


def weighs_by_time(settings: Mapping[str, Any], columns: RunColumns) -> bool:
    """A time column makes levels of the values, unless an option or the specification says otherwise."""
    settled = any("time_weighted" in metric for metric in settings.get("metrics", {}).values())
    return columns.time_column is not None and not columns.unweighted and not settled


def assign_columns(metrics: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
    """A column goes to the metric that it names. The other columns go to the other metrics in order, if as many."""
    if not columns:
        return {metric: f"name:{metric}" for metric in metrics}
    chosen, loose = {}, []
    for column in columns:
        metric, equals, rest = column.partition("=")
        if equals and metric in metrics:
            chosen[metric] = rest
        elif column in metrics:
            chosen[column] = f"name:{column}"
        else:
            loose.append(column)
    others = [metric for metric in metrics if metric not in chosen]
    if len(chosen) + len(loose) < len(columns) or (loose and len(loose) != len(others)):
        raise InvalidInput("column", f"give each column once, as METRIC=COLUMN; the metrics are {listed(metrics)}")
    return chosen | dict(zip(others, loose, strict=False))


def _name(factors: Sequence[str], labels: Labels) -> str:
    """As a grid of factors names its systems. One column's labels are names as they stand."""
    if len(labels) == 1:
        return labels[0]
    return ",".join(f"{factor}={label}" for factor, label in zip(factors, labels, strict=True))


def _level(label: str) -> int | float | str:
    for number in (int, float):
        with suppress(ValueError):
            if abs(value := number(canonical(label))) < 2**53 and "_" not in label:
                return value
    return label


def _spelling(level: object) -> str:
    return canonical(str(level)).casefold()


def _by_header(table: Table, columns: Sequence[str]) -> dict[str, str]:
    """Each column under its name in the header, or else under its position."""
    names = [" ".join(table.name_of(column).split()) for column in columns]
    if len({table.indices[column] for column in columns}) < len(columns):
        raise InvalidInput("column", "names one column twice; a specification can ask for several statistics of one")
    if len(columns) == 1:
        return {names[0] or DEFAULT_METRIC: columns[0]}
    return {
        name if name and names.count(name) == 1 else f"{name or 'column'} {column}": column
        for name, column in zip(names, columns, strict=True)
    }
