"""A user's `Law` in a block of voxels.

Its stress cannot be solved for in series with an elastic solid. So it takes the strain at which it has the voxel's
elastic stiffness in shear, which is exact beside a rigid solid.
"""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Reals
from ..errors import InputError
from ..materials import Law
from ..materials.hardening import SOFTENING
from ..materials.inelastic import LawState
from ..physics import Physics
from ..physics.elasticity import Elasticity
from ..tensors.tables import packed
from .composite import LAW, SHARE, SHEAR, WEIGHT, Entries

_IN_PLANE, _ACROSS = [0, 1, 5], [2, 3, 4]
_MOST_TURNS, _ROUNDING = 30, 1e-12
# Shares of the elastic stiffness, which an inexact tangent may have.
_ASKEW, _NEGATIVE = 1e-4, 1e-6


class OwnLaw:
    def __init__(self, law: Law, unit: float, physics: Physics) -> None:
        self._law, self._unit, self._physics = law, unit, physics
        self._shapes = {name: values.shape[1:] for name, values in law.initial_state(1).items()}
        *starts, self.state_size = accumulate(map(math.prod, self._shapes.values()), initial=0)
        self.places = dict(zip(self._shapes, starts, strict=True))
        self._shear = 2 * float(Elasticity(3).isotropic_part(law.voigt)["shear_modulus"]) / unit

    def start(self, state: Floats, is_own: NDArray[np.bool_]) -> None:
        state.swapaxes(1, 2)[is_own, : self.state_size] = self._flat(self._law.initial_state(1), 1)

    def add(
        self,
        arrays: tuple[Floats, Floats, Reals, Floats],
        index: NDArray[Any],
        entries: Entries,
        phase: int,
        dt: float,
        temperature: float,
        *,
        commits: bool,
    ) -> None:
        """Add to the stress, and set the tangent. `arrays` are the strain, those two and the state."""
        strain, stress, tangent, state = (array.swapaxes(1, 2) for array in arrays)
        if not (is_own := entries.solids[index, LAW] == phase).any():
            return
        solids, total = entries.solids[own := index[is_own]], np.zeros((is_own.sum(), 6))
        kept = list(range(6)) if self._physics.dimension == 3 else _IN_PLANE
        total[:, kept] = strain[is_own]
        if len(entries.expansions):
            total -= temperature * entries.expansions[own, :6]
        gain = np.where(solids[:, SHARE] < 1, solids[:, SHEAR] / self._shear, 1)[:, None]
        rows = state[is_own]
        old = {
            name: rows[:, at : at + math.prod(shape)].reshape(len(rows), *shape)
            for (name, shape), at in zip(self._shapes.items(), self.places.values(), strict=True)
        }
        found, new, slopes = self._update(gain * total, old, dt, temperature)
        weights = solids[:, WEIGHT, None] / self._unit
        stress[is_own] += weights * found[:, kept]
        slopes = slopes[:, kept][:, :, kept]
        tangent[is_own] = weights * gain * packed(slopes)
        if commits:
            self._require_stable(slopes)
            state[is_own, : self.state_size] = self._flat(new, len(rows))

    def _update(
        self, strain: Floats, state: LawState, dt: float, temperature: float
    ) -> tuple[Floats, LawState, Floats]:
        """In plane stress, Newton's method finds the strains across the sheet. Where it fails, the stress is NaN."""
        for _ in range(_MOST_TURNS):
            stress, new, tangent = self._law.update(strain, state, dt, temperature)
            if self._physics.plane != "stress":
                return stress, new, tangent
            inverse = np.linalg.inv(tangent[:, _ACROSS][:, :, _ACROSS] + _ROUNDING * self._unit * np.eye(3))
            if not np.abs(stress[:, _ACROSS]).max() > _ROUNDING * self._unit * np.abs(strain).max():
                return stress, new, tangent - tangent[:, :, _ACROSS] @ inverse @ tangent[:, _ACROSS]
            strain[:, _ACROSS] -= np.einsum("pij,pj->pi", inverse, stress[:, _ACROSS])
        return np.nan * stress, new, tangent

    def _flat(self, state: LawState, count: int) -> Floats:
        return np.hstack([np.empty((count, 0)), *(values.reshape(count, -1) for values in state.values())])

    def _require_stable(self, tangents: Floats) -> None:
        size = np.abs(self._law.mandel).max()
        if np.abs(tangents - tangents.swapaxes(1, 2)).max() > _ASKEW * size:
            raise InputError(f"the tangent of the law {self._law.name} is not symmetric. Its flow must be associated.")
        try:
            np.linalg.cholesky(tangents + _NEGATIVE * size * np.eye(tangents.shape[1]))
        except np.linalg.LinAlgError:
            raise InputError(
                f"the tangent of the law {self._law.name} has a negative eigenvalue. {SOFTENING}."
            ) from None
