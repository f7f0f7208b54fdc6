"""Rigid voxels in an iteration on displacements, where a very stiff material stands in for them."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Reals
from ..errors import ConvergenceError
from ..iterations.reference_problem import ReferenceProblem
from ..scheme.composition import Composition
from ..tensors.base import VoxelTensors
from ..tensors.tables import relative_spectrum

_OVER_THE_STIFFEST = 100
_STIFFEST_OF_LOWER_SIDE = 2000
# The mean gradients miss the energy of the other modes.
_MARGIN = 2
_SPANNING_SHARE = 0.1
# A tighter tolerance is met as far as the stand-in allows.
_ALLOWANCE = 5e-5


@dataclass(frozen=True)
class StandIn:
    ratio: float
    """Its stiffness, in multiples of A0."""

    @classmethod
    def for_lower_side(cls, composition: Composition, reference: Floats) -> "StandIn":
        """A softer particle keeps a lower side low. Stiffer ones than this would take thousands of iterations."""
        return cls(_STIFFEST_OF_LOWER_SIDE * float(relative_spectrum(composition.host[None], reference)[0].max()))

    @classmethod
    def of(cls, composition: Composition, reference: Floats) -> "StandIn":
        ratios = relative_spectrum(composition.physics.matrices(composition.solids), reference)[0]
        host = np.clip(
            relative_spectrum(composition.host[None], reference)[0].max(), ratios.max(axis=1).min(), ratios.max()
        )
        return cls(float(max(composition.rigid_stand_in * host, _OVER_THE_STIFFEST * ratios.max())))

    def replace_rigid(self, stiffness: VoxelTensors, reference: Floats) -> VoxelTensors:
        return stiffness.functions(reference, (lambda ratio, _: np.minimum(ratio, self.ratio), 1))[0]

    def error(
        self, problem: ReferenceProblem, stiffness: VoxelTensors, gradient: Reals, energy: float, allowed: float
    ) -> float:
        """Return the share of `energy` that the stand-in holds. To first order, that is what its give costs A*."""
        (own,) = stiffness.functions(problem.reference, (lambda ratio, _: ratio * (ratio > self.ratio / 2), 1))
        share = _MARGIN * problem.decomposition.means(np.array([own.energy(slice(None), gradient)]))[0] / energy
        if share > _SPANNING_SHARE:
            raise ConvergenceError("the rigid voxels carry the load.")
        if share > max(allowed, _ALLOWANCE):
            raise ConvergenceError(f"the stand-in for rigid voxels leaves an error of {share:.2g}. Raise tolerance.")
        return float(share)
