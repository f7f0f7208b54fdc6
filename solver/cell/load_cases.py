"""What `homogenize` and a campaign's tasks do alike with a cell: choose its solver, and solve a side of the bracket."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats
from ..errors import ConvergenceError
from ..iterations.base import Watcher
from ..materials.contrast import HEATED_STAND_IN
from ..mixing.resistance import ResistingMaterials
from ..mixing.voxel_materials import VoxelMaterials
from ..scheme.bracket import PARTED
from ..scheme.composition import Composition
from ..scheme.options import Options
from ..scheme.thermal import thermal_options
from .base import CellSolver
from .corrector_solver import CorrectorSolver
from .flow_scan_solver import FlowScanSolver
from .flow_solver import FlowSolver
from .plates_solver import PlatesSolver
from .scan_solver import ScanSolver
from .solution import Numbers

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm

_MakeCell = Callable[[VoxelMaterials, Composition, Options, "Comm | None"], CellSolver]
CELL_SOLVERS: dict[str, dict[str, _MakeCell]] = {
    "conduction": {"periodic": CorrectorSolver, "scan": ScanSolver, "plates": PlatesSolver},
    "elasticity": {"periodic": CorrectorSolver, "scan": ScanSolver, "plates": PlatesSolver},
    "stokes": {"periodic": FlowSolver, "scan": FlowScanSolver, "plates": FlowSolver},
}
"""By the name of the physics, and by the faces."""


def open_cell(
    voxel_materials: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None = None
) -> CellSolver:
    if options.contacts == PARTED:
        assert isinstance(voxel_materials, ResistingMaterials)
        voxel_materials, options = voxel_materials.parted(), replace(options, contacts=None)
    return CELL_SOLVERS[composition.physics.name][options.faces](voxel_materials, composition, options, comm)


def open_heated_cell(
    voxel_materials: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None = None
) -> CellSolver:
    """Return a cell for `solve_heated`."""
    own = thermal_options(options, composition, voxel_materials.shape)
    return open_cell(voxel_materials, replace(composition, rigid_stand_in=HEATED_STAND_IN), own, comm)


def solve_side(
    make_cell: Callable[[], CellSolver],
    composition: Composition,
    loads: Sequence[Floats],
    watcher: Watcher | None = None,
) -> Floats:
    """Return the `numbers` of each load on one side of the bracket, with NaN from the first that fails."""
    count = Numbers.length(composition.physics.components, is_scan=composition.conditions.is_scan)
    found = np.full((len(loads), count), np.nan)
    with suppress(ConvergenceError), make_cell() as cell:
        for numbers, load in zip(found, loads, strict=True):
            numbers[:] = cell.solve(load, watcher=watcher).numbers
    return found
