"""The reference material A0."""

from collections.abc import Sequence

import numpy as np

from .errors import BadValueError, InputError
from .materials import Material
from .physics import Physics

_MARGIN = 2
# Beyond this, the softer phase is lost in the rounding errors of the stiffer one.
_LARGEST_CONTRAST = 1e16


def choose_reference(physics: Physics, phases: Sequence[Material], host: Material, wish: object) -> Material:
    """Return an A0 that is softer or stiffer than every phase, which makes the equation definite."""
    eigenvalues = np.array([physics.eigenvalues(phase) for phase in phases])
    if eigenvalues.max() / _LARGEST_CONTRAST > eigenvalues.min():
        raise InputError(
            f"the moduli of the materials differ by more than {_LARGEST_CONTRAST:g} times, "
            "which double precision cannot resolve."
        )
    if isinstance(wish, str) and wish == "auto":
        return _beside_host(physics, phases, host)
    if not isinstance(wish, physics.material_type):
        raise BadValueError(f"reference is {wish!r}; it must be 'auto' or a material for {physics.name}.")
    difference = eigenvalues - physics.eigenvalues(wish)
    if not ((difference > 0).all() or (difference < 0).all()):
        raise BadValueError(
            "reference must be strictly softer than every phase, or strictly stiffer, in each of "
            f"{' and '.join(physics.moduli)}: conjugate gradients need that. Leave it out to have one chosen."
        )
    return wish  # type: ignore[return-value]


def _beside_host(physics: Physics, phases: Sequence[Material], host: Material) -> Material:
    """Return an A0 just outside the phases, on the side nearer to the host.

    The grid error grows with the distance between A0 and the phase that carries the load.
    """
    moduli = np.array([[getattr(phase, name) for name in physics.moduli] for phase in (host, *phases)])
    softest, stiffest = moduli.min(axis=0), moduli.max(axis=0)
    # A host half-way between must not change sides with the rounding of its units.
    soft = np.prod(moduli[0] / softest) <= np.prod(stiffest / moduli[0]) * (1 + 1e-9)
    chosen = softest / _MARGIN if soft else stiffest * _MARGIN
    return physics.material(dict(zip(physics.moduli, chosen.tolist(), strict=True)))
