"""HDF5, also as DREAM.3D, FANS and ilastik write it."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ....arrays import Shape
from ....errors import StorageError
from ...hdf5_files import opened_dataset, opened_hdf5, require_values, unwritten_chunks
from ...options import numbers_text
from ...text import decoded
from ..selection import Selection, choose_array, image_axes, select
from ..spacing import MOST_SIZES, Spacing, of_positions, unused_sizes
from ..volume import Request, Slabs, Volume, require_within_limits


def open_hdf5(path: Path, request: Request) -> Volume:
    with opened_hdf5(path) as file:
        shapes = array_shapes(file, request.dataset)
        # Beside its images, DREAM.3D has tables with a row for each grain.
        tables = [name for name, shape in shapes.items() if len(shape) == 2 and _geometry(file[name]) is not None]
        data = file[name := choose_array(path, shapes, request.dataset, "dataset", unlikely=tables)]
        selection = select(path, data.shape, _axis_names(path, data), request)
        require_within_limits(path, selection.shape)
        slabs, spacing = dataset_slabs(path, name, data, selection), _spacing(data, selection)
        return selection.volume(
            f"HDF5, dataset {name}", slabs, data.dtype, spacing=spacing, warnings=unwritten_chunks(data)
        )


def array_shapes(file: Any, wanted: str | None) -> dict[str, Shape]:
    """Return those of the arrays of numbers that have several axes."""
    shapes = {}

    def note_array(name: str, found: Any) -> None:
        is_array = isinstance(found, h5py.Dataset) and found.shape and found.dtype.kind in "biuf"
        if is_array and len(image_axes(found.shape)) >= 2:
            shapes[name] = found.shape

    file.visititems(note_array)
    # Links are not visited.
    if wanted and wanted.strip("/") not in shapes:
        note_array(wanted.strip("/"), _linked(file, wanted))
    elif not shapes:
        names = list[str]()
        file.visit_links(names.append)
        for name in names:
            note_array(name, _linked(file, name))
    return shapes


def _linked(file: Any, name: str) -> Any:
    if (found := file.get(name)) is None and isinstance(link := file.get(name, getlink=True), h5py.ExternalLink):
        raise StorageError(
            f"{file.filename}: {name} is a link to {link.path} in {link.filename}, which is missing. Restore it."
        )
    return found


def small_value(entry: Any) -> Any:
    """Return what an attribute or a dataset holds, unless that is large."""
    if isinstance(entry, h5py.Dataset):
        return entry[()] if entry.shape is not None and entry.size <= MOST_SIZES else None
    return None if isinstance(entry, h5py.HLObject) else entry


def dataset_slabs(path: Path, name: str, data: Any, selection: Selection) -> Slabs:
    require_values(data)
    chunk = data.chunks[selection.kept[0]] if data.chunks else 1

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        with opened_hdf5(path) as file:
            yield from selection.slabs(opened_dataset(file, name).__getitem__, chunk)(start, stop)

    return slabs


def _groups_above(data: Any) -> Iterator[Any]:
    while data.name != "/":
        yield (data := data.parent)


def _geometry(data: Any) -> tuple[Any, Any] | None:
    """Return the spacing and the voxels along x, y and z that DREAM.3D states for the image geometry of a dataset."""
    for group in _groups_above(data):
        if "_SPACING" in group.attrs:
            return group.attrs["_SPACING"], group.attrs.get("_DIMENSIONS")
        if "_SIMPL_GEOMETRY/SPACING" in group:
            return group["_SIMPL_GEOMETRY/SPACING"], group.get("_SIMPL_GEOMETRY/DIMENSIONS")
    return None


def _spacing(data: Any, selection: Selection) -> Spacing:
    count = len(selection.kept)
    if len(sizes := np.ravel(data.attrs.get("element_size_um", ()))) >= count:
        return Spacing(sizes[-count:].astype(float).tolist(), "µm")
    if (geometry := _geometry(data)) is not None and geometry[0].size == 3:
        stated = selection.shape[::-1] if geometry[1] is None else tuple(np.ravel(geometry[1][:3]).tolist())
        if stated[:count] != selection.shape[::-1]:
            return Spacing(fault=f"its geometry has {numbers_text(stated)} voxels, and this dataset has not")
        return Spacing(np.ravel(geometry[0])[:count][::-1].astype(float).tolist())
    scales = [data.dims[axis][0] if len(data.dims[axis]) else None for axis in selection.kept]
    # netCDF leaves one unwritten where an axis has no positions.
    scales = [
        scale if scale is not None and scale.ndim == 1 and scale.id.get_storage_size() else None for scale in scales
    ]
    if selection.letters and any(scale is not None for scale in scales):
        units = ["" if scale is None else scale.attrs.get("units", "") for scale in scales]
        units = [decoded(unit, Path(data.file.filename)) if isinstance(unit, bytes) else str(unit) for unit in units]
        return of_positions([None if scale is None else scale[()] for scale in scales], units)
    groups = list(_groups_above(data))
    holders = [*(each.attrs for each in (data, *groups)), *groups]
    entries = [(name, (holder, name)) for holder in holders for name in holder if name != data.name.rpartition("/")[2]]
    return unused_sizes(entries, "entry", lambda entry: small_value(entry[0].get(entry[1])))


def _axis_names(path: Path, data: Any) -> list[str]:
    """FANS writes permute_order, ilastik axistags, and netCDF a dataset of positions for each axis."""
    if (order := data.attrs.get("permute_order")) is not None:
        order = np.ravel(order)[0]
        letters = (decoded(order, path) if isinstance(order, bytes) else str(order)).strip().lower()
        if sorted(letters) != ["x", "y", "z"]:
            raise ValueError(f"its permute_order is {letters!r}")
        return list(letters if data.ndim > 2 else letters.replace("z", "")) + (["c"] if data.ndim == 4 else [])
    if "axistags" in data.attrs:
        return [axis["key"] for axis in json.loads(data.attrs["axistags"])["axes"]]
    return [each.label or (each[0].name.rpartition("/")[2] if len(each) else "") for each in data.dims]
