"""A study in this process, in memory or on the service's store. It answers as the service does, from the same code."""

import json
import math
import os
import time
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields
from importlib.metadata import version
from threading import Event, RLock
from typing import Any, TypeVar

import orjson

from simstop.backend import Backend
from simstop.batch import Batch
from simstop.connection import plain
from simstop.errors import Refused, Unavailable, refusal
from simstop.results import Result
from simstop_core import Batch as CoreBatch
from simstop_core import InvalidInput, Metric
from simstop_core.errors import Conflict
from simstop_core.specification import require_choice
from simstop_core.study import Claim, ClaimRequest, Release, Renewal, Revision, Study, StudySpecification, kept, seed_of

T = TypeVar("T")

_POLL_SECONDS = 0.05
_DEPEND_ON_METRICS = ("metrics", "goal", "best", "indifference", "precision", "regeneration_metric")
_CALLED_ELSEWHERE = {"scenarios": "systems", "replications": "max_observations", "n_reps": "max_observations"}
_CALLED_ELSEWHERE |= {"processes": "jobs", "workers": "jobs", "random_state": "seed"}


class Local:
    """The requests to one study. Subclasses say where it is kept."""

    place = "in memory"
    commits_together = False
    _expires = True

    def __init__(self, name: str, study: Study) -> None:
        self.name, self._study = name, study

    def post(self, batch: Batch, *, brief: bool = False, hurry: Event | None = None) -> Result:
        def act(study: Study) -> Result:
            given = dict(batch)
            sequence = given.pop("sequence", None)
            duplicate = study.observe(_built(CoreBatch, given), sequence)
            study.note_history()
            return Result(vars(study.progress()) if brief else self._report_of(study), duplicate=duplicate)

        return self._apply(act)

    def claim(self, request: Mapping[str, Any]) -> Result:
        return self._claims(lambda study: study.claim(ClaimRequest(**request), self._now()))

    def renew(self, lease: Mapping[str, Any], hurry: Event | None = None) -> Result:
        return self._claims(lambda study: study.renew(Renewal(**lease), self._now()))

    def release(self, lease: Mapping[str, Any], hurry: Event | None = None) -> Result:
        return self._claims(lambda study: study.release(Release(**lease)))

    def release_all(self) -> None:
        self._apply(Study.release_all)

    def decision(self, wait: float = 0, hurry: Event | None = None) -> Result:
        deadline = time.monotonic() + wait
        while (progress := self._apply(Study.progress)).decision != "stop" and time.monotonic() < deadline:
            time.sleep(min(_POLL_SECONDS, wait))
        return Result(vars(progress))

    def report(self) -> Result:
        return self._apply(lambda study: Result(self._report_of(study), specification=as_result(study.spec)))

    def revise(self, changes: Mapping[str, Any]) -> Result:
        self._apply(lambda study: study.revise(_built(Revision, _as_json(changes))))
        return self.report()

    def history(self) -> Result:
        return as_result(self._apply(Study.history))

    def record(self) -> str:
        def act(study: Study) -> bytes:
            if not study.spec.keep_observations:
                detail = "this session keeps only summaries; create one with `keep_observations` set to true"
                raise refusal(409, {"code": "observations_not_kept", "detail": detail})
            rows = (kept.record_rows(study.spec, study.kept_piece(index)) for index in range(study.kept_count()))
            return kept.record_header(study.spec, version("simstop")) + b"".join(rows)

        return self._apply(act).decode()

    def html(self) -> str:
        from simstop_service.dashboard.html_report import html_report

        return self._apply(lambda study: html_report(self.name, study.spec, study.report(), study.history()))

    def together(self, act: Callable[[Backend], T]) -> T:
        return act(self)

    def _apply(self, act: Callable[[Study], T]) -> T:
        try:
            return act(self._study)
        except InvalidInput as error:
            raise _refused(error) from None

    def _now(self) -> float:
        return time.time() if self._expires else 0

    def _claims(self, ask: Callable[[Study], list[Claim] | None]) -> Result:
        def act(study: Study) -> Result:
            claims = [Result(vars(claim)) for claim in ask(study) or ()]
            seconds = study.spec.lease_seconds if self._expires else math.inf
            return Result(vars(study.progress()), claims=claims, lease_seconds=seconds)

        return self._apply(act)

    def _report_of(self, study: Study) -> Result:
        return Result(name=self.name, **as_result(study.report()))


class InMemory(Local):
    """Its leases never run out: their workers end when it does."""

    _expires = False

    def __init__(self, name: str, spec: StudySpecification, saved: Mapping[str, bytes | None] | None = None) -> None:
        self._saved, self._lock = dict(saved or {}), RLock()
        with refusing():
            super().__init__(name, Study(spec, self._saved))
        self._study.release_all()

    def load(self, batches: Iterable[Batch]) -> None:
        """Counts batches without a look between them."""
        with self._lock, refusing():
            for batch in batches:
                self._study.observe(CoreBatch(**batch))

    def __reduce__(self) -> tuple[type["InMemory"], tuple[Any, ...]]:
        with self._lock:
            self._saved.update(self._study.save())
            return InMemory, (self.name, self._study.spec, dict(self._saved))

    def _apply(self, act: Callable[[Study], T]) -> T:
        with self._lock:
            return super()._apply(act)


class Stored(Local):
    """Each request is on disk when it returns. Other processes, and a service, may use the database meanwhile."""

    place = "in a database"
    commits_together = True

    def __init__(self, name: str, database: str | os.PathLike[str]) -> None:
        from simstop_service.sessions.blocking import Store

        self.name, self._database, self._lock = name, os.fspath(database), RLock()
        with _answering():
            self._store = Store(self._database)
        weakref.finalize(self, self._store.close)

    def __reduce__(self) -> tuple[type["Stored"], tuple[str, str]]:
        return Stored, (self.name, self._database)

    def create(self, specification: Mapping[str, Any]) -> None:
        with _answering():
            self._store.open(self.name, specification_of(specification))

    def together(self, act: Callable[[Backend], T]) -> T:
        return self._apply(lambda study: act(Local(self.name, study)))

    def _apply(self, act: Callable[[Study], T]) -> T:
        with self._lock, _answering():
            return self._store.apply(self.name, act)


def specification_of(given: Mapping[str, Any]) -> StudySpecification:
    with refusing():
        return parse_specification(given)


def parse_specification(given: Mapping[str, Any]) -> StudySpecification:
    """Refuses as the core does, with `InvalidInput`."""
    return _built(StudySpecification, _as_json(given))


def check_keywords(given: Iterable[str], own: Iterable[str]) -> None:
    """Of a function that takes its `own` arguments, and then the fields of a specification."""
    known = [*own, *(item.name for item in fields(StudySpecification))]
    with refusing():
        for name in given:
            if name not in known and name in (item.name for item in fields(Metric)):
                raise InvalidInput(name, f'belongs to a metric, as in metrics={{"wait": {{"{name}": ...}}}}')
            if name in _CALLED_ELSEWHERE:
                raise InvalidInput(name, f"is called `{_CALLED_ELSEWHERE[name]}` here")
            require_choice(name, name, known)


def check_early(outline: StudySpecification) -> None:
    """Refuses, before a first run that may take hours, the fields that no further metrics could make right."""
    with refusing():
        try:
            Study(outline, {})
        except InvalidInput as error:
            if error.path.partition(".")[0] not in _DEPEND_ON_METRICS:
                raise


def claim_of(spec: StudySpecification, replication: int, system: str | None) -> Result:
    """For a run that is not claimed: the first, before its study exists, or a long one."""
    seed, parameters = seed_of(spec, replication, system), spec.parameters_of(system)
    return Result(replication=replication, system=system, parameters=parameters, seed=seed, antithetic=False)


def revision_between(old: StudySpecification, new: StudySpecification) -> dict[str, Any] | None:
    """The changes that turn one specification into the other. None if no revision does."""
    before, after = as_result(old), as_result(new)
    changes = {item.name: after[item.name] for item in fields(Revision) if before[item.name] != after[item.name]}
    if "metrics" in changes:
        revisable = ("precision", "allow_constant")
        changes["metrics"] = {name: {key: each[key] for key in revisable} for name, each in after.metrics.items()}
    try:
        revised = as_result(_built(Revision, changes).applied_to(old))
    except InvalidInput:
        return None
    return changes if revised | {"added_systems": None} == after | {"added_systems": None} else None


def as_result(response: object) -> Result:
    result: Result = json.loads(orjson.dumps(response, option=orjson.OPT_SERIALIZE_NUMPY), object_pairs_hook=Result)
    return result


@contextmanager
def refusing() -> Iterator[None]:
    try:
        yield
    except InvalidInput as error:
        raise _refused(error) from None


@contextmanager
def _answering() -> Iterator[None]:
    from simstop_service.problems import Problem, SetupError

    try:
        with refusing():
            yield
    except SetupError as error:
        raise Unavailable(str(error)) from None
    except Problem as error:
        status = error.details.status
        raise (Unavailable(str(error)) if status == 503 else refusal(status, vars(error.details))) from None


def _refused(error: InvalidInput) -> Refused:
    problem = {"detail": str(error), "field": error.field, "index": error.index, "option": error.option}
    if isinstance(error, Conflict):
        return refusal(409, problem | {"code": error.code, f"expected_{error.field}": error.expected})
    return refusal(422, problem | {"code": "invalid_input", "cause": error.code})


def _built(shape: type[T], given: Mapping[str, Any]) -> T:
    try:
        return shape(**given)
    except TypeError:
        for name in given:
            require_choice(name, name, [item.name for item in fields(shape)])  # type: ignore[arg-type]
        raise


def _as_json(given: Mapping[str, Any]) -> dict[str, Any]:
    """As it would arrive over HTTP, so that a model gets the same parameters wherever its study is."""
    document = {}
    for name, value in given.items():
        try:
            document[name] = json.loads(json.dumps(value, default=plain, allow_nan=False))
        except (TypeError, ValueError) as error:
            problem = (
                f"must hold only finite numbers, text, lists and dicts ({error}); build other objects in the model"
            )
            raise InvalidInput(name, problem) from None
    return document
