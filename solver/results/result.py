"""The result of one cell on one grid."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Floats, Shape, shape_text
from ..errors import InputError
from ..geometry.connectivity.slabs import array_slabs
from ..geometry.connectivity.survey import PhaseShape, survey
from ..geometry.images.labels import count_labels
from ..physics.applicable import as_far_as_true, true_bounds
from ..physics.effective_tensor import EffectiveTensor, from_mandel
from ..physics.symmetry import ANISOTROPIC, Symmetry, found_symmetry
from ..scheme.auto import guaranteed_bound
from ..scheme.options import Options
from .bracket import Bracket
from .decisions import Decisions
from .fields import Fields, weighted_sum
from .in_phases import InPhases
from .loads import Load

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Result(Decisions):
    """The effective tensor of one microstructure on one grid, as `homogenize` returns it.

    In a notebook, it shows as tables. It has no error bar: `Campaign` gives one, for the same arrays and shapes.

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
        Beside voids: φ k / k* and k / k* along each axis. φ is the volume fraction of all that conducts, with closed
        pores, and k its mean conductivity. They are infinite along an axis that it does not span, and NaN along one
        that was not solved.
    connectivity : dict or None
        For each label of an image: `spanning`, the share of it that joins the two faces across each axis; `closed`, the
        share that reaches no face; and `specific_surface`, its surface per volume of the image. It is worked out from
        the image when it is first asked for.
    engineering_constants : dict
        In elasticity, `young_modulus_x`, `shear_modulus_xy`, `poisson_ratio_xy` and so on.
    thermal_expansion : ndarray or None
        If the materials have one: the strain of a degree under no mean stress, like a load with engineering shears. It
        is NaN unless all loads were solved, and for a strain that voids leave free. In plane strain, z stays held.
    swelling : ndarray or None
        Likewise, the strain of a unit of swelling.
    density : float or None
        If all phases but voids have one.
    biot_coefficients, biot_modulus, undrained : ndarray, float and a tensor like a bound, or None
        With a `pore_fluid`: b, M and A* + M b ⊗ b. The mean stress is A* ε − b p, for one pressure p in all voids.
    sensitivities : dict
        For each phase and each constant that it was given by, the derivative of `tensor`. A stiffness matrix stands for
        a factor on it, and an anisotropic conductivity has `conductivity_x` and so on. Of more than 16 phases, those
        with the same constants change together, under the name of the first.
    quantities : dict
        What the cell's other studies report, by their keys.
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
    device : str
        `"cpu"` or `"cuda"`: where the iterations ran.
    options
        The solver's keywords as attributes, with what `"auto"` picked.
    shape : tuple of int
        The grid.
    """

    options: Options
    choice: str
    warnings: tuple[str, ...]
    _fields: Mapping[str, Fields] = field(repr=False)

    @property
    def shape(self) -> Shape:
        return self._cell.voxel_materials.shape

    @property
    def iterations(self) -> dict[str, int]:
        return {load: own.iterations for load, own in self._loads.solutions.items()}

    @property
    def errors(self) -> dict[str, float]:
        return {load: own.error for load, own in self._loads.solutions.items()}

    @property
    def precisions(self) -> dict[str, str]:
        return {load: own.precision for load, own in self._loads.solutions.items()}

    @property
    def device(self) -> str:
        return self._studies.tensor.device(self._cell.composition, self.options, self.shape)

    @property
    def guaranteed_bound(self) -> str | None:
        composition = self._cell.composition
        return guaranteed_bound(self.options, composition, composition.mixed_share(self.shape) > 0)

    @cached_property
    def bracket(self) -> Bracket | None:
        sides = self._loads.records.get("bracket")
        return None if sides is None else Bracket.of(sides, self._cell.composition, self.options, self.shape)

    @property
    def quantities(self) -> dict[str, Floats]:
        found = (study.quantities(self._loads.records) for study in self._studies.others)
        return {key: quantity.values for own in found for key, quantity in own.items()}

    @property
    def thermal_expansion(self) -> Floats | None:
        return self.quantities.get("thermal_expansion")

    @property
    def swelling(self) -> Floats | None:
        return self.quantities.get("swelling")

    @property
    def symmetry(self) -> Symmetry | None:
        if not np.isfinite(self.tensor).all():
            return None
        declared = self._cell.constituents and self._cell.constituents.symmetry()
        if declared and declared.name != ANISOTROPIC:
            return declared
        return found_symmetry(self._physics, self.tensor, has_couplings=self.options.faces != "plates")

    @property
    def constants(self) -> dict[str, float]:
        return self.constants_of(self.symmetry or Symmetry(ANISOTROPIC))

    @property
    def bounds(self) -> dict[str, EffectiveTensor]:
        found = {name: from_mandel(matrix, self._physics) for name, matrix in self._cell.composition.bounds.items()}
        return true_bounds(found, self._physics, self.symmetry)

    @property
    def estimates(self) -> dict[str, EffectiveTensor]:
        if (constituents := self._cell.constituents) is None:
            return {}
        found = {name: from_mandel(matrix, self._physics) for name, matrix in constituents.estimates.items()}
        if constituents.symmetry() is not None:
            return found
        return {name: as_far_as_true(own, self._physics, self.symmetry) for name, own in found.items()}

    @property
    def formation_factor(self) -> Floats | None:
        pores = self._cell.composition.pores
        return None if pores is None else pores.formation_factors(self.tensor.diagonal())

    @property
    def tortuosity(self) -> Floats | None:
        pores = self._cell.composition.pores
        return None if pores is None else pores.fraction * pores.formation_factors(self.tensor.diagonal())

    @cached_property
    def connectivity(self) -> dict[int, PhaseShape] | None:
        if (image := self._cell.image) is None:
            return None
        sizes = self._cell.voxel_materials.voxel_size * self.shape / image.shape
        return survey(array_slabs(image), count_labels(image).phases, sizes)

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
        return np.sum([factor * known.gradient for factor, known in self._loads.terms(load)], axis=0)

    def response(self, load: Load) -> Floats:
        """Return the mean flux or stress under a load.

        Parameters
        ----------
        load : str, array_like or mapping
            The name of a solved load, such as `"xy"` or `"load"`. Or a mean gradient or Voigt strain: the one given to
            `homogenize` as `load`, or any combination of the solved unit loads. Or a mapping such as
            `{"stress_xx": 1}`, as `homogenize` takes it. `"temperature"` is one degree, under no mean stress, and
            `"swelling"` and `"pore_pressure"` are a unit of those.

        Returns
        -------
        ndarray
            One value for each of `components`.
        """
        return np.sum([factor * known.response for factor, known in self._loads.terms(load)], axis=0)

    def fields(self, load: Load) -> Fields:
        """Return the local fields under a load. `homogenize` must have been called with `fields=True`.

        Parameters
        ----------
        load : str, array_like or mapping
            As for `response`.

        Returns
        -------
        Fields
            The strain and stress, or the gradient and flux, in each voxel.
        """
        factors = self._loads.factors(load)
        if not self._fields:
            raise InputError("the fields were not kept. Call homogenize with fields=True.")
        total, names = (
            weighted_sum([(f, self._fields[n]) for n, f in factors.items()]),
            self._cell.voxel_materials.phases,
        )
        return replace(total, _phases=InPhases(self._stresses, load, names, total.region))

    def plot_sections(self, load: Load | None = None) -> Figure:
        """Draw a section through the middle of the cell.

        Parameters
        ----------
        load : str, array_like or mapping, optional
            As for `fields`, to draw the fields under it in place of the phases.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes it.
        """
        from ..figures.canvas import figure_of
        from .drawing import draw_sections

        fields = None if load is None else self.fields(load)
        if fields is not None and fields.flux.shape[1:] != self.shape:
            raise InputError("each rank holds only its own part of the fields, so none can draw them.")
        return figure_of(partial(draw_sections, self._cell, fields, load if isinstance(load, str) else "any"))

    def plot_curves(self) -> Figure:
        """Draw Young's modulus, the conductivity or the permeability by direction. It needs all loads.

        Returns
        -------
        matplotlib.figure.Figure
            As for `plot_sections`.
        """
        from ..figures.canvas import figure_of
        from ..figures.directions import polar_curves

        if self.symmetry is None or self.options.faces == "plates":
            raise InputError("A* by direction needs all loads, and faces other than 'plates'.")
        return figure_of(partial(polar_curves, self._physics, self.tensor))

    def _repr_html_(self) -> str:
        symmetry, rows = self.symmetry, dict[str, list[float]]()
        if symmetry is not None:
            rows = {label: [self.constants[key]] for key, label in symmetry.labels(self._physics).items()}
            for key, index, label in self._studies.headline(symmetry):
                rows[label] = [float(self.quantities[key][index if index is not None else ()])]
        caption = f"On {shape_text(self.shape)} voxels, with no error bar"
        constants = _table(f"{caption}: {symmetry.words}", ["value"], rows) if symmetry else f"<p>{caption}</p>"
        tensor = _table("The tensor A*", self.components, dict(zip(self.components, self.tensor, strict=True)))
        warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in self.warnings)
        return f'<div class="tex2jax_ignore mathjax_ignore">{constants}{tensor}{warnings}</div>'


def _table(caption: str, columns: Sequence[str], rows: Mapping[str, Iterable[float]]) -> str:
    def row(label: str, cells: Iterable[str]) -> str:
        return f"<tr><th>{escape(label)}</th>{''.join(f'<td>{cell}</td>' for cell in cells)}</tr>"

    body = (row(label, ("-" if math.isnan(n) else f"{n:z.5g}" for n in numbers)) for label, numbers in rows.items())
    return f'<table><caption style="text-align: left">{caption}</caption>{row("", columns)}{"".join(body)}</table>'
