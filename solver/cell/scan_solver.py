"""The solves of a scan: those between plates, with the means from which `physics.medium` gets the whole tensor."""

import dataclasses

import numpy as np

from ..arrays import Floats, Reals, Region
from ..backend.parallel.collective_property import collective_property
from ..iterations.base import Watcher
from ..iterations.displacement_cg import DisplacementGradients
from ..physics.windows import WINDOWS, Means, window_sums
from .plates_solver import PlateFields, PlatesSolver
from .solution import Solution

# In the make-up, a phase counts as no further from the one that carries the load. A few specks then weigh little.
_FURTHEST = 30.0


class ScanSolver(PlatesSolver):
    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        solution = super().solve(load, keep_field=True, watcher=watcher)
        fields, weights = solution.fields, self._composition.physics.mandel_weights
        assert isinstance(fields, PlateFields)
        gradient, flux = self._gradient_and_flux(fields)
        work = self._works(fields, gradient, flux) if self._composition.expands else np.zeros((len(WINDOWS), 1))
        # What is left of the flux of a load that finds no way through is the iteration's error.
        unit = self._unit * fields.size * solution.response.any()
        means = Means(gradient * weights * fields.size, flux / weights * unit, work * unit, self._make_up)
        return dataclasses.replace(solution, fields=fields if keep_field else None, means=means.joined())

    def _gradient_and_flux(self, fields: PlateFields) -> tuple[Floats, Floats]:
        """One field at a time, since they take more memory than the iteration."""
        if fields.unknown is None or self._problem.green.is_on_faces:
            return self._means(fields.internal("gradient"), self.region), self._means(
                fields.internal("flux"), self.region
            )
        assert isinstance(self.method, DisplacementGradients)
        region = self.decomposition.region
        gradient = self._means(fields.as_solved("gradient"), region)
        flux = self._means(fields.as_solved("polarization"), region) + gradient @ self._problem.reference
        if self._problem.split_contrast:
            gradient = self._means(self.method.grid_gradient(fields.unknown, fields.p), region)
        return gradient, flux

    def _works(self, fields: PlateFields, gradient: Floats, flux: Floats) -> Floats:
        strains, densities = self._maker.eigenstrains, fields.solved_flux()
        for index, plane in enumerate(densities):
            plane[0] = np.einsum("cv,cv->v", strains.of_planes(slice(index, index + 1))[0], plane)
        own = self._means(densities[:, :1], self.decomposition.region)
        return own + (flux @ strains.common + gradient @ strains.stress)[:, None]

    @collective_property
    def _make_up(self) -> Floats:
        """The voxels' mean stiffness and mean compliance, in those of the phase that carries the load."""
        carrying = self._composition.morphology.spanning_size / self._unit
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = np.nan_to_num(self._maker.stiffness().sizes()[:, None] / carrying, nan=1.0, posinf=np.inf)
            return np.hstack([self._means(each.clip(max=_FURTHEST), self.region) for each in (ratios, 1 / ratios)])

    def _means(self, field: Reals, region: Region) -> Floats:
        return self.decomposition.sums(window_sums(field, region, self.voxel_materials.shape))
