"""The pages of one TIFF file, checked against each other and against the file's size."""

import dataclasses
import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from .... import activity
from ....errors import StorageError
from .planes import Look, Planes, require_alike, require_same_way_up

_PHOTOMETRIC = tifffile.PHOTOMETRIC
_JPEG = (tifffile.COMPRESSION.JPEG, tifffile.COMPRESSION.OJPEG)


@contextmanager
def opened_tiff(path: Path) -> Iterator[Any]:
    # tifffile logs a fault and reads on. The faults that matter are raised here.
    def is_shown(record: logging.LogRecord) -> bool:
        return False

    logging.getLogger("tifffile").addFilter(is_shown)
    try:
        # Without the flag, it would open the other files that OME metadata names.
        with tifffile.TiffFile(path, _multifile=False) as file:
            yield file
    finally:
        logging.getLogger("tifffile").removeFilter(is_shown)


def stored_pages(path: Path, file: Any) -> Planes:
    """Return the pages that are no thumbnails."""
    places, looks, numbers = list[int](), list[Look](), []
    known: dict[Look, Look] = {}

    def read(indices: Iterable[int]) -> Iterator[NDArray[Any]]:
        with opened_tiff(path) as file:
            for index in indices:
                page = file.pages[places[index]].aspage()
                values = page.asarray(maxworkers=1)
                yield np.moveaxis(values, 0, -1) if page.axes == "SYX" else values

    planes = None
    for place in activity.reported(f"Listing the pages of {path}", range(len(file.pages))):
        page = file.pages[place].aspage()
        if page.is_reduced and places:
            continue
        if page.dtype is None or page.axes.replace("S", "") != "YX":
            raise StorageError(f"{path}: page {place + 1} is not a plane of numbers.")
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > file.filehandle.size:
            raise cut_short(path, f"the data of page {place + 1} is missing")
        look, shape = _look(path, page), (page.imagelength, page.imagewidth)
        looks.append(known.setdefault(look, look))
        orientation = int(page.tags.valueof("Orientation") or 1)
        planes = planes or Planes("TIFF", shape, looks, read, orientation=orientation)
        require_same_way_up(f"{path}: page {place + 1}", orientation, "page 1", planes)
        require_alike(f"{path}: page {place + 1}", shape, look, "page 1", planes)
        places.append(place)
        numbers.append(int(np.ravel(page.tags.valueof("PageNumber", 0))[0]))
    if planes is None:
        raise cut_short(path, "it has no page")
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise cut_short(path, f"the pages after page {len(places)} are missing")
    return dataclasses.replace(planes, page_numbers=numbers, places=places)


def _look(path: Path, page: Any) -> Look:
    samples, photometric = page.samplesperpixel, page.photometric
    is_rgb = photometric == _PHOTOMETRIC.RGB or (photometric == _PHOTOMETRIC.YCBCR and page.compression in _JPEG)
    if samples > 1 and not is_rgb and photometric not in (_PHOTOMETRIC.MINISBLACK, _PHOTOMETRIC.MINISWHITE):
        raise StorageError(f"{path} is a colour image, but not in red, green and blue. Save it as grey or RGB.")
    palette = None
    if photometric == _PHOTOMETRIC.PALETTE and page.colormap is not None:
        # Some writers fill only the low bytes.
        colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        palette = colours.T.astype(np.uint8).tobytes()
    has_alpha = samples == 4 if is_rgb else samples == 2 and any(page.extrasamples)
    return Look(page.dtype, samples, has_alpha, palette, photometric == _PHOTOMETRIC.MINISWHITE)


def following_pages(path: Path, file: Any, planes: Planes, count: int) -> Planes:
    """Beyond 4 GiB, ImageJ lists only the first page, and the others follow its data."""
    first, look = file.pages.first, planes.looks[0]
    if len(planes.looks) > 1 or not first.is_final:
        raise cut_short(path, f"it has {len(planes.looks)} of its {count} pages")
    start, shape, code = first.dataoffsets[0], first.shape, file.byteorder + look.dtype.char
    if start + count * first.nbytes > file.filehandle.size:
        raise cut_short(path, f"its {count} slices do not fit")
    is_planar = first.axes == "SYX"

    def read(indices: Iterable[int]) -> Iterator[NDArray[Any]]:
        with opened_tiff(path) as file:
            for index in indices:
                file.filehandle.seek(start + index * math.prod(shape) * look.dtype.itemsize)
                values = file.filehandle.read_array(code, math.prod(shape)).reshape(shape)
                yield np.moveaxis(values, 0, -1) if is_planar else values

    return dataclasses.replace(planes, looks=[look] * count, read=read)


def cut_short(path: Path, fault: str) -> StorageError:
    return StorageError(f"{path} is cut short or damaged: {fault}. Copy or save it again.")
