"""Conjugate gradients on the forces with which the walls hold the fluid back.

The fluid fills the whole cell, and a uniform force f drives it. The walls' forces λ have the mean f, and leave the
velocity u = U − G λ. They make u = λ / drag, which is zero in a wall. Of all such λ they have the least energy
λ · (G + 1 / drag) λ, which is f · U. So the permeability falls towards its limit from above.

The preconditioner is a Laplacian over the points that hold the fluid, with nothing held at their boundary. It is to G
what the walls' share of the dissipation is to all of it, on any grid and at any size of the cell.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Floats, Reals, region_shape
from ..backend.fft.padded import Ghosts
from ..backend.fft.transform import Transform
from ..backend.field_kernels import combine
from ..errors import ConvergenceError
from ..iterations.base import Iterate, LoadCase, State
from ..iterations.singular_error import SingularError
from .force_kernels import SELF, descend, precondition
from .stokeslet import Stokeslet
from .walls import Walls

# Particles that touch no other are moved by this term alone. It is in multiples of (surface / volume)² of the walls.
_MASS = 0.5
# A residual below the root of this is rounding.
_BALANCED = 1e-28


class WallForces:
    """`held_axis` is that of the load between plates. Lengths are in the voxel's longest side."""

    def __init__(self, walls: Walls, transform: Transform, held_axis: int | None) -> None:
        self.transform, self.held_axis, self.steps = transform, held_axis, walls.steps
        self._stokeslet, self._ghosts = Stokeslet(transform, walls.steps), Ghosts(transform.decomposition)
        self._padded_holds = self._new_padded()
        self.holds = self._ghosts.without(self._padded_holds[1:-1])
        links = self._fill_holds(walls)
        self._fill_ghosts(self._padded_holds)
        *held, links = transform.decomposition.means(np.r_[self.holds.sum(axis=(0, 2), dtype=float), links])
        self._held = np.array(held)
        self._has_mean = np.full(len(held), True) if held_axis is None else np.arange(len(held)) == held_axis
        if not self._held[self._has_mean].all():
            axis = "xyz"[int(np.flatnonzero(self._has_mean & (self._held == 0))[0])]
            raise ConvergenceError(
                f"no wall on this grid resists a flow along {axis}, so the permeability is infinite. Use a finer grid."
            )
        mass = _MASS * (2 / 3 * links / self._held.sum()) ** 2 or 1.0
        self._geometry = self._ghosts.lines, self._ghosts.nz, np.r_[1 / walls.steps**2, mass]

    def iterates(self, load_case: LoadCase) -> Iterator[Iterate]:
        """The unknown is the forces."""
        load, transform, means = load_case.load, self.transform, self.transform.decomposition.means
        padded, direction = self._new_padded(), transform.new_field()
        forces = transform.new_field() if load_case.keep_field else None
        fields = {"residual": self._ghosts.without(padded[1:-1]), "direction": direction}
        fields |= {} if forces is None else {"forces": forces}

        def preconditioned(block: slice, keep: float | None) -> float:
            around, constants = slice(block.start, block.stop + 2), {"turns": keep is not None, "size": len(load)}
            arrays = padded[around], self._padded_holds[around], direction[block]
            return precondition(*arrays, keep or 0.0, -velocity, self._geometry, **constants)

        def convolve(slip: float) -> list[float]:
            """Once the transform has the direction, return its energy and the mean square of its pressure."""
            self._stokeslet.pressures[:] = 0
            energy = sum(self._stokeslet.multiply(index, tile) for index, tile in enumerate(transform.tiles()))
            return means(np.r_[energy + slip, self._stokeslet.pressures]).tolist()

        def advance(step: float) -> Floats:
            """Return the mean velocity that leaves the least residual."""
            sums = np.zeros(len(load))
            for block in transform.blocks:
                arrays = padded[1:-1][block], self._padded_holds[1:-1][block], direction[block]
                descend(*arrays, transform.backward(block), step, sums)
                if forces is not None:
                    combine(forces[block], 1.0, direction[block], step)
            return -np.divide(means(sums), self._held, out=np.zeros_like(sums), where=self._has_mean)

        def measure() -> float:
            self._fill_ghosts(padded)
            return float(means(np.array([sum(preconditioned(block, None) for block in transform.blocks)]))[0])

        def state() -> State:
            return State(
                fields,
                {
                    "scalars": [first, keep, rounded],
                    "means": [velocity.tolist(), response.tolist()],
                    "error": estimate.state(),
                },
            )

        def unknown() -> Reals | None:
            return forces

        if (saved := load_case.restore(fields)) is None:
            np.multiply(
                self.holds,
                np.divide(load, self._held, out=np.zeros_like(load), where=self._has_mean)[:, None],
                out=direction,
            )
            for block in transform.blocks:
                transform.forward(block, direction[block])
            # Most of the forces only hold a pressure. The velocity is what is left, with the rounding errors of that.
            rounded = sum(convolve(0.0))
            response = velocity = advance(1.0)
            first, keep = float(load @ response), 0.0
        else:
            (first, keep, rounded), (velocity, response) = saved["scalars"], np.array(saved["means"])
        rho = measure()
        estimate = SingularError(rho, load, saved and saved["error"], is_steady=True)
        scale = max(first, SELF) ** 2 * self._geometry[2][-1] * self._held.sum()

        while rho > _BALANCED * scale:
            slip = 0.0
            for block in transform.blocks:
                slip += preconditioned(block, keep)
                transform.forward(block, direction[block])
            curvature, pressures = convolve(slip)
            step = float(transform.dtype(rho / curvature)) if curvature else math.nan
            before, rounded = response, rounded + step * step * pressures
            velocity = advance(step)
            # Along the load, the energy is the same in theory, and does not mind if rounding spoils the conjugacy.
            response = velocity + load * (load @ (before - velocity) - step * rho) / (load @ load)
            next_rho = measure()
            error = estimate.after_step(step, next_rho, before - response)
            keep, rho = next_rho / rho, next_rho
            yield Iterate(response, error, math.sqrt(abs(rho) / scale), state, unknown, rounded)
        yield Iterate(response, estimate.drift, 0.0, state, unknown, rounded)

    def velocities(self, state: State) -> Reals:
        """Return those of a solve that keeps its forces. They take the direction's place, which ends the iteration."""
        fields, mean = state.fields, np.array(state.numbers["means"][0])
        velocities = fields["direction"]
        for x, (residual, forces, holds) in enumerate(
            zip(fields["residual"], fields["forces"], self.holds, strict=True)
        ):
            slip = SELF * (np.divide(forces, holds, out=np.zeros_like(forces), where=holds > 0) - forces)
            velocities[x] = np.where(holds < 1, residual + slip + mean[:, None], 0)
        return velocities

    def _new_padded(self) -> Reals:
        return self._ghosts.new_planes(
            self.transform.field_shape[0] + 2, self.transform.components, self.transform.dtype
        )

    def _fill_ghosts(self, padded: Reals) -> None:
        self._ghosts.fill_lines(padded[1:-1])
        self._ghosts.fill_planes(padded, True)

    def _fill_holds(self, walls: Walls) -> float:
        """Return how much they change from point to point, which measures the walls' surface."""
        decomposition, (along_x, *plane) = self.transform.decomposition, self.transform.decomposition.region
        spans = [slice(along_x.start + block.start, along_x.start + block.stop) for block in self.transform.blocks]
        for block, planes, whole in zip(self.transform.blocks, spans, walls.drags(spans), strict=True):
            drag = whole[:, :, *plane]
            if self.held_axis is not None:
                self._end_at_the_faces(drag, (planes, *plane), walls.shape)
            self.holds[block] = (1 - 1 / (1 + SELF * drag)).reshape(*drag.shape[:2], -1).swapaxes(0, 1)
        links, shape = 0.0, region_shape(decomposition.region)
        for component in self.holds.swapaxes(0, 1):
            own = component.reshape(shape)
            for axis, step in enumerate(walls.steps):
                change = decomposition.neighbours(own, axis, 1)
                links += float(np.abs(np.subtract(change, own, out=change), out=change).sum(dtype=float)) / step
        return links

    def _end_at_the_faces(self, drag: Floats, region: tuple[slice, ...], shape: tuple[int, ...]) -> None:
        """A point on a plate has half a voxel. One on a sealed side is held by the waves, and none lies beyond."""
        for component, own in enumerate(drag):
            for axis, (span, count) in enumerate(zip(region, shape, strict=True)):
                layers, places = np.moveaxis(own, axis, 0), np.r_[span]
                if axis != component:
                    layers[places == count] = 0
                elif axis == self.held_axis:
                    layers[places % count == 0] /= 2
                else:
                    layers[places % count == 0] = 0
