"""The thermal expansion of a composite, from the solves for its stiffness.

By reciprocity, α* · ⟨σ⟩ = ⟨α · σ⟩ for the stress σ under any load (Levin 1967). The right side is that load's work.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats
from ..cell.base import CellSolver
from ..cell.corrector_solver import CorrectorSolver
from ..cell.mixed_loads import TEMPERATURE
from ..cell.solution import LazyFields, Solution
from ..green import GREEN_OPERATORS
from ..iterations import METHODS
from ..iterations.base import Watcher
from ..materials import Material
from ..materials.contrast import HEATED_STAND_IN, SINGULAR
from ..physics.oriented import expansion_of
from ..physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry
from ..scheme.auto import with_operator
from ..scheme.composition import Composition
from ..scheme.wishes import AUTO, Scheme
from .base import Cases, Output, Quantity, Record, Records, Solve, Study

_VECTOR, _MEAN = "thermal_expansion", "mean_thermal_expansion"


class Expansion(Study):
    needs_fields, converges_slowly, entry_axis = True, False, "row"
    case_fields: ClassVar[Mapping[str, tuple[str, str]]] = {"thermal_stress": (TEMPERATURE, "stress")}
    why_unknown = "Voids leave some strains free, so those have no thermal expansion."

    @classmethod
    def applies(cls, composition: Composition) -> bool:
        return composition.expands

    @classmethod
    def facts_of(cls, materials: Sequence[Material]) -> dict[str, Any]:
        given = [np.ravel(own) for own in map(expansion_of, materials) if own is not None]
        return {"spread": float(np.ptp(np.concatenate(given)))}

    def cases(self, unit_loads: Cases) -> Iterator[Cases]:
        """Only its fields need a solve under one degree, and only displacements take a strain that varies as a load."""
        if TEMPERATURE not in unit_loads.kept:
            return
        options, composition = replace(unit_loads.options, precision="double", start="zero"), unit_loads.composition
        if not METHODS[options.method].traits.on_displacements:
            is_nodal = GREEN_OPERATORS[options.green].nodal and options.kernel_radius is None
            mixing = AUTO if options.mixing == "consistent" else options.mixing
            wish = Scheme(options.green if is_nodal else "rotated", mixing=mixing, method="displacement-cg")
            scheme = with_operator(wish, composition, composition.mixed_share(unit_loads.shape) > 0)
            options = replace(options, **vars(scheme))
        composition = replace(composition, rigid_stand_in=HEATED_STAND_IN)
        loads = {TEMPERATURE: np.zeros(len(self.physics.components))}
        yield replace(unit_loads, name=TEMPERATURE, composition=composition, options=options, loads=loads, solve=_heat)

    def outputs(self) -> dict[str, Output]:
        return {"work": Output()}

    def record(self, solve: Solve) -> Record:
        assert isinstance(solve.solution.fields, LazyFields)
        return {"work": np.array(solve.solution.fields.work())}

    def quantities(self, records: Records) -> dict[str, Quantity]:
        held = ", with z held" if self.physics.dimension == 2 and self.physics.plane == "strain" else ""
        labels = [f"thermal expansion along {i}" if i == j else f"thermal shear {i}{j}" for i, j in self._axes]
        values = self._with_mean(_expansion(records["tensor"], records["work"]))
        return {
            _VECTOR: Quantity(values[_VECTOR], [label + held for label in labels]),
            _MEAN: Quantity(values[_MEAN], f"thermal expansion{held}"),
        }

    def is_headline(self, key: str, index: int, symmetry: Symmetry) -> bool:
        if symmetry.name == ISOTROPIC or symmetry.is_cubic:
            return key == _MEAN
        return key == _VECTOR and (index < self.physics.dimension or symmetry.name == ANISOTROPIC)

    def iteration_errors(self, records: Records, errors: Floats) -> dict[str, Floats]:
        """The work is a mean of the stress like a column of A*, with weights that differ by the phases' spread."""
        tensor, weight = np.nan_to_num(records["tensor"]), self.physics.dimension * self.facts["spread"]
        return self._with_mean(weight * errors * np.abs(tensor).max(axis=0) @ np.abs(np.linalg.pinv(tensor, SINGULAR)))

    def changes(self, records: Records, sides: Records) -> dict[str, Floats]:
        """A side may be too soft to invert, so the step is also taken to first order."""
        tensor, tensors = records["tensor"], sides["tensor"]
        excess = sides["work"] - np.nan_to_num(_expansion(tensor, records["work"])) @ tensors
        linear, exact = _expansion(np.array([tensor] * 2), excess), _expansion(tensors, excess)
        is_definite = np.linalg.eigvalsh(np.nan_to_num(tensors + tensors.swapaxes(1, 2)))[:, :1] > 0
        return self._with_mean(np.where(is_definite & (np.abs(exact) > np.abs(linear)), exact, linear))

    @property
    def _axes(self) -> list[tuple[str, ...]]:
        return list(map(tuple, self.physics.components))

    def _with_mean(self, vectors: Floats) -> dict[str, Floats]:
        return {_VECTOR: vectors, _MEAN: vectors[..., : self.physics.dimension].mean(axis=-1)}


def _heat(cell: CellSolver, load: Floats, keep_field: bool, watcher: Watcher | None) -> Solution:
    assert isinstance(cell, CorrectorSolver)
    return cell.solve_heated(watcher)


def _expansion(tensors: Floats, works: Floats) -> Floats:
    """Return α* [..., component]. It is NaN without all loads, and for a strain that voids leave free."""
    is_known = np.asarray(np.isfinite(tensors).all(axis=(-2, -1)) & np.isfinite(works).all(axis=-1))
    tensors, works = np.where(is_known[..., None, None], tensors, 0), np.where(is_known[..., None], works, 0)
    compliances = np.linalg.pinv(tensors, SINGULAR)
    is_held = np.diagonal(tensors @ compliances, axis1=-2, axis2=-1) > 1 - 1e-4
    return np.where(is_held, np.einsum("...j,...ji->...i", works, compliances), np.nan)
