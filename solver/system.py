"""The discrete Lippmann–Schwinger equation, (A_β − A0)⁻¹ τ_β + (Γ ∗ τ)_β = p, without a matrix."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .arrays import Floats
from .fft.decomposition import Decomposition
from .fft.plans import aligned_zeros
from .fft.transform import LANES, Transform
from .green import GreenOperator, Setting
from .physics import Physics
from .voxel_tensors import VoxelTensors


class System:
    """One rank's part of the operator K = D + Γ, where D is the field of compliances (A_β − A0)⁻¹.

    K τ takes three steps, between which an iteration can do its own work on a block while it is in the cache:
    `begin_product` for each block, `convolve` once, and `finish_product` for each block.
    K is positive definite if A0 is softer than every phase, and negative definite if it is stiffer.
    """

    def __init__(
        self,
        decomposition: Decomposition,
        physics: Physics,
        compliance: Floats,
        reference: Floats,
        voxel_size: Floats,
        green: Callable[[Setting], GreenOperator],
    ) -> None:
        self.decomposition = decomposition
        self.physics = physics
        self.reference = reference
        self.voxels = math.prod(decomposition.shape)
        self.compliance = VoxelTensors(compliance, physics.traced)
        self._transform = Transform(decomposition, len(physics.components))
        self._green = green(Setting(physics, reference, voxel_size, self.voxels, self._transform.frequencies))
        self.blocks = self._transform.blocks
        self._sums = np.zeros(1 + len(physics.components))
        extremes = np.array(decomposition.gather([compliance.min(axis=(0, 2)), compliance.max(axis=(0, 2))]))
        self._compliance_range = np.array([extremes[:, 0].min(axis=0), extremes[:, 1].max(axis=0)])

    def new_field(self) -> Floats:
        return aligned_zeros(self._transform.field_shape)

    def begin_product(self, block: slice, values: Floats) -> None:
        self._sums[0] += self.compliance.energy(block, values)
        self._transform.forward(block, values)

    def convolve(self) -> tuple[float, Floats]:
        """Return the means over the cell of τ · K τ and of τ."""
        sums = self._sums
        for index, tile in enumerate(self._transform.tiles()):
            if index == 0 and self._transform.holds_mean:
                sums[1:] = tile[0, : (len(sums) - 1) * LANES : LANES].real
            sums[0] += self._green.multiply(index, tile)
        self.decomposition.add_up(sums)
        means = sums / self.voxels
        sums[:] = 0
        return float(means[0]), means[1:]

    def finish_product(self, block: slice, values: Floats) -> Floats:
        """Return this block of K τ, in scratch space that the next call overwrites."""
        product = self._transform.backward(block)
        self.compliance.add_product(block, values, product, 1.0)
        return product

    @property
    def uniform_compliance(self) -> Floats | None:
        """The eigenvalues of D if they are the same in every voxel, to rounding."""
        lowest, highest = self._compliance_range
        return lowest if np.allclose(lowest, highest, rtol=1e-15, atol=0) else None

    @cached_property
    def preconditioner(self) -> VoxelTensors:
        """The inverse of K's diagonal blocks, D + mean of Γ̂, with that mean taken as isotropic."""
        blocks = self.compliance.eigenvalues + self.physics.mean_green(self.reference)[:, None]
        return VoxelTensors(np.reciprocal(blocks, out=blocks), self.physics.traced)

    def eigenvalue_floor(self, preconditioned: bool) -> float:
        """Return a lower bound on the size of K's eigenvalues, from D ≤ K ≤ D + A0⁻¹."""
        # Both ratios are monotone in D, so the extremes of D are all that matters.
        compliance = self._compliance_range
        floor = np.where(compliance > 0, compliance, compliance + 1 / self.reference)
        if preconditioned:
            floor = floor / (compliance + self.physics.mean_green(self.reference))
        return float(np.abs(floor).min())
