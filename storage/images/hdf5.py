"""HDF5."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from .volume import Request, Volume, choose, image_axes, sliced_slabs, spatial_axes

# These name no order of the axes, so they cannot be trusted.
_VAGUE_SIZES = ("voxel_size", "spacing", "resolution")


def open_hdf5(path: Path, request: Request) -> Volume:
    names = []

    def note_image(name: str, found: Any) -> None:
        is_array = isinstance(found, h5py.Dataset) and found.shape and found.dtype.kind in "biuf"
        if is_array and len(image_axes(found.shape)) >= 2:
            names.append(name)

    # Without a lock, which many cluster file systems refuse.
    with h5py.File(path, "r", locking=False) as file:
        file.visititems(note_image)
        # Links are not visited.
        if request.dataset and request.dataset.strip("/") not in names:
            note_image(request.dataset.strip("/"), file.get(request.dataset))
        data = file[name := choose(path, names, request.dataset)]
        whole, dtype, attributes = data.shape, data.dtype, data.attrs
        kept, axes = spatial_axes(path, whole, _axis_names(data))
        chunk, spacing = data.chunks[kept[0]] if data.chunks else 1, None
        if len(sizes := np.ravel(attributes.get("element_size_um", ()))) >= len(kept):
            spacing = sizes[-len(kept) :].astype(float).tolist()
        vague = [key for key in _VAGUE_SIZES if key in attributes and spacing is None]
        # HDF5 fills in what a virtual dataset's missing sources would hold.
        for source in data.virtual_sources() if data.is_virtual else ():
            if source.file_name != "." and not (path.parent / source.file_name).exists():
                raise ValueError(f"its data is in {source.file_name}, which is missing")

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        with h5py.File(path, "r", locking=False) as file:
            yield from sliced_slabs(file[name].__getitem__, whole, kept, chunk)(start, stop)

    notes = [f"Its attribute {key} is not used. Give `voxel_size` if the voxels are no cubes." for key in vague]
    shape = tuple(whole[axis] for axis in kept)
    return Volume(f"HDF5, dataset {name}", shape, dtype, slabs, axes, spacing, "µm" * bool(spacing), notes=notes)


def _axis_names(data: Any) -> list[str]:
    """FANS writes permute_order, and ilastik axistags."""
    if (order := data.attrs.get("permute_order")) is not None:
        order = np.ravel(order)[0]
        letters = (order.decode() if isinstance(order, bytes) else str(order)).strip().lower()
        if sorted(letters) != ["x", "y", "z"]:
            raise ValueError(f"its permute_order is {letters!r}")
        return list(letters if data.ndim > 2 else letters.replace("z", "")) + ["c"] * (data.ndim == 4)
    if "axistags" in data.attrs:
        return [axis["key"] for axis in json.loads(data.attrs["axistags"])["axes"]]
    return [dimension.label for dimension in data.dims]
