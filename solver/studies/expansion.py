"""The thermal expansion of a composite and its other free strains, from the solves for its stiffness.

By reciprocity, α* · ⟨σ⟩ = ⟨α · σ⟩ for the stress σ under any load (Levin 1967). The right side is that load's work.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from ..arrays import Floats
from ..cell.base import CellSolver
from ..cell.corrector_solver import CorrectorSolver
from ..cell.mixed_loads import WORKS
from ..cell.solution import LazyFields, Solution
from ..green import GREEN_OPERATORS
from ..iterations import METHODS
from ..iterations.base import Watcher
from ..materials import Material
from ..materials.contrast import HEATED_STAND_IN, SINGULAR
from ..physics.oriented import PORE_PRESSURE, SWELLING, TEMPERATURE, expansion_of
from ..physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry
from ..physics.windows import WINDOWS
from ..scheme.auto import with_operator
from ..scheme.composition import Composition
from ..scheme.wishes import AUTO, Scheme
from .base import Cases, Output, Quantity, Record, Records, Solve, Study


class Expansion(Study):
    needs_fields, converges_slowly, entry_axis = True, False, "row"
    case_fields: ClassVar[Mapping[str, tuple[str, str]]] = {"thermal_stress": (TEMPERATURE, "stress")}
    why_unknown = "Voids leave some strains free, so those have no thermal expansion."
    cause: ClassVar[str] = TEMPERATURE
    key: ClassVar[str] = "thermal_expansion"
    """That of the cell's free strain."""
    words: ClassVar[tuple[str, str]] = "thermal expansion", "thermal shear"

    @classmethod
    def applies(cls, composition: Composition) -> bool:
        return cls.cause in composition.causes

    @classmethod
    def facts_of(cls, materials: Sequence[Material]) -> dict[str, Any]:
        strains = ((expansion_of(own, cls.cause), own.is_void) for own in materials)
        given = [np.ravel(0.0 if own is None else own) for own, is_void in strains if not is_void]
        return {"spread": float(np.ptp(np.concatenate(given)))}

    def cases(self, unit_loads: Cases) -> Iterator[Cases]:
        """Only its fields need a solve of their own."""
        if self.cause in unit_loads.kept:
            yield cases_under(self.cause, unit_loads)

    def outputs(self) -> dict[str, Output]:
        # The means of a scan have a place for the thermal work.
        has_means = self.conditions.is_scan and self.cause != TEMPERATURE
        return {self._work: Output()} | (
            {f"{self._work}_means": Output({"window": tuple(WINDOWS)})} if has_means else {}
        )

    def record(self, solve: Solve) -> Record:
        assert isinstance(solve.solution.fields, LazyFields)
        found = {self._work: np.array(solve.solution.fields.work(self.cause))}
        return found | {
            name: solve.solution.works[self.cause] for name in [*self.outputs()][1:] if solve.solution.works
        }

    def quantities(self, records: Records) -> dict[str, Quantity]:
        held = ", with z held" if self.physics.dimension == 2 and self.physics.plane == "strain" else ""
        labels = [f"{self.words[0]} along {i}" if i == j else f"{self.words[1]} {i}{j}" for i, j in self._axes]
        vector, mean = self._with_mean(_expansion(records["tensor"], records[self._work])).items()
        return {
            vector[0]: Quantity(vector[1], [label + held for label in labels]),
            mean[0]: Quantity(mean[1], self.words[0] + held),
        }

    def is_headline(self, key: str, index: int, symmetry: Symmetry) -> bool:
        if symmetry.name == ISOTROPIC or symmetry.is_cubic:
            return key != self.key
        return key == self.key and (index < self.physics.dimension or symmetry.name == ANISOTROPIC)

    def iteration_errors(self, records: Records, errors: Floats) -> dict[str, Floats]:
        """The work is a mean of the stress like a column of A*, with weights that differ by the phases' spread."""
        tensor, weight = np.nan_to_num(records["tensor"]), self.physics.dimension * self.facts["spread"]
        return self._with_mean(weight * errors * np.abs(tensor).max(axis=0) @ np.abs(np.linalg.pinv(tensor, SINGULAR)))

    def changes(self, records: Records, sides: Records) -> dict[str, Floats]:
        """A side may be too soft to invert, so the step is also taken to first order."""
        tensor, tensors = records["tensor"], sides["tensor"]
        excess = sides[self._work] - np.nan_to_num(_expansion(tensor, records[self._work])) @ tensors
        linear, exact = _expansion(np.array([tensor] * 2), excess), _expansion(tensors, excess)
        is_definite = np.linalg.eigvalsh(np.nan_to_num(tensors + tensors.swapaxes(1, 2)))[:, :1] > 0
        return self._with_mean(np.where(is_definite & (np.abs(exact) > np.abs(linear)), exact, linear))

    @property
    def _work(self) -> str:
        return WORKS[self.cause]

    @property
    def _axes(self) -> list[tuple[str, ...]]:
        return list(map(tuple, self.physics.components))

    def _with_mean(self, vectors: Floats) -> dict[str, Floats]:
        return {self.key: vectors, f"mean_{self.key}": vectors[..., : self.physics.dimension].mean(axis=-1)}


class Swelling(Expansion):
    case_fields: ClassVar[Mapping[str, tuple[str, str]]] = {"swelling_stress": (SWELLING, "stress")}
    why_unknown = "Voids leave some strains free, so those have no swelling."
    cause, key, words = SWELLING, "swelling", ("swelling", "shear by swelling")


class Unjacketed(Expansion):
    """The strain of a sample under a pressure both in its pores and around it. Biot's constants follow from that."""

    case_fields: ClassVar[Mapping[str, tuple[str, str]]] = {"pore_pressure_stress": (PORE_PRESSURE, "stress")}
    why_unknown = "Voids leave some strains free."
    cause, key, words = PORE_PRESSURE, "unjacketed_strain", ("unjacketed strain", "unjacketed shear")

    def is_headline(self, key: str, index: int, symmetry: Symmetry) -> bool:
        return False


FREE_STRAIN_KEYS = {study.cause: study.key for study in (Expansion, Swelling, Unjacketed)}


def cases_under(cause: str, unit_loads: Cases) -> Cases:
    """Return the solve under a unit of a cause. Only displacements take a strain that varies as a load."""
    options, composition = replace(unit_loads.options, precision="double", start="zero"), unit_loads.composition
    if not METHODS[options.method].traits.on_displacements:
        is_nodal = GREEN_OPERATORS[options.green].nodal and options.kernel_radius is None
        mixing = AUTO if options.mixing == "consistent" else options.mixing
        wish = Scheme(options.green if is_nodal else "rotated", mixing=mixing, method="displacement-cg")
        scheme = with_operator(wish, composition, composition.mixed_share(unit_loads.shape) > 0, options.device)
        options = replace(options, **vars(scheme))

    def solve(cell: CellSolver, load: Floats, keep_field: bool, watcher: Watcher | None) -> Solution:
        assert isinstance(cell, CorrectorSolver)
        return cell.solve_under(cause, watcher)

    loads, name = {cause: np.zeros(len(composition.physics.components))}, f"{unit_loads.name} {cause}".lstrip()
    composition = replace(composition, rigid_stand_in=HEATED_STAND_IN)
    return replace(unit_loads, name=name, composition=composition, options=options, loads=loads, solve=solve)


def _expansion(tensors: Floats, works: Floats) -> Floats:
    """Return α* [..., component]. It is NaN without all loads, and for a strain that voids leave free."""
    is_known = np.asarray(np.isfinite(tensors).all(axis=(-2, -1)) & np.isfinite(works).all(axis=-1))
    tensors, works = np.where(is_known[..., None, None], tensors, 0), np.where(is_known[..., None], works, 0)
    compliances = np.linalg.pinv(tensors, SINGULAR)
    is_held = np.diagonal(tensors @ compliances, axis1=-2, axis2=-1) > 1 - 1e-4
    return np.where(is_held, np.einsum("...j,...ji->...i", works, compliances), np.nan)
