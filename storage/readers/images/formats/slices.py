"""A folder with one file for each slice."""

import dataclasses
import itertools
from collections import Counter
from pathlib import Path

from natsort import natsorted, ns

from .... import activity
from ....errors import StorageError, faults_of
from ...options import are_close, numbers_text
from ..spacing import Spacing, in_one_unit
from ..volume import Request, Volume
from . import is_dicom
from .numbering import checked_names, name_pattern
from .pictures import picture_planes
from .planes import Planes, joined, stacked
from .tiff import ome_set, tiff_planes

_TIFF = (".tif", ".tiff")
# The first of these wins among equally many files.
_FAMILIES = ((*_TIFF, ".png"), (".bmp",), (".pgm", ".pbm", ".ppm", ".pnm"), (".jpg", ".jpeg"))
_NAMES_SHOWN = 3


def open_slices(folder: Path, request: Request) -> Volume:
    files = [path for path in sorted(folder.iterdir()) if not path.name.startswith(".") and not path.is_dir()]
    files = natsorted(files, key=lambda path: path.stem, alg=ns.IGNORECASE)
    families = [[path for path in files if path.suffix.lower() in family] for family in _FAMILIES]
    pictures = set(itertools.chain(*families))
    dicom = [path for path in files if path not in pictures and is_dicom(path)]
    if not (paths := max([*families, dicom], key=len)):
        raise StorageError(
            f"{folder} is a folder with no TIFF, PNG, BMP, JPEG, PGM or DICOM slices, and no zarr array."
        )
    for path in paths:
        if not path.is_file():
            raise StorageError(f"{path} is a broken link, a pipe or a device, so that slice cannot be read.")
    if paths is dicom:
        from .dicom import dicom_planes

        planes = dicom_planes(folder, paths, request)
    else:
        planes = _whole_set(paths, request) or _one_each(folder, paths, request)
    volume = stacked(folder, planes, request, is_stack=True)
    taken = set(paths)
    if others := [path for path in [*itertools.chain(*families), *dicom] if path not in taken]:
        notes = [f"Pictures of another format are left out: {_names(others)}."]
        return volume.remarked(warnings=notes) if paths is not dicom else volume.remarked(notes)
    return volume


def _whole_set(paths: list[Path], request: Request) -> Planes | None:
    """Return the planes in the order of their OME metadata, if that names just these files."""
    if request.pages or paths[0].suffix.lower() not in _TIFF:
        return None
    with faults_of(paths[0]):
        try:
            image = ome_set(paths[0], request)
        except StorageError:
            return None
        return tiff_planes(paths[0], request) if image is not None and image.files == set(paths) else None


def _one_each(folder: Path, paths: list[Path], request: Request) -> Planes:
    own_pages, found = dataclasses.replace(request, pages=request.pages or "stored"), {}
    for path in activity.reported(f"Opening the slices of {folder}", paths):
        with faults_of(path):
            found[path] = tiff_planes(path, own_pages) if path.suffix.lower() in _TIFF else picture_planes(path)
    previews = _previews(found)
    paths = [path for path in paths if path not in previews]
    for path in paths:
        if len(found[path].looks) > 1:
            raise StorageError(f"{path} is a stack, not one slice. Name that file, not its folder.")
    warnings = checked_names(folder, paths)
    if previews:
        warnings.append(f"Pictures of another name and size are left out: {_names(previews)}.")
    return joined(
        [(path, found[path], 0) for path in paths],
        format=f"{len(paths)} slices from {paths[0].name} to {paths[-1].name}",
        spacing=_common_spacing({path: found[path].spacing for path in paths}),
        axes=None,
        warnings=warnings,
    )


def _previews(found: dict[Path, Planes]) -> list[Path]:
    """Scanners put a projection or an overview beside their slices."""
    (pattern, shape), count = Counter((name_pattern(path), each.shape) for path, each in found.items()).most_common(1)[
        0
    ]
    odd = [path for path, each in found.items() if name_pattern(path) != pattern and each.shape != shape]
    return odd if count > 2 * len(odd) else []


def _common_spacing(spacings: dict[Path, Spacing]) -> Spacing:
    stated = [(path, each) for path, each in spacings.items() if each.sizes]
    if not stated:
        return next(iter(spacings.values()))
    first_path, first = stated[0]
    for path, other in stated[1:]:
        both = in_one_unit([*other.sizes, *first.sizes], [other.unit] * 3 + [first.unit] * 3).sizes
        if not both or not are_close([size or 0 for size in both[:3]], [size or 0 for size in both[3:]]):
            sizes = [
                f"{numbers_text([size for size in each.sizes[::-1] if size])} {each.unit}" for each in (first, other)
            ]
            return Spacing(fault=f"{first_path.name} states {sizes[0].strip()}, and {path.name} {sizes[1].strip()}")
    if len(stated) < len(spacings):
        return dataclasses.replace(first, warnings=[f"Only {len(stated)} of its slices state the voxel size."])
    return first


def _names(paths: list[Path]) -> str:
    shown = ", ".join(path.name for path in paths[:_NAMES_SHOWN])
    return f"{shown} and {len(paths) - _NAMES_SHOWN} more" if len(paths) > _NAMES_SHOWN else shown
