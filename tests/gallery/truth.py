"""The true A* of the gallery's cases, from closed forms, or from far finer grids with schemes that `auto` does not use.

A case has two truths: that of the smooth shape, and that of the image's own voxels. Each is a value and its doubt.

python -m gallery.truth, with tests/ on the path, works out what truth.json lacks. All of it takes half an hour.
"""

import json
from functools import lru_cache
from pathlib import Path

import numpy as np
import plain
import scipy.ndimage

from lippmann.solver import ConvergenceError, homogenize

from . import shapes
from .families import INF, all_cases, image, inside

FILE = Path(__file__).with_name("truth.json")
# By dimension: the side of the image that stands for a smooth shape, and the most that an image is split into.
SMOOTH_SIDE, SPLIT_SIDE = {2: 2048, 3: 256}, {2: 800, 3: 160}


def stored():
    return json.loads(FILE.read_text()) if FILE.exists() else {}


def solved(case, labels, side, **scheme):
    settings = {"faces": "periodic", "loads": [case.load], "tolerance": 5e-4, "precision": "single"}
    return homogenize(labels, case.materials, grid=side, **settings, **scheme).tensor[case.index, case.index]


def closed_form(case):
    if case.name == "oblique barrier":
        share = case.family.feature * 5**0.5
        matrices = [plain.mandel(each, 2) + 1e-12 * np.eye(2 + len(case.load) // 2) for each in case.materials.values()]
        mandel = plain.laminate(matrices, [1 - share, share], np.array([1, 2]) / 5**0.5)
        return mandel[case.index, case.index] / (2 if case.load == "xy" else 1)
    if case.name == "checkerboard" and (case.load == "x" or 0 in case.moduli):
        return np.prod(case.moduli) ** 0.5
    return None


@lru_cache(maxsize=1)
def fine_image(name, dimension):
    return shapes.sampled(inside(name), SMOOTH_SIDE[dimension], dimension)


def smooth_truth(case):
    """Composite voxels converge at an order from 1 to 2, and at 1 unless they are laminates or hold voids."""
    if (exact := closed_form(case)) is not None:
        return exact, 0.0
    labels = fine_image(case.name, case.family.dimension)
    if "grains" in case.name and 20 * min(case.moduli) < max(case.moduli):
        # Composite voxels would fill the cusp around each neck. Plain voxels converge at first order.
        images = shapes.sampled(inside(case.name), len(labels) // 2, 3), labels
        coarse, fine = (solved(case, each, len(each), green="rotated") for each in images)
        return 2 * fine - coarse, abs(fine - coarse)
    coarse, fine = (solved(case, labels, len(labels) // factor, green="rotated") for factor in (4, 2))
    is_slow = min(case.moduli) > 0 and max(case.moduli) > 20 * min(case.moduli)
    return fine + (fine - coarse) * (1 if is_slow else 0.5), abs(fine - coarse) / 2


def at_contacts(mask):
    """Return the voxels around the corners where `mask` touches itself through an edge or the corner only."""
    axes, corners = tuple(range(mask.ndim)), list(np.ndindex((2,) * mask.ndim))
    patterns = (np.arange(2 ** len(corners))[:, None] >> np.arange(len(corners))) & 1
    is_split = np.array([scipy.ndimage.label(each.reshape((2,) * mask.ndim))[1] > 1 for each in patterns])
    found = is_split[sum(np.roll(mask, corner, axes).astype(np.uint8) << bit for bit, corner in enumerate(corners))]
    return np.logical_or.reduce([np.roll(found, np.negative(corner), axes) for corner in corners])


def voxel_truth(case):
    """The staggered grid on split voxels. It is None where that converges too slowly, as at most contacts."""
    if case.name == "checkerboard" and (exact := closed_form(case)) is not None:
        return exact, 0.0
    labels, strong = image(case.name, case.voxels), int(np.argmax(case.moduli))
    has_limit = 0 in case.moduli or (INF in case.moduli and case.physics == "conduction")
    if max(case.moduli) > 20 * min(case.moduli) and not has_limit and at_contacts(labels == strong).any():
        return None
    finest, values = int(np.clip(SPLIT_SIDE[labels.ndim] // len(labels), 2, 16)), []
    for factor in (finest + 1) // 2, finest:
        split = np.kron(labels, np.ones((factor,) * labels.ndim, np.uint8))
        # In the limit, a contact carries nothing past a void, and it joins two perfect conductors.
        if has_limit:
            split[at_contacts(split == strong)] = 1 - strong if 0 in case.moduli else strong
        try:
            values.append(solved(case, split, len(split), green="finite-difference", max_iterations=600))
        except ConvergenceError:
            return None
    # Reentrant edges make the order about 4/3.
    rest = (values[1] - values[0]) / ((finest / ((finest + 1) // 2)) ** (4 / 3) - 1)
    return values[1] + rest, abs(rest) / 2


if __name__ == "__main__":
    truths = stored()
    for case in all_cases():
        for key, find in (case.smooth_key, smooth_truth), (case.key, voxel_truth):
            if key not in truths:
                found = find(case)
                truths[key] = found and [float(f"{found[0]:.6g}"), float(f"{found[1]:.2g}")]
                rows = (f"{json.dumps(key)}: {json.dumps(truth)}" for key, truth in truths.items())
                FILE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
