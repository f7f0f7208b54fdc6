"""The work of each task. It is the same code in a dask worker, in a solver process and on each rank of an MPI job."""

from __future__ import annotations

import socket
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Floats, Region, Shape
from ...solver.backend.parallel.decomposition import own_region, share
from ...solver.cell.base import CellSolver
from ...solver.cell.load_cases import open_cell, open_heated_cell, solve_side
from ...solver.cell.solution import Numbers
from ...solver.geometry.bodies.voxels import BodyVoxels
from ...solver.mixing.voxel_materials import MaterialsOfPhases, VoxelMaterials
from ...solver.scheme.bracket import sides_of
from ...solver.scheme.composition import Composition
from ...solver.scheme.options import Options, load_vector
from ...storage.store.anchors import plain
from ...storage.store.layout import GRAINS, THERMAL_STRESS
from ...storage.store.reader import StoreReader, holds_store, is_marked
from ...storage.store.solve_files import Checkpoint, SolveKey
from ...storage.store.voxel_arrays import VoxelArray
from ...storage.store.writer import Outcome
from ..spec.microstructures import Sample
from ..spec.point_spec import PointSpec
from .cell_cache import cell_for
from .checkpointing import Checkpointer
from .field_writing import write_field
from .messages import NoStoreError, PostponedError, TaskContext

if TYPE_CHECKING:
    from ..analysis.solve_table import SolveTable

_MARKING_SECONDS = 3


@dataclass(frozen=True, eq=False)
class PointInputs:
    """What all tasks of a run share."""

    spec: PointSpec
    path: Path
    """The run's anchor in its store."""
    checkpoint_interval: float

    def store(self) -> Path:
        if not holds_store(self.path):
            raise NoStoreError(f"the store cannot be seen from {socket.gethostname()}. All nodes must share it.")
        return self.path

    def voxel_materials(self, key: SolveKey, packing: Any) -> VoxelMaterials:
        spec, source = self.spec, self.spec.microstructure
        if not spec.reads_images:
            sample = Sample(self.path, key.realization, packing)
            return source.voxel_materials(spec.phases, spec.composition, sample, key.grid, spec.options.reference_grid)
        image = VoxelArray.image(self.path, key.grid, key.realization, writable=False)
        voxels = _StoredVoxels(image, key.grid, source.cell_size / key.grid, source.phases)
        return MaterialsOfPhases(voxels, spec.phases, spec.physics)


@dataclass(frozen=True)
class _StoredVoxels:
    image: VoxelArray
    shape: Shape
    voxel_size: Floats
    phases: tuple[Hashable, ...]

    def fractions(self, region: Region) -> Floats:
        return self.image.read(region)


def pack(inputs: PointInputs, realization: int, is_stored: bool, context: TaskContext) -> Any:
    """Return a realization's geometry, or read its image into the store."""
    spec, check = inputs.spec, partial(_stop_if_asked, context)
    return spec.microstructure.pack(inputs.store(), spec.seed, realization, is_stored=is_stored, check=check)


def control(inputs: PointInputs, realization: int, is_stored: bool, packing: Any, context: TaskContext) -> float:
    """Return a realization's control variate. Without a `packing`, it makes its own."""
    packing = pack(inputs, realization, is_stored, context) if packing is None else packing
    return inputs.spec.microstructure.control(packing)


def _stop_if_asked(context: TaskContext) -> None:
    if context.must_stop():
        raise PostponedError


def voxelize(inputs: PointInputs, realization: int, grid: Shape, packing: Any, context: TaskContext) -> None:
    """Write this rank's share of the image's chunks."""
    image, spec, comm = VoxelArray.image(inputs.store(), grid, realization), inputs.spec, context.comm
    voxels = spec.microstructure.voxels(Sample(inputs.path, realization, packing), grid, spec.options.reference_grid)
    chunks = image.chunks()
    for chunk in chunks if comm is None else chunks[share(len(chunks), comm.Get_size(), comm.Get_rank())]:
        image.write(chunk, voxels.fractions(chunk))
        if isinstance(voxels, BodyVoxels) and not voxels.have_axes:
            grains = VoxelArray.named(inputs.path, GRAINS, grid, realization)
            grains.write(chunk, voxels.bodies_at(chunk, 0.5)[None])


def solve(inputs: PointInputs, key: SolveKey, packing: Any, cores: int, context: TaskContext) -> Outcome:
    """Solve one load case, from its checkpoint if it has one, and write its fields if the campaign keeps them."""
    start, store, spec = time.perf_counter(), inputs.store(), inputs.spec
    own_options = spec.options_on(key.grid, key.realization)

    def make(options: Options = own_options, opener: Callable[..., CellSolver] = open_cell) -> CellSolver:
        return opener(inputs.voxel_materials(key, packing), spec.composition_of(key.realization), options, context.comm)

    region = own_region(key.grid, context.comm, has_far_layer=spec.composition.conditions.has_plates)
    checkpointer = Checkpointer(Checkpoint(store, key), region, context, inputs.checkpoint_interval, start)
    load, sides, is_alone = load_vector(key.load, spec.physics), spec.sides(key.grid), context.comm is None
    stages = {
        side: partial(_solve_side, partial(make, options), spec.composition, load)
        for side, options in sides.items()
        if options is not None
    }
    if (
        key.load == spec.physics.components[0]
        and spec.keeps_field(key.realization)
        and spec.layout().has_thermal_stress
    ):
        heated = partial(make, opener=open_heated_cell)
        stages[THERMAL_STRESS] = partial(_keep_thermal_stress, heated, store, key, context)
    columns = _run_stages(stages, checkpointer)
    # The next load's sides need the memory.
    is_kept = is_alone and cores == 1 and not columns
    with cell_for((inputs, key.realization, key.grid, is_alone), make, keep=is_kept) as cell:
        solution = cell.solve(load, keep_field=spec.keeps_field(key.realization), watcher=checkpointer)
        seconds = checkpointer.seconds
        if solution.fields is not None:
            for name in spec.output.quantities:
                array = VoxelArray.field(
                    store, name, key.grid, key.realization, spec.physics.components.index(key.load)
                )
                write_field(
                    array, cell.region, *solution.fields.unscaled(spec.physics.fields[name].attribute), context.comm
                )
    ranks = 1 if context.comm is None else context.comm.Get_size()
    history = None if key.realization else np.array([*checkpointer.history, (solution.iterations, solution.error)])
    outcome = Outcome(
        solution.response, solution.iterations, solution.error, seconds, ranks, history=history, means=solution.means
    )
    expands = spec.composition.expands
    if sides:
        solved = np.array([columns.get(side, solution.numbers) for side in sides])
        responses, works, means = Numbers.of(sides_of(solved, spec.options, sides, spec.composition), len(load))
        outcome = replace(outcome, bracket=responses, bracket_work=works if expands else None, bracket_means=means)
    return replace(outcome, work=solution.work) if expands else outcome


def solve_ahead(
    inputs: PointInputs, realization: int, grid: Shape, is_stored: bool, context: TaskContext
) -> list[Outcome]:
    """Solve all loads of a realization for which the store may have no room yet."""
    packing = pack(inputs, realization, is_stored, context)
    return [solve(inputs, SolveKey(realization, grid, load), packing, 1, context) for load in inputs.spec.options.loads]


def _run_stages(
    stages: Mapping[str, Callable[[Checkpointer], list[float]]], checkpointer: Checkpointer
) -> dict[str, list[float]]:
    """Return the numbers of each solve that comes before the load's own."""
    if stages:
        checkpointer.recall_stages()
    for stage in list(stages.values())[len(checkpointer.finished) :]:
        checkpointer.finish_stage(stage(checkpointer))
    return dict(zip(stages, checkpointer.finished, strict=True))


def _solve_side(
    make: Callable[[], CellSolver], composition: Composition, load: Floats, checkpointer: Checkpointer
) -> list[float]:
    return solve_side(make, composition, [load], checkpointer)[0].tolist()


def _keep_thermal_stress(
    make: Callable[[], CellSolver], store: Path, key: SolveKey, context: TaskContext, checkpointer: Checkpointer
) -> list[float]:
    with make() as cell:
        fields = cell.solve_heated(checkpointer).fields
        assert fields is not None
        array = VoxelArray.named(store, THERMAL_STRESS, key.grid, key.realization)
        write_field(array, cell.region, *fields.unscaled("flux"), context.comm)
    return []


def unless_stored(inputs: PointInputs, key: SolveKey, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a task's function, unless the store has its result. dask repeats a task whose worker is gone."""
    if is_marked(inputs.store(), inputs.spec.layout(), key.realization, key.grid, key.load):
        return None
    return function(inputs, *arguments)


def reduce(inputs: PointInputs, context: TaskContext) -> SolveTable | None:
    """Return all solves with their error budget, once the driver has marked the last ones in the store."""
    from ..analysis.solve_table import SolveTable

    deadline = time.monotonic() + _MARKING_SECONDS
    while time.monotonic() < deadline and not context.must_stop():
        table = SolveTable(StoreReader(plain(inputs.store())), inputs.spec.parameters)
        if table.store.layout == inputs.spec.layout() and table.is_finished:
            _ = table.budget  # here, so that the driver need not work it out
            return table
        time.sleep(0.02)
    return None


def nothing(_: None, context: TaskContext) -> None:
    """The smallest task, which shows whether its ranks start."""
