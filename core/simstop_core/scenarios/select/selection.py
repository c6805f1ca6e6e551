"""The goal `select`: run the systems in rounds, and drop each as soon as it is shown not to be the best."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simstop_core.errors import InvalidInput
from simstop_core.kinds.rows import Rows
from simstop_core.limits import MAX_COUNT, MAX_LEASES
from simstop_core.report import Answer, Report
from simstop_core.scenarios.select import format_1
from simstop_core.scenarios.select.auto import Auto
from simstop_core.scenarios.select.feasibility import Feasibility
from simstop_core.scenarios.select.kim_nelson import KimNelson
from simstop_core.scenarios.select.procedure import LARGEST_RATIO, Integers, Rounds, SelectionProcedure, Settings
from simstop_core.scenarios.select.question import Question
from simstop_core.scenarios.select.queues import Queues
from simstop_core.scenarios.select.wording import Wording
from simstop_core.scenarios.systems import too_far_ahead, waiting_room
from simstop_core.specification import Specification, require_choice
from simstop_core.state import Key, Parts
from simstop_core.summaries.arrays import Floats

PROCEDURES: dict[str, type[SelectionProcedure]] = {"auto": Auto, "kim_nelson": KimNelson}


@dataclass(frozen=True)
class SelectionProgress:
    """What the complete rounds say."""

    report: Report
    running: Sequence[str]
    """The systems whose results are still wanted."""
    more: Mapping[str, int | None]
    """By system: the further results to be counted, those that already wait included."""
    counted: int
    """The results in complete rounds, over all systems."""
    eliminated_after: Mapping[str, int]
    within_limit: Mapping[str, Mapping[str, Answer]]
    """By system and metric."""


class Selection:
    def __init__(self, spec: Specification, parts: Parts) -> None:
        self.spec, self.parts, self.systems = spec, parts, list(spec.parameters_by_system())
        self._question = question = Question.of(spec)
        self.metric = question.metric
        require_choice("method", spec.method, PROCEDURES)
        if (question.limited or question.ratios) and not PROCEDURES[spec.method].takes_limits_and_ratios:
            raise InvalidInput("method", f"{spec.method!r} knows no limits and no ratios; use 'auto'")
        # Half of alpha goes to the limits, in equal parts (Andradottir and Kim, 2010).
        k, alpha = len(self.systems), (1 - spec.confidence) / (2 if question.limited else 1)
        settings = Settings(
            alpha=alpha,
            systems=k,
            indifference=question.indifference,
            min_replications=math.ceil((spec.min_observations or 0) / k),
            rarest_outcome=spec.rarest_outcome,
            allow_constant=spec.metrics[self.metric].allow_constant,
            common_random_numbers=spec.common_random_numbers,
            limited=bool(question.limited),
        )
        self._procedure = PROCEDURES[spec.method](settings, parts)
        self._feasibility = Feasibility(spec, parts, alpha / k / len(question.limited)) if question.limited else None
        self._wording = Wording(self.systems, question, self._procedure, spec.confidence)
        self._queues = Queues(parts, self.systems)
        self._positions = {name: i for i, name in enumerate(self.systems)}
        self._room = waiting_room(k, question.width)
        self._key = Key("standings", lambda: format_1.lift(parts, self._queues, self.systems, spec.method))
        self._standings = parts.find(self._key) or parts.edit(self._key)
        self._due = self._systems_due()

    def check(self, system: str, rows: Rows) -> None:
        if (vast := np.abs(rows.columns[self.metric]) > LARGEST_RATIO * self._question.indifference).any():
            problem = f"is over {LARGEST_RATIO:g} times `indifference`; check that they have the same unit"
            raise InvalidInput(f"values.{self.metric}", problem, code="value_too_large", index=int(vast.argmax()))
        position, lengths = self._positions[system], self._queues.lengths
        if lengths[position] + len(rows) <= self._room or self._standings.eliminated[position]:
            return
        rivals = self._due[self._due != position]
        if len(rivals) and lengths[position] + len(rows) - lengths[rivals].min() > self._room:
            raise too_far_ahead(system, self.systems[rivals[lengths[rivals].argmin()]], self._room)

    def add(self, system: str, rows: Rows) -> bool:
        """Says whether a round was completed."""
        position, before = self._positions[system], self._depth()
        if not len(self._due) or self._standings.infeasible[position]:
            return False
        table = self._question.table(rows)
        if not self.spec.common_random_numbers:
            # A missing result need not cost the other systems their round.
            table = table[~np.isnan(table).any(axis=1)]
        if self._standings.eliminated[position]:
            # It may come back, so keep what workers can still have had in hand.
            table = table[: max(min(self._room, MAX_LEASES) - self._queues.lengths[position], 0)]
        if len(table):
            self._queues.put(position, table)
        if self._depth() == before:
            return False
        while len(due := self._due):
            least, most = self._procedure.rounds_wanted(due, self._standings)
            if (depth := self._depth()) < least:
                return True
            self._look(self._queues.peek(due, min(depth, most)))
        self._queues.drop(np.flatnonzero(self._queues.lengths))
        return True

    def waiting(self, system: str) -> int:
        """Results that are ahead of the last complete round."""
        position = self._positions[system]
        if self._standings.eliminated[position] or not len(self._due):
            return 0
        rounds = self._standings.taken[self._due[0]] + self._depth()
        return int(min(self._standings.taken[position] - rounds, 0) + self._queues.lengths[position])

    def progress(self) -> SelectionProgress:
        standings, due, names = self._standings, self._due, self.systems
        contenders, finished = standings.contenders, not len(due)
        counts = standings.taken.copy()
        counts[due] += self._depth()
        rounds = int(counts[contenders].min(initial=MAX_COUNT))
        reason, limiting, detail = self._wording.explain(standings, rounds, finished=finished)
        report = Report(
            reason=reason,
            detail=detail,
            observations=0,
            limiting_metric=limiting,
            best=names[contenders[0]] if reason == "selected" else None,
            warnings=self._wording.warnings(standings, finished=finished),
            notes=self._wording.notes(selected=reason == "selected"),
        )
        running = [] if finished else [names[i] for i in contenders]
        more: dict[str, int | None] = dict.fromkeys(names, 0)
        more.update(zip(running, self._forecast(counts[contenders]) if running else (), strict=True))
        limited = self._question.limited
        return SelectionProgress(
            report=report,
            more=more,
            eliminated_after={names[i]: int(standings.n[i]) for i in np.flatnonzero(standings.eliminated)},
            running=running,
            counted=int(counts.sum()),
            within_limit={
                name: {metric: standings.answer(metric, i) for metric in limited}
                for i, name in enumerate(names if limited else ())
            },
        )

    def _systems_due(self) -> Integers:
        """The contenders with the fewest replications: one that has come back catches up first. None at the end."""
        standings = self._standings
        contenders = standings.contenders
        if len(contenders) == 1:
            settled = all(standings.answer(name, contenders[0]) == "yes" for name in self._question.limited)
            if settled and standings.n[contenders[0]] >= standings.winner_needs:
                return contenders[:0]
        taken = standings.taken[contenders]
        return np.compress(taken == taken.min(initial=MAX_COUNT), contenders)

    def _depth(self) -> int:
        """The complete rounds that wait for the next look."""
        return int(self._queues.lengths[self._due].min()) if len(self._due) else 0

    def _look(self, table: Floats) -> None:
        """Takes rounds from the start of the table. One that lacks a value is passed over."""
        standings, due, taken = self._standings, self._due, len(table)
        if len(whole := np.flatnonzero(~np.isnan(table).any(axis=(1, 2)))):
            table = table[whole]
            if self._feasibility is not None:
                self._check_limits(self._feasibility, table)
            used = self._procedure.advance(Rounds(due, *self._question.column(table, self.metric)), standings)
            taken = taken if used == len(whole) else int(whole[used - 1]) + 1
        standings.taken[due] += taken
        self._queues.drop(due, taken)
        self._queues.drop(due[standings.infeasible[due]])
        self.parts.write(self._key, standings)
        self._due = self._systems_due()

    def _check_limits(self, feasibility: Feasibility, table: Floats) -> None:
        standings = self._standings
        for place, system in enumerate(self._due.tolist()):
            checks = feasibility.add(system, self._question.limited_rows(table[:, place]))
            for name, check in checks.items():
                if name not in standings.answers:
                    standings.answers[name] = ["undecided"] * len(self.systems)
                standings.answers[name][system] = check.answer
            standings.infeasible[system] = any(check.answer == "no" for check in checks.values())
            growth = max(check.growth for check in checks.values())
            standings.limits_need[system] = growth * (standings.n[system] + len(table))

    def _forecast(self, counts: Integers) -> list[int | None]:
        """The further replications of each contender."""
        standings = self._standings
        contenders = standings.contenders
        if not standings.n.any():
            return [max(self._procedure.first_stage - count, 1) for count in counts.tolist()]
        last = standings.last_round[contenders]
        # The leader is not expected to drop out. It runs for as long as its last rival, or its own checks.
        leader = int(last.argmax())
        last[leader] = max(standings.winner_needs, standings.limits_need[contenders[leader]])
        last[leader] = last.max()
        if last[leader] >= MAX_COUNT / len(self.systems):
            return [None] * len(contenders)
        more: list[int | None] = np.maximum(np.ceil(last) - counts, 1).astype(int).tolist()
        return more
