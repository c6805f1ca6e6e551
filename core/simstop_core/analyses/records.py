"""A model's output beside the records of the real system, one situation or measure at a time."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, get_args

from numpy.typing import ArrayLike

from simstop_core.checks import check_independence
from simstop_core.errors import InvalidInput
from simstop_core.estimators import assumptions
from simstop_core.estimators.interval import Student
from simstop_core.estimators.samples import SampleMean, admit, welch
from simstop_core.report import Notice, some_of
from simstop_core.specification import require_choice, require_names
from simstop_core.summaries.arrays import Floats
from simstop_core.summaries.moments import Moments

Scale = Literal["absolute", "relative"]

MAX_SITUATIONS = 50
_CLEAR_SKEWNESS = 2.6
"""In standard errors, sqrt(6 / n): normal data pass it one time in a hundred."""


@dataclass(frozen=True)
class Match:
    """The simulated and the real values of one situation, on the scale asked for."""

    simulated: Floats
    real: Floats
    paired: bool

    @cached_property
    def samples(self) -> tuple[SampleMean, SampleMean]:
        """A short record of skewed output mostly lacks the tail, and shows a low mean and a small spread together.

        Its spread is then taken to be at least the model's, as it would be if the model were right.
        """
        simulated, real = SampleMean.of_values(self.simulated), SampleMean.of_values(self.real)
        return simulated, replace(real, std=max(real.std, simulated.std)) if self.is_record_short else real

    @cached_property
    def is_record_short(self) -> bool:
        """By Cochran's rule, with the skewness of the model's output, which usually has far more values to show it."""
        shape = Moments.of(self.simulated)
        skewed = shape.skewness**2 > _CLEAR_SKEWNESS**2 * 6 / shape.n
        return skewed and not self.paired and 1 < len(self.real) <= assumptions.least_for_normality(shape.skewness)

    @cached_property
    def difference(self) -> Student:
        """The simulated mean minus the real one: by Welch's interval, or by the paired t (Law, 2015, section 5.6)."""
        if self.paired:
            return SampleMean.of_differences(self.simulated - self.real, *self.samples).interval
        return welch(*self.samples)


class Records:
    """Independent observations of the real system. `paired` runs of the model are each driven by one of them."""

    def __init__(self, real: Mapping[str, ArrayLike], scale: Scale, *, paired: bool) -> None:
        require_choice("scale", scale, get_args(Scale))
        require_names("real", real, MAX_SITUATIONS, noun="situations")
        self._paired = paired
        self._values = {name: admit(values, f"real.{name}", least=1) for name, values in real.items()}
        self._units = {name: _unit(name, values, scale) for name, values in self._values.items()}

    def match(self, simulated: Mapping[str, ArrayLike], field: str) -> dict[str, Match]:
        for name in simulated:
            require_choice(field, name, self._values)
        return {name: self._match(name, values, f"{field}.{name}") for name, values in simulated.items()}

    def warnings(self, models: Mapping[str, Mapping[str, Match]]) -> list[Notice]:
        """Of what the intervals assume: independent values that vary, and enough of them for a normal mean."""
        matches = {f"{model} in {name}": match for model, own in models.items() for name, match in own.items()}
        if self._paired:
            named = {f"{name} minus real": match.simulated - match.real for name, match in matches.items()}
        else:
            named = {f"real {name}": values for name, values in self._values.items()}
            named |= {name: match.simulated for name, match in matches.items()}
        notices = check_independence(named) + assumptions.check_normality(named)
        notices += assumptions.check_variation({name: SampleMean.of_values(own) for name, own in named.items()})
        if single := [name for name, values in self._values.items() if len(values) == 1]:
            detail = f"{some_of(single)}: one real value is taken as the exact mean, so its own error is left out"
            notices.append(Notice(code="insufficient_data", detail=detail))
        if short := {name: None for own in models.values() for name, match in own.items() if match.is_record_short}:
            detail = (
                f"{some_of(short)}: the record is short for output as skewed as the model's, and may lack its rare "
                "large values; the interval allows for the model's spread, but record more if you can"
            )
            notices.append(Notice(code="short_record", detail=detail))
        return notices

    def _match(self, name: str, values: ArrayLike, field: str) -> Match:
        simulated, real, unit = admit(values, field), self._values[name], self._units[name]
        if self._paired and len(simulated) != len(real):
            problem = f"has {len(simulated)} values and the record has {len(real)}; `paired` needs one run for each"
            raise InvalidInput(field, problem, option="paired")
        if float(abs(simulated).max()) / unit > 1e252:
            raise InvalidInput(field, "is out of all proportion to the real mean; check its unit")
        return Match(simulated / unit, real / unit, self._paired)


def _unit(name: str, values: Floats, scale: Scale) -> float:
    if scale == "absolute":
        return 1.0
    sample = SampleMean.of_values(values)
    if abs(sample.mean) <= 2 * sample.standard_error:
        raise InvalidInput(f"real.{name}", "its mean may be zero, so the scale cannot be relative; make it absolute")
    return abs(sample.mean)
