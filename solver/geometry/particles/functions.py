"""`fibres` and `ellipsoids`."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..by_mass import takes_mass_fraction
from ..coatings.coated import takes_coating
from ..seeds import seeded
from .particles import ParticleRecipe, Particles


@takes_coating
@takes_mass_fraction
def fibres(
    count: int,
    volume_fraction: float | None = None,
    seed: int | Sequence[int] = 0,
    *,
    mass_fraction: float | None = None,
    aspect_ratio: float | None = None,
    lengths: ArrayLike | None = None,
    length_shares: ArrayLike | None = None,
    diameter: float | None = None,
    orientation: str | ArrayLike | None = None,
    material_axis: str | None = None,
    gap: float = 0.0,
    coating: Mapping[str, Any] | None = None,
    dimension: int = 3,
) -> Particles:
    """Return a random packing of straight fibres that do not overlap. Short ones have rounded ends.

    An anisotropic material turns with each fibre.

    Parameters
    ----------
    count : int
        The number of particles.
    volume_fraction : float
        The share of the cell that they fill.
    mass_fraction : float, optional
        In its place, the share of the mass. The shapes are then made when they meet materials with a `density`.
    seed : int or sequence of int
        The same seed gives the same packing. Realization i of a campaign has the seed `(campaign's seed, i)`.
    aspect_ratio : float, optional
        The length from tip to tip over the diameter, from 1 to 1000. `inf` makes continuous, parallel fibres. Along
        those, a `grid` of one number has one voxel. Ellipsoids go down to 0.01: platelets, whose axis is their normal.
    lengths, length_shares : array_like, optional
        In place of `aspect_ratio`: measured lengths, or the classes of a histogram and how many each holds.
    diameter : float, optional
        It gives the cell its size, and `lengths` need it. Without it, the cell has a side of 1.
    orientation : str or array_like, optional
        The orientation tensor ⟨p ⊗ p⟩ of the axes p, weighted by volume: a matrix of trace 1, or its diagonal. Or
        `"random"`, an axis such as `"x"`, or a plane such as `"xy"`. The default is `"random"`, or `"z"` for continuous
        fibres.
    material_axis : str, optional
        The axis of an anisotropic material that lies along each particle's: `"x"`, `"y"` or `"z"`. The default is the
        material's axis of symmetry. A material that leaves it in doubt is refused.
    gap : float
        The least distance between two surfaces, in diameters.
    coating : mapping, optional
        A layer around each particle, with its `thickness` in the unit of the cell's lengths, and the name of its
        `phase`. It takes the place of matrix, and the result is then that of `coated`.
    dimension : int
        3, or 2 for their sections along the axis.

    Returns
    -------
    Particles
        A microstructure for `homogenize`, with the phases `"matrix"` and `"inclusion"`. It has the `box`, and the
        `centers`, `axes`, `lengths`, `diameter`, `volume_fraction` and `orientation_tensor` of the particles.

    Examples
    --------
    >>> moulded = fibres(50, 0.1, aspect_ratio=10, orientation=[0.7, 0.2, 0.1])
    >>> moulded.orientation_tensor.diagonal().round(2).tolist()
    [0.7, 0.2, 0.1]
    """
    recipe = ParticleRecipe(
        count,
        volume_fraction,
        is_capsule=True,
        aspect_ratio=aspect_ratio,
        lengths=lengths,
        length_shares=length_shares,
        diameter=diameter,
        orientation=orientation,
        material_axis=material_axis,
        gap=gap,
        dimension=dimension,
    )
    return recipe.cell(recipe.arrays(seeded(seed)))


@takes_coating
@takes_mass_fraction
def ellipsoids(
    count: int,
    volume_fraction: float | None = None,
    seed: int | Sequence[int] = 0,
    *,
    mass_fraction: float | None = None,
    **options: Any,
) -> Particles:
    """Return a random packing of ellipsoids of revolution that do not overlap: needles, or platelets.

    Parameters
    ----------
    count, volume_fraction, seed, mass_fraction, **options
        As for `fibres`.

    Returns
    -------
    Particles
        As for `fibres`.

    Examples
    --------
    >>> ellipsoids(10, 0.1, aspect_ratio=0.2, diameter=5, orientation="z").lengths[:2].tolist()
    [1.0, 1.0]
    """
    recipe = ParticleRecipe(count, volume_fraction, is_capsule=False, **options)
    return recipe.cell(recipe.arrays(seeded(seed)))
