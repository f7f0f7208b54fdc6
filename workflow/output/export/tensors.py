"""The estimate of A* as CSV, as JSON and as a material card."""

import csv
import io
import json

import numpy as np

from ....solver import InputError
from ....solver.arrays import Floats
from ....storage.exporters.abaqus import material_card
from ...spec.campaign_spec import parameters_text
from ..narrative import own_notes
from ..tables import Json, known_errors
from .solves import as_text

_NUMBERS = ("value", "sampling_error", "grid_error")


def as_csv(summary: Json) -> str:
    """Return one row for each entry of A*, and of any thermal expansion."""
    text, points = io.StringIO(), summary.get("points", [summary])
    writer, components = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"), summary["components"]
    keys = _NUMBERS if points[0].get("larger_cells") is None else (*_NUMBERS, "cell_error")
    writer.writerow(["name", *points[0].get("parameters", ()), "row", "column", *keys])
    for point in points:
        start, tensor = (
            [as_text(summary["name"]), *map(float, point.get("parameters", {}).values())],
            point["estimate"]["tensor"],
        )
        for i, j in np.ndindex(len(components), len(components)):
            if tensor["value"] and tensor["value"][i][j] is not None:
                writer.writerow(
                    [*start, components[i], components[j], *(tensor[key] and tensor[key][i][j] for key in keys)]
                )
        expansion = point["estimate"].get("thermal_expansion", {})
        for i, value in enumerate(expansion.get("value") or ()):
            if value is not None:
                numbers = [expansion[key] and expansion[key][i] for key in keys]
                writer.writerow([*start, components[i], "thermal_expansion", *numbers])
    return text.getvalue()


def as_json(summary: Json) -> str:
    return json.dumps(summary, indent=1, allow_nan=False) + "\n"


def as_abaqus(summary: Json) -> str:
    """Return a material for each point of a sweep, or just one."""
    points, cards = summary.get("points", [summary]), []
    if points[0]["flow"]:
        raise InputError("There is no Abaqus card for a permeability, which there depends on the fluid.")
    if len(points[0]["grids"][0]["shape"]) == 2:
        raise InputError("An Abaqus card needs a 3-D cell: one in 2-D says nothing of the entries along z.")
    for index, point in enumerate(points):
        tensor, place = point["estimate"]["tensor"], parameters_text(point.get("parameters", {}))
        matrix = np.array(tensor["value"], dtype=float)
        if np.isnan(matrix).any():
            where = f", also at {place}" if place else ""
            raise InputError(f"An Abaqus card needs all loads of a realization{where}.")
        subject = f"{summary['name']} at {place}" if place else summary["name"]
        remarks = [f"A* of {subject}, from Lippmann, in the units of its materials."]
        for kind in known_errors(tensor):
            largest = np.nanmax(np.array(tensor[f"{kind}_error"], dtype=float))
            remarks.append(f"The largest {kind} error of an entry is {largest:.3g}.")
        if np.linalg.eigvalsh(matrix)[0] <= 0:
            remarks.append("It is not positive definite, so Abaqus will refuse it.")
        if (expansion := _whole_expansion(point)) is not None:
            remarks.append("The last three numbers of its expansion are engineering shears. For CalculiX, halve them.")
        suffix = f"_{index}" if place else ""
        remarks += own_notes(point)
        cards.append(material_card(summary["name"], suffix, summary["components"], matrix, remarks, expansion))
    return "".join(cards)


def _whole_expansion(point: Json) -> Floats | None:
    values = np.array(point["estimate"].get("thermal_expansion", {}).get("value"), dtype=float)
    return values if np.isfinite(values).all() else None
