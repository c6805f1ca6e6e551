"""The default selection procedure: elimination by likelihood ratios (see `evidence`), which can be undone.

A selection favours the system whose bad runs have not come yet: the winner's curse. So the last contender runs on by
itself, and a system comes back if the rival that eliminated it turns out more variable than it looked. That costs some
runs of one system, where a longer first stage would cost them of all. Systems also come back when a rival breaks a
limit, so the limits of a system that cannot win are never settled.
"""

import math
from dataclasses import dataclass

import numpy as np

from simstop_core.auto.independent import least_sample
from simstop_core.scenarios.select.evidence import Leads
from simstop_core.scenarios.select.procedure import (
    NEGLIGIBLE,
    Flags,
    Integers,
    Rounds,
    SelectionProcedure,
    Settings,
    Standings,
)
from simstop_core.scenarios.select.sums import REFERENCES, Sums, central_moments
from simstop_core.state import Key, stored
from simstop_core.summaries.arrays import Floats

_LEAST_FIRST_STAGE = 10
_RARER_FOR_WINNER = 0.3
"""Times `rarest_outcome`: the winner is run until an outcome as rare as that would have shown itself."""
_SURPRISE = 1.5
"""Tuned. The growth in a rival's variance at which the systems that it eliminated are judged again."""
_LOOKS_PER_DOUBLING = 32
"""So a system runs 3% too long at most, and a study of any length takes few looks."""
_LONGEST_STEP = 256
"""Rounds between two looks. It bounds the memory that a look takes."""
_FORECAST_LEAD = 0.5
"""In indifference amounts. A smaller lead is forecast as this one, since chance ends a close contest sooner."""


@stored("eliminations")
@dataclass
class Eliminations:
    sums: Sums
    rival: Integers
    """For each system, the one that gave most of the evidence against it."""
    rival_variance: Floats
    """That rival's variance then; infinite where no rival is to blame."""

    @classmethod
    def none_yet(cls, sums: Sums) -> "Eliminations":
        return cls(sums, np.zeros(len(sums.origins), np.int64), np.full(len(sums.origins), np.inf))


ELIMINATIONS: Key[Eliminations | None] = Key("eliminations", lambda: None)


def winner_replications(settings: Settings) -> int:
    """The n at which (1 - p)^n is about alpha, for the rare outcome's share p: 100 by default."""
    return math.ceil(-math.log(settings.alpha) / (_RARER_FOR_WINNER * settings.rarest_outcome))


class Auto(SelectionProcedure):
    takes_limits_and_ratios = True
    conditions = (
        "This is proved for independent, normal results with known variances, and measured on skewed ones with "
        "estimated variances. It assumes that no outcome rarer than `rarest_outcome` carries much of a system's mean"
    )

    @property
    def first_stage(self) -> int:
        return max(least_sample(self.settings.rarest_outcome), _LEAST_FIRST_STAGE, self.settings.min_replications)

    def rounds_wanted(self, systems: Integers, standings: Standings) -> tuple[int, int]:
        taken = int(standings.taken[systems[0]])
        look = self._look_after(taken)
        if len(standings.contenders) == 1 and not self.settings.limited:
            while look < min(standings.winner_needs, taken + _LONGEST_STEP):
                look = self._look_after(look)
        return look - taken, look - taken

    def advance(self, rounds: Rounds, standings: Standings) -> int:
        settings = self.settings
        state = self.parts.read(ELIMINATIONS) or Eliminations.none_yet(
            Sums.at_start(settings.systems, paired=settings.common_random_numbers)
        )
        self.parts.write(ELIMINATIONS, state)
        state.sums.add(rounds, settings.indifference, standings.eliminated)
        standings.n[rounds.systems] += len(rounds.values)
        means, (variances, _) = state.sums.means(settings.indifference), central_moments(state.sums.powers)
        standings.constant = np.sqrt(variances) <= 4 * np.spacing(np.abs(means))

        # Evidence from a rival that breaks a limit says nothing about the best system that keeps them.
        limit_broken = (standings.infeasible & ~standings.eliminated).any()
        surprised = variances[state.rival] > _SURPRISE * state.rival_variance + NEGLIGIBLE**2
        back = surprised | limit_broken
        standings.eliminated = (standings.eliminated & ~back) | standings.infeasible
        standings.tied &= ~back
        state.rival_variance[back] = np.inf

        if len(contenders := standings.contenders):
            ranking = contenders[np.argsort(-means[contenders], kind="stable")]
            self._eliminate(state, standings, ranking, means, variances)
            certain = settings.allow_constant and standings.constant[ranking[0]] and not settings.limited
            standings.winner_needs = max(self.first_stage, 0 if certain else winner_replications(settings))
        return len(rounds.values)

    def _look_after(self, taken: int) -> int:
        """Looks come at fixed counts, so that neither the order nor the grouping of results can move them."""
        if taken < (first_look := min(self.first_stage, _LOOKS_PER_DOUBLING)):
            return first_look
        step = min(1 << max((taken // _LOOKS_PER_DOUBLING).bit_length() - 1, 0), _LONGEST_STEP)
        return taken + step - taken % step

    def _eliminate(
        self, state: Eliminations, standings: Standings, ranking: Integers, means: Floats, variances: Floats
    ) -> None:
        """Weighs each contender against the leaders that are ahead of it. Leaving out rivals only lowers the sum."""
        standings.last_round[ranking[0]] = np.inf
        if len(ranking) == 1:
            return
        systems, rivals = ranking[1:], ranking[:-1][:REFERENCES]
        leads = Leads.of(state.sums, means, systems, rivals)
        log_ratios, floors = leads.evidence()
        floors = np.maximum(floors, self._floors(leads, standings.constant, systems, rivals))
        comparable = (state.sums.totals[1, systems, None] != 0) & (state.sums.totals[1, rivals] != 0)
        floors[~(comparable & np.tri(len(systems), len(rivals), dtype=bool))] = np.inf
        threshold = math.log((self.settings.systems - 1) / self.settings.alpha)

        counted = np.where(leads.n >= floors, np.minimum(log_ratios, threshold + 100), -np.inf)
        out = np.flatnonzero(np.exp(counted - threshold).sum(axis=1) >= 1)
        chief = counted[out].argmax(axis=1)
        standings.eliminated[systems[out]] = True
        standings.tied[systems[out]] = (leads.constant & (leads.lead <= NEGLIGIBLE))[out, chief]
        state.rival[systems[out]], state.rival_variance[systems[out]] = rivals[chief], variances[rivals[chief]]

        # log L grows by about 2 lead / variance in each round.
        decisive = threshold * leads.variance / (2 * np.maximum(leads.lead, _FORECAST_LEAD))
        standings.last_round[systems] = np.maximum(decisive, floors).min(axis=1)

    def _floors(self, leads: Leads, constant: Flags, systems: Integers, rivals: Integers) -> Floats:
        """The rounds that each pair must have. What has never varied may hide a rare event."""
        floors = np.full(leads.n.shape, float(self.first_stage))
        if not self.settings.allow_constant:
            one, other = constant[systems, None], constant[rivals]
            floors[leads.constant | one | other] = max(winner_replications(self.settings), self.first_stage)
            floors[one & other] = np.inf
        return floors
