"""Pushing overlapping spheres apart, by damped dynamics (FIRE) of springs between them."""

import math

import numpy as np

from ..arrays import Floats
from ..jit import exact_kernel
from .cell_list import CellList, cell_list, cell_of, fill, nearest_image, sort_by_cell, wrap

# The springs reach a little beyond contact, so the last overlap ends after finitely many steps.
_REACH = 1.002
# For springs of stiffness 1 and masses of 1.
_LONGEST_STEP = 0.6


def separate(points: Floats, dimension: int, diameter: float, steps: int) -> bool:
    """Move `points` until none are closer than `diameter`. Return False if they jam or the steps run out."""
    cells = cell_list(len(points), dimension, diameter * _REACH)
    sort_by_cell(cells, points)
    return _relax(points, cells, diameter, steps)


@exact_kernel
def _relax(points: Floats, cells: CellList, diameter: float, steps: int) -> bool:
    forces, velocities = np.zeros_like(points), np.zeros_like(points)
    force, velocity, position = forces.reshape(-1), velocities.reshape(-1), points.reshape(-1)
    time_step, steering, downhill = 0.2, 0.1, 0
    for _ in range(steps):
        if _spring_forces(points, cells, diameter * _REACH, forces) > diameter:
            return True
        power = speed = strength = 0.0
        for index in range(len(force)):
            power += force[index] * velocity[index]
            speed += velocity[index] ** 2
            strength += force[index] ** 2
        if strength < (1e-9 * diameter) ** 2:
            return False
        keep, turn = 1 - steering, steering * math.sqrt(speed / strength)
        downhill += 1
        if power < 0:
            time_step, steering, downhill, keep, turn = time_step / 2, 0.1, 0, 0.0, 0.0
        elif downhill > 5:
            time_step, steering = min(1.1 * time_step, _LONGEST_STEP), 0.99 * steering
        for index in range(len(force)):
            velocity[index] = keep * velocity[index] + (turn + time_step) * force[index]
            position[index] = wrap(position[index] + time_step * velocity[index])
    return False


@exact_kernel
def _spring_forces(points: Floats, cells: CellList, reach: float, forces: Floats) -> float:
    """Set the forces, and return the least distance between two spheres, or `reach` if that is less."""
    fill(cells, points)
    per_axis, neighbours, first, following = cells
    forces[:] = 0.0
    least = reach
    for sphere in range(len(points)):
        x, y, z = points[sphere, 0], points[sphere, 1], points[sphere, 2]
        cell = cell_of(per_axis, x, y, z)
        for neighbour in range(neighbours.shape[1]):
            other = first[neighbours[cell, neighbour]]
            # Chains descend, so this meets each pair once.
            while other > sphere:
                dx = nearest_image(x - points[other, 0])
                dy = nearest_image(y - points[other, 1])
                dz = nearest_image(z - points[other, 2])
                squared = dx * dx + dy * dy + dz * dz
                if squared < reach * reach:
                    distance = math.sqrt(squared)
                    least = min(least, distance)
                    push = (reach - distance) / max(distance, 1e-300)
                    for axis, offset in enumerate((dx, dy, dz)):
                        forces[sphere, axis] += push * offset
                        forces[other, axis] -= push * offset
                other = following[other]
    return least
