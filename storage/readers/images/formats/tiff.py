"""TIFF: one page or a stack of them, with the metadata of ImageJ, tifffile or OME."""

import dataclasses
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ....errors import OptionError
from ..spacing import Spacing, in_one_unit, unused_sizes
from ..volume import Request, Volume
from .hyperstack import one_stack
from .numbering import require_no_gap
from .ome import OmeImage, ome_image, ome_planes
from .pictures import printer_note
from .planes import Planes, stacked
from .tiff_pages import following_pages, opened_tiff, stored_pages

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "µm"}
_IMAGEJ_AXES = {"T": "frames", "Z": "slices", "C": "channels"}


def open_tiff(path: Path, request: Request) -> Volume:
    return stacked(path, tiff_planes(path, request), request)


def tiff_planes(path: Path, request: Request) -> Planes:
    if request.pages not in (None, "stored"):
        raise OptionError(f"pages is {request.pages!r}; it can only be stored.")
    with opened_tiff(path) as file:
        planes = stored_pages(path, file)
        if not file.is_ome:
            if request.dataset is not None:
                raise OptionError(f"dataset has no use for {path}, given its format. Leave it out.")
            return _plain_planes(path, file, planes, request)
        image = ome_image(path, file.ome_metadata, request)
    planes = dataclasses.replace(planes, format="OME-TIFF", spacing=image.spacing if image else Spacing())
    return planes if image is None or request.pages else ome_planes(path, image, planes, request)


def ome_set(path: Path, request: Request) -> OmeImage | None:
    """Return the image of which a TIFF file is a part, if it says so."""
    with opened_tiff(path) as file:
        image = ome_image(path, file.ome_metadata, request) if file.is_ome else None
    return image if image is not None and len(image.files) > 1 else None


def _plain_planes(path: Path, file: Any, planes: Planes, request: Request) -> Planes:
    imagej, axes = file.imagej_metadata or {}, ""
    if imagej:
        sizes = [(letter, imagej.get(key, 1)) for letter, key in _IMAGEJ_AXES.items()]
        count, is_trusted = imagej.get("images", 1), imagej.get("mode") in ("composite", "color")
    else:
        series = file.series[0]
        count, is_trusted = math.prod(series.shape) // math.prod(series.keyframe.shape), True
        axes, stacked_axes = series.axes, len(series.shape) - len(series.keyframe.shape)
        sizes = list(zip(axes, series.shape, strict=True))[: max(stacked_axes, 0)]
    if count > len(planes.looks):
        planes = following_pages(path, file, planes, count)
    if math.prod(size for _, size in sizes) != len(planes.looks):
        # Pages were appended, and the metadata is that of the first few.
        one_stack(path, sizes, request, is_trusted=False)
        sizes = [("Z", len(planes.looks))]
    stack = one_stack(path, sizes, request, is_trusted=is_trusted)
    is_named = sorted(axes) == list("XYZ" if len(stack.planes) > 1 else "XY") and not "ZYX".endswith(axes)
    spacing, notes = _spacing(file)
    order: Sequence[int] = stack.planes
    if request.pages is None and len(set(numbers := planes.page_numbers)) == len(planes.looks) == len(order):
        order = sorted(order, key=numbers.__getitem__)
        require_no_gap(path, sorted(numbers), [f"page {index + 1}" for index in order], "the tag PageNumber")
        notes += [] if order == sorted(order) else ["The slices are in the order of their stated page numbers."]
    return planes.taken(
        order,
        format="ImageJ TIFF" if imagej else "TIFF",
        spacing=spacing,
        axes=axes.lower() if is_named else None,
        picked=stack.picked,
        notes=notes,
        warnings=[*planes.warnings, *stack.warnings],
    )


def _spacing(file: Any) -> tuple[Spacing, list[str]]:
    page, imagej = file.pages.first, file.imagej_metadata or {}
    unit = _unescaped(imagej.get("unit", _TAG_UNITS.get(page.resolutionunit, "")))
    tags, down, across = [page.tags.valueof(f"{axis}Resolution") for axis in "YX"], None, None
    if all(isinstance(tag, tuple) and all(tag) for tag in tags):
        down, across = (denominator / numerator for numerator, denominator in tags)
    if "unit" in imagej or "spacing" in imagej:
        # ImageJ leaves out a spacing of 1, but so does every file whose z was never calibrated.
        between = abs(imagej["spacing"]) if "spacing" in imagej else None
        units = [_unescaped(imagej.get("zunit", unit)), _unescaped(imagej.get("yunit", unit)), unit]
        spacing = in_one_unit([between, down or 1.0, across or 1.0], units)
        depth = in_one_unit([1.0, 1.0], units[::2]).sizes[:1] if between is None else ()
        return dataclasses.replace(spacing, shown_depth=next(iter(depth), None)), []
    # A resolution in inches with square pixels is that of a screen or a printer.
    if across is None or across == down == 1 or (not imagej and down == across and unit in ("", "inch")):
        entries = [entry for metadata in (file.shaped_metadata or ())[:1] for entry in metadata.items()]
        notes = [printer_note(1 / across)] if across and across != 1 and unit == "inch" else []
        return unused_sizes(entries, "metadata"), notes
    return Spacing([None, down, across], unit), []


def _unescaped(unit: object) -> str:
    """ImageJ writes µ as \\u00B5."""
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), str(unit))
