"""The direction of the fibres in a scan: that along which its values change least."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats
from ...backend.jit import exact_kernel
from ...errors import BadValueError

NAME = "structure-tensor"
# In voxels.
_NOISE, _LEAST_SCALE, _MARGIN = 1.0, 2.0, 2
_MOST_LABELS, _SQUARINGS = 8, 6


def asks_for_it(directions: object) -> bool:
    return isinstance(directions, str) and directions.strip().lower().replace("_", "-").startswith(NAME)


def scale_of(request: str, labels: NDArray[Any]) -> float:
    """Return the width over which gradients are averaged, in voxels: as named, or about the thinnest phase's radius."""
    found = re.fullmatch(r"(?::(\d{1,3}(?:\.\d*)?))?", request.strip()[len(NAME) :])
    if found is None or (found[1] and not float(found[1])):
        raise BadValueError(f'directions is {request!r}; it must be "{NAME}", or "{NAME}:4" with a scale in voxels.')
    if found[1]:
        return float(found[1])
    radii = []
    for label in np.unique(labels)[:_MOST_LABELS]:
        inside = labels == label
        # Steps have about 1.5 times the area of the surface that they sample.
        if steps := sum(np.count_nonzero(np.diff(inside, axis=axis)) for axis in range(labels.ndim)):
            radii.append(3 * np.count_nonzero(inside) / steps)
    return float(np.clip(min(radii, default=0), _LEAST_SCALE, max(max(labels.shape) / 4, _LEAST_SCALE)))


def fibre_directions(
    values: NDArray[Any], voxel_size: Floats, scale: float, *, are_labels: bool
) -> NDArray[np.float32]:
    """Return vectors [x, y(, z), axis], which are 0 where nothing changes nearby."""
    from scipy.ndimage import gaussian_filter

    d, widths = values.ndim, voxel_size.min() / voxel_size
    labels = np.unique(values)
    if are_labels and len(labels) > _MOST_LABELS:
        raise BadValueError(f"directions is {NAME!r}, which needs grey values with thresholds, or a few labels.")
    pairs, tensor = np.transpose(np.triu_indices(d)), np.zeros((d * (d + 1) // 2, *values.shape), np.float32)
    # Beyond a face, nothing is known, and a mirror image would bend the fibres.
    inner = tuple(slice(_MARGIN, -_MARGIN) if count > 4 * _MARGIN else slice(None) for count in values.shape)
    for image in (values == label for label in labels[len(labels) == 2 :]) if are_labels else [values]:
        grey = ((image - np.float64(image.flat[0])) / (np.ptp(image.astype(float)) or 1)).astype(np.float32)
        slopes = [
            np.float32(width) * gaussian_filter(grey, _NOISE, order, mode="nearest")[inner]
            for order, width in zip(np.eye(d, dtype=int).tolist(), widths, strict=True)
        ]
        for entry, (i, j) in zip(tensor, pairs, strict=True):
            entry[inner] += slopes[i] * slopes[j]
    for entry in tensor:
        gaussian_filter(entry, scale * widths, output=entry, mode="constant")
    vectors = np.empty((*values.shape, 3), np.float32)
    _least_axes(vectors.reshape(-1, 3), tensor.reshape(len(tensor), -1))
    return vectors


@exact_kernel
def _least_axes(vectors: NDArray[np.float32], tensor: NDArray[np.float32]) -> None:
    """The adjugate has that eigenvector as its greatest, so its powers turn into it."""
    for voxel in range(len(vectors)):
        own = tensor[:, voxel]
        if len(own) == 3:
            xx, xy, xz, yy, yz, zz = own[0], own[1], own[0] * 0, own[2], own[0] * 0, own[0] + own[2]
        else:
            xx, xy, xz, yy, yz, zz = own[0], own[1], own[2], own[3], own[4], own[5]
        trace = np.float64(xx + yy + zz)
        if trace < 1e-20:
            vectors[voxel] = 0
            continue
        a, b, c, d, e, f = xx / trace + 1e-6, xy / trace, xz / trace, yy / trace + 1e-6, yz / trace, zz / trace + 1e-6
        a, b, c, d, e, f = d * f - e * e, c * e - b * f, b * e - c * d, a * f - c * c, b * c - a * e, a * d - b * b
        for _ in range(_SQUARINGS):
            scale = 1 / (a + d + f) ** 2
            first = scale * (a * a + b * b + c * c), scale * (a * b + b * d + c * e), scale * (a * c + b * e + c * f)
            d, e, f = scale * (b * b + d * d + e * e), scale * (b * c + d * e + e * f), scale * (c * c + e * e + f * f)
            a, b, c = first
        x, y, z = (a, b, c) if a >= max(d, f) else (b, d, e) if d >= f else (c, e, f)
        vectors[voxel, 0], vectors[voxel, 1], vectors[voxel, 2] = x, y, z
