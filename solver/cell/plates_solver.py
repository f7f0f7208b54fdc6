"""The loads of a sample between plates. `iterations.plates` has the method."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Reals, region_shape
from ..backend.field_kernels import add_uniform_product
from ..backend.parallel.decomposition import Decomposition
from ..green import GREEN_OPERATORS
from ..iterations.base import Watcher
from ..iterations.displacement_cg import DisplacementGradients
from ..iterations.plates import Plates
from ..physics.mirrors import component_flips
from ..tensors.faces import center_flux, center_gradient
from .corrector_solver import CorrectorSolver
from .solution import FieldMaker, LazyFields, Solution

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm


class PlatesSolver(CorrectorSolver):
    """It is set up anew whenever a load holds the faces in another way than the last did."""

    def _begin(self, comm: Comm | None) -> None:
        self.decomposition = Decomposition(self.voxel_materials.shape, comm, has_far_layer=True)
        self.region = self.decomposition.sample_region

    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        """All of the load's components must hold the faces alike, as the normal strains do."""
        plates = self._hold_for(int(np.abs(load).argmax()))
        assert not load[~plates.responds].any()
        return super().solve(load, keep_field=keep_field, watcher=watcher)

    def solve_under(self, cause: str, watcher: Watcher | None = None) -> Solution:
        self._hold_for(0)
        return super().solve_under(cause, watcher)

    def field_maker(self) -> FieldMaker:
        if self._plates is None:
            self._hold_for(0)
        return super().field_maker()

    def _hold_for(self, component: int) -> Plates:
        physics, is_on_faces = self._composition.physics, GREEN_OPERATORS[self._options.green].is_on_faces
        plates = Plates(physics, self.voxel_materials.shape, component_flips(physics)[component], is_on_faces)
        if plates != self._plates:
            self._release()
            self._plates = plates
        return plates

    def _solution(self, p: Floats, size: float, response: Floats, error: float, unknown: Reals | None) -> Solution:
        assert self._plates is not None
        dilution = self._plates.dilution if self._count else 1.0
        solution = super()._solution(p, size * dilution, response * dilution, error, unknown)
        assert solution.fields is not None
        return dataclasses.replace(solution, fields=PlateFields(**vars(solution.fields)))


class PlateFields(LazyFields):
    def work(self, cause: str) -> float:
        """The mirror images cancel that of a shear."""
        return 0.0 if any(self._plates.load) else super().work(cause)

    def internal(self, name: str) -> Reals:
        problem = self.maker.problem
        if name == "polarization":
            polarization = self.internal("flux")
            add_uniform_product(-problem.reference, self.internal("gradient"), polarization)
            return polarization
        if self.unknown is None:
            value = {"gradient": self.p, "flux": self.response}.get(name, np.zeros(problem.physics.unknowns))
            planes, *plane = region_shape(problem.decomposition.sample_region)
            return np.tile(value[:, None].astype(problem.dtype), (planes, 1, int(np.prod(plane))))
        if name == "corrector":
            return self._corrector(self.unknown)
        return self._in_sample(self._flux()) if name == "flux" else self._gradient()

    @property
    def _plates(self) -> Plates:
        assert self.maker.problem.plates is not None
        return self.maker.problem.plates

    def _flux(self) -> Reals:
        problem, flux = self.maker.problem, self.solved_flux()
        if problem.green.is_on_faces:
            center_flux(flux, problem.decomposition, problem.physics)
        return flux

    def _gradient(self) -> Reals:
        problem, gradient = self.maker.problem, self.as_solved("gradient")
        if problem.green.is_on_faces:
            voxels = self.maker.stiffness().with_far_layer(problem.decomposition)
            center_gradient(gradient, voxels, problem.decomposition, self._plates.held_axis)
        gradient = self._in_sample(gradient)
        if problem.split_contrast:
            self._open_voids(gradient, self._plates.responds)
        return gradient

    def _corrector(self, unknown: Reals) -> Reals:
        """Return it in multiples of the voxel's longest side."""
        problem, plates, method = self.maker.problem, self._plates, self.maker.method
        if (axis := plates.held_axis) is None:
            assert isinstance(method, DisplacementGradients)
            return self._in_sample(method.fields.corner_means(unknown))
        # The iteration's own mean gradient starts one voxel before the first center, and is less steep than the load.
        region = problem.decomposition.sample_region
        places = np.mgrid[region][axis].reshape(region[0].stop - region[0].start, 1, -1)
        ramp = (places + 1 - (places + 0.5) / plates.dilution) * self.p[axis] * problem.proportions[axis]
        return self._in_sample(unknown) + ramp.astype(problem.dtype)

    def _in_sample(self, field: Reals) -> Reals:
        decomposition = self.maker.problem.decomposition
        planes, *plane = region_shape(decomposition.sample_region)
        whole = field.reshape(len(field), field.shape[1], *region_shape(decomposition.region)[1:])
        return np.ascontiguousarray(whole[:planes, :, *map(slice, plane)]).reshape(planes, field.shape[1], -1)
