"""The stress and the tangent of a block of voxels, from their strain and their state."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Reals, RealType
from ..backend.fft.padded import plane_pitch
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import MOST_LANES, aligned_zeros
from ..backend.simd.matrices import pairs
from ..errors import InputError
from ..materials import Law, Plastic, Viscoelastic
from ..tensors.isotropic import IsotropicTensors
from .composite import LAW, SHARE, WEIGHT
from .own_laws import OwnLaw
from .points import CompiledLaw, LawKernel
from .relaxation import CompiledViscoelastic
from .return_mapping import CompiledPlastic
from .stress_kernels import Kind, add_stress, respond, spread_strain
from .tangents import OfKernels, OfTriangles, Tangents, Term
from .voxel_laws import VoxelLaws

_COMPILED: dict[type, Any] = {Plastic: CompiledPlastic, Viscoelastic: CompiledViscoelastic}


class Moment(NamedTuple):
    """The end of a step."""

    dt: float
    temperature: float


def compiled_laws(materials: Sequence[object], unit: float) -> dict[int, CompiledLaw]:
    """Return the built-in ones, by their phases."""
    return {
        phase: compiled(own, unit)
        for phase, own in enumerate(materials)
        for kind, compiled in _COMPILED.items()
        if isinstance(own, kind)
    }


class Responses:
    """Holds the state of the last step, and the tangents of the last strain."""

    def __init__(self, laws: VoxelLaws, points: int, dtype: RealType) -> None:
        self._laws, self._points, physics, unit = laws, points, laws.physics, laws.phases.unit
        self._compiled = compiled_laws(laws.phases.materials, unit)
        self._own = {
            phase: OwnLaw(own, unit, physics) for phase, own in enumerate(laws.phases.materials) if isinstance(own, Law)
        }
        kernels = tuple(dict.fromkeys(law.kernel for law in self._compiled.values()))
        term, (planes, voxels) = (
            OfKernels(any(own.is_coupled for own in kernels), physics.plane == "stress"),
            laws.index.shape,
        )

        def field(size: int, own_type: RealType) -> Any:
            # A whole vector may be read or written at any voxel.
            pitch = plane_pitch(-(-voxels // MOST_LANES) * MOST_LANES + MOST_LANES, own_type)
            return aligned_zeros((planes * points, size, pitch), own_type)

        sizes = [own.state_size for own in kernels] + [own.state_size for own in self._own.values()]
        self.padded_state: Floats = field(max(sizes, default=0), np.float64)
        self.state = self.padded_state.reshape(planes, points * self.padded_state.shape[1], self.padded_state.shape[2])[
            ..., :voxels
        ]
        """[x, number, voxel of the plane]"""
        self._beside = laws.tensors(laws.entries.beside, np.float64)
        holds_beside = bool(kernels) and isinstance(self._beside, IsotropicTensors) and not term.is_thin
        self.kind = Kind(physics, points, self._beside.form, kernels, term, holds_beside)
        self.tangent = field(term.numbers * bool(kernels), np.float32)
        terms: dict[Term, Any] = {term: self.tangent} if kernels else {}
        terms |= {OfTriangles(): field(len(pairs(len(physics.components))), dtype)} if self._own else {}
        self.tangents = Tangents(None if holds_beside else laws.tensors(laws.entries.beside, dtype), terms, points)
        self._scratch = aligned_zeros((points, len(physics.components), MOST_LANES))
        self._tables: tuple[Floats, ...] = ()
        self._moment = Moment(0.0, 0.0)
        self._fault: InputError | None = None

    def start(self) -> None:
        """Give the points the state of one that was never loaded. That of a built-in law is zero."""
        for phase, law in self._own.items():
            is_own = self._laws.entries.solids[self._laws.index, LAW] == phase
            law.start(self.padded_state[..., : is_own.shape[1]], np.repeat(is_own, self._points, axis=0))

    def begin(self, moment: Moment) -> None:
        rows: dict[LawKernel, list[Floats]] = defaultdict(list)
        for phase, law in self._compiled.items():
            rows[law.kernel].append(np.r_[phase, law.constants(moment.dt)])
        self._moment = moment
        self._tables = tuple(
            np.array([np.pad(row, (0, max(map(len, own)) - len(row))) for row in own]) for own in rows.values()
        )

    def respond(self, block: slice, modes: Reals, *, commits: bool) -> None:
        """Replace the strain of the element's `modes` by their stress."""
        laws, planes = self._laws, slice(self._points * block.start, self._points * block.stop)
        of_own_laws = self._stress_of_own_laws(block, planes, modes, commits=commits) if self._own else None
        arrays = self.padded_state[planes], self.tangent[planes], self.of_voxels(block), self.of_step(commits=commits)
        respond(modes, laws.index.shape[1], self._scratch, *arrays, kind=self.kind)
        if of_own_laws is not None:
            add_stress(of_own_laws, modes, physics=laws.physics, points=self._points)

    def of_voxels(self, block: slice) -> tuple[Any, ...]:
        entries = self._laws.entries
        expansions = entries.expansions if len(entries.expansions) else None
        return self._beside.arrays(block), self._laws.index[block], entries.solids, expansions

    def of_step(self, *, commits: bool) -> tuple[Any, ...]:
        return float(self._moment.temperature), self._tables, int(commits)

    def _stress_of_own_laws(self, block: slice, planes: slice, modes: Reals, *, commits: bool) -> Floats:
        laws, index = self._laws, np.repeat(self._laws.index[block], self._points, axis=0)
        strain, stress = aligned_zeros((2, len(index), len(laws.physics.components), index.shape[1]))
        spread_strain(modes, strain, physics=laws.physics, points=self._points)
        tangent, state = (
            own[planes, :, : index.shape[1]] for own in (self.tangents.terms[OfTriangles()], self.padded_state)
        )
        for phase, law in self._own.items():
            try:
                law.add((strain, stress, tangent, state), index, laws.entries, phase, *self._moment, commits=commits)
            except InputError as error:
                self._fault = self._fault or error
        return stress

    def raise_any_fault(self, decomposition: Decomposition) -> None:
        """A user's law may fail on one rank, and the others must not wait for that."""
        if self._own and any(faults := decomposition.gather(self._fault and str(self._fault))):
            raise self._fault or InputError(next(filter(None, faults)))

    def plastic_strain(self, block: slice) -> Floats:
        """Return the accumulated one [x, voxel of the plane], as the mean over each voxel."""
        solids, state = self._laws.entries.solids[self._laws.index[block]], self.state[block]
        places = {phase: 0 for phase, law in self._compiled.items() if isinstance(law, CompiledPlastic)}
        places |= {
            phase: law.places["plastic_strain"] for phase, law in self._own.items() if "plastic_strain" in law.places
        }
        found = np.zeros(solids.shape[:2])
        for phase, place in places.items():
            found += (solids[..., LAW] == phase) * state[:, place :: self.padded_state.shape[1]].mean(axis=1)
        return np.asarray(found * solids[..., WEIGHT] * solids[..., SHARE])
