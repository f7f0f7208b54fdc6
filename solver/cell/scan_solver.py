"""The solves of a scan: those between plates, with the means from which `physics.medium` gets the whole tensor."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from ..arrays import Floats, Reals, Region, region_shape, slabs
from ..backend.parallel.collective_property import collective_property
from ..iterations.base import Watcher
from ..iterations.displacement_cg import DisplacementGradients
from ..physics.oriented import TEMPERATURE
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
        # What is left of the flux of a load that finds no way through is the iteration's error.
        unit = self._unit * fields.size * solution.response.any()
        works = {cause: unit * self._works(fields, cause, gradient, flux) for cause in self._composition.causes}
        heated = works.get(TEMPERATURE, np.zeros(len(WINDOWS)))[:, None]
        means = Means(gradient * weights * fields.size, flux / weights * unit, heated, self._make_up)
        return dataclasses.replace(solution, fields=fields if keep_field else None, means=means.joined(), works=works)

    def _gradient_and_flux(self, fields: PlateFields) -> tuple[Floats, Floats]:
        if fields.unknown is None or self._problem.green.is_on_faces:
            gradient, flux = (self._means(fields.internal(name), self.region) for name in ("gradient", "flux"))
            return gradient, flux
        assert isinstance(self.method, DisplacementGradients)
        # Block by block, since whole fields take more memory than the iteration.
        blocks = self.method.fields.grid_gradients_and_fluxes(fields.unknown, fields.p)
        gradient, flux = self._block_means(blocks, self.decomposition.region)
        return gradient, flux

    def _works(self, fields: PlateFields, cause: str, gradient: Floats, flux: Floats) -> Floats:
        strains, densities = self._maker.under(cause).eigenstrains, fields.solved_flux()
        for index, plane in enumerate(densities):
            plane[0] = np.einsum("cv,cv->v", strains.of_planes(slice(index, index + 1))[0], plane)
        own = self._means(densities[:, :1], self.decomposition.region)
        return own[:, 0] + flux @ strains.common + gradient @ strains.stress

    @collective_property
    def _make_up(self) -> Floats:
        """The voxels' mean stiffness and mean compliance, in those of the phase that carries the load."""
        carrying = self._composition.morphology.spanning_size / self._unit
        stiffness = self._maker.stiffness()

        def of_block(block: slice) -> tuple[slice, Reals, Reals]:
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = np.nan_to_num(stiffness.sizes(block)[:, None] / carrying, nan=1.0, posinf=np.inf)
                return block, ratios.clip(max=_FURTHEST), (1 / ratios).clip(max=_FURTHEST)

        blocks = (of_block(block) for block, *_ in slabs(region_shape(self.region)))
        return np.hstack(list(self._block_means(blocks, self.region)))

    def _block_means(self, blocks: Iterable[tuple[slice, Reals, Reals]], region: Region) -> Floats:
        """Return [field, window, component] of two fields."""
        (along_x, *plane), sample, sums = region, self.voxel_materials.shape, []
        for block, *fields in blocks:
            own = slice(along_x.start + block.start, along_x.start + block.stop), *plane
            sums.append([window_sums(field, own, sample) for field in fields])
        return self.decomposition.sums(np.sum(sums, axis=0))

    def _means(self, field: Reals, region: Region) -> Floats:
        return self.decomposition.sums(window_sums(field, region, self.voxel_materials.shape))
