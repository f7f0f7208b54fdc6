"""How far a campaign is, and what its results say so far."""

import math
from typing import Any

import numpy as np

from ....solver.physics.symmetry import Symmetry
from ...analysis.estimation.directions import constant_samples
from ...analysis.solve_table import SolveTable, count_solves
from ...analysis.statistics import statistic
from ..shown import View

FAILURES_LISTED = 20
_POINTS = 60


def overview(view: View) -> dict[str, Any]:
    """Return the answer, and each grid's statistics, solves and running means. A sweep has those of all its points."""
    summary, grids = view.summary, []
    for solves, point in zip(view.tables, view.points, strict=True):
        for index, grid in enumerate(point["grids"]):
            progress = {"solves": count_solves(solves.status[:, index]), **_running_means(solves, index, view.symmetry)}
            grids.append(({"parameters": solves.parameters} if view.is_sweep else {}) | grid | progress)
    targets = [point["target"] for point in view.points if point["target"]]
    return {key: summary[key] for key in ("physics", "components", "solves", "answer")} | {
        "not_measured": view.point["not_measured"],
        "target": max(targets, key=lambda target: target["achieved"] or math.inf, default=None),
        "grids": grids,
        "failures": summary["failures"][:FAILURES_LISTED],
    }


def _running_means(solves: SolveTable, grid: int, symmetry: Symmetry) -> dict[str, Any]:
    """Return the statistic of the first n realizations, for the material's constants or else for one diagonal entry."""
    tensors, physics = solves.tensors[solves.usable[:, grid], grid], solves.physics
    labels = symmetry.labels(physics)
    if solves.path is not None:
        samples = {"proof stress": solves.records["readings"][solves.usable[:, grid], grid, 1, 0]}
    elif solves.ensemble.has_moduli:
        samples = constant_samples(physics, symmetry, tensors) or physics.isotropic_part(tensors)
    else:
        load, place = solves.loads[-1], solves.load_places[-1]
        samples = {f"A* {load}{load}": tensors[:, place, place]}
    counts = np.unique(np.linspace(1, len(tensors), min(_POINTS, len(tensors))).round().astype(int)).tolist()
    return {
        "labels": {name: labels.get(name, name) for name in samples},
        "running_means": {
            name: [{"realizations": count, **statistic(np.asarray(values)[:count])} for count in counts]
            for name, values in samples.items()
        },
    }
