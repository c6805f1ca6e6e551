"""From the rows of files to an experiment's report."""

from simstop_tables.analysis.analysis import Outcome, analyze
from simstop_tables.analysis.plan import weighs_by_time
from simstop_tables.analysis.record import specification_in
from simstop_tables.analysis.runs import read_runs

__all__ = ["Outcome", "analyze", "read_runs", "specification_in", "weighs_by_time"]
