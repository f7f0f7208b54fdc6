"""The products with B, Bᵀ and Bᵀ A B of a difference formula, in real space."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from ..arrays import Floats, Integers, Reals, RealType
from ..backend.fft.padded import Ghosts, plane_pitch
from ..backend.field_kernels import load_components, store_components
from ..backend.parallel.decomposition import Decomposition, three_axes
from ..backend.simd import (
    MOST_LANES,
    Array,
    Int,
    Sum,
    Variable,
    Vector,
    aligned_zeros,
    inner,
    loop,
    sweep,
    vector_kernel,
    when,
)
from ..physics import Physics
from .base import Nodal
from .stencils import Formula, ForwardForces, add_transposed, components_of, formula_of, gradient_at, reaches_back

_MOST_STORED = 6

_Fluxes = Callable[[Int, Int], Iterator[tuple[Int, list[Vector]]]]
"""From a plane and a line to the place and the flux of each vector, in a sweep that ends in its tail."""


Observer = Callable[[slice, Reals], None]
"""Is shown a block's forces, which are padded, on their way to the transform. It may add to them."""


class Coupled(Protocol):
    """Further unknowns, which put forces on the grid's nodes."""

    def couple(self, block: int, field: Reals, forces: Reals) -> None:
        """Act on the nodes of a block's voxels, at their `node_places`."""

    def finish_product(self, sums: Floats) -> None: ...


class ElementForm(Protocol):
    """What a kernel needs of a `Form`."""

    def times_modes(
        self, physics: Physics, tensors: Any, x: Int, voxel: Int, modes: list[list[Vector]]
    ) -> list[Vector]: ...

    def unless_void(self, arrays: Sequence[Array], x: Int, voxel: Int) -> AbstractContextManager[None]: ...


class Stiffness(Protocol):
    """`Products`, or something that looks like them."""

    @property
    def form(self) -> ElementForm: ...

    def arrays(self, block: slice) -> tuple[Any, ...]: ...


class ForceSink(Protocol):
    """What takes the forces: a `Transform`, or something that looks like one."""

    decomposition: Decomposition
    dtype: RealType
    blocks: list[slice]
    field_shape: tuple[int, int, int]

    def forward(self, block: slice, values: Reals) -> None: ...


class DoubleSink:
    """The base of a `ForceSink` that takes forces in double precision, in the blocks of a transform."""

    def __init__(self, transform: ForceSink) -> None:
        self.decomposition, self.blocks = transform.decomposition, transform.blocks
        self.field_shape = transform.field_shape
        self.dtype: RealType = np.float64


@dataclass(frozen=True, eq=False)
class Displacement:
    """One rank's part with its ghosts, so that it gives its strains without the other ranks."""

    planes: Reals
    mean: Floats
    formula: Formula
    geometry: tuple[Any, ...]

    def write_modes(self, block: slice, target: Reals) -> None:
        _gradient(self.planes[block.start : block.stop + 2], target, self.mean, self.geometry, formula=self.formula)


class Differences:
    """Holds the field u that B acts on. Forces Bᵀ σ go to the transform block by block, and are never stored whole."""

    def __init__(
        self, physics: Physics, nodal: Nodal, voxel_size: Floats, transform: ForceSink, hourglass: float = 0.0
    ) -> None:
        self._physics, self._transform, self._formula = physics, transform, formula_of(physics, nodal.stencil)
        modes = () if nodal.hourglass_modes is None else nodal.hourglass_modes(physics.dimension)
        self._with_modes, size = formula_of(physics, nodal.stencil, *modes), len(physics.components)
        self._ghosts, self.blocks, dtype = Ghosts(transform.decomposition), transform.blocks, transform.dtype
        self._lag, planes = reaches_back(self._formula), transform.field_shape[0]
        self._padded = self._ghosts.new_planes(planes + 2, physics.unknowns, dtype)
        self.planes = self._padded[1:-1]
        """u, with any ghost lines."""
        self.voxels = self._ghosts.without(self.planes)

        # The first block's forces wait for those of the last plane. The others take turns in a ring.
        first, ring, x = self.blocks[0].stop, 2 + self._lag, np.arange(planes)
        slots = np.where(x < first, x, first + (x - first) % (ring * first))
        self._slots = np.r_[slots.max() + 1, slots, slots.max() + 2]
        self._forces = self._ghosts.new_planes(self._slots[-1] + 1, physics.unknowns, dtype)
        # A row for each component, or for each of the twelve lines of nodes.
        self._flux = aligned_zeros((2 * _MOST_STORED, (self._ghosts.nz // MOST_LANES + 2) * MOST_LANES), dtype)
        self._of_modes: Reals | None = None
        scales = np.array([part.weight / voxel_size[part.axis] for part in self._with_modes])
        is_mean = np.array([part.component < size for part in self._with_modes])
        self._scales = np.where(is_mean, scales, scales * hourglass**0.5)
        self._geometry = self._ghosts.lines, self._ghosts.nz, scales[is_mean]

    def transform_stiffness_product(
        self,
        stiffness: Stiffness,
        hourglass: Stiffness,
        update: Callable[[slice], object],
        coupled: Coupled | None = None,
        observe: Observer | None = None,
        mean: Floats | None = None,
    ) -> Floats:
        """Give the transform Bᵀ A (mean + B u). Return this rank's sums of ε · σ and of σ.

        `hourglass` is the A of any further modes. `update` sets a block of u just before it is needed, and before the
        transform takes that block's forces.
        """
        blocks, sums = self.blocks, np.zeros(1 + len(self._physics.components))
        self._prepare(update, *dict.fromkeys([0, len(blocks) - 1]))
        self._ghosts.fill_planes(self._padded, self._lag)

        def add(index: int, *forces: Any) -> None:
            if index + 2 < len(blocks):
                self._prepare(update, index + 1)
            block, constants = blocks[index], {"physics": self._physics, "form": stiffness.form}
            around = self._padded[block.start : block.stop + 2]
            tensors = stiffness.arrays(block), None if hourglass is stiffness else hourglass.arrays(block)
            geometry = *self._geometry[:2], self._scales
            _add_stiffness(around, tensors, mean, sums, *forces, geometry, formula=self._with_modes, **constants)
            if coupled is not None:
                coupled.couple(index, self._padded, self._forces)

        self._transform_forces(add, observe)
        if coupled is not None:
            coupled.finish_product(sums)
        return sums

    def transform_forces(
        self, flux: Callable[[slice], Reals], observe: Observer | None = None, *, of_modes: bool = False
    ) -> None:
        """Give the transform Bᵀ of a flux, which is asked for block by block, and may be that `of_modes` too."""
        formula, geometry = self._for(of_modes)
        self._transform_forces(
            lambda index, *forces: _add_flux(flux(self.blocks[index]), *forces, geometry, formula=formula), observe
        )

    def gradients(self, mean: Floats, *, of_modes: bool = False) -> Iterator[tuple[slice, Reals]]:
        """Yield mean + B u of each block, in scratch space. The components `of_modes` may follow, in padded planes."""
        self._prepare(lambda block: None, *range(len(self.blocks)))
        self._ghosts.fill_planes(self._padded, self._lag)
        formula, geometry = self._for(of_modes)
        mean = np.r_[mean, np.zeros(1 + components_of(formula)[-1] - len(mean))]
        pitch = plane_pitch(self._ghosts.voxels, self._transform.dtype) if of_modes else self._ghosts.voxels
        if not of_modes or self._of_modes is None:
            scratch = aligned_zeros((self.blocks[0].stop, len(mean), pitch), self._transform.dtype)
            self._of_modes = scratch if of_modes else self._of_modes
        else:
            scratch = self._of_modes
        for block in self.blocks:
            gradient = scratch[: block.stop - block.start]
            _gradient(self._padded[block.start : block.stop + 2], gradient, mean, geometry, formula=formula)
            yield block, gradient

    def displacement(self, mean: Floats) -> Displacement:
        """Return a copy of u."""
        self._prepare(lambda block: None, *range(len(self.blocks)))
        self._ghosts.fill_planes(self._padded, self._lag)
        formula, geometry = self._for(of_modes=True)
        planes = aligned_zeros(self._padded.shape, self._transform.dtype)
        planes[:] = self._padded
        return Displacement(
            planes, np.pad(mean, (0, components_of(formula)[-1] // len(mean) * len(mean))), formula, geometry
        )

    def formula(self, *, of_modes: bool) -> tuple[Formula, Floats]:
        """Return B with each derivative's scale."""
        formula, geometry = self._for(of_modes)
        return formula, geometry[2]

    def _for(self, of_modes: bool) -> tuple[Formula, tuple[Any, ...]]:
        return (self._with_modes, (*self._geometry[:2], self._scales)) if of_modes else (self._formula, self._geometry)

    def element_gradients(self) -> Floats:
        """Return B of one voxel as [mode, component, corner, unknown], if its nodes are its corners."""
        physics = self._physics
        modes = 1 + components_of(self._with_modes)[-1] // len(physics.components)
        gradients = np.zeros((modes * len(physics.components), *three_axes((2,) * physics.dimension), physics.unknowns))
        for part, scale in zip(self._with_modes, self._scales, strict=True):
            for offset, weight in part.taps:
                gradients[part.component, *offset, part.unknown] += scale * weight
        return gradients.reshape(-1, len(physics.components), 2**physics.dimension, physics.unknowns)

    def node_places(self, nodes: Integers) -> tuple[Integers, Integers]:
        """Return where the unknowns [..., unknown] of the region's `nodes` [axis, ...] lie in the field and the forces.

        A node may be on the region's far faces.
        """
        _, unknowns, pitch = self._padded.shape
        line = self._ghosts.lines[nodes[1] + 1] if len(nodes) == 3 else 0
        in_plane = (line + nodes[-1] % self._ghosts.nz)[..., None] + pitch * np.arange(unknowns)
        planes = nodes[0, ..., None] + 1
        return planes * unknowns * pitch + in_plane, self._slots[planes] * unknowns * pitch + in_plane

    def by_component(self, places: Integers) -> tuple[Integers, Integers]:
        """On one rank, return the unknown and the voxel in C order at some of the field's `node_places`."""
        plane, unknown, voxel = np.unravel_index(places, self._padded.shape)
        return unknown, (plane - 1) % len(self.planes) * self._ghosts.voxels + voxel

    def _prepare(self, update: Callable[[slice], object], *indices: int) -> None:
        for index in indices:
            update(self.blocks[index])
            self._ghosts.fill_lines(self.planes[self.blocks[index]])

    def _transform_forces(self, add: Callable[..., object], observe: Observer | None = None) -> None:
        blocks, forces, slots = self.blocks, self._forces, self._slots

        def hand_over(block: slice) -> None:
            planes = forces[slots[block.start + 1] :][: block.stop - block.start]
            self._ghosts.fold_lines(planes)
            if observe is not None:
                observe(block, planes)
            self._transform.forward(block, planes)

        forces[slots[1 - self._lag : 2]] = 0
        for index, block in enumerate(blocks):
            add(index, forces, slots[block.start : block.stop + 2], self._flux)
            if index > self._lag:
                hand_over(blocks[index - self._lag])
        self._ghosts.fold_plane(forces[slots[-1]], 1, forces[slots[1]])
        if self._lag:
            self._ghosts.fold_plane(forces[slots[0]], -1, forces[slots[-2]])
        for block in [blocks[0], *blocks[1:][-1:] * self._lag]:
            hand_over(block)


def _is_long(formula: Formula) -> bool:
    """With hourglass modes, a line's fluxes would not fit the first cache."""
    return components_of(formula)[-1] >= _MOST_STORED


def _scales(formula: Formula, scales: Array) -> list[Vector]:
    return [scales.number(index) for index in range(len(formula))]


def _lines(planes: Array, places: list[Int], lines: Array, y: Int) -> Callable[[int, int, int], Array]:
    """Return the lines around line y, given the places of the planes before, at and after it."""
    starts = [lines.integer(y + step) for step in range(3)]
    return lambda unknown, dx, dy: planes[places[dx + 1], unknown].shifted(starts[dy + 1])


def _add_forces(formula: Formula, fluxes: _Fluxes, forces: Array, slots: Array, scratch: Array, geometry: Any) -> None:
    """Add the forces of each line's `fluxes` to the planes in `slots`."""
    lines, nz, scales = geometry
    ny, unknowns = lines.shape[0] - 2, 1 + max(part.unknown for part in formula)

    def clear(plane: Int, start: Int, count: Int) -> None:
        for z in sweep(count):
            store_components(forces[plane].shifted(start), z, [Vector(0)] * unknowns)

    for x in loop(slots.shape[0] - 2):
        # No force has reached the next plane yet. Each of its lines is cleared just in time, while in the first cache.
        places = [slots.integer(x + step) for step in range(3)]
        clear(places[2], Int(0), nz)
        clear(places[2], ny * nz, forces.shape[2] - ny * nz)
        for y in loop(ny):
            with when(y + 1 < ny):
                clear(places[2], (y + 1) * nz, nz)
            factors, targets = _scales(formula, scales), _lines(forces, places, lines, y)
            if not _is_long(formula):
                for z, flux in fluxes(x, y):
                    store_components(scratch.padded, z, flux)
                add_transposed(formula, scratch, nz, factors, targets)
            else:
                forward = ForwardForces(formula, factors, targets, scratch, nz)
                for z, flux in fluxes(x, y):
                    forward.add(z, flux)
                forward.close()


@vector_kernel
def _add_stiffness(
    unknown: Array,
    tensors: Any,
    mean: Array | None,
    sums: Array,
    *forces: Any,
    formula: Formula,
    physics: Physics,
    form: ElementForm,
) -> None:
    (*_, (lines, nz, scales)), size = forces, len(physics.components)
    totals, used = [Sum() for _ in range(1 + size)], components_of(formula)
    modes = range(0, used[-1] + 1, size)

    def fluxes(x: Int, y: Int) -> Iterator[tuple[Int, list[Vector]]]:
        line, factors = _lines(unknown, [x, x + 1, x + 2], lines, y), _scales(formula, scales)
        of_line = [Variable() for _ in totals]
        for z in sweep(nz, ends_in_tail=True):
            # Only `ForwardForces` can do without some vectors.
            with form.unless_void(tensors[0], x, y * nz + z) if _is_long(formula) else nullcontext():
                load = [Vector(0) if mean is None else mean.number(component) for component in range(size)]
                strain = gradient_at(formula, line, z, nz, factors, load + [Vector(0)] * size * (len(modes) - 1))
                stress = form.times_modes(physics, tensors, x, y * nz + z, [strain[at : at + size] for at in modes])
                energy = inner([strain[component] for component in used], [stress[component] for component in used])
                for variable, value in zip(of_line, [energy, *stress[:size]], strict=True):
                    variable.add(value)
                yield z, stress
        for total, variable in zip(totals, of_line, strict=True):
            total.add(variable.value)

    _add_forces(formula, fluxes, *forces)
    for index, total in enumerate(totals):
        total.add_to(sums, index)


@vector_kernel
def _add_flux(field: Array, *forces: Any, formula: Formula) -> None:
    (*_, (_, nz, _)), size = forces, 1 + max(part.component for part in formula)

    def fluxes(x: Int, y: Int) -> Iterator[tuple[Int, list[Vector]]]:
        for z in sweep(nz, ends_in_tail=True):
            yield z, load_components(field[x], y * nz + z, size)

    _add_forces(formula, fluxes, *forces)


@vector_kernel
def _gradient(unknown: Array, target: Array, mean: Array, geometry: Any, *, formula: Formula) -> None:
    (lines, nz, scales), size = geometry, 1 + max(part.component for part in formula)
    load, factors = [mean.number(component) for component in range(size)], _scales(formula, scales)
    for x in loop(target.shape[0]):
        for y in loop(lines.shape[0] - 2):
            line = _lines(unknown, [x, x + 1, x + 2], lines, y)
            for z in sweep(nz, ends_in_tail=True):
                store_components(target[x], y * nz + z, gradient_at(formula, line, z, nz, factors, load))
