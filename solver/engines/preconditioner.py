"""The residual's step and K0⁻¹ on a card, in one pass over the spectrum."""

from typing import Any

from ..backend.cuda.card import CardArray, uploaded
from ..backend.cuda.kernel import Item, Launch, Work, card_kernel
from ..backend.cuda.transforms import CardTransform
from ..backend.fft.butterflies import Complex
from ..backend.simd import Array, Vector, inner
from ..backend.simd.matrices import square
from ..green.acoustic import AcousticSum, triangle_at
from ..green.base import GreenOperator
from ..green.finite_difference import Shifted
from ..physics import Physics


def descent(
    transform: CardTransform, inverse: GreenOperator, residual: CardArray, steps: CardArray, rho: CardArray
) -> Launch:
    """Subtract each member's step times the spectrum from the residual, and leave K0⁻¹ of that in the spectrum."""
    phases = None
    if isinstance(inverse, Shifted):
        phases, inverse = (inverse.along_x, inverse.in_plane[0]), inverse.centered
    assert isinstance(inverse, AcousticSum)
    tables = uploaded((inverse.tables(0), phases, transform.frequencies.multiplicity[0]))
    work, scale = Work(transform.count, transform.members, rho), 1 / transform.decomposition.voxels
    arrays = transform.spectrum, residual, steps
    return _descend(work, *arrays, tables, scale, parts=transform.parts, **inverse.constants)


@card_kernel
def _descend(
    item: Item,
    spectrum: Array,
    residual: Array,
    steps: Array,
    tables: Any,
    scale: Vector,
    *,
    physics: Physics,
    inverse: int,
    parts: int,
) -> list[Vector]:
    (of_matrix, phases, counts), step, unknowns = tables, steps.load(item.member), range(physics.unknowns)
    width, planes = counts.shape[0], of_matrix[0].shape[0]
    x, lane, first = item.index // width, item.index % width, (item.member * planes * width + item.index) * parts
    places = [first + part for part in range(parts)]

    def shifted(values: list[list[Vector]], sign: int) -> list[list[Vector]]:
        if phases is None:
            return values
        moved = []
        for own, value in enumerate(values):
            along_x = Complex(*(phases[0][own, part].load(x) for part in range(2)))
            phase = along_x.times(*(phases[1][own, part].load(lane) for part in range(2)))
            moved.append([*Complex(*value).times(phase.real, sign * phase.imag)])
        return moved

    def store(target: Array, values: list[list[Vector]]) -> None:
        for own, value in enumerate(values):
            for place, part in zip(places, value, strict=True):
                target[own].store(place, part)

    left = [[residual[own].load(at) - step * spectrum[own].load(at) for at in places] for own in unknowns]
    matrix, centered = square(triangle_at(physics, inverse, of_matrix, scale, x, lane)), shifted(left, -1)
    products = [[inner(row, part) for part in zip(*centered, strict=True)] for row in matrix]
    store(residual, left)
    store(spectrum, shifted(products, 1))
    return [counts.load(lane) * sum(map(inner, centered, products), Vector(0))]
