"""The tangent stiffness of a cell, as a sum of terms at each Gauss point.

Their arrays are [plane · point, number, voxel of the padded plane]. With B-bar, a voxel has 2^d points, which share
its mean change of volume.
"""

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from itertools import combinations
from typing import Any, Protocol

from numpy.typing import NDArray

from ..backend.field_kernels import load_components
from ..backend.simd import Array, Int, Vector, inner
from ..backend.simd.matrices import pairs, square
from ..physics import Physics
from ..tensors.base import Form, Products
from .points import Tangent, diagonal_form, in_cell, in_space, mandel_form

# Numbers. The processor does not follow so many arrays by itself.
_AHEAD = 192


def at_points(modes: list[list[Vector]], dimension: int) -> list[list[Vector]]:
    """Return the strain at each Gauss point, from the modes of `green.hexahedra`."""
    return _spread([modes[0], *(_deviator(mode, dimension) for mode in modes[1:])], dimension)


def of_points(points: list[list[Vector]], dimension: int) -> list[Vector]:
    """Return the stress of all modes. This is the transpose of `at_points`, as a mean over the points."""
    mean, *further = _collected(points, dimension)
    return [*mean, *(value for mode in further for value in _deviator(mode, dimension))]


def _spread(modes: list[list[Vector]], dimension: int) -> list[list[Vector]]:
    if len(modes) == 1:
        return modes
    by_place = dict(zip(_mode_places(dimension), modes, strict=True))
    return _butterflies([by_place.get(place, [Vector(0)] * len(modes[0])) for place in range(2**dimension)])


def _collected(points: list[list[Vector]], dimension: int) -> list[list[Vector]]:
    if len(points) == 1:
        return points
    spectrum = _butterflies(points)
    return [[value * (1 / len(points)) for value in spectrum[place]] for place in _mode_places(dimension)]


def _mode_places(dimension: int) -> list[int]:
    return [
        sum(1 << axis for axis in axes) for count in range(dimension) for axes in combinations(range(dimension), count)
    ]


def _deviator(values: list[Vector], dimension: int) -> list[Vector]:
    mean = sum(values[:dimension], Vector(0)) * (1 / dimension)
    return [value - mean for value in values[:dimension]] + values[dimension:]


def _butterflies(rows: list[list[Vector]]) -> list[list[Vector]]:
    """Hadamard's transform."""
    rows = list(rows)
    for bit in (1 << power for power in range(int(math.log2(len(rows))))):
        for low in (place for place in range(len(rows)) if not place & bit):
            both = list(zip(rows[low], rows[low + bit], strict=True))
            rows[low], rows[low + bit] = [a + b for a, b in both], [a - b for a, b in both]
    return rows


class Term(Protocol):
    def times(
        self, physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]
    ) -> list[Vector]: ...


@dataclass(frozen=True)
class OfKernels:
    """The `Tangent` of built-in laws. Unless it is coupled, its direction is scaled so that `along` is −1.

    It is held in single precision, since it only steers Newton's method.
    """

    is_coupled: bool
    is_thin: bool
    """Whether it is in plane stress."""

    @property
    def numbers(self) -> int:
        return 9 if self.is_coupled else 7

    def packed(self, tangent: Tangent, weight: Vector) -> list[Vector]:
        if self.is_coupled:
            return [*(weight * number for number in tangent[:4]), *tangent.direction]
        scale = (-weight * tangent.along).at_least(0).intrinsic("sqrt")
        return [weight * tangent.shear, weight * tangent.bulk, *(scale * n for n in tangent.direction)]

    def times(
        self, physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]
    ) -> list[Vector]:
        shear, bulk, *rest = (arrays[0][x, place].load_rounded(voxel) for place in range(self.numbers))
        along, coupling = rest[:2] if self.is_coupled else (Vector(-1), Vector(0))
        tangent = Tangent(shear, bulk, along, coupling, rest[-5:])
        stress = mandel_form(tangent.times(diagonal_form(in_space(values, Vector(0)))))
        if self.is_thin:
            column = thickness_column(tangent)
            thinning = stress[2] * column[2].reciprocal_or_zero()
            stress = [own - thinning * entry for own, entry in zip(stress, column, strict=True)]
        return in_cell(stress, len(values))


def thickness_column(tangent: Tangent) -> list[Vector]:
    """Return the stress of a unit strain along z."""
    return mandel_form(tangent.times(diagonal_form(in_space([Vector(0)] * 3, Vector(1)))))


@dataclass(frozen=True)
class OfTriangles:
    """Any symmetric matrix at each point."""

    def times(
        self, physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]
    ) -> list[Vector]:
        return [inner(row, values) for row in square(load_components(arrays[0][x], voxel, len(pairs(len(values)))))]


@dataclass(frozen=True)
class SumForm:
    """The `Form` of all terms together."""

    elastic: Form | None
    terms: tuple[Term, ...]

    def times_modes(
        self, physics: Physics, tensors: Any, x: Int, voxel: Int, modes: list[list[Vector]]
    ) -> list[Vector]:
        (elastic, *arrays), dimension = tensors[0], physics.dimension
        if self.elastic is None and dimension == 3 and self.terms == (OfKernels(is_coupled=False, is_thin=False),):
            return _times_deviators(arrays[0], x, voxel, modes)
        strains, stresses = at_points(modes, dimension), []
        for point, strain in enumerate(strains):
            parts = [] if self.elastic is None else [self.elastic.times(physics, elastic, x, voxel, strain)]
            for term, own in zip(self.terms, arrays, strict=True):
                parts.append(term.times(physics, [own], x * len(strains) + point, voxel, strain))
            stresses.append([sum(values, Vector(0)) for values in zip(*parts, strict=True)])
        return of_points(stresses, dimension)

    def unless_void(self, arrays: Sequence[Array], x: Int, voxel: Int) -> AbstractContextManager[None]:
        return nullcontext()


def _times_deviators(tangents: Array, x: Int, voxel: Int, modes: list[list[Vector]]) -> list[Vector]:
    """The usual case, in which only five components differ from point to point."""
    diagonal = list(map(diagonal_form, modes))
    strains, stresses = _spread([mode[:5] for mode in diagonal], 3), []
    for point, strain in enumerate(strains):
        own = tangents[x * len(strains) + point]
        shear, direction = own[0].load_rounded(voxel), [own[place].load_rounded(voxel) for place in range(2, 7)]
        for place in (0, *range(2, 7)) if len(strains) > 1 else ():
            own[place].prefetch(voxel + _AHEAD)
        part = inner(direction, strain)
        stresses.append([shear * value - part * n for value, n in zip(strain, direction, strict=True)])
    traces = [tangents[x * len(strains), 1].load_rounded(voxel) * diagonal[0][5], *[Vector(0)] * (len(modes) - 1)]
    return [
        value
        for mode, trace in zip(_collected(stresses, 3), traces, strict=True)
        for value in mandel_form([*mode, trace])
    ]


@dataclass(frozen=True)
class Tangents:
    """What `Differences` multiplies by."""

    elastic: Products | None
    """Of what lies beside the laws, unless the term `OfKernels` holds that too."""
    terms: dict[Term, NDArray[Any]]
    points: int

    @property
    def form(self) -> SumForm:
        return SumForm(None if self.elastic is None else self.elastic.form, tuple(self.terms))

    def arrays(self, block: slice) -> tuple[Any, ...]:
        planes = slice(self.points * block.start, self.points * block.stop)
        return self.elastic and self.elastic.arrays(block), *(values[planes] for values in self.terms.values())
