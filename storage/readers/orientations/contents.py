"""What a file of orientations holds."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.transform import Rotation

from ...errors import StorageError

# Quaternions are printed with few digits. Anything further from length 1 is something else.
_TYPED = 0.02


@dataclass(frozen=True)
class Orientations:
    """The orientations of grains, as `read_orientations` returns them.

    Attributes
    ----------
    rotations : scipy.spatial.transform.Rotation
        One for each grain. It turns the crystal, as `Elastic.rotated` and `polycrystal` take it.
    labels : tuple of int or None
        Each grain's label in the image, if the file tells it.
    phases : tuple of str or None
        Each grain's phase, if the file tells it.
    notes, warnings : tuple of str
        How the file was read, and what deserves a second look.
    """

    rotations: Rotation
    labels: tuple[int, ...] | None = None
    phases: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def from_bunge(radians: ArrayLike) -> Rotation:
    """Bunge's angles take the sample's axes to the crystal's, by turns about z, the new x and the new z."""
    return Rotation.from_euler("ZXZ", np.asarray(radians, dtype=float))


def from_quaternions(path: Path, scalar_first: ArrayLike) -> Rotation:
    quaternions = np.asarray(scalar_first, dtype=float)
    lengths = np.linalg.norm(quaternions, axis=1)
    if (faulty := np.flatnonzero(~(np.abs(lengths - 1) < _TYPED))).size:
        raise StorageError(
            f"{path}: quaternion {faulty[0]} (counted from 0) has the length {lengths[faulty[0]]:.4g}; it must be 1."
        )
    return Rotation.from_quat(quaternions, scalar_first=True)
