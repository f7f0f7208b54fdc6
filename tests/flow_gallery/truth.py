"""The true k_xx of each smooth shape, and of the steps of its images. Each is a value and its doubt.

python -m flow_gallery.truth, with tests/ on the path, works out what truth.json lacks. All of it takes five minutes.
"""

import json
import logging
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from cases import POROUS_FLOW

from lippmann.solver import homogenize
from lippmann.solver.backend.fft.choice import new_transform
from lippmann.solver.backend.parallel.decomposition import Decomposition
from lippmann.solver.flow.wall_forces import WallForces
from lippmann.solver.iterations.base import LoadCase

from .families import FAMILIES, all_cases, points_of, pores_of

FILE = Path(__file__).with_name("truth.json")
# By dimension: the sides of the two grids for a smooth shape, and the most voxels that an image is split into.
SMOOTH_SIDES, MOST_VOXELS = {2: (256, 512), 3: (48, 72)}, 200_000
SPLITS = (4, 8, 12), (3, 6, 9), (2, 4, 6), (2, 3, 4)
# Twice the power with which the velocity leaves a corner that juts into the flow, across it and along it.
CORNER_ORDER, EDGE_ORDER = 1.089, 4 / 3


def stored():
    return json.loads(FILE.read_text(encoding="utf-8")) if FILE.exists() else {}


def distance_to_wall(is_pore, points, step):
    """Return the share of a `step` from each point at which the pore ends."""
    near, far = np.zeros(len(points)), np.ones(len(points))
    for _ in range(12):
        middle = (near + far) / 2
        is_inside = is_pore(points + middle[:, None] * step)
        near, far = np.where(is_inside, middle, near), np.where(is_inside, far, middle)
    return (near + far) / 2


def with_true_walls(is_pore, side, dimension):
    """Return k_xx on a grid whose drags put the zero of the velocity on the shape's own surface."""
    grid, units = (side,) * dimension, np.eye(dimension)
    drags = np.zeros((dimension, *grid))
    for drag, unit in zip(drags, units, strict=True):
        points = points_of(grid, 0.37 - unit / 2)
        is_open = np.array([is_pore(plane) for plane in points])
        for axis in range(dimension):
            for sign in -1, 1:
                is_cut = is_open & ~np.roll(is_open, -sign, axis)
                drag[is_cut] += 1 / distance_to_wall(is_pore, points[is_cut], sign * units[axis] / side) - 1
        drag[~is_open] = np.inf
    walls = SimpleNamespace(
        shape=grid, steps=np.ones(dimension), drags=lambda blocks: (drags[:, own] for own in blocks)
    )
    method = WallForces(walls, new_transform("native", Decomposition(grid, None), dimension, np.float64), None)
    iterates = method.iterates(LoadCase(units[0]))
    return next(own for own in iterates if own.error < 5e-4 * own.response[0]).response[0] / side**2


def smooth_truth(family):
    if family.exact is not None:
        return family.exact, 0.0
    sides = SMOOTH_SIDES[len(family.axes)]
    coarse, fine = (with_true_walls(pores_of(family.name), side, len(family.axes)) for side in sides)
    rest = (fine - coarse) / ((sides[1] / sides[0]) ** 2 - 1)
    return fine + rest, abs(rest)


def truth_of_steps(case):
    """The plain drags on split voxels, fitted with the order of corners and with 2. None for a large image."""
    image, is_split = case.image, np.array(case.grid) > 1
    splits = next((own for own in SPLITS if image.size * own[-1] ** is_split.sum() <= MOST_VOXELS), None)
    if splits is None:
        return None
    settings = {"voxel_size": case.voxel_size, "green": "staggered", "loads": ["x"], "tolerance": 5e-4}
    grids = [np.multiply(case.grid, split**is_split).tolist() for split in splits]
    values = [homogenize(image, POROUS_FLOW, faces="periodic", grid=grid, **settings).tensor[0, 0] for grid in grids]
    powers = np.array(splits, float)[:, None] ** [0, -(CORNER_ORDER if is_split[0] else EDGE_ORDER), -2]
    limit = np.linalg.solve(powers, values)[0]
    return limit, abs(limit - values[-1]) / 4


if __name__ == "__main__":
    logging.disable()
    truths = stored()
    wanted = [(name, smooth_truth, family) for name, family in FAMILIES.items()]
    wanted += [(case.key, truth_of_steps, case) for case in all_cases() if case.seed == 0]
    for key, find, subject in wanted:
        if key not in truths:
            found = find(subject)
            truths[key] = found and [float(f"{found[0]:.6g}"), float(f"{found[1]:.2g}")]
            rows = (f"{json.dumps(key, ensure_ascii=False)}: {json.dumps(truth)}" for key, truth in truths.items())
            FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n", encoding="utf-8")
