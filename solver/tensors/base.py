"""A field of tensors, and its products with fields."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals
from ..backend.field_kernels import load_components, store_components, voxels_of
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import Array, Int, Sum, Vector, inner, vector_kernel
from ..physics import Physics

SpectralFunction = Callable[[Floats, Floats], Floats]
"""From the eigenvalues λ of A0⁻¹ A, and their counterparts γ of A0 times the mean of Γ̂0, to f(λ)."""

Form = type["Products"]

EVERYWHERE = slice(None)


class Products(ABC):
    """A tensor L per voxel. The products work on one block of planes of fields [x, component, voxel of the plane]."""

    physics: Physics

    @property
    def form(self) -> Form:
        """The class whose `times` is compiled into kernels."""
        return type(self)

    @abstractmethod
    def arrays(self, block: slice) -> tuple[NDArray[Any], ...]:
        """Return what a kernel needs of a block."""

    @staticmethod
    @abstractmethod
    def times(physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]) -> list[Vector]:
        """In a kernel, return L values for a vector of voxels."""

    @classmethod
    def times_modes(cls, physics: Physics, tensors: Any, x: Int, voxel: Int, modes: list[list[Vector]]) -> list[Vector]:
        """In a kernel, return the products with all modes of an element. Those after the first may have own arrays."""
        own, further = tensors
        arrays = [own, *[own if further is None else further] * (len(modes) - 1)]
        return [
            value
            for each in zip(arrays, modes, strict=True)
            for value in cls.times(physics, each[0], x, voxel, each[1])
        ]

    @staticmethod
    def unless_void(arrays: Sequence[Array], x: Int, voxel: Int) -> AbstractContextManager[None]:
        """In a kernel, skip a vector of voxels if they and the one before are known to be void."""
        return nullcontext()

    def add_product(self, block: slice, values: Reals, target: Reals, keep: float) -> None:
        """Set target = keep · target + L values."""
        _add_product(values, target, keep, self.arrays(block), physics=self.physics, form=self.form)

    def energy(self, block: slice, values: Reals) -> float:
        """Return the sum over the voxels of values · L values."""
        return _energy(values, self.arrays(block), physics=self.physics, form=self.form)


class VoxelTensors(Products):
    """Those that an iteration can also take functions of."""

    @abstractmethod
    def functions(self, reference: Floats, *functions: tuple[SpectralFunction, int]) -> list[Self]:
        """Return f(L A0⁻¹) A0 for each (f, 1), and A0⁻¹ f(L A0⁻¹) for each (f, −1). `reference` is A0's matrix."""

    @abstractmethod
    def less(self, reference: Floats) -> Self:
        """Return L − A0."""

    @abstractmethod
    def extremes(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest value of each number that defines L, in the form of a table's entry."""

    @abstractmethod
    def sizes(self, block: slice = EVERYWHERE) -> Reals:
        """Return the `Physics.sizes` of L, as [x, voxel of the plane]."""

    @abstractmethod
    def matrices(self, voxels: Integers) -> Floats:
        """Return the Mandel matrices of some voxels, which count in C order."""

    @abstractmethod
    def with_far_layer(self, decomposition: Decomposition) -> Self:
        """Return these tensors of a sample with a layer of voids beyond each far face."""

    @abstractmethod
    def unlocked(self, beyond: float) -> Self:
        """Return `tables.unlocked` of L. If no voxel changes, that is this very object."""


@vector_kernel
def _add_product(values: Array, target: Array, keep: Vector, tensors: Any, *, physics: Physics, form: Form) -> None:
    for x, voxel in voxels_of(values):
        vector, old = (load_components(field[x], voxel, len(physics.components)) for field in (values, target))
        product = form.times(physics, tensors, x, voxel, vector)
        store_components(target[x], voxel, [keep * a + b for a, b in zip(old, product, strict=True)])


@vector_kernel
def _energy(values: Array, tensors: Any, *, physics: Physics, form: Form) -> Sum:
    energy = Sum()
    for x, voxel in voxels_of(values):
        vector = load_components(values[x], voxel, len(physics.components))
        energy.add(inner(vector, form.times(physics, tensors, x, voxel, vector)))
    return energy
