"""The estimate of A* as CSV and as JSON."""

import csv
import io
import json

import numpy as np

from ....solver.materials.linear import FREE_STRAINS
from ...analysis.statistics import Json
from ..text import NOT_MEASURED
from .solves import as_text

_NUMBERS = ("value", "sampling_error", "grid_error")


def as_csv(summary: Json) -> str:
    """Return one row for each entry of A*, and of any thermal expansion or swelling."""
    text, points = io.StringIO(), summary.get("points", [summary])
    writer, components = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n"), summary["components"]
    keys: tuple[str, ...] = _NUMBERS if points[0].get("larger_cells") is None else (*_NUMBERS, "cell_error")
    keys += ("constants_error",) * all(point["uncertain"] for point in points)
    writer.writerow(["name", *points[0].get("parameters", ()), "row", "column", *keys, "note"])
    for point in points:
        start, tensor = (
            [as_text(summary["name"]), *map(float, point.get("parameters", {}).values())],
            point["estimate"]["tensor"],
        )
        for i, j in np.ndindex(len(components), len(components)):
            if tensor["value"] and tensor["value"][i][j] is not None:
                place, numbers = [components[i], components[j]], [tensor[key] and tensor[key][i][j] for key in keys]
                writer.writerow([*start, *place, *numbers, NOT_MEASURED if place in point["not_measured"] else ""])
        for name in filter(point["estimate"].__contains__, FREE_STRAINS):
            strain = point["estimate"][name]
            for i, value in enumerate(strain["value"] or ()):
                if value is not None:
                    numbers = [strain[key] and strain[key][i] for key in keys]
                    note = NOT_MEASURED if [components[i], components[0]] in point["not_measured"] else ""
                    writer.writerow([*start, components[i], name, *numbers, note])
    return text.getvalue()


def as_json(summary: Json) -> str:
    return json.dumps(summary, indent=1, allow_nan=False) + "\n"
