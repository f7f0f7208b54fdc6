"""The reader of each format. Its libraries are imported when it is first used."""

import dataclasses
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from .... import activity
from ....errors import StorageError, faults_of
from ....key_names import key_name
from ...options import numbers_text, refuse_unused
from ..selection import pick
from ..volume import Request, Volume, require_within_limits


class Format(NamedTuple):
    module: str
    function: str
    options: tuple[str, ...] = ()
    may_be_raw: bool = False
    """Whether a file of this name is raw if the user gives its `shape`."""


_RAW = Format("raw", "open_raw", ("shape", "dtype", "byte_order", "header"))
_ZARR = Format("zarr_arrays", "open_zarr", ("dataset",))
_SLICES = Format("slices", "open_slices", ("dataset", "palette", "pages"))
_DICOM = Format("dicom", "open_dicom", ("palette",), may_be_raw=True)
_PICTURE = Format("pictures", "open_picture", ("palette",))
_NIFTI = Format("nifti", "open_nifti", may_be_raw=True)
_MRC = Format("mrc", "open_mrc", may_be_raw=True)
FORMATS = {
    **dict.fromkeys((".tif", ".tiff", ".btf", ".tf8"), Format("tiff", "open_tiff", ("dataset", "palette", "pages"))),
    ".png": _PICTURE,
    **dict.fromkeys((".bmp", ".jpg", ".jpeg", ".pgm", ".pbm", ".ppm", ".pnm"), _PICTURE._replace(may_be_raw=True)),
    ".npy": Format("numpy_files", "open_npy"),
    ".npz": Format("numpy_files", "open_npz", ("dataset",)),
    ".mat": Format("matlab", "open_matlab", ("dataset",), may_be_raw=True),
    **dict.fromkeys((".raw", ".raw.gz"), _RAW),
    ".nf": Format("raw", "open_neutral_file", ("dtype", "byte_order", "header")),
    **dict.fromkeys((".h5", ".hdf5", ".hdf", ".dream3d"), Format("hdf5", "open_hdf5", ("dataset",))),
    ".vti": Format("vtk_files", "open_vti", ("dataset",)),
    ".vtr": Format("vtk_files", "open_vtr", ("dataset",)),
    ".vtk": Format("vtk_files", "open_legacy_vtk", ("dataset",)),
    **dict.fromkeys((".mha", ".mhd"), Format("metaimage", "open_metaimage")),
    **dict.fromkeys((".nrrd", ".nhdr"), Format("nrrd_files", "open_nrrd")),
    **dict.fromkeys((".nii", ".nii.gz", ".hdr", ".hdr.gz", ".img", ".img.gz"), _NIFTI),
    **dict.fromkeys((".mrc", ".mrc.gz", ".mrcs", ".rec", ".map", ".map.gz"), _MRC),
    **dict.fromkeys((".dcm", ".dicom"), _DICOM),
    ".am": Format("avizo", "open_avizo", ("dataset",), may_be_raw=True),
    ".ang": Format("ebsd", "open_ang", ("unindexed", "euler_frame")),
    ".ctf": Format("ebsd", "open_ctf", ("unindexed", "euler_frame")),
    ".tesr": Format("neper", "open_tesr", ("dataset", "unindexed")),
}
_ZARR_MARKERS = ("zarr.json", ".zarray", ".zgroup")
_OPTIONS_OF_ALL = ("axes", "channel", "frame")


def open_volume(path: Path, request: Request) -> Volume:
    """Read a file's header, and refuse what is no image or is too large."""
    activity.report(f"Opening {path}")
    with faults_of(path):
        found = _format(path, request)
        refuse_unused(dataclasses.asdict(request), (*_OPTIONS_OF_ALL, *found.options), f"{path}, given its format")
        volume: Volume = getattr(import_module(f".{found.module}", __package__), found.function)(path, request)
    if len(volume.shape) not in (2, 3) or min(volume.shape) < 1:
        shape = numbers_text(volume.shape) or "()"
        raise StorageError(f"{path} has the shape {shape}; an image must have two or three axes, none empty.")
    if volume.dtype.kind not in "biuf":
        raise StorageError(f"{path} holds values of type {volume.dtype}; labels must be whole numbers.")
    require_within_limits(path, volume.shape)
    if volume.oriented is not None:
        refuse_unused({"axes": request.axes}, (), f"{path}, whose crystals are given in its own axes")
    for option in ("channel", "frame"):
        if option in volume.picked:
            volume = volume.remarked([f"Its {option} {getattr(request, option)} is read, as given."])
        elif getattr(request, option) is not None:
            pick(path, request, option, volume.channels if option == "channel" else 1)
    return volume


def _format(path: Path, request: Request) -> Format:
    path.stat()
    if path.is_dir():
        return _ZARR if any((path / name).exists() for name in _ZARR_MARKERS) else _SLICES
    if not path.is_file():
        raise StorageError(f"{path} is a pipe or a device. An image is read more than once, so save it as a file.")
    for suffix, found in FORMATS.items():
        if path.name.lower().endswith(suffix):
            return _RAW if found.may_be_raw and request.shape is not None else found
    if request.shape is not None:
        return _RAW
    if is_dicom(path):
        return _DICOM
    raise StorageError(
        f"{path} is in no format that is known by its name: {', '.join(key for key in FORMATS if '.gz' not in key)}, "
        f"zarr or a folder of slices. If it is a raw file, give {key_name('shape')} and {key_name('dtype')}."
    )


def is_dicom(path: Path) -> bool:
    """Scanners write them under any name."""
    if FORMATS.get(path.suffix.lower()) is _DICOM:
        return True
    if path.name.upper() == "DICOMDIR" or not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(132)[128:] == b"DICM"
    except OSError:
        return False
