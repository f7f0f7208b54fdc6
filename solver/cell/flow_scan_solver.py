"""The flow through a scan: the solves between plates, with the means from which `physics.medium` gets the whole tensor.

Only the pores have a pressure. But under a smooth window, the pressure gradient of the medium is balanced by the forces
of the walls, and those are known everywhere.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Reals, Region
from ..backend.parallel.collective_property import collective_property
from ..iterations.base import Watcher
from ..physics.windows import WINDOWS, Means, window_sums
from .flow_solver import FlowFields, FlowSolver
from .solution import Solution


class FlowScanSolver(FlowSolver):
    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        solution = super().solve(load, keep_field=True, watcher=watcher)
        fields, size = solution.fields, np.abs(load).max()
        assert isinstance(fields, FlowFields) and fields.forces is not None and fields.velocities is not None
        gradient = self._means_on_faces(fields.forces) * size
        flux = self._means_on_faces(fields.velocities) * size * self.length**2 * fields.flows
        means = Means(gradient, flux, np.zeros((len(WINDOWS), 1)), self._make_up)
        return dataclasses.replace(solution, fields=fields if keep_field else None, means=means.joined())

    def _means_on_faces(self, field: Reals) -> Floats:
        region = self.decomposition.region
        sums = [self._sums(self.at_centers(faces, axis), region) for axis, faces in enumerate(field)]
        return self.decomposition.sums(np.hstack(sums))

    @collective_property
    def _make_up(self) -> Floats:
        """A permeability goes with a high power of the porosity, or with the inverse of the share of a few fibres."""
        along_x, *plane = self.region
        sums = np.zeros((len(WINDOWS), 1))
        for planes in self._walls.few_at_a_time(np.r_[along_x]):
            sums += self._sums(self._walls.pores(planes)[:, *plane], (planes, *plane))
        porosity = self.decomposition.sums(sums)
        return np.hstack([porosity**2, (1 - porosity).clip(0)])

    def _sums(self, values: NDArray[Any], region: Region) -> Floats:
        return window_sums(values[:, None], region, self._walls.shape)
