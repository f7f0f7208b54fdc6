"""DAMASK's material.yaml: the orientation and the phase of each grain, and the phases' elastic constants."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ...errors import StorageError, faults_of
from ..material_table import MaterialRows
from ..text import read_text
from .contents import Orientations
from .descriptors import from_quaternions

SUFFIXES = (".yaml", ".yml")
_MOST_BYTES = 2**26
_CONSTANTS = {"c": ("11", "12", "44"), "h": ("11", "12", "13", "33", "44"), "t": ("11", "12", "13", "33", "44", "66")}
"""By the first letter of a lattice."""
# A constant that the lattice does not leave free equals this one.
_TWINS = {"22": "11", "33": "11", "23": "13", "13": "12", "55": "44", "66": "44"}
_OF_ANY_LAW = ("type", "references", "output", "T_ref")
# Room temperature is written as anything from 293 to 300 K.
_SAME_TEMPERATURE = 10
_TYPED = 5e-3


class _Loader(yaml.SafeLoader):  # type: ignore[misc]
    """The parser in C would exhaust the stack on deep nesting, and end the process."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise StorageError(f"line {key.start_mark.line + 1}: {key.value} is given twice. Remove one.")
            seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_damask(path: Path) -> Orientations:
    """Its quaternions are passive with P = −1, which has the same four numbers as the usual active ones."""
    with faults_of(path):
        materials = _document(path, "material")["material"]
        grains = [_grain(f"{path}: material {index}", each["constituents"]) for index, each in enumerate(materials)]
        quaternions = [[float(number) for number in grain["O"]] for grain in grains]
        phases = tuple(str(grain["phase"]) for grain in grains)
        note = f"DAMASK's orientations of {len(phases):,} grains, with the phases {', '.join(dict.fromkeys(phases))}."
        return Orientations(from_quaternions(path, quaternions), tuple(range(len(phases))), phases, (note,))


def _grain(place: str, constituents: list[dict[str, Any]]) -> dict[str, Any]:
    if len(constituents) != 1:
        raise StorageError(f"{place} has {len(constituents)} constituents, not one.")
    (grain,) = constituents
    if unknown := [key for key in grain if key not in ("O", "phase", "v", "V_e")]:
        raise StorageError(f"{place} has the key {unknown[0]}, which is not known and could matter. Remove it.")
    if not math.isclose(float(grain.get("v", 1)), 1, rel_tol=1e-6):
        raise StorageError(f"{place} has v = {grain['v']}, but its one constituent must fill it.")
    if "V_e" in grain and not np.allclose(np.array(grain["V_e"], float).reshape(3, 3), np.eye(3), rtol=0, atol=1e-12):
        raise StorageError(
            f"{place} has an initial elastic stretch V_e, whose residual stress cannot be solved. The stiffness does "
            "not depend on it, so remove V_e to go on without that stress."
        )
    return grain


def read_damask_materials(path: Path) -> MaterialRows:
    """Return the table of each phase that a grain has, with the keys of a campaign file."""
    with faults_of(path):
        document = _document(path, "phase")
        used = {str(own["phase"]) for each in document.get("material") or () for own in each["constituents"]}
        phases = {str(name): phase for name, phase in document["phase"].items() if str(name) in used or not used}
        tables = {name: _material(f"{path}: {name}", phase) for name, phase in phases.items()}
        notes = [*_temperature_notes(path, phases), *_unused_notes(phases)]
        return MaterialRows(tables, [f"{path.name}: {note}" for note in notes])


def _material(place: str, phase: dict[str, Any]) -> dict[str, Any]:
    family, (elastic, *eigen) = str(phase["lattice"])[:1], _laws(phase)
    if family not in _CONSTANTS:
        raise StorageError(f"{place} has the lattice {phase['lattice']}; only cF, cI, hP and tI are read.")
    kinds = [str(law.get("type", "Hooke")) for law in (elastic, *eigen)]
    if [kind.lower() for kind in kinds] not in (["hooke"], ["hooke", "thermalexpansion"]):
        raise StorageError(f"{place} has the laws {', '.join(kinds)}; only Hooke and one thermalexpansion are read.")
    c = {ij: float(elastic[f"C_{ij}"]) for ij in _CONSTANTS[family]}
    table: dict[str, Any] = {f"c{ij}": value for ij, value in c.items()}
    _require_lattice(place, elastic, "C", c | ({"66": (c["11"] - c["12"]) / 2} if family == "h" else {}))
    for law in eigen:
        basal, axial = (float(law[key]) for key in ("Alpha_11", "Alpha_11" if family == "c" else "Alpha_33"))
        _require_lattice(place, law, "Alpha", {"11": basal, "33": axial})
        table["thermal_expansion"] = basal if basal == axial else [[basal, 0, 0], [0, basal, 0], [0, 0, axial]]
    return table


def _laws(phase: dict[str, Any]) -> list[dict[str, Any]]:
    return [phase["mechanical"]["elastic"], *(phase["mechanical"].get("eigen") or ())]


def _require_lattice(place: str, law: dict[str, Any], symbol: str, known: dict[str, float]) -> None:
    """Refuse a key that is not known, or that contradicts what the lattice makes of the `known` constants."""
    for key in law:
        name, _, power = str(key).partition(",")
        indices = name.removeprefix(f"{symbol}_")
        while indices not in known and indices in _TWINS:
            indices = _TWINS[indices]
        if key not in _OF_ANY_LAW and (indices not in known or power[:1] not in ("", "T")):
            raise StorageError(f"{place} has the key {key}, which its lattice and law do not know. Remove it.")
        if indices in known and not power and not math.isclose(float(law[key]), known[indices], rel_tol=_TYPED):
            raise StorageError(f"{place} has {key} = {law[key]}, but its lattice makes that {known[indices]:g}.")


def _temperature_notes(path: Path, phases: dict[str, Any]) -> list[str]:
    """A constant is a polynomial in T − T_ref, so its first term is its value at T_ref."""
    varying = [(name, law) for name, phase in phases.items() for law in _laws(phase) if any(",T" in key for key in law)]
    if lacking := [name for name, law in varying if "T_ref" not in law]:
        raise StorageError(f"{path}: {lacking[0]} has constants that depend on the temperature, but no T_ref. Add it.")
    if not (temperatures := sorted({float(law["T_ref"]) for _, law in varying})):
        return []
    if temperatures[-1] - temperatures[0] > _SAME_TEMPERATURE:
        raise StorageError(
            f"{path} has constants for T_ref = {temperatures[0]:g} and for {temperatures[-1]:g}. Give all for one "
            "temperature."
        )
    shown = " and ".join(f"{temperature:g}" for temperature in temperatures)
    return [f"The constants depend on the temperature, and are those at T_ref = {shown}."]


def _unused_notes(phases: dict[str, Any]) -> list[str]:
    keys = {key for phase in phases.values() for part in (phase, phase["mechanical"]) for key in part if part[key]}
    unused = [key for key in ("plastic", "damage", "thermal") if key in keys]
    return [f"The solve is linear elastic, so the phases' {' and '.join(unused)} laws are not used."] if unused else []


def _document(path: Path, section: str) -> dict[str, Any]:
    text = read_text(path, _MOST_BYTES)
    try:
        document = yaml.load(text, _Loader)
    except StorageError as error:
        raise StorageError(f"{path}, {error}") from None
    if not isinstance(document, dict) or not document.get(section):
        raise StorageError(f"{path} has no section {section!r}, so it is not DAMASK's material.yaml.")
    return document
