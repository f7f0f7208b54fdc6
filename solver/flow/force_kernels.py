"""The passes of `WallForces` over a block of planes.

A point's `hold` is 1 in a wall, 0 where no force acts, and in between where it has a drag: 1 / (1 + 1 / (drag · SELF)).
"""

from functools import partial
from typing import Any

from ..backend.simd import Array, Int, Sum, Variable, Vector, loop, sweep, vector_kernel
from ..green.stencils import wrapped

SELF = 0.17
"""About the velocity that a unit force gives its own point."""


def _slip(force: Vector, hold: Vector) -> Vector:
    """Return force / drag."""
    return SELF * (force * hold.reciprocal_or_zero() - force)


@vector_kernel
def descend(residual: Array, holds: Array, direction: Array, velocity: Array, step: Vector, sums: Array) -> None:
    """Take `step` times the direction's velocity and slip from the residual. Add each component's Σ hold · residual."""
    for component in loop(direction.shape[1]):
        total = Sum()
        for x in loop(direction.shape[0]):
            own = residual[x, component]
            for voxel in sweep(direction.shape[2]):
                hold, force = holds[x, component].load(voxel), direction[x, component].load(voxel)
                value = own.load(voxel) - step * (velocity[x, component].load(voxel) + _slip(force, hold))
                own.store(voxel, value)
                total.add(hold * value)
        total.add_to(sums[component], 0)


@vector_kernel
def precondition(
    residual: Array,
    holds: Array,
    direction: Array,
    keep: Vector,
    means: Array,
    geometry: Any,
    *,
    turns: bool,
    size: int,
) -> Sum:
    """With M the preconditioner and r the residual less its `means`, return r · M r.

    If it `turns`, set direction = keep · direction + M r, and return the energy of its slip. `residual` and `holds`
    have a plane before the block and one after it.
    """
    (lines, nz, factors), total = geometry, Sum()
    shifts = [(0, dx, 0, 0) for dx in (-1, 1)] + [(size - 1, 0, 0, dz) for dz in (-1, 1)]
    shifts += [(1, 0, dy, 0) for dy in (-1, 1) if size == 3]
    for x in loop(direction.shape[0]):
        for component in loop(direction.shape[1]):
            for y in loop(lines.shape[0] - 2):
                starts, of_line = [lines.integer(y + step) for step in range(3)], Variable()
                line = partial(_line, x, component, starts)
                for z in sweep(nz, ends_in_tail=True):
                    value, hold = line(residual, 0, 0).load(z), line(holds, 0, 0).load(z)
                    excess = value - means.number(component)
                    pull = factors.number(size) * excess
                    for axis, dx, dy, dz in shifts:
                        other, its_hold = (wrapped(line(field, dx, dy), z, dz, nz) for field in (residual, holds))
                        pull += factors.number(axis) * its_hold * (value - other)
                    if turns:
                        force = keep * direction[x, component].load(y * nz + z) + hold * pull
                        direction[x, component].store(y * nz + z, force)
                        of_line.add(force * _slip(force, hold))
                    else:
                        of_line.add(hold * pull * excess)
                total.add(of_line.value)
    return total


def _line(x: Int, component: Int, starts: list[Int], field: Array, dx: int, dy: int) -> Array:
    return field[x + 1 + dx, component].shifted(starts[dy + 1])
