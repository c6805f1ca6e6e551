"""The result of one replication, from all that its program printed."""

import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simstop.batch import posted_metrics
from simstop_cli.runner.output import OutputFlags
from simstop_core import InvalidInput
from simstop_tables import MetricTable, TableOptions, WholeTable, text_of

# All of the word, so that 3.2s or 1,5 reach the table reader as they stand and are not cut down to 3.2 or 1.
_AFTER_LABEL = r"""["']?[ \t]*[:=]?[ \t]*([-+]?(?:\.?\d|(?i:nan?|inf)\b)\S*)"""
# Programs choose units of time and of memory by the value's size. Any other word after a space may be no unit at all.
_UNIT_AFTER_SPACE = r"(?:(?<=\d) ((?:nano|micro|milli)?sec|min|hour|hr?|day|[nuµμm]?s|[kKMGT]i?B)(?:ond|ute)?s?\b)?"


class ResultReader:
    def __init__(
        self, specification: Mapping[str, Any], output: OutputFlags, labels: Sequence[str], options: TableOptions
    ) -> None:
        self._specification, self._output, self._options = specification, output, options
        metrics = posted_metrics(specification)
        if labels and len(labels) != len(metrics):
            raise InvalidInput("--label", f"give one for each metric, in this order: {', '.join(metrics)}")
        self._labels = dict(zip(labels if set(labels) == set(metrics) else metrics, labels, strict=False))
        self._units: dict[str, str] = {}

    def read(self, printed: io.BufferedIOBase) -> WholeTable:
        if self._labels:
            result = self._labelled(text_of(printed.read(), self._options.encoding, list(self._labels.values())))
        else:
            result = self._tabled(printed)
        count = max(map(len, result.values.values()))
        if count > 1 and not self._specification["series"]:
            ways_out = "pass `--series` to average them, or pick one with `--label`, `--where` or `--lines`"
            raise ValueError(f"it has {count} values where one is expected; {ways_out}")
        for metric, unit in result.units.items():
            if unit != (earlier := self._units.setdefault(metric, unit)):
                raise ValueError(f"it gives {metric!r} in {unit!r}, and another run in {earlier!r}; print one unit")
        return result

    def _tabled(self, printed: io.BufferedIOBase) -> WholeTable:
        try:
            return self._output.open(printed, self._specification, self._options).whole()
        except InvalidInput as error:
            raise ValueError(f"{error}; for a number among words, pass the text before it as `--label`") from None

    def _labelled(self, text: str) -> WholeTable:
        values: dict[str, Any] = {}
        units: dict[str, str] = {}
        options = replace(self._options, encoding=None, header=False, delimiter="none", summary_rows="keep")
        for metric, label in self._labels.items():
            words = re.findall(rf"(?<!\w){re.escape(label)}(?!(?<=\w)\w){_AFTER_LABEL}{_UNIT_AFTER_SPACE}", text)
            if not words:
                raise ValueError(f"no number follows {label!r}")
            column = "".join(word.rstrip(".,;)]}") + unit + "\n" for word, unit in words).encode()
            own = MetricTable(io.BytesIO(column), [metric], options).whole()
            values, units = values | own.values, {**units, **own.units}
        return WholeTable(values, None, None, [], units=units)
