"""DAMASK's material.yaml: the orientation and the phase of each grain, and the phases' elastic constants."""

from pathlib import Path
from typing import Any

import yaml

from ...errors import StorageError, faults_of
from ..text import read_text
from .contents import Orientations, from_quaternions

SUFFIXES = (".yaml", ".yml")
_MOST_BYTES = 2**26
_CONSTANTS = {"c": ("11", "12", "44"), "h": ("11", "12", "13", "33", "44"), "t": ("11", "12", "13", "33", "44", "66")}
"""By the first letter of a lattice."""


def read_damask(path: Path) -> Orientations:
    """Its quaternions are passive with P = −1, which has the same four numbers as the usual active ones."""
    with faults_of(path):
        constituents = [material["constituents"] for material in _document(path, "material")]
        if mixed := [index for index, own in enumerate(constituents) if len(own) != 1]:
            raise StorageError(f"{path}: material {mixed[0]} has {len(constituents[mixed[0]])} constituents, not one.")
        quaternions = [[float(number) for number in own["O"]] for (own,) in constituents]
        phases = tuple(str(own["phase"]) for (own,) in constituents)
        note = f"DAMASK's orientations of {len(phases):,} grains, with the phases {', '.join(dict.fromkeys(phases))}."
        return Orientations(from_quaternions(path, quaternions), tuple(range(len(phases))), phases, (note,))


def read_damask_materials(path: Path) -> dict[str, dict[str, Any]]:
    """Return each phase's table, with the keys of a campaign file."""
    with faults_of(path):
        return {str(name): _material(path, str(name), phase) for name, phase in _document(path, "phase").items()}


def _material(path: Path, name: str, phase: dict[str, Any]) -> dict[str, Any]:
    mechanical, family = phase["mechanical"], str(phase["lattice"])[:1]
    if family not in _CONSTANTS:
        raise StorageError(f"{path}: {name} has the lattice {phase['lattice']}; only cF, cI, hP and tI are read.")
    laws = [law for law in mechanical.get("eigen") or () if law["type"] == "thermalexpansion"]
    if varying := [key for law in (mechanical["elastic"], *laws) for key in law if ",T" in key]:
        raise StorageError(
            f"{path}: {name} has {varying[0]}, so it depends on the temperature. Give its constants apart."
        )
    table: dict[str, Any] = {f"c{ij}": float(mechanical["elastic"][f"C_{ij}"]) for ij in _CONSTANTS[family]}
    for law in laws:
        basal, axial = (float(law[key]) for key in ("Alpha_11", "Alpha_11" if family == "c" else "Alpha_33"))
        table["thermal_expansion"] = basal if basal == axial else [[basal, 0, 0], [0, basal, 0], [0, 0, axial]]
    return table


def _document(path: Path, section: str) -> Any:
    # The parser in C would exhaust the stack on deep nesting, and end the process.
    document = yaml.safe_load(read_text(path, _MOST_BYTES))
    if not isinstance(document, dict) or not document.get(section):
        raise StorageError(f"{path} has no section {section!r}, so it is not DAMASK's material.yaml.")
    return document[section]
