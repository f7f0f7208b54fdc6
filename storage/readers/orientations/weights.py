"""From a column of weights, sizes or densities to shares of the volume."""

import re
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ...errors import StorageError
from .contents import shares_of
from .descriptors import Values

TEXTURE_FOR_IMAGE = (
    "it is a texture with weights, and an image's grains have their own volumes. Give it to a polycrystal, or add a "
    "column label."
)
_FEWEST_STEPS = 3
_ORTHOTROPIC = ("mmm", "222", "orthorhombic", "orthotropic")


def checked_shares(path: Path, name: str, weights: Values) -> Values | None:
    if weights.min() < 0 or not weights.any():
        raise StorageError(f"{path}: the least {name} is {weights.min():g}; none may be negative, and not all 0.")
    return shares_of(weights)


def cell_volumes(radians: Values) -> Values | None:
    """Return ∫ sin Φ dφ₁ dΦ dφ₂ around each point, if the angles are a full grid. A density needs that factor."""
    axes = [np.unique(column.round(4), return_inverse=True) for column in radians.T]
    if min(len(steps) for steps, _ in axes) < _FEWEST_STEPS or np.prod([len(s) for s, _ in axes]) != len(radians):
        return None
    volumes = np.ones(len(radians))
    for axis, (steps, places) in enumerate(axes):
        edges = np.r_[1.5 * steps[0] - steps[1] / 2, (steps[1:] + steps[:-1]) / 2, 1.5 * steps[-1] - steps[-2] / 2]
        if axis == 1:
            edges = -np.cos(edges.clip(0, np.pi / 2 if steps[-1] < np.pi / 2 + 1e-3 else np.pi))
        elif _is_period(steps[-1] - steps[0]) and not np.isclose(edges[-1] - edges[0], 2 * np.pi, atol=1e-3):
            # Both ends are the same orientation.
            edges = edges.clip(steps[0], steps[-1])
        volumes *= np.diff(edges)[places]
    return volumes


def sample_symmetry(path: Path, preamble: str, first_angles: Values | None) -> Rotation | None:
    """Return the turns of the sample that complete a texture of which the file has only a part.

    MTEX states them, and a grid tells them by the range of its `first_angles`.
    """
    found = re.search(r"(?i)(?:specimen|sample) symmetry\W+([\w/-]+)", preamble)
    stated = found[1].lower() if found else None
    span = 2 * np.pi if first_angles is None else np.ptp(first_angles)
    if stated in _ORTHOTROPIC or (stated is None and span < np.pi / 2 + 1e-3):
        return Rotation.create_group("D2")
    if stated not in (None, "1", "triclinic", "none") or span < np.pi + 1e-3:
        raise StorageError(
            f"{path} has only a part of its texture, and leaves the rest to a symmetry of the sample. Export it with "
            "triclinic or orthorhombic symmetry."
        )
    return None


def _is_period(span: float) -> bool:
    return bool(np.isclose(np.degrees(span), [60, 90, 120, 180, 360], atol=0.1).any())
