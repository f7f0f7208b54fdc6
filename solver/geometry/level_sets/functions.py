"""`gaussian_field` and `tpms`."""

from collections.abc import Sequence

from ..by_mass import takes_mass_fraction
from ..seeds import seeded
from .waves import FieldRecipe, LevelSet, SurfaceRecipe


@takes_mass_fraction
def gaussian_field(
    correlation_length: float | Sequence[float],
    volume_fraction: float | None = None,
    seed: int | Sequence[int] = 0,
    *,
    mass_fraction: float | None = None,
    box: float | Sequence[float] = 1.0,
    dimension: int = 3,
) -> LevelSet:
    """Return a periodic Gaussian random field, cut into two phases, as in a blend or a sponge.

    Parameters
    ----------
    correlation_length : float or sequence of float
        One length ℓ, or one for each axis. Along an axis, the field's correlation at a distance r is exp(−r²/ℓ²).
    volume_fraction : float
        The share of the phase `"inclusion"`. Each realization is cut at the level that gives it this share.
    mass_fraction : float, optional
        In its place, the share of the mass. The shapes are then made when they meet materials with a `density`.
    seed : int or sequence of int
        The same seed gives the same field. Realization i of a campaign has the seed `(campaign's seed, i)`.
    box : float or sequence of float
        The sides of the cell: one number, or one for each axis.
    dimension : int
        3 or 2.

    Returns
    -------
    LevelSet
        A microstructure for `homogenize`, with the phases `"matrix"` and `"inclusion"`. It has the `box` and the
        `phase_fractions`.

    Examples
    --------
    >>> gaussian_field([0.2, 0.1], 0.25, dimension=2).phase_fractions
    {'matrix': 0.75, 'inclusion': 0.25}
    """
    recipe = FieldRecipe(correlation_length, volume_fraction, box, dimension)
    return recipe.cell(recipe.arrays(seeded(seed)))


@takes_mass_fraction
def tpms(
    surface: str,
    volume_fraction: float | None = None,
    *,
    mass_fraction: float | None = None,
    form: str = "sheet",
    period: float = 1.0,
) -> LevelSet:
    """Return one period of a lattice that follows a triply periodic minimal surface.

    The surface is where the usual sum f of sines and cosines is zero. A sheet is where |f| is below a level, and a
    network where f is.

    Parameters
    ----------
    surface : str
        `"gyroid"`, `"diamond"` or `"schwarz"`, which is Schwarz's primitive surface.
    volume_fraction : float
        The share of the sheet or the network, which is the phase `"inclusion"`.
    mass_fraction : float, optional
        In its place, the share of the mass. The shapes are then made when they meet materials with a `density`.
    form : str
        `"sheet"` or `"network"`.
    period : float
        The side of the cell.

    Returns
    -------
    LevelSet
        A microstructure for `homogenize`. The phase `"matrix"` is the space between the walls.

    Examples
    --------
    >>> tpms("gyroid", 0.25)
    <LevelSet in 3-D: matrix 0.75, inclusion 0.25>
    """
    recipe = SurfaceRecipe(surface, volume_fraction, form, period)
    return recipe.cell(recipe.arrays(seeded(0)))
