"""What `homogenize` returns."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Floats, Region, Shape
from .cell.mixed_loads import MixedLoad
from .errors import InputError
from .geometry.connectivity.slabs import array_slabs
from .geometry.connectivity.survey import PhaseShape, survey
from .geometry.images.labels import count_labels
from .physics.applicable import as_far_as_true, true_bounds
from .physics.effective_tensor import EffectiveTensor, from_mandel
from .physics.symmetry import ANISOTROPIC, Symmetry, found_symmetry
from .physics.thermal import TEMPERATURE, effective_expansion
from .scheme.bracket import Bracket
from .scheme.composition import Pores
from .scheme.constituents import Constituents
from .scheme.options import Options, load_vector

Load = str | ArrayLike | Mapping[str, float]


@dataclass(frozen=True, eq=False)
class _Pair:
    gradient: Floats
    """Like a load, a strain has engineering shears."""
    flux: Floats

    @property
    def strain(self) -> Floats:
        return self.gradient

    @property
    def stress(self) -> Floats:
        return self.flux


@dataclass(frozen=True, eq=False)
class PhaseMean(_Pair):
    fraction: float


@dataclass(frozen=True, eq=False, repr=False)
class Fields(_Pair):
    """The local fields under one load p, as `Result.fields` returns them. Arrays are `[component, x, y(, z)]`.

    `tolerance` governs A*. The fields' error is nearer to its square root, so set `residual` if they matter. The strain
    inside a void and the stress inside a rigid phase are not determined voxel by voxel; only their means are.

    Attributes
    ----------
    strain, gradient : ndarray
        Two names for p + ∇w. Like a load, a strain has engineering shears.
    stress, flux : ndarray
        Two names for A (p + ∇w).
    polarization : ndarray
        τ = (A − A0)(p + ∇w), where A0 is the result's `options.reference`.
    corrector : ndarray
        The periodic fluctuation w at the voxels' centers, with a mean of zero, in the unit of `voxel_size`. It has one
        component in conduction.
    velocity, pressure : ndarray
        In flow, at the voxels' centers and for a viscosity of 1. The load p is minus the mean pressure gradient, and
        `pressure` is `[x, y(, z)]`: what is added to −p · x. It is 0 in walls. Each closed pore has its own constant.
    phase_means : dict
        For each phase, its `fraction` and its mean `strain` and `stress` (`gradient` and `flux`) over the whole cell. A
        composite voxel is split as its mixing rule has it. It is empty with an `interface_resistance`, since the
        gradient of a voxel then holds the steps at its interfaces.
    region : tuple of slice
        The part of the grid that this MPI rank's arrays cover.
    """

    polarization: Floats
    corrector: Floats
    region: Region
    phase_means: dict[Hashable, PhaseMean]

    @property
    def velocity(self) -> Floats:
        return self.flux

    @property
    def pressure(self) -> Floats:
        return self.corrector[0]

    def __repr__(self) -> str:
        return f"<Fields of shape {self.gradient.shape}>"


@dataclass(frozen=True, eq=False)
class Solved:
    load: Floats
    response: Floats
    fields: tuple[tuple[float, Fields], ...]
    """Those that add up to its own with these factors, if they are kept."""


@dataclass(frozen=True, eq=False)
class Survey:
    """An image, for what is worked out only if it is asked for."""

    image: NDArray[Any]
    voxel_size: Floats

    @cached_property
    def shapes(self) -> dict[int, PhaseShape]:
        return survey(array_slabs(self.image), count_labels(self.image).phases, self.voxel_size)


@dataclass(frozen=True, eq=False)
class Result(EffectiveTensor):
    """The effective tensor of one microstructure on one grid, as `homogenize` returns it.

    Attributes
    ----------
    tensor, mandel : ndarray
        A* as a Voigt matrix and as a Mandel matrix. Columns that were not solved are NaN.
    symmetry : Symmetry or None
        That of the material, with its `name` and any `axis`. It is None unless all loads were solved.
    constants : dict
        The moduli and all Poisson's ratios of that symmetry, by their names.
    shear_modulus, bulk_modulus, young_modulus, poisson_ratio : float
        In elasticity, the constants of the isotropic part of A*, which describe only an isotropic material. They are
        NaN unless all loads were solved.
    conductivity, permeability : float
        In conduction, two names for the isotropic part of A*. In flow there is only `permeability`, and `tensor` is in
        the square of the unit of `voxel_size`, or of the spheres' box. It is for the mean velocity over the whole cell.
    tortuosity, formation_factor : ndarray or None
        Where one material conducts and all else is void: φ k / k* and k / k* along each axis. φ is its volume fraction,
        with closed pores. They are infinite along an axis that it does not span, and NaN along one that was not solved.
    connectivity : dict or None
        For each label of an image: `spanning`, the share of it that joins the two faces across each axis; `closed`, the
        share that reaches no face; and `specific_surface`, its surface per volume of the image. It is worked out from
        the image when it is first asked for.
    engineering_constants : dict
        In elasticity, `young_modulus_x`, `shear_modulus_xy`, `poisson_ratio_xy` and so on.
    thermal_expansion : ndarray or None
        If the materials have one: the strain of a degree under no mean stress, like a load with engineering shears. It
        is NaN unless all loads were solved, and for a strain that voids leave free. In plane strain, z stays held.
    physics : str
        `"elasticity"`, `"conduction"` or `"stokes"`.
    components : tuple of str
        The names of the rows and columns, which are also those of the unit loads.
    bounds : dict
        `reuss`, `hashin_shtrikman_lower`, `hashin_shtrikman_upper` and `voigt`. Each has the attributes above. Flow has
        none. Unless the material is isotropic, those of Hashin and Shtrikman bound only its isotropic part, and that
        only if its phases are isotropic. All else in them is NaN.
    estimates : dict
        `mori_tanaka` for particles that lie apart in a matrix, and `self_consistent` for shapes and grains that are
        mixed at random, where they apply. Each is like a bound. They are worked out when they are first asked for.
    guaranteed_bound : str or None
        `"lower"` or `"upper"` if `tensor` bounds the microstructure's exact A*, whatever the grid.
    bracket : Bracket or None
        Two tensors that enclose A*, if they were asked for. Its `lower` and `upper` have the attributes from `tensor`
        to `components`, and `guaranteed`. They also serve as their Voigt matrices.
    choice : str
        The scheme and the reason for it, in a line.
    warnings : tuple of str
        What may make `tensor` wrong for this microstructure. They also go to the logger `lippmann`, and so to standard
        error.
    iterations : dict
        For each load, the number of iterations. It is 0 for one that follows from another by the image's symmetry.
    errors : dict
        For each load, the estimated error that the iteration left, relative to the column's largest entry.
    precisions : dict
        For each load, `"single"` or `"double"`: the precision that it ended in.
    options
        The solver's keywords as attributes, with what `"auto"` picked.
    shape : tuple of int
        The grid.
    """

    shape: Shape
    iterations: dict[str, int]
    errors: dict[str, float]
    precisions: dict[str, str]
    options: Options
    guaranteed_bound: str | None
    _bounds: dict[str, EffectiveTensor] = field(repr=False)
    _solved: tuple[Solved, ...] = field(repr=False)
    bracket: Bracket | None = field(default=None, repr=False)
    choice: str = ""
    warnings: tuple[str, ...] = ()
    _mixed_load: MixedLoad | None = field(default=None, repr=False)
    _pores: Pores | None = field(default=None, repr=False)
    _survey: Survey | None = field(default=None, repr=False)
    _heated: Solved | None = field(default=None, repr=False)
    """Under one degree, at a mean strain of zero."""
    _constituents: Constituents | None = field(default=None, repr=False)

    @property
    def thermal_expansion(self) -> Floats | None:
        return None if self._heated is None else effective_expansion(self.tensor, -self._heated.response)

    @property
    def symmetry(self) -> Symmetry | None:
        if not np.isfinite(self.tensor).all():
            return None
        declared = self._constituents and self._constituents.symmetry()
        if declared and declared.name != ANISOTROPIC:
            return declared
        return found_symmetry(self._physics, self.tensor, has_couplings=self.options.faces != "plates")

    @property
    def constants(self) -> dict[str, float]:
        return self.constants_of(self.symmetry or Symmetry(ANISOTROPIC))

    @property
    def bounds(self) -> dict[str, EffectiveTensor]:
        return true_bounds(self._bounds, self._physics, self.symmetry)

    @property
    def estimates(self) -> dict[str, EffectiveTensor]:
        if self._constituents is None:
            return {}
        found = {name: from_mandel(matrix, self._physics) for name, matrix in self._constituents.estimates.items()}
        if self._constituents.symmetry() is not None:
            return found
        return {name: as_far_as_true(own, self._physics, self.symmetry) for name, own in found.items()}

    @property
    def formation_factor(self) -> Floats | None:
        return None if self._pores is None else self._pores.formation_factors(self.tensor.diagonal())

    @property
    def tortuosity(self) -> Floats | None:
        return (
            None
            if self._pores is None
            else self._pores.fraction * self._pores.formation_factors(self.tensor.diagonal())
        )

    @property
    def connectivity(self) -> dict[int, PhaseShape] | None:
        return None if self._survey is None else self._survey.shapes

    def applied(self, load: Load) -> Floats:
        """Return the mean gradient or Voigt strain under a load.

        Parameters
        ----------
        load : str, array_like or mapping
            As for `response`.

        Returns
        -------
        ndarray
            One value for each of `components`.
        """
        return np.sum([factor * solved.load for factor, solved in self._combination(load)], axis=0)

    def response(self, load: Load) -> Floats:
        """Return the mean flux or stress under a load.

        Parameters
        ----------
        load : str, array_like or mapping
            The name of a solved load, such as `"xy"` or `"load"`. Or a mean gradient or Voigt strain: the one given to
            `homogenize` as `load`, or any combination of the solved unit loads. Or a mapping such as
            `{"stress_xx": 1}`, as `homogenize` takes it. `"temperature"` is one degree, under no mean stress.

        Returns
        -------
        ndarray
            One value for each of `components`.
        """
        return np.sum([factor * solved.response for factor, solved in self._combination(load)], axis=0)

    def fields(self, load: Load) -> Fields:
        """Return the local fields under a load. `homogenize` must have been called with `fields=True`.

        Parameters
        ----------
        load : str, array_like or mapping
            The name of a solved load, such as `"xy"` or `"load"`. Or a mean gradient or Voigt strain: the one given to
            `homogenize` as `load`, or any combination of the solved unit loads. Or a mapping such as
            `{"stress_xx": 1}`, as `homogenize` takes it. `"temperature"` is one degree, under no mean stress.

        Returns
        -------
        Fields
            The strain and stress, or the gradient and flux, in each voxel.
        """
        terms = [(factor * share, own) for factor, solved in self._combination(load) for share, own in solved.fields]
        if not terms:
            raise InputError("the fields were not kept. Call homogenize with fields=True.")

        def total(name: str, phase: Hashable | None = None) -> Floats:
            parts = (f * getattr(fields if phase is None else fields.phase_means[phase], name) for f, fields in terms)
            return sum(parts, start=np.zeros(()))

        first = terms[0][1]
        means = {
            phase: PhaseMean(total("gradient", phase), total("flux", phase), mean.fraction)
            for phase, mean in first.phase_means.items()
        }
        return Fields(total("gradient"), total("flux"), total("polarization"), total("corrector"), first.region, means)

    def _combination(self, load: Load) -> list[tuple[float, Solved]]:
        units = dict(zip(self.iterations, self._solved, strict=True))
        if isinstance(load, str) and load in units:
            return [(1.0, units[load])]
        if isinstance(load, str) and load == TEMPERATURE:
            load = {TEMPERATURE: 1.0}
        if isinstance(load, Mapping):
            mixed = MixedLoad.of(load, self._physics, expands=self._heated is not None)
            mixed.require_solved(tuple(units))
        elif isinstance(load, str) and load == "load" and self._mixed_load is not None:
            mixed = self._mixed_load
        else:
            return self._of_gradient(load_vector(load, self._physics), units)
        if self._heated is None or not mixed.temperature:
            return self._of_gradient(mixed.gradient(self.tensor), units)
        gradient = mixed.gradient(self.tensor, -self._heated.response)
        return [*self._of_gradient(gradient, units), (mixed.temperature, self._heated)]

    def _of_gradient(self, vector: Floats, units: dict[str, Solved]) -> list[tuple[float, Solved]]:
        for solved in self._solved:
            if np.array_equal(solved.load, vector):
                return [(1.0, solved)]
        terms = [(float(value), name) for name, value in zip(self.components, vector, strict=True) if value]
        if unsolved := [name for _, name in terms if name not in units]:
            raise InputError(f"the load has a component {unsolved[0]}, which was not solved. Add it to loads.")
        return [(value, units[name]) for value, name in terms] or [(0.0, self._solved[0])]
