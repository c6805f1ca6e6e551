"""How the estimates moved as observations came in, for data that are analysed all at once."""

from collections import deque
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from simstop_core.batch import Batch
from simstop_core.experiment import Experiment
from simstop_core.report import Report
from simstop_core.specification import Specification
from simstop_core.state import Parts
from simstop_core.study import history
from simstop_core.study.history import History

_GROWTH = 1.08
"""The ratio between the rows at one look and the next."""
_MAX_HELD_VALUES = 1_000_000
_MAX_HELD_BATCHES = 10_000


class ChartedExperiment(Experiment):
    """An experiment that also replays its batches into a second one, in small steps, and looks only at that one.

    An experiment keeps the first stop that a look finds, so the one that gives the result must be left alone.
    """

    def __init__(self, spec: Specification) -> None:
        super().__init__(spec)
        self._replay = _Replay(spec)

    def add(self, batch: Batch | ArrayLike) -> None:
        super().add(batch)
        self._replay.hold(batch if isinstance(batch, Batch) else Batch(batch))

    def history(self, report: Report) -> History:
        """Each curve ends at the values in `report`."""
        self._replay.play()
        return history.read(self._replay.points, report, self.traces())


class _Replay:
    """A file may list one system or stratum after another. Batches are held back, so that these can take turns."""

    def __init__(self, spec: Specification) -> None:
        self.points = Parts({})
        self._experiment = Experiment(spec)
        self._queues: dict[tuple[str | None, str | None], deque[Batch]] = {}
        self._held_values = self._held_batches = self._played = 0
        self._next_look = 1

    def hold(self, batch: Batch) -> None:
        self._queues.setdefault((batch.system, batch.stratum), deque()).append(batch)
        self._held_values += _length(batch) * len(self._experiment.spec.inputs)
        self._held_batches += 1
        if self._held_values > _MAX_HELD_VALUES or self._held_batches > _MAX_HELD_BATCHES:
            self.play()

    def play(self) -> None:
        while queues := [queue for queue in self._queues.values() if queue]:
            share = -((self._played - self._next_look) // len(queues))
            for queue in queues:
                self._take(queue, share)
            if self._played >= self._next_look:
                history.record(self.points, self._experiment.decide())
                self._next_look = int(self._played * _GROWTH) + 1
        self._held_values = self._held_batches = 0

    def _take(self, queue: deque[Batch], rows: int) -> None:
        while queue and rows:
            batch = queue.popleft()
            if self._count(batch) > rows:
                queue.appendleft(_sliced(batch, slice(rows, None)))
                batch = replace(_sliced(batch, slice(rows)), end_time=None)
            self._experiment.add(batch)
            self._played += self._count(batch)
            rows -= self._count(batch)

    def _count(self, batch: Batch) -> int:
        """With `series`, a batch is one observation, and cannot be divided."""
        return 1 if self._experiment.spec.series else _length(batch)


def _length(batch: Batch) -> int:
    columns = batch.values.values() if isinstance(batch.values, Mapping) else [batch.values]
    return max(map(np.size, columns), default=0)


def _sliced(batch: Batch, rows: slice) -> Batch:
    def sliced(column: ArrayLike) -> ArrayLike:
        return np.atleast_1d(column)[rows]

    values = batch.values
    return replace(
        batch,
        replication=None if batch.replication is None else batch.replication + (rows.start or 0),
        values={name: sliced(column) for name, column in values.items()}
        if isinstance(values, Mapping)
        else sliced(values),
        times=None if batch.times is None else sliced(batch.times),
        lengths=None if batch.lengths is None else sliced(batch.lengths),
    )
