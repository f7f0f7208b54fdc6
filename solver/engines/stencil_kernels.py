"""B, Bᵀ and Bᵀ A B on a card. Fields are [component, member · voxel].

A node gathers its force from the voxels around it, and works out the flux of each anew. That takes more arithmetic
than a stored flux would, but no memory.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

from ..arrays import RealType, Shape
from ..backend.cuda.card import uploaded
from ..backend.cuda.kernel import Item, card_kernel
from ..backend.parallel.decomposition import three_axes
from ..backend.simd import Array, Int, Vector, inner
from ..green.differences import Differences, ElementForm
from ..green.stencils import Around, Formula, Offset, components_of, forces_of, gradient_of
from ..physics import Physics
from ..tensors.base import EVERYWHERE, Form, Products
from ..tensors.isotropic import IsotropicTensors
from ..tensors.labelled import LabelledTensors

_HERE = (0, 0, 0)


class Stencil(NamedTuple):
    formula: Formula
    geometry: tuple[Any, ...]
    """The grid's three axes, and the derivatives' scales."""

    @classmethod
    def of(cls, differences: Differences, shape: Shape, dtype: RealType, *, of_modes: bool) -> "Stencil":
        formula, scales = differences.formula(of_modes=of_modes)
        return cls(formula, (three_axes(shape), uploaded(scales.astype(dtype))))


class _Labels(Products):
    """On a card, each voxel looks its own tensor up."""

    @staticmethod
    def times(physics: Physics, arrays: Sequence[Array], x: Int, voxel: Int, values: list[Vector]) -> list[Vector]:
        return IsotropicTensors.times(physics, arrays[1:], Int(0), arrays[0][x].integer(voxel), values)


def on_card(tensors: Products) -> tuple[Form, Any]:
    """Return the form and the arrays of its kernels."""
    if isinstance(tensors, LabelledTensors):
        return _Labels, uploaded((tensors.labels, tensors.table.eigenvalues))
    return tensors.form, uploaded(tensors.arrays(EVERYWHERE))


class _Neighbours:
    """Of an item, on a periodic grid."""

    def __init__(self, item: Item, geometry: Any) -> None:
        (nx, ny, nz), scales = geometry
        self._shape, self._scales, self._first = (nx, ny, nz), scales, item.member * nx * ny * nz
        self._own = item.index // (ny * nz), item.index // nz % ny, item.index % nz
        self._along: Callable[[int, int], Int] = cache(self._step)

    def scales(self, formula: Formula) -> list[Vector]:
        return [self._scales.number(index) for index in range(len(formula))]

    def place(self, offset: Offset) -> tuple[Int, Int]:
        """Return its plane, and its voxel of that."""
        x, y, z = (self._along(axis, step) for axis, step in enumerate(offset))
        return x, y * self._shape[2] + z

    def index(self, offset: Offset = _HERE) -> Int:
        x, voxel = self.place(offset)
        return self._first + x * self._shape[1] * self._shape[2] + voxel

    def values(self, field: Array) -> Around:
        return cache(lambda component, offset: field[component].load(self.index(offset)))

    def _step(self, axis: int, step: int) -> Int:
        if not step:
            return self._own[axis]
        last, near = self._shape[axis] - 1, self._along(axis, step - 1 if step > 0 else step + 1)
        if step > 0:
            return Int.choose(near < last, near + 1, 0)
        return Int.choose(near > 0, near - 1, last)


def _store_forces(forces: Array, near: _Neighbours, formula: Formula, fluxes: Around) -> None:
    for unknown, force in enumerate(forces_of(formula, fluxes, near.scales(formula))):
        forces[unknown].store(near.index(), force)


def _mean_of(means: Array, item: Item, formula: Formula, size: int) -> list[Vector]:
    """Return that of all modes."""
    mean = [means[item.member].number(component) for component in range(size)]
    return mean + [Vector(0)] * (components_of(formula)[-1] // size * size)


@card_kernel
def stiffness_forces(
    item: Item,
    forces: Array,
    field: Array,
    tensors: Any,
    means: Array,
    geometry: Any,
    *,
    formula: Formula,
    physics: Physics,
    form: ElementForm,
) -> list[Vector]:
    """Bᵀ A (mean + B u). Its sums are those of ε · σ and of σ."""
    near, size = _Neighbours(item, geometry), len(physics.components)
    nodes, scales, mean = near.values(field), near.scales(formula), _mean_of(means, item, formula, size)

    @cache
    def element(at: Offset) -> tuple[list[Vector], list[Vector]]:
        def corners(unknown: int, offset: Offset) -> Vector:
            return nodes(unknown, tuple(a + b for a, b in zip(at, offset, strict=True)))

        strain = gradient_of(formula, corners, scales, mean)
        modes = [strain[start : start + size] for start in range(0, len(strain), size)]
        return strain, form.times_modes(physics, tensors, *near.place(at), modes)

    _store_forces(forces, near, formula, lambda component, at: element(at)[1][component])
    (strain, stress), used = element(_HERE), components_of(formula)
    return [inner([strain[own] for own in used], [stress[own] for own in used]), *stress[:size]]


@card_kernel
def load_forces(
    item: Item,
    forces: Array,
    tensors: Any,
    loads: tuple[Array, Array | None],
    compliance: Array,
    geometry: Any,
    *,
    formula: Formula,
    physics: Physics,
    form: Form,
) -> list[Vector]:
    """Bᵀ A p, with any local part [x, component, voxel] of p. Its sums are those of σ · compliance σ and of σ."""
    near, size, (means, local) = _Neighbours(item, geometry), len(physics.components), loads

    @cache
    def flux(at: Offset) -> list[Vector]:
        (x, voxel), load = near.place(at), _mean_of(means, item, formula, size)
        if local is not None:
            load = [mean + local[x, component].load(voxel) for component, mean in enumerate(load)]
        return form.times(physics, tensors, x, voxel, load)

    _store_forces(forces, near, formula, lambda component, at: flux(at)[component])
    own = flux(_HERE)
    return [inner(own, [inner(map(compliance[row].number, range(size)), own) for row in range(size)]), *own]


@card_kernel
def gradients(
    item: Item, target: Array, field: Array, means: Array, geometry: Any, *, formula: Formula, size: int
) -> None:
    near = _Neighbours(item, geometry)
    gradient = gradient_of(formula, near.values(field), near.scales(formula), _mean_of(means, item, formula, size))
    for component, value in enumerate(gradient):
        target[component].store(item.index, value)


@card_kernel
def scaled_forces(
    item: Item, flux: Array, forces: Array, along: Array, scale: Vector, geometry: Any, *, formula: Formula
) -> list[Vector]:
    """Bᵀ σ times `scale`, in the precision of `forces`. Its sum is that of their work `along` a field."""
    near = _Neighbours(item, geometry)
    values = [scale * force for force in forces_of(formula, near.values(flux), near.scales(formula))]
    for unknown, value in enumerate(values):
        forces[unknown].store_rounded(item.index, value)
    return [inner(values, [along[unknown].number(item.index) for unknown in range(len(values))])]
