"""Stratified sampling: each stratum's mean counts by its known probability, however often it was sampled.

The estimate is sum w mean, with the variance sum w^2 s^2 / n and Satterthwaite's degrees of freedom (Cochran, 1977,
chapter 5).
"""

import math
from dataclasses import replace

import numpy as np

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.samples import satterthwaite
from simstop_core.kinds.replications.plain import Plain, with_saving
from simstop_core.kinds.rows import Rows
from simstop_core.limits import MAX_STRATA
from simstop_core.methods.independent import with_interval
from simstop_core.report.notices import no_variation_in
from simstop_core.specification import Specification, require_choice, require_names
from simstop_core.state import Key, Parts
from simstop_core.summaries.arrays import Floats, is_constant, unit_of
from simstop_core.summaries.moments import Moments
from simstop_core.summaries.sample import Sample

_TRUSTED_FROM = 10
"""Observations that `auto` wants from every stratum before it believes a small variance."""


class Stratified(Plain):
    def __init__(self, spec: Specification, parts: Parts) -> None:
        super().__init__(spec, parts)
        strata = spec.strata or {}
        _check_strata(strata)
        self._names = sorted(strata)
        self._weights = np.array([strata[name] for name in self._names]) / sum(strata.values())
        self._samples = Key("strata", lambda: [Sample() for _ in self._names])

    def prepare(self, rows: Rows, batch: Batch) -> Rows:
        if rows.stratum is not None:
            require_choice("stratum", rows.stratum, self._names)
        elif len(rows):
            raise InvalidInput("stratum", "say which stratum these values come from; send one batch for each stratum")
        return rows

    def add(self, rows: Rows) -> None:
        for name in rows.columns if rows.stratum is not None else ():
            samples = self.parts.edit(self._samples / name)
            samples[self._names.index(rows.stratum or "")].moments.add(rows.present(name))

    def estimate(self, name: str) -> Estimate:
        strata = self._strata(name)
        counts = np.array([stratum.n for stratum in strata])
        estimate = Estimate(n=int(counts.sum()), method=self.spec.method)
        if counts.min() < 2:
            return replace(estimate, hold=self._hold(counts, 2))
        estimate = self._combined(estimate, strata, counts, name)
        if estimate.hold is None and counts.min() < self._floor(name):
            estimate = replace(estimate, hold=self._hold(counts, self._floor(name)))
        return estimate

    def allocation(self, name: str) -> dict[str, float]:
        """In proportion to weight times standard deviation (Neyman, 1934). Strata with too few values come first."""
        strata = self._strata(name)
        counts = np.array([stratum.n for stratum in strata])
        shares = np.maximum(self._floor(name) - counts, 0.0)
        if not shares.any():
            stds = np.array([stratum.std for stratum in strata])
            # A stratum that has varied little so far may hide a rare event, so it is never starved altogether.
            shares = self._weights * np.maximum(stds / (self._weights @ stds or 1), 1 / counts)
        return dict(zip(self._names, (shares / shares.sum()).tolist(), strict=True))

    def _combined(self, estimate: Estimate, strata: list[Moments], counts: Floats, name: str) -> Estimate:
        weights, anchor = self._weights, strata[0].origin
        means = np.array([(stratum.origin - anchor) + stratum.offset for stratum in strata])
        stds, offset = np.array([stratum.std for stratum in strata]), float(weights @ means)
        error, degrees_of_freedom = satterthwaite((weights * stds / np.sqrt(counts)).tolist(), (counts - 1).tolist())
        std = math.hypot(*(np.sqrt(weights) * np.hypot(stds, means - offset)))
        unvarying = [label for label, own in zip(self._names, strata, strict=True) if is_constant(own.mean, own.std)]
        constant = len(unvarying) == len(strata)
        if unvarying and not constant and not self.spec.metrics[name].allow_constant:
            estimate = replace(estimate, warnings=(no_variation_in(unvarying),))
        estimate = replace(estimate, value=anchor + offset, std=std, standard_error=error, constant=constant)
        estimate = with_saving(estimate, std / math.sqrt(estimate.n), "follow `allocation`")
        return with_interval(estimate, _terms(strata, weights / counts), degrees_of_freedom, self._options(name))

    def _floor(self, name: str) -> int:
        return _TRUSTED_FROM if self._options(name).guarded else 2

    def _hold(self, counts: Floats, floor: int) -> Hold:
        detail = f"each stratum needs {floor} observations, and {self._names[counts.argmin()]!r} has {counts.min()}"
        return Hold("insufficient_data", detail, float(np.maximum(counts, floor).sum()))

    def _strata(self, name: str) -> list[Moments]:
        return [sample.moments for sample in self.parts.read(self._samples / name)]


def _terms(strata: list[Moments], factors: Floats) -> Moments:
    """The shape of what the estimate sums: each deviation from its stratum's mean, times that stratum's factor."""
    scales = factors * [stratum.unit for stratum in strata]
    unit = unit_of(float(scales.max()))
    sums = np.array([(stratum.sum2, stratum.sum3, stratum.sum4) for stratum in strata])
    totals = (sums * (scales[:, None] / unit) ** [2, 3, 4]).sum(axis=0)
    return Moments(sum(stratum.n for stratum in strata), 0.0, 0.0, unit, *totals.tolist())


def _check_strata(strata: dict[str, float]) -> None:
    require_names("strata", strata, MAX_STRATA)
    for name, weight in strata.items():
        if not 0 < weight <= 1:
            raise InvalidInput(f"strata.{name}", "must be a probability above 0")
    # The allowance is for thirds and the like, written to three decimals.
    if abs((total := sum(strata.values())) - 1) > 0.002:
        raise InvalidInput("strata", f"the probabilities must add up to 1, not {total:g}")
