"""From the arguments of `simstop.run` to a specification, with a word for each common mistake."""

from collections.abc import Collection, Mapping
from typing import Any

from simstop.results import Result
from simstop.specification import REPLICATED, has_target


def check_arguments(model: object, jobs: object, executor: object) -> None:
    if not callable(model):
        raise TypeError("model: must be a function of the seed, as in `simstop.run(lambda seed: ..., relative=0.05)`")
    if jobs is not None and (not isinstance(jobs, int) or jobs < 1):
        raise ValueError("jobs: must be a whole number of processes, from 1")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError("executor: must be a `concurrent.futures.Executor`")


def document_of(specification: Mapping[str, Any]) -> dict[str, Any]:
    """All but the metrics."""
    document = {"kind": "replications"} | {name: value for name, value in specification.items() if name != "metrics"}
    return {"keep_observations": document["kind"] in REPLICATED} | document


def check_study(spec: Result, *, has_all_metrics: bool) -> None:
    """Refuses a study that could never end, or whose runs cannot be chosen from here."""
    if not (has_target(spec) or spec.max_observations or (spec.precision and not has_all_metrics)):
        ways_out = "give a metric a target with `relative=` or `absolute=`, or set a budget as `max_observations=`"
        raise ValueError(f"this would never end; {ways_out}")
    if spec.strata:
        raise ValueError("strata: `simstop.run` does not choose strata; post stratified results to a session")


class Metrics:
    """What a call says of its metrics. A list chooses some of the model's, and a dict describes some."""

    def __init__(self, given: Any) -> None:
        self.chosen = None if given is None or isinstance(given, Mapping) else _names(given)
        self.described: Mapping[str, Any] = (given or {}) if self.chosen is None else {name: {} for name in self.chosen}
        sources = [_source(metric, role) for metric in self.described.values() for role in ("of", "per")]
        self.needed = [
            *(name for name, metric in self.described.items() if _source(metric, "of") is None),
            *(name for name in sources if isinstance(name, str) and name not in self.described),
        ]
        """The model must give these."""

    def completed(self, names: Collection[str] = (), parameters: Collection[str] = ()) -> dict[str, Any]:
        """Those described, and then the rest of the model's `names`. A parameter that it gives back is constant."""
        rest = [name for name in [*names, *self.needed] if name not in self.described]
        metrics = {**self.described, **{name: {"allow_constant": True} if name in parameters else {} for name in rest}}
        return metrics or {"value": {}}


def _names(listed: Any) -> list[str]:
    try:
        return [listed] if isinstance(listed, str) else list(listed)
    except TypeError:
        raise TypeError('metrics: must be names, as in ["wait", "cost"], or a dict that describes some') from None


def _source(metric: Any, role: str) -> Any:
    return metric.get(role) if isinstance(metric, Mapping) else getattr(metric, role, None)
