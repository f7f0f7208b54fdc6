"""One grid of a campaign, solved for a moment and at a small size, and compared with the model of its costs."""

import math
import statistics
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Floats, Reals, Shape
from ...solver.cell.base import CellSolver
from ...solver.cell.on_grid import fill_voxels
from ...solver.geometry.images.voxels import ImageVoxels
from ...solver.iterations.base import State
from ...solver.mixing.voxel_materials import VoxelMaterials
from ...solver.scheme.composition import Composition
from ...solver.scheme.wishes import CPU
from ...solver.studies.path import Path
from ..planning import costs
from ..spec.microstructures import Sample
from ..spec.point_spec import PointSpec

_MOST_VOXELS, _ROUND_LENGTH = 64**3, 8
_MOST_ON_A_PATH, _MOST_STEPS = 24**3, 200
_SOLVE_SECONDS = 1.0
# Shapes cut far more of a coarser grid's voxels, so its set-up says little of a fine one's.
_SLOWEST_SET_UP = 2.0
# A solve that is cut short is taken to need at most so many times the iterations that it had.
_FURTHEST_EXTRAPOLATION = 10


class Trial(NamedTuple):
    set_up: float
    """Its time, over that of the model."""
    iterating: float
    is_double: bool
    """Whether a solve by the campaign's own scheme, which comes last, ended in double precision."""
    seconds: float
    """What the trial itself took."""


class TooLongError(Exception):
    """The pilot has no more time for this."""


def trial_grid(grid: Shape, voxels: int = _MOST_VOXELS) -> Shape:
    """Return the grid, or one of its proportions with about so many voxels."""
    if math.prod(grid) <= voxels:
        return grid
    scale = (voxels / math.prod(grid)) ** (1 / sum(count > 1 for count in grid))
    return tuple(min(count, _ROUND_LENGTH * max(1, round(scale * count / _ROUND_LENGTH))) for count in grid)


def try_grid(spec: PointSpec, sample: Sample, grid: Shape) -> Trial | None:
    """Solve the first and the last load by each scheme. Return None if that tells nothing."""
    # A path's error tells nothing of what is left of it, so it is followed to its end, on a smaller grid.
    is_path = isinstance(spec.studies.tensor, Path)
    small = trial_grid(grid, _MOST_ON_A_PATH if is_path else _MOST_VOXELS)
    if is_path and len(spec.studies.blank()["stress"]) > _MOST_STEPS:
        return None
    if spec.composition.is_field and small != grid:
        return None
    voxel_materials, composition = _small_cell(spec, sample, grid, small)
    loads, schemes = sorted({spec.options.loads[0], spec.options.loads[-1]}), spec.schemes(grid)
    set_up, spent, iterating, is_double = 0.0, 0.0, 0.0, False
    study = spec.studies.tensor
    for options in schemes:
        timed = partial(_timed, partial(study.open, voxel_materials, composition, replace(options, device=CPU)))
        # The first call loads the kernels.
        timed(study.loads[loads[0]], 0.0)
        watches = [timed(study.loads[load], math.inf if is_path else _SOLVE_SECONDS) for load in loads]
        is_double = any(watch.is_double for watch in watches)
        set_up += min(watch.set_up for watch in watches)
        iterating += statistics.mean(
            watch.whole if is_path else watch.seconds(options.residual or options.tolerance) for watch in watches
        )
        spent += sum(watch.set_up + watch.spent for watch in watches)
    if not iterating:
        return None
    modelled = sum(costs.iterating_seconds(composition, options, small, study) for options in schemes)
    set_up /= len(schemes) * costs.set_up_seconds(small)
    return Trial(set_up if small == grid else min(set_up, _SLOWEST_SET_UP), iterating / modelled, is_double, spent)


def _small_cell(spec: PointSpec, sample: Sample, grid: Shape, small: Shape) -> tuple[VoxelMaterials, Composition]:
    """Shapes get a coarser grid. Of an image, it is the middle, since coarser voxels would connect in other ways."""
    source, composition, fine = spec.microstructure, spec.composition, spec.options.reference_grid
    if small == grid or source.has_shapes:
        return source.voxel_materials(spec.phases, composition, sample, small, fine), composition
    voxels = source.voxels(sample, grid, fine)
    assert isinstance(voxels, ImageVoxels)
    whole = np.array(voxels.labels.shape)
    kept = np.maximum(whole * small // grid, 1)
    middle = voxels.cropped(tuple(map(slice, ((whole - kept) // 2).tolist(), ((whole + kept) // 2).tolist())), small)
    morphology = replace(composition.morphology, is_complete=False)
    composition = replace(composition, own_grid=middle.labels.shape, closed_axes=None, morphology=morphology)
    return fill_voxels(middle, spec.phases, composition), composition


class _Stopwatch:
    """Watches one solve from the start of its set-up, and ends it after `limit` seconds of iterations."""

    def __init__(self, limit: float) -> None:
        self._limit, self._last, self._error = limit, time.perf_counter(), 0.0
        self._steps: list[float] = []
        self.set_up, self.is_cut_short, self.is_double = 0.0, False, False

    @property
    def spent(self) -> float:
        """By the median, since a step may have compiled a kernel."""
        return len(self._steps) * statistics.median(self._steps or [0.0])

    @property
    def whole(self) -> float:
        return sum(self._steps)

    def seconds(self, goal: float) -> float:
        """Return those of the whole iteration, with its first and its last step."""
        if not self.is_cut_short:
            return self.spent * (1 + 1.5 / max(len(self._steps), 1))
        share = math.log(self._error) / math.log(goal) if 0 < self._error < 1 else 0.0
        return self.spent / min(max(share, 1 / _FURTHEST_EXTRAPOLATION), 1.0)

    def restore(self, fields: dict[str, Reals]) -> None:
        self.set_up = self.set_up or self._lap()

    def after_iteration(self, count: int, error: float, state: Callable[[], State]) -> None:
        self._steps.append(self._lap())
        self._error, self.is_cut_short = error, count > 2 and self.spent > self._limit
        if self.is_cut_short:
            raise TooLongError

    def _lap(self) -> float:
        before, self._last = self._last, time.perf_counter()
        return self._last - before


def _timed(make: Callable[[], CellSolver], load: Floats, limit: float) -> _Stopwatch:
    watch = _Stopwatch(limit)
    with make() as cell:
        with suppress(TooLongError):
            cell.solve(load, watcher=watch)
        watch.is_double = cell.precision == "double"
    return watch
