"""What the kernel of a law works on: a vector of points, in a basis where isotropic tensors are diagonal.

A symmetric tensor has five orthonormal components of its deviator, and then its trace over √3.
"""

import math
from typing import NamedTuple, Protocol

from ..arrays import Floats
from ..backend.simd import Array, Vector, inner

_HALF, _THIRD, _SIXTH = (1 / math.sqrt(number) for number in (2, 3, 6))


def diagonal_form(mandel: list[Vector]) -> list[Vector]:
    xx, yy, zz, *shears = mandel
    return [(xx - yy) * _HALF, (2 * zz - xx - yy) * _SIXTH, *shears, (xx + yy + zz) * _THIRD]


def mandel_form(diagonal: list[Vector]) -> list[Vector]:
    first, second, *shears, trace = diagonal
    common = trace * _THIRD - second * _SIXTH
    return [common + first * _HALF, common - first * _HALF, trace * _THIRD + second * (2 * _SIXTH), *shears]


def in_space(values: list[Vector], along_z: Vector) -> list[Vector]:
    """Return the six Mandel components of a tensor of the plane or of space."""
    return values if len(values) == 6 else [*values[:2], along_z, Vector(0), Vector(0), values[2]]


def in_cell(values: list[Vector], size: int) -> list[Vector]:
    return values if size == 6 else [*values[:2], values[5]]


class Solid(NamedTuple):
    """A voxel's stress is C (ε − share · inelastic strain of its law), where C has these eigenvalues."""

    share: Vector
    shear: Vector
    bulk: Vector


class Tangent(NamedTuple):
    """shear · I + along · n ⊗ n on deviators, bulk on the trace, and coupling · n between the two."""

    shear: Vector
    bulk: Vector
    along: Vector
    coupling: Vector
    direction: list[Vector]

    def times(self, strain: list[Vector]) -> list[Vector]:
        *deviator, trace = strain
        part = inner(self.direction, deviator)
        factor = self.along * part + self.coupling * trace
        own = [self.shear * value + factor * n for value, n in zip(deviator, self.direction, strict=True)]
        return [*own, self.bulk * trace + self.coupling * part]


class Response(NamedTuple):
    stress: list[Vector]
    state: list[Vector]
    tangent: Tangent


class LawKernel(Protocol):
    """A kind of law. Its `repr` names the compiled code, so it holds no constants."""

    @property
    def state_size(self) -> int: ...

    @property
    def is_coupled(self) -> bool:
        """Whether its tangent has a `coupling`, or an `along` above 0."""

    def respond(self, solid: Solid, strain: list[Vector], state: list[Vector], constants: Array) -> Response: ...


class CompiledLaw(Protocol):
    @property
    def kernel(self) -> LawKernel: ...

    def constants(self, dt: float) -> Floats:
        """Return what its kernel reads in a step."""
