"""The automatic reference material A0."""

import numpy as np

from ..arrays import Floats
from ..materials import Material
from ..physics.mirrors import orthotropic_part
from ..tensors.bounds import isotropic_envelope
from ..tensors.tables import is_infinite, is_zero, relative_spectrum
from .composition import Composition

# The basic scheme needs A < 2 A0 strictly, which a void would not leave to the arithmetic mean.
_LEAST_SOFT_SHARE = 0.1
# What a void or a rigid phase does to the geometric mean of the solids.
_EXTREME_FACTOR = 4
# In finite elements, A0 is the stiffness of the modes that a voxel's mean gradient misses. It should damp them without
# stiffening the cell.
_HOURGLASS_SHARE = 0.1
_NEARLY_FLUID = 100


def automatic_reference(composition: Composition, rule: str, margin: float) -> Material:
    """Return an A0 by a rule of `Traits`, "stiff" or "hourglass". One outside the phases is `margin` beyond them."""
    softest, stiffest, host, shape = _range(composition)
    if rule == "arithmetic":
        chosen = (stiffest + (_LEAST_SOFT_SHARE * stiffest if composition.has_voids else softest)) / 2
    elif rule == "hourglass":
        chosen = np.maximum(_HOURGLASS_SHARE * host, 0 if composition.has_voids else softest / margin)
    elif rule == "stiff":
        chosen = stiffest * margin
    elif rule == "geometric" or (composition.has_voids and composition.has_rigid):
        chosen = (
            np.sqrt(softest) * np.sqrt(stiffest) * _EXTREME_FACTOR ** (composition.has_rigid - composition.has_voids)
        )
        if shape is None and _is_nearly_fluid(softest) and (composition.has_fluids or not _is_nearly_fluid(host)):
            # As in a void, the modes that such a phase hardly resists do not matter.
            chosen = np.full(2, chosen[1]) if _is_nearly_fluid(stiffest) else stiffest * (chosen[1] / stiffest[1])
    else:
        # The grid error grows with the distance between A0 and the phase that carries the load. A host half-way
        # between must not change sides with the rounding of its units.
        is_nearer_soft = np.prod(host / softest) <= np.prod(stiffest / host) * (1 + 1e-9)
        has_voids = composition.has_voids or composition.has_fluids
        chosen = softest / margin if composition.has_rigid or (is_nearer_soft and not has_voids) else stiffest * margin
    return composition.physics.material(chosen if shape is None else chosen * shape)


def stiffness_around_host(composition: Composition) -> tuple[float, float]:
    """Return the least and the greatest ratio of a phase to the host."""
    softest, stiffest, host, _ = _range(composition)
    return 0.0 if composition.has_voids else np.min(softest / host), np.inf if composition.has_rigid else np.max(
        stiffest / host
    )


def _is_nearly_fluid(eigenvalues: Floats) -> bool:
    return bool(eigenvalues[-1] > _NEARLY_FLUID * eigenvalues[0])


def _range(composition: Composition) -> tuple[Floats, Floats, Floats, Floats | None]:
    """Return the softest and stiffest solids and the host: as eigenvalues, or as multiples of the matrix that follows.

    That is the host's, if it is anisotropic and encloses the phases more closely than isotropic tensors do.
    """
    physics = composition.physics
    softest, stiffest = isotropic_envelope(physics, composition.table)
    if is_zero(composition.host[None])[0] or is_infinite(composition.host[None])[0]:
        return softest, stiffest, stiffest if composition.host.any() else softest, None
    is_scattered = composition.is_field or (composition.is_turned and composition.own_grid is None)
    if composition.table.ndim == 3 and not is_scattered:
        host = orthotropic_part(physics, composition.host) if composition.conditions.has_plates else composition.host
        ratios = relative_spectrum(composition.solids, host)[0]
        if ratios.max() / ratios.min() < 0.99 * np.max(stiffest / softest):
            return ratios.min(), ratios.max(), np.ones(()), host
    return softest, stiffest, physics.isotropic_eigenvalues(composition.host), None
