"""The procedure KN, as published by Kim and Nelson (2001).

After a first stage of n0 replications, let S^2 be the sample variance of the difference of two systems. In each round
r, a system is eliminated if its mean trails another's by more than

    max(0, delta / (2 r) * (h^2 S^2 / delta^2 - r)),    h^2 = (n0 - 1) ((2 alpha / (k - 1))^(-2 / (n0 - 1)) - 1).

For normal output, with or without common random numbers, a system that is best by delta is selected with probability
at least 1 - alpha. Skewed output can break that, as the first stage understates its variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from simstop_core.scenarios.select.procedure import NEGLIGIBLE, Flags, Integers, Rounds, SelectionProcedure, Standings
from simstop_core.state import Key, stored
from simstop_core.summaries.arrays import Floats

FIRST_STAGE = 20
_BLOCK = 2**15
"""Rounds times pairs in one vectorised step."""


def h_squared(alpha: float, systems: int, first_stage: int) -> float:
    degrees = first_stage - 1
    return degrees * math.expm1(-2 / degrees * math.log(2 * alpha / (systems - 1)))


@stored("race")
@dataclass
class PartialSums:
    """Over the contenders and their pairs, in indifference amounts, of deviations from the first round's values."""

    origins: Floats
    varied: Flags
    sums: Floats
    squares: Floats
    """Of each pair's differences, over the first stage."""
    cubes: Floats | None = None
    """Only in format 1, whose `auto` kept them."""
    rounds: int = 0
    first_stage: int | None = None
    """Its length, once it is over."""
    first_variances: Floats | None = None


PARTIAL_SUMS: Key[PartialSums | None] = Key("race", lambda: None)


class KimNelson(SelectionProcedure):
    takes_limits_and_ratios = False
    conditions = "This is proved for independent, normal results; skewed ones can break it"

    @property
    def first_stage(self) -> int:
        return max(FIRST_STAGE, self.settings.min_replications)

    def rounds_wanted(self, systems: Integers, standings: Standings) -> tuple[int, int]:
        return 1, max(_BLOCK // len(systems) ** 2, 1)

    def advance(self, rounds: Rounds, standings: Standings) -> int:
        """Stops at the first elimination. The sums run in order, so nothing depends on how rounds are grouped."""
        k = len(rounds.systems)
        state = self.parts.read(PARTIAL_SUMS) or PartialSums(
            rounds.values[0].copy(), np.zeros(k, bool), np.zeros(k), np.zeros(k * (k - 1) // 2)
        )
        self.parts.write(PARTIAL_SUMS, state)
        values = rounds.values if state.first_stage else rounds.values[: max(self.first_stage - state.rounds, 1)]
        deviations = (values - state.origins) / self.settings.indifference

        # From here on, a row for each round, and a column for each system or pair.
        one, other = np.triu_indices(k, 1)
        r = state.rounds + np.arange(1.0, len(values) + 1)[:, np.newaxis]
        sums = _running(state.sums, deviations)
        moved = np.abs(values - state.origins) > 4 * np.spacing(np.abs(state.origins))
        varied = np.logical_or.accumulate(moved) | state.varied
        shifts = (sums[:, one] - sums[:, other]) / r
        leads = (state.origins[one] - state.origins[other]) / self.settings.indifference + shifts
        if (variances := state.first_variances) is None:
            state.squares = _running(state.squares, (deviations[:, one] - deviations[:, other]) ** 2)[-1]
            n = state.rounds + len(values)
            variances = np.maximum(state.squares - n * shifts[-1] ** 2, 0) / max(n - 1, 1)
            if n >= self.first_stage:
                state.first_stage, state.first_variances = n, variances

        # The test, solved for the round from which each pair's present lead eliminates.
        n0 = state.first_stage or self.first_stage
        decisive = np.maximum(
            h_squared(self.settings.alpha, self.settings.systems, n0) * variances / (2 * abs(leads) + 1), n0
        )
        if not self.settings.allow_constant:
            decisive[~(varied[:, one] | varied[:, other])] = math.inf
        ended = (r >= decisive).any(axis=1)
        last = int(ended.argmax()) if ended.any() else len(values) - 1
        state.rounds += last + 1
        state.sums, state.varied = sums[last], varied[last]
        _eliminate(state, rounds, standings, leads[last], decisive[last])
        return last + 1


def _eliminate(state: PartialSums, rounds: Rounds, standings: Standings, leads: Floats, decisive: Floats) -> None:
    systems = rounds.systems
    one, other = np.triu_indices(len(systems), 1)
    level = np.abs(leads) <= NEGLIGIBLE
    trailing = np.where((leads > 0) | level, other, one)
    last_round = np.full(len(systems), math.inf)
    np.minimum.at(last_round, trailing, decisive)
    beaten = last_round <= state.rounds
    beaten[0] &= not beaten.all()  # Rounding can make near-ties circular.

    standings.n[systems], standings.eliminated[systems] = state.rounds, beaten
    standings.constant[systems] = ~state.varied
    standings.last_round[systems] = last_round if state.rounds > 1 else math.inf
    standings.tied[systems[trailing[level & (decisive <= state.rounds)]]] = True

    kept, pairs = ~beaten, ~(beaten[one] | beaten[other])
    state.origins, state.varied, state.sums = state.origins[kept], state.varied[kept], state.sums[kept]
    state.squares, state.cubes = state.squares[pairs], None
    if state.first_variances is not None:
        state.first_variances = state.first_variances[pairs]


def _running(start: Floats, terms: Floats) -> Floats:
    return np.cumsum(np.vstack([start, terms]), axis=0)[1:]
