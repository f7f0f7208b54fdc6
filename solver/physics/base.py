"""The interface that the solver needs of a physics."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..arrays import Complexes, Floats
from ..materials import Material


@dataclass(frozen=True)
class Physics(ABC):
    """One linear elliptic equation in 2-D or 3-D.

    Inside the solver, vectors are in Mandel form, where the energy is the plain dot product, and an isotropic
    tensor is its list of distinct eigenvalues. Sums and inverses of such tensors act eigenvalue by eigenvalue.
    """

    dimension: int

    name: ClassVar[str]
    material_type: ClassVar[type]
    moduli: ClassVar[tuple[str, ...]]
    """The names of an isotropic material's constants, one per eigenvalue."""

    @property
    @abstractmethod
    def components(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def traced(self) -> int:
        """How many leading components make up the trace, on which the second eigenvalue acts."""

    @abstractmethod
    def eigenvalues(self, material: Any) -> Floats: ...

    @abstractmethod
    def isotropic_part(self, tensor: Floats) -> dict[str, Floats]:
        """Return the `moduli` of the isotropic tensors nearest to these Voigt matrices [..., row, column]."""

    @abstractmethod
    def mean_green(self, reference: Floats) -> Floats:
        """Return the eigenvalues of the isotropic part of Γ̂0(q), which is the same for every q ≠ 0."""

    @abstractmethod
    def multiply_by_green(
        self,
        tile: Complexes,
        along_x: Floats,
        in_plane: Floats,
        counts: Floats,
        reference: Floats,
        work: Floats,
    ) -> float:
        """Multiply a tile by a weighted sum of Γ̂0 over aliases, and return Σ counts · τ̂ᴴ Γ̂ τ̂.

        `along_x` is [x, alias, (q_x, weight)] and `in_plane` is [alias, (q_y, q_z, weight) · LANES + lane].
        """

    @property
    def mandel_weights(self) -> Floats:
        """The factors from a stress's own components to its Mandel form."""
        return np.sqrt([len(set(component)) for component in self.components])

    def matrix(self, eigenvalues: Floats) -> Floats:
        """Return the Mandel matrix of an isotropic tensor."""
        matrix = eigenvalues[0] * np.eye(len(self.components))
        if self.traced:
            matrix[: self.traced, : self.traced] += (eigenvalues[1] - eigenvalues[0]) / self.traced
        return matrix

    def material(self, moduli: dict[str, float]) -> Material:
        return self.material_type(**moduli)
