"""The fields of conjugate gradients on displacements, and the two passes over them that make up an iteration.

The residual stays in Fourier space. So there is one pass over the planes, which turns the direction and multiplies it
by the stiffness, and one over the tiles, which updates and preconditions the residual.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Reals
from ..backend.fft.choice import unpack_from
from ..backend.fft.transform import Transform
from ..backend.field_kernels import add_components, add_uniform_product, combine, products, uniform_energy
from ..backend.simd import Array, Sum, Vector, aligned_zeros, lanes, loop, vector_kernel
from ..coarse.space import CoarseSpace
from ..green.base import GreenOperator
from ..green.differences import Differences
from ..tensors.base import Products
from .base import LoadCase, State
from .coarse_part import CoarsePart
from .fluid_pores import FluidPores
from .jumps import Jumps
from .reference_problem import ReferenceProblem
from .split_nodes import SplitNodes


class Operators(NamedTuple):
    """What all loads of a cell share."""

    problem: ReferenceProblem
    transform: Transform
    inverse: GreenOperator
    """K0⁻¹"""
    differences: Differences
    """B, with the planes of the direction."""
    stiffness: Products
    """A, or with an excess A − A0."""
    of_hourglass: Products
    nodes: SplitNodes | None
    pores: FluidPores | None

    @property
    def has_excess(self) -> bool:
        return not self.problem.green.is_projection


class Spectral:
    """A field that is kept as `tiles` of its spectrum. For a checkpoint, they are `packed` into the same memory."""

    def __init__(self, transform: Transform) -> None:
        shapes = (len(transform.frequencies.multiplicity), *transform.tile.shape), transform.field_shape
        memory = aligned_zeros((max(map(math.prod, shapes)),), transform.dtype)
        self.tiles, self.packed = (memory[: math.prod(shape)].reshape(shape) for shape in shapes)


class Step(NamedTuple):
    length: float
    mean_flux: Floats
    """That of its direction."""
    rho: float
    """After it."""
    excess: float = 0.0
    """The direction's energy under K0, if that counts."""


class Steps(ABC):
    """Those of one load, on either engine. ρ is the residual's product with its preconditioned form."""

    fields: dict[str, Reals]
    """What a checkpoint is restored into."""
    is_packed = False
    fine_rho = 0.0
    """ρ without the coarse space's term, so that the residual has one norm."""

    @abstractmethod
    def take_load(self) -> tuple[Floats, float, float]:
        """Begin with a uniform gradient. Return the means of its flux and of flux · A0⁻¹ flux, and ρ."""

    @abstractmethod
    def iterate(self, rho: float, keep: float, excess: float) -> Step:
        """Set direction = keep · direction + K0⁻¹ residual, and go along it."""

    @abstractmethod
    def pack(self, numbers: dict[str, Any]) -> State: ...

    @abstractmethod
    def unpack(self, saved_by: str | None = None) -> float:
        """Undo `pack`, or take up the fields that the transform of this name has saved. Return ρ."""

    @abstractmethod
    def unknown(self) -> Reals | None: ...


class VectorSteps(Steps):
    """Between the passes, the transform holds K0⁻¹ residual."""

    def __init__(self, operators: Operators, load_case: LoadCase) -> None:
        self._operators, self._case, self._problem = operators, load_case, operators.problem
        self._transform, self._direction = operators.transform, operators.differences
        self._means = self._problem.decomposition.means
        self._residual = Spectral(self._transform)
        self._force = Spectral(self._transform) if operators.has_excess else None
        self._spectral = {"residual": self._residual} | ({"force": self._force} if self._force else {})
        self._unknown, nodes, count = None, operators.nodes, self._transform.components
        """The grid's displacement, with that of the jumps as further components."""
        if load_case.keep_field:
            self._unknown = self._transform.new_field() if nodes is None else nodes.new_field(1, count)
        self._jumps = None if nodes is None else Jumps(nodes, load_case.keep_field)
        self.coarse: CoarsePart | None = None
        self._direction.planes[:] = 0
        self.fields = {name: own.packed for name, own in self._spectral.items()} | {"direction": self._direction.voxels}
        self.fields |= {} if self._unknown is None else {"displacement": self._unknown[:, :count]}
        self.fields |= {} if self._jumps is None else {"jumps": self._jumps.packed}
        self._has_direction = False
        """Until it has one, the unknown is not touched, and takes no memory beside a start."""
        self._overlap = 0.0
        """The product of the direction's force with K0⁻¹ residual."""

    def iterate(self, rho: float, keep: float, excess: float) -> Step:
        energy, mean_flux = self.turn(keep)
        excess = (rho + keep * (2 * self._overlap + keep * excess)) * self._operators.has_excess
        length = float(self._transform.dtype(rho / (energy + excess))) if energy + excess else math.nan
        return Step(length, mean_flux, self.advance(length, (keep, 1.0)), excess)

    def turn(self, keep: float | None) -> tuple[float, Floats]:
        """Set direction = keep · direction + K0⁻¹ residual. Return its energy and mean flux. A guess has no `keep`."""
        coarse, planes = self.coarse, self._direction.planes

        def update(block: slice) -> None:
            combine(planes[block], keep or 0.0, self._transform.backward(block), 1.0)
            if coarse is not None:
                coarse.add_correction(block, planes[block])

        if self._jumps is not None:
            self._jumps.begin_product(keep, 0.0 if coarse is None else coarse.correction_of_jumps())
        return self._multiply(update)

    def take_start(self, unknown: Reals) -> tuple[float, Floats]:
        """Make another scheme's `unknown` the direction. Return its energy and mean flux."""
        count = self._transform.components
        self._direction.voxels[:] = unknown[:, :count]
        if self._jumps is not None:
            self._jumps.take_start(unknown[:, count:])
        return self._multiply(lambda block: None)

    def _multiply(self, update: Callable[[slice], None]) -> tuple[float, Floats]:
        operators, jumps, pores = self._operators, self._jumps, self._operators.pores
        self._has_direction = True
        if pores is not None:
            # A pressure acts everywhere at once, so it needs the whole direction first.
            for block in self._transform.blocks:
                update(block)
            changes = pores.changes_by(self._direction.planes, None if jumps is None else jumps.direction)
            stresses, update = pores.stresses(changes), lambda block: None

        def observe(block: slice, forces: Reals) -> None:
            if pores is not None:
                pores.add_forces(stresses, block, forces)
            if self.coarse is not None:
                self.coarse.restrict(block, forces)

        tensors = operators.stiffness, operators.of_hourglass
        means = self._means(self._direction.transform_stiffness_product(*tensors, update, jumps, observe))
        if pores is not None:
            means += np.r_[changes @ stresses / self._problem.decomposition.voxels, self._press_on_jumps(stresses)]
        return float(means[0]), self._problem.mean_flux(means[1:])

    def _press_on_jumps(self, stresses: Floats) -> Floats:
        """Add the pores' forces to those on the jumps. Return the pores' part of the mean flux."""
        pores = self._operators.pores
        assert pores is not None
        if self._jumps is not None:
            self._jumps.forces += pores.jump_forces(stresses)
        return pores.mean_flux(stresses)

    def advance(self, step: float, weights: tuple[float, float] | None = None, *, is_turned: bool = True) -> float:
        """Go along the direction, and return ρ = residual · K0⁻¹ residual.

        `weights` are those of the last force and of the residual in the direction's force.
        """
        transform, force = self._transform, self._force
        rho, overlap = 0.0 if self._jumps is None else self._jumps.advance(step), 0.0
        for index, tile in enumerate(transform.tiles(read=is_turned)):
            turn = (force.tiles[index], *weights) if force and weights else None
            descend(tile, self._residual.tiles[index], step, turn)
            rho += self._operators.inverse.multiply(index, tile)
            if force is not None:
                overlap += _overlap(tile, force.tiles[index], transform.frequencies.multiplicity[index])
        if self._unknown is not None and step and self._has_direction:
            combine(self._unknown, 1.0, self._direction.planes, step)
        self.fine_rho, self._overlap = self._means(np.array([rho, overlap])).tolist()
        if self.coarse is None:
            return self.fine_rho
        of_coarse = self.coarse.advance(step, None if self._jumps is None else self._jumps.forces)
        return self.fine_rho + of_coarse / self._problem.decomposition.voxels

    def take_coarse(self, space: CoarseSpace) -> float:
        """Precondition with the coarse space from here on. Return ρ."""
        self.coarse = CoarsePart(space, self._problem, self._operators.nodes)
        of_jumps = None if self._jumps is None else self._jumps.residual
        self.coarse.take_residual(self._transform.inverse(self._residual.tiles), of_jumps)
        return self.advance(0.0, is_turned=False)

    def pack(self, numbers: dict[str, Any]) -> State:
        for field in () if self.is_packed else self._spectral.values():
            self._transform.pack(field.tiles, field.packed)
        if self._jumps is not None:
            self._jumps.pack()
        self.is_packed = True
        return State(self.fields, numbers | {"fft": self._transform.name, "coarse": self.coarse is not None})

    def unpack(self, saved_by: str | None = None) -> float:
        if saved_by and self._jumps is not None:
            self._jumps.unpack()
        for field in self._spectral.values():
            unpack_from(saved_by or self._transform.name, self._transform, field.tiles, field.packed)
        self.is_packed = False
        return self.advance(0.0, is_turned=False)

    def unknown(self) -> Reals | None:
        count = self._transform.components
        if self._unknown is not None and self.coarse is not None:
            self.coarse.fill_voids(self._unknown[:, :count])
        if self._unknown is not None and self._jumps is not None:
            self._jumps.pack_displacement(self._unknown[:, count:])
        return self._unknown

    def corrections(self, unknowns: Sequence[Reals]) -> Floats:
        self._transform.to_voxels(self._residual.tiles, self._direction.voxels)
        return -self._means(products(self._direction.planes, unknowns))

    def take_load(self) -> tuple[Floats, float, float]:
        problem, load, local, (first, *_) = self._problem, self._case.load, self._case.local, self._transform.blocks
        uniform, fluxes = aligned_zeros((2, first.stop, len(load), self._transform.field_shape[2]), problem.dtype)
        uniform[:], sums, compliance = load[:, None], np.zeros(1 + len(load)), problem.reference_compliance

        def flux(block: slice) -> Reals:
            gradient, values = (field[: block.stop - block.start] for field in (uniform, fluxes))
            if local is not None:
                gradient[:] = load[:, None] + local(block)
            self._operators.stiffness.add_product(block, gradient, values, 0.0)
            if self._operators.has_excess:
                add_uniform_product(problem.reference, gradient, values)
            sums[0] += uniform_energy(compliance, values)
            add_components(values, sums[1:])
            return values

        pores = self._operators.pores
        stresses = np.zeros(0) if pores is None else pores.stresses(pores.changes_under(load, local))
        self._direction.transform_forces(flux, None if pores is None else partial(pores.add_forces, stresses))
        means = self._means(sums)
        if self._jumps is not None:
            self._jumps.apply_load(load, local)
        if pores is not None:
            means += np.r_[pores.mean_square(stresses, compliance), self._press_on_jumps(stresses)]
        return problem.mean_flux(means[1:]), float(means[0]), self.advance(1.0)

    def take_guess(self) -> float | None:
        """Leave the displacement that is nearest to a guess of the gradient in the transform. Return its K0-energy."""
        if (guess := self._case.guess("gradient")) is None:
            return None

        def flux(block: slice) -> Reals:
            values = np.zeros_like(guess[block])
            add_uniform_product(self._problem.reference, guess[block], values)
            return values

        self._direction.transform_forces(flux)
        energy = 0.0
        for index, tile in enumerate(self._transform.tiles()):
            if self._force is not None:
                self._force.tiles[index] = tile
            energy += self._operators.inverse.multiply(index, tile)
        return float(self._means(np.array([energy]))[0])


@vector_kernel
def descend(tile: Array, residual: Array, step: Vector, turn: tuple[Array, Vector, Vector] | None) -> None:
    """Subtract step times the tile, and the turned force, from the residual. Put the result in the tile as well."""
    for index in loop(tile.size, step=lanes()):
        old, product = residual.load(index), tile.load(index)
        if turn is not None:
            force, keep, factor = turn
            force.store(index, turned := keep * force.load(index) + factor * old)
            product += turned
        residual.store(index, new := old - step * product)
        tile.store(index, new)


@vector_kernel
def _overlap(first: Array, second: Array, counts: Array) -> Sum:
    total, width = Sum(), counts.shape[0]
    for row in loop(first.size, step=width):
        for lane in loop(width, step=lanes()):
            total.add(first.load(row + lane) * second.load(row + lane) * counts.load(lane))
    return total
