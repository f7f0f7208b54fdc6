"""Which tables a summary has, in their order, and the sentences that go with them."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from ..analysis.notes import percent
from ..spec.campaign_spec import parameters_text
from .sample_tables import (
    connectivity_table,
    expansion_table,
    load_table,
    permeability_table,
    scan_tables,
    tortuosity_table,
)
from .tables import (
    Json,
    TextTable,
    answer_table,
    bounds_table,
    bracket_table,
    cell_size_tables,
    grids_table,
    is_anisotropic,
    phases_table,
    physics_in,
    rounded,
    sweep_table,
    tensor_table,
)

_POINTS_NAMED = 3


def main_tables(summary: Json) -> list[TextTable]:
    """Return the tables of a campaign, the answer first."""
    if "points" in summary:
        studies = summary["cell_size"]
        return [sweep_table(summary), *(table for study in studies for table in cell_size_tables(summary, study))]
    answer = answer_table(summary, summary)
    # On one grid, one microstructure's table of grids would repeat the answer.
    repeats = len(summary["grids"]) == 1 and not summary["random"] and answer.rows
    tables = [
        answer,
        permeability_table(summary, summary),
        tortuosity_table(summary),
        *scan_tables(summary, summary),
        *(make(summary, summary) for make in (expansion_table, load_table, tensor_table)),
        *([] if repeats else [grids_table(summary, summary)]),
        *(make(summary, summary) for make in (bracket_table, bounds_table)),
        connectivity_table(summary),
        phases_table(summary),
    ]
    return [table for table in tables if table.rows]


def own_notes(point: Json) -> list[str]:
    first = [point["choice"], point["target"] and point["target"]["note"]]
    return [*filter(None, first), *point["notes"]]


def all_notes(summary: Json) -> list[str]:
    """Return each note once, and in a sweep with the points that it is about."""
    if "points" not in summary:
        return own_notes(summary)
    places = defaultdict(list)
    for point in summary["points"]:
        for note in own_notes(point):
            places[note].append(parameters_text(point["parameters"]))
    notes = [*summary["notes"], *dict.fromkeys(study["note"] for study in summary["cell_size"] if study["note"])]
    for note, where in places.items():
        more = f" and {len(where) - _POINTS_NAMED} more" if len(where) > _POINTS_NAMED else ""
        is_everywhere = len(where) >= len(summary["points"])
        notes.append(note if is_everywhere else f"At {'; '.join(where[:_POINTS_NAMED])}{more}: {note}")
    return notes


def remarks(summary: Json, point: Json) -> Iterator[str]:
    """Yield the anisotropy, and whether the tensors are bounds, in sentences."""
    distance, noise = point["anisotropy"].values()
    if distance is not None:
        chance = "" if noise is None else f" Sampling alone gives up to {percent(noise)}."
        yield f"A* differs from its isotropic part by {percent(round(distance, 9))}.{chance}"
    if distance is not None and is_anisotropic(summary) and not point["not_measured"]:
        yield _range_over_directions(summary, point)
    if side := point["guaranteed_bound"]:
        yield f"With the consistent operator, each tensor is a guaranteed {side} bound on that of its realization."


def _range_over_directions(summary: Json, point: Json) -> str:
    """Features that lie askew make a sample stiffest off the axes."""
    physics = physics_in(summary)
    dimension, steps = physics.dimension, np.linspace(-1, 1, 41)
    directions = np.stack(np.meshgrid(*[steps] * dimension), -1).reshape(-1, dimension)
    directions = directions[directions.max(axis=1) == 1]
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    values = physics.along(np.array(point["estimate"]["tensor"]["value"], dtype=float), directions)
    low, high = (rounded(end, values.max() / 10, scale=values.max())[0] for end in (values.min(), values.max()))
    return f"Over all directions, its {physics.directional_name} runs from about {low} to {high}."


def solves_text(summary: Json) -> str:
    return ", ".join(f"{count:,} {state}" for state, count in summary["solves"].items())
