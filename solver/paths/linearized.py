"""One of Newton's linear systems, by conjugate gradients.

Its unknowns are the displacement and those mean strains whose stress is given. The preconditioner is a uniform solid.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, Protocol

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
from ..iterations.displacement_steps import Step, descend
from ..laws.tangents import Tangents


def preconditioner(inputs: OperatorInputs) -> AcousticInverse:
    physics = inputs.physics
    of_modes = inputs.hourglass * physics.isotropic_eigenvalues(inputs.reference)[0] * physics.projections[0]
    return AcousticInverse(inputs, [(inputs.reference - of_modes, corner_moments), (of_modes, integrated_moments)])


class Corrections(Protocol):
    """The fields of the system, on either engine. Their ρ lacks the part of the means."""

    displacement: Any

    def take_strain(self, strain: Floats) -> Floats:
        """Give the transform the forces of a uniform strain, and return its mean stress."""

    def take_forces(self) -> float:
        """Begin with those that the transform has. Return ρ."""

    def clear(self) -> None:
        """Forget the direction and the displacement."""

    def iterate(self, rho: float, keep: float, strain: Floats) -> Step:
        """Turn the direction, whose mean is `strain`, and go along it. Without stiffness, the step has no length."""


class VectorCorrections:
    def __init__(
        self, transform: Transform, inverse: AcousticInverse, differences: Differences, tangents: Tangents
    ) -> None:
        self._transform, self._inverse, self._differences, self._tangents = transform, inverse, differences, tangents
        self._residual = aligned_zeros(
            (len(transform.frequencies.multiplicity), *transform.tile.shape), transform.dtype
        )
        self.displacement = transform.new_field()

    def take_strain(self, strain: Floats) -> Floats:
        self._differences.planes[:] = 0
        return self._multiply(strain, lambda block: None)[1]

    def take_forces(self) -> float:
        self._residual[:] = 0
        return self._advance(1.0)

    def clear(self) -> None:
        self.displacement[:] = self._differences.planes[:] = 0

    def iterate(self, rho: float, keep: float, strain: Floats) -> Step:
        transform, planes = self._transform, self._differences.planes
        energy, stress = self._multiply(
            strain, lambda block: combine(planes[block], keep, transform.backward(block), 1.0)
        )
        if not energy > 0:
            return Step(0.0, stress, rho)
        length = float(transform.dtype(rho / energy))
        combine(self.displacement, 1.0, planes, length)
        return Step(length, stress, self._advance(length))

    def _multiply(self, mean: Floats, update: Callable[[slice], object]) -> tuple[float, Floats]:
        sums = self._differences.transform_stiffness_product(self._tangents, self._tangents, update, mean=mean)
        means = self._transform.decomposition.means(sums)
        return float(means[0]), means[1:]

    def _advance(self, step: float) -> float:
        rho = 0.0
        for index, tile in enumerate(self._transform.tiles()):
            descend(tile, self._residual[index], step, None)
            rho += self._inverse.multiply(index, tile)
        return float(self._transform.decomposition.means(np.array([rho]))[0])


class Linearized:
    def __init__(self, reference: Floats, fields: Corrections) -> None:
        self._reference, self._fields, self.displacement = reference, fields, fields.displacement
        self._lacking = self.strain = self.stress = np.zeros(len(reference))
        """`strain` and `stress` are the changes of the means."""
        self.energy = 0.0
        """Twice that of the correction."""
        self._compliance, self._rho = np.zeros_like(reference), 0.0

    def take_forces(self, lacking: Floats, is_free: NDArray[np.bool_]) -> float:
        """Begin with the forces in the transform, and a mean stress that is `lacking`. Return the residual's norm."""
        self._lacking = lacking * is_free
        self._compliance = (
            np.linalg.pinv(self._reference * np.outer(is_free, is_free)).astype(float) * is_free * is_free[:, None]
        )
        return math.sqrt(abs(self._with_means(self._fields.take_forces())))

    def take_load(self, strain: Floats, stress: Floats, is_free: NDArray[np.bool_]) -> tuple[float, Floats]:
        """Begin with changes of the means that are given. Return the norm, and the mean stress of that strain alone."""
        own = self._fields.take_strain(strain)
        return self.take_forces(stress - own, is_free), own

    def iterates(self) -> Iterator[float]:
        """Yield the residual's norm after each step. It ends where the tangent has no stiffness left."""
        self._fields.clear()
        direction = self.strain = self.stress = np.zeros(len(self._reference))
        keep = self.energy = 0.0
        while (rho := self._rho) > 0:
            direction = keep * direction + self._compliance @ self._lacking
            step, stress, of_fields, _ = self._fields.iterate(rho, keep, direction)
            if not step:
                return
            self.energy += step * rho
            self.strain, self.stress = self.strain + step * direction, self.stress + step * stress
            self._lacking = self._lacking - step * stress
            keep = self._with_means(of_fields) / rho
            yield math.sqrt(abs(self._rho))

    def _with_means(self, rho: float) -> float:
        self._rho = float(rho + self._lacking @ self._compliance @ self._lacking)
        return self._rho
