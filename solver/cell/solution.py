"""The answer to one load, and the fields that follow from an iteration's unknown."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Reals, region_shape
from ..backend.field_kernels import add_uniform_product
from ..backend.parallel.collective_property import collective_property
from ..green.convolution import Convolution
from ..green.corrector import Integration
from ..iterations.base import LocalLoad, Method
from ..iterations.displacement_cg import DisplacementGradients
from ..iterations.reference_problem import ReferenceProblem
from ..materials import Material
from ..mixing.eigenstrains import Eigenstrains
from ..mixing.mixer import Mixer
from ..physics.oriented import PORE_PRESSURE, TEMPERATURE
from ..tensors.base import VoxelTensors
from ..tensors.faces import center_flux, center_gradient

FIELD_NAMES = ("polarization", "gradient", "flux", "corrector")


class LoadFields(Protocol):
    """The fields under one load. `LazyFields` describes the methods."""

    def cached(self) -> "LoadFields": ...
    def field(self, name: str) -> Floats: ...
    def unscaled(self, name: str) -> tuple[Reals, Floats]: ...
    def phase_means(self) -> dict[Hashable, tuple[Floats, Floats, float]]: ...


@dataclass(frozen=True)
class FieldMaker:
    """What the fields of all of a cell's loads need."""

    problem: ReferenceProblem
    method: Method
    mixer: Mixer
    stiffness: Callable[[], VoxelTensors]
    """Mixes the voxels again. Few schemes need them for their fields."""
    materials: Sequence[Material] = ()
    stand_in: Callable[[VoxelTensors], VoxelTensors] = lambda tensors: tensors
    """Makes rigid or very stiff voxels what the iteration takes them for."""
    cause: str = TEMPERATURE
    """That of its `eigenstrains`."""
    _others: dict[str, "FieldMaker"] = field(default_factory=dict)

    def under(self, cause: str) -> "FieldMaker":
        if cause != self.cause and cause not in self._others:
            mixer = replace(
                self.mixer, voxel_materials=self.mixer.voxel_materials.with_materials(self.materials, cause)
            )
            self._others[cause] = replace(self, mixer=mixer, cause=cause, _others={})
        return self._others.get(cause, self)

    @collective_property
    def integration(self) -> Convolution:
        return self.problem.convolution(Integration)

    @collective_property
    def eigenstrains(self) -> Eigenstrains:
        """On the whole region, with any layer beyond the sample."""
        own = self.mixer.eigenstrains(has_split_nodes=bool(self.problem.split_contrast))
        if self.problem.plates is None:
            return own
        return replace(own, index=self.problem.decomposition.with_far_layer(own.index))


@dataclass(frozen=True)
class LazyFields:
    """The fields under the load `size` · `p`, each made when it is asked for. All ranks ask alike, while their cell is
    open. Without an `unknown` the fields are uniform."""

    maker: FieldMaker
    p: Floats
    size: float
    response: Floats
    unknown: Reals | None
    derived: dict[str, Reals] | None = None
    """If given, it keeps what `as_solved` derives. That is quicker for several fields, and takes more memory."""
    local: LocalLoad | None = None
    """Minus the expansions over `size`, if the load is a unit of the maker's cause. `p` is then zero."""

    def work(self, cause: str) -> float:
        """Return ⟨α · σ⟩, in the user's units."""
        if not self.response.any():
            return 0.0
        strains, problem = self.maker.under(cause).eigenstrains, self.maker.problem
        (rest,) = problem.decomposition.means(np.array([strains.work(self.solved_flux())]))
        return (
            float(rest + strains.common @ self.response + strains.stress @ self.p) * self.size * self.maker.mixer.unit
        )

    @property
    def pressure(self) -> float:
        """That in the pores. The solver's own fields lack it."""
        return float(self.local is not None and self.maker.cause == PORE_PRESSURE)

    def cached(self) -> "LazyFields":
        """Return these with `derived`."""
        return replace(self, derived={})

    def field(self, name: str) -> Floats:
        """Return this rank's region of one of `FIELD_NAMES` as [component, x, y(, z)], in the user's units.

        Like a load, the gradient has engineering shears.
        """
        values, factors = self.unscaled(name)
        return np.multiply(values, factors, out=values if values.dtype == float else None)

    def unscaled(self, name: str) -> tuple[Reals, Floats]:
        """Return two factors of the `field`: one in the solve's precision, and a number for each component."""
        problem, values = self.maker.problem, self.internal(name)
        if name in ("flux", "polarization") and self.pressure:
            values[:, : problem.physics.dimension] -= self.pressure / self.size / self.maker.mixer.unit
        weights = problem.physics.mandel_weights
        factors = {"gradient": weights, "corrector": problem.voxel_size.max(keepdims=True)}
        planes, *plane = region_shape(problem.decomposition.sample_region)
        scale = self.size * factors.get(name, self.maker.mixer.unit / weights)
        return values.reshape(planes, -1, *plane).swapaxes(0, 1), scale.reshape(-1, 1, *(1 for _ in plane))

    def phase_means(self) -> dict[Hashable, tuple[Floats, Floats, float]]:
        """Return the mean gradient, the mean flux and the volume fraction of each phase that the grid holds."""
        mixer, problem = self.maker.mixer, self.maker.problem
        if not mixer.voxel_materials.phases:
            return {}
        degrees = 0.0 if self.local is None else 1 / self.size
        sums = problem.decomposition.means(mixer.phase_sums(self.internal("gradient"), self.internal("flux"), degrees))
        weights, means = problem.physics.mandel_weights, {}
        for phase, (share, *integrals) in zip(mixer.voxel_materials.phases, sums, strict=True):
            if share > 0:
                gradient, flux = np.reshape(integrals, (2, -1)) / share * self.size
                flux = flux / weights * mixer.unit - self.pressure * (np.arange(len(flux)) < problem.physics.dimension)
                means[phase] = gradient * weights, flux, float(share)
        return means

    def internal(self, name: str) -> Reals:
        """Return a new field for `p` at the voxels' centers, in the solver's own form and unit."""
        problem = self.maker.problem
        if name == "corrector":
            self.maker.integration.apply(gradient := self.internal("gradient"))
            return gradient[:, : problem.physics.unknowns].copy()
        if name == "flux":
            flux = self.solved_flux()
            if problem.green.is_on_faces:
                center_flux(flux, problem.decomposition, problem.physics)
            return flux
        if not (problem.green.is_on_faces or problem.split_contrast) or self.unknown is None:
            return self.as_solved(name)
        if name == "polarization":
            polarization = self.internal("flux")
            add_uniform_product(-problem.reference, self.internal("gradient"), polarization)
            return polarization
        gradient = self.as_solved("gradient")
        if problem.green.is_on_faces:
            center_gradient(gradient, self.maker.stiffness(), problem.decomposition)
        else:
            self._open_voids(gradient)
        return gradient

    def _open_voids(self, gradient: Reals, components: NDArray[np.bool_] | bool = True) -> None:
        """Give the voids what split nodes open, so that these components of the mean gradient are the load's."""
        is_void = self.maker.stiffness().sizes() == 0
        sums = np.r_[np.count_nonzero(is_void), gradient.sum(axis=(0, 2), dtype=float)]
        share, *mean = self.maker.problem.decomposition.means(sums)
        if share:
            np.add(gradient, ((self.p - mean) * components / share)[:, None], out=gradient, where=is_void[:, None])

    def solved_flux(self) -> Reals:
        flux = self.as_solved("polarization")
        add_uniform_product(self.maker.problem.reference, self.as_solved("gradient"), flux)
        return flux

    def as_solved(self, name: str) -> Reals:
        """Return a new gradient or polarization as the scheme has it, which for finite volumes is on the faces."""
        problem, method = self.maker.problem, self.maker.method
        if self.unknown is None:
            planes, *plane = region_shape(problem.decomposition.region)
            value = self.p if name == "gradient" else self.response - problem.reference @ self.p
            return np.tile(value[:, None].astype(problem.dtype), (planes, 1, int(np.prod(plane))))
        derive = method.gradient if name == "gradient" else method.polarization
        if self.local is not None and name == "polarization":
            assert isinstance(method, DisplacementGradients)
            polarization = method.fields.polarization(self.unknown, self.p, self.local)
            polarization -= self.maker.eigenstrains.stress[:, None] / self.size
            return polarization
        if self.derived is None:
            return derive(self.unknown, self.p)
        if name not in self.derived:
            self.derived[name] = derive(self.unknown, self.p)
        return self.derived[name].copy()


@dataclass(frozen=True)
class Solution:
    """The answer to one load, in Voigt form."""

    response: Floats
    """A* p: the mean stress or flux."""
    iterations: int
    error: float
    """The estimated error of `response`, relative to its largest entry."""
    precision: str
    fields: LoadFields | None
    means: Floats | None = None
    """[window, mean], if the faces are those of a scan."""
    works: Mapping[str, Floats] = field(default_factory=dict)
    """[window] of each cause, likewise."""
    cause: str = ""
    """Why it has failed, if it leaves a part of its results all the same."""
