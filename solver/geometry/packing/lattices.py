"""Cubic lattices of equal spheres, and square ones of disks."""

import math
from collections.abc import Mapping
from typing import Any

from ...checks import finite_number, one_of, whole_number
from ...errors import BadValueError
from ..by_mass import takes_mass_fraction
from ..coatings.coated import takes_coating
from ..spheres.spheres import Spheres, ball_radius, ball_volume

# By dimension: the centers in the unit cell, and the distance between nearest neighbours.
_LATTICES: dict[str, dict[int, tuple[list[list[float]], float]]] = {
    "sc": {2: ([[0.5, 0.5]], 1.0), 3: ([[0.5, 0.5, 0.5]], 1.0)},
    "bcc": {2: ([[0, 0], [0.5, 0.5]], math.sqrt(2) / 2), 3: ([[0, 0, 0], [0.5, 0.5, 0.5]], math.sqrt(3) / 2)},
    "fcc": {3: ([[0, 0, 0], [0, 0.5, 0.5], [0.5, 0, 0.5], [0.5, 0.5, 0]], math.sqrt(2) / 2)},
}
# The fraction at touching passes, however its formula was rounded.
_ROUNDING = 1e-14


@takes_coating
@takes_mass_fraction
def lattice(
    kind: str,
    volume_fraction: float | None = None,
    *,
    mass_fraction: float | None = None,
    coating: Mapping[str, Any] | None = None,
    dimension: int = 3,
) -> Spheres:
    """Return one cell of a cubic lattice of equal spheres, or of a square one of disks.

    Parameters
    ----------
    kind : str
        `"sc"`, `"bcc"` or `"fcc"`: simple, body-centred or face-centred cubic. In 2-D, `"sc"` is the square array and
        `"bcc"` the centred square array.
    volume_fraction : float
        The share of the cell that the spheres fill, up to where they touch.
    mass_fraction : float, optional
        In its place, the share of the mass. The shapes are then made when they meet materials with a `density`.
    coating : mapping, optional
        A layer around each particle, with its `thickness` in the unit of the cell's lengths, and the name of its
        `phase`. It takes the place of matrix, and the result is then that of `coated`.
    dimension : int
        3, or 2 for disks.

    Returns
    -------
    Spheres
        They lie in the unit cell, and have the phase `"inclusion"`.

    Examples
    --------
    >>> lattice("fcc", 0.7)
    <4 Spheres in 3-D, volume fraction 0.7>
    """
    check_lattice("kind", kind, dimension)
    centers, spacing = _LATTICES[kind][dimension]
    touching = len(centers) * ball_volume(dimension) * (spacing / 2) ** dimension
    fraction = finite_number("volume_fraction", volume_fraction)
    if not 0 <= fraction <= touching + _ROUNDING:
        raise BadValueError(
            f"volume_fraction is {volume_fraction}; it must lie between 0 and {math.floor(touching * 1e6) / 1e6}, "
            f"where the {'disks' if dimension == 2 else 'spheres'} of the {kind} lattice touch."
        )
    return Spheres(centers, min(ball_radius(len(centers), fraction, dimension), spacing / 2))


def check_lattice(key: str, kind: str, dimension: int) -> None:
    """Refuse a lattice that does not exist. `key` is the caller's word for `kind`."""
    one_of(key, kind, _LATTICES)
    if whole_number("dimension", dimension, 2, 3) not in _LATTICES[kind]:
        raise BadValueError(
            f"{key} is {kind!r}, which exists only in 3-D. In 2-D, use 'sc' for the square array or 'bcc' for the "
            "centred square array."
        )
