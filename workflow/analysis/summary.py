"""The JSON of results, from tables of solves."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...solver.physics.symmetry import ISOTROPIC, Symmetry
from ...solver.studies import HARMONIC
from ...storage.store.layout import Status
from .constants import add_constants
from .curve_summary import curve_point
from .datasheet import datasheet_estimates
from .derived import flow_facts, load_estimate, pore_estimates
from .estimation.cell_size import PRECISIONS, cell_size
from .estimation.directions import constant_samples
from .estimation.estimate import estimate
from .estimation.isotropy import anisotropy
from .estimation.material_symmetry import symmetry_notes
from .estimation.quantities import study_estimates
from .local_summary import sensitivities, statistics
from .notes import cautions, point_notes, point_warnings, target_state
from .references import OF_ISOTROPIC_PART, bounds, bracket, estimates
from .scan_answer import answer_for_the_material
from .scan_errors import scan_errors, scan_warnings
from .solve_table import SolveTable
from .statistics import as_json, statistic
from .unmeasured import blank_unmeasured, unmeasured_entries, unmeasured_notes


def summarize(points: Sequence[SolveTable], absent: int) -> dict[str, Any]:
    """`absent` is the number of a sweep's points that have no store yet."""
    first = points[0]
    heading = {"name": first.campaign["name"], "physics": first.physics.name}
    heading["components"] = list(first.physics.components)
    if not first.parameters:
        return heading | _point(first)
    parts: list[dict[str, Any]] = [{"parameters": solves.parameters} | _point(solves) for solves in points]
    return heading | {
        "solves": {state: sum(part["solves"][state] for part in parts) for state in parts[0]["solves"]},
        "points": parts,
        "cell_size": _cell_sizes(points),
        "notes": [f"{absent} more of the sweep's points have not begun. Run it again to go on."] if absent else [],
        "failures": [{"parameters": solves.parameters} | failure for solves in points for failure in failures(solves)],
    }


def grid_summary(solves: SolveTable, index: int) -> dict[str, Any]:
    tensors = solves.tensors[solves.usable[:, index], index]
    physics, symmetry = solves.physics, solves.ensemble.symmetry or Symmetry(ISOTROPIC)
    own = {name: statistic(each) for name, each in constant_samples(physics, symmetry, tensors).items()}
    for name, samples in physics.isotropic_part(tensors).items():
        own[name] = statistic(samples) | ({} if name in symmetry.labels(physics) else {"note": OF_ISOTROPIC_PART})
    counts = {"realizations": len(tensors), "failed": int(solves.failed[:, index].sum())}
    return {"shape": list(solves.grids[index]), **counts, "tensor": statistic(tensors), **own}


def failures(solves: SolveTable) -> list[dict[str, Any]]:
    causes = solves.table["cause"]
    own = [
        {"realization": i, "shape": list(solves.grids[j]), "load": solves.loads[k], "cause": str(causes[i, j, k])}
        for i, j, k in np.argwhere(solves.status == Status.FAILED).tolist()
    ]
    return own + [
        {"variant": name} | each for name, table in solves.variants.items() if table for each in failures(table)
    ]


def _point(solves: SolveTable) -> dict[str, Any]:
    budget, campaign, ensemble = solves.budget, solves.campaign, solves.ensemble
    if solves.path is not None:
        return curve_point(solves) | {"controls": _controls(solves), "failures": failures(solves)}
    distance = anisotropy(budget) if budget is not None and ensemble.has_moduli else (math.nan, math.nan)
    point = {
        "random": ensemble.geometry.random,
        "solves": solves.counts,
        "grids": [grid_summary(solves, index) for index in range(len(solves.grids))],
        "estimate": estimate(budget, ensemble, int(solves.failed.any(axis=1).sum())),
        "bracket": bracket(budget),
        "voxels": ensemble.geometry.voxels,
        "anisotropy": dict(zip(("value", "sampling_error"), as_json(distance), strict=True)),
        "target": target_state(solves),
        "controls": _controls(solves),
        "larger_cells": _larger_cells(solves),
        "phase_fractions": campaign["phase_fractions"],
        "reading": campaign["reading"],
        "solver": campaign["solver"],
        "choice": campaign["fitness"]["choice"],
        "devices": solves.store.devices,
        "warnings": list(point_warnings(solves)),
        "guaranteed_bound": campaign["guaranteed_bound"],
        "bounds": bounds(campaign["bounds"], ensemble),
        "estimates": estimates(campaign["estimates"], ensemble),
        "symmetry": ensemble.symmetry and ensemble.symmetry._asdict(),
        "not_measured": unmeasured_entries(ensemble),
        "failures": failures(solves),
    }
    sides = solves.studies.bracket.sides(solves.records) if solves.studies.bracket else None
    for study in solves.studies.others:
        point["estimate"] |= study_estimates(study, solves.records, sides, budget)
    if frequency := campaign["studies"].get(HARMONIC):
        point |= frequency | {"estimate": point["estimate"] | {"loss": _as_matrix(point["estimate"]["loss"])}}
    point |= pore_estimates(campaign["pores"], point["estimate"]["tensor"])
    point["scan_errors"] = scan_errors(solves)
    answer_for_the_material(point, ensemble)
    point["estimate"] |= datasheet_estimates(campaign.get("datasheet"), point["estimate"], ensemble)
    point |= {"sensitivities": sensitivities(solves, point["estimate"]), "statistics": statistics(solves)}
    point["flow"] = flow_facts(campaign)
    point["connectivity"] = campaign["connectivity"]
    point["load"] = load_estimate(campaign["load"], solves.physics, point["estimate"])
    point["warnings"] += scan_warnings(point["scan_errors"], ensemble.headline)
    add_constants(point, solves)
    blank_unmeasured(point, ensemble)
    return point | {
        "notes": [
            *cautions(solves, point),
            *point_notes(solves, point),
            *symmetry_notes(ensemble),
            *unmeasured_notes(ensemble),
        ]
    }


def _as_matrix(entry: dict[str, Any]) -> dict[str, Any]:
    def square(values: Any) -> Any:
        return values and np.reshape(np.array(values, object), (math.isqrt(len(values)), -1)).tolist()

    numbers = {key: square(entry[key]) for key in ("value", "sampling_error", "grid_error")}
    return entry | numbers | {"interval": entry["interval"] and [*map(square, entry["interval"])]}


def _controls(solves: SolveTable) -> dict[str, Any] | None:
    if (controls := solves.ensemble.controls) is None:
        return None
    return {"count": int(np.isfinite(controls.values).sum()), "exact_mean": controls.mean}


def _larger_cells(solves: SolveTable) -> list[dict[str, Any]] | None:
    if not solves.is_infinite:
        return None
    return [
        {"count": table.ensemble.geometry.spheres, "controls": _controls(table)}
        | {"grids": [grid_summary(table, index) for index in range(len(table.grids))]}
        for table in solves.cells.values()
    ]


def _cell_sizes(points: Sequence[SolveTable]) -> list[dict[str, Any]]:
    """Return a study for each combination of the other parameters."""
    key = f"microstructure.{points[0].ensemble.geometry.size_key}"
    if key not in points[0].parameters or points[0].path is not None:
        return []
    groups: dict[tuple[tuple[str, Any], ...], list[SolveTable]] = defaultdict(list)
    for solves in points:
        groups[tuple(item for item in solves.parameters.items() if item[0] != key)].append(solves)
    target = points[0].campaign["target"]
    precisions = sorted({*PRECISIONS, *([target["relative_error"]] if target else [])}, reverse=True)
    return [
        {"parameters": dict(others), "failed": sum(int(solves.failed.any(axis=1).sum()) for solves in group)}
        | cell_size([solves.budget for solves in group if solves.budget is not None], precisions)
        for others, group in groups.items()
    ]
