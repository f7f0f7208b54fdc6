"""The ways to write an orientation as numbers. Each gives the rotation that turns the crystal into its place."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation

from ...errors import StorageError

Values = NDArray[np.float64]
# Unit vectors are printed with few digits. Anything further from length 1 is something else.
_TYPED = 0.02
_QUARTER = np.pi / 2


@dataclass(frozen=True, eq=False)
class Descriptor:
    noun: str
    width: int
    rotations: Callable[[Path, Values], Rotation]
    """Of rows whose angles are in radians."""
    angles: slice


def from_bunge(radians: ArrayLike) -> Rotation:
    """Bunge's angles take the sample's axes to the crystal's, by turns about z, the new x and the new z."""
    return Rotation.from_euler("ZXZ", np.asarray(radians, dtype=float))


def from_quaternions(path: Path, scalar_first: ArrayLike) -> Rotation:
    return Rotation.from_quat(_unit_vectors(path, "quaternion", np.asarray(scalar_first, float)), scalar_first=True)


def have_length_one(vectors: Values) -> NDArray[np.bool_]:
    return np.abs(np.linalg.norm(vectors, axis=1) - 1) < _TYPED


def _unit_vectors(path: Path, noun: str, vectors: Values) -> Values:
    lengths = np.linalg.norm(vectors, axis=1)
    if (faulty := np.flatnonzero(~have_length_one(vectors))).size:
        raise StorageError(
            f"{path}: {noun} {faulty[0]} (counted from 0) has the length {lengths[faulty[0]]:.4g}; it must be 1."
        )
    return vectors / lengths[:, None]


def _from_rodrigues(path: Path, vectors: Values) -> Rotation:
    return Rotation.from_quat(np.column_stack([vectors, np.ones(len(vectors))]))


def _from_axes(path: Path, rows: Values) -> Rotation:
    return Rotation.from_rotvec(_unit_vectors(path, "axis", rows[:, :3]) * rows[:, 3:])


BUNGE = Descriptor("Bunge's angles", 3, lambda _, angles: from_bunge(angles), slice(3))
ROE = Descriptor("Roe's angles", 3, lambda _, angles: Rotation.from_euler("ZYZ", angles), slice(3))
KOCKS = Descriptor(
    "Kocks's angles", 3, lambda _, angles: from_bunge(angles * [1, 1, -1] + [_QUARTER, 0, _QUARTER]), slice(3)
)
RODRIGUES = Descriptor("Rodrigues vectors", 3, _from_rodrigues, slice(0))
QUATERNION = Descriptor("quaternions", 4, from_quaternions, slice(0))
AXIS_ANGLE = Descriptor("axes and angles", 4, _from_axes, slice(3, 4))
