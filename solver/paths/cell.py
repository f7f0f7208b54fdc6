"""One microstructure on one grid, set up to follow a path."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, unit_for
from ..backend.cuda.card import free_card_bytes, require_card_memory
from ..backend.cuda.transforms import card_transform
from ..backend.fft.transform import Transform
from ..backend.fft.wave_transform import WaveTransform
from ..backend.parallel.decomposition import Decomposition
from ..cell.node_memory import require_node_memory
from ..errors import ConvergenceError
from ..green import GREEN_OPERATORS
from ..green.base import OperatorInputs
from ..green.differences import Differences
from ..iterations.settling import Settling
from ..laws.composite import Phases
from ..laws.responses import Responses
from ..laws.voxel_laws import VoxelLaws
from ..materials import Elastic
from ..mixing.voxel_materials import VoxelMaterials
from ..scheme.composition import Composition
from ..scheme.options import Options
from ..scheme.wishes import CUDA
from .balance import Balance
from .choices import gauss_points, holding_of, path_bytes, path_card_bytes, path_obstacle
from .holding import transform_for
from .legs import LoadPath
from .linearized import Corrections, Linearized, VectorCorrections, preconditioner
from .newton import Newton
from .on_card import CardBalance

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm

# For a tangent, which no further correction refines.
_TIGHTEST_IN_SINGLE, _TIGHTEST_BESIDE_VOIDS = 1e-5, 3e-4
# A response below this share of the first residual is that of a cell which voids cut apart.
_LEAST = 1e-4


class PathCell:
    """Every rank makes it and calls it alike. Stresses are in its `unit`."""

    def __init__(
        self, voxels: VoxelMaterials, composition: Composition, options: Options, path: LoadPath, comm: Comm | None
    ) -> None:
        self.options, self.physics = options, composition.physics
        holding = holding_of(path, composition)
        self.decomposition = Decomposition(voxels.shape, comm, has_far_layer=holding is not None)
        self.responds = np.ones(len(self.physics.components), bool) if holding is None else holding.responds
        try:
            require_node_memory(
                self.decomposition, voxels.shape, partial(path_bytes, composition, options, voxels.shape)
            )
            dtype = np.float32 if options.precision == "single" else np.float64
            self._set_up(voxels, composition, path, transform_for(holding, self.decomposition, options.fft, dtype))
        except BaseException:
            self.decomposition.close()
            raise

    def _set_up(self, voxels: VoxelMaterials, composition: Composition, path: LoadPath, transform: Transform) -> None:
        options, physics, nodal = self.options, self.physics, GREEN_OPERATORS[self.options.green].nodal
        assert nodal is not None
        elastic = physics.isotropic_eigenvalues(physics.mandel(options.reference))
        self.unit = 2 * unit_for(elastic)
        materials: Sequence[Elastic] = composition.materials  # type: ignore[assignment]
        phases = Phases(materials, self.unit, composition.morphology.host, path.duration)
        self.laws = VoxelLaws.of(voxels, phases, physics, options.mixing, self.decomposition)
        self.responses = Responses(self.laws, gauss_points(options, physics), transform.dtype)
        shear, bulk = elastic / self.unit
        proportions, hourglass = voxels.voxel_size / voxels.voxel_size.max(), options.hourglass or 0.0
        inputs = OperatorInputs(
            physics, physics.matrix(np.array([shear, bulk])), True, proportions, transform, None, hourglass
        )
        if options.device == CUDA and path_obstacle(composition, voxels.shape) is None:
            require_card_memory(voxels.shape, path_card_bytes(composition, options, voxels.shape), free_card_bytes())
            waves = transform.waves if isinstance(transform, WaveTransform) else None
            on_card = card_transform(self.decomposition, waves, physics.unknowns, transform.dtype)
            balance = CardBalance(replace(inputs, transform=on_card), transform, nodal, self.responses)
            self.balance: Balance = balance
            corrections: Corrections = balance.corrections
        else:
            self.balance = Balance(inputs, transform, nodal, self.responses)
            differences = Differences(physics, nodal, proportions, transform, hourglass)
            corrections = VectorCorrections(transform, preconditioner(inputs), differences, self.responses.tangents)
        self._linearized = Linearized(inputs.reference, corrections)
        is_slow = composition.has_voids and not hourglass
        self._linear_tolerance = max(
            options.tolerance, _TIGHTEST_BESIDE_VOIDS * is_slow, _TIGHTEST_IN_SINGLE * (options.precision == "single")
        )
        self.newton = Newton(self.balance, self._linearized, options, shear, bool(phases.is_pore.any()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.decomposition.close()

    def linear_response(self, strain: Floats, stress: Floats, is_free: NDArray[np.bool_]) -> tuple[Floats, Floats]:
        """Return the changes of the mean strain and stress under the present tangents, from those that are given."""
        linearized, tolerance = self._linearized, self._linear_tolerance
        first, own = linearized.take_load(strain, stress, is_free)
        linearized.strain = linearized.stress = np.zeros(len(strain))
        settling = Settling()
        for count, norm in enumerate(linearized.iterates() if first > math.ulp(1) else (), start=1):
            means = np.array([strain + linearized.strain, own + linearized.stress])
            sizes = np.abs(means).max(axis=1).clip(_LEAST * first)
            if settling.error(means, sizes, norm / sizes[1]) <= tolerance:
                break
            if count >= self.options.max_iterations:
                raise ConvergenceError(f"a tangent took over {count:,} iterations, which is max_iterations.")
        return (strain + linearized.strain) * self.responds, (own + linearized.stress) * self.responds

    def tangent(self) -> Floats:
        """Return the effective one as a Mandel matrix. What plates do not measure is NaN."""
        size = len(self.responds)
        tangent = np.full((size, size), np.nan)
        for column in np.flatnonzero(self.responds):
            stress = self.linear_response(np.eye(size)[column], np.zeros(size), np.zeros(size, bool))[1]
            tangent[self.responds, column] = stress[self.responds]
        return tangent / 2 + tangent.T / 2
