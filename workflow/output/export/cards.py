"""The estimate of A* as material cards, for a named program."""

from collections.abc import Sequence

import numpy as np

from ....solver import InputError
from ....storage.exporters.cards import ABAQUS, CALCULIX, PROGRAMS, Card, comment
from ...analysis.statistics import Json
from ...spec.campaign_spec import parameters_text
from ..details import known_errors, own_notes


def as_cards(file_name: str, summary: Json) -> str:
    """Return a material for each point of a sweep, or just one, for the program that the file's name has in it.

    A name with neither is for both if they read the cards alike, and else for Abaqus.
    """
    cards = _cards(summary)
    programs = [program for program in PROGRAMS if program.name.lower() in file_name.lower()] or list(PROGRAMS)
    differ = any(card.text(ABAQUS) != card.text(CALCULIX) for card in cards)
    programs = programs[:1] if differ else programs
    remarks = [f"For {' and '.join(program.name for program in programs)}."]
    if is_misread := differ and programs == [ABAQUS]:
        remarks.append(
            "CalculiX would read other numbers from it, so its name is in quotes, which stops that program. "
            "For CalculiX, export to a file whose name has calculix in it."
        )
    heading = "".join(f"{line}\n" for remark in remarks for line in comment(remark))
    return heading + "".join(card.text(programs[0], shuts_out_calculix=is_misread) for card in cards)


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
