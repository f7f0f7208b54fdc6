"""The work on one realization and grid. It is the same code in a dask worker and on each rank of an MPI job."""

from __future__ import annotations

import time
from collections.abc import Hashable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from ..solver import Spheres
from ..solver.arrays import Floats, Region, Shape
from ..solver.cell import Cell
from ..solver.fft.decomposition import share
from ..solver.geometry.base import Voxels
from ..storage.voxel_arrays import VoxelArray
from ..storage.writer import Outcome
from .field_writing import write_field
from .plan import Plan

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Sample:
    """One realization on one grid. `packing` is there when the voxels have to be made from spheres."""

    plan: Plan
    store: Path
    realization: int
    grid: Shape
    packing: Spheres | None

    def fresh_voxels(self) -> Voxels:
        return self.plan.microstructure.voxels(self.packing, self.grid, self.plan.options.reference_grid)

    def image(self) -> VoxelArray:
        return VoxelArray.image(self.store, self.grid, self.realization)


@dataclass(frozen=True)
class _StoredVoxels:
    image: VoxelArray
    shape: Shape
    voxel_size: Floats
    phases: tuple[Hashable, ...]

    def fractions(self, region: Region) -> Floats:
        return self.image.read(region)


def write_image(sample: Sample, comm: Intracomm | None) -> None:
    """Voxelize and write this rank's share of the image's chunks."""
    image, voxels = sample.image(), sample.fresh_voxels()
    chunks = image.chunks()
    for chunk in chunks if comm is None else chunks[share(len(chunks), comm.Get_size(), comm.Get_rank())]:
        image.write(chunk, voxels.fractions(chunk))


def solve_load(sample: Sample, load: str, comm: Intracomm | None) -> Outcome:
    """Solve one load case, and write its field if the campaign keeps it."""
    start = time.perf_counter()
    plan, source = sample.plan, sample.plan.microstructure
    if plan.output.images:
        voxels: Voxels = _StoredVoxels(sample.image(), sample.grid, source.cell_size / sample.grid, source.phases)
    else:
        voxels = sample.fresh_voxels()
    with Cell(voxels, plan.phases, plan.physics, plan.options, comm) as cell:
        solution = cell.solve_unit_load(load, keep_field=plan.keeps_field(sample.realization))
    seconds = time.perf_counter() - start
    if solution.polarization is not None:
        field = VoxelArray.field(sample.store, sample.grid, sample.realization, plan.physics.components.index(load))
        write_field(field, cell.region, solution.polarization, comm)
    ranks = 1 if comm is None else comm.Get_size()
    return Outcome(solution.response, solution.iterations, solution.error, seconds, ranks)
