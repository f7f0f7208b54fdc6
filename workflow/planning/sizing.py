"""How many ranks a solve gets, and whether it fits at all."""

import dataclasses
import importlib.util
import math
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from ...solver import InputError
from ...solver.arrays import RealType, Shape, shape_text
from ...solver.backend.fft.library import mpi_obstacle
from ...solver.backend.machine import size_text
from ...solver.backend.parallel.decomposition import rank_grid, three_axes
from ...solver.scheme.solve_memory import carried_bytes
from ..spec.point_spec import PointSpec
from .costs import solves_together
from .task_size import TaskSize

PROCESS_BYTES = 400 * 2**20
"""A process with its libraries, kernels and the chunks that it has in hand."""
VOXELS_PER_RANK = 256**3
FEWEST_VOXELS_PER_RANK = 2**20
"""For a solve that takes idle cores."""
MPI_CURE = "Run `make mpi` in a checkout, or install Lippmann with its mpi or mpich extra."


@dataclass(frozen=True)
class Machine:
    """What one worker commands: an allocation, or this computer. Each core has a solver process."""

    nodes: int
    cores_per_node: int
    bytes_per_node: int
    voxels_per_rank: int = VOXELS_PER_RANK

    @property
    def cores(self) -> int:
        return self.nodes * self.cores_per_node

    @property
    def bytes(self) -> int:
        return self.nodes * self.bytes_per_node

    @property
    def bytes_per_core(self) -> int:
        """The memory for a solve's arrays, after that of the core's process and its share of the worker's."""
        return (self.bytes_per_node - PROCESS_BYTES) // self.cores_per_node - PROCESS_BYTES

    def size(self, spec: PointSpec, grid: Shape, ranks: int | None) -> TaskSize:
        """Return the size of a solve on `ranks` ranks, or with None on as few as its voxels and its memory ask for."""
        ranks = 1 if spec.uses_gpu(grid) else ranks
        if ranks is not None:
            require_ranks(spec, grid, ranks)
            if ranks > self.cores:
                raise InputError(f"ranks is {ranks}, but an allocation has only {self.cores} tasks.")
        counts = [ranks] if ranks else range(1, 1 + (1 if missing_mpi_module() else self.cores))
        sizes = [size for count in counts if (size := self._fitted(spec, grid, count))]
        if not sizes:
            raise InputError(self._refusal(spec, grid, ranks))
        fewest = math.ceil(math.prod(grid) / self.voxels_per_rank)
        if enough := [size for size in sizes if size.ranks >= fewest and size.cores_per_rank == 1]:
            # With a divisor of the cores, solves side by side leave none over.
            return min(enough, key=lambda size: (self.cores % size.ranks != 0, size.ranks))
        return sizes[-1]

    def widened(self, spec: PointSpec, grid: Shape, size: TaskSize, cores: int) -> TaskSize:
        """Return the size with the most ranks that fit into `cores` and have enough voxels to gain by MPI."""
        most = 1 if spec.uses_gpu(grid) else min(cores, self.cores, math.prod(grid) // FEWEST_VOXELS_PER_RANK)
        wider = (self._fitted(spec, grid, ranks) for ranks in range(most, size.ranks, -1) if not missing_mpi_module())
        return next((each for each in wider if each is not None and each.cores <= cores), size)

    def _fitted(self, spec: PointSpec, grid: Shape, ranks: int) -> TaskSize | None:
        try:
            _require_transform(spec, grid, ranks)
            cores_per_rank = math.ceil(self._rank_bytes(spec, grid, ranks) / self.bytes_per_core)
        except InputError:
            return None
        return (
            TaskSize(ranks, cores_per_rank) if ranks <= self.nodes * (self.cores_per_node // cores_per_rank) else None
        )

    def _rank_bytes(self, spec: PointSpec, grid: Shape, ranks: int) -> float:
        """Return the bytes of the rank with the most voxels."""
        splits = zip(three_axes(grid), rank_grid(grid, ranks), strict=False)
        most = math.prod(math.ceil(count / parts) / count for count, parts in splits)
        return array_bytes(spec, grid, ranks, self.nodes > 1) * most

    def _refusal(self, spec: PointSpec, grid: Shape, ranks: int | None) -> str:
        no_mpi = ranks is None and missing_mpi_module() is not None
        room = self.bytes_per_core * self.cores_per_node
        start = f"a solve on the {shape_text(grid)} grid needs"
        if ranks is not None or no_mpi:
            count = ranks or 1
            cure = f"More ranks need MPI. {MPI_CURE}" if no_mpi else "Use more ranks, nodes or memory."
            cure = "Raise memory." if spec.uses_gpu(grid) else cure
            each = size_text(self._rank_bytes(spec, grid, count))
            return (
                f"{start} {each} of memory for each of its {count} ranks, and "
                f"each of an allocation's {self.nodes} nodes has {size_text(room)} for solves. {cure}"
            )
        needed = array_bytes(spec, grid, min(2, grid[0]), apart=True)
        fewest = max(self.nodes + 1, math.ceil(needed / room))
        # Planes do not divide evenly, so it may take some more.
        larger = (dataclasses.replace(self, nodes=nodes) for nodes in range(fewest, 2 * fewest + 1))
        enough = next((machine.nodes for machine in larger if machine._fitted(spec, grid, machine.cores)), None)
        cure = "Raise memory." if enough is None else f"Set nodes to {enough}, or raise memory."
        available = size_text(room * self.nodes)
        return f"{start} {size_text(needed)} of memory, and an allocation has {available} for solves. {cure}"


def array_bytes(spec: PointSpec, grid: Shape, ranks: int, apart: bool = False, dtype: RealType | None = None) -> int:
    """Return the bytes of a solve's arrays, over all its ranks, which are `apart` if they may be on several nodes.

    An automatic precision gets room for double, since a solve may fall back to that unforeseen.
    """
    return expected_bytes(spec, grid, ranks, apart, np.float64 if spec.options.precision == "auto" else dtype)


def expected_bytes(spec: PointSpec, grid: Shape, ranks: int, apart: bool = False, dtype: RealType | None = None) -> int:
    """Return them in the precision that each solve is expected to end in, or in `dtype`."""
    schemes = spec.schemes(grid)
    kept = spec.output.quantities if spec.keeps_field(0) else []
    outputs = [spec.physics.fields[name].attribute for name in kept] if spec.studies.tensor.has_fields else list(kept)
    outputs += ["gradient", "flux"] * spec.studies.needs_fields
    own = partial(spec.studies.tensor.solve_bytes, spec.composition, shape=grid, ranks=ranks, apart=apart, dtype=dtype)
    found = [own(options, outputs=outputs if options is schemes[-1] else ()) for options in schemes]
    if (spec.target or set(spec.counts.values()) != {1}) and solves_together(spec, grid, 1):
        found.append(own(schemes[-1], is_whole=True))
    loads = len(spec.options.loads) + len(spec.composition.causes)
    return max(found) + (carried_bytes(spec.composition, spec.options, grid, loads) if spec.studies.joint else 0)


def require_ranks(spec: PointSpec, grid: Shape, ranks: int) -> None:
    rank_grid(grid, ranks)
    if ranks > 1 and (module := missing_mpi_module()):
        raise InputError(f"ranks is {ranks}, which needs {module}. {MPI_CURE}")
    _require_transform(spec, grid, ranks)


def _require_transform(spec: PointSpec, grid: Shape, ranks: int) -> None:
    split, is_library = rank_grid(grid, ranks), spec.options.fft == "library" and ranks > 1
    if (split[1] > 1 or is_library) and not _is_installed("mpi4py_fft"):
        cause = "with solver.fft = 'library'" if is_library else f"on the {shape_text(grid)} grid"
        raise InputError(f"ranks is {ranks}, which needs mpi4py_fft {cause}. {MPI_CURE}")
    if is_library and (obstacle := mpi_obstacle(grid, split)):
        raise InputError(f"solver.fft is 'library', which {obstacle}. Use 'native'.")


def missing_mpi_module() -> str | None:
    return None if _is_installed("mpi4py") else "mpi4py"


@cache
def _is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None
