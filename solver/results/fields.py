"""The local fields that a result keeps."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Region
from .in_phases import InPhases


@dataclass(frozen=True, eq=False)
class _Pair:
    gradient: Floats
    """Like a load, a strain has engineering shears."""
    flux: Floats

    @property
    def strain(self) -> Floats:
        return self.gradient

    @property
    def stress(self) -> Floats:
        return self.flux


@dataclass(frozen=True, eq=False)
class PhaseMean(_Pair):
    fraction: float


@dataclass(frozen=True, eq=False, repr=False)
class Fields(_Pair):
    """The local fields under one load p, as `Result.fields` returns them. Arrays are `[component, x, y(, z)]`.

    `tolerance` governs A*. The fields' error is nearer to its square root, so set `residual` if they matter. The strain
    inside a void and the stress inside a rigid phase are not determined voxel by voxel; only their means are.

    Attributes
    ----------
    strain, gradient : ndarray
        Two names for p + ∇w. Like a load, a strain has engineering shears.
    stress, flux : ndarray
        Two names for A (p + ∇w).
    polarization : ndarray
        τ = (A − A0)(p + ∇w), where A0 is the result's `options.reference`.
    corrector : ndarray
        The periodic fluctuation w at the voxels' centers, with a mean of zero, in the unit of `voxel_size`. It has one
        component in conduction.
    velocity, pressure : ndarray
        In flow, at the voxels' centers and for a viscosity of 1. The load p is minus the mean pressure gradient, and
        `pressure` is `[x, y(, z)]`: what is added to −p · x. It is 0 in walls. Each closed pore has its own constant.
    phase_means : dict
        For each phase, its `fraction` and its mean `strain` and `stress` (`gradient` and `flux`) over the whole cell. A
        composite voxel is split as its mixing rule has it. It is empty with an `interface_resistance`, since the
        gradient of a voxel then holds the steps at its interfaces.
    stress_zz : ndarray
        In 2-D, `[x, y]`: the stress across the plane. It is NaN where a material is rigid, or is given in 2-D only.
    region : tuple of slice
        The part of the grid that this MPI rank's arrays cover.
    """

    polarization: Floats
    corrector: Floats
    region: Region
    phase_means: dict[Hashable, PhaseMean]
    _phases: InPhases | None = None

    def fraction(self, phase: Hashable) -> Floats:
        """Return a phase's share of each voxel.

        Parameters
        ----------
        phase : str or int
            Its name or label.

        Returns
        -------
        ndarray
            `[x, y(, z)]`
        """
        return self._in_phases().fraction(phase)

    def stress_in(self, phase: Hashable) -> Floats:
        """Return a solid's own stress, or a conductor's flux. In a composite voxel, `stress` is a blend of several.

        Parameters
        ----------
        phase : str or int
            Its name or label.

        Returns
        -------
        ndarray
            Like `stress`, with NaN where there is none of the phase. A stress has all six components, also in 2-D.
        """
        return self._in_phases().stress_in(phase)

    @property
    def stress_zz(self) -> Floats:
        return self.flux[2] if len(self.flux) == 6 else self._in_phases().stress_zz(self.flux)

    def _in_phases(self) -> InPhases:
        assert self._phases is not None
        return self._phases

    @property
    def velocity(self) -> Floats:
        return self.flux

    @property
    def pressure(self) -> Floats:
        return self.corrector[0]

    def __repr__(self) -> str:
        return f"<Fields of shape {self.gradient.shape}>"


def weighted_sum(terms: Sequence[tuple[float, Fields]]) -> Fields:
    def total(name: str, phase: Hashable | None = None) -> Floats:
        parts = (f * getattr(fields if phase is None else fields.phase_means[phase], name) for f, fields in terms)
        return sum(parts, start=np.zeros(()))

    first = terms[0][1]
    means = {
        phase: PhaseMean(total("gradient", phase), total("flux", phase), mean.fraction)
        for phase, mean in first.phase_means.items()
    }
    return Fields(total("gradient"), total("flux"), total("polarization"), total("corrector"), first.region, means)
