"""The stress and the tangent of a block of voxels, from their strain and their state."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Reals, RealType
from ..backend.field_kernels import load_components, store_components
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import Array, Int, Vector, aligned_zeros, loop, sweep, vector_kernel, when
from ..backend.simd.functions import falling_root
from ..backend.simd.matrices import gathered, pairs
from ..errors import InputError
from ..materials import Law, Plastic, Viscoelastic
from ..physics import Physics
from ..tensors.base import Form
from .composite import LAW, SHARE, WEIGHT
from .own_laws import OwnLaw
from .points import CompiledLaw, LawKernel, Response, Solid, diagonal_form, in_cell, in_space, mandel_form
from .relaxation import CompiledViscoelastic
from .return_mapping import CompiledPlastic
from .tangents import OfKernels, OfTriangles, Tangents, Term, at_points, of_points, thickness_column
from .voxel_laws import VoxelLaws

_COMPILED: dict[type, Any] = {Plastic: CompiledPlastic, Viscoelastic: CompiledViscoelastic}
# No strain through the thickness of a sheet is larger.
_THINNING, _ROUNDING = 100.0, 1e-14


class Moment(NamedTuple):
    """The end of a step."""

    dt: float
    temperature: float


class Responses:
    """Holds the state of the last step, and the tangents of the last strain."""

    def __init__(self, laws: VoxelLaws, points: int, planes_at_once: int, dtype: RealType) -> None:
        self._laws, self._points, physics, unit = laws, points, laws.physics, laws.phases.unit
        materials = list(enumerate(laws.phases.materials))
        self._compiled: dict[int, CompiledLaw] = {
            phase: compiled(own, unit)
            for phase, own in materials
            for kind, compiled in _COMPILED.items()
            if isinstance(own, kind)
        }
        self._own = {phase: OwnLaw(own, unit, physics) for phase, own in materials if isinstance(own, Law)}
        self._term = OfKernels(any(law.kernel.is_coupled for law in self._compiled.values()), physics.plane == "stress")
        numbers: dict[Term, int] = {self._term: self._term.numbers} if self._compiled else {}
        numbers |= {OfTriangles(): len(pairs(len(physics.components)))} if self._own else {}
        sizes = [
            *(law.kernel.state_size for law in self._compiled.values()),
            *(law.state_size for law in self._own.values()),
        ]
        planes, voxels = laws.index.shape

        def field(count: int, size: int, own_type: RealType = np.float64) -> Any:
            return aligned_zeros((count * points, size, voxels), own_type)

        self.state: Floats = field(planes, max(sizes, default=0))
        self._beside = laws.tensors(laws.entries.beside, np.float64)
        beside = self._beside if dtype is np.float64 else laws.tensors(laws.entries.beside, dtype)
        self.tangents = Tangents(beside, {term: field(planes, size, dtype) for term, size in numbers.items()}, points)
        self._strain, self._stress = (field(planes_at_once, len(physics.components)) for _ in range(2))
        self._tangent = field(planes_at_once, self._term.numbers)
        self._expansions = None
        if len(laws.entries.expansions):
            self._expansions = aligned_zeros(laws.entries.expansions.shape)
            self._expansions[:] = laws.entries.expansions
        self._constants: dict[int, Floats] = {}
        self._moment = Moment(0.0, 0.0)
        self._fault: InputError | None = None

    def start(self) -> None:
        """Give the points the state of one that was never loaded. That of a built-in law is zero."""
        for phase, law in self._own.items():
            is_own = self._laws.entries.solids[self._laws.index, LAW] == phase
            law.start(self.state, np.repeat(is_own, self._points, axis=0))

    def begin(self, moment: Moment) -> None:
        self._moment, self._constants = (
            moment,
            {phase: law.constants(moment.dt) for phase, law in self._compiled.items()},
        )

    def respond(self, block: slice, modes: Reals, *, commits: bool) -> None:
        """Replace the strain of the element's `modes` by their stress."""
        laws, physics, planes = (
            self._laws,
            self._laws.physics,
            slice(self._points * block.start, self._points * block.stop),
        )
        strain, stress, tangent = (
            own[: planes.stop - planes.start] for own in (self._strain, self._stress, self._tangent)
        )
        index, heat = laws.index[block], (self._expansions, float(self._moment.temperature))
        constants = {"physics": physics, "points": self._points}
        _begin(modes, strain, stress, self._beside.arrays(block), index, heat, form=self._beside.form, **constants)
        if self._compiled:
            tangent[:] = 0
            for phase, law in self._compiled.items():
                own = index, laws.entries.solids, heat, self._constants[phase], float(phase), int(commits)
                _add_law(
                    strain, stress, tangent, self.state[planes], *own, law=law.kernel, term=self._term, **constants
                )
            self.tangents.terms[self._term][planes] = tangent
        for phase, own_law in self._own.items():
            entries = np.repeat(index, self._points, axis=0)
            arrays = strain, stress, self.tangents.terms[OfTriangles()][planes], self.state[planes]
            try:
                own_law.add(arrays, entries, laws.entries, phase, *self._moment, commits=commits)
            except InputError as error:
                self._fault = self._fault or error
        _end(stress, modes, **constants)

    def raise_any_fault(self, decomposition: Decomposition) -> None:
        """A user's law may fail on one rank, and the others must not wait for that."""
        if self._own and any(faults := decomposition.gather(self._fault and str(self._fault))):
            raise self._fault or InputError(next(filter(None, faults)))

    def plastic_strain(self, block: slice) -> Floats:
        """Return the accumulated one [x, voxel of the plane], as the mean over each voxel."""
        solids, found = self._laws.entries.solids[self._laws.index[block]], np.zeros(self._laws.index[block].shape)
        places = {phase: 0 for phase, law in self._compiled.items() if isinstance(law, CompiledPlastic)}
        places |= {
            phase: law.places["plastic_strain"] for phase, law in self._own.items() if "plastic_strain" in law.places
        }
        for phase, place in places.items():
            own = self.state[self._points * block.start : self._points * block.stop, place]
            found += (solids[..., LAW] == phase) * own.reshape(len(found), self._points, -1).mean(axis=1)
        return np.asarray(found * solids[..., WEIGHT] * solids[..., SHARE])


def _heat(heat: Any, indices: Array, voxel: Int, size: int) -> list[Vector]:
    table, temperature = heat
    return [Vector(0)] * size if table is None else [temperature * own for own in gathered(table, indices, voxel, size)]


@vector_kernel
def _begin(
    modes: Array,
    strain: Array,
    stress: Array,
    beside: Any,
    index: Array,
    heat: Any,
    *,
    physics: Physics,
    points: int,
    form: Form,
) -> None:
    """Give each point its strain, and the stress of what lies beside the laws."""
    size = len(physics.components)
    for x in loop(modes.shape[0]):
        for voxel in sweep(modes.shape[2]):
            values, held = (
                load_components(modes[x], voxel, size * max(points - 1, 1)),
                _heat(heat, index[x], voxel, 6 + size),
            )
            by_mode = [values[start : start + size] for start in range(0, len(values), size)]
            for point, own in enumerate(at_points(by_mode, physics.dimension)):
                store_components(strain[x * points + point], voxel, own)
                elastic = form.times(physics, beside, x, voxel, own)
                store_components(
                    stress[x * points + point], voxel, [a - b for a, b in zip(elastic, held[6:], strict=True)]
                )


@vector_kernel
def _end(stress: Array, modes: Array, *, physics: Physics, points: int) -> None:
    for x in loop(modes.shape[0]):
        for voxel in sweep(modes.shape[2]):
            own = [
                load_components(stress[x * points + point], voxel, len(physics.components)) for point in range(points)
            ]
            store_components(modes[x], voxel, of_points(own, physics.dimension))


@vector_kernel
def _add_law(
    strain: Array,
    stress: Array,
    tangent: Array,
    state: Array,
    *own: Any,
    physics: Physics,
    points: int,
    law: LawKernel,
    term: OfKernels,
) -> None:
    """Add the stress and the tangent of the voxels that follow one law."""
    (index, solids, heat, constants, phase, commits), size = own, len(physics.components)
    for x in loop(strain.shape[0]):
        for voxel in sweep(strain.shape[2]):
            label, weight, *numbers = gathered(solids, index[x // points], voxel, 5)
            is_own = 0.5 - abs(label - phase)
            with when(is_own.is_anywhere_positive()):
                solid = Solid(*(is_own.if_positive(number, 1) for number in numbers))
                old, free = load_components(state[x], voxel, law.state_size), _heat(heat, index[x // points], voxel, 6)
                # The other lanes get nothing that makes them flow.
                total, free, known = (
                    [is_own.if_positive(value, 0) for value in values]
                    for values in (load_components(strain[x], voxel, size), free, old)
                )
                found = _response(law, solid, total, free, known, constants, is_thin=term.is_thin)
                weight = is_own.if_positive(weight, 0)
                _add(stress[x], voxel, [weight * value for value in in_cell(mandel_form(found.stress), size)])
                _add(tangent[x], voxel, [is_own.if_positive(value, 0) for value in term.packed(found.tangent, weight)])
                with when(commits > 0):
                    store_components(
                        state[x], voxel, [is_own.if_positive(*pair) for pair in zip(found.state, old, strict=True)]
                    )


def _add(plane: Array, voxel: Int, values: list[Vector]) -> None:
    store_components(
        plane, voxel, [a + b for a, b in zip(load_components(plane, voxel, len(values)), values, strict=True)]
    )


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
