"""Assumptions about a file that only its voxels can refute."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import StorageError
from ...key_names import key_name, key_set_to
from .volume import Volume

_MOST_LABELS = 16
_SAMPLE = 2**20


def require_no_picture(path: Path, volume: Volume) -> Volume:
    """An array with 3 or 4 entries along its last axis may be a picture in colours. Few whole labels are none."""
    if volume.dtype.kind != "f" and volume.dtype.name not in ("uint8", "uint16"):
        return volume
    for slab in volume.slabs(0, volume.slab_count):
        layers = slab if volume.is_transposed else np.moveaxis(slab, -1, 0)
        if (volume.dtype.kind == "f" or slab.max() >= _MOST_LABELS) and (layers != layers[0]).any():
            raise StorageError(
                f"{path} has {volume.shape[-1]} entries along its last axis, which may be colours or lie in space. "
                f"Pick a colour with {key_name('channel')}, counted from 0, or give "
                f"{key_set_to('axes', volume.convention)}."
            )
    return volume


def require_little_endian(path: Path, volume: Volume) -> Volume:
    """In the wrong order of bytes, grey values are noise."""
    middle = volume.slab_count // 2
    values = np.concatenate(list(volume.slabs(middle, middle + 1))).ravel()[:_SAMPLE]
    if _roughness(values.byteswap()) < _roughness(values) / 2:
        raise StorageError(
            f"{path} does not tell its order of bytes, and its values are far smoother as big-endian. "
            f"Give {key_set_to('byte_order', 'big')}, or else {key_set_to('byte_order', 'little')}."
        )
    return volume


def _roughness(values: NDArray[Any]) -> float:
    """Return the mean step between neighbours over the standard deviation, or NaN if the values cannot tell."""
    if len(np.unique(values)) < _MOST_LABELS:
        return np.nan
    return float(np.abs(np.diff(values.astype(float))).mean() / values.std())
