"""What was read from one file, or made by a campaign, with nothing solved."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from ...solver import InputError, Spheres
from ...solver.geometry.base import Shapes
from ...solver.geometry.images.directions import NONE
from ...solver.geometry.images.labels import count_labels
from ...storage.readers.images.colours import Colour
from ...storage.readers.images.middle_planes import MiddlePlanes, planes_of
from ...storage.readers.images.scan import Scan
from ...storage.readers.meshes import is_mesh_file
from ...storage.readers.packings.formats import is_packing
from ...storage.readers.strut_table import is_strut_table
from ...storage.readers.text import read_text
from .campaign_spec import make_campaign_spec
from .microstructures import Sample, open_microstructure
from .microstructures.files import options_as_keys
from .microstructures.image_directions import ImageDirections, has_directions, require_room
from .microstructures.packing_files import PackingFiles
from .microstructures.shapes import ShapeMicrostructure
from .schema import CampaignTable
from .toml_text import parse_settings

# With more values than this, an image may be grey, and gets a histogram.
MOST_PHASES = 32
_BINS, _PIXELS, _SHAPE_PIXELS = 64, 1024, 512


@dataclass(frozen=True)
class Inspection:
    facts: dict[str, Any]
    """The JSON."""
    sections: dict[tuple[int, int], NDArray[Any]] = field(default_factory=dict)
    """Of an image before it is mirrored, by the axes that run across and up."""
    size: tuple[float, ...] = ()
    """Of what the sections cut."""
    spheres: Spheres | None = None
    directions: dict[tuple[int, int], NDArray[Any]] = field(default_factory=dict)
    """In the sections: the unit vector [..., axis] along each voxel's fibre, or along the x axis of its crystal."""


def kind_of_shapes(paths: Sequence[Path]) -> str | None:
    """Return "mesh" or "struts" for such files."""
    if is_mesh_file(paths[0]):
        return "mesh"
    return "struts" if any(is_packing(path) and path.is_file() and is_strut_table(path) for path in paths[:2]) else None


def inspect_campaign(path: Path) -> Inspection:
    """Show the first realization of its first point."""
    spec = make_campaign_spec(parse_settings(read_text(path), path, CampaignTable), path.parent).points[0]
    if not isinstance(spec.microstructure, ShapeMicrostructure):
        raise InputError(f"{path} makes no shapes. Inspect the file that it names.")
    return _shapes(str(path), spec.microstructure, spec.seed)


def inspect_file(table: dict[str, Any]) -> Inspection:
    """`table` is that of a campaign's [microstructure], with one file."""
    name, *others = table["file"]
    if table["kind"] in ("mesh", "struts") or "coating" in table:
        source = open_microstructure(table, Path())
        assert isinstance(source, ShapeMicrostructure)
        return _shapes(name, source, 0)
    if others:
        raise InputError(f"{name} and {others[0]} would be two realizations. Inspect one at a time.")
    if table["kind"] == "spheres":
        return _packing(name, table)
    with options_as_keys():
        scan = Scan(Path(name), **{key: table[key] for key in table if key not in ("kind", "file", "directions")})
        found = _image(name, scan)
    return (
        _with_directions(found, scan, table.get("directions"))
        if has_directions(table.get("directions"), scan)
        else found
    )


def _shapes(name: str, source: ShapeMicrostructure, seed: int) -> Inspection:
    box, warnings = source.cell_size, [*source.warnings, *source.facts.warnings]
    grid = tuple(np.ceil(_SHAPE_PIXELS * np.maximum(box / box.max(), 1 / 4)).astype(int).tolist())
    voxels, sections = cast(Shapes, source.voxels(Sample(Path(), 0, source.packing(seed, 0)), grid, None)), {}
    for plane in planes_of(len(box)):
        region = tuple(slice(0, n) if axis in plane else slice(n // 2, n // 2 + 1) for axis, n in enumerate(grid))
        shape = [grid[axis] for axis in plane]
        sections[plane] = voxels.centers(region, np.arange(math.prod(shape))).reshape(shape)
    facts = {
        "file": name,
        "kind": "shapes",
        "box": box.tolist(),
        "feature": source.length_scale,
        "sample_axes": ["xyz"[axis] for axis in source.closed_axes],
        "phase_fractions": dict(zip(source.phases, source.fractions, strict=True)),
        "reading": [*source.notes, *warnings],
        "warnings": warnings,
    }
    return Inspection(facts, sections, tuple(box.tolist()))


def _with_directions(found: Inspection, scan: Scan, given: Any) -> Inspection:
    require_room(scan)
    own = ImageDirections(given, Path(), scan, np.unique(scan.whole()).tolist())
    planes, facts = MiddlePlanes(scan.cropped_shape, 0, _PIXELS), found.facts
    planes.add(0, own.directions.classes)
    axes = own.directions.rotations[:, :, 0] * (np.arange(len(own.directions.rotations)) != NONE)[:, None]
    warnings, notes = [*facts["warnings"], *own.warnings], facts["reading"][: -len(facts["warnings"]) or None]
    facts = facts | {"reading": [*notes, *own.notes, *warnings], "warnings": warnings}
    return replace(
        found, facts=facts, directions={plane: axes[classes] for plane, classes in planes.sections().items()}
    )


def _packing(name: str, table: dict[str, Any]) -> Inspection:
    source = PackingFiles(table, Path())
    spheres = source.packing(0, 0)
    facts = {
        "file": name,
        "kind": "spheres",
        "count": source.count,
        "box": source.cell_size.tolist(),
        "radii": [float(spheres.radii.min()), float(spheres.radii.max())],
        "phase_fractions": dict(zip(source.phases, source.fractions, strict=True)),
        "reading": [*source.notes, *source.warnings],
        "warnings": list(source.warnings),
    }
    return Inspection(facts, size=tuple(source.cell_size.tolist()), spheres=spheres)


def _image(name: str, scan: Scan) -> Inspection:
    planes, back = MiddlePlanes(scan.cropped_shape, scan.slowest_axis, _PIXELS), np.argsort(scan.stored_order)
    counts: Counter[int] | None = Counter()
    are_labels = scan.is_segmented or scan.volume.dtype.kind != "f"
    grey = ((start, values.transpose(back)) for start, values in scan.values("Reading"))
    for start, block in scan.blocks() if are_labels else grey:
        planes.add(start, block)
        counts = _counted(block, counts)
    is_colour, histogram = scan.volume.is_colour, None
    may_be_grey = not is_colour and (counts is None or len(counts) > MOST_PHASES)
    if may_be_grey or scan.is_segmented:
        histogram = _histogram(scan)
    shares = None
    if counts is not None and not may_be_grey:
        shares = {str(Colour(key) if is_colour else key): counts[key] / counts.total() for key in sorted(counts)}
    warnings = [f"{name}: {warning}" for warning in scan.warnings()]
    first, *notes = scan.notes()
    facts = {
        "file": name,
        "kind": "image",
        "format": scan.volume.format,
        "shape": list(scan.shape),
        "dtype": scan.volume.dtype.name,
        "axes": scan.axes,
        "voxel_size": list(scan.voxel_size),
        "unit": scan.size.unit or None,
        "box": np.multiply(scan.voxel_size, scan.shape).tolist(),
        "origins": {"axes": scan.axes_origin, "voxel_size": list(scan.size.origins)},
        "thresholds": scan.thresholds,
        "values": None if counts is None else len(counts),
        "phase_fractions": shares,
        "histogram": histogram,
        "reading": [f"{name}: {first}", *notes, *warnings],
        "warnings": warnings,
    }
    return Inspection(facts, planes.sections(), tuple(np.multiply(scan.voxel_size, scan.cropped_shape).tolist()))


def _counted(block: NDArray[Any], counts: Counter[int] | None) -> Counter[int] | None:
    """Return None once the values cannot be labels."""
    with suppress(InputError):
        return None if counts is None else count_labels(block, counts).voxels
    return None


def _histogram(scan: Scan) -> dict[str, Any]:
    histogram = scan.histogram
    edges, counts = histogram.coarse(_BINS)
    otsu = histogram.otsu(2) if len(histogram.values) > 1 else []
    return {
        "range": list(histogram.ends),
        "edges": edges.tolist(),
        "shares": (counts / math.prod(scan.cropped_shape)).tolist(),
        "otsu": otsu[0] if otsu else None,
        "has_valley": bool(otsu) and histogram.has_valley_at(otsu),
    }
