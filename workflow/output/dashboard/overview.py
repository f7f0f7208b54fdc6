"""How far a campaign is, and what its results say so far."""

from pathlib import Path
from typing import Any

import numpy as np

from ....solver.physics.symmetry import Symmetry, shared_symmetry
from ...analysis.estimation.directions import constant_samples
from ...analysis.solve_table import SolveTable, count_solves, read_points
from ...analysis.statistics import statistic
from ...analysis.summary import failures, grid_summary
from ...analysis.unmeasured import unmeasured_entries

FAILURES_LISTED = 20
_POINTS = 60


def overview(store: Path) -> dict[str, Any]:
    """Return each grid's statistics, its count of solves and its running means. A sweep has those of all its points."""
    points, _ = read_points(store)
    grids: list[dict[str, Any]] = []
    failed = []
    symmetry = shared_symmetry(filter(None, (solves.ensemble.symmetry for solves in points)))
    for solves in points:
        place = {"parameters": solves.parameters} if solves.parameters else {}
        failed += [place | failure for failure in failures(solves)]
        for index in range(len(solves.grids)):
            progress = {"solves": count_solves(solves.status[:, index]), **_running_means(solves, index, symmetry)}
            grids.append(place | grid_summary(solves, index) | progress)
    return {
        "physics": points[0].physics.name,
        "components": list(points[0].physics.components),
        "not_measured": unmeasured_entries(points[-1].ensemble),
        "solves": {state: sum(solves.counts[state] for solves in points) for state in grids[0]["solves"]},
        "grids": grids,
        "failures": failed[:FAILURES_LISTED],
    }


def _running_means(solves: SolveTable, grid: int, symmetry: Symmetry) -> dict[str, Any]:
    """Return the statistic of the first n realizations, for the material's constants or else for one diagonal entry."""
    tensors, physics = solves.tensors[solves.usable[:, grid], grid], solves.physics
    labels = symmetry.labels(physics)
    if solves.ensemble.has_moduli:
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
