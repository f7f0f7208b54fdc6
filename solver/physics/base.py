"""The interface that the solver needs of a physics."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats
from ..backend.simd import Array, Vector
from ..errors import BadValueError, InputError
from ..materials import Material
from .outputs import Outputs

_LONGEST = 1e140


@dataclass(frozen=True)
class Physics(Outputs):
    """One linear elliptic equation in 2-D or 3-D.

    Inside the solver, vectors are in Mandel form, where the energy is the plain dot product, and an isotropic
    tensor is its list of distinct eigenvalues. Sums and inverses of such tensors act eigenvalue by eigenvalue.
    """

    dimension: int

    material_type: ClassVar[type]
    constants: ClassVar[tuple[str, ...]]
    """The keywords of `material_type`."""
    green_degree: ClassVar[int]
    """That of Γ̂0 as a polynomial in q/|q|."""
    plane: ClassVar[str] = "strain"

    @property
    @abstractmethod
    def traced(self) -> int:
        """How many leading components make up the trace, on which the second eigenvalue acts."""

    @property
    @abstractmethod
    def gradient(self) -> Floats:
        """B [component, unknown, axis]: each component as a sum of derivatives of the potential or displacement."""

    @abstractmethod
    def eigenvalues(self, material: Any) -> Floats:
        """Return [..., eigenvalue] of anything that has the `moduli` of an isotropic material."""

    @abstractmethod
    def anisotropic_matrix(self, material: Any) -> Floats:
        """Return the Mandel matrices [..., row, column] in this dimension, or raise `InputError`."""

    @abstractmethod
    def material(self, tensor: Floats) -> Material:
        """Return the material of these eigenvalues, or of this Mandel matrix."""

    @abstractmethod
    def mean_green(self, reference: Floats) -> Floats:
        """Return the eigenvalues of the isotropic part of Γ̂0(q), which is the same for every q ≠ 0."""

    @abstractmethod
    def green_factors(self, reference: Floats) -> Floats:
        """Return the constants of Γ̂0, from the eigenvalues of an isotropic A0."""

    @abstractmethod
    def green_triangle(self, moment: Callable[..., Vector], factors: Array) -> list[Vector]:
        """In a kernel, return the upper triangle of Γ̂0.

        `moment` takes `green_degree` axes, and gives the product of the components of q/|q| along them.
        """

    def in_plane(self, plane: str) -> "Physics":
        """Return this physics in plane strain or in plane stress."""
        if plane != "strain":
            raise BadValueError(f"plane is {plane!r}, which is for elasticity in 2-D. Leave it out.")
        return self

    def require_mixture(self, sizes: Floats) -> None:
        """Refuse phases of these `sizes` if they leave nothing to solve."""

    def require_lengths(self, cell_size: Floats) -> None:
        if self.length_power and not 1 / _LONGEST < (side := float(cell_size.max())) < _LONGEST:
            raise InputError(
                f"the cell is {side:g} long, and a {self.moduli[0]} in the square of that unit is beyond the range of "
                "numbers. Give the lengths in another unit."
            )

    @property
    def unknowns(self) -> int:
        """The number of components of the potential or displacement."""
        return self.gradient.shape[1]

    @cached_property
    def mandel_weights(self) -> Floats:
        """The factors from a stress's own components to its Mandel form."""
        return np.sqrt([len(set(component)) for component in self.components])

    @cached_property
    def projections(self) -> Floats:
        """[eigenvalue, row, column]: the projection on each eigenspace of isotropic tensors."""
        identity = np.eye(len(self.components))
        if not self.traced:
            return identity[None]
        spherical = np.zeros_like(identity)
        spherical[: self.traced, : self.traced] = 1 / self.traced
        return np.array([identity - spherical, spherical])

    def matrix(self, eigenvalues: Floats) -> Floats:
        """Return the Mandel matrices of isotropic tensors [..., eigenvalue]."""
        first, last = eigenvalues[..., :1, None], eigenvalues[..., -1:, None]
        with np.errstate(invalid="ignore"):
            spherical = np.where(np.isinf(first), 0, last - first) * self.projections[-1]
        return np.where(np.eye(len(self.components), dtype=bool), first, 0) + spherical

    def isotropic_eigenvalues(self, matrices: Floats) -> Floats:
        """Return [..., eigenvalue] of the isotropic tensors nearest to finite Mandel matrices."""
        ranks = np.trace(self.projections, axis1=1, axis2=2)
        return np.einsum("...ij,eij->...e", matrices, self.projections) / ranks

    def mandel(self, material: Material) -> Floats:
        return self.matrix(self.eigenvalues(material)) if material.is_isotropic else self.anisotropic_matrix(material)

    def table(self, materials: Sequence[Material]) -> Floats:
        """Return the materials' eigenvalues if all are isotropic, and otherwise their Mandel matrices."""
        isotropic = all(material.is_isotropic for material in materials)
        return np.array([self.eigenvalues(material) if isotropic else self.mandel(material) for material in materials])

    def sizes(self, table: Floats) -> Floats:
        """Return one number for each tensor of a table: its first modulus, or that of its isotropic part."""
        if table.ndim == 2:
            return table[:, 0]
        is_finite = np.isfinite(table[:, 0, 0])
        return np.where(
            is_finite, self.isotropic_eigenvalues(np.where(is_finite[:, None, None], table, 0))[:, 0], np.inf
        )

    def matrices(self, table: Floats) -> Floats:
        return self.matrix(table) if table.ndim == 2 else table
