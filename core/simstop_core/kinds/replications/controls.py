"""Control variates (Lavenberg and Welch, 1981): the output is regressed on other outputs whose means are known.

With d the controls' sample means less their known means, the estimate is mean y - b'd. Its variance is
s^2 (1 / n + d' S^-1 d) on n - 1 - q degrees of freedom, where s^2 is the residual variance, S holds the sums of
products of the controls' deviations, and q is its rank. Exact only if output and controls are jointly normal.
"""

import math
from dataclasses import replace

import numpy as np

from simstop_core.batch import Batch
from simstop_core.errors import InvalidInput
from simstop_core.estimators.estimate import Estimate, Hold
from simstop_core.estimators.interval import t_quantile
from simstop_core.kinds.replications.plain import Plain, with_saving
from simstop_core.kinds.rows import Rows
from simstop_core.limits import MAX_CONTROLS
from simstop_core.methods.independent import with_interval
from simstop_core.specification import Specification
from simstop_core.state import Key, Parts
from simstop_core.summaries.arrays import is_constant
from simstop_core.summaries.comoments import CoMoments

_COMOMENTS = Key("joint", CoMoments)
_FALSE_ALARM = 1e-6
"""Every batch is another look at the controls, and a skewed one has heavier tails than Student's."""
_FARTHEST = 1e30
"""In standard deviations. A known mean farther off than this is wrong enough, and squares must stay finite."""


def controls_of(spec: Specification) -> list[str]:
    return sorted(name for name, metric in spec.metrics.items() if metric.known_mean is not None)


class Controlled(Plain):
    def __init__(self, spec: Specification, parts: Parts) -> None:
        super().__init__(spec, parts)
        self._controls = controls_of(spec)
        self._known = np.array([spec.metrics[name].known_mean for name in self._controls])
        if len(self._controls) > MAX_CONTROLS:
            raise InvalidInput("metrics", f"at most {MAX_CONTROLS} may have a `known_mean`")
        if len(self._controls) == len(spec.metrics):
            raise InvalidInput("metrics", "all have a `known_mean`; add the one that is to be estimated")

    def prepare(self, rows: Rows, batch: Batch) -> Rows:
        rows.require_complete(self.spec, "each replication needs its controls beside it")
        return super().prepare(rows, batch)

    def add(self, rows: Rows) -> None:
        super().add(rows)
        for name in rows.columns.keys() - self._controls if len(rows) else ():
            table = np.array([rows.columns[column] for column in (name, *self._controls)])
            self.parts.edit(_COMOMENTS / name).add(*table[:, ~np.isnan(table).any(axis=0)])

    def estimate(self, name: str) -> Estimate:
        if name in self._controls:
            return self._checked(name)
        sample, comoments = self._moments(name), self.parts.read(_COMOMENTS / name)
        estimate = Estimate(n=sample.n, method=self.spec.method)
        if comoments.n < (floor := len(self._controls) + 2):
            detail = f"with these controls an interval needs at least {floor} complete replications"
            return replace(estimate, hold=Hold("insufficient_data", detail))
        estimate = self._regressed(replace(estimate, std=sample.std), comoments, name)
        wrong = [control for control in self._controls if self._is_off(control)]
        if wrong and estimate.method == "auto" and estimate.hold is None:
            detail = f"the values of {wrong[0]!r} do not fit its `known_mean`, on which this estimate rests"
            estimate = replace(estimate, hold=Hold("insufficient_data", detail))
        return estimate

    def _regressed(self, estimate: Estimate, comoments: CoMoments, name: str) -> Estimate:
        products, units = comoments.products, comoments.units
        # As correlations, so that only a constant or a repeated control falls below the pseudo-inverse's cut-off.
        norms = np.sqrt(products.diagonal()[1:])
        norms[[is_constant(mean, unit) for mean, unit in zip(comoments.means[1:], units[1:], strict=True)]] = 0
        scales = np.divide(1, norms, out=np.zeros_like(norms), where=norms > 0)
        correlations = products[1:, 1:] * np.outer(scales, scales)
        inverse = np.linalg.pinv(correlations, 1e-10, hermitian=True)
        degrees_of_freedom = comoments.n - 1 - round(float(np.trace(inverse @ correlations)))
        with np.errstate(over="ignore"):
            distances = ((comoments.origins[1:] - self._known) + comoments.offsets[1:]) / units[1:]
        distances = np.clip(distances, -_FARTHEST, _FARTHEST) * scales
        slopes = inverse @ (products[0, 1:] * scales)
        residuals = comoments.combination(units[0] * np.append(1.0, -slopes * scales))
        spread = residuals.unit * math.sqrt(residuals.sum2 / degrees_of_freedom)
        value = float(comoments.origins[0] + (comoments.offsets[0] - units[0] * (slopes @ distances)))
        error = spread * math.sqrt(1 / comoments.n + max(float(distances @ inverse @ distances), 0))
        estimate = replace(
            estimate, value=value, standard_error=error, constant=is_constant(comoments.means[0], spread)
        )
        plain_error = (estimate.std or 0.0) / math.sqrt(comoments.n)
        estimate = with_saving(estimate, plain_error, "keep only controls that are correlated with this metric")
        return with_interval(estimate, residuals, degrees_of_freedom, self._options(name))

    def _checked(self, control: str) -> Estimate:
        estimate = super().estimate(control)
        if not self._is_off(control):
            return estimate
        known = self.spec.metrics[control].known_mean
        detail = f"the mean is {estimate.value:.6g}, too far from the `known_mean` {known:g}; the others may be biased"
        return estimate.with_warning(code="known_mean_off", detail=detail)

    def _is_off(self, control: str) -> bool:
        moments = self._moments(control)
        if moments.n < 2 or is_constant(moments.mean, moments.std):
            return False
        distance = abs(moments.mean - self._known[self._controls.index(control)])
        return bool(distance > t_quantile(_FALSE_ALARM, moments.n - 1) * moments.std / math.sqrt(moments.n))
