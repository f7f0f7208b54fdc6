"""The studies that the keys of [solver] or a material's strength ask for, as their facts."""

from collections.abc import Mapping
from typing import Any

from ...solver import InputError
from ...solver.cell.mixed_loads import MixedLoad
from ...solver.errors import BadValueError
from ...solver.local.points import has_stresses
from ...solver.local.stresses import checked_share, require_phases, require_strengths, scaled_and_fixed, strength_of
from ...solver.materials.parameters import Groups
from ...solver.materials.strength import criterion_of
from ...solver.scheme.composition import Composition
from ...solver.studies.sensitivities import SENSITIVITIES, sensitivity_facts
from ...solver.studies.statistics import STATISTICS, unit_stresses
from .schema import inside
from .solver_keys import SolverKeys

_MOST_MATERIALS = 32


def further_facts(keys: SolverKeys, composition: Composition, groups: Groups) -> dict[str, Any]:
    asked, facts = keys.asked, dict[str, Any]()
    is_implied = asked["statistics"] is None and any(map(strength_of, composition.materials))
    with inside("solver"):
        if asked["sensitivities"]:
            facts[SENSITIVITIES] = sensitivity_facts(composition, groups)
        if asked["statistics"] or asked["envelope"] or (is_implied and _suffices(keys, composition, groups)):
            facts[STATISTICS] = _statistics(keys, composition, groups)
    return facts


def needed_loads(facts: Mapping[str, Any], composition: Composition) -> list[str]:
    loads = [*facts[STATISTICS]["loads"], *facts[STATISTICS]["envelope"]] if STATISTICS in facts else []
    return [name for load in loads for name in MixedLoad.of(load, composition.physics).needs]


def _suffices(keys: SolverKeys, composition: Composition, groups: Groups) -> bool:
    """A table of materials may have strengths that this campaign has no use for."""
    return (keys.choices["loads"] is None or keys.load is not None) and len(groups) <= _MOST_MATERIALS


def _statistics(keys: SolverKeys, composition: Composition, groups: Groups) -> dict[str, Any]:
    materials, physics = composition.materials, composition.physics
    require_phases(composition)
    solids = {name: list(phases) for name, phases in groups.items() if has_stresses(materials[phases[0]])}
    if len(solids) > _MOST_MATERIALS:
        raise BadValueError(f"statistics is for up to {_MOST_MATERIALS} materials, and there are {len(solids):,}.")
    strengths = {name: own for name, phases in solids.items() if (own := strength_of(materials[phases[0]]))}
    if strengths or keys.asked["envelope"]:
        require_strengths(materials, physics)
    return {
        "loads": [keys.load] if keys.load else unit_stresses(physics),
        "groups": solids,
        "strengths": strengths,
        "criteria": {name: criterion_of(own) for name, own in strengths.items()},
        "share": checked_share("failed_share", keys.asked["failed_share"]),
        "envelope": _envelope(keys.asked["envelope"], composition),
    }


def _envelope(given: list[Any] | None, composition: Composition) -> list[dict[str, Any]]:
    loads = [{load: 1.0} if isinstance(load, str) else load for load in given or ()]
    if given is not None and (len(loads) != 2 or not all(isinstance(load, dict) for load in loads)):
        raise BadValueError(f'envelope is {given}; it must be two loads, such as ["stress_xx", "stress_xy"].')
    for load in loads:
        try:
            MixedLoad.of(load, composition.physics, composition.causes)
        except InputError as error:
            raise BadValueError(f"envelope: a {error}") from None
    if loads and (scaled_and_fixed(loads[1])[1] is not None or not all(any(load.values()) for load in loads)):
        raise BadValueError("envelope needs two loads that are not 0, of which only the first has a part that stays.")
    return loads
