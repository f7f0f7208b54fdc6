"""Charts of a load path: the curve with its band, the phases' shares, the grids, and sections of the fields."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....solver.arrays import Shape
from ....solver.figures.canvas import COLOURS, Chart, Sheet
from ....solver.figures.curves import Drawn, draw_curves
from ....solver.figures.sections import Section
from ....storage.store.voxel_arrays import VoxelArray
from ...analysis.solve_table import SolveTable
from ...analysis.statistics import Json
from ...spec.campaign_spec import parameters_text
from ..shown import View
from ..stored_fields import grids_with_frames
from .errors import grid_text

_SECTIONS = 3


def banded(view: View) -> Iterator[Chart]:
    """Yield the curve of each point, a few to a chart."""
    points = [point for point in view.points if point["estimate"]["stress"]["value"]]
    for start in range(0, len(points), len(COLOURS)):
        own = points[start : start + len(COLOURS)]
        yield partial(
            _draw, view, {parameters_text(each.get("parameters", {})): _of_estimate(each) for each in own}, ""
        )


def shares(view: View) -> Iterator[Chart]:
    if "phase_stress" in (estimate := view.point["estimate"]) and view.tables[0].path and view.tables[0].path.main_load:
        whole, parts = _of_estimate(view.point), np.array(estimate["phase_stress"]["value"], float).swapaxes(0, 1)
        whole = whole._replace(strain_band=None, stress_band=None)
        curves = {
            name: whole._replace(stress=own)
            for name, own in zip(view.tables[0].store.layout.phases, parts, strict=True)
        }
        caption = "Each phase's share of the stress: its mean stress times its volume fraction."
        yield partial(_draw, view, curves | {"all together": whole}, caption)


def by_grid(view: View) -> Iterator[Chart]:
    if len(grids := [grid for grid in view.point["grids"] if grid["realizations"]]) > 1:
        curves = {
            grid_text(grid["shape"]): _drawn(view.point, grid["strain"]["mean"], grid["stress"]["mean"])
            for grid in grids
        }
        yield partial(_draw, view, curves, "The mean curve of the realizations on each grid.")


def sections(solves: SolveTable) -> Iterator[Chart]:
    for grid in grids_with_frames(solves, 0)[-1:]:
        yield partial(_sections, solves, grid)


def _of_estimate(point: Json) -> Drawn:
    entries = [point["estimate"][name] for name in ("strain", "stress")]
    strain, stress = (own["interval"] and np.array(own["interval"], float) for own in entries)
    return _drawn(point, *(own["value"] for own in entries))._replace(strain_band=strain, stress_band=stress)


def _drawn(point: Json, strain: object, stress: object) -> Drawn:
    return Drawn(
        *(np.array(own, float) for own in (strain, stress, point["steps"]["time"], point["steps"]["temperature"]))
    )


def _draw(view: View, curves: dict[str, Drawn], caption: str, sheet: Sheet) -> str:
    path = view.tables[0].path
    assert path is not None
    usual = draw_curves(view.physics.components, path.shown, curves, sheet)
    return caption or usual


def _sections(solves: SolveTable, grid: Shape, sheet: Sheet) -> str:
    layout, path, shown = solves.store.layout, solves.path, {}
    assert path is not None
    section = Section.usual(grid, layout.cell_size, solves.campaign["length_unit"])
    # Bands of flow lie in the plane of the load.
    axes = sorted({"xyz".index(axis) for axis in solves.physics.components[path.shown[0]]})
    plane = (*axes, *(axis for axis in range(len(grid)) if axis not in axes))[:2]
    section = section if 1 in grid else section._replace(plane=(min(plane), max(plane)))
    frames = np.unique(np.linspace(0, len(path.frames) - 1, _SECTIONS).round().astype(int)).tolist()
    for array in layout.frames[::-1]:
        for frame in frames if array.is_scalar else frames[-1:]:
            values = section.values(
                VoxelArray.field(solves.store.path, array.name, grid, 0, frame, writable=False).read, grid
            )
            leg = int(np.ceil(path.frames[frame]))
            name = "plastic strain" if array.is_scalar else f"{array.name} {solves.physics.components[path.shown[0]]}"
            if values.any():
                shown[f"{name} at {100 * (path.frames[frame] - leg + 1):.3g} % of leg {leg}"] = values[
                    0 if array.is_scalar else path.shown[0]
                ]
    section.show_fields(shown or {"no field": values[0]}, sheet)
    return (
        f"The fields of realization 0 on {grid_text(grid)} {section.title}".rstrip()
        + ". Patterns from voxel to voxel come from the scheme."
    )
