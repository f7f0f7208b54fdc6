"""The loads of one call of `homogenize`, and the work that they can share."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING

from ..arrays import Floats
from ..errors import ConvergenceError
from ..mixing.voxel_materials import VoxelMaterials
from ..scheme.composition import Composition
from ..scheme.options import Options
from ..scheme.precision import SMALL_CELL
from .alike_loads import alike_loads
from .corrector_solver import CorrectorSolver
from .load_cases import open_cell
from .solution import Solution

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm


def solve_loads(
    voxel_materials: VoxelMaterials,
    composition: Composition,
    options: Options,
    loads: Mapping[str, Floats],
    comm: Comm | None,
) -> list[Solution]:
    """Return the solution of each, without fields. One that follows from another has no iterations."""
    shares = math.prod(voxel_materials.shape) >= SMALL_CELL
    alike = alike_loads(voxel_materials, composition, options) if shares else {}
    solutions: dict[str, Solution] = {}
    with open_cell(voxel_materials, composition, options, comm) as cell:
        is_whole = shares and not alike and tuple(loads) == composition.physics.components
        cross = cell.begin_whole_tensor() if is_whole and isinstance(cell, CorrectorSolver) else None
        for name, load in loads.items():
            if name in alike:
                source, rows = solutions[alike[name][0]], alike[name][1]
                solutions[name] = replace(source, response=source.response[rows], iterations=0)
            else:
                with naming(name, load):
                    solutions[name] = cell.solve(load)
    return list(solutions.values()) if cross is None else cross.completed(list(solutions.values()))


@contextmanager
def naming(name: str, load: Floats | None) -> Iterator[None]:
    """Say which load fails."""
    try:
        yield
    except ConvergenceError as error:
        raise ConvergenceError(f"load {name if name != 'load' or load is None else load.tolist()}: {error}") from None
