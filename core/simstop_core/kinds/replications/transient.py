"""How much of the initial transient is left after each truncation point, as all replications together show it.

At each rung c (a candidate truncation point: see `ladder`), every replication gives a contrast: the mean of the batch
from c to about 2c, less the mean of the rest. In steady state a contrast has mean zero, and the replications are
independent, so Student's t tests it whatever the correlation within a run. But a transient sinks into the noise long
before it ends, and what is left can still be as large as the standard error of the estimate. So the contrasts are
fitted by weighted least squares with

    bias(t) = B exp(-(t / tau) ** k),

and the bias left after a truncation point is the largest that any curve with a nearly best fit gives.

A transient that no contrast shows is not allowed for, and nor is a faint slow one that follows a plain fast one.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from simstop_core.kinds.replications import ladder
from simstop_core.kinds.replications.segments import Segments, means_from
from simstop_core.state import stored
from simstop_core.summaries.arrays import Floats
from simstop_core.summaries.moment_table import MomentTable

_POWER_LAW = 0.1
_CURVES = np.array(
    [(tau, k) for k in (_POWER_LAW, 0.7, 1, 2) for tau in np.geomspace(min(0.03, k / 3) ** (1 / k), 600, 90)]
)
"""The pairs of tau and k that are tried; tau is a multiple of the first rung in the fit. The values of k are for nearly
a power of time, a queue that starts empty, an autoregression, and a backlog that drains."""
_NEARLY_BEST = 2.0
"""In chi-square. Contrasts overlap by half, so this is about one standard error of tau."""
_MISFIT = 1.5
"""The chi-square for each contrast above which the earliest one is left out of the fit."""
_NEGLIGIBLE = 0.05
"""In standard errors of the estimate. It is added to a contrast's error, which is zero for a noiseless transient."""
_ENOUGH_RUNS = 20
"""A rung that fewer reach, and fewer than half of all, is of no use."""

_CONTRAST, _KEPT, _SHIFT, _END, _LENGTH = range(5)
"""The columns: the contrast, the mean after the rung, the whole run's mean less that, where the contrast's first
batch ends, and the run's length."""


class Decay(NamedTuple):
    """The fits that are nearly best, with the best first."""

    sizes: Floats
    """B, in standard errors of the estimate."""
    curves: Floats
    """tau and k."""
    last_visible: int
    """The last rung whose contrast shows the transient."""

    def bias(self, starts: Floats, ends: Floats) -> Floats:
        """By fit and batch: the size of the mean bias from each start to its end."""
        return np.abs(self.sizes[:, None] * _mean_decay(self.curves, starts, ends))


class Evidence(NamedTuple):
    """By rung, up to the latest that may be chosen."""

    rungs: NDArray[np.intp]
    positions: Floats
    counts: Floats
    means: Floats
    errors: Floats

    @property
    def error(self) -> float:
        """The standard error of the estimate after the latest rung."""
        return float(self.errors[-1, _KEPT])

    @property
    def lengths(self) -> Floats:
        """The mean length of the runs that reach each rung."""
        return self.means[:, _LENGTH]

    @property
    def persistence(self) -> float:
        """An index of the autocorrelation time: 0 if the runs are very many times as long, and near 1 if shorter.

        A batch mean's variance, times the batch size, grows until that size is well past the autocorrelation time,
        and is then level. This is the share by which its root at the last three rungs falls when the batches are a
        quarter as long. Contrasts stand in for means, so a level drawn once for each run plays no part.
        """
        first, rest = self.means[:, _END] - self.positions, self.lengths - self.means[:, _END]
        spreads = self.errors[:, _CONTRAST] * np.sqrt(self.counts[:, _CONTRAST] / (1 / first + 1 / rest))
        early, late = math.hypot(*spreads[-7:-4]), math.hypot(*spreads[-3:])
        return 1 - early / late if len(spreads) >= 7 and early < late else 0.0

    def decay(self, significance: float) -> Decay | None:
        """None if no contrast is this many standard errors from zero."""
        scores, errors = self._scores(_CONTRAST)
        if not len(visible := np.flatnonzero(self._beyond(_CONTRAST, significance))):
            return None
        last = int(visible[-1])
        for first in range(last + 1):
            batches = (self.positions[first:], self.means[first:, _END], self.lengths[first:])
            curves, contrasts = _contrasts_of_curves(*map(tuple, batches))
            shapes, observed = contrasts * (self.error / errors[first:]), scores[first:]
            sizes = shapes @ observed / (shapes * shapes).sum(axis=1)
            misfits = ((observed - sizes[:, None] * shapes) ** 2).sum(axis=1)
            if misfits.min() <= _MISFIT * len(observed):
                break
        if 0 < first == last < len(self.rungs) - 1:
            # No curve joins the last two visible contrasts to the later ones, so the transient has simply ended.
            return Decay(np.zeros(1), curves[:1], int(self.rungs[last]))
        # A queue's transient looks like a power of time until its relaxation time is past. So the evidence of
        # persistence, which in chi-square is about the count times its square, tells against that curve.
        misfits += self.counts[-1, _CONTRAST] * self.persistence**2 * (curves[:, 1] == _POWER_LAW)
        fits = np.argsort(misfits)[: np.count_nonzero(misfits <= misfits.min() + _NEARLY_BEST)]
        return Decay(sizes[fits], curves[fits], int(self.rungs[last]))

    def bias_left(self, decay: Decay) -> Floats:
        """After each rung, in standard errors of the estimate from there. A row for each fit."""
        bias: Floats = decay.bias(self.positions, self.lengths) * (self.error / self.errors[:, _KEPT])
        return bias

    def plain_bias(self, significance: float) -> float:
        """How far a later truncation would surely move the estimate, in standard errors.

        Zero if the contrasts disagree in sign, since that is a cycle rather than a transient.
        """
        shifts = self.means[self._beyond(_SHIFT, significance), _SHIFT]
        contrasts = self.means[self._beyond(_CONTRAST, significance), _CONTRAST]
        if not len(shifts) or np.ptp(np.sign(np.append(shifts, contrasts))):
            return 0.0
        return float(np.abs(shifts).max()) / self.error

    def _scores(self, column: int) -> tuple[Floats, Floats]:
        errors = np.hypot(self.errors[:, column], _NEGLIGIBLE * self.error)
        return self.means[:, column] / errors, errors

    def _beyond(self, column: int, significance: float) -> NDArray[np.bool_]:
        critical = special.stdtrit(self.counts[:, column] - 1, special.ndtr(significance))
        beyond: NDArray[np.bool_] = np.abs(self._scores(column)[0]) > critical
        return beyond


@stored("transient")
@dataclass
class Transient:
    runs: int = 0
    mean_length: float = 0.0
    by_rung: MomentTable = field(default_factory=MomentTable)

    def add(self, run: Segments, means: Floats) -> None:
        """`means` has the mean in each segment of whatever the statistic is in effect a mean of."""
        self.runs += 1
        self.mean_length += (run.length - self.mean_length) / self.runs
        if (count := len(means)) < 2:
            return
        edges, kept = run.edges, means_from(run.edges, means)
        starts = np.arange(1, count - 1)
        # Two segments make an octave. Near the end, one must do.
        ends = np.minimum(starts + 2, count - 1)
        ends -= (edges[ends] > 0.8 * run.length) & (ends > starts + 1)
        table = np.full((count - 1, 5), np.nan)
        table[:-1, _CONTRAST] = (kept[starts] - kept[ends]) * (
            (run.length - edges[starts]) / (edges[ends] - edges[starts])
        )
        table[:-1, _END], table[:, _LENGTH] = edges[ends], run.length
        table[:, _KEPT], table[:, _SHIFT] = kept[1:], kept[0] - kept[1:]
        self.by_rung.add(run.first_rung, table)

    def evidence(self, variance_saved: float, least_share: float = 0.0) -> Evidence | None:
        """From rungs at which at least this share of the runs have a contrast. None if there is no usable rung."""
        table = self.by_rung
        if not len(table):
            return None
        rungs = range(table.first, table.first + len(table))
        positions = ladder.positions(rungs)
        usable = (table.counts[:, _KEPT] >= min(_ENOUGH_RUNS, self.runs / 2)) & (table.counts[:, _CONTRAST] > 1)
        usable &= positions <= ladder.LATEST * table.means[:, _LENGTH]
        usable &= table.means[:, _END] < table.means[:, _LENGTH]  # Not so if only a few long runs have a contrast.
        usable &= table.counts[:, _CONTRAST] >= least_share * self.runs
        if not usable.any():
            return None
        means, errors = table.means[usable], table.standard_errors()[usable]
        # Runs that are all alike have no standard error, and rounding is then all that a bias can be held against.
        rounding = 1e-12 * float(np.abs(means[:, _KEPT]).max()) or 1.0e-300
        errors[:, _KEPT] = np.maximum(errors[:, _KEPT] * (1 - variance_saved) ** 0.5, rounding)
        return Evidence(np.array(rungs)[usable], positions[usable], table.counts[usable], means, errors)


@lru_cache(maxsize=64)
def _contrasts_of_curves(*batches: tuple[float, ...]) -> tuple[Floats, Floats]:
    """The curves, and the contrasts that each would give. Runs of one length ask for the same at every look."""
    starts, ends, lengths = np.array(batches)
    curves = _CURVES * (starts[0], 1)
    return curves, _mean_decay(curves, starts, ends) - _mean_decay(curves, ends, lengths)


def _mean_decay(curves: Floats, starts: Floats, ends: Floats) -> Floats:
    """By curve and batch: the mean of exp(-(t / tau) ** k) from each start to its end."""
    tau, k = curves[:, :1], curves[:, 1:]
    early, late = (special.gammaincc(1 / k, (edge / tau) ** k) for edge in (starts, ends))
    means: Floats = (early - late) * special.gamma(1 + 1 / k) * (tau / (ends - starts))
    return means
