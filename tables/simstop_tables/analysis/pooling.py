"""Columns that group the rows into scenarios, runs or resources, and were not used. They are known by their data.

The experimenter sets such a column, so its arrangement is too regular for chance. A column of results, such as the
number of failures, may be just as closely tied to the values, but it is arranged at random.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from simstop_core import Specification
from simstop_tables.analysis.parts import codes_of
from simstop_tables.analysis.sample import Sample, as_numbers
from simstop_tables.delimited.sections import MOST, NO_CHANCE, UNLIKELY, one_way_anova
from simstop_tables.numbers import TRUTH, is_numeric
from simstop_tables.remarks import Floats
from simstop_tables.request import REPLICATED

_FEW = 20
"""Groups. A coarse clock or a counter has more values than a list of scenarios or resources."""

_Codes = NDArray[np.int64]


@dataclass(frozen=True)
class Grouping:
    column: str
    labels: list[str]
    differ: bool
    """The groups have different means."""
    voids: bool
    """The pooled interval cannot be trusted."""
    is_crossed: bool = False
    """A clock or a counter starts again in each group."""


def groupings(sample: Sample, spec: Specification, factors: Collection[str]) -> list[Grouping]:
    """The most telling first. `factors` are columns that the format knows to be parameters."""
    runs, size = codes_of(sample.runs), len(sample.runs)
    values = [np.array(each) for each in sample.values.values()]
    clocks = {name: numbers for name, cells in sample.columns.items() if (numbers := as_numbers(cells)) is not None}
    clocks |= {"": np.array(sample.times)} if sample.times else {}
    is_series = spec.kind not in REPLICATED
    has_runs = 0 < runs.max() < size - 1
    firsts = np.unique(runs, return_index=True)[1]
    found = []
    for name, cells in sample.columns.items():
        codes, labels = codes_of(cells), list(dict.fromkeys(cells))
        if len(labels) < 2 or "" in labels or (spec.antithetic and len(labels) in (2, size // 2)):
            continue
        if has_runs and (codes == codes[firsts][runs]).all():
            means = [np.bincount(runs, np.nan_to_num(each)) / np.bincount(runs) for each in values]
            others = [each[firsts] for other, each in clocks.items() if other not in (name, "")]
            column = _Column(name, labels, codes[firsts], means, others, len(firsts))
            found.append(column.among_results(is_factor=name in factors))
            continue
        others = [each for other, each in clocks.items() if other != name] * (spec.kind != "cyclic")
        column = _Column(name, labels, codes, values, others, sample.head)
        if has_runs:
            found.append(column.within_runs(runs))
        elif is_series:
            found.append(
                column.in_series(runs, is_factor=name in factors) if spec.kind != "cyclic" or column.is_text else None
            )
        else:
            found.append(column.among_results(is_factor=name in factors))
    return sorted(filter(None, found), key=lambda each: (not each.differ, len(each.labels)))


@dataclass
class _Column:
    name: str
    labels: list[str]
    codes: _Codes
    values: Sequence[Floats]
    clocks: Sequence[Floats]
    """The other columns of numbers."""
    head: int

    def __post_init__(self) -> None:
        self.counts = np.bincount(self.codes)
        self.repeats = 2 * len(self.labels) <= len(self.codes)
        self.is_text = not all(map(is_numeric, self.labels[:_FEW]))
        self.p_value, self.share = min(_differences(self.codes, each) for each in self.values)

    def among_results(self, *, is_factor: bool) -> Grouping | None:
        """Where each row is to be an independent result."""
        differ = self.p_value < NO_CHANCE
        if is_factor or not self.repeats:
            return Grouping(self.name, self.labels, differ, voids=True) if is_factor else None
        chance, crossed = min(self._chances()), self._is_crossed()
        is_ordered = max(chance, self.p_value) < UNLIKELY and chance * self.p_value < NO_CHANCE / 2
        is_even = self._is_balanced() and not np.ptp(self.counts)
        is_designed = is_even and self.p_value < min(UNLIKELY, NO_CHANCE / max(self._chance_of_balance(), NO_CHANCE))
        if crossed or is_ordered or is_designed or (differ and (self.is_text or self._is_balanced())):
            return Grouping(self.name, self.labels, differ, voids=True, is_crossed=crossed)
        is_regular = chance < NO_CHANCE and len(self.labels) <= _FEW
        return Grouping(self.name, self.labels, differ, voids=False) if is_regular else None

    def in_series(self, runs: _Codes, *, is_factor: bool) -> Grouping | None:
        """Where the rows are to be one long run, whose values wander by themselves."""
        crossed = self.repeats and self._is_crossed()
        is_regular = min(self._chances()) < NO_CHANCE and len(self.labels) <= _FEW // 4 and self.share > MOST
        if is_factor or crossed or is_regular or self._interleaves_series(runs):
            # The steps of stacked runs differ too, through the warm-up, and must not be named before the runs.
            counts_steps = len(self.labels) > _FEW and bool(np.diff(self.codes[: self.head]).all())
            differ = self.share > MOST and not counts_steps
            return Grouping(self.name, self.labels, differ, voids=True, is_crossed=crossed)
        return None

    def within_runs(self, runs: _Codes) -> Grouping | None:
        """Where the column varies within the runs that the user named. A counter of steps does so innocently."""
        spans_runs = next(self._chances()) < NO_CHANCE and (np.diff(runs) < 0).any()
        if len(np.unique(runs * len(self.labels) + self.codes)) == len(runs):  # It may be such a counter.
            found = self.p_value < NO_CHANCE and (spans_runs or (self.is_text and self.share > MOST))
        else:
            stands_out = self._is_balanced() and self.p_value < NO_CHANCE and self.share > MOST
            found = (spans_runs and self.p_value < UNLIKELY) or stands_out or self._interleaves_series(runs)
        return Grouping(self.name, self.labels, True, voids=True) if found and len(self.labels) <= _FEW // 2 else None

    def _is_balanced(self) -> bool:
        """As a design is, though a few runs may have failed. A yes-or-no result is often balanced by chance."""
        if {label.lower() for label in self.labels} <= {"0", "1", *TRUTH}:
            return False
        least, most = self.counts.min(), self.counts.max()
        return bool(least == most > 2 or (least >= 5 and most <= 1.5 * least and self.share > (1 + MOST) / 2))

    def _chance_of_balance(self) -> float:
        """That labels drawn at random come out exactly as often each: n! / ((n/k)!^k k^n)."""
        size = len(self.codes)
        return math.exp(gammaln(size + 1) - gammaln(self.counts + 1).sum() - size * math.log(len(self.counts)))

    def _interleaves_series(self, runs: _Codes) -> bool:
        """Whether words in this column name several series, such as resources, whose rows are mixed."""
        if not (self.is_text and self.repeats and len(self.labels) <= _FEW):
            return False
        changes, codes = _changes(self.values[0], runs), self.codes
        if set(codes[changes > 0]).isdisjoint(codes[changes < 0]) and len(np.unique(np.abs(changes))) <= 3:
            return False  # The words name events, such as an arrival, which raise or lower one level.
        own = _changes(self.values[0], runs * len(self.labels) + codes)
        by_ones = np.abs(own).max() == 1 < np.abs(changes).max() and not (own % 1).any()
        is_smoother = np.count_nonzero(own) > _FEW and (by_ones or np.abs(own).sum() < 0.7 * np.abs(changes).sum())
        return bool(is_smoother or (self.p_value < NO_CHANCE and self.share > MOST / 5))

    def _chances(self) -> Iterator[float]:
        """That a shuffle puts the rows in one block for each group; and that it makes them repeat in a cycle."""
        size, starts = len(self.codes), np.flatnonzero(np.diff(self.codes)) + 1
        orders = gammaln(len(self.counts) + 1) + gammaln(self.counts + 1).sum() - gammaln(size + 1)
        yield math.exp(orders) if len(starts) == len(self.counts) - 1 else 1.0
        head, returns = self.codes[: self.head], starts[self.codes[starts] == 0]
        if len(returns) and len(head) >= 2 * (period := returns[0]) and (head[period:] == head[:-period]).all():
            yield float(np.square(self.counts / size).sum() ** (len(head) - period))

    def _is_crossed(self) -> bool:
        """Whether some column rises within each group, and not from one group to the next."""
        chance, in_blocks = math.exp(-gammaln(self.counts + 1).sum()), next(self._chances())
        if chance > NO_CHANCE and (in_blocks == 1 or chance * in_blocks > UNLIKELY / 2 / len(self.clocks or [0])):
            return False
        order = np.argsort(self.codes, kind="stable")
        same_group = np.diff(self.codes[order]) == 0
        for clock in self.clocks:
            steps = np.diff(clock[order])[same_group]
            if steps.min() >= 0 and (steps > 0).mean() > 0.5 and (np.diff(clock) < 0).any():
                return True
            if steps.min() > 0 and 2 * len(np.unique(clock)) <= len(clock):
                return True
        return False


def _changes(values: Floats, groups: _Codes) -> Floats:
    """Each value less the one before it in its group; 0 for the first, and beside a missing one."""
    order, changes = np.argsort(groups, kind="stable"), np.zeros(len(values))
    changes[order[1:]] = np.nan_to_num(np.diff(values[order])) * (np.diff(groups[order]) == 0)
    return changes


def _differences(codes: _Codes, values: Floats) -> tuple[float, float]:
    """The p-value of the groups' differences, and their share of the variance."""
    codes, values = codes[~np.isnan(values)], values[~np.isnan(values)]
    shifted = (values - values[:1]) / (np.abs(values).max(initial=0) or 1)
    counts, sums = np.array([np.bincount(codes), np.bincount(codes, shifted)], np.float64)
    return one_way_anova(counts, sums, float(shifted @ shifted))
