"""The derivatives of A* by the materials' constants, from the fields of its loads.

The energy is least at the solution, so p · dA* q = ⟨ε_p · dA ε_q⟩. dA is the change of all that the iteration
multiplies by, with its composite voxels and hourglass modes, over a tiny step of the constant.
"""

import math
from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats, Reals, RealType, region_shape, slabs
from ..backend.simd import Array, Int, Sum, Variable, aligned_zeros, inner, loop, sweep, vector_kernel
from ..backend.simd.matrices import pairs
from ..cell.solution import FieldMaker
from ..green.hexahedra import locking_limit
from ..materials import Material
from ..materials.contrast import SINGULAR
from ..materials.parameters import Parameter
from ..physics import Physics
from ..tensors.base import Form, Products
from ..tensors.faces import resistances
from ..tensors.tables import packing
from .strains import Strains

# The modes of all loads in so many voxels stay in the second cache.
_VOXELS_AT_ONCE = 2**10
# Changes are kept in multiples of about their step, which suits single precision.
_STEP_IN_UNIT = 2.0**-22


class _Factors(NamedTuple):
    """What stands between the fields of two loads in their energy."""

    of_means: Products
    of_further_modes: Products | None
    of_pores: Reals | None
    """[x, voxel of the plane]: the fluid's compliance."""


class Energies:
    """Those between all pairs of some loads, as Voigt matrices in the user's unit. All ranks must ask alike."""

    def __init__(
        self, maker: FieldMaker, strains: Sequence[Strains], pore_stresses: Sequence[Reals], *, is_isotropic: bool
    ) -> None:
        self._maker, self._strains, self._pore_stresses = maker, strains, pore_stresses
        self._is_isotropic = is_isotropic
        self._own = self._factors(maker.materials, None)

    def as_solved(self) -> Floats:
        return self._sums([_combined(self._own, None, 1.0, self._maker.problem.dtype)], 1)[0]

    def derivatives(self, parameters: Sequence[Parameter], together: int = 4) -> Floats:
        """Return [parameter, load, load]. Those that are taken `together` share the strains, and each takes memory."""
        found = []
        for start in range(0, len(parameters), together):
            nudged = (parameter.nudged(self._maker.materials) for parameter in parameters[start : start + together])
            dtype = self._maker.problem.dtype
            changes = [_combined(self._factors(own, self._own), self._own, _STEP_IN_UNIT, dtype) for own, _ in nudged]
            found.append(self._sums(changes, -1))
        steps = [parameter.nudged(self._maker.materials)[1] for parameter in parameters]
        return np.concatenate(found) * _STEP_IN_UNIT / np.array(steps)[:, None, None]

    def _factors(self, materials: Sequence[Material], like: _Factors | None) -> _Factors:
        maker, problem = self._maker, self._maker.problem
        mixer = replace(maker.mixer, voxel_materials=maker.mixer.voxel_materials.with_materials(materials))
        voxels = replace(mixer, is_dry=bool(self._pore_stresses)).stiffness(self._is_isotropic, np.float64)
        pores = mixer.pore_compliances() if self._pore_stresses else None
        if problem.plates is not None:
            voxels = voxels.with_far_layer(problem.decomposition)
            pores = None if pores is None else problem.decomposition.with_far_layer(pores)
        voxels = maker.stand_in(voxels)
        if problem.green.is_on_faces:
            return _Factors(resistances(voxels, problem.decomposition), None, None)
        further = voxels.unlocked(locking_limit(problem.hourglass)) if problem.hourglass else voxels
        # The others follow the first, so that each has a partner.
        is_apart = further is not voxels if like is None else like.of_further_modes is not None
        return _Factors(voxels, further if is_apart else None, pores)

    def _sums(self, factors: Sequence[_Factors], of_compliances: int) -> Floats:
        """A compliance that grows lowers A*, so it takes the sign `of_compliances`."""
        problem, count = self._maker.problem, len(self._strains)
        physics, shape = problem.physics, region_shape(problem.decomposition.region)
        sums, plane = np.zeros((len(factors), len(pairs(count)))), math.prod(shape[1:])
        for block, *_ in slabs(shape, _VOXELS_AT_ONCE):
            strains = tuple(own.modes(block) for own in self._strains)
            modes = min(own.shape[1] for own in strains) // len(physics.components)
            for own, (means, further, _) in zip(sums, factors, strict=True):
                spans = [(means, 0, modes)] if further is None else [(means, 0, 1), (further, 1, modes)]
                for tensors, *span in spans:
                    _add_energies(strains, tensors.arrays(block), own, plane, *span, physics=physics, form=tensors.form)
        sums *= of_compliances if problem.green.is_on_faces else 1
        for own, (*_, pores) in zip(sums, factors, strict=True):
            if pores is not None:
                stresses = [each[:, 0] for each in self._pore_stresses]
                own += [of_compliances * np.vdot(stresses[i] * pores, stresses[j]) for i, j in pairs(count)]
        return problem.decomposition.means(sums)[:, packing(count)] * self._maker.mixer.unit


def _combined(first: Any, second: Any, divisor: float, dtype: RealType) -> Any:
    """Return (first − second) / divisor, for each array of numbers that they hold. Infinite ones give 0."""
    if isinstance(first, _Factors):
        return _Factors(*(_combined(own, second and second[i], divisor, dtype) for i, own in enumerate(first)))
    if isinstance(first, Products):
        assert is_dataclass(first)
        parts = {own.name: (getattr(first, own.name), second and getattr(second, own.name)) for own in fields(first)}
        return replace(first, **{name: _combined(*own, divisor, dtype) for name, own in parts.items()})
    if not isinstance(first, np.ndarray) or first.dtype.kind != "f":
        return first
    change = aligned_zeros(first.shape, dtype)
    with np.errstate(invalid="ignore"):
        np.subtract(first, 0 if second is None else second, out=change, casting="same_kind")
    change[~np.isfinite(change)] = 0
    return np.multiply(change, 1 / divisor, out=change)


@vector_kernel
def _add_energies(
    strains: Any, tensors: Any, sums: Array, plane: Int, first: Int, stop: Int, *, physics: Physics, form: Form
) -> None:
    size, places = len(physics.components), pairs(len(strains))
    totals = [Sum() for _ in places]
    for x in loop(strains[0].shape[0]):
        for mode in loop(stop, first):
            of_plane = [Variable() for _ in places]
            for voxel in sweep(plane):
                values = [[own[x, mode * size + c].load(voxel) for c in range(size)] for own in strains]
                products = [form.times(physics, tensors, x, voxel, own) for own in values]
                for variable, (i, j) in zip(of_plane, places, strict=True):
                    variable.add(inner(values[i], products[j]))
            for total, variable in zip(totals, of_plane, strict=True):
                total.add(variable.value)
    for index, total in enumerate(totals):
        total.add_to(sums, index)


def onto_material(derivatives: Floats, energies: Floats, tests: Floats, tensor: Floats, physics: Physics) -> Floats:
    """Carry those of a scan's solves between plates over to its material, whose tensor is no energy.

    Each constant keeps its share of the energy under each load.
    """
    weights = physics.mandel_weights

    def root(matrix: Floats, power: float) -> Floats:
        values, vectors = np.linalg.eigh(matrix * np.outer(weights, weights))
        is_held = values > SINGULAR * values[-1]
        return np.asarray((vectors[:, is_held] * values[is_held] ** power) @ vectors[:, is_held].T)

    loads = tests * weights @ root(tests.T @ energies @ tests, -0.5) @ root(tensor, 0.5) / weights
    return np.asarray(loads.T @ derivatives @ loads)
