"""`simstop.run`: from a model to a finished study in one call."""

import inspect
import os
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from typing import Any, Literal, Unpack

from simstop.batch import posted_metrics
from simstop.connection import log
from simstop.errors import Stalled
from simstop.results import Result
from simstop.runs.arguments import Metrics, check_arguments, check_study, document_of
from simstop.runs.long_runs import run_long
from simstop.runs.model import Model, require_given
from simstop.runs.naming import name_for
from simstop.runs.progress import Progress
from simstop.runs.replications import replicate
from simstop.runs.workers import workers_for
from simstop.session import Session
from simstop.specification import REPLICATED, Specification, with_precision
from simstop.toolkit import needed_for


def run(
    model: Callable[..., Any],
    *,
    relative: float | None = None,
    absolute: float | None = None,
    jobs: int | None = None,
    executor: Executor | None = None,
    name: str | None = None,
    database: str | os.PathLike[str] | None = None,
    url: str | None = None,
    progress: bool | Callable[[Result], object] | None = None,
    missing: Literal["refuse", "skip"] = "refuse",
    **specification: Unpack[Specification],
) -> Session:
    """Runs `model(seed, **parameters)` until the study stops, and gives the study. Ctrl-C gives the study so far.

    The model returns one replication's result: a number, or one for each metric. With `series` it returns the
    replication's values, and for one long run it yields them. Where systems are bare names, it gets `system=`.

    `relative` and `absolute` set the precision; further keywords are the fields of a specification. `jobs` is a number
    of processes, and `executor` runs the model in their place. `database` keeps the study, so that the same call
    resumes it; `url` uses a service instead. None of these changes the answer.
    """
    with needed_for("simstop.run"):
        from simstop.toolkit import local
        from simstop.toolkit.opening import Place
    check_arguments(model, jobs, executor)
    local.check_keywords(specification, inspect.signature(run).parameters)
    given = document_of(with_precision(specification, relative, absolute))
    metrics = Metrics(specification.get("metrics"))
    outline = local.specification_of(given | {"metrics": metrics.completed()})
    check_study(local.as_result(outline), has_all_metrics=False)
    local.check_early(outline)
    replicated = outline.kind in REPLICATED
    caller = Model(model, isinstance(outline.systems, tuple), outline.antithetic, outline.series, metrics.chosen)
    firsts = [local.claim_of(outline, 0, system) for system in outline.parameters_by_system() or [None]]
    caller.check(firsts)
    place = Place(name or (None if database is None else name_for(model, given, metrics.described)), database, url)
    with workers_for(caller, jobs, executor, len(firsts), replicated=replicated) as workers:
        first, names = None, []
        if (report := place.existing()) is not None:
            names = posted_metrics(report.specification)
            message = "simstop: resuming %r, which has %s observations; if the model has changed, give a new `name=`"
            log.warning(message, place.name, f"{report.observations:,}")
        elif isinstance((first := workers.first_result(firsts[0]))["values"], dict):
            names = list(first["values"])
            require_given(metrics.needed if replicated else (), names)
        parameters = {parameter for claim in firsts for parameter in claim.parameters}
        given["metrics"] = metrics.completed(names, parameters)
        check_study(local.as_result(local.specification_of(given)), has_all_metrics=True)
        session = place.open(given, revise=True)
        spec = local.specification_of(session.specification)
        shown = Progress(progress, spec.max_observations)
        try:
            if replicated:
                pool, fields = next(iter(workers.pools), None), {"missing": missing}
                replicate(
                    session,
                    workers.function,
                    executor=pool,
                    jobs=workers.count,
                    progress=shown,
                    fields=fields,
                    first=first,
                )
            else:
                run_long(session, workers.function, partial(local.claim_of, spec), workers.pools, shown, missing)
            shown(session._backend.decision())
        except KeyboardInterrupt:
            log.warning("\nsimstop: interrupted; this is the study so far, and it has not met its targets")
        except Stalled as error:
            log.warning("\nsimstop: %s", error)
        except Exception as error:
            with suppress(AttributeError):
                error.study = session  # type: ignore[attr-defined]
            raise
        finally:
            shown.end_line()
    return session
