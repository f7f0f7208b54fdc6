"""The error budget of the infinite medium: the campaign's cell gives the grid's correction, and larger cells its own.

Each larger cell is compared with the one before on voxels of one size, and these changes are added to the means on all
grids. So is the change that is left if the bias falls as 1 / volume. Two doubts make up the cell error: that law, and
whether a change would be the same on finer voxels.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ....solver.arrays import Floats, Shape
from .answers import shared_grids
from .budget import ErrorBudget
from .enclosure import Enclosure
from .ensemble import Ensemble, Stage
from .levels import Combined, Levels, half_widths

# The change that is left may be this many times more or less than by the law.
_DOUBT_OF_THE_LAW = 2


class _Cell(NamedTuple):
    scale: int
    ensemble: Ensemble
    grids: list[Shape]
    values: Floats
    rows: dict[int, int]
    """For each of the campaign's grids whose voxels it has, the place among the means of all cells."""

    def levels(self, base: int | None = None) -> Levels:
        usable = self.ensemble.usable[:, [self.ensemble.grids.index(grid) for grid in self.grids]]
        return Levels(self.values, usable, base, self.ensemble.controls)


class InfiniteMedium(ErrorBudget):
    """`larger` are the cells by the scale of their sides. Until one has two grids, the cell errors are NaN."""

    def __init__(self, ensemble: Ensemble, larger: Mapping[int, Ensemble]) -> None:
        super().__init__(ensemble)
        self.cells = [_Cell(1, ensemble, self.grids, self.values, dict(enumerate(range(len(self.grids)))))]
        iteration_errors = np.zeros(len(self.names))
        for scale, own in sorted(larger.items()):
            if (errors := self._add(scale, own)) is None:
                break
            iteration_errors = np.maximum(iteration_errors, errors)
        if len(self.cells) == 1:
            self.answers = {name: dataclasses.replace(each, cell_error=math.nan) for name, each in self.answers.items()}
            return
        rows = np.eye(sum(len(cell.grids) for cell in self.cells))
        shift, self._doubts = self._comparisons(rows)
        self._factors = rows[: len(self.grids)] + shift
        every, self.levels = self._combined(rows), self._combined(self._factors)
        sizes = np.abs(self._doubts @ every.means)
        noises = np.array([every.half_widths(self._of_each(doubt)) for doubt in self._doubts])
        self._bounds = np.maximum(sizes, noises)
        self.sure_errors = (sizes - noises).clip(0)
        """[doubt, quantity]: what no more realizations would take away. One is of each larger cell's voxels, and the
        last of the law."""
        self._shift(shift @ every.means, iteration_errors)

    def _add(self, scale: int, ensemble: Ensemble) -> Floats | None:
        """Take a cell in, if it has two grids in common with the one before. Return its iteration errors."""
        if ensemble.usable.sum(axis=0).max() < 2:
            return None
        places = {self.ensemble.geometry.enlarged(self.grids[place], scale): place for place in self.cells[-1].rows}
        chain = [index for index in shared_grids(ensemble.usable) if ensemble.grids[index] in places]
        usable = ensemble.usable[:, chain]
        if len(chain) < 2 or (usable[:, 1:] & usable[:, :-1]).sum(axis=0).min() < 2:
            return None
        grids, (values, errors) = [ensemble.grids[index] for index in chain], self.read(ensemble, chain)
        first = sum(len(cell.grids) for cell in self.cells)
        rows = {places[grid]: first + index for index, grid in enumerate(grids)}
        self.cells.append(_Cell(scale, ensemble, grids, values, rows))
        return errors.max(axis=0)

    def _comparisons(self, rows: Floats) -> tuple[Floats, Floats]:
        """Return the factors of all cells' means for the shift, and [doubt] for those that make up the cell error."""
        shift, doubts = np.zeros(len(rows)), []
        for small, large in itertools.pairwise(self.cells):
            coarse, fine = list(large.rows)[-2:]
            before, change = (rows[large.rows[place]] - rows[small.rows[place]] for place in (coarse, fine))
            shift += change
            # As much as is left at first order.
            doubts.append((change - before) / (self.h[coarse] / self.h[fine] - 1))
        left = change / (math.prod(large.grids[-1]) / math.prod(small.grids[list(small.rows).index(fine)]) - 1)
        return shift + left, np.array([*doubts, _DOUBT_OF_THE_LAW * left])

    def _combined(self, factors: Floats, base: int | None = None) -> Combined:
        return Combined([(cell.levels(base), factors[:, list(cell.rows.values())]) for cell in self.cells])

    def _of_each(self, factors: Floats) -> Floats:
        """Return the weights of one sum of the means, for each quantity."""
        return factors[:, None] * np.eye(len(self.names))[:, None]

    def _shift(self, shift: Floats, iteration_errors: Floats) -> None:
        sampling_errors = self.levels.half_widths(np.array([answer.weights for answer in self.answers.values()]))
        floors, ceilings = self._classical_ends()
        for index, (name, answer) in enumerate(self.answers.items()):
            self.answers[name] = dataclasses.replace(
                answer,
                value=float(np.clip(answer.value + shift[index], floors[index], ceilings[index])),
                sampling_error=float(sampling_errors[index]),
                grid_error=answer.grid_error + iteration_errors[index],
                iteration_error=answer.iteration_error + iteration_errors[index],
                cell_error=float(self._bounds[:, index].sum()),
                floor=floors[index],
                ceiling=ceilings[index],
            )
        if self.brackets:
            tensor = self.ensemble.symmetric(shift[[self.names.index(name) for name in self.ensemble.entries]])
            self.brackets = [Enclosure(one.lower + tensor, one.upper + tensor, (False, False)) for one in self.brackets]
            self.solved_brackets, self.bracket_ends = self.brackets, self.bracket_ends + shift

    def stage_counts(self) -> dict[Stage, int]:
        stages = [stage for cell in self.cells for stage in cell.ensemble.stages(cell.grids, cell.scale)]
        return dict(zip(stages, [int(n) for cell in self.cells for n in cell.levels(0).stage_counts], strict=True))

    def forecast(self, names: list[str]) -> Callable[[Floats], Floats]:
        """It includes as much of the cell error as is noise."""
        if len(self.cells) == 1:
            return super().forecast(names)
        places = [self.names.index(name) for name in names]
        own = self._factors.T @ np.array([self.answers[name].weights for name in names])
        weights = np.concatenate([own, *(self._of_each(doubt)[places] for doubt in self._doubts)])
        variances = self._combined(np.eye(weights.shape[1]), base=0).forecast(weights)

        def widths(counts: Floats) -> Floats:
            return half_widths(*variances(counts)).reshape(-1, len(names))

        now = widths(np.array(list(self.stage_counts().values()), dtype=float))[1:]
        factors = np.vstack([np.ones(len(names)), (self._bounds - self.sure_errors)[:, places] / now.clip(1e-150)])
        return lambda counts: (factors * widths(counts)).sum(axis=0)
