"""Capsules and spheroids as `Bodies`, and the larger ones that a coat makes of them."""

import numpy as np

from ...arrays import Floats
from .convex import CAPSULE, PADDED_SPHEROID, Bodies, in_three_axes


def round_bodies(kind: int, centers: Floats, axes: Floats, radii: Floats, halves: Floats) -> Bodies:
    """`halves` are those of their lengths, from tip to tip."""
    across, along = radii[:, None], halves[:, None]
    if kind == CAPSULE:
        reach = (along - across) * np.abs(axes) + across
    else:
        reach = np.sqrt(across**2 + (along**2 - across**2) * axes**2)
    return Bodies(
        kind,
        in_three_axes(centers, 0.5),
        in_three_axes(np.stack([-reach, reach], axis=1)),
        np.column_stack([in_three_axes(axes), radii, halves]),
        np.arange(len(radii) + 1),
        float(np.minimum(radii, halves).min()),
    )


def round_surfaces(axes: Floats, radii: Floats, aspect_ratios: Floats) -> Floats:
    """Return `BodyVoxels.surfaces`: exact for a sphere, and of the right size for a long fibre and a flat disk."""
    along, ratios = axes[:, :, None] * axes[:, None], aspect_ratios[:, None, None]
    across, lengthwise = np.minimum(ratios, 1), np.where(ratios > 1, ratios**-2.0, 1 / ratios)
    return (across * (np.eye(axes.shape[1]) - along) + lengthwise * along) / radii[:, None, None]


def padded(bodies: Bodies, thickness: float, growing_axes: list[int]) -> Bodies:
    """Return all within `thickness` of each. They keep their columns, so that a thin coat is a true difference."""
    extents = bodies.extents.copy()
    extents[:, :, growing_axes] += thickness * np.array([[-1], [1]])
    if bodies.kind == CAPSULE:
        return bodies._replace(extents=extents, rows=bodies.rows + thickness * np.array([0, 0, 0, 1, 1]))
    rows = np.column_stack([bodies.rows, np.full(len(bodies.rows), thickness)])
    return bodies._replace(kind=PADDED_SPHEROID, extents=extents, rows=rows)
