"""The other studies once more by a softer and by a stiffer scheme, which enclose A*. `scheme.sides` has the schemes."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..arrays import Floats
from ..physics import Physics
from ..scheme.options import TOLERANCE, Options
from ..scheme.sides import SideScheme
from .base import Cases, Output, Record, Records, Solve, Study
from .tensor import Tensor

SIDES = ("lower", "upper")


@dataclass(frozen=True)
class Bracketing(Study):
    tensor: Tensor = field(kw_only=True)
    enclosed: Mapping[str, Output] = field(kw_only=True)
    """The outputs of all other studies."""

    def cases(self, unit_loads: Cases) -> Iterator[Cases]:
        composition, shape = unit_loads.composition, unit_loads.shape
        loads = {name: load for name, load in unit_loads.loads.items() if name in self.tensor.loads}
        # The lower side comes last, since it most often has the coarse space of the unit loads.
        for side, scheme in reversed(list(zip(SIDES, self._schemes(unit_loads), strict=True))):
            if scheme.options is not None:
                materials = scheme.materials(unit_loads.voxel_materials)
                options = replace(scheme.options, tolerance=self._tolerance(side, scheme.options, unit_loads))
                yield Cases(materials, shape, composition, options, loads, name=side, may_fail=True)

    def outputs(self) -> dict[str, Output]:
        return {_of_sides(name): own._replace(axes={"side": SIDES, **own.axes}) for name, own in self.enclosed.items()}

    def record(self, solve: Solve) -> Record:
        return {}

    def combined(self, unit_loads: Cases, records: Mapping[str, Record]) -> Record:
        margin, found = self._schemes(unit_loads)[0].margin, Record()
        for name in self.enclosed:
            lower, upper = (records.get(side, records[""])[name] for side in SIDES)
            found[_of_sides(name)] = np.array([lower - margin * (upper - lower) if margin else lower, upper])
        return found

    def sides(self, records: Records) -> Records:
        """Return those of the sides, under the names that the other studies know."""
        return {name: records[_of_sides(name)] for name in self.enclosed}

    def _tolerance(self, side: str, options: Options, unit_loads: Cases) -> float:
        """An iteration comes from above, so a guaranteed lower side must not be rough."""
        is_guaranteed = side == "lower" and self.tensor.error_model(options.green, options.mixing).exact_sides[0]
        if is_guaranteed and unit_loads.side_tolerance:
            return min(options.tolerance, TOLERANCE)
        return max(options.tolerance, unit_loads.side_tolerance)

    def _schemes(self, cases: Cases) -> tuple[SideScheme, SideScheme]:
        return self.tensor.sides(cases.options, cases.composition, cases.shape)


def _of_sides(output: str) -> str:
    return "bracket" if output == "tensor" else f"bracket_{output}"


def enclosure(found: Floats, columns: list[int], physics: Physics, classical: Sequence[Floats]) -> Floats:
    """Return the Voigt matrices [side, row, column] of the bracket, from what was `found` for some `columns`.

    The `classical` bounds of Reuss and Voigt take the place of a side that has failed, as the upper one does where
    rigid voxels touch all across the cell. Without those, it is 0 or infinity.
    """
    classical = classical or (np.zeros_like(found[0]), np.full_like(found[0], math.inf))
    sides = np.full_like(found, math.nan)
    for side, own, bound in zip(sides, found[:, :, columns], classical, strict=True):
        side[:, columns] = bound[:, columns] if np.isnan(own).any() else own
    if physics.unknowns > 1:
        sides[0] = raised(sides[0], classical[0], physics)
    return sides


def raised(tensor: Floats, least: Floats, physics: Physics) -> Floats:
    """Return the nearest tensor that is at least `least`, or without all columns one whose diagonal is."""
    if np.isnan(tensor).any():
        return np.where(np.eye(len(tensor), dtype=bool), np.maximum(tensor, least), tensor)
    weights = np.outer(physics.mandel_weights, physics.mandel_weights)
    values, vectors = np.linalg.eigh((tensor / 2 + tensor.T / 2 - least) * weights)
    return least + (vectors * values.clip(0)) @ vectors.T / weights
