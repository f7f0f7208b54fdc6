"""Made-up solves with a known answer, for the estimators."""

import math
from dataclasses import dataclass

import numpy as np

from lippmann.solver.physics import PHYSICS
from lippmann.solver.studies import tensor_study
from lippmann.workflow.analysis.estimation.allocation import Means, next_round
from lippmann.workflow.analysis.estimation.budget import ErrorBudget
from lippmann.workflow.analysis.estimation.ensemble import Ensemble, Geometry, Stage
from lippmann.workflow.analysis.estimation.infinite_medium import InfiniteMedium

GRIDS = [(8, 8), (16, 16), (32, 32)]
TRUTH = 2.0


@dataclass
class Model:
    """k(h) = TRUTH + scatter·z + (bias + roughness·w) (8h)^order. z is skewed, and each grid has its own w."""

    seed: int
    scatter: float = 0.05
    bias: float = 0.02
    roughness: float = 0.002
    order: float = 1.5

    def mean(self, grid):
        return TRUTH + self.bias * (8 / grid[0]) ** self.order

    def values(self, grid, count):
        z = (np.random.default_rng([self.seed, 0]).gamma(16, size=count) - 16) / 4
        w = np.random.default_rng([self.seed, grid[0]]).normal(size=count)
        return self.mean(grid) + self.scatter * z + self.roughness * (8 / grid[0]) ** self.order * w

    def budget(self, counts):
        values = np.full((max(counts.values()), len(counts)), np.nan)
        for index, (grid, count) in enumerate(counts.items()):
            values[:count, index] = self.values(grid, count)
        return budget_of(values, list(counts))

    def pursue(self, counts, target, obstacle=lambda _: None):
        """Return the last budget, its counts and the limit."""
        while True:
            budget = self.budget(counts)
            means = Means(lambda stage: math.prod(stage.grid), lambda stages: obstacle(by_grid(stages)))
            stages, limit = next_round(budget, {Stage(grid): count for grid, count in counts.items()}, target, means)
            wanted = by_grid(stages)
            if wanted == counts:
                return budget, counts, limit
            counts = wanted


@dataclass
class Medium:
    """Cells whose bias falls with a `power` of their side, and in part, the `interaction`, with the voxels' size."""

    seed: int
    scatter: float = 0.05
    cell_bias: float = 0.02
    interaction: float = 0.005
    power: float = 2
    order: float = 1.5

    def ensemble(self, scale, counts):
        model = Model(1000 * self.seed + scale, self.scatter / scale, 0.004, self.scatter / 25 / scale, self.order)
        values = np.full((max(counts.values()), len(counts)), np.nan)
        for index, (grid, count) in enumerate(counts.items()):
            own = grid[0] // scale
            bias = (self.cell_bias + self.interaction * 8 / own) / scale**self.power
            values[:count, index] = model.values((own, own), count) + bias
        return budget_of(values, list(counts)).ensemble

    def budget(self, counts):
        cells = {
            scale: self.ensemble(scale, by_grid({stage: n for stage, n in counts.items() if stage.scale == scale}))
            for scale in {stage.scale for stage in counts}
        }
        return InfiniteMedium(cells.pop(1), cells)


def by_grid(counts):
    return {stage.grid: count for stage, count in counts.items()}


def budget_of(values, grids=GRIDS, green="rotated", **geometry):
    """From the entry xx of a conductor [realization, grid], in which NaN is a solve that is not done."""
    values = np.atleast_2d(values)
    tensors = np.zeros((*values.shape, 2, 2))
    tensors[..., 0, 0], tensors[..., 1] = values, np.nan
    return tensor_budget(tensors, "conduction", grids, ("x",), green, **geometry)


def tensor_budget(tensors, physics, grids=GRIDS, loads=None, green="rotated", mixing="reuss", **geometry):
    physics, geometry = PHYSICS[physics](len(grids[0])), Geometry(**{"random": len(tensors) > 1} | geometry)
    errors, usable = np.zeros(tensors.shape[:3]), ~np.isnan(tensors[..., 0, 0])
    model = tensor_study(physics).error_model(green, mixing)
    return ErrorBudget(
        Ensemble(physics, loads or physics.components, geometry, tuple(grids), tensors, errors, usable, model)
    )
