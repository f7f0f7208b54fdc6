"""The interface of a study. docs/how-to/add-a-study.md adds one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..arrays import Floats, Reals, Shape
from ..cell.base import CellSolver
from ..cell.solution import FieldMaker, Solution
from ..iterations.base import Watcher
from ..local.points import RankStresses
from ..local.strains import Strains, at_centers
from ..materials import Material
from ..mixing.voxel_materials import VoxelMaterials
from ..physics import Physics
from ..physics.conditions import PERIODIC, Conditions
from ..physics.symmetry import Symmetry
from ..scheme.composition import Composition
from ..scheme.options import Options

Record = dict[str, Floats]
"""The outputs of one load, by their names."""
Records = Mapping[str, Floats]
"""Those of all unit loads along a last axis, with NaN for one that is not solved. More axes may come first."""


class Output(NamedTuple):
    """An array that each load adds to."""

    axes: Mapping[str, Sequence[str]] = {}
    """The labels along each axis of one load's part."""
    load_axis: str = "load"
    """It is empty for an array of the whole cell, which each load's record then has."""
    survives_failure: bool = False
    """Whether a solve that fails may leave a part of it."""


class Quantity(NamedTuple):
    """A number that is reported, or a list of them."""

    values: Floats
    labels: str | Sequence[str]
    """One for each place along the last axis of the values, or a single one if they have no such axis."""


def _under_mean_gradient(cell: CellSolver, load: Floats, keep_field: bool, watcher: Watcher | None) -> Solution:
    return cell.solve(load, keep_field=keep_field, watcher=watcher)


@dataclass(frozen=True, eq=False)
class Cases:
    """Solves of one cell by one scheme. They share their set-up, and what else they can."""

    voxel_materials: Callable[[], VoxelMaterials]
    shape: Shape
    composition: Composition
    options: Options
    loads: Mapping[str, Floats]
    """The mean gradient of each."""
    kept: Collection[str] = ()
    """Those whose fields are wanted, by their names here or in other cases."""
    name: str = ""
    """The unit loads by the user's scheme have none."""
    may_fail: bool = False
    """Whether a failure only leaves their outputs NaN."""
    solve: Callable[[CellSolver, Floats, bool, Watcher | None], Solution] = _under_mean_gradient
    side_tolerance: float = 0.0
    """The sides of a bracket need no tighter tolerance than this."""
    is_among_first: bool = False
    """Whether this cell is to stand for all of a campaign's in what only a few need to be asked."""
    is_serial: bool = False
    """Whether they are so small that each rank solves them for itself."""
    holds: bool = False
    """Whether the host wants the strains of all loads, once they are solved."""
    varied: Mapping[str, Composition] = field(default_factory=dict)
    """The same cell with other constants, if it is to be solved with those too."""
    is_varied: bool = False


class Joint(NamedTuple):
    """All loads of a cell by one scheme, while it is open. All ranks must use it alike."""

    cases: Cases
    maker: FieldMaker
    strains: Mapping[str, Strains]
    pore_stresses: Sequence[Reals]
    """Those of the `cases`, if each pore of fluid has one."""
    records: Records

    def rank_stresses(self) -> RankStresses:
        return RankStresses(self.maker, {load: at_centers(self.maker, own) for load, own in self.strains.items()})


class Solve(NamedTuple):
    """One load's solution, while its cell is open. All ranks must call its methods alike."""

    solution: Solution
    cell: CellSolver

    def field(self, name: str) -> Floats:
        """Return this rank's part [component, x, y(, z)] of the gradient, flux, polarization or corrector."""
        assert self.solution.fields is not None, "the study must set needs_fields"
        return self.solution.fields.field(name)

    def phase_means(self, values: Floats) -> Floats:
        """Return the mean of `values` [x, y(, z)] in each phase. A mixed voxel counts by its shares."""
        totals, volumes = self.cell.decomposition.sums(self.cell.voxel_materials.phase_sums(values, self.cell.region))
        return np.divide(totals, volumes, out=np.full_like(totals, np.nan), where=volumes > 0)


@dataclass(frozen=True)
class Study(ABC):
    """Something that is asked of one cell on one grid. All studies of a cell read the solves of its unit loads."""

    physics: Physics
    phases: tuple[str, ...] = ()
    conditions: Conditions = PERIODIC
    facts: Mapping[str, Any] = field(default_factory=dict)
    """What `facts_of` has returned."""

    needs_fields: ClassVar[bool] = False
    """Whether `record` reads them."""
    is_joint: ClassVar[bool] = False
    """Whether it reads the fields of all loads at once, in `joint`. One task then solves them all."""
    converges_slowly: ClassVar[bool] = True
    """Fields converge like the square root of A*, so three grids are not trusted to show a faster order."""
    case_fields: ClassVar[Mapping[str, tuple[str, str]]] = {}
    """What a store keeps of its own cases: for each array, the load and the field."""
    entry_axis: ClassVar[str] = ""
    """That of A*, if a quantity's entries go with its rows or columns."""
    why_unknown: ClassVar[str] = "Some realizations do not determine it."
    """Said of a quantity that is NaN."""

    @classmethod
    def applies(cls, composition: Composition) -> bool:
        return True

    @classmethod
    def facts_of(cls, materials: Sequence[Material]) -> dict[str, Any]:
        """Return what it must remember of the materials, in JSON's types."""
        return {}

    def cases(self, unit_loads: Cases) -> Iterator[Cases]:
        """Yield the solves that it needs besides the `unit_loads`."""
        return iter(())

    @abstractmethod
    def outputs(self) -> dict[str, Output]:
        """Declare what `record` and `combined` return. A store has an array for each."""

    @abstractmethod
    def record(self, solve: Solve) -> Record: ...

    @property
    def causes(self) -> Collection[str]:
        """Those of free strains, whose fields `joint` needs too."""
        return ()

    def joint(self, cell: Joint) -> Record:
        """Return its outputs of the whole cell."""
        return {}

    def combined(self, unit_loads: Cases, records: Mapping[str, Record]) -> Record:
        """Return its outputs that take several solves, from one load's `records` by the name of their cases."""
        return {}

    def quantities(self, records: Records) -> dict[str, Quantity]:
        """Return what is reported. Their values have the first axes of the records."""
        return {}

    def is_headline(self, key: str, index: int, symmetry: Symmetry) -> bool:
        """Whether an entry of a quantity is part of the answer, for a material of this symmetry."""
        return True

    def iteration_errors(self, records: Records, errors: Floats) -> dict[str, Floats]:
        """Return what the iteration may leave in each quantity, from its relative `errors` [load] in A*.

        A* is an energy, so the fields are only known to the square root of its error.
        """
        return {key: np.sqrt(errors.max()) * np.abs(own.values) for key, own in self.quantities(records).items()}

    def changes(self, records: Records, sides: Records) -> dict[str, Floats]:
        """Return how each quantity changes [side, ...] from one realization's `records` to the sides of its bracket."""
        own = self.quantities(records)
        return {key: of_sides.values - own[key].values for key, of_sides in self.quantities(sides).items()}
