"""The procedure for each goal."""

from collections.abc import Collection

from simstop_core.errors import InvalidInput
from simstop_core.kinds import KINDS
from simstop_core.scenarios.best import Best
from simstop_core.scenarios.difference import Differences
from simstop_core.scenarios.procedure import Procedure
from simstop_core.scenarios.single import Single
from simstop_core.scenarios.sweep import Sweep
from simstop_core.scenarios.systems import NEED_SYSTEMS, kind_of_one
from simstop_core.specification import Specification
from simstop_core.state import Parts

GOALS: dict[str, type[Procedure]] = {"estimate": Sweep, "difference": Differences, "select": Best}
_KINDS_WITH_SYSTEMS = ("replications", "steady_state", "comparison")


def goal_of(spec: Specification) -> str | None:
    """None for a study of one unnamed system."""
    if spec.kind == "comparison":
        return spec.goal or "difference"
    return None if spec.systems is None and spec.factors is None else spec.goal or "estimate"


def procedure_for(spec: Specification, parts: Parts) -> Procedure:
    if (goal := goal_of(spec)) is None:
        for name in NEED_SYSTEMS if spec.kind in _KINDS_WITH_SYSTEMS else ():
            if getattr(spec, name) not in (None, False):
                raise InvalidInput(name, 'does not apply to one system; give `systems`, as in ["old", "new"]')
        return Single(spec, parts)
    field = "systems" if spec.factors is None else "factors"
    if spec.kind not in _KINDS_WITH_SYSTEMS:
        raise InvalidInput(field, f"does not apply to the kind {spec.kind!r}; use 'replications' or 'steady_state'")
    if len(spec.parameters_by_system()) < (1 if goal == "estimate" else 2):
        raise InvalidInput(field, 'give at least two systems to compare, as in ["old", "new"]')
    return GOALS[goal](spec, parts)


def fields_taken(spec: Specification) -> Collection[str]:
    """The optional fields of a batch, among others, that this study understands."""
    return (*KINDS[kind_of_one(spec)].takes, *(("system",) if goal_of(spec) else ()))
