"""TIFF: one page, or a stack of them."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from ..errors import StorageError
from ..options import numbers_text
from .volume import Request, Volume, colour_error, steps

_METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "μm": 1e-6, "um": 1e-6, "micron": 1e-6, "nm": 1e-9}
_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}


@contextmanager
def _opened(path: Path) -> Iterator[tifffile.TiffFile]:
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


def open_tiff(path: Path, request: Request) -> Volume:
    with _opened(path) as file:
        places, first = _pages(path, file)
        count, axes = _stack(path, file, len(places))
        spacing, unit, notes = _spacing(file, first, is_stack=count > 1)
        plane, dtype = first.shape, first.dtype
        # Beyond 4 GiB, ImageJ lists only the first page, and the others follow its data.
        offset = first.dataoffsets[0] if count > len(places) else None
        if offset is not None and (len(places) > 1 or not first.is_final):
            raise _cut_short(path, f"it has {len(places)} of its {count} pages")
        if offset is not None and offset + count * first.nbytes > file.filehandle.size:
            raise _cut_short(path, f"its {count} slices do not fit")
        if first.photometric == tifffile.PHOTOMETRIC.PALETTE:
            notes.append("The labels are the indices of its palette.")
        name = "OME-TIFF" if file.is_ome else "ImageJ TIFF" if file.is_imagej else "TIFF"
    shape = (count, *plane) if count > 1 else plane

    def page(file: Any, index: int) -> NDArray[Any]:
        if offset is None:
            return file.pages[places[index]].asarray(maxworkers=1)
        file.filehandle.seek(offset + index * math.prod(plane) * dtype.itemsize)
        return file.filehandle.read_array(file.byteorder + dtype.char, math.prod(plane)).reshape(plane)

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        with _opened(path) as file:
            if count == 1:
                yield page(file, 0)[start:stop]
            for ends in steps(start, stop, shape) if count > 1 else ():
                yield np.stack([page(file, index) for index in range(*ends)])

    return Volume(name, shape, dtype, slabs, axes, spacing and spacing[-len(shape) :], unit, notes=notes)


def _pages(path: Path, file: Any) -> tuple[list[int], Any]:
    """Return the places of the pages that are no thumbnails, and the first of them."""
    places, first = [], None
    for place in range(len(file.pages)):
        page = file.pages[place].aspage()
        if page.is_reduced and first is not None:
            continue
        if page.samplesperpixel > 1:
            raise colour_error(path, page.samplesperpixel)
        if page.dtype is None or len(page.shape) != 2:
            raise StorageError(f"{path}: page {place + 1} is not a plane of numbers.")
        if max(map(sum, zip(page.dataoffsets, page.databytecounts, strict=True))) > file.filehandle.size:
            raise _cut_short(path, f"the data of page {place + 1} is missing")
        first = page if first is None else first
        if (page.shape, page.dtype) != (first.shape, first.dtype):
            raise StorageError(
                f"{path}: page {place + 1} has {numbers_text(page.shape[::-1])} pixels of {page.dtype}, and page 1 "
                f"{numbers_text(first.shape[::-1])} of {first.dtype}. All slices must be alike."
            )
        places.append(place)
    if first is None:
        raise _cut_short(path, "it has no page")
    file.filehandle.seek(file.pages.next_page_offset)
    if file.filehandle.read(file.tiff.offsetsize) != bytes(file.tiff.offsetsize):
        raise _cut_short(path, f"the pages after page {len(places)} are missing")
    return places, first


def _stack(path: Path, file: Any, pages: int) -> tuple[int, str | None]:
    """Return the number of slices, and the axes if they are named."""
    imagej = file.imagej_metadata or {}
    if imagej:
        sizes = {name: imagej.get(key, 1) for name, key in {"C": "channels", "Z": "slices", "T": "frames"}.items()}
        axes, count = "", imagej.get("images", 1)
    else:
        series = file.series[0]
        if file.is_ome and len(file.series) > 1:
            raise StorageError(f"{path} holds {len(file.series)} images. Save one.")
        axes, count = series.axes, math.prod(series.shape) // math.prod(series.keyframe.shape)
        sizes = {"C" if axes[index] == "C" else str(index): size for index, size in enumerate(series.shape[:-2])}
    stacked = [size for size in sizes.values() if size > 1]
    # Writers that are not told otherwise call a stack's slices channels or frames.
    if sizes.get("C", 1) > 1 and (len(stacked) > 1 or imagej.get("mode") in ("composite", "color")):
        raise colour_error(path, sizes["C"])
    if len(stacked) > 1:
        raise StorageError(f"{path} holds a series of {numbers_text(stacked)} slices, not one stack. Save one.")
    count = max(count, pages)
    is_named = sorted(axes) == list("XYZ"[: 2 + (count > 1)]) and not "ZYX".endswith(axes)
    return count, axes.lower() if is_named else None


def _spacing(file: Any, page: Any, *, is_stack: bool) -> tuple[list[float] | None, str, list[str]]:
    """Return the size of a voxel along z, y and x, its unit, and remarks."""
    sizes: list[Any] = [None, None, None]
    if file.is_ome:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        unit = pixels.get("PhysicalSizeXUnit", "µm")
        for index, axis in enumerate("ZYX"):
            if size := pixels.get(f"PhysicalSize{axis}"):
                sizes[index] = size * _ratio(pixels.get(f"PhysicalSize{axis}Unit", "µm"), unit)
    else:
        imagej, tags = file.imagej_metadata or {}, [page.tags.valueof(f"{axis}Resolution") for axis in "YX"]
        unit = str(imagej.get("unit", _TAG_UNITS.get(page.resolutionunit, ""))).replace("\\u00B5", "µ")
        if all(isinstance(tag, tuple) and all(tag) for tag in tags):
            sizes[1:] = [denominator / numerator for numerator, denominator in tags]
        # A resolution in inches with square pixels is that of a screen or a printer.
        if not imagej and sizes[1] == sizes[2] and unit in ("", "inch"):
            return None, "", []
        if imagej and ("unit" in imagej or "spacing" in imagej):
            sizes[1:] = [size or 1.0 for size in sizes[1:]]
            sizes[1] *= _ratio(imagej.get("yunit", unit), unit)
            # ImageJ leaves out a spacing of 1.
            sizes[0] = abs(imagej.get("spacing", 1.0)) * _ratio(imagej.get("zunit", unit), unit)
    if None in sizes[1:] or sizes == [None, 1, 1]:
        return None, "", []
    note = "It does not state the distance between slices, which is taken as the width of a pixel."
    return [sizes[0] or sizes[2], *sizes[1:]], unit, [note] * (is_stack and not sizes[0])


def _ratio(unit: str, other: str) -> float:
    unit = unit.replace("\\u00B5", "µ")
    if unit != other and not {unit, other} <= _METRES.keys():
        raise ValueError(f"its voxel sizes are in both {unit} and {other}")
    return 1 if unit == other else _METRES[unit] / _METRES[other]


def _cut_short(path: Path, fault: str) -> StorageError:
    return StorageError(f"{path} is cut short or damaged: {fault}. Copy or save it again.")
