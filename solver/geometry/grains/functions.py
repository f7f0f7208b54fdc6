"""`polycrystal`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from ..seeds import seeded
from .polycrystal import GrainRecipe, Polycrystal

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation


def polycrystal(
    count: int,
    seed: int | Sequence[int] = 0,
    *,
    tessellation: str = "voronoi",
    size_spread: float = 0.0,
    stretch: float | Sequence[float] = 1.0,
    grain_size: float | None = None,
    orientations: "Rotation | str | None" = None,
    weights: ArrayLike | None = None,
    fibre_texture: Sequence[float] | None = None,
    fibre_axis: str = "z",
    fibre_spread: float = 0.0,
    wall_thickness: float | None = None,
    strut_thickness: float | None = None,
    dimension: int = 3,
) -> Polycrystal:
    """Return a periodic polycrystal, or a foam. The material of the phase `"grain"` is turned in each grain.

    Parameters
    ----------
    count : int
        The number of grains.
    seed : int or sequence of int
        The same seed gives the same grains. Realization i of a campaign has the seed `(campaign's seed, i)`.
    tessellation : str
        `"voronoi"` grows the grains from independent points. `"laguerre"` grows them from densely packed spheres, which
        makes them rounder.
    size_spread : float
        For `"laguerre"`: the standard deviation of the spheres' log-normal diameters, over their mean.
    stretch : float or sequence of float
        The proportions of the grains along the axes. The cell is stretched with them.
    grain_size : float, optional
        The side of a cube with a grain's mean volume. Without it, the cell has a volume of 1.
    orientations : scipy.spatial.transform.Rotation, optional
        A list, of which each turns a crystal as `Elastic.rotated` does. The default is `"random"`: no texture, or in
        2-D any angle about z.
    weights : array_like, optional
        The share of the volume that each of the `orientations` has, in any unit, as `read_orientations` returns them.
        Without them, each is used about equally often.
    fibre_texture : sequence of float, optional
        In place of `orientations`: the direction of the crystal, such as `[1, 1, 1]`, that lies along `fibre_axis`. It
        is in the crystal's Cartesian axes.
    fibre_axis : str
        `"x"`, `"y"` or `"z"`.
    fibre_spread : float
        The root mean square of the angle between the two, in degrees.
    wall_thickness, strut_thickness : float, optional
        One of them adds the phase `"boundary"`: as walls between the grains, for a closed foam, or as round struts
        along their edges, for an open one. It is in multiples of the grain size. Among struts, the grains are one
        phase, and are not turned.
    dimension : int
        3 or 2.

    Returns
    -------
    Polycrystal
        A microstructure for `homogenize`. It has the `box` and the `phase_fractions`, and the grains' `seeds`,
        `orientations` and `volumes`, which are shares of the cell.

    Examples
    --------
    >>> polycrystal(8, grain_size=10, stretch=[2, 1, 0.5]).box.round(6).tolist()
    [40.0, 20.0, 10.0]
    """
    recipe = GrainRecipe(
        count,
        tessellation=tessellation,
        size_spread=size_spread,
        stretch=stretch,
        grain_size=grain_size,
        orientations=orientations,
        weights=weights,
        fibre_texture=fibre_texture,
        fibre_axis=fibre_axis,
        fibre_spread=fibre_spread,
        wall_thickness=wall_thickness,
        strut_thickness=strut_thickness,
        dimension=dimension,
    )
    return recipe.cell(recipe.arrays(seeded(seed)))
