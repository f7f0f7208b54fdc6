"""From a microstructure and its materials to A*, in one call."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .cell import Cell
from .errors import ConvergenceError, InputError
from .geometry.base import Voxels
from .geometry.image_voxels import ImageVoxels, as_labels, count_labels
from .geometry.sphere_voxels import SphereVoxels
from .geometry.spheres import SPHERE_PHASES, Spheres
from .materials import Material
from .options import MAX_ITERATIONS, TOLERANCE, fine_grid, grid_shape, resolve_options, voxel_sizes
from .physics import physics_of
from .result import Result

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def homogenize(
    microstructure: Spheres | ArrayLike,
    materials: Mapping[Any, Material],
    *,
    grid: int | Sequence[int] | None = None,
    voxel_size: float | Sequence[float] | None = None,
    green: str = "auto",
    mixing: str = "auto",
    reference: Material | str = "auto",
    reference_grid: int | None = None,
    method: str = "auto",
    tolerance: float = TOLERANCE,
    residual: float | None = None,
    precondition: bool = True,
    precision: str = "double",
    loads: Sequence[str] | None = None,
    max_iterations: int = MAX_ITERATIONS,
    comm: Intracomm | None = None,
) -> Result:
    """Return the effective tensor of a periodic cell: `Spheres`, or an image of labels indexed [x, y(, z)].

    `materials` maps "matrix" and "inclusion", or each label, to its material. With `comm`, every rank makes
    the same call and gets the same result. `docs/python.md` describes the other keywords.

    >>> from lippmann.solver import Conductor
    >>> layers = homogenize([[0], [1]], {0: Conductor(conductivity=1), 1: Conductor(conductivity=3)})
    >>> layers.tensor.diagonal().round(6).tolist()
    [1.5, 2.0]
    """
    if not isinstance(materials, Mapping):
        raise InputError("materials must be a dict from each phase to its material.")
    if isinstance(microstructure, Spheres):
        voxels, host = _sphere_voxels(microstructure, materials, grid, voxel_size, reference_grid)
    else:
        voxels, host = _image_voxels(microstructure, materials, grid, voxel_size, reference_grid)
    physics = physics_of(materials, len(voxels.shape))
    phases = [materials[phase] for phase in voxels.phases]
    options = resolve_options(
        physics,
        phases,
        host,
        green=green,
        mixing=mixing,
        reference=reference,
        reference_grid=reference_grid,
        method=method,
        tolerance=tolerance,
        residual=residual,
        precondition=precondition,
        precision=precision,
        loads=loads,
        max_iterations=max_iterations,
    )
    with Cell(voxels, phases, physics, options, comm) as cell:
        solutions = {}
        for load in options.loads:
            try:
                solutions[load] = cell.solve_unit_load(load)
            except ConvergenceError as error:
                raise ConvergenceError(f"load {load}: {error}") from None

    tensor = np.full((len(physics.components),) * 2, np.nan)
    for load, solution in solutions.items():
        tensor[:, physics.components.index(load)] = solution.response
    iterations = {load: solution.iterations for load, solution in solutions.items()}
    errors = {load: solution.error for load, solution in solutions.items()}
    return Result(tensor, voxels.shape, iterations, errors, options, physics)


def _sphere_voxels(
    spheres: Spheres,
    materials: Mapping[Any, Material],
    grid: object,
    voxel_size: object,
    reference_grid: object,
) -> tuple[Voxels, Material]:
    """Return the voxels and the material of the matrix."""
    if set(materials) != set(SPHERE_PHASES):
        raise InputError(f"spheres need the materials 'matrix' and 'inclusion', not {list(materials)}.")
    if grid is None:
        raise InputError("spheres need a grid: the number of voxels per axis, such as grid=64.")
    if voxel_size is not None and (voxel_sizes(voxel_size, spheres.dimension) != 1).any():
        raise InputError("voxel_size is for images. Spheres fill the unit cell, so grid sets their voxels' size.")
    fine = fine_grid(reference_grid)
    return SphereVoxels(spheres, grid_shape("grid", grid, spheres.dimension, fine), fine), materials["matrix"]


def _image_voxels(
    image: ArrayLike,
    materials: Mapping[Any, Material],
    grid: object,
    voxel_size: object,
    reference_grid: object,
) -> tuple[Voxels, Material]:
    """Return the voxels and the material of the commonest label."""
    if reference_grid is not None:
        raise InputError("reference_grid is for spheres. An image is its own reference grid.")
    labels = as_labels(image)
    shape = labels.shape if grid is None else grid_shape("grid", grid, labels.ndim)
    sizes = voxel_sizes(1 if voxel_size is None else voxel_size, labels.ndim)
    counts = count_labels(labels)
    counts.require_materials(materials)
    return ImageVoxels(labels, counts.phases, shape, sizes), materials[counts.commonest]
