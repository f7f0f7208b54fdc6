"""The strain of each voxel at which one degree leaves it free of mean stress."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Reals
from ..tensors.tables import inverse, is_infinite, is_zero
from .base import MixingRule, Mixture

# A layer of void leaves a voxel no stiffness across it, and there any strain will do.
_REGULARIZATION = 1e-13


@dataclass(frozen=True)
class Eigenstrains:
    index: NDArray[np.uint32]
    """[x, voxel of the plane]"""
    table: Floats
    """[entry, component], in Mandel form, less `common`."""
    common: Floats
    """That of the stiffest material. Taken apart, it stays exact if all expand alike."""
    stress: Floats
    """A uniform one, whose strain has been taken from all the others."""

    def of_planes(self, planes: slice) -> Floats:
        """Return [x, component, voxel of the plane], less `common`."""
        return self.table[self.index[planes]].swapaxes(1, 2)

    def work(self, flux: Reals) -> float:
        """Return the sum over the voxels of the strain, less `common`, times a flux."""
        return sum(
            float(np.einsum("vc,cv->", self.table[own], plane)) for own, plane in zip(self.index, flux, strict=True)
        )


def balancing_stress(mixture: Mixture) -> Floats:
    """Return the uniform stress whose strain makes up the difference of the softest and the stiffest material.

    Split nodes do not hold a uniform stress in balance, as the true medium does. So that part of the thermal problem is
    taken apart, and what is left of two phases is uniform. There is none beside a void.
    """
    physics, table = mixture.physics, mixture.table
    assert mixture.expansions is not None
    ends = [int(physics.sizes(table).argmin()), int(physics.sizes(table).argmax())]
    soft, stiff = physics.matrices(inverse(table[ends]))
    if is_zero(table).any() or np.linalg.eigvalsh(soft / 2 - stiff)[0] <= 0:
        return np.zeros(len(soft))
    return np.asarray(np.linalg.solve(soft - stiff, np.subtract(*mixture.expansions[ends])), dtype=float)


def mixed_eigenstrains(rule: MixingRule, mixture: Mixture) -> Floats:
    """Return [voxel, component] of the mixed voxels.

    Under a voxel's strain ε, a part has the stress A (ε + G (A_β − A) ε). By reciprocity, the voxel's thermal stress is
    then the mean of (I + (A_β − A) G) A α. Strains are taken from that of the stiffest part, which may be rigid.
    """
    physics, table, parts, expansions = mixture.physics, mixture.table, mixture.parts, mixture.expansions
    assert expansions is not None
    sizes = np.where(mixture.shares > 0, physics.sizes(table)[parts], -1)
    base = expansions[np.take_along_axis(parts, sizes.argmax(axis=0)[None], axis=0)[0]]
    stiffness, is_solid = physics.matrices(rule.mix(mixture)), ~is_zero(table) & ~is_infinite(table)
    is_finite = ~is_zero(stiffness) & ~is_infinite(stiffness)
    stiffness[~is_finite] = np.eye(base.shape[1])
    matrices, stress = np.where(is_solid[:, None, None], physics.matrices(table), 0), np.zeros_like(base)
    for part, (entries, shares) in enumerate(zip(parts, mixture.shares, strict=True)):
        own = matrices[entries] @ (expansions[entries] - base)[..., None]
        concentration = np.nan_to_num(rule.concentration(mixture, part), posinf=0, neginf=0)
        stress += shares[:, None] * (own + (stiffness - matrices[entries]) @ (concentration @ own))[..., 0]
    stiffness += _REGULARIZATION * np.trace(stiffness, axis1=1, axis2=2)[:, None, None] * np.eye(base.shape[1])
    return base + is_finite[:, None] * np.linalg.solve(stiffness, stress[..., None])[..., 0]
