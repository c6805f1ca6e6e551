"""Results that wait for the same replication of the other systems. One result from each system is a round."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from simstop_core.kinds.rows import Rows
from simstop_core.scenarios.systems import parts_of, too_far_ahead, waiting_room
from simstop_core.state import Key, Parts, stored

_BATCH: Key[Rows] = Key("queue", lambda: Rows(columns={}))


@stored("lockstep")
@dataclass
class _Queues:
    """Each waiting batch is a part of its own, so that a post costs the same however far its system is ahead."""

    rounds: int
    received: NDArray[np.int64]
    """By system: its results so far."""
    heads: NDArray[np.int64]
    """By system: the number of the first result of its oldest waiting batch."""


class Lockstep:
    def __init__(self, parts: Parts, systems: Sequence[str]) -> None:
        self._parts = parts
        self._systems = systems
        self._places = {name: place for place, name in enumerate(systems)}
        self._key = Key("lockstep", lambda: _Queues(0, *np.zeros((2, len(systems)), np.int64)))

    @property
    def in_use(self) -> bool:
        return self._parts.find(self._key) is not None

    def waiting(self, system: str) -> int:
        queues = self._parts.read(self._key)
        return int(queues.received[self._places[system]]) - queues.rounds

    def require_room(self, system: str, rows: Rows) -> None:
        received, place = self._parts.read(self._key).received, self._places[system]
        behind = int(np.where(np.arange(len(received)) == place, np.inf, received).argmin())
        room = waiting_room(len(self._systems), len(rows.columns))
        if received[place] + len(rows) - received[behind] > room:
            raise too_far_ahead(system, self._systems[behind], room)

    def put(self, system: str, rows: Rows) -> None:
        received, place = self._parts.edit(self._key).received, self._places[system]
        if len(rows):
            parts_of(self._parts, system).write(_BATCH / int(received[place]), rows)
            received[place] += len(rows)

    def release(self) -> Iterator[dict[str, Rows]]:
        """The complete rounds, cut wherever a batch of any system ends. The order of arrival cannot move the cuts."""
        queues = self._parts.edit(self._key)
        while queues.received.min() > queues.rounds:
            views = [parts_of(self._parts, name) for name in self._systems]
            heads = queues.heads.tolist()
            batches = [view.read(_BATCH / head) for view, head in zip(views, heads, strict=True)]
            ends = queues.heads + [len(rows) for rows in batches]
            start, end = queues.rounds, int(ends.min())
            for place in np.flatnonzero(ends == end):
                views[place].remove(_BATCH / heads[place])
                queues.heads[place] = end
            queues.rounds = end
            yield {
                name: _part(rows, slice(start - head, end - head))
                for name, rows, head in zip(self._systems, batches, heads, strict=True)
            }


def _part(rows: Rows, part: slice) -> Rows:
    if part.stop - part.start == len(rows):
        return rows
    columns = {name: values[part] for name, values in rows.columns.items()}
    return replace(
        rows,
        columns=columns,
        denominators={name: values[part] for name, values in rows.denominators.items()},
        raw={name: values[part] for name, values in rows.raw.items()},
        missing=rows.missing and sum(int(np.isnan(values).sum()) for values in columns.values()),
    )
