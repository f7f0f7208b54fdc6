"""Equal spheres at independent places."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ...checks import open_fraction, positive_number, whole_number
from ...errors import BadValueError
from ..by_mass import takes_mass_fraction
from ..coatings.coated import takes_coating
from ..recipes import checked_dimension
from ..seeds import seeded
from ..spheres.spheres import MOST_SPHERES, Spheres, ball_radius


@takes_coating
@takes_mass_fraction
def overlapping_spheres(
    count: int,
    volume_fraction: float | None = None,
    seed: int | Sequence[int] = 0,
    *,
    mass_fraction: float | None = None,
    diameter: float | None = None,
    coating: Mapping[str, Any] | None = None,
    dimension: int = 3,
) -> Spheres:
    """Return equal spheres at independent places, which may overlap, as in a sintered powder or a sandstone.

    Parameters
    ----------
    count : int
        The number of spheres.
    volume_fraction : float
        The share of the cell that their union fills, in the mean over all seeds. That of one cell scatters around it.
    mass_fraction : float, optional
        In its place, the share of the mass. The shapes are then made when they meet materials with a `density`.
    seed : int or sequence of int
        The same seed gives the same spheres. Realization i of a campaign has the seed `(campaign's seed, i)`.
    diameter : float, optional
        It gives the cell its size. Without it, the cell has a side of 1.
    coating : mapping, optional
        A layer around each particle, with its `thickness` in the unit of the cell's lengths, and the name of its
        `phase`. It takes the place of matrix, and the result is then that of `coated`.
    dimension : int
        3, or 2 for disks.

    Returns
    -------
    Spheres
        They have the phase `"inclusion"`.

    Examples
    --------
    >>> overlapping_spheres(20, 0.6, diameter=3).radii[:2].round(9).tolist()
    [1.5, 1.5]
    """
    d, count = checked_dimension(dimension), whole_number("count", count, 1, MOST_SPHERES)
    # A point is missed by each sphere independently.
    each = -math.expm1(math.log1p(-open_fraction("volume_fraction", volume_fraction)) / count)
    if (radius := ball_radius(1, each, d)) > 0.5:
        raise BadValueError(f"count is {count}, for which the spheres are wider than the cell. Use more.")
    side = 1.0 if diameter is None else positive_number("diameter", diameter) / (2 * radius)
    return Spheres(side * seeded(seed).random((count, d)), side * radius, box=side)
