"""Conjugate gradients on displacements, or on the potential."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Reals, region_shape
from ..backend.fft.choice import unpack_from
from ..backend.fft.transform import Transform
from ..backend.field_kernels import add_components, add_uniform_product, combine, products, uniform_energy
from ..backend.simd import Array, Sum, Vector, aligned_zeros, lanes, loop, vector_kernel
from ..green.differences import Differences
from ..green.hexahedra import locking_limit
from ..tensors.base import Products, VoxelTensors
from ..tensors.faces import edge_stiffness
from ..tensors.open_faces import OpenFaces
from .base import Iterate, LoadCase, LocalLoad, Method, State, Traits
from .cg_error import ErrorEstimate
from .jumps import Jumps
from .radau_error import RadauError
from .reference_problem import ReferenceProblem
from .singular_error import LEAST_FLOOR, SingularError
from .split_nodes import SplitNodes

# A residual below so many rounding errors of the load is that of a flux which is already in balance.
_BALANCED = 4.5
# Split nodes lower the least eigenvalue. Over √hourglass times that of the whole grid, 0.04 is the least seen.
_SPLIT_FLOOR = 0.01


class _Spectral:
    """A field that is kept as `tiles` of its spectrum. For a checkpoint, they are `packed` into the same memory."""

    def __init__(self, transform: Transform) -> None:
        shapes = (len(transform.frequencies.multiplicity), *transform.tile.shape), transform.field_shape
        memory = aligned_zeros((max(map(math.prod, shapes)),), transform.dtype)
        self.tiles, self.packed = (memory[: math.prod(shape)].reshape(shape) for shape in shapes)


class DisplacementGradients(Method):
    """Solves Bᵀ A (p + B u) = 0, preconditioned by the stiffness matrix K0 of A0. Only u's components are transformed.

    The residual stays in Fourier space. So an iteration has one pass over the planes, which turns the direction and
    multiplies it by the stiffness, and one over the tiles, which updates and preconditions the residual.

    For finite elements K0 exceeds Bᵀ A0 B by the stiffness of the modes that a voxel's mean gradient misses, and the
    Lippmann–Schwinger equation adds that excess to Bᵀ A B. The sum is Bᵀ (A − A0) B + K0. Recurrences give the force
    K0 · direction and its energy, since the preconditioned residual times K0 is the residual.
    """

    traits = Traits(
        "geometric",
        fields=2,
        tensors=1,
        keeps_field=False,
        on_displacements=True,
        takes_single=True,
        takes_corrections=True,
    )

    def __init__(self, problem: ReferenceProblem, stiffness: VoxelTensors) -> None:
        assert problem.green.nodal is not None
        physics, self._problem, self._has_excess = problem.physics, problem, not problem.green.is_projection
        self._stiffness: Products = stiffness.less(problem.reference) if self._has_excess else stiffness
        if problem.green.is_on_faces and physics.unknowns > 1:
            self._stiffness = edge_stiffness(stiffness, problem.decomposition)
        elif problem.has_open_faces:
            self._stiffness = OpenFaces.of(stiffness, problem.decomposition, problem.held_axis)
        preconditioner = problem.convolution(problem.green.nodal.inverse_stiffness, physics.unknowns)
        self._transform, self._inverse = preconditioner.transform, preconditioner.operator
        self._differences = Differences(
            physics, problem.green.nodal, problem.proportions, self._transform, problem.hourglass
        )
        self._hourglass, self._nodes = self._stiffness, None
        if problem.hourglass:
            self._hourglass = of_modes = stiffness.unlocked(locking_limit(problem.hourglass))
            nodes = SplitNodes(problem, self._differences, stiffness, of_modes) if problem.split_contrast else None
            self._nodes = nodes if nodes is not None and nodes.exist else None

    def iterates(self, load_case: LoadCase) -> Iterator[Iterate]:
        load, transform, direction = load_case.load, self._transform, self._differences
        residual, means = _Spectral(transform), self._problem.decomposition.means
        force = _Spectral(transform) if self._has_excess else None
        spectral = {"residual": residual} | ({} if force is None else {"force": force})
        displacement = transform.new_field() if load_case.keep_field else None
        direction.planes[:] = 0
        fields = {name: field.packed for name, field in spectral.items()} | {"direction": direction.voxels}
        fields |= {} if displacement is None else {"displacement": displacement}
        jumps = None if self._nodes is None else Jumps(self._nodes, load_case.keep_field)
        fields |= {} if jumps is None else {"jumps": jumps.packed}
        is_packed, overlap = False, 0.0

        def multiply(keep: float, is_guess: bool = False) -> tuple[float, Floats]:
            """Set direction = keep · direction + the transform's field. Return its energy and mean flux under A."""
            if jumps is not None:
                jumps.begin_product(None if is_guess else keep)
            sums = direction.transform_stiffness_product(
                self._stiffness,
                self._hourglass,
                lambda block: combine(direction.planes[block], keep, transform.backward(block), 1.0),
                jumps,
            )
            energy, *flux = means(sums).tolist()
            return energy, self._problem.mean_flux(np.array(flux))

        def advance(step: float, turn: tuple[float, float] | None = None, is_multiplied: bool = True) -> float:
            """Go along the direction, and leave K0⁻¹ residual in the transform. Return its product with the residual.

            `turn` is the weights of the force and of the residual in the direction's force. `overlap` becomes the
            product of that force with K0⁻¹ residual.
            """
            nonlocal overlap
            rho, overlap = 0.0 if jumps is None else jumps.advance(step), 0.0
            for index, tile in enumerate(transform.tiles(read=is_multiplied)):
                _descend(tile, residual.tiles[index], step, (force.tiles[index], *turn) if force and turn else None)
                rho += self._inverse.multiply(index, tile)
                if force is not None:
                    overlap += _overlap(tile, force.tiles[index], transform.frequencies.multiplicity[index])
            if displacement is not None and step:
                combine(displacement, 1.0, direction.planes, step)
            rho, overlap = means(np.array([rho, overlap])).tolist()
            return rho

        def resume(packer: str = transform.name) -> float:
            for field in spectral.values():
                unpack_from(packer, transform, field.tiles, field.packed)
            return advance(0.0, is_multiplied=False)

        def state() -> State:
            nonlocal is_packed
            for field in [] if is_packed else spectral.values():
                transform.pack(field.tiles, field.packed)
            if jumps is not None:
                jumps.pack()
            is_packed, scalars = True, [load_squares, uniform, keep, excess]
            numbers = {"scalars": scalars, "response": response.tolist(), "error": estimate.state()}
            return State(fields, numbers | {"fft": transform.name})

        def unknown() -> Reals | None:
            return displacement if jumps is None or displacement is None else jumps.after(displacement)

        def corrections(unknowns: Sequence[Reals]) -> Floats:
            transform.to_voxels(residual.tiles, direction.voxels)
            return -means(products(direction.planes, unknowns))

        def outcome(error: float, size: float) -> Iterate:
            drift, energy = estimate.drift, estimate.energy + estimate.drift
            return Iterate(response, error, size, state, unknown, rounded, drift, energy, corrections)

        if (saved := load_case.restore(fields)) is None:
            response, load_squares = self._transform_load(load, load_case.local)
            if jumps is not None:
                jumps.apply_load(load, load_case.local)
            rho, uniform, keep, excess = advance(1.0), float(np.linalg.norm(response)), 0.0, 0.0
            if rho and (guess_energy := self._transform_guess(load_case, force)) is not None:
                curvature, mean_flux = multiply(0.0, is_guess=True)
                curvature += guess_energy * self._has_excess
                step = -float(load @ mean_flux) / curvature if curvature > 0 else 0.0
                response, rho = response + step * mean_flux, advance(step, (1.0, 0.0))
        else:
            (load_squares, uniform, keep, excess), response = saved["scalars"], np.array(saved["response"])
            if jumps is not None:
                jumps.unpack()
            rho = resume(saved["fft"])
        estimate = self._estimate(rho, load, saved and saved["error"])
        # The response falls from that of a uniform gradient, and keeps the rounding errors of that.
        rounded = uniform + self._has_excess * float(np.linalg.norm(self._problem.reference @ load))

        while not rho <= (_BALANCED * np.finfo(float).eps) ** 2 * load_squares:
            if is_packed:
                rho, is_packed = resume(), False
            curvature, mean_flux = multiply(keep)
            excess = (rho + keep * (2 * overlap + keep * excess)) * self._has_excess
            step = float(transform.dtype(rho / (curvature + excess))) if curvature + excess else math.nan
            next_rho = advance(step, (keep, 1.0))
            response = response + step * mean_flux
            error = estimate.after_step(step, next_rho, -step * mean_flux)
            keep, rho = next_rho / rho, next_rho
            yield outcome(error, math.sqrt(abs(rho) / load_squares))
        yield outcome(estimate.drift, 0.0)

    def gradient(self, unknown: Reals, load: Floats) -> Reals:
        gradient, unknowns = self.grid_gradient(unknown, load), self._problem.physics.unknowns
        if self._nodes is not None:
            self._nodes.add_gradient(self._nodes.unpack(unknown[:, unknowns:], 1)[0], gradient)
        return gradient

    def grid_gradient(self, unknown: Reals, load: Floats) -> Reals:
        """Return it without the jumps of split nodes, so that its mean over any part is that of a continuous field."""
        self._differences.voxels[:] = unknown[:, : self._problem.physics.unknowns]
        return self._differences.gradient(load)

    def corner_means(self, unknown: Reals) -> Reals:
        """Return the mean of the unknown over each voxel's corners."""
        unknowns, decomposition = self._problem.physics.unknowns, self._problem.decomposition
        means = unknown[:, :unknowns].copy()
        for component in means.swapaxes(0, 1):
            values = component.reshape(region_shape(decomposition.region), copy=False)
            for axis in range(values.ndim):
                values += decomposition.neighbours(values, axis, 1)
                values /= 2
        if self._nodes is not None:
            self._nodes.add_corner_means(self._nodes.unpack(unknown[:, unknowns:], 1)[0], means)
        return means

    def polarization(self, unknown: Reals, load: Floats, local: LocalLoad | None = None) -> Reals:
        """A `local` load adds to the flux, but not to the gradient."""
        field = self.gradient(unknown, load)
        for block in self._transform.blocks:
            gradient = field[block].copy()
            self._stiffness.add_product(block, gradient, field[block], 0.0)
            if local is not None:
                added = np.ascontiguousarray(local(block), self._problem.dtype)
                self._stiffness.add_product(block, added, field[block], 1.0)
                if self._has_excess:
                    add_uniform_product(self._problem.reference, added, field[block])
            if not self._has_excess:
                add_uniform_product(-self._problem.reference, gradient, field[block])
        return field

    def _estimate(self, rho: float, load: Floats, state: object) -> ErrorEstimate:
        problem, green, floor = self._problem, self._problem.green, self._eigenvalue_floor()
        if floor > LEAST_FLOOR:
            return RadauError(rho, load, state, floor, problem.physics.mandel_weights)
        is_steady = (green.has_hourglass or green.is_on_faces) and not problem.has_fluids
        return SingularError(rho, load, state, is_steady=is_steady)

    def _eigenvalue_floor(self) -> float:
        if self._problem.has_fluids:
            return 0.0
        floor = min(float(self._problem.spread.lowest.min()), 1.0 if self._has_excess else math.inf)
        return floor if self._nodes is None else floor * _SPLIT_FLOOR * math.sqrt(self._problem.hourglass)

    def _transform_load(self, load: Floats, local: LocalLoad | None) -> tuple[Floats, float]:
        """Give the transform Bᵀ A p. Return the means of the flux A p and of flux · A0⁻¹ flux."""
        problem, (first, *_) = self._problem, self._transform.blocks
        uniform, fluxes = aligned_zeros((2, first.stop, len(load), self._transform.field_shape[2]), problem.dtype)
        uniform[:], sums, compliance = load[:, None], np.zeros(1 + len(load)), problem.reference_compliance

        def flux(block: slice) -> Reals:
            gradient, values = (field[: block.stop - block.start] for field in (uniform, fluxes))
            if local is not None:
                gradient[:] = load[:, None] + local(block)
            self._stiffness.add_product(block, gradient, values, 0.0)
            if self._has_excess:
                add_uniform_product(problem.reference, gradient, values)
            sums[0] += uniform_energy(compliance, values)
            add_components(values, sums[1:])
            return values

        self._differences.transform_forces(flux)
        means = problem.decomposition.means(sums)
        return problem.mean_flux(means[1:]), float(means[0])

    def _transform_guess(self, load_case: LoadCase, force: _Spectral | None) -> float | None:
        """Leave the displacement that is nearest to a guess of the gradient in the transform. Return its K0-energy."""
        if (guess := load_case.guess("gradient")) is None:
            return None

        def flux(block: slice) -> Reals:
            values = np.zeros_like(guess[block])
            add_uniform_product(self._problem.reference, guess[block], values)
            return values

        self._differences.transform_forces(flux)
        energy = 0.0
        for index, tile in enumerate(self._transform.tiles()):
            if force is not None:
                force.tiles[index] = tile
            energy += self._inverse.multiply(index, tile)
        return float(self._problem.decomposition.means(np.array([energy]))[0])


@vector_kernel
def _descend(tile: Array, residual: Array, step: Vector, turn: tuple[Array, Vector, Vector] | None) -> None:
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
