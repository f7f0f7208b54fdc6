"""A folder with one file for each slice."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from natsort import natsorted, ns
from numpy.typing import NDArray

from ..errors import StorageError, faults_of
from ..options import numbers_text
from .png import open_png
from .tiff import open_tiff
from .volume import Request, Volume, steps

_READERS = {".tif": open_tiff, ".tiff": open_tiff, ".png": open_png}


def open_slices(folder: Path, request: Request) -> Volume:
    found = [path for path in folder.iterdir() if path.suffix.lower() in _READERS and not path.name.startswith(".")]
    if not (paths := natsorted(sorted(found), key=lambda path: path.stem, alg=ns.IGNORECASE)):
        raise StorageError(f"{folder} is a folder with no TIFF or PNG slices, and no zarr array.")
    planes: list[Volume] = []
    for path in paths:
        with faults_of(path):
            planes.append(plane := _READERS[path.suffix.lower()](path, request))
        if len(plane.shape) != 2:
            raise StorageError(f"{path} is a stack, not one slice. Name that file, not its folder.")
        if (plane.shape, plane.dtype) != (planes[0].shape, planes[0].dtype):
            raise StorageError(
                f"{path} has {numbers_text(plane.shape[::-1])} pixels of {plane.dtype}, and {paths[0].name} "
                f"{numbers_text(planes[0].shape[::-1])} of {planes[0].dtype}. All slices must be alike."
            )
    first, shape = planes[0], (len(paths), *planes[0].shape)

    def read(index: int) -> NDArray[Any]:
        with faults_of(paths[index]):
            return np.concatenate(list(planes[index].slabs(0, shape[1])))

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        for ends in steps(start, stop, shape):
            yield np.stack([read(index) for index in range(*ends)])

    spacing = first.spacing and [first.spacing[-1], *first.spacing]
    notes = [*first.notes, *_irregularities(paths)]
    notes += ["The distance between slices is taken as the width of a pixel."] * bool(spacing)
    name = f"{len(paths)} slices from {paths[0].name} to {paths[-1].name}"
    return Volume(name, shape, first.dtype, slabs, spacing=spacing, unit=first.unit, notes=notes)


def _irregularities(paths: list[Path]) -> Iterator[str]:
    """A lost slice, or a preview among them, would change the image without a trace."""
    if len(patterns := {re.sub(r"\d+", "#", path.name.lower()): path.name for path in paths}) > 1:
        yield f"The slices are not all named alike, as {' and '.join(list(patterns.values())[:2])} show."
    elif len(paths) > 2:
        numbers = [int(re.findall(r"\d+", f"0 {path.stem}")[-1]) for path in paths]
        gaps = [later - earlier for earlier, later in itertools.pairwise(numbers)]
        for index in [index for index, gap in enumerate(gaps) if gap != min(gaps)][:1]:
            yield f"The numbers jump from {paths[index].name} to {paths[index + 1].name}. Slices may be missing."
