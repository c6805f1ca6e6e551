"""The checks of one system: which sequences are watched, and what a finding does to an estimate."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from simstop_core.checks import findings
from simstop_core.checks.sequence import EARLY, EXCERPTS, ONE_VALUE, Sequence, last_checkpoint
from simstop_core.estimators.estimate import Estimate
from simstop_core.specification import Specification
from simstop_core.state import Key, Parts, stored
from simstop_core.summaries.arrays import Floats

_FALSE_ALARMS = 0.001
"""At the checkpoint n, a p-value counts if it is below this over sqrt(n), shared among the study's sequences.

The sum of 1 / sqrt(n) over all checkpoints is under 4, so that one study in a hundred is a safe limit for all of the
tests together. benchmarks/checks.py measures it.
"""
_EXCERPT = EARLY // 8
_MOST_STREAMS = 64
"""Further streams are watched together, as one."""


@stored("check_ledger")
@dataclass
class _Ledger:
    """What changes seldom, and is all that a look reads."""

    streams: list[str | None] = field(default_factory=list)
    unnumbered: bool = False
    missing: dict[str, float] = field(default_factory=dict)
    suspicions: dict[str, dict[str, dict[str, float]]] = field(default_factory=dict)
    """By metric, sequence and code: the p-value times sqrt(n), where that is small."""


_LEDGER = Key("ledger", _Ledger)
_COUNTS: Key[dict[str, int]] = Key("counts", dict)
_PARITY: Key[dict[str, int]] = Key("parity", dict)
_STAYS: Key[dict[str, list[float]]] = Key("stays", dict)
"""By stream: the present level, when it began, and the count of values."""


class DataChecks:
    def __init__(self, spec: Specification, parts: Parts, *, independent: bool) -> None:
        """`independent` says that the posted values are meant to be so, as replications are."""
        findings.check_accept(spec.accept)
        self._spec = spec
        self._parts = parts.within(f"checks/{spec.kind}")  # A cyclic run keeps a steady-state one in the same parts.
        self._independent = independent
        self._posted = spec.inputs
        self._sequences: dict[tuple[str, str], Sequence] = {}
        self.share_among(1)

    def share_among(self, systems: int) -> None:
        """False alarms are limited for the whole study, of which this is one system."""
        self._level = _FALSE_ALARMS / (systems * len(self._posted) * len(self._spec.strata or [None]))

    def note_missing(self, name: str, count: float) -> None:
        missing = self._parts.edit(_LEDGER).missing
        missing[name] = missing.get(name, 0.0) + count

    def note_unnumbered(self) -> None:
        if self._independent and not self._parts.read(_LEDGER).unnumbered:
            self._parts.edit(_LEDGER).unnumbered = True

    def add(self, name: str, column: Floats, stream: str | None, stratum: str | None, times: Floats | None) -> None:
        """Takes a posted metric's next values. Missing ones are NaN, and were noted before."""
        number = self._number(stream)
        if self._spec.antithetic:
            column = self._first_of_pairs(name, column, number)
        if name in self._parts.read(_LEDGER).missing:
            present = ~np.isnan(column)
            column, times = column[present], None if times is None else times[present]
        if self._independent:
            self._feed(name, f"values/{stratum or ''}", column, number)
        elif len(column):
            self._add_run(name, column, times, number)

    def add_cycles(self, name: str, sums: Floats, stream: str | None) -> None:
        """Takes the sums of regenerative cycles, which are independent although the run's values are not."""
        if name in self._posted:
            self._feed(name, "cycles", sums, self._number(stream))

    def applied(self, estimates: dict[str, Estimate]) -> dict[str, Estimate]:
        """The estimates, with the warnings and holds of what was found."""
        ledger = self._parts.read(_LEDGER)
        if ledger.suspicions or ledger.missing:
            estimates = {name: self._with_findings(name, estimate, ledger) for name, estimate in estimates.items()}
        if ledger.unnumbered and len(ledger.streams) > 1 and (name := next(filter(self._spec.decides, estimates), "")):
            warnings = (*estimates[name].warnings, findings.UNNUMBERED)
            estimates = estimates | {name: replace(estimates[name], warnings=warnings)}
        return estimates

    def _with_findings(self, name: str, estimate: Estimate, ledger: _Ledger) -> Estimate:
        metric = self._spec.metrics[name]
        sources = [metric.of or name, *filter(None, [metric.per])]
        if missing := max(ledger.missing.get(source, 0.0) for source in sources):
            estimate = replace(estimate, warnings=estimate.warnings + findings.missing_values(missing, estimate))
            # The gaps in a series or a long run may just be the events that a metric does not apply to.
            if self._independent and not (self._spec.series or "missing_values" in self._spec.accept):
                estimate = replace(estimate, hold=findings.mostly_missing(missing, estimate) or estimate.hold)
        if estimate.constant:
            return estimate
        tests = [test for source in sources for test in ledger.suspicions.get(source, {}).values()]
        if estimate.std == 0 and metric.per is None and any(ONE_VALUE in test for test in tests):
            # A probability or a bet takes equal values for evidence, but the model may be ignoring its seed.
            return replace(estimate, constant=True)
        for code, detail in findings.VOIDING.items():
            if any(test.get(code, 1.0) < self._level for test in tests):
                estimate = estimate.with_warning(code=code, detail=detail)
                if code not in self._spec.accept:
                    return replace(estimate, hold=findings.hold_for(code))
        return estimate

    def _add_run(self, name: str, values: Floats, times: Floats | None, stream: int) -> None:
        """Long runs come too fast to watch whole. So each stream is watched from its start, and then in excerpts.

        Streams on one seed start alike. A restart replays a whole start, and no gap between excerpts is that long.
        """
        counts, key = self._parts.edit(_COUNTS), f"{stream}/{name}"
        before = counts.get(key, 0)
        counts[key] = after = before + len(values)
        if (room := EARLY - before) > 0:
            stays = self._stays(name, values[:room], None if times is None else times[:room], stream)
            self._feed(name, "stays", stays, stream)
            self._feed(name, "values/", values[:room], stream)
        ends = range(max(before // EARLY + 1, 2) * EARLY, after + _EXCERPT, EARLY)
        if excerpts := [values[max(end - _EXCERPT - before, 0) : end - before] for end in ends]:
            self._feed(name, "values/", np.concatenate(excerpts), EXCERPTS + stream)

    def _sequence(self, name: str, label: str) -> Sequence:
        if (name, label) not in self._sequences:
            # The metric's place stands for its name, which could run into the label.
            parts = self._parts.within(f"{sorted(self._posted).index(name)}/{label}")
            self._sequences[name, label] = Sequence(parts, independent=self._independent or label == "cycles")
        return self._sequences[name, label]

    def _feed(self, name: str, label: str, values: Floats, stream: int) -> None:
        sequence = self._sequence(name, label)
        if not len(values) or (p_values := sequence.add(values, stream)) is None:
            return
        scale = math.sqrt(last_checkpoint(sequence.n))
        small = {code: p * scale for code, p in sorted(p_values.items()) if p * scale < _FALSE_ALARMS}
        if small or label in self._parts.read(_LEDGER).suspicions.get(name, ()):
            self._parts.edit(_LEDGER).suspicions.setdefault(name, {})[label] = small

    def _number(self, stream: str | None) -> int:
        streams = self._parts.read(_LEDGER).streams
        if stream in streams:
            return streams.index(stream)
        if (number := len(streams)) < _MOST_STREAMS:
            self._parts.edit(_LEDGER).streams.append(stream)
        return number

    def _first_of_pairs(self, name: str, column: Floats, stream: int) -> Floats:
        """An antithetic partner depends on its first by design, so only the firsts are watched."""
        parities, key = self._parts.edit(_PARITY / name), str(stream)
        parity = parities.get(key, 0)
        parities[key] = (parity + len(column)) % 2
        return column[parity::2]

    def _stays(self, name: str, levels: Floats, times: Floats | None, stream: int) -> Floats:
        """For each level that was held, a mark of it and of how long: all that is random in an up-or-down series."""
        stays = self._parts.edit(_STAYS / name)
        level, since, count = stays.get(str(stream)) or (float(levels[0]), 0.0, 0.0)
        clock = count + np.arange(len(levels)) if times is None else times
        levels = np.concatenate(([level], levels))
        changes = np.flatnonzero(levels[1:] != levels[:-1])
        starts = np.concatenate(([since], clock[changes]))
        stays[str(stream)] = [float(levels[-1]), float(starts[-1]), count + len(clock)]
        durations = starts[1:] - starts[:-1]
        lasted = durations > (1 if times is None else 0)
        # Six digits of a duration are the same after a restart at another time.
        fractions, exponents = np.frexp(durations[lasted])
        rounded = np.ldexp(np.rint(fractions * 2**20), exponents - 20)
        marks: Floats = rounded * (2 + np.frexp(levels[changes[lasted]])[0])
        return marks
