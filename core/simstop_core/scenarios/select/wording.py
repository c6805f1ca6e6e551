"""A selection's standings in words."""

import numpy as np

from simstop_core.report import Reason
from simstop_core.report.notices import Notice, no_variation_in, some_of
from simstop_core.scenarios.select.procedure import Flags, SelectionProcedure, Standings
from simstop_core.scenarios.select.question import Question


class Wording:
    def __init__(
        self, systems: list[str], question: Question, procedure: SelectionProcedure, confidence: float
    ) -> None:
        self._systems, self._question, self._procedure, self._confidence = systems, question, procedure, confidence

    def explain(self, standings: Standings, rounds: int, *, finished: bool) -> tuple[Reason, str | None, str]:
        """The reason, the metric that it is about, and the same in words. Every contender has so many `rounds`."""
        metric, contenders = self._question.metric, standings.contenders
        names, first_stage = self._names(~standings.eliminated), self._procedure.first_stage
        if not names:
            broken = [name for name, answers in standings.answers.items() if "no" in answers]
            return "none_within_limits", None, f"every system breaks a limit: on {some_of(broken)}"
        if finished:
            return "selected", None, f"{names[0]} is selected after {standings.n[contenders[0]]} replications"
        if len(names) == 1:
            for name, answers in standings.answers.items():
                if answers[contenders[0]] == "undecided":
                    return "limit_undecided", name, f"{names[0]} leads, but its limit on {name} is not settled"
            detail = f"{names[0]} leads, and runs on to {standings.winner_needs} replications in case it was only lucky"
            return "not_selected", metric, detail
        if rounds < first_stage and len(names) == len(self._systems):
            return "insufficient_data", metric, f"each system needs {first_stage} replications first; all have {rounds}"
        if standings.constant[contenders].all() and not self._procedure.settings.allow_constant:
            detail = (
                f"the values of {some_of(names)} do not vary, which may hide a rare event; "
                "set `allow_constant` to accept that, or `max_observations`"
            )
            return "no_variation", metric, detail
        return "not_selected", metric, f"{len(names)} of {len(self._systems)} systems need more runs: {some_of(names)}"

    def warnings(self, standings: Standings, *, finished: bool) -> list[Notice]:
        metric, notices = self._question.metric, []
        if tied := self._names(standings.tied):
            detail = f"{some_of(tied)} tied exactly with another system; the one listed first was kept"
            notices.append(Notice(code="tie", metric=metric, detail=detail))
        constant = self._names(standings.constant & ~standings.eliminated)
        if finished and constant and not self._procedure.settings.allow_constant:
            notices.append(no_variation_in(constant, metric))
        return notices

    def notes(self, *, selected: bool) -> list[Notice]:
        question = self._question
        best = f"whose {question.metric} is best by {question.indifference:g} or more"
        if question.limited:
            best = f"that keeps every limit by its tolerance, and {best} among those that break none by its tolerance,"
        guarantee = (
            f"a system {best} is selected with probability at least {self._confidence:g}; of systems closer than "
            f"that, any may be. {self._procedure.conditions}"
        )
        notes = [Notice(code="selection_guarantee", metric=question.metric, detail=guarantee)]
        if selected:
            detail = "the winner was chosen for looking good, so its estimate may flatter it; run it afresh to quote it"
            notes.append(Notice(code="winners_curse", metric=question.metric, detail=detail))
        return notes

    def _names(self, flags: Flags) -> list[str]:
        return [self._systems[i] for i in np.flatnonzero(flags)]
