"""Spheres or disks in the periodic unit cell."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError

SPHERE_PHASES = ("matrix", "inclusion")
# Relative to the distance at contact. It admits touching spheres whose coordinates were rounded in a file.
_OVERLAP_TOLERANCE = 1e-3


def ball_volume(dimension: int) -> float:
    """Return the volume of a sphere, or the area of a disk, of radius 1."""
    return math.pi if dimension == 2 else 4 * math.pi / 3


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Spheres:
    """Spheres that do not overlap, in the periodic unit cube; or disks in the unit square.

    `centers` is [sphere, axis] and is wrapped into the cell. `radii` is one number or one per sphere.

    >>> round(Spheres([[0.5, 0.5]], 0.25).volume_fraction, 4)
    0.1963
    """

    centers: Floats
    radii: Floats

    def __init__(self, centers: ArrayLike, radii: ArrayLike) -> None:
        try:
            points, sizes = np.array(centers, dtype=float), np.array(radii, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"centers and radii must be arrays of numbers ({error}).") from None
        if points.shape == (0,):
            points = points.reshape(0, 3)
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise InputError(f"centers has shape {points.shape}; it must be (count, 2) or (count, 3).")
        if sizes.shape not in ((), (len(points),)):
            raise InputError(f"radii has shape {sizes.shape}; it must be one number or {len(points)}.")
        sizes = np.broadcast_to(sizes, len(points)).copy()
        _check_values(points, sizes)
        # Twice, because a tiny negative coordinate wraps to exactly 1.
        points = np.ascontiguousarray(points % 1 % 1)
        _check_overlaps(points, sizes)
        points.flags.writeable = sizes.flags.writeable = False
        object.__setattr__(self, "centers", points)
        object.__setattr__(self, "radii", sizes)

    @property
    def dimension(self) -> int:
        return self.centers.shape[1]

    @property
    def volume_fraction(self) -> float:
        return ball_volume(self.dimension) * float(np.sum(self.radii**self.dimension))

    def __repr__(self) -> str:
        return f"<{len(self.radii)} Spheres in {self.dimension}-D, volume fraction {self.volume_fraction:.4g}>"


def _check_values(centers: Floats, radii: Floats) -> None:
    for index in np.flatnonzero(~np.isfinite(centers).all(axis=1))[:1]:
        raise InputError(f"sphere {index} has the center {centers[index].tolist()}; it must be finite.")
    for index in np.flatnonzero(~((radii >= 0) & (radii <= 0.5)))[:1]:
        raise InputError(
            f"sphere {index} has the radius {radii[index]}; in the unit cell it must lie between 0 and 0.5."
        )


def _check_overlaps(centers: Floats, radii: Floats) -> None:
    if len(radii) < 2:
        return
    from scipy.spatial import KDTree

    tree = KDTree(centers, boxsize=1.0)
    # Of two spheres that overlap, the larger has the other's center within its own diameter.
    reach = 2 * radii * (1 - _OVERLAP_TOLERANCE)
    nearest = tree.query(centers, k=2)[0][:, 1]
    for index in np.flatnonzero(nearest < reach):
        others = np.setdiff1d(tree.query_ball_point(centers[index], reach[index]), [index])
        offsets = centers[others] - centers[index]
        distances = np.linalg.norm(offsets - np.rint(offsets), axis=1)
        for other in others[distances < (radii[others] + radii[index]) * (1 - _OVERLAP_TOLERANCE)][:1]:
            raise InputError(
                f"spheres {index} and {other} (counted from 0) overlap in the periodic unit cell; "
                "this version takes only spheres that do not."
            )
