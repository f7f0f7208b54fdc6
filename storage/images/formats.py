"""The reader of each format. Its libraries are imported when it is first used."""

import dataclasses
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from ..errors import StorageError, faults_of
from ..options import numbers_text, refuse_unused
from .volume import Request, Volume, colour_error, require_within_limits


class Format(NamedTuple):
    module: str
    function: str
    options: tuple[str, ...] = ()


_RAW = Format("stream", "open_raw", ("shape", "dtype", "byte_order", "header"))
_ZARR = Format("zarr_arrays", "open_zarr", ("dataset",))
_SLICES = Format("slices", "open_slices")
FORMATS = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8"), Format("tiff", "open_tiff")),
    ".png": Format("png", "open_png"),
    ".npy": Format("numpy_files", "open_npy"),
    ".npz": Format("numpy_files", "open_npz", ("dataset",)),
    **dict.fromkeys((".raw", ".raw.gz"), _RAW),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".dream3d"), Format("hdf5", "open_hdf5", ("dataset",))),
    ".vti": Format("vtk_files", "open_vti", ("dataset",)),
    ".vtk": Format("vtk_files", "open_legacy_vtk", ("dataset",)),
    **dict.fromkeys((".mha", ".mhd"), Format("metaimage", "open_metaimage")),
    **dict.fromkeys((".nrrd", ".nhdr"), Format("nrrd_files", "open_nrrd")),
}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")


def open_volume(path: Path, request: Request) -> Volume:
    """Read a file's header, and refuse what is no image or is too large."""
    with faults_of(path):
        found = _format(path, request)
        refuse_unused(dataclasses.asdict(request), found.options, f"{path}, given its format")
        volume: Volume = getattr(import_module(f".{found.module}", __package__), found.function)(path, request)
    if len(volume.shape) == 4 and volume.shape[-1] <= 4:
        raise colour_error(path, volume.shape[-1])
    if len(volume.shape) not in (2, 3) or min(volume.shape) < 1:
        shape = numbers_text(volume.shape) or "()"
        raise StorageError(f"{path} has the shape {shape}; an image must have two or three axes, none empty.")
    if volume.dtype.kind not in "biuf":
        raise StorageError(f"{path} holds values of type {volume.dtype}; labels must be whole numbers.")
    require_within_limits(path, volume.shape)
    return volume


def _format(path: Path, request: Request) -> Format:
    path.stat()
    if path.is_dir():
        return _ZARR if any((path / name).exists() for name in _ZARR_MARKERS) else _SLICES
    if not path.is_file():
        raise StorageError(f"{path} is a pipe or a device. An image is read more than once, so save it as a file.")
    for suffix, found in FORMATS.items():
        if path.name.lower().endswith(suffix):
            return found
    if request.shape is None:
        raise StorageError(
            f"{path} is in no format that is known by its name: {', '.join(FORMATS)}, zarr or a folder of slices. "
            "If it is a raw file, give `shape` and `dtype`."
        )
    return _RAW
