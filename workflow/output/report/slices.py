"""Sections through the first realization's microstructure and fields."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....solver.arrays import Shape
from ....solver.figures.canvas import Chart, Sheet
from ....solver.figures.sections import (
    MOST_PIXELS,
    Section,
    distinct_paints,
    paints_of,
    phase_patches,
    rgb_of,
    shown_part,
)
from ....storage.readers.images.colours import label_named
from ....storage.readers.images.middle_planes import MiddlePlanes
from ....storage.store.labels import StoredLabels
from ....storage.store.layout import GRAINS, LabelLayout
from ....storage.store.voxel_arrays import VoxelArray
from ...analysis.solve_table import SolveTable
from ..stored_fields import further_loads, load_terms, loads_with_fields, unit_terms
from .errors import grid_text

_GRIDS_SHOWN = 3
_TINT = 0.6


def microstructure(solves: SolveTable) -> Iterator[Chart]:
    if (labels := solves.store.layout.labels) is not None and solves.store.stored_sources()[0]:
        yield partial(_labels, solves, labels)
    elif grids := [grid for grid in solves.grids if solves.store.stored_images(grid)[0]][-_GRIDS_SHOWN:]:
        yield partial(_fractions, solves, grids)


def fields(solves: SolveTable, load: str | None = None) -> Iterator[Chart]:
    """Yield those under a `load`, or else under a few that are telling."""
    for grid in [grid for grid in solves.grids if loads_with_fields(solves, 0, grid)][-1:]:
        solved, further = loads_with_fields(solves, 0, grid), further_loads(solves)
        # The section is across x, so a load in its plane shows the most.
        telling = [own for own in solved if len(grid) == 2 or "x" not in own] or solved
        if load is None or load in (*solved, *further):
            yield partial(
                _fields, solves, grid, [load] if load else [*dict.fromkeys([telling[0], telling[-1]]), *further]
            )


def _section(solves: SolveTable) -> Section:
    return Section.usual(solves.grids[-1], solves.store.layout.cell_size, solves.campaign["length_unit"])


def _fractions(solves: SolveTable, grids: list[Shape], sheet: Sheet) -> str:
    store, layout, section = solves.store, solves.store.layout, _section(solves)
    for grid, axes in zip(grids, sheet.panels(len(grids)), strict=True):
        fractions = section.values(VoxelArray.image(store.path, grid, 0, writable=False).read, grid)
        colours = np.tensordot(fractions, rgb_of(paints_of(layout.phases)), (0, 0))
        if layout.grains:
            grains = section.values(VoxelArray.named(store.path, GRAINS, grid, 0, writable=False).read, grid)[0]
            shades = rgb_of(distinct_paints(int(grains.max()) + 1))[grains.astype(int)]
            colours += (fractions[0] * (grains > 0))[..., None] * _TINT * (shades - 1)
        section.show(axes, colours.clip(0, 1))
        axes.set_title(grid_text(grid))
    sheet.legend(phase_patches(layout.phases))
    key = "Each grain has a tint of its own." if layout.grains else "A blend is a voxel that holds several."
    return f"The phases of realization 0 {section.title}".rstrip() + f". {key}"


def _labels(solves: SolveTable, labels: LabelLayout, sheet: Sheet) -> str:
    layout, stored = solves.store.layout, StoredLabels(solves.store.path, 0)
    planes, thickness = MiddlePlanes(labels.shape, 0, MOST_PIXELS), labels.chunks[0]
    for start in range(0, labels.shape[0], thickness):
        planes.add(start, stored[(slice(start, start + thickness),)])
    paints, numbers = rgb_of(paints_of(layout.phases)), [label_named(phase) for phase in layout.phases]
    for (plane, values), axes in zip((found := planes.sections()).items(), sheet.panels(len(found)), strict=True):
        _section(solves)._replace(plane=plane).show(axes, paints[np.searchsorted(numbers, values)])
    sheet.legend(phase_patches(layout.phases))
    return f"The phases of realization 0, on its {grid_text(labels.shape)} voxels."


def _fields(solves: SolveTable, grid: Shape, loads: list[str], sheet: Sheet) -> str:
    section, further, shown = _section(solves), further_loads(solves), {}
    for name, load in ((name, load) for name in solves.store.layout.quantities for load in loads):
        if (
            terms := load_terms(solves, 0, grid, name, further[load])
            if load in further
            else unit_terms(solves, 0, grid, name, load)
        ):
            values = np.sum([amount * section.values(array.read, grid) for array, amount in terms], axis=0)
            title, values = shown_part(name, solves.physics.fields[name].components, values, load)
            words = "the load" if load == "load" else f"{'a unit of' if load in further else 'the unit load'} {load}"
            shown[f"{title} under {words}"] = values
    section.show_fields(shown, sheet)
    caption = f"The fields of realization 0 on {grid_text(grid)} {section.title}".rstrip() + "."
    caption += "".join(f" Under {own}, the cell deforms freely." for own in loads if own in further and own != "load")
    if solves.campaign["solver"]["green"] in ("rotated", "truncated"):
        caption += " Patterns from voxel to voxel come from the scheme, not from the material."
    return caption
