"""What a program prints, as the observations of a session: the flags that `feed` and `run` share."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import TYPE_CHECKING, Any

import typer

from simstop.batch import posted_metrics
from simstop.specification import REPLICATED
from simstop_cli.exits import fail
from simstop_cli.options import SpecificationFlags
from simstop_cli.table_flags import as_flag_group
from simstop_tables import RunColumns, TableOptions

if TYPE_CHECKING:
    from simstop_tables import MetricTable

_PANEL = "What the program prints"
option = partial(typer.Option, rich_help_panel=_PANEL, show_default=False)


@as_flag_group(_PANEL)
@dataclass(frozen=True, kw_only=True)
class OutputFlags(RunColumns):
    series: bool = field(default=False, metadata={"description": "All the rows together are one replication's series."})

    def document(self, flags: SpecificationFlags, metrics: Sequence[str] = (), **more: Any) -> dict[str, Any]:
        """The specification of a new session. Unless `--spec` or `metrics` name them, each column is a metric."""
        from simstop_cli.specifying import settings_of
        from simstop_tables import weighs_by_time

        weighted = weighs_by_time(settings_of(flags), self)
        document = flags.document(metrics or self._metrics(), time_weighted=weighted, **more)
        return document | {"series": True} if self.series else document

    def check(self, specification: Mapping[str, Any]) -> None:
        """A session that is joined has settled what the rows mean."""
        if self.series and not _has_series(specification):
            fail("--series: this session takes each row for an observation; it had to be created with `--series`")
        if self.unweighted and all(metric.get("time_weighted") for metric in specification["metrics"].values()):
            fail("--unweighted: this session weights its values by time")

    def open(
        self,
        file: io.BufferedIOBase,
        specification: Mapping[str, Any],
        options: TableOptions,
        *,
        live: bool = False,
        inspected: bool = False,
    ) -> "MetricTable":
        from simstop_core import Specification
        from simstop_tables import MetricTable

        known = {each.name: specification[each.name] for each in fields(Specification) if each.name in specification}
        spec = Specification(**known) if inspected else None
        series = _has_series(specification)
        return MetricTable(file, posted_metrics(specification), options, self, series=series, live=live, spec=spec)

    def _metrics(self) -> list[str]:
        names = [column.partition("=")[0] for column in self.column]
        if len(names) == 1 and names[0].isdecimal():
            return []
        return [f"column {name}" if name.isdecimal() else name for name in names]


def _has_series(specification: Mapping[str, Any]) -> bool:
    return bool(specification.get("series")) or specification["kind"] not in REPLICATED
