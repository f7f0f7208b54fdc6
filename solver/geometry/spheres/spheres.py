"""Spheres or disks in a periodic box."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Floats, Integers, mean_side
from ...checks import positive_lengths
from ...errors import InputError
from .nesting import find_nesting
from .phase_names import INCLUSION, MATRIX, one_name_each, ordered_names
from .voxels import SphereVoxels

MOST_SPHERES = 10_000_000
# The grid on which the volume of a union is integrated has about this many voxels per sphere, within these bounds.
_VOXELS_PER_SPHERE, _FEWEST_VOXELS, _MOST_VOXELS = 30, 2**12, 2**21


def ball_volume(dimension: int) -> float:
    """Return the volume of a sphere, or the area of a disk, of radius 1."""
    return math.pi if dimension == 2 else 4 * math.pi / 3


def total_surface(radii: Floats, box: Floats) -> float:
    """Return the area of spheres, or the perimeter of disks, with lengths scaled so that the box has a volume of 1."""
    d = len(box)
    return d * ball_volume(d) * float(np.sum((radii / mean_side(box)) ** (d - 1)))


def ball_radius(count: int, volume: float, dimension: int) -> float:
    """Return the radius of `count` equal spheres or disks that together have `volume`."""
    return (volume / (count * ball_volume(dimension))) ** (1 / dimension)


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Spheres:
    """Spheres or disks in a periodic box. What lies around them is the phase `"matrix"`.

    They may overlap. The smallest sphere then holds the place, or the first of equals. So a sphere inside a larger one
    makes a coated sphere.

    Parameters
    ----------
    centers : array_like
        The positions as `[sphere, axis]`, with 2 or 3 axes. They are wrapped into the box.
    radii : array_like
        One radius, or one for each sphere. None may exceed half of the box's shortest side.
    phases : str or sequence of str
        One name, or one for each sphere. Only a sphere that lies wholly inside another may have the phase `"matrix"`.
    box : float or sequence of float
        The sides of the box: one number, or one for each axis.

    Attributes
    ----------
    centers, radii, phases
        One entry for each sphere.
    dimension : int
        2 or 3.
    box : ndarray
        The sides of the box.
    volume_fraction : float
        The share of the cell inside the outermost spheres.
    phase_fractions : dict
        The share of each phase, with the matrix. It is exact, or with overlaps integrated to about 1e-3.
    phase_names : tuple of str
        `"matrix"`, and then the other phases as `sorted` orders them. Without spheres it is `("matrix", "inclusion")`.
    phase_indices : ndarray
        Each sphere's place in `phase_names`.
    parents : ndarray
        For each sphere, the smallest one that wholly contains it, or −1.
    overlaps : int
        The number of pairs of spheres whose surfaces cut each other.

    Examples
    --------
    >>> coated = Spheres([[0.5, 0.5], [0.5, 0.5]], [0.25, 0.2], ["coating", "core"])
    >>> round(coated.volume_fraction, 4), round(coated.phase_fractions["core"], 4), coated.parents.tolist()
    (0.1963, 0.1257, [-1, 0])
    """

    centers: Floats
    radii: Floats
    phases: tuple[str, ...]
    phase_names: tuple[str, ...]
    phase_indices: Integers
    parents: Integers
    box: Floats
    is_overlapping: NDArray[np.bool_]
    """Whether each sphere's surface cuts another's."""
    overlaps: int

    def __init__(
        self,
        centers: ArrayLike,
        radii: ArrayLike,
        phases: str | Sequence[str] = INCLUSION,
        *,
        box: float | Sequence[float] = 1.0,
    ) -> None:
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
        sides = positive_lengths("box", box, points.shape[1])
        _check_values(points, sizes, sides)
        # Twice, because a tiny negative coordinate wraps to exactly the side.
        points = np.ascontiguousarray(points % sides % sides)
        each = one_name_each(phases, len(points), "sphere")
        names = ordered_names(each)
        places = {name: index for index, name in enumerate(names)}
        indices = np.array([places[name] for name in each], dtype=np.int64)
        parents, is_overlapping, overlaps = find_nesting(points, sizes, sides)
        if (faulty := np.flatnonzero((indices == 0) & (parents < 0))).size:
            index = faulty[0]
            raise InputError(
                f"sphere {index} (counted from 0) has the phase {MATRIX!r}, which only a sphere inside another may "
                "have. Give it another phase, or remove it."
            )
        arrays: dict[str, NDArray[np.generic]] = {"centers": points, "radii": sizes, "phase_indices": indices}
        for name, array in (arrays | {"parents": parents, "box": sides, "is_overlapping": is_overlapping}).items():
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "phases", each)
        object.__setattr__(self, "phase_names", names)
        object.__setattr__(self, "overlaps", overlaps)

    @property
    def dimension(self) -> int:
        return self.centers.shape[1]

    @property
    def volume_fraction(self) -> float:
        """The share of the cell inside the outermost spheres."""
        if self.overlaps:
            outermost = self.parents < 0
            union = Spheres(self.centers[outermost], self.radii[outermost], box=self.box.tolist())
            return union.phase_fractions[INCLUSION]
        return float(np.sum(self._volumes[self.parents < 0]))

    @property
    def _volumes(self) -> Floats:
        return ball_volume(self.dimension) * np.prod(self.radii[:, None] / self.box, axis=1)

    @property
    def surrounding_indices(self) -> Integers:
        """The place in `phase_names` of the phase around each sphere, which the sphere replaces."""
        return np.where(self.parents < 0, 0, self.phase_indices[self.parents])

    @property
    def phase_fractions(self) -> dict[str, float]:
        """The share of the cell that each of `phase_names` fills."""
        if self.overlaps:
            return dict(zip(self.phase_names, self._integrated_fractions.tolist(), strict=True))
        volumes, count = self._volumes, len(self.phase_names)
        gained, lost = (np.bincount(at, volumes, count) for at in (self.phase_indices, self.surrounding_indices))
        shares = gained - lost + (np.arange(count) == 0)
        return dict(zip(self.phase_names, map(float, shares), strict=True))

    def among(self, names: tuple[str, ...]) -> "Spheres":
        """Return these spheres with `names` as `phase_names`, of which they may lack some."""
        if names == self.phase_names:
            return self
        other, places = copy.copy(self), np.array([names.index(name) for name in self.phase_names])
        vars(other).pop("_integrated_fractions", None)
        vars(other).update(phase_names=names, phase_indices=places[self.phase_indices])
        return other

    @cached_property
    def _integrated_fractions(self) -> Floats:
        voxels = min(max(_VOXELS_PER_SPHERE * len(self.radii), _FEWEST_VOXELS), _MOST_VOXELS)
        shape = np.ceil(self.box / mean_side(self.box) * voxels ** (1 / self.dimension))
        return SphereVoxels(self, tuple(map(int, shape))).mean_fractions()

    def __repr__(self) -> str:
        return f"<{len(self.radii)} Spheres in {self.dimension}-D, volume fraction {self.volume_fraction:.4g}>"


def _check_values(centers: Floats, radii: Floats, box: Floats) -> None:
    if len(radii) > MOST_SPHERES:
        raise InputError(f"there are {len(radii):,} spheres; the limit is {MOST_SPHERES:,}.")
    if (faulty := np.flatnonzero(~np.isfinite(centers).all(axis=1))).size:
        index = faulty[0]
        raise InputError(f"sphere {index} has the center {centers[index].tolist()}; it must be finite.")
    if (faulty := np.flatnonzero(~((radii >= 0) & (radii <= box.min() / 2)))).size:
        index = faulty[0]
        raise InputError(
            f"sphere {index} has the radius {radii[index]}; it must lie between 0 and {box.min() / 2:g}, half of the "
            "box's shortest side."
        )
