"""Spheres or disks in the periodic unit cell."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Integers
from ..errors import InputError
from .nesting import find_parents
from .phase_names import INCLUSION, MATRIX, one_name_each, ordered_names


def ball_volume(dimension: int) -> float:
    """Return the volume of a sphere, or the area of a disk, of radius 1."""
    return math.pi if dimension == 2 else 4 * math.pi / 3


def total_surface(radii: Floats, dimension: int) -> float:
    """Return the area of spheres, or the perimeter of disks."""
    return dimension * ball_volume(dimension) * float(np.sum(radii ** (dimension - 1)))


def ball_radius(count: int, volume: float, dimension: int) -> float:
    """Return the radius of `count` equal spheres or disks that together have `volume`."""
    return (volume / (count * ball_volume(dimension))) ** (1 / dimension)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Spheres:
    """Spheres in the periodic unit cube, or disks in the unit square.

    `centers` is [sphere, axis] and is wrapped into the cell. `radii` and `phases` are one value or one per sphere.
    A sphere may lie wholly inside another, whose material it replaces; only then may its phase be "matrix".
    No other overlap is allowed.

    >>> coated = Spheres([[0.5, 0.5], [0.5, 0.5]], [0.25, 0.2], ["coating", "core"])
    >>> round(coated.volume_fraction, 4), round(coated.phase_fractions["core"], 4), coated.parents.tolist()
    (0.1963, 0.1257, [-1, 0])
    """

    centers: Floats
    radii: Floats
    phases: tuple[str, ...]
    phase_names: tuple[str, ...]
    """The matrix, and then the other phases as `sorted` orders them."""
    phase_indices: Integers
    """Each sphere's place in `phase_names`."""
    parents: Integers
    """The smallest sphere that wholly contains each sphere, or −1."""

    def __init__(self, centers: ArrayLike, radii: ArrayLike, phases: str | Sequence[str] = INCLUSION) -> None:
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
        each = one_name_each(phases, len(points), "sphere")
        names = ordered_names(each)
        places = {name: index for index, name in enumerate(names)}
        indices, parents = np.array([places[name] for name in each], dtype=np.int64), find_parents(points, sizes)
        for index in np.flatnonzero((indices == 0) & (parents < 0))[:1]:
            raise InputError(
                f"sphere {index} (counted from 0) has the phase {MATRIX!r}, which only a sphere inside another may "
                "have. Give it another phase, or remove it."
            )
        for name, array in {"centers": points, "radii": sizes, "phase_indices": indices, "parents": parents}.items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "phases", each)
        object.__setattr__(self, "phase_names", names)

    @property
    def dimension(self) -> int:
        return self.centers.shape[1]

    @property
    def volume_fraction(self) -> float:
        """The share of the cell inside the outermost spheres."""
        return ball_volume(self.dimension) * float(np.sum(self.radii[self.parents < 0] ** self.dimension))

    @property
    def surrounding_indices(self) -> Integers:
        """The place in `phase_names` of the phase around each sphere, which the sphere replaces."""
        return np.where(self.parents < 0, 0, self.phase_indices[self.parents])

    @property
    def phase_fractions(self) -> dict[str, float]:
        """The share of the cell that each of `phase_names` fills."""
        volumes, count = ball_volume(self.dimension) * self.radii**self.dimension, len(self.phase_names)
        gained, lost = (np.bincount(at, volumes, count) for at in (self.phase_indices, self.surrounding_indices))
        shares = gained - lost + (np.arange(count) == 0)
        return dict(zip(self.phase_names, map(float, shares), strict=True))

    def __repr__(self) -> str:
        return f"<{len(self.radii)} Spheres in {self.dimension}-D, volume fraction {self.volume_fraction:.4g}>"


def _check_values(centers: Floats, radii: Floats) -> None:
    for index in np.flatnonzero(~np.isfinite(centers).all(axis=1))[:1]:
        raise InputError(f"sphere {index} has the center {centers[index].tolist()}; it must be finite.")
    for index in np.flatnonzero(~((radii >= 0) & (radii <= 0.5)))[:1]:
        raise InputError(
            f"sphere {index} has the radius {radii[index]}; in the unit cell it must lie between 0 and 0.5."
        )
