"""The permeability of one cell, or of one sample between plates, and its fields."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..arrays import Floats, Reals, RealType, Shape, region_shape
from ..backend.fft.choice import chosen_fft, new_transform
from ..backend.fft.transform import Transform
from ..backend.fft.wave_transform import WaveTransform
from ..backend.fft.waves import waves_of
from ..backend.parallel.collective_property import collective_property
from ..backend.parallel.decomposition import Decomposition
from ..errors import ConvergenceError
from ..flow.drags import FITTED, NARROWED, PLAIN, STEPPED, WIDENED, DragRule
from ..flow.stokeslet import InverseLaplacian
from ..flow.wall_forces import WallForces
from ..flow.walls import walls_of
from ..geometry.connectivity.percolation import ways_through
from ..green.convolution import Convolution
from ..iterations.base import Iterate, LoadCase, Watcher
from ..iterations.stopping import StoppingRule
from ..mixing.voxel_materials import VoxelMaterials
from ..scheme.composition import ClosedAxes, Composition
from ..scheme.options import Options
from ..scheme.precision import NeedsDoubleError, precision_of, restored, state_in, with_rounding
from ..scheme.solve_memory import has_second_spectrum
from .base import CellSolver
from .node_memory import require_node_memory
from .solution import Solution

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm

# The permeability, in voxels squared, against which one that is lost in rounding counts as zero.
_LEAST_PERMEABILITY = 1e-3
_TIGHTEST_IN_SINGLE = 5e-5
_RULES = {"staggered": PLAIN, "staggered-fitted": FITTED, "staggered-narrowed": NARROWED, "staggered-widened": WIDENED}


def drag_rule(green: str, composition: Composition, shape: Shape) -> DragRule:
    """A grid that splits an image's voxels resolves their steps, so its drags are fitted to those."""
    is_split = composition.own_grid not in (None, shape) and not composition.mixed_share(shape)
    return STEPPED if _RULES[green] == FITTED and is_split else _RULES[green]


def flow_type(options: Options) -> RealType:
    """Return the numbers that a solve starts with. Nothing watches the rounding of a residual."""
    suffices = options.residual is None and options.tolerance >= _TIGHTEST_IN_SINGLE
    return np.float32 if suffices and options.precision != "double" else np.float64


def flow_bytes(
    composition: Composition, options: Options, shape: Shape, *, ranks: int, apart: bool, **more: Any
) -> int:
    """The holds, the residual, the direction and the spectrum; and the forces, with any `outputs` made of them."""
    is_copied = has_second_spectrum(shape, ranks, apart or options.fft == "library")
    fields = 4 + is_copied + (3 if more.get("outputs") else composition.conditions.is_scan)
    size = np.dtype(more.get("dtype") or flow_type(options)).itemsize
    return size * len(shape) * fields * math.prod(count + composition.conditions.has_plates for count in shape)


class FlowSolver(CellSolver):
    """A load is minus the mean pressure gradient, at a viscosity of 1. Between plates it is along one axis."""

    def __init__(
        self, voxel_materials: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None = None
    ) -> None:
        self._composition, self._options, self._has_plates = composition, options, composition.conditions.has_plates
        self._rule = drag_rule(options.green, composition, voxel_materials.shape)
        self.voxel_materials, self.length = voxel_materials, float(voxel_materials.voxel_size.max())
        self._walls = walls_of(voxel_materials, self._has_plates, self._rule)
        self.decomposition = Decomposition(voxel_materials.shape, comm, has_far_layer=self._has_plates)
        self.region = self.decomposition.sample_region
        self._method: WallForces | None = None
        self._dtype, self._count = flow_type(options), 0

    @property
    def precision(self) -> str:
        return precision_of(self._dtype)

    def close(self) -> None:
        self.decomposition.close()

    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        # The pressure alone balances a load along axes that the pores do not span.
        size, flows = float(np.abs(load).max()), bool((load * self._is_open).any())
        if not size or not (flows or keep_field):
            still = FlowFields(self, load, flows)
            return Solution(np.zeros_like(load), 0, 0.0, self.precision, still if keep_field else None)
        options, self._count = self._options, 0
        residual = options.residual if flows else options.residual or options.tolerance
        rule = partial(StoppingRule, options.tolerance, residual, options.max_iterations, _LEAST_PERMEABILITY)
        case = LoadCase(load / size, keep_field)
        try:
            iterate = self._iterate(case, rule(), watcher)
        except (NeedsDoubleError, ConvergenceError):
            if self._dtype is np.float64 or self._count >= options.max_iterations:
                raise
            iterate = None
        if iterate is None:
            self._dtype, self._method = np.float64, None
            iterate = self._iterate(case, rule(), watcher)
        largest, method = float(np.abs(iterate.response).max()), self.method_for(load)
        flows = flows and not rule().vanishes(iterate, largest, float(load @ iterate.response))
        response = np.where(self._is_open & flows, iterate.response * size * self.length**2, 0.0)
        fields = FlowFields(self, load, flows, *self._on_faces(method, iterate)) if keep_field else None
        error = rule().relative_error(iterate, largest) if flows else 0.0
        return Solution(response, self._count, error, self.precision, fields)

    def _iterate(self, case: LoadCase, rule: StoppingRule, watcher: Watcher | None) -> Iterate:
        """Return the last iterate."""

        def restore(fields: dict[str, Reals]) -> dict[str, Any] | None:
            count, numbers = restored(watcher, fields, self.precision)
            self._count = max(self._count, count)
            return numbers

        for iterate in self.method_for(case.load).iterates(replace(case, restore=restore)):
            largest = float(np.abs(iterate.response).max())
            if self._dtype is np.float32:
                iterate = with_rounding(iterate, largest, self._options)
            self._count += 1
            if rule.is_met(self._count, iterate, largest):
                break
            if watcher is not None:
                state = partial(state_in, iterate, self.precision)
                watcher.after_iteration(self._count, rule.relative_error(iterate, largest), state)
        return iterate

    def _on_faces(self, method: WallForces, iterate: Iterate) -> tuple[Reals, Reals]:
        """Return the forces per volume and the velocities, as [component, x, y(, z)]."""
        (planes, *plane), unknown = region_shape(self.decomposition.region), iterate.unknown()
        assert unknown is not None
        forces, velocities = (
            own.reshape(planes, -1, *plane).swapaxes(0, 1) for own in (unknown, method.velocities(iterate.state()))
        )
        if (held := method.held_axis) is not None:
            # A point on a plate has half a voxel.
            np.moveaxis(forces[held], held, 0)[self._is_outer(held)] *= 2
        return forces, velocities

    def _is_outer(self, axis: int) -> Any:
        """For each of this rank's layers of faces across an axis, whether it is one of the sample's own two."""
        return np.r_[self.decomposition.region[axis]] % self._walls.shape[axis] == 0

    def method_for(self, load: Floats) -> WallForces:
        held = int(np.abs(load).argmax()) if self._has_plates else None
        if self._method is None or self._method.held_axis != held:
            self._method, shape = None, self._walls.shape
            total = partial(flow_bytes, self._composition, self._options, shape, dtype=self._dtype)
            require_node_memory(self.decomposition, shape, total)
            self._method = WallForces(self._walls, self._transform(held, range(len(load))), held)
        return self._method

    def _transform(self, held: int | None, components: range | list[None]) -> Transform:
        """A component lies on the nodes along its own axis. None is the pressure, at the centers."""
        if held is None:
            fft = chosen_fft(self._options.fft, self.decomposition, self._dtype)
            return new_transform(fft, self.decomposition, len(components), self._dtype)
        waves, axes = [], range(len(self.region))
        for own in components:
            flips = [(axis == held) != (axis == own) for axis in axes]
            waves.append(waves_of(self._walls.shape, [axis == own for axis in axes], flips))
        return WaveTransform(self.decomposition, waves, self._dtype, self._options.fft.replace("auto", "native"))

    @collective_property
    def _is_open(self) -> Any:
        """For each axis, whether the pores span the cell on this grid. With shortcuts, whether they may."""
        composition, axes = self._composition, np.arange(len(self.region))
        through_corners, closed = self._rule.has_shortcuts, composition.closed_axes or ClosedAxes((), ())
        if composition.morphology.is_complete and not composition.mixed_share(self._walls.shape):
            return ~np.isin(axes, closed.through_corners if through_corners else closed.through_faces)
        if (
            composition.own_grid is None
            and not composition.morphology.parts
            and composition.host_size
            and len(axes) == 3
        ):
            return np.full(3, True)
        slabs, is_first = self._walls.slabs(), self.decomposition.position == (0, 0)
        slabs = slabs.bounded() if self._has_plates else slabs
        ways = ways_through(slabs, through_corners=through_corners) if is_first else None
        return self.decomposition.gather(ways)[0].any(axis=0)

    def pressure(self, forces: Reals) -> Reals:
        """Return the fluctuation [x, y(, z)], from the forces [component, x, y(, z)] of the latest load."""
        assert self._method is not None
        decomposition, held = self.decomposition, self._method.held_axis
        divergence, is_wet = np.zeros(forces.shape[1:], self._dtype), np.zeros(forces.shape[1:], bool)
        for axis, (force, holds) in enumerate(zip(forces, self._method.holds.swapaxes(0, 1), strict=True)):
            is_free = holds.reshape(force.shape) < 1
            if held not in (None, axis):
                np.moveaxis(is_free, axis, 0)[self._is_outer(axis)] = False
            divergence += (decomposition.neighbours(force, axis, 1) - force) / self._walls.steps[axis]
            is_wet |= is_free | (decomposition.neighbours(is_free.view(np.uint8), axis, 1) > 0)
        transform = self._transform(held, [None])
        Convolution(transform, InverseLaplacian(transform, self._walls.steps)).apply(
            divergence.reshape(transform.field_shape)
        )
        if held is None:
            total, count = decomposition.sums(np.array([divergence.sum(where=is_wet), is_wet.sum()], dtype=float))
            divergence -= total / max(count, 1)
        return np.multiply(divergence, is_wet * self.length, out=divergence)

    def at_centers(self, faces: Reals, axis: int) -> Reals:
        """Both are [x, y(, z)], of the component along `axis`."""
        centers = self.decomposition.neighbours(faces, axis, 1)
        return np.divide(np.add(centers, faces, out=centers), 2, out=centers)


@dataclass(frozen=True)
class FlowFields:
    solver: FlowSolver
    load: Floats
    flows: bool
    forces: Reals | None = None
    velocities: Reals | None = None
    """Both are on the faces, under a load whose largest entry is 1."""

    def cached(self) -> Self:
        return self

    def phase_means(self) -> dict[Hashable, tuple[Floats, Floats, float]]:
        return {}

    def field(self, name: str) -> Floats:
        values, factors = self.unscaled(name)
        return values * factors

    def unscaled(self, name: str) -> tuple[Reals, Floats]:
        solver, shape = self.solver, region_shape(self.solver.region)
        column, in_sample = (-1, *[1] * len(shape)), (slice(None), *map(slice, shape))
        if name == "gradient":
            return np.broadcast_to(1.0, (len(shape), *shape)), self.load.reshape(column)
        if self.forces is None or self.velocities is None or (name == "flux" and not self.flows):
            return np.broadcast_to(0.0, (1 if name == "corrector" else len(shape), *shape)), np.ones(1).reshape(column)
        size = np.abs(self.load).max()
        if name == "corrector":
            return solver.pressure(self.forces)[None][in_sample], np.reshape(size, column)
        faces, factor = (self.velocities, size * solver.length**2) if name == "flux" else (self.forces, size)
        centers = np.empty(faces.shape)
        for axis, own in enumerate(faces):
            centers[axis] = solver.at_centers(own, axis)
        return centers[in_sample], np.reshape(factor, column)
