"""One of Newton's linear systems, by conjugate gradients.

Its unknowns are the displacement and those mean strains whose stress is given. The preconditioner is a uniform solid.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..backend.fft.transform import Transform
from ..backend.field_kernels import combine
from ..backend.simd import aligned_zeros
from ..green.acoustic import AcousticInverse
from ..green.base import OperatorInputs
from ..green.differences import Differences
from ..green.finite_element import integrated_moments
from ..green.rotated import corner_moments
from ..iterations.displacement_steps import descend
from ..laws.tangents import Tangents


class Linearized:
    def __init__(self, inputs: OperatorInputs, differences: Differences, tangents: Tangents) -> None:
        self._transform: Transform = inputs.transform
        self._differences, self._tangents, self._reference = differences, tangents, inputs.reference
        physics, transform = inputs.physics, inputs.transform
        of_modes = inputs.hourglass * physics.isotropic_eigenvalues(inputs.reference)[0] * physics.projections[0]
        terms = [(inputs.reference - of_modes, corner_moments), (of_modes, integrated_moments)]
        self._inverse = AcousticInverse(inputs, terms)
        self._residual = aligned_zeros(
            (len(transform.frequencies.multiplicity), *transform.tile.shape), transform.dtype
        )
        self.displacement = transform.new_field()
        self._lacking = self.strain = self.stress = np.zeros(len(self._reference))
        """`strain` and `stress` are the changes of the means."""
        self.energy = 0.0
        """Twice that of the correction."""
        self._compliance, self._rho = np.zeros_like(self._reference), 0.0

    def take_forces(self, lacking: Floats, is_free: NDArray[np.bool_]) -> float:
        """Begin with the forces in the transform, and a mean stress that is `lacking`. Return the residual's norm."""
        self._residual[:], self._lacking = 0, lacking * is_free
        self._compliance = (
            np.linalg.pinv(self._reference * np.outer(is_free, is_free)).astype(float) * is_free * is_free[:, None]
        )
        return math.sqrt(abs(self._advance(1.0)))

    def take_load(self, strain: Floats, stress: Floats, is_free: NDArray[np.bool_]) -> tuple[float, Floats]:
        """Begin with changes of the means that are given. Return the norm, and the mean stress of that strain alone."""
        self._differences.planes[:] = 0
        own = self._multiply(strain, lambda block: None)[1]
        return self.take_forces(stress - own, is_free), own

    def iterates(self) -> Iterator[float]:
        """Yield the residual's norm after each step. It ends where the tangent has no stiffness left."""
        transform, planes = self._transform, self._differences.planes
        self.displacement[:] = planes[:] = 0
        direction = self.strain = self.stress = np.zeros(len(self._reference))
        keep = self.energy = 0.0
        while (rho := self._rho) > 0:
            direction = keep * direction + self._compliance @ self._lacking
            energy, stress = self._multiply(
                direction, lambda block, keep=keep: combine(planes[block], keep, transform.backward(block), 1.0)
            )
            if not energy > 0:
                return
            step = float(transform.dtype(rho / energy))
            combine(self.displacement, 1.0, planes, step)
            self.energy += step * rho
            self.strain, self.stress = self.strain + step * direction, self.stress + step * stress
            self._lacking = self._lacking - step * stress
            keep = self._advance(step) / rho
            yield math.sqrt(abs(self._rho))

    def _multiply(self, mean: Floats, update: Callable[..., object]) -> tuple[float, Floats]:
        sums = self._differences.transform_stiffness_product(self._tangents, self._tangents, update, mean=mean)
        means = self._transform.decomposition.means(sums)
        return float(means[0]), means[1:]

    def _advance(self, step: float) -> float:
        rho = 0.0
        for index, tile in enumerate(self._transform.tiles()):
            descend(tile, self._residual[index], step, None)
            rho += self._inverse.multiply(index, tile)
        (rho,) = self._transform.decomposition.means(np.array([rho]))
        self._rho = float(rho + self._lacking @ self._compliance @ self._lacking)
        return self._rho
