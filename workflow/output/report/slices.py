"""Sections through the first realization's microstructure and fields."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from ....solver.arrays import Floats, Region, Shape
from ....solver.physics.thermal import TEMPERATURE
from ....storage.readers.images.colours import label_named
from ....storage.readers.images.middle_planes import MiddlePlanes, planes_of
from ....storage.store.labels import StoredLabels
from ....storage.store.layout import GRAINS, LabelLayout
from ....storage.store.voxel_arrays import VoxelArray
from ...analysis.solve_table import SolveTable
from ..stored_fields import Terms, load_terms, loads_with_fields, unit_terms
from . import sections
from .drawing import Picture, panels, picture
from .errors import grid_text

_MOST_PIXELS = 512
_GRIDS_SHOWN = 4
_TINT = 0.6


def microstructure(solves: SolveTable) -> Iterator[Picture]:
    store = solves.store
    if (labels := store.layout.labels) is not None and store.stored_sources()[0]:
        yield _labels(solves, labels)
    elif grids := [grid for grid in solves.grids if store.stored_images(grid)[0]][-_GRIDS_SHOWN:]:
        paints = sections.paints_of(store.layout.phases)
        figure, all_axes = panels(len(grids), 0.8 + min(3.4, 9 / len(grids)), len(grids))
        for grid, axes in zip(grids, all_axes, strict=True):
            fractions = _section(VoxelArray.image(store.path, grid, 0, writable=False).read, grid)
            colours = np.tensordot(fractions, sections.rgb_of(paints), (0, 0))
            if store.layout.grains:
                grains = _section(VoxelArray.named(store.path, GRAINS, grid, 0, writable=False).read, grid)[0]
                shades = sections.rgb_of(sections.distinct_paints(int(grains.max()) + 1))[grains.astype(int)]
                colours += (fractions[0] * (grains > 0))[..., None] * _TINT * (shades - 1)
            _show(axes, solves, colours.clip(0, 1))
            axes.set_title(grid_text(grid))
        sections.name_phases(figure, store.layout.phases, paints)
        key = "Each grain has a tint of its own." if store.layout.grains else "A blend is a voxel that holds several."
        yield picture(figure, f"The phases of realization 0{_plane_text(solves)}. {key}")


def _labels(solves: SolveTable, labels: LabelLayout) -> Picture:
    layout, stored = solves.store.layout, StoredLabels(solves.store.path, 0)
    planes, thickness = MiddlePlanes(labels.shape, 0, _MOST_PIXELS), labels.chunks[0]
    for start in range(0, labels.shape[0], thickness):
        planes.add(start, stored[(slice(start, start + thickness),)])
    paints, numbers = sections.paints_of(layout.phases), [label_named(phase) for phase in layout.phases]
    figure, all_axes = panels(len(found := planes.sections()), 3.9, 3)
    for (plane, section), axes in zip(found.items(), all_axes, strict=True):
        colours = sections.rgb_of(paints)[np.searchsorted(numbers, section)]
        sections.show(axes, colours, plane, layout.cell_size, solves.campaign["length_unit"])
        axes.set_title(sections.plane_title(plane, len(labels.shape)))
    sections.name_phases(figure, layout.phases, paints)
    return picture(figure, f"The phases of realization 0, on its {grid_text(labels.shape)} voxels.")


def fields(solves: SolveTable) -> Iterator[Picture]:
    store, solved = solves.store, [grid for grid in solves.grids if loads_with_fields(solves, 0, grid)]
    if not store.layout.fields or not solved:
        return
    grid, loads = solved[-1], loads_with_fields(solves, 0, solved[-1])
    # The section is across x, so a load in its plane shows the most.
    loads = [load for load in loads if len(grid) == 2 or "x" not in load] or loads
    pairs = [(name, load) for name in store.layout.quantities for load in dict.fromkeys([loads[0], loads[-1]])]
    figure, all_axes = panels(len(pairs), 3.7)
    for (name, load), axes in zip(pairs, all_axes, strict=True):
        values = _sum_of_sections(unit_terms(solves, 0, grid, name, load), grid)
        # The component along the load, or else along the load's first axis.
        components = solves.physics.fields[name].components
        along = next(component for component in (load, load[0], "") if component in components)
        is_speed = solves.physics.is_flow and len(components) > 1
        values = np.linalg.norm(values, axis=0) if is_speed else values[components.index(along)]
        # A few voxels between particles hold extremes that would leave the rest in one colour.
        low, high = np.quantile(values, [0.005, 0.995])
        figure.colorbar(_show(axes, solves, values, vmin=low, vmax=high), ax=axes, extend="both", shrink=0.85)
        axes.set_title(f"{'speed' if is_speed else f'{name} {along}'} under the unit load {load}")
    caption = f"The fields of realization 0 on {grid_text(grid)}{_plane_text(solves)}."
    if solves.campaign["solver"]["green"] in ("rotated", "truncated"):
        caption += " Patterns from voxel to voxel come from the Green operator, not from the material."
    yield picture(figure, caption)


def thermal_stress(solves: SolveTable) -> Iterator[Picture]:
    for grid in reversed(solves.grids) if solves.store.layout.has_thermal_stress else ():
        if terms := load_terms(solves, 0, grid, "stress", {TEMPERATURE: 1.0}):
            values = _sum_of_sections(terms, grid)
            d = solves.physics.dimension
            figure, (axes,) = panels(1, 3.9)
            mean = np.mean(values[:d], axis=0)
            reach = float(np.quantile(np.abs(mean), 0.995)) or 1.0
            image = _show(axes, solves, mean, vmin=-reach, vmax=reach)
            image.set_cmap("RdBu_r")
            figure.colorbar(image, ax=axes, extend="both", shrink=0.85)
            axes.set_title("mean normal stress per degree")
            yield picture(
                figure, f"The stress of realization 0 on {grid_text(grid)} as it expands freely{_plane_text(solves)}."
            )
            return


def _sum_of_sections(terms: Terms, grid: Shape) -> Floats:
    return sum((amount * _section(array.read, grid) for array, amount in terms), start=np.zeros(()))


def _section(read: Callable[[Region], Floats], grid: Shape) -> Floats:
    """Return [component, across, up]. Chunks are thin along x, so a plane of constant x reads the fewest."""
    plane = tuple(slice(0, count, math.ceil(count / _MOST_PIXELS)) for count in grid[-2:])
    if len(grid) == 3 and 1 in grid[1:]:
        # Continuous fibres are seen across.
        whole = tuple(slice(0, count, math.ceil(count / _MOST_PIXELS)) for count in grid)
        return read(whole).squeeze(1 + grid.index(1, 1))
    middle = grid[0] // 2
    return read(plane) if len(grid) == 2 else read((slice(middle, middle + 1), *plane))[:, 0]


def _show(axes: Axes, solves: SolveTable, values: Floats, **style: float) -> AxesImage:
    plane, unit = _plane(solves), solves.campaign["length_unit"]
    return sections.show(axes, values, plane, solves.store.layout.cell_size, unit, **style)


def _plane(solves: SolveTable) -> tuple[int, int]:
    grid = solves.grids[-1]
    return (0, 3 - grid.index(1, 1)) if len(grid) == 3 and 1 in grid[1:] else planes_of(len(grid))[-1]


def _plane_text(solves: SolveTable) -> str:
    if solves.physics.dimension == 2:
        return ""
    return f", in the plane through the middle of {'xyz'[3 - sum(_plane(solves))]}"
