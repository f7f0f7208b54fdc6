"""Pools of real solved cells. Campaigns are drawn from a pool, so its mean is their exact truth."""

from typing import NamedTuple

import numpy as np

from lippmann.solver import homogenize
from lippmann.workflow.analysis.estimation.controls import Controls
from lippmann.workflow.analysis.estimation.levels import Levels


class Pool(NamedTuple):
    values: np.ndarray
    """[cell, grid, quantity]: the mean of the tensor's diagonal, and its first entry."""
    controls: np.ndarray

    def coverage(self, counts, packed=0, trials=1000):
        """Return, for each quantity on the finest grid, the share of intervals that hold and their median width.

        `counts` are the realizations of the finest grids, and `packed` those that have a control. The width is in
        multiples of the one fixed width that holds in 95 % of the trials.
        """
        values, random = self.values[:, -len(counts) :], np.random.default_rng(0)
        usable = np.arange(counts[0])[:, None] < counts
        weights = np.eye(len(counts))[-1][:, None] * np.eye(values.shape[2])[:, None]
        misses, errors = [], []
        for rows in random.integers(len(values), size=(trials, max(packed, counts[0]))):
            controls = Controls(self.controls[rows]) if packed else None
            levels = Levels(values[rows[: counts[0]]], usable, controls=controls)
            misses.append(np.abs(levels.means[-1] - values[:, -1].mean(axis=0)))
            errors.append(levels.half_widths(weights))
        return np.less_equal(misses, errors).mean(axis=0), np.median(errors, axis=0) / np.quantile(misses, 0.95, axis=0)


def solved_pool(cell_of, materials, grids, count, control=None):
    """`cell_of` makes a cell from a seed."""
    cells = [cell_of((1, index)) for index in range(count)]
    tensors = np.array([[homogenize(cell, materials, grid=grid).tensor for grid in grids] for cell in cells])
    diagonals = np.diagonal(tensors, axis1=2, axis2=3)
    values = np.stack([diagonals.mean(axis=2), diagonals[..., 0]], axis=2)
    return Pool(values, np.array([control(cell) for cell in cells] if control else []))
