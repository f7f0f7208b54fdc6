"""Moving and turning particles until none overlap, while their orientation tensor is held.

The energy is that of springs in the gaps, with a penalty on the tensor. Its minimum is found by the inertial
relaxation (FIRE) that spheres use too. Lengths are in diameters.
"""

import math
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from .contacts import spring_energy
from .directions import principal_space, tensor_of, unit
from .neighbours import near_pairs

TENSOR_TOLERANCE = 5e-3
# The springs reach a little further than the gap, so the last overlap ends after finitely many steps.
_EXTRA_REACH = 0.02
# Pairs are listed again when a particle may have moved by half of this.
_SKIN = 1.0
_LONGEST_STEP, _LONGEST_MOVE = 0.4, 0.3
# They have jammed if the energy has not fallen to this share in so many steps.
_PROGRESS, _PATIENCE = 0.8, 300
# With more energy per particle than this, they are far from any way out, and fewer steps show it.
_CRUSHED, _PATIENCE_IF_CRUSHED = 2e-3, 50


@dataclass
class Relaxation:
    lengths: Floats
    weights: Floats
    tensor: Floats
    side: float
    is_capsule: bool
    gap: float

    def separated(self, centers: Floats, axes: Floats) -> tuple[Floats, Floats] | None:
        """Return the centers and the axes [particle, axis] without overlaps, or None if they jam."""
        dimension, padding = centers.shape[1], [(0, 0), (0, 3 - centers.shape[1])]
        # An axis is scaled so that a step in it moves the particle as much as one in its center.
        self._arms = np.maximum(self.lengths, 1)[:, None] / math.sqrt(12)
        self._listed: Floats | None = None
        self._dimension, self._turns = dimension, len(principal_space(self.tensor)[0]) > 1
        state = np.array([np.pad(centers, padding), np.pad(axes, padding) * self._arms])
        velocity, time_step, steering, downhill = np.zeros_like(state), 0.1, 0.1, 0
        best, idle = math.inf, 0
        while idle < (_PATIENCE_IF_CRUSHED if _CRUSHED * len(centers) < best < math.inf else _PATIENCE):
            energy, force, is_done = self._forces(state)
            if is_done:
                return state[0, :, :dimension] % self.side % self.side, unit(state[1, :, :dimension])
            best, idle = (energy, 0) if energy < _PROGRESS * best else (best, idle + 1)
            downhill += 1
            if np.sum(force * velocity) < 0:
                time_step, steering, downhill, velocity = time_step / 2, 0.1, 0, 0 * velocity
            elif downhill > 5:
                time_step, steering = min(1.1 * time_step, _LONGEST_STEP), 0.99 * steering
            turn = steering * math.sqrt(np.sum(velocity**2) / max(np.sum(force**2), 1e-300))
            velocity = (1 - steering) * velocity + (turn + time_step) * force
            state += (time_step * velocity).clip(-_LONGEST_MOVE, _LONGEST_MOVE)
            state[1] = unit(state[1]) * self._arms
        return None

    def _forces(self, state: Floats) -> tuple[float, Floats, bool]:
        """Return the energy, minus its gradient, and whether the state will do."""
        centers, axes, dimension = state[0], state[1] / self._arms, self._dimension
        reach = self.gap + _EXTRA_REACH * min(1, self.lengths.min())
        if self._listed is None or self._movement(state - self._listed) > _SKIN / 2:
            self._pairs = near_pairs(centers, axes, self.lengths, self.side, dimension, reach + _SKIN)
            self._listed = state.copy()
        gradient = np.zeros_like(state)
        energy, least = spring_energy(
            gradient[0],
            gradient[1],
            self._pairs,
            centers,
            axes,
            self.lengths,
            self.side,
            self.is_capsule,
            dimension == 2,
            reach,
        )
        own, by_axis = axes[:, :dimension], gradient[1, :, :dimension]
        excess = tensor_of(own, self.weights) - self.tensor
        stiffness = 1 / np.sum((self.weights / self._arms[:, 0]) ** 2)
        by_axis += 2 * stiffness * self.weights[:, None] * (own @ excess)
        # Parallel particles stay so. Those in a plane must tilt a little to get past each other.
        by_axis[:] = (by_axis - own * np.sum(by_axis * own, axis=1, keepdims=True)) * self._turns
        gradient[1] /= self._arms
        is_done = least > self.gap and np.abs(excess).max() < TENSOR_TOLERANCE
        return energy + stiffness * np.sum(excess**2) / 2, -gradient, bool(is_done)

    @staticmethod
    def _movement(change: Floats) -> float:
        """Return how far any point of a particle has moved at the most."""
        center, axis = np.linalg.norm(change, axis=2)
        return float(np.max(center + math.sqrt(3) * axis))
