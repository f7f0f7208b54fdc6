"""The corrector problem of one microstructure on one grid, ready to be solved for any load."""

from __future__ import annotations

import math
import platform
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from .arrays import Floats, region_shape
from .fft.decomposition import Decomposition
from .geometry.base import Voxels
from .green import GREEN_OPERATORS
from .iterations import METHODS
from .iterations.base import Watcher
from .iterations.stopping import StoppingRule, relative_error
from .materials import Material
from .memory import machine_bytes, require_memory, solve_bytes
from .mixing import MIXING_RULES
from .options import Options
from .physics import Physics
from .system import System

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# How many fractions are asked of the microstructure at once.
_FRACTIONS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Solution:
    """The answer to one load, in Voigt form."""

    response: Floats
    """A* p: the mean stress or flux."""
    iterations: int
    error: float
    """The estimated error of `response`, relative to its largest entry."""
    polarization: Floats | None
    """This rank's region of τ, as [component, x, y(, z)], if it was asked for."""


class Cell:
    """Holds the voxels' materials and the FFT plans. Every rank of `comm` makes it and calls it alike."""

    def __init__(
        self,
        voxels: Voxels,
        phases: Sequence[Material],
        physics: Physics,
        options: Options,
        comm: Intracomm | None = None,
    ) -> None:
        self._physics, self._options = physics, options
        self._decomposition = Decomposition(voxels.shape, comm)
        self.region = self._decomposition.region
        reference = physics.eigenvalues(options.reference)
        # A power of two near A0, so that no unit over- or underflows and scaling costs no accuracy.
        self._unit = 2.0 ** math.frexp(reference[0])[1]
        try:
            self._require_memory()
            eigenvalues = np.array([physics.eigenvalues(phase) for phase in phases])
            compliance = self._mix(voxels, eigenvalues / self._unit, reference / self._unit)
            green = GREEN_OPERATORS[options.green]
            self.system = System(
                self._decomposition, physics, compliance, reference / self._unit, voxels.voxel_size, green
            )
        except BaseException:
            self._decomposition.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._decomposition.close()

    def solve_unit_load(self, component: str, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        """Solve for the column `component` of the Voigt matrix."""
        load = np.array([name == component for name in self._physics.components], dtype=float)
        return self.solve(load, keep_field=keep_field, watcher=watcher)

    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        """Solve for a mean gradient, or a mean strain with engineering shears: A* p = A0 p + mean τ."""
        physics, weights = self._physics, self._physics.mandel_weights
        p = load / weights
        field = self.system.new_field() if keep_field else None
        uniform = self.system.uniform_compliance
        if uniform is not None or not p.any():
            # Γ maps a constant to zero, so τ is the constant D⁻¹ p.
            mean = p if uniform is None else physics.matrix(1 / uniform) @ p
            iterations, error = 0, 0.0
            if field is not None:
                field += mean[:, None]
        else:
            mean, iterations, error = self._iterate(p, field, watcher)
        if field is not None:
            field *= (self._unit / weights)[:, None]
            planes, *plane_shape = region_shape(self.region)
            field = field.reshape(planes, len(p), *plane_shape).swapaxes(0, 1)
        return Solution(self._response(p, mean) * self._unit, iterations, error, field)

    def _response(self, p: Floats, mean_polarization: Floats) -> Floats:
        physics = self._physics
        return (physics.matrix(self.system.reference) @ p + mean_polarization) / physics.mandel_weights

    def _iterate(self, p: Floats, field: Floats | None, watcher: Watcher | None) -> tuple[Floats, int, float]:
        """Return mean τ, the number of iterations and the relative error, once the stopping rule is met."""
        options = self._options
        rule = StoppingRule(options.tolerance, options.residual, options.max_iterations)
        count = 0

        def restore(fields: dict[str, Floats]) -> dict[str, Any] | None:
            nonlocal count
            count, numbers = (watcher and watcher.restore(fields)) or (0, None)
            return numbers

        for iterate in METHODS[options.method](self.system, p, options.precondition, field, restore):
            count += 1
            largest = float(np.abs(self._response(p, iterate.mean_polarization)).max())
            if rule.is_met(count, iterate, largest):
                break
            if watcher is not None:
                watcher.after_iteration(count, relative_error(iterate, largest), iterate.state)
        return iterate.mean_polarization, count, relative_error(iterate, largest)

    def _require_memory(self) -> None:
        decomposition = self._decomposition
        shape, ranks = decomposition.shape, decomposition.ranks
        total = solve_bytes(self._physics, shape, keep_field=False, distributed=ranks > 1)
        # Every rank checks every node, so that all of them raise or none does.
        nodes = decomposition.gather((platform.node(), machine_bytes()))
        for node in sorted(set(nodes)):
            require_memory(shape, total * nodes.count(node) // ranks, node[1])

    def _mix(self, voxels: Voxels, phases: Floats, reference: Floats) -> Floats:
        """Return (A_β − A0)⁻¹ on this rank's region, as [x, eigenvalue, voxel of the plane]."""
        along_x, *plane = self.region
        planes, plane_voxels = along_x.stop - along_x.start, math.prod(region_shape(tuple(plane)))
        compliance = np.empty((planes, len(reference), plane_voxels))
        step = max(1, _FRACTIONS_AT_ONCE // (len(phases) * plane_voxels))
        for start in range(0, planes, step):
            stop = min(start + step, planes)
            fractions = voxels.fractions((slice(along_x.start + start, along_x.start + stop), *plane))
            mixed = MIXING_RULES[self._options.mixing](fractions, phases, reference)
            compliance[start:stop] = mixed.reshape(len(reference), -1, plane_voxels).swapaxes(0, 1)
        return compliance
