"""A campaign's uncertain constants, and how the answer at the ends of their ranges is to be found."""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from ...solver import InputError
from ...solver.arrays import Shape
from ...solver.materials import Material
from ...solver.materials.base import given_constants
from ...solver.materials.engineering import ALPHA_KEYS
from ...solver.materials.linear import FREE_STRAINS
from ...solver.materials.parameters import OF_TENSOR, Groups, Parameter
from ...solver.materials.uncertain import Uncertain, uncertain_among
from ...solver.scheme.composition import Composition
from ...solver.scheme.constituents import Constituents
from ...solver.studies.datasheet import Datasheet, Fluid
from ...solver.studies.ends import ENDS, end_names
from ...solver.studies.sensitivities import SENSITIVITIES, sensitivity_facts
from ...solver.studies.statistics import STATISTICS
from .grids import fineness
from .microstructures import Microstructure

DERIVATIVE, SOLVES, DATASHEET = "derivative", "solves", "datasheet"
_MOST = 32


class Doubts(NamedTuple):
    records: list[dict[str, Any]]
    """Of each constant, as the store describes it."""
    facts: dict[str, Any]
    """Those of the studies that they need."""
    varied: dict[str, Composition]
    """The cell at each end that is solved."""


def doubts_of(
    source: Microstructure,
    composition: Composition,
    groups: Groups,
    fluid: Fluid | None,
    facts: Mapping[str, Any],
    grids: Sequence[Shape],
    *,
    has_all_loads: bool,
) -> Doubts:
    doubts, materials = Doubts([], {}, {}), composition.materials
    for parameter, constant in _uncertain(materials, groups):
        way = _way(constant, facts, has_all_loads=has_all_loads)
        record = {"material": parameter.material, "constant": constant.name, "mean": constant.mean, "std": constant.std}
        record |= {"range": list(constant.ends), "by": way, "datasheets": [], "pores": []}
        for name, end in zip(end_names(parameter.label), constant.ends, strict=True):
            try:
                own = parameter.at(materials, end)
                varied = _composition(source, composition, own) if way == SOLVES or composition.pores else composition
            except InputError as error:
                raise InputError(
                    f"materials.{parameter.label} has a std that reaches {end:.3g}, where {error}"
                ) from None
            constituents = Constituents(composition.physics, own, source.fractions, source.facts)
            record["datasheets"].append(vars(Datasheet.of(constituents, fluid)))
            record["pores"].append(varied.pores and list(varied.pores.conductivities))
            doubts.varied.update({name: varied} if way == SOLVES else {})
        doubts.records.append(record)
    if len(doubts.records) > _MOST:
        raise InputError(f"{len(doubts.records)} constants are uncertain; the limit is {_MOST}.")
    if any(record["by"] == DERIVATIVE for record in doubts.records):
        doubts.facts[SENSITIVITIES] = sensitivity_facts(composition, groups)
    if doubts.varied:
        # A change needs no fine grid.
        grid, ranges = (
            sorted(grids, key=fineness)[-2:][0],
            [own["range"] for own in doubts.records if own["by"] == SOLVES],
        )
        doubts.facts[ENDS] = {ENDS: list(doubts.varied), "ranges": ranges, "grid": list(grid)}
    return doubts


def refuse_uncertain(tables: Mapping[str, Any], subject: str) -> None:
    for name, table in tables.items():
        for own in uncertain_among(table):
            raise InputError(f"materials.{name}.{own.name} has a std, which {subject} cannot take. Sweep it instead.")


def _uncertain(materials: Sequence[Material], groups: Groups) -> Iterator[tuple[Parameter, Uncertain]]:
    for name, phases in groups.items():
        for own in uncertain_among(given_constants(materials[phases[0]])):
            if own.std:
                yield Parameter(name, phases, own.name, own.mean), own


def _way(constant: Uncertain, facts: Mapping[str, Any], *, has_all_loads: bool) -> str:
    """Only A* has derivatives, so any other study needs solves."""
    if constant.name in OF_TENSOR:
        return DERIVATIVE if constant.is_narrow and has_all_loads and facts.keys() <= {SENSITIVITIES} else SOLVES
    is_read = constant.name in (*FREE_STRAINS, *ALPHA_KEYS) or (constant.name == "strength" and STATISTICS in facts)
    return SOLVES if is_read else DATASHEET


def _composition(source: Microstructure, composition: Composition, materials: Sequence[Material]) -> Composition:
    own = source.composition(dict(zip(source.phases, materials, strict=True)), composition.conditions)
    return dataclasses.replace(own, causes=composition.causes)
