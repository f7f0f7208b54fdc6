"""Random packings of hard spheres and disks, of one size or several."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Floats, Integers
from ...backend.machine import machine_bytes, size_text
from ...errors import BadValueError
from ..by_mass import takes_mass_fraction
from ..coatings.coated import takes_coating
from ..seeds import seeded
from ..spheres.phase_names import INCLUSION
from ..spheres.spheres import MOST_SPHERES, Spheres
from .families import Families, read_families
from .grading import close_packing, graded
from .monte_carlo import shake
from .relaxation import separate

# Volume fractions, by dimension.
_FREEZING = {2: 0.70, 3: 0.494}
_DENSEST = {2: 0.80, 3: 0.62}
_JAMMED = {2: 0.85, 3: 0.66}
_COMPRESSION_STEP = 0.02
# A mixture of sizes stays this far from where it jams, as equal spheres do.
_ROOM, _DENSEST_MIXTURE = 0.02, 0.75
# Fractions that add up to the densest pass, however their sum is rounded.
_ROUNDING = 1e-14

_EQUILIBRATION_SWEEPS = 3000
# Few enough that spheres above freezing have no time to crystallize.
_COMPRESSION_SWEEPS = 50
_SPREADING_STEPS = 200
_SEPARATION_STEPS = 20_000
_FEWEST_ATTEMPTS, _MOST_ATTEMPTS = 3, 100
_SPHERES_IN_ALL_ATTEMPTS = 3000
_BYTES_PER_SPHERE = 600


@takes_coating
@takes_mass_fraction
def hard_spheres(
    count: int | Sequence[int],
    volume_fraction: float | Sequence[float] | None = None,
    seed: int | Sequence[int] = 0,
    *,
    mass_fraction: float | Sequence[float] | None = None,
    sieve: ArrayLike | Mapping[str, float] | None = None,
    coating: Mapping[str, Any] | None = None,
    dimension: int = 3,
    phases: str | Sequence[str] = INCLUSION,
) -> Spheres:
    """Return a random packing of spheres that do not overlap.

    Up to freezing, at a volume fraction of 0.494, they sample the hard-sphere fluid in equilibrium. Denser packings are
    that fluid, compressed.

    Parameters
    ----------
    count : int or sequence of int
        The number of spheres. For a mixture, one number for each family of equal spheres.
    volume_fraction : float or sequence of float
        The share of the cell that they fill, or that each family fills. Equal spheres reach 0.62, mixtures of sizes up
        to 0.75, and disks 0.80.
    mass_fraction : float or sequence of float, optional
        In its place, the share of the mass. The shapes are then made when they meet materials with a `density`.
    seed : int or sequence of int
        The same seed gives the same packing. Realization i of a campaign has the seed `(campaign's seed, i)`.
    sieve : array_like or mapping, optional
        A grading: rows of a sieve's size and the share of the volume that passes it, up to 1 or 100. Or Fuller's curve,
        as `{"smallest": 2, "largest": 16}`, whose `exponent` is 0.5 by default. It gives the cell its size. What passes
        the smallest sieve belongs to the matrix, and not to the `volume_fraction`.
    coating : mapping, optional
        A layer around each particle, with its `thickness` in the unit of the cell's lengths, and the name of its
        `phase`. It takes the place of matrix, and the result is then that of `coated`.
    dimension : int
        3, or 2 for disks.
    phases : str or sequence of str
        The name of the spheres' phase, or one name for each family.

    Returns
    -------
    Spheres
        Without a `sieve`, they lie in the periodic unit cell. A mixture's spheres come family by family.

    Examples
    --------
    >>> hard_spheres([2, 3], [0.2, 0.1], phases=["sand", "air"]).phases
    ('sand', 'sand', 'air', 'air', 'air')
    """
    if sieve is None:
        return packed(read_families(count, volume_fraction, phases, dimension), seed)
    families, side, _ = graded(count, volume_fraction, sieve, phases, dimension)
    return packed(families, seed, side)


def packed(families: Families, seed: int | Sequence[int], side: float = 1.0) -> Spheres:
    check_packing(families)
    random, dimension = seeded(seed), families.dimension
    radii = np.repeat(families.radii, families.counts)
    centers, has_size = np.empty((families.count, dimension)), radii > 0
    if has_size.any():
        centers[has_size] = _pack(families, random)[:, :dimension]
    centers[~has_size] = random.random((np.count_nonzero(~has_size), dimension))
    names = [name for name, number in zip(families.phases, families.counts, strict=True) for _ in range(number)]
    return Spheres(side * centers, side * radii, names, box=side)


def check_packing(families: Families) -> None:
    """Refuse what `hard_spheres` is known not to reach, without trying."""
    densest = _DENSEST[families.dimension]
    is_mixture = min(families.fractions) >= 0 and sum(map(bool, families.fractions)) > 1
    if families.dimension == 3 and is_mixture and families.volume_fraction > densest:
        densest = float(np.clip(math.floor(100 * (close_packing(families) - _ROOM)) / 100, densest, _DENSEST_MIXTURE))
    if min(families.fractions) < 0 or families.volume_fraction > densest + _ROUNDING:
        subject = "it" if len(families.counts) == 1 or families.is_graded else "each entry and their sum"
        raise BadValueError(
            f"volume_fraction is {families.fraction_text}; {subject} must lie between 0 and {densest}, the densest "
            f"random packing offered in {families.dimension}-D{' for these sizes' * is_mixture}."
            + " A wider range of sizes packs more densely."
            * (families.dimension == 3 and densest < _DENSEST_MIXTURE)
        )
    if families.count > MOST_SPHERES:
        raise BadValueError(f"count is {families.count_text}; the limit is {MOST_SPHERES:,} spheres.")
    if (memory := families.count * _BYTES_PER_SPHERE) > machine_bytes():
        raise BadValueError(
            f"count is {families.count_text}; packing that many needs {size_text(memory)} of memory, "
            f"and there is {size_text(machine_bytes())}."
        )
    # No sphere may reach its own image, and no two points of the cell are further apart than half its diagonal.
    largest = np.sort(np.repeat(families.radii, np.minimum(families.counts, 2)))[-2:]
    if (largest > 0.5).any() or largest.sum() > math.sqrt(families.dimension) / 2:
        raise _too_few(families)


def _too_few(families: Families) -> BadValueError:
    which = "" if len(families.counts) == 1 or families.is_graded else "of the largest "
    return BadValueError(
        f"volume_fraction is {families.fraction_text}, but a count of {families.count_text} jams in the periodic cell "
        f"before that. Use more {which}spheres or a lower fraction."
    )


def _pack(families: Families, random: np.random.Generator) -> Floats:
    """Return the centers [sphere, 3] of the spheres that have a size, family by family."""
    # A few dozen spheres can jam early. Many equal ones never do at these fractions, so retries stay cheap.
    attempts = _MOST_ATTEMPTS if families.count < 1000 else _FEWEST_ATTEMPTS
    if np.count_nonzero(families.radii) > 1:
        _require_room_for_the_largest(families, random)
        # A few large spheres can jam among any number of small ones, and each attempt pays for all.
        attempts = min(attempts, max(_FEWEST_ATTEMPTS, _SPHERES_IN_ALL_ATTEMPTS // families.count))
    for _ in range(attempts):
        points = _attempt(families, random)
        if points is not None:
            return points
    raise _too_few(families)


def _require_room_for_the_largest(families: Families, random: np.random.Generator) -> None:
    """Refuse large spheres that jam on their own, which is far cheaper to find without the small ones."""
    radii, dimension = families.radii, families.dimension
    is_large = radii > radii.max() / 2
    members = _members(families, is_large)
    for _ in range(_MOST_ATTEMPTS):
        points = _random_points(len(members), dimension, random)
        if separate(points, members, dimension, 2 * radii[is_large], _SEPARATION_STEPS):
            return
    raise _too_few(families)


def _members(families: Families, chosen: NDArray[np.bool_]) -> Integers:
    """Return, for each sphere of the `chosen` families, its family's place among those."""
    return np.repeat(np.arange(np.count_nonzero(chosen)), np.array(families.counts)[chosen])


def _random_points(count: int, dimension: int, random: np.random.Generator) -> Floats:
    points = np.zeros((count, 3))
    points[:, :dimension] = random.random((count, dimension))
    return points


def _attempt(families: Families, random: np.random.Generator) -> Floats | None:
    """Return what `_pack` does, or None if this packing jammed."""
    dimension, volume_fraction, has_size = families.dimension, families.volume_fraction, families.radii > 0
    members = _members(families, has_size)
    points = _random_points(len(members), dimension, random)
    # Independent points vary in density over long distances, which Monte Carlo moves take long to even out.
    # Oversized soft spheres do that at the speed of sound.
    separate(points, members, dimension, 2 * families.radii_at(_JAMMED[dimension])[has_size], _SPREADING_STEPS)

    fluid = min(volume_fraction, _FREEZING[dimension])
    compressions = math.ceil((volume_fraction - fluid) / _COMPRESSION_STEP)
    for stage, fraction in enumerate(np.linspace(fluid, volume_fraction, compressions + 1)):
        diameters = 2 * families.radii_at(float(fraction))[has_size]
        if not separate(points, members, dimension, diameters, _SEPARATION_STEPS):
            return None
        shake(points, members, dimension, diameters, _COMPRESSION_SWEEPS if stage else _EQUILIBRATION_SWEEPS, random)
    return points[np.argsort(members, kind="stable")]
