"""What an iteration is given, apart from the voxels' stiffness."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Reals, RealType
from ..backend.fft.choice import new_transform
from ..backend.fft.transform import Transform
from ..backend.fft.wave_transform import WaveTransform
from ..backend.parallel.decomposition import Decomposition
from ..green.base import Discretization, Maker, OperatorInputs, Tiling
from ..green.convolution import Convolution
from ..green.line_solve import LineSolve
from ..physics import Physics
from .plates import Plates

EQUAL = 1e-8
"""Where an eigenvalue of A0⁻¹ A is this near to 1, A counts as equal to A0."""


@dataclass(frozen=True)
class Spread:
    """The range of the eigenvalues λ of A0⁻¹ A: for each kind of eigenvalue if all is isotropic, or for all at once."""

    lowest: Floats
    highest: Floats

    @property
    def reference_is_soft(self) -> bool:
        return bool(self.lowest.min() > 1 - EQUAL)

    @property
    def reference_is_stiff(self) -> bool:
        return bool(self.highest.max() < 1 + EQUAL)

    @property
    def is_definite(self) -> bool:
        return self.reference_is_soft or self.reference_is_stiff

    @property
    def meets_reference(self) -> bool:
        """Whether A − A0 may be singular somewhere."""
        return bool(((self.lowest < 1 + EQUAL) & (self.highest > 1 - EQUAL)).any())


@dataclass(frozen=True)
class ReferenceProblem:
    """All values are in a unit that makes A0 about 1."""

    decomposition: Decomposition
    physics: Physics
    reference: Floats
    """The Mandel matrix of A0."""
    reference_is_isotropic: bool
    spread: Spread
    voxel_size: Floats
    green: Discretization
    kernel_radius: float | None
    precondition: bool
    dtype: RealType
    fft: str
    hourglass: float = 0.0
    split_contrast: float | None = None
    """Hexahedra are not joined through a node across a voxel that is this many times softer."""
    joins_walls: bool = False
    """Whether they are joined all the same where that node lies between no two grains."""
    has_fluids: bool = False
    stiffest_response: float = math.inf
    """The norm of Voigt's bound."""
    is_spanned: bool = False
    """Whether a phase far stiffer than A0 runs through the cell."""
    plates: Plates | None = None
    has_open_faces: bool = False
    """Whether finite volumes get the voxels' own tensors, which are all alike or void, to make `OpenFaces` of."""
    pore_compliances: Callable[[], Reals] | None = None
    """If fluids are left out of the stiffness: each voxel's 1 / K, which is 0 in solids and infinite in voids."""

    @property
    def held_axis(self) -> int | None:
        return None if self.plates is None else self.plates.held_axis

    @property
    def proportions(self) -> Floats:
        return self.voxel_size / self.voxel_size.max()

    @property
    def reference_compliance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.reference), dtype=float)

    def mean_flux(self, means: Floats) -> Floats:
        """Return the components that count in A*, from the means over the sample."""
        return means if self.plates is None else means * self.plates.responds

    def convolution(self, make: Maker | None = None, components: int | None = None) -> Convolution:
        """Return the convolution with Γ, or with another operator."""
        transform: Transform
        if self.plates is None:
            transform = new_transform(self.fft, self.decomposition, components or len(self.reference), self.dtype)
        else:
            transform = WaveTransform(
                self.decomposition, self.plates.waves, self.dtype, self.fft, keeps_x=self.plates.is_on_faces
            )
            make = partial(LineSolve, held=self.held_axis == 0) if self.plates.is_on_faces else make
        make = make or self.green.make
        assert make is not None
        return Convolution(transform, make(self.inputs(transform)))

    def inputs(self, transform: Tiling) -> OperatorInputs:
        material = self.physics, self.reference, self.reference_is_isotropic
        return OperatorInputs(*material, self.proportions, transform, self.kernel_radius, self.hourglass)
