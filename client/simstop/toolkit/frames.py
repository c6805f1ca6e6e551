"""Reports and records as pandas DataFrames."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from simstop.display import results_of, status_of
from simstop.record import read_record
from simstop.results import Report

_ESTIMATES = ("n", "estimate", "low", "high", "confidence", "half_width", "std", "met")
_DIFFERENCES = ("first", "second", "metric", "n", "estimate", "low", "high", "confidence", "verdict", "matters")
_STEPS = ("start", "n", "estimate", "low", "high")
_FLOATS = ("estimate", "low", "high", "confidence", "half_width", "std")


def table_of(report: Report, table: str) -> pd.DataFrame:
    if table == "differences":
        return _frame(report.differences or [], _DIFFERENCES)
    if table == "profiles":
        steps = ((*key, step) for *key, result in results_of(report) for step in result.profile or ())
        return _by_system(report, steps, _STEPS)
    if table != "estimates":
        raise ValueError(f"table: {table!r} is not known; choose from 'estimates', 'differences', 'profiles'")
    results = list(results_of(report))
    limited = any(result.within_limit for *_, result in results)
    frame = _by_system(report, results, (*_ESTIMATES, *(["within_limit"] if limited else [])))
    if report.systems:
        frame[_free("status", frame.columns)] = [status_of(report, system) for system, *_ in results]
    return frame


def observations_of(text: str, report: Report) -> pd.DataFrame:
    """A metric keeps its name. Another column of the same name gets an underscore."""
    record = read_record(text)
    columns: dict[str, Any] = {}
    for name, cells in record.fields.items():
        counts = name in ("replication", "seed", "position")
        dtype = ("Int64" if None in cells else "int64") if counts else None
        columns[_free(name, record.values)] = pd.Series(cells, dtype=dtype)
        if name == "system":
            parameters = _parameters(report)
            for factor in _factors(parameters):
                levels = [parameters[system].get(factor) for system in cells]
                columns[_free(factor, [*columns, *record.fields, *record.values])] = levels
    frame = pd.DataFrame(columns | record.values)
    if "replication" in record.fields:
        frame = frame.sort_values(_free("replication", record.values), kind="stable", ignore_index=True)
    frame.attrs = {"simstop": record.version, "specification": record.specification}
    return frame


def _by_system(report: Report, results: Iterable[tuple[Any, ...]], columns: tuple[str, ...]) -> pd.DataFrame:
    parameters = _parameters(report)
    factors = {_free(factor, ("system", "metric", *columns)): factor for factor in _factors(parameters)}

    def rows() -> Iterator[dict[str, Any]]:
        for system, metric, result in results:
            levels = {column: parameters[system].get(factor) for column, factor in factors.items()}
            yield {**result, "system": system, "metric": metric, **levels}

    return _frame(rows(), ("system", *factors, "metric", *columns))


def _frame(rows: Iterable[Mapping[str, Any]], columns: tuple[str, ...]) -> pd.DataFrame:
    frame = pd.DataFrame([[row[name] for name in columns] for row in rows], columns=list(columns))
    return frame.astype({name: float for name in _FLOATS if name in columns[columns.index("metric") :]})


def _parameters(report: Report) -> dict[str, dict[str, Any]]:
    return {name: system.parameters for name, system in (report.systems or {}).items()}


def _factors(parameters: Mapping[str, Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(factor for levels in parameters.values() for factor in levels))


def _free(name: str, taken: Collection[str]) -> str:
    return _free(f"{name}_", taken) if name in taken else name
