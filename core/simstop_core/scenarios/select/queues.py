"""A selection's results that wait for their round.

`Lockstep` keeps whole batches, and releases rounds of all systems. Here a round is of the contenders alone, a system
that comes back catches up by itself, and only the few columns that decide are kept.
"""

import numpy as np

from simstop_core.scenarios.select.procedure import Integers
from simstop_core.state import Key, Parts
from simstop_core.summaries.arrays import Floats, no_floats

_QUEUE = Key("waiting", no_floats)


class Queues:
    """One for each system, with a row for each replication."""

    def __init__(self, parts: Parts, systems: list[str]) -> None:
        self._parts = parts
        self._systems = systems
        # The lengths are a part of their own, so that a post reads no other queue unless it completes a look.
        self.lengths_key: Key[Integers] = Key("queued", lambda: np.zeros(len(systems), np.int64))

    @property
    def lengths(self) -> Integers:
        return self._parts.read(self.lengths_key)

    def put(self, system: int, results: Floats) -> None:
        self._keep(system, np.concatenate([self._queue(system), results]) if self.lengths[system] else results)

    def peek(self, systems: Integers, count: int) -> Floats:
        """The first rounds, by round, system and column."""
        return np.stack([self._queue(system)[:count] for system in systems.tolist()], axis=1)

    def drop(self, systems: Integers, count: int | None = None) -> None:
        """Without a count, all that they have."""
        for system in systems.tolist():
            self._keep(system, no_floats() if count is None else self._queue(system)[count:])

    def _queue(self, system: int) -> Floats:
        return self._parts.read(_QUEUE / self._systems[system])

    def _keep(self, system: int, queue: Floats) -> None:
        self._parts.edit(self.lengths_key)[system] = len(queue)
        if len(queue):
            self._parts.write(_QUEUE / self._systems[system], queue)
        else:
            self._parts.remove(_QUEUE / self._systems[system])
