"""Random packings of equal hard spheres and disks."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Floats
from ..checks import finite_number, whole_number
from ..errors import BadValueError
from ..memory import machine_bytes, size_text
from .monte_carlo import shake
from .relaxation import separate
from .spheres import Spheres, ball_volume

# Volume fractions, by dimension.
_FREEZING = {2: 0.70, 3: 0.494}
_DENSEST = {2: 0.80, 3: 0.62}
_JAMMED = {2: 0.85, 3: 0.66}
_COMPRESSION_STEP = 0.02

_EQUILIBRATION_SWEEPS = 3000
# Few enough that spheres above freezing have no time to crystallize.
_COMPRESSION_SWEEPS = 50
_SPREADING_STEPS = 200
_SEPARATION_STEPS = 20_000
_ATTEMPTS = 100
_BYTES_PER_SPHERE = 600


def hard_spheres(count: int, volume_fraction: float, seed: int | Sequence[int] = 0, *, dimension: int = 3) -> Spheres:
    """Return `count` equal spheres, or disks if `dimension` is 2, that fill `volume_fraction` of the unit cell.

    Up to freezing they sample the hard-sphere fluid in equilibrium. Denser packings are that fluid, compressed.
    The same `seed`, one whole number or several, gives the same packing.
    """
    check_packing(count, volume_fraction, dimension)
    entropy = list(seed) if isinstance(seed, list | tuple) else [seed]
    first, *rest = [whole_number("seed", number, 0, math.inf) for number in entropy] or [0]
    random = np.random.default_rng(np.random.SeedSequence(first, spawn_key=rest))
    if volume_fraction == 0:
        return Spheres(random.random((count, dimension)), 0.0)
    # A few dozen spheres can jam early. Many never do at these fractions, so retries stay cheap.
    for _ in range(_ATTEMPTS if count < 1000 else 3):
        points = _attempt(count, volume_fraction, dimension, random)
        if points is not None:
            return Spheres(points[:, :dimension], _diameter(count, volume_fraction, dimension) / 2)
    raise _too_few(count, volume_fraction)


def check_packing(count: int, volume_fraction: float, dimension: int) -> None:
    """Refuse what `hard_spheres` is known not to reach, without trying."""
    whole_number("dimension", dimension, 2, 3)
    whole_number("count", count, 0)
    if not 0 <= finite_number("volume_fraction", volume_fraction) <= _DENSEST[dimension]:
        raise BadValueError(
            f"volume_fraction is {volume_fraction}; it must lie between 0 and {_DENSEST[dimension]}, "
            f"the densest random packing offered in {dimension}-D."
        )
    if count == 0 and volume_fraction > 0:
        raise BadValueError(f"volume_fraction is {volume_fraction}, but count is 0. Set it to 0, or add spheres.")
    if count * _BYTES_PER_SPHERE > machine_bytes():
        raise BadValueError(
            f"count is {count}; packing that many needs {size_text(count * _BYTES_PER_SPHERE)} of memory, "
            f"and there is {size_text(machine_bytes())}."
        )
    if count and _diameter(count, volume_fraction, dimension) > 1:
        raise _too_few(count, volume_fraction)


def _too_few(count: int, volume_fraction: float) -> BadValueError:
    return BadValueError(
        f"volume_fraction is {volume_fraction}, but a count of {count} jams in the periodic cell before that. "
        "Use more spheres or a lower fraction."
    )


def _diameter(count: int, volume_fraction: float, dimension: int) -> float:
    return 2 * (volume_fraction / (count * ball_volume(dimension))) ** (1 / dimension)


def _attempt(count: int, volume_fraction: float, dimension: int, random: np.random.Generator) -> Floats | None:
    """Return the centers [sphere, 3] of a packing, or None if this one jammed."""
    points = np.zeros((count, 3))
    points[:, :dimension] = random.random((count, dimension))
    # Independent points vary in density over long distances, which Monte Carlo moves take long to even out.
    # Oversized soft spheres do that at the speed of sound.
    separate(points, dimension, _diameter(count, _JAMMED[dimension], dimension), _SPREADING_STEPS)

    fluid = min(volume_fraction, _FREEZING[dimension])
    compressions = math.ceil((volume_fraction - fluid) / _COMPRESSION_STEP)
    for stage, fraction in enumerate(np.linspace(fluid, volume_fraction, compressions + 1)):
        diameter = _diameter(count, float(fraction), dimension)
        if not separate(points, dimension, diameter, _SEPARATION_STEPS):
            return None
        shake(points, dimension, diameter, _COMPRESSION_SWEEPS if stage else _EQUILIBRATION_SWEEPS, random)
    return points
