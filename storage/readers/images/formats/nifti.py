"""NIfTI-1, NIfTI-2 and Analyze. nibabel reads the header, and the voxels are streamed."""

import dataclasses
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from nibabel.analyze import AnalyzeHeader
from nibabel.nifti1 import Nifti1Header
from nibabel.nifti2 import Nifti2Header

from ....errors import StorageError
from ....key_names import key_name
from ...options import numbers_text
from ..selection import select_unnamed
from ..spacing import Spacing, directed
from ..volume import Request, Volume, mapped_slabs, require_within_limits, rescaled
from .stream import file_stream, gzip_or_none, opened_at

_UNITS = {1: "m", 2: "mm", 3: "µm"}


def open_nifti(path: Path, request: Request) -> Volume:
    is_single = ".nii" in path.name.lower()[-7:]
    header_path, source = (path, path) if is_single else (_partner(path, "hdr"), _partner(path, "img"))
    name, header = _header(header_path)
    if not 2 <= header["dim"][0] <= 7:
        raise ValueError(f"it states {header['dim'][0]} axes")
    counts, dtype = tuple(map(int, header.get_data_shape())), header.get_data_dtype()
    # Colours are records of bytes.
    channels, dtype = (len(dtype.names), np.dtype(np.uint8)) if dtype.names else (1, dtype)
    shape, roles = (*counts[::-1], channels), "ssstccc"[: len(counts)][::-1] + "c"
    selection = select_unnamed(path, shape, roles, request)
    require_within_limits(path, selection.shape)
    # A single file may leave its offset at 0, though the header and four bytes come first.
    skip = max(int(header["vox_offset"]), len(header.binaryblock) + 4 if is_single else 0)
    stream = file_stream(source, shape, dtype, compression=gzip_or_none(source), skip=skip, has_tail=is_single)
    slabs = stream.selected(selection)
    spacing, axes, notes = _geometry(header, len(selection.kept))
    volume = selection.volume(name, slabs, dtype, axes=axes, spacing=spacing, notes=notes, has_alpha=channels == 4)
    slope, intercept = header.get_slope_inter()
    if slope is None or channels > 1 or (slope, intercept or 0) == (1, 0):
        return volume
    slope, intercept = float(slope), float(intercept or 0)
    is_whole = dtype.kind != "f" and slope.is_integer() and intercept.is_integer()
    return volume.remarked(
        [f"Its stored values are multiplied by {slope:g} and shifted by {intercept:g}, as the file states."],
        slabs=mapped_slabs(slabs, partial(rescaled, slope=slope, intercept=intercept, is_whole=is_whole)),
        dtype=np.dtype(np.int64 if is_whole else np.float64),
    )


def _partner(path: Path, suffix: str) -> Path:
    stem = re.sub(r"\.(hdr|img)(\.gz)?$", "", path.name, flags=re.IGNORECASE)
    for name in (f"{stem}.{suffix}", f"{stem}.{suffix}.gz", f"{stem}.{suffix.upper()}"):
        if path.with_name(name).is_file():
            return path.with_name(name)
    raise StorageError(
        f"{path} needs {stem}.{suffix} beside it. If it is a raw file, give {key_name('shape')} and "
        f"{key_name('dtype')}."
    )


def _header(path: Path) -> tuple[str, Any]:
    with opened_at(path, 0, gzip_or_none(path)) as file:
        head = file.read(Nifti2Header.sizeof_hdr)
    for name, kind in {"NIfTI-2": Nifti2Header, "NIfTI": Nifti1Header, "Analyze": AnalyzeHeader}.items():
        if kind.may_contain_header(head):
            # Its checks would mend a header in silence, as by setting a missing voxel size to 1.
            return name, kind(head[: kind.sizeof_hdr], check=False)
    raise ValueError("it has no header of NIfTI or Analyze")


def _geometry(header: Any, dimension: int) -> tuple[Spacing, str | None, list[str]]:
    """The voxel size is stated twice: in pixdim, and in the matrix sform."""
    sizes = np.abs(header["pixdim"][1 : 1 + dimension]).astype(float)
    if not isinstance(header, Nifti1Header):
        return Spacing([size or None for size in sizes[::-1].tolist()]), None, []
    axes, notes, doubts, fault = None, list[str](), [], None
    if header["sform_code"] > 0:
        directions = header.get_sform()[:3, :dimension].T
        (axes, notes), own = directed(directions[::-1]), np.linalg.norm(directions, axis=1)
        if own.all() and not np.allclose(own, sizes, rtol=1e-3, atol=0):
            both = f"{numbers_text(sizes)} in pixdim, and {numbers_text(own)} in sform"
            # Sizes of 1 are what a writer leaves in the field that it does not fill.
            if np.isin(sizes, (0, 1)).all():
                sizes = own
            elif not np.allclose(own, 1):
                fault = f"it states {both}"
            doubts.append(
                f"It states two voxel sizes: {both}. {numbers_text(sizes)} is assumed. If that is wrong, give "
                f"{key_name('voxel_size')}."
            )
    elif header["qform_code"] > 0:
        unscaled = header.copy()
        unscaled["pixdim"][:4] = [-1 if header["pixdim"][0] < 0 else 1, 1, 1, 1]
        axes, notes = directed(unscaled.get_qform()[:3, :dimension].T[::-1])
    spacing = Spacing([size or None for size in sizes[::-1].tolist()], _UNITS.get(int(header["xyzt_units"]) & 7, ""))
    return dataclasses.replace(spacing, warnings=doubts, fault=fault), axes, notes
