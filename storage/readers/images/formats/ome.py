"""OME metadata: which page of which file is which slice, channel and time."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from .... import activity
from ....errors import StorageError, faults_of
from ....key_names import key_set_to
from ...text import read_text
from ..selection import choose
from ..spacing import Spacing, in_one_unit
from ..volume import Request, require_within_limits
from .hyperstack import one_stack
from .planes import Planes, joined
from .tiff_pages import cut_short, opened_tiff, stored_pages


class _Run(NamedTuple):
    """Pages that follow one another, as a TiffData element lists them."""

    file: Path
    page: int
    plane: int
    length: int | None
    """None for all pages of the file."""


@dataclass(frozen=True)
class OmeImage:
    sizes: list[tuple[str, int]]
    """Of the axes Z, C and T, the slowest first."""
    runs: list[_Run]
    spacing: Spacing
    is_alone: bool
    """Whether the metadata has no other image."""

    @property
    def files(self) -> set[Path]:
        return {run.file for run in self.runs}


def ome_image(path: Path, xml: str, request: Request) -> OmeImage | None:
    """Return the image that the file `path` has a part of. With `pages`, metadata that is elsewhere may be lost."""
    root = ElementTree.fromstring(xml)
    own_id, holder = root.get("UUID"), path
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        holder = path.parent / pointer.get("MetadataFile", "")
        if not holder.is_file():
            if request.pages:
                return None
            raise _incomplete(path, holder)
        with faults_of(holder):
            root = ElementTree.fromstring(_metadata_of(holder))
    owners = {own_id: path, None: holder}
    elements = root.findall("{*}Image")
    images = {
        str(index): _image(path, pixels, owners, is_alone=len(elements) == 1)
        for index, element in enumerate(elements)
        if (pixels := element.find("{*}Pixels")) is not None
    }
    own = [name for name, image in images.items() if path in image.files]
    return images[choose(path, own or images, request.dataset, "image")]


def _metadata_of(path: Path) -> str:
    if path.suffix.lower() in (".ome", ".xml"):
        return read_text(path)
    with opened_tiff(path) as file:
        return file.ome_metadata or ""


def _image(path: Path, pixels: ElementTree.Element, owners: dict[str | None, Path], *, is_alone: bool) -> OmeImage:
    counts = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in "ZCT"}
    if (channel := pixels.find("{*}Channel")) is not None:
        counts["C"] = max(1, counts["C"] // int(channel.get("SamplesPerPixel", 1)))
    order = pixels.get("DimensionOrder", "XYZCT")[:1:-1]
    runs = []
    for data in pixels.findall("{*}TiffData"):
        file = owners[None]
        if (identity := data.find("{*}UUID")) is not None:
            # A file knows its own identity, even after it is renamed.
            file = owners.get((identity.text or "").strip()) or path.parent / identity.get("FileName", path.name)
        first = [int(data.get(f"First{letter}", 0)) for letter in order]
        count = data.get("PlaneCount", data.get("NumPlanes", "1" if "IFD" in data.attrib else None))
        plane = int(np.ravel_multi_index(first, [counts[letter] for letter in order]))
        runs.append(_Run(file, int(data.get("IFD", 0)), plane, None if count is None else int(count)))
    if is_alone and len({run.file for run in runs}) <= 1:
        runs = [run._replace(file=path) for run in runs] or [_Run(path, 0, 0, None)]
    sizes = [float(pixels.get(f"PhysicalSize{axis}") or 0) or None for axis in "ZYX"]
    units = [pixels.get(f"PhysicalSize{axis}Unit", "µm") for axis in "ZYX"]
    return OmeImage([(letter, counts[letter]) for letter in order], runs, in_one_unit(sizes, units), is_alone)


def ome_planes(path: Path, image: OmeImage, own: Planes, request: Request) -> Planes:
    """`own` are the pages of the file `path`."""
    stack = one_stack(path, image.sizes, request, is_trusted=True)
    require_within_limits(path, (len(stack.planes), *own.shape))
    pages = {path: own}
    for other in activity.reported(f"Opening the set of {path}", sorted(image.files - {path})):
        if not other.is_file():
            raise _incomplete(path, other)
        with faults_of(other), opened_tiff(other) as file:
            pages[other] = stored_pages(other, file)
    located = _located(path, image, pages)
    if len(located) < (total := math.prod(size for _, size in image.sizes)):
        fault = f"its metadata has {total:,} planes, and its pages hold {len(located):,}"
        raise StorageError(f"{path} is cut short or damaged: {fault}. {_own_pages()} reads those.")
    parts = [(file, pages[file], index) for file, index in (located[plane] for plane in stack.planes)]
    notes, warnings = [], list(stack.warnings)
    if len(pages) > 1:
        notes.append(f"It is a set of {len(pages):,} files, from {parts[0][0].name} to {parts[-1][0].name}.")
    if image.is_alone and (unused := sum(len(each.looks) for each in pages.values()) - len(located)) > 0:
        warnings.append(f"Its metadata leaves out {unused:,} of its pages. {_own_pages()} reads all.")
    changes = {"format": own.format, "spacing": image.spacing, "picked": stack.picked}
    return joined(parts, notes=notes, warnings=warnings, **changes)


def _located(path: Path, image: OmeImage, pages: dict[Path, Planes]) -> dict[int, tuple[Path, int]]:
    """Return the file of each plane, and its index there."""
    located, total = dict[int, tuple[Path, int]](), math.prod(size for _, size in image.sizes)
    indices = {file: {place: index for index, place in enumerate(each.places)} for file, each in pages.items()}
    for run in image.runs:
        count = len(indices[run.file]) if run.length is None else run.length
        for step in range(min(count, total - run.plane)):
            if run.page + step not in indices[run.file]:
                raise cut_short(run.file, f"it lacks page {run.page + step + 1}, which its metadata names")
            place = run.file, indices[run.file][run.page + step]
            if located.setdefault(run.plane + step, place) != place:
                raise StorageError(f"{path} names two pages for one slice. {_own_pages()} reads them in turn.")
    return located


def _incomplete(path: Path, missing: Path) -> StorageError:
    return StorageError(
        f"{path} is one file of an OME set, and {missing.name} is missing beside it. "
        f"{_own_pages()} reads this file alone."
    )


def _own_pages() -> str:
    return key_set_to("pages", "stored")
