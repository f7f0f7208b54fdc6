"""The directions of an image's voxels: an array, an image with a channel for each component, or several images."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import StorageError
from .field_file import map_field
from .images.scan import Scan
from .options import numbers_text


def read_directions(paths: Sequence[Path], image: Scan) -> NDArray[Any]:
    """Return [x, y(, z), ...] within the crop of the `image`. Axes that the user names for that hold for these too."""
    d, axes = len(image.shape), image.axes if image.axes_origin == "given" else None
    if len(paths) == 1 and paths[0].suffix.lower() == ".npy":
        values = map_field(paths[0])
        if values.ndim > d:
            values = np.moveaxis(values, range(d), ["xyz".index(letter) for letter in axes or "xyz"[:d]])
        _require_shape(paths[0], values.shape[:d], image, values.shape)
        return values[tuple(slice(*ends) for ends in image.crop)]
    if len(paths) not in (1, d, 3):
        raise StorageError(f"the directions are in {len(paths)} files. Give one, or one for each component.")
    sources = [(path, None) for path in paths] if len(paths) > 1 else [(paths[0], channel) for channel in range(d)]
    components = []
    for path, channel in sources:
        keys: dict[str, Any] = {"axes": axes, "channel": channel, "voxel_size": 1}
        _require_shape(path, (whole := Scan(path, **keys).whole_shape), image, whole)
        components.append(Scan(path, crop=[list(ends) for ends in image.crop], **keys).whole(are_labels=False))
        if components[-1].dtype.kind in "ub":
            raise StorageError(f"{path} holds {components[-1].dtype}, as colours do. Components need their signs.")
    return np.stack(components, axis=-1)


def _require_shape(path: Path, voxels: Sequence[int], image: Scan, shape: Sequence[int]) -> None:
    if tuple(voxels) != image.whole_shape:
        raise StorageError(
            f"{path} has the shape {numbers_text(shape)}, but needs a vector for each of the image's "
            f"{numbers_text(image.whole_shape)} voxels along x, y and z, in its last axis."
        )
