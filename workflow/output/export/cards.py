"""The estimate of A* as material cards, for a named program."""

import csv
import io
from collections.abc import Sequence

import numpy as np

from ....solver import InputError
from ....solver.arrays import Floats
from ....solver.physics import PHYSICS, Physics
from ....solver.physics.symmetry import ANISOTROPIC, Symmetry
from ....storage.exporters.cards import ABAQUS, CALCULIX, PROGRAMS, Card, comment
from ...analysis.statistics import Json, as_json
from ...spec.campaign_spec import parameters_text
from ..details import known_errors, own_notes
from ..shown import View
from .solves import as_text

_NOISE, _ROUNDING = 1e-3, 1e-13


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
    estimate, physics = point["estimate"], PHYSICS[summary["physics"]](3)
    expansion = np.array(estimate.get("thermal_expansion", {}).get("value"), dtype=float)
    symmetry, matrix = _with_symmetry(point, physics, matrix)
    if symmetry.name != ANISOTROPIC:
        constants = ", ".join(
            f"{key} = {value:.5g}" for key in symmetry.labels(physics) if (value := estimate[key]["value"]) is not None
        )
        remarks.append(f"It is the nearest tensor that is {symmetry.words}: {constants}.")
    if density := estimate.get("density", {}).get("value"):
        remarks.append("The density is as given. Dynamics and gravity need it in the moduli's units: t/mm³ for MPa.")
    return Card(
        summary["name"],
        f"_{index}" if place else "",
        summary["components"],
        matrix,
        [*remarks, *own_notes(point)],
        _without_rounding(symmetry.nearest_strain(physics, expansion)) if np.isfinite(expansion).all() else None,
        has_couplings=not point["not_measured"],
        density=density,
    )


def card_table(view: View) -> str:
    """Return a row for each point: its parameters, each number of the answer with its interval, and its card's A*."""
    text, shown, components = io.StringIO(), view.headline(in_detail=True), view.physics.components
    writer, places = (
        csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"),
        np.triu_indices(len(components)),
    )
    names = [as_text(f"{view.label(own)}{end}") for own in shown for end in ("", ", low", ", high")]
    entries = [f"tensor_{components[i]}{components[j]}" for i, j in zip(*places, strict=True)]
    writer.writerow(["name", *view.point.get("parameters", ()), *names, *entries])
    for point in view.points:
        numbers = [own.at(point) for own in shown]
        matrix = np.broadcast_to(np.array(point["estimate"]["tensor"]["value"], dtype=float), (len(components),) * 2)
        writer.writerow(
            [
                as_text(view.summary["name"]),
                *map(float, point.get("parameters", {}).values()),
                *(each for own in numbers for each in (own.value, *(own.interval or [None] * 2))),
                *as_json(_with_symmetry(point, view.physics, matrix)[1][places]),
            ]
        )
    return text.getvalue()


def _with_symmetry(point: Json, physics: Physics, matrix: Floats) -> tuple[Symmetry, Floats]:
    """An ensemble's card has its symmetry. One sample keeps its own tensor, unless that departs only by noise."""
    if not point["symmetry"] or np.isnan(matrix).any():
        return Symmetry(ANISOTROPIC), matrix
    symmetry = Symmetry(**point["symmetry"])
    if symmetry.name == ANISOTROPIC or not (point["random"] or symmetry.departure(physics, matrix) < _NOISE):
        return Symmetry(ANISOTROPIC), matrix
    return symmetry, _without_rounding(symmetry.nearest(physics, matrix))


def _without_rounding(values: Floats) -> Floats:
    return np.where(np.abs(values) > _ROUNDING * np.abs(values).max(), values, 0.0)
