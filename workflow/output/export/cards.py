"""The estimate of A* as material cards, for a named program."""

from collections.abc import Sequence

import numpy as np

from ....solver import InputError
from ....storage.exporters.cards import PROGRAMS, Card, Program, comment
from ...spec.campaign_spec import parameters_text
from ..narrative import own_notes
from ..tables import Json, known_errors


def programs_for(file_name: str) -> list[Program]:
    """Return the programs that a file's name says it is for. One that names none is for all.

    >>> [program.name for program in programs_for("Ply-CalculiX.inp")], len(programs_for("ply.inp"))
    (['CalculiX'], 2)
    """
    return [program for program in PROGRAMS if program.name.lower() in file_name.lower()] or list(PROGRAMS)


def as_cards(file_name: str, summary: Json) -> str:
    """Return a material for each point of a sweep, or just one. It is refused unless all its programs read it alike."""
    cards, programs = _cards(summary), programs_for(file_name)
    text, *others = {"".join(card.text(program) for card in cards) for program in programs}
    names = " and ".join(program.name for program in programs)
    if others:
        option = "conductivity" if summary["physics"] == "conduction" else "thermal expansion"
        own = " or ".join(f"{file_name[:-4]}-{program.name.lower()}.inp" for program in PROGRAMS)
        raise InputError(
            f"{file_name} is not written, since {names} read an anisotropic {option} differently. "
            f"Take a file whose name says which program it is for, as in {own}."
        )
    heading = comment(f"For {names}.")
    if summary["physics"] == "conduction" and len(programs) > 1:
        heading += comment("It has no couplings, so it needs no *CONDUCTIVITY, TYPE=ANISO, whose order they dispute.")
    return "".join(f"{line}\n" for line in heading) + text


def _cards(summary: Json) -> Sequence[Card]:
    points = summary.get("points", [summary])
    if points[0]["flow"]:
        raise InputError("There is no material card for a permeability, which there depends on the fluid.")
    if len(points[0]["grids"][0]["shape"]) == 2:
        raise InputError("A material card needs a 3-D cell: one in 2-D says nothing of the entries along z.")
    return [_card(summary, point, index) for index, point in enumerate(points)]


def _card(summary: Json, point: Json, index: int) -> Card:
    tensor, place = point["estimate"]["tensor"], parameters_text(point.get("parameters", {}))
    matrix = np.array(tensor["value"], dtype=float)
    if np.isnan(matrix).any():
        where = f", also at {place}" if place else ""
        raise InputError(f"A material card needs all loads of a realization{where}.")
    subject = f"{summary['name']} at {place}" if place else summary["name"]
    remarks = [f"A* of {subject}, from Lippmann, in the units of its materials."]
    for kind in known_errors(tensor):
        largest = np.nanmax(np.array(tensor[f"{kind}_error"], dtype=float))
        remarks.append(f"The largest {kind} error of an entry is {largest:.3g}.")
    if np.linalg.eigvalsh(matrix)[0] <= 0:
        remarks.append("It is not positive definite: voids leave the sample free under some load.")
    expansion = np.array(point["estimate"].get("thermal_expansion", {}).get("value"), dtype=float)
    return Card(
        summary["name"],
        f"_{index}" if place else "",
        summary["components"],
        matrix,
        [*remarks, *own_notes(point)],
        expansion if np.isfinite(expansion).all() else None,
        has_couplings=not point["not_measured"],
    )
