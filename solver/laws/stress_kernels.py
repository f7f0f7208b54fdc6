"""The kernels that turn the strain of a block's elements into their stress, with the tangent at each Gauss point."""

from typing import Any, NamedTuple

from ..backend.field_kernels import load_components, store_components
from ..backend.simd import Array, Int, Variable, Vector, loop, sweep, vector_kernel, when
from ..backend.simd.functions import falling_root
from ..backend.simd.matrices import gathered
from ..physics import Physics
from ..tensors.base import Form
from .points import LawKernel, Response, Solid, diagonal_form, in_cell, in_space, mandel_form
from .tangents import OfKernels, at_points, of_points, thickness_column

# No strain through the thickness of a sheet is so many times all the others.
_THINNING, _ROUNDING = 100.0, 1e-14
_AHEAD = 32


class Kind(NamedTuple):
    """What a cell's kernel is compiled for."""

    physics: Physics
    points: int
    beside: Form
    laws: tuple[LawKernel, ...]
    term: OfKernels
    holds_beside: bool
    """Whether the tangent takes in the isotropic stiffness that lies beside the laws."""


@vector_kernel
def respond(modes: Array, voxels: Int, scratch: Array, *arrays: Any, kind: Kind) -> None:
    for x in loop(modes.shape[0]):
        for voxel in sweep(voxels):
            respond_at(modes[x], x, voxel, scratch, *arrays, kind=kind)


def respond_at(modes: Array, x: Int, voxel: Int, scratch: Array, *arrays: Any, kind: Kind) -> list[Vector]:
    """Replace the strain of a vector of voxels in their plane of `modes` by their stress, and return its mean.

    `scratch` has a vector for each component of each point. Each kind of law has a table of a phase and constants.
    """
    state, tangent, (beside, index, solids, expansions), (temperature, tables, commits) = arrays
    size = len(kind.physics.components)
    for place, strain in enumerate(_strains(modes, voxel, kind.physics, kind.points)):
        store_components(scratch.padded[place], Int(0), strain)
    of_heat = _heat(expansions, temperature, index[x], voxel, 6 + size)
    label, weight, *numbers = gathered(solids, index[x], voxel, 5)
    slopes = _isotropic_slopes(beside[0][x], voxel, kind.physics) if kind.holds_beside else []
    for point in loop(kind.points):
        plane, strain = x * kind.points + point, load_components(scratch.padded[point], Int(0), size)
        elastic = kind.beside.times(kind.physics, beside, x, voxel, strain)
        sums = [Variable() for _ in range(size + kind.term.numbers)]
        starts = [*(own - held for own, held in zip(elastic, of_heat[6:], strict=True)), *slopes]
        for variable, start in zip(sums, starts + [Vector(0)] * len(sums), strict=False):
            variable.set(start)
        for law, table in zip(kind.laws, tables, strict=True):
            for row in loop(table.shape[0]):
                is_own = 0.5 - abs(label - table[row].number(0))
                with when(is_own.is_anywhere_positive()):
                    inputs = Solid(*numbers), strain, of_heat[:6], table[row].shifted(1)
                    _add_law(law, kind.term, is_own, weight, inputs, state[plane], voxel, commits, sums)
        store_components(scratch.padded[point], Int(0), [variable.value for variable in sums[:size]])
        for place, variable in enumerate(sums[size:] if kind.laws else ()):
            tangent[plane, place].store_rounded(voxel, variable.value)
    stresses = [load_components(scratch.padded[point], Int(0), size) for point in range(kind.points)]
    store_components(modes, voxel, of_modes := of_points(stresses, kind.physics.dimension))
    return of_modes[:size]


@vector_kernel
def spread_strain(modes: Array, strain: Array, *, physics: Physics, points: int) -> None:
    for x in loop(modes.shape[0]):
        for voxel in sweep(strain.shape[2]):
            for point, own in enumerate(_strains(modes[x], voxel, physics, points)):
                store_components(strain[x * points + point], voxel, own)


@vector_kernel
def add_stress(stress: Array, modes: Array, *, physics: Physics, points: int) -> None:
    for x in loop(modes.shape[0]):
        for voxel in sweep(stress.shape[2]):
            own = [
                load_components(stress[x * points + point], voxel, len(physics.components)) for point in range(points)
            ]
            added = of_points(own, physics.dimension)
            store_components(
                modes[x], voxel, [*map(Vector.__add__, load_components(modes[x], voxel, len(added)), added)]
            )


def _strains(modes: Array, voxel: Int, physics: Physics, points: int) -> list[list[Vector]]:
    size = len(physics.components)
    values = load_components(modes, voxel, size * max(points - 1, 1))
    return at_points([values[start : start + size] for start in range(0, len(values), size)], physics.dimension)


def _heat(table: Array | None, temperature: Vector, indices: Array, voxel: Int, size: int) -> list[Vector]:
    return [Vector(0)] * size if table is None else [temperature * own for own in gathered(table, indices, voxel, size)]


def _isotropic_slopes(eigenvalues: Array, voxel: Int, physics: Physics) -> list[Vector]:
    shear, bulk = load_components(eigenvalues, voxel, 2)
    return [shear, bulk if physics.dimension == 3 else 1.5 * bulk - 0.5 * shear]


def _add_law(
    law: LawKernel,
    term: OfKernels,
    is_own: Vector,
    weight: Vector,
    inputs: Any,
    state: Array,
    voxel: Int,
    commits: Int,
    sums: list[Variable],
) -> None:
    """Add the stress and the tangent of the lanes that follow a law. The others get nothing that makes them flow."""
    (solid, strain, free, constants), old = inputs, load_components(state, voxel, law.state_size)
    for place in range(law.state_size):
        state[place].prefetch(voxel + _AHEAD)
    solid = Solid(*(is_own.if_positive(number, 1) for number in solid))
    strain, free, known = ([is_own.if_positive(value, 0) for value in values] for values in (strain, free, old))
    found = _response(law, solid, strain, free, known, constants, is_thin=term.is_thin)
    added = [
        *(weight * value for value in in_cell(mandel_form(found.stress), len(strain))),
        *term.packed(found.tangent, weight),
    ]
    for variable, value in zip(sums, added, strict=True):
        variable.set(variable.value + is_own.if_positive(value, 0))
    with when(commits > 0):
        store_components(state, voxel, [is_own.if_positive(*pair) for pair in zip(found.state, old, strict=True)])


def _response(
    law: LawKernel,
    solid: Solid,
    strain: list[Vector],
    free: list[Vector],
    state: list[Vector],
    constants: Array,
    *,
    is_thin: bool,
) -> Response:
    def under(along_z: Vector) -> Response:
        mechanical = [total - own for total, own in zip(in_space(strain, along_z), free, strict=True)]
        return law.respond(solid, diagonal_form(mechanical), state, constants)

    def pressure(along_z: Vector) -> tuple[Vector, Vector]:
        found = under(along_z)
        return -mandel_form(found.stress)[2], thickness_column(found.tangent)[2]

    if not is_thin:
        return under(Vector(0))
    size = sum(map(abs, [*strain, *free, *state]), Vector(0))
    ends = -_THINNING * size, _THINNING * size
    return under(falling_root(pressure, -(strain[0] + strain[1]) / 2, ends, _ROUNDING * solid.bulk * size))
