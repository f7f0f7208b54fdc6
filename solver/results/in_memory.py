"""Solving a cell for a caller in this process, who keeps its fields."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Region
from ..backend.machine import machine_bytes, require_memory
from ..backend.parallel.decomposition import Decomposition
from ..backend.parallel.thread_ranks import on_threads
from ..cell.on_grid import GriddedCell
from ..cell.solution import FIELD_NAMES, LoadFields
from ..local.points import RankStresses
from ..local.stresses import Stresses, require_phases
from ..scheme.options import TOLERANCE, Options
from ..studies import Studies
from ..studies.base import Cases, Joint
from ..studies.solving import Host, Solved, solve_studies
from .fields import Fields, PhaseMean
from .loads import Superposition

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm


class InMemory(Host):
    """Keeps one rank's or one thread's part of the fields."""

    def __init__(self, comm: Comm | None) -> None:
        self.comm, self.fields = comm, dict[str, Fields]()
        self.held: tuple[RankStresses, Decomposition] | None = None

    def hold(self, cell: Joint) -> None:
        self.held = cell.rank_stresses(), cell.maker.problem.decomposition

    def keep(self, load: str, region: Region, fields: LoadFields) -> None:
        lazy = fields.cached()
        means = {phase: PhaseMean(*values) for phase, values in lazy.phase_means().items()}
        arrays: dict[str, Any] = {name: lazy.field(name) for name in FIELD_NAMES}
        self.fields[load] = Fields(**arrays, region=region, phase_means=means)


def joined(hosts: Sequence[InMemory]) -> dict[str, Fields]:
    """Take the threads' slabs out of their hosts, and put them together."""
    if len(hosts) == 1:
        return hosts[0].fields
    whole = {}
    for load in list(hosts[0].fields):
        first, *_, last = slabs = [host.fields.pop(load) for host in hosts]
        arrays: dict[str, Any] = {
            name: np.concatenate([getattr(slab, name) for slab in slabs], axis=1) for name in FIELD_NAMES
        }
        region = (slice(0, last.region[0].stop), *first.region[1:])
        whole[load] = Fields(**arrays, region=region, phase_means=first.phase_means)
    return whole


def solve_in_memory(
    studies: Studies, cases: Cases, threads: int, comm: Comm | None
) -> tuple[dict[str, Solved], list[InMemory]]:
    def on_rank(own: Comm | None) -> tuple[dict[str, Solved], InMemory]:
        return solve_studies(studies, cases, host := InMemory(own)), host

    size = len(studies.physics.components)
    numbers = bool(cases.kept) * (3 * size + studies.physics.unknowns) + bool(cases.holds or studies.joint) * size
    if numbers and comm is None:
        require_memory(cases.shape, 8 * numbers * (len(cases.loads) + 1) * math.prod(cases.shape), machine_bytes())
    found = [on_rank(comm)] if threads == 1 else on_threads(min(threads, cases.shape[0]), on_rank)
    return found[0][0], [host for _, host in found]


@dataclass(eq=False)
class HeldStresses:
    """Returns those of a result. If its solves have left no strains, they are repeated once."""

    cell: GriddedCell
    options: Options
    loads: Superposition
    held: list[tuple[RankStresses, Decomposition]]
    threads: int
    comm: Comm | None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"held": [], "comm": None}

    def __call__(self) -> Stresses:
        composition, voxels, gradients = self.cell.composition, self.cell.voxel_materials, self.loads.asked.gradients
        require_phases(composition)
        if not self.held:
            options = replace(self.options, bracket=False, tolerance=min(self.options.tolerance, TOLERANCE))
            studies = Studies(composition.physics, voxels.phases, composition.conditions, {}, has_bracket=False)
            cases = Cases(lambda: voxels, voxels.shape, composition, options, gradients, holds=True)
            self.held = [host.held for host in solve_in_memory(studies, cases, self.threads, self.comm)[1] if host.held]
        parts, ranks = (
            [own for own, _ in self.held],
            self.held[0][1] if self.comm else Decomposition(voxels.shape, None),
        )
        sizes = {load: float(np.abs(gradient).max()) for load, gradient in gradients.items()}
        return Stresses(parts, ranks, composition.physics, composition.materials, self.loads.factors, sizes)
