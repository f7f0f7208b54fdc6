"""The picture of `lippmann inspect`: three sections, and the histogram of a grey image."""

import io
import itertools
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure
from numpy.typing import NDArray

from ....solver import Spheres
from ....solver.figures import sections
from ....solver.figures.canvas import GRID, SAMPLING, house_style, plain
from ....storage import StorageError
from ....storage.durable import durable_file
from ....storage.errors import writing
from ....storage.readers.images.colours import label_named
from ....storage.readers.images.middle_planes import planes_of
from ...spec.inspection import Inspection

_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


def check_output(path: Path, source: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES or path.is_dir():
        raise StorageError(f"{path} is no name for a picture. End it in {', '.join(_SUFFIXES[:3])} or .jpg.")
    if not path.parent.is_dir():
        raise StorageError(f"{path} cannot be written: there is no folder {path.parent}.")
    if source.resolve() in (path.resolve(), path.resolve().parent):
        raise StorageError(f"{path} would replace the image, or become one of its slices. Name another file.")


def write_preview(found: Inspection, path: Path) -> None:
    data = io.BytesIO()
    with house_style():
        _figure(found).savefig(data, format=path.suffix[1:].lower(), dpi=150)
    with writing(path), durable_file(path) as file:
        file.write(data.getvalue())


def _figure(found: Inspection) -> Figure:
    facts, dimension = found.facts, len(found.size)
    planes, histogram = planes_of(dimension), facts.get("histogram")
    rows = [2, *[2] * bool(found.directions), *[1] * bool(histogram)]
    figure = Figure((12 if dimension == 3 else 7, 0.4 + 2.2 * sum(rows)), layout="constrained")
    figure.suptitle(plain(facts["file"]))
    grid = figure.add_gridspec(len(rows), len(planes), height_ratios=rows)
    phases = list(facts["phase_fractions"] or ())
    paints = sections.paints_of(phases)
    is_in_voxels = facts["kind"] == "image" and set(facts["origins"]["voxel_size"]) == {"assumed"}
    unit = "voxels" if is_in_voxels else facts.get("unit") or ""
    for index, plane in enumerate(planes):
        axes, section = figure.add_subplot(grid[0, index]), sections.Section(plane, found.size, unit)
        if found.spheres is not None:
            _draw_spheres(axes, found.spheres, plane, dict(zip(phases, paints, strict=True)))
            section.frame(axes)
        elif facts["kind"] == "shapes":
            section.show(axes, sections.rgb_of(paints)[found.sections[plane]])
        elif histogram and not phases:
            low, high = histogram["range"]
            section.show(axes, found.sections[plane], cmap="gray", vmin=low, vmax=high)
        else:
            section.show(axes, _painted(found.sections[plane], phases, paints))
        if found.directions:
            section.show(axes := figure.add_subplot(grid[1, index]), np.abs(found.directions[plane]).clip(0, 1))
            axes.set_title("directions: red is x, green y and blue z")
    if patches := sections.phase_patches(phases):
        figure.legend(patches.values(), patches, loc="outside lower center", ncols=6)
    if histogram:
        _draw_histogram(figure.add_subplot(grid[-1, :]), histogram, facts["thresholds"])
    return figure


def _painted(labels: NDArray[Any], phases: list[str], paints: list[str]) -> NDArray[Any]:
    if not phases:
        # Too many colours to list.
        return np.stack([labels >> shift & 0xFF for shift in (16, 8, 0)], -1) / 255
    return sections.rgb_of(paints)[np.searchsorted([label_named(phase) for phase in phases], labels)]


def _draw_spheres(axes: Axes, spheres: Spheres, plane: tuple[int, int], paints: dict[str, str]) -> None:
    heights = np.zeros(len(spheres.radii))
    if spheres.dimension == 3:
        normal = 3 - sum(plane)
        heights = spheres.centers[:, normal] % spheres.box[normal] - spheres.box[normal] / 2
    # The smaller sphere holds the place, or the earlier of equals, so those are drawn last.
    order = [
        index for index in np.argsort(spheres.radii, kind="stable")[::-1] if abs(heights[index]) < spheres.radii[index]
    ]
    sides, widths = spheres.box[list(plane)], 2 * np.sqrt(spheres.radii[order] ** 2 - heights[order] ** 2)
    shifts = np.array(list(itertools.product((-1, 0, 1), repeat=2))) * sides
    centers = (spheres.centers[order][:, None, list(plane)] % sides + shifts).reshape(-1, 2)
    widths, colours = widths.repeat(len(shifts)), [paints[spheres.phases[index]] for index in order for _ in shifts]
    axes.set_facecolor(paints["matrix"])
    axes.add_collection(
        EllipseCollection(
            widths, widths, 0, units="xy", offsets=centers, offset_transform=axes.transData, facecolors=colours
        )
    )


def _draw_histogram(axes: Axes, histogram: dict[str, Any], thresholds: list[float]) -> None:
    axes.stairs(100 * np.array(histogram["shares"]), histogram["edges"], fill=True, color=SAMPLING)
    for value in thresholds or [histogram["otsu"]]:
        if value is not None:
            words = "threshold" if thresholds else "Otsu's threshold"
            axes.axvline(value, color=GRID, linestyle="-" if thresholds else "--", label=f"{words} {value:.12g}")
            axes.legend()
    axes.set(xlabel="value", ylabel="% of the voxels")
