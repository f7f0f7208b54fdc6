"""Sections through the first realization's microstructure and fields."""

import math
from collections.abc import Callable, Iterator
from colorsys import hsv_to_rgb

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.image import AxesImage
from matplotlib.patches import Patch

from ...solver.arrays import Floats, Region, Shape
from ...storage.labels import StoredLabels
from ...storage.layout import Status
from ...storage.voxel_arrays import VoxelArray
from ..dashboard.chart import colour
from ..solves import Solves
from .drawing import Picture, panels, picture, plain
from .errors import grid_text

_MOST_PIXELS = 512
_GRIDS_SHOWN = 4
_FIRST_PHASE = "#eceff3"


def microstructure(solves: Solves) -> Iterator[Picture]:
    store = solves.store
    grids = [grid for grid in solves.grids if store.stored_images(grid)[0]][-_GRIDS_SHOWN:]
    if (labels := store.layout.labels) is not None and store.stored_sources()[0]:
        grids = [labels.shape]
    if not grids:
        return
    count = len(store.layout.phases)
    paints = [_FIRST_PHASE, *map(colour, range(count - 1))]
    if not (are_told_apart := len(set(paints)) == count):
        paints = [to_hex(hsv_to_rgb(index * 0.618 % 1, 0.4 + index % 3 / 5, 0.9)) for index in range(count)]
    figure, all_axes = panels(len(grids), 0.8 + min(3.4, 9 / len(grids)), len(grids))
    for grid, axes in zip(grids, all_axes, strict=True):
        colours = np.array([to_rgb(paint) for paint in paints])
        if labels is None:
            fractions = _section(VoxelArray.image(store.path, grid, 0, writable=False).read, grid)
            _show(axes, solves, np.tensordot(fractions, colours, (0, 0)).clip(0, 1))
        else:
            section = _section(lambda region: StoredLabels(store.path, 0)[region][None], grid)[0]
            _show(axes, solves, colours[np.searchsorted([int(label) for label in store.layout.phases], section)])
        axes.set_title(grid_text(grid))
    if are_told_apart:
        patches = [Patch(facecolor=paint, edgecolor="grey") for paint in paints]
        figure.legend(patches, list(map(plain, store.layout.phases)), loc="outside lower center", ncols=6)
    blends = " A blend is a voxel that holds several." * (labels is None)
    yield picture(figure, f"The phases of realization 0{_plane_text(solves)}.{blends}")


def fields(solves: Solves) -> Iterator[Picture]:
    store, is_done = solves.store, solves.status[0] == Status.DONE
    if not store.layout.fields or not is_done.any():
        return
    index = int(np.flatnonzero(is_done.any(axis=1))[-1])
    grid, loads = solves.grids[index], [load for load, done in zip(solves.loads, is_done[index], strict=True) if done]
    # The section is across x, so a load in its plane shows the most.
    loads = [load for load in loads if len(grid) == 2 or "x" not in load] or loads
    pairs = [(name, load) for name in store.layout.quantities for load in dict.fromkeys([loads[0], loads[-1]])]
    figure, all_axes = panels(len(pairs), 3.7)
    for (name, load), axes in zip(pairs, all_axes, strict=True):
        place = solves.physics.components.index(load)
        values = _section(VoxelArray.field(store.path, name, grid, 0, place, writable=False).read, grid)
        is_corrector = name == "corrector"
        along = load[0] * (len(values) > 1) if is_corrector else load
        values = values["xyz".find(along) if is_corrector else place]
        # A few voxels between particles hold extremes that would leave the rest in one colour.
        low, high = np.quantile(values, [0.005, 0.995])
        figure.colorbar(_show(axes, solves, values, vmin=low, vmax=high), ax=axes, extend="both", shrink=0.85)
        axes.set_title(f"{name} {along} under the unit load {load}")
    caption = f"The fields of realization 0 on {grid_text(grid)}{_plane_text(solves)}."
    if solves.campaign["solver"]["green"] in ("rotated", "truncated"):
        caption += " Patterns from voxel to voxel come from the Green operator, not from the material."
    yield picture(figure, caption)


def _section(read: Callable[[Region], Floats], grid: Shape) -> Floats:
    """Return [component, across, up]. Chunks are thin along x, so a plane of constant x reads the fewest."""
    plane = tuple(slice(0, count, math.ceil(count / _MOST_PIXELS)) for count in grid[-2:])
    middle = grid[0] // 2
    return read(plane) if len(grid) == 2 else read((slice(middle, middle + 1), *plane))[:, 0]


def _show(
    axes: Axes, solves: Solves, values: Floats, vmin: float | None = None, vmax: float | None = None
) -> AxesImage:
    (width, height), (across, up) = solves.store.layout.cell_size[-2:], list("xyz"[: solves.physics.dimension])[-2:]
    axes.set(xlabel=across, ylabel=up, xticks=[0, width], yticks=[0, height])
    axes.xaxis.labelpad = axes.yaxis.labelpad = -8
    axes.spines[:].set_visible(True)
    extent = (0, width, 0, height)
    return axes.imshow(values.swapaxes(0, 1), origin="lower", extent=extent, interpolation="none", vmin=vmin, vmax=vmax)


def _plane_text(solves: Solves) -> str:
    return ", in the plane through the middle of x" * (solves.physics.dimension == 3)
