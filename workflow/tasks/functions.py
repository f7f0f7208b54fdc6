"""The work of each task. It is the same code in a dask worker, in a solver process and on each rank of an MPI job."""

from __future__ import annotations

import socket
import time
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ...solver.arrays import Floats, Region, Shape
from ...solver.backend.parallel.decomposition import own_region, share
from ...solver.cell.base import CellSolver, Frames
from ...solver.cell.solution import LoadFields
from ...solver.geometry.bodies.voxels import BodyVoxels
from ...solver.mixing.voxel_materials import MaterialsOfPhases, VoxelMaterials
from ...solver.studies.base import Cases, Record
from ...solver.studies.solving import Host, solve_studies
from ...storage.store.anchors import plain
from ...storage.store.layout import GRAINS
from ...storage.store.reader import StoreReader, holds_store, is_marked
from ...storage.store.solve_files import Checkpoint, SolveKey
from ...storage.store.voxel_arrays import VoxelArray
from ...storage.store.writer import Outcome
from ..planning.costs import is_brief, solves_together
from ..spec.microstructures import Sample
from ..spec.point_spec import PointSpec
from ..spec.recording import layout_of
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


def solve(
    inputs: PointInputs, key: SolveKey, loads: tuple[str, ...], packing: Any, cores: int, context: TaskContext
) -> list[Outcome]:
    """Solve some loads, the first of which is the key's. Unless several are brief, they go on from a checkpoint."""
    spec, host = inputs.spec, _TaskHost(inputs, key, len(loads), cores, context)
    cases = spec.cases(key.grid, loads, key.realization, partial(inputs.voxel_materials, key, packing))
    found, ranks = solve_studies(spec.studies, cases, host), 1 if context.comm is None else context.comm.Get_size()
    seconds, steps, outcomes = host.watcher.seconds / len(loads), iter(host.watcher.history), []
    has_history = not key.realization and layout_of(spec).histories
    for load, (solution, record) in ((load, (own.solution, own.record)) for load, own in found.items()):
        count, error = solution.iterations, solution.error
        own = steps if len(loads) == 1 else islice(steps, max(count - 1, 0))
        history = np.array([*host.watcher.histories.get(load, own), (count, error)]) if has_history else None
        outcomes.append(Outcome(record, count, error, seconds, ranks, solution.cause, history, spec.device(key.grid)))
    return outcomes


class _TaskHost(Host):
    watcher: Checkpointer
    comm: Any

    def __init__(self, inputs: PointInputs, key: SolveKey, loads: int, cores: int, context: TaskContext) -> None:
        self._inputs, self._key, self._store, self.comm = inputs, key, inputs.store(), context.comm
        region = own_region(key.grid, context.comm, has_far_layer=inputs.spec.composition.conditions.has_plates)
        self.resumes = loads == 1 or not is_brief(inputs.spec, key.grid)
        checkpoint = Checkpoint(self._store, key) if self.resumes else None
        self.watcher = Checkpointer(checkpoint, region, context, inputs.checkpoint_interval)
        self.carried = self.watcher.carried
        self._may_keep_cell = context.comm is None and cores == 1 and loads == 1
        self.frames = Frames(inputs.spec.output.quantities, self._keep_frame)

    def stage(self, name: str, solve: Callable[[], dict[str, Record]]) -> dict[str, Record]:
        # The next load's stages need the memory.
        self._may_keep_cell = False
        return self.watcher.stage(name, solve)

    def cell(self, cases: Cases, make: Callable[[], CellSolver]) -> AbstractContextManager[CellSolver]:
        name = self._inputs, self._key.realization, cases.shape, cases.name, self.comm is None, len(cases.loads)
        return cell_for(name, make, keep=self._may_keep_cell)

    def keep(self, load: str, region: Region, fields: LoadFields) -> None:
        spec, place = self._inputs.spec, (self._key.grid, self._key.realization)
        arrays = [
            (VoxelArray.named(self._store, n, *place), f) for n, (own, f) in spec.case_fields.items() if own == load
        ]
        for name in spec.output.quantities if load in spec.physics.components else ():
            arrays.append((VoxelArray.field(self._store, name, *place, spec.physics.components.index(load)), name))
        for array, name in arrays:
            write_field(array, region, *fields.unscaled(spec.physics.fields[name].attribute), self.comm)

    def _keep_frame(self, frame: int, region: Region, fields: dict[str, Floats]) -> None:
        for name, values in fields.items():
            array = VoxelArray.field(self._store, name, self._key.grid, self._key.realization, frame)
            write_field(array, region, values, np.ones(()), self.comm)


def solve_ahead(
    inputs: PointInputs, realization: int, grid: Shape, is_stored: bool, context: TaskContext
) -> list[Outcome]:
    """Solve all loads of a realization for which the store may have no room yet."""
    packing, loads = pack(inputs, realization, is_stored, context), inputs.spec.options.loads
    groups = [loads] if solves_together(inputs.spec, grid, realization) else [(load,) for load in loads]
    return [
        one for own in groups for one in solve(inputs, SolveKey(realization, grid, own[0]), own, packing, 1, context)
    ]


def unless_stored(inputs: PointInputs, key: SolveKey, function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a task's function, unless the store has its result. dask repeats a task whose worker is gone."""
    if is_marked(inputs.store(), layout_of(inputs.spec), key.realization, key.grid, key.load):
        return None
    return function(inputs, *arguments)


def reduce(inputs: PointInputs, context: TaskContext) -> SolveTable | None:
    """Return all solves with their error budget, once the driver has marked the last ones in the store."""
    from ..analysis.solve_table import SolveTable

    deadline = time.monotonic() + _MARKING_SECONDS
    while time.monotonic() < deadline and not context.must_stop():
        table = SolveTable(StoreReader(plain(inputs.store())), inputs.spec.parameters)
        if table.store.layout == layout_of(inputs.spec) and table.is_finished:
            _ = table.any_budget  # here, so that the driver need not work it out
            return table
        time.sleep(0.02)
    return None


def nothing(_: None, context: TaskContext) -> None:
    """The smallest task, which shows whether its ranks start."""
