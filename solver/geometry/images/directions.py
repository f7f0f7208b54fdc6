"""An orientation for each voxel of an image.

They are sorted into classes about a degree wide, and each class has the mean of its members. So a solve holds a table
of tensors that fits the cache, and two bytes for each voxel.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Shape, shape_text, slabs
from ...errors import BadValueError
from ..particles.directions import frames

NONE = 0
"""The class of a voxel that has no orientation."""
# From the middle of a cube's face to its edge.
_STEPS = 48
_MOST_FRAMES = 2**15
# Between quaternions. The first keeps grains as they are.
_FINEST, _FINE, _COARSER = 1e-4, 4e-3, 1.3


@dataclass(frozen=True, eq=False)
class Directions:
    classes: Any
    """[x, y(, z)], as an array or as `Labels`."""
    rotations: Floats
    """[class, 3, 3]"""
    are_axes: bool
    """Whether they say only where a fibre's axis lies, and not how it is turned about that."""
    scatter: float = 0.0
    """The root mean square of the angles between the voxels and their classes, in degrees."""

    @classmethod
    def of(cls, given: Any, shape: Shape) -> "Directions":
        """From vectors [x, y(, z), axis] or rotation matrices [x, y(, z), 3, 3]."""
        from scipy.spatial.transform import Rotation

        values, d = np.asarray(given), len(shape)
        if values.dtype.kind not in "iuf" or values.shape[:d] != shape or values.shape[d:] not in ((d,), (3,), (3, 3)):
            raise BadValueError(
                f"directions has the shape {shape_text(values.shape) or '()'}; it must have a vector for each of the "
                f"image's {shape_text(shape)} voxels along its last axis, or a rotation matrix along its last two."
            )
        if values.ndim == d + 1:
            return cls.of_vectors(values)
        matrices = np.nan_to_num(values.reshape(-1, 3, 3))
        known = np.flatnonzero(matrices.any(axis=(1, 2)))
        own = matrices[known].astype(float)
        if np.abs(own @ own.swapaxes(1, 2) - np.eye(3)).max(initial=0) > 0.01 or (np.linalg.det(own) < 0).any():
            raise BadValueError("directions holds a matrix that is no rotation. Give vectors, as of a tensor's axes.")
        index = np.full(len(matrices), -1)
        index[known] = np.arange(len(known))
        return cls.of_frames(
            index.reshape(shape), Rotation.from_matrix(own).as_quat() if len(own) else np.empty((0, 4))
        )

    @classmethod
    def of_vectors(cls, vectors: NDArray[Any]) -> "Directions":
        """Their lengths and signs do not count. One that is 0 or not finite is none."""
        width, shape = 2 * _STEPS + 1, vectors.shape[:-1]
        classes, sums = np.empty(shape, np.uint16), np.zeros((4, 1 + 3 * width**2))
        for region in slabs(shape):
            own = np.zeros((3, classes[region].size))
            own[: vectors.shape[-1]] = vectors[region].reshape(own.shape[1], -1).T
            places, faces = np.arange(own.shape[1]), np.abs(own).argmax(axis=0)
            is_known = np.isfinite(own).all(axis=0) & own.any(axis=0)
            own = np.where(is_known, own, 1) / np.where(is_known, own[faces, places], 1)
            first, second = (np.rint(_STEPS * (1 + own[(faces + step) % 3, places])) for step in (1, 2))
            codes = (is_known * (1 + (faces * width + first) * width + second)).astype(np.uint16)
            classes[region] = codes.reshape(classes[region].shape)
            sums += [np.bincount(codes, each, sums.shape[1]) for each in (*own / np.linalg.norm(own, axis=0), is_known)]
        used = np.flatnonzero(sums[3])
        numbers = np.zeros(sums.shape[1], np.uint16)
        numbers[used], lengths = 1 + np.arange(len(used)), np.linalg.norm(sums[:3, used], axis=0)
        rotations = frames((sums[:3, used] / lengths).T, np.zeros(len(used)))
        return cls(numbers[classes], np.r_[np.eye(3)[None], rotations], True, _scatter(lengths.sum(), sums[3].sum()))

    @classmethod
    def of_frames(cls, index: NDArray[np.integer[Any]], quaternions: Floats) -> "Directions":
        """`index` names each voxel's quaternion, whose scalar is last, or is −1."""
        from scipy.spatial.transform import Rotation

        weights = np.bincount(index[index >= 0], minlength=len(quaternions))
        used = np.flatnonzero(weights)
        own, weights = quaternions[used], weights[used]
        own = own * np.sign(np.take_along_axis(own, np.abs(own).argmax(axis=1)[:, None], axis=1))
        step, base = _FINEST, round(2 / _FINEST) + 2
        while True:
            codes, members = np.unique(
                np.rint((1 + own) / step).astype(np.int64) @ base ** np.arange(4), return_inverse=True
            )
            if len(codes) <= _MOST_FRAMES:
                break
            step = max(_FINE, _COARSER * step)
        sums = np.column_stack([np.bincount(members, weights * column) for column in own.T])
        numbers = np.zeros(len(quaternions) + 1, np.uint16)
        numbers[used] = 1 + members
        rotations = Rotation.from_quat(np.r_[[[0, 0, 0, 1]], sums]).as_matrix()
        return cls(numbers[index], rotations, False, 2 * _scatter(np.linalg.norm(sums, axis=1).sum(), weights.sum()))


def _scatter(length: float, count: float) -> float:
    return float(np.degrees(np.sqrt(max(2 * (1 - length / count), 0)))) if count else 0.0
