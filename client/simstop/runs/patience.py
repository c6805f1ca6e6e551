"""Gives up a study without a budget when more results will not end it."""

from simstop.backend import Backend
from simstop.errors import Stalled
from simstop.results import Result
from simstop.specification import REPLICATED

_GROWTH = 4
"""A false alarm about the data lifts long before the observations have grown this many times."""
_LEAST = {"suspect_data": 400, "warming_up": 400, "no_variation": 100_000}
"""Replications. Constant output is borne longer, since it may be a rare event that has yet to occur."""
_OBSERVATIONS_FOR_A_REPLICATION = 250
"""A long run is borne for this many observations in place of each replication."""


class Patience:
    def __init__(self, backend: Backend, specification: Result) -> None:
        self._backend, self._has_budget = backend, specification.max_observations is not None
        self._scale = 1 if specification.kind in REPLICATED else _OBSERVATIONS_FOR_A_REPLICATION
        self._until: dict[str, float] = {}

    def check(self, response: Result) -> None:
        reason, count = response["reason"], response["observations"]
        # A long run may outgrow its warm-up. Replications that are too short, which have no forecast, never do.
        may_pass = reason == "warming_up" and (self._scale > 1 or response["more_needed"] is not None)
        if self._has_budget or reason not in _LEAST or may_pass:
            self._until.clear()
        elif count >= self._until.setdefault(reason, max(_GROWTH * count, _LEAST[reason] * self._scale)):
            systems = (self._backend.report().systems or {}).values()
            if not any(system.status == "running" and system.more_needed for system in systems):
                raise Stalled(f"given up after {count:,} observations, since more will not help: {response['detail']}")
            self._until[reason] = 1.25 * count  # Other systems are still getting on.
