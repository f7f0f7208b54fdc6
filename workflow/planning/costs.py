"""Rough costs of a campaign's tasks, the same on every machine. docs/explanation/performance.md says how rough."""

import math

import numpy as np

from ...solver.arrays import Shape
from ...solver.scheme.composition import Composition
from ...solver.scheme.options import Options
from ...solver.scheme.precision import SMALL_CELL
from ...solver.scheme.solve_memory import transformed_components
from ...solver.studies import tensor_study
from ...solver.studies.statistics import Statistics
from ...solver.studies.tensor import Tensor
from ..spec.point_spec import PointSpec
from ..spec.recording import layout_of

_SECONDS_PER_TASK, _SECONDS_PER_SET_UP, _SECONDS_PER_ITERATION = 0.005, 0.005, 1e-4
_SECONDS_PER_VOXELIZED, _SECONDS_PER_POINT = 1e-7, 1.5e-7
_SECONDS_PER_FIELD, _SECONDS_PER_FIELD_BYTE = 0.02, 8e-9
# A core that gets the next load of its cell keeps the set-up.
_LOADS_PER_SET_UP = 3
# For each iteration and each byte that it transforms. A smaller field stays in the caches.
_SECONDS_PER_BYTE, _BYTES_BEYOND_CACHES, _SHARE_IN_CACHE = 1.4e-9, 25e6, 0.35
# For a slow scheme, and again between plates.
_SLOWER = 1.5
_NUMBER_BYTES = 8
# Loads that share work save no checkpoint, and leave other cores idle at the end of a campaign.
_MOST_SECONDS_TOGETHER = 10.0


def pack_seconds(spec: PointSpec, measured: float | None = None) -> float:
    return _SECONDS_PER_TASK + (measured or spec.microstructure.pack_seconds)


def voxelize_seconds(grid: Shape) -> float:
    return _SECONDS_PER_TASK + _SECONDS_PER_VOXELIZED * math.prod(grid)


def field_seconds(spec: PointSpec, grid: Shape) -> float:
    """Return those of making and storing the fields of one solve."""
    return len(spec.output.quantities) * _SECONDS_PER_FIELD + _SECONDS_PER_FIELD_BYTE * field_bytes(spec, grid)


def solve_seconds(spec: PointSpec, grid: Shape, factors: tuple[float, float] = (1.0, 1.0)) -> float:
    """Return the core-seconds of one solve. The `factors` correct those of the set-up and of the iterations."""
    schemes = spec.schemes(grid)
    is_shared = len(schemes) == 1 and not spec.composition.conditions.has_plates
    set_ups = 1 / min(len(spec.options.loads), _LOADS_PER_SET_UP) if is_shared else len(schemes)
    iterating = sum(iterating_seconds(spec.composition, options, grid, spec.studies.tensor) for options in schemes)
    if (study := spec.studies.first(Statistics)) is not None:
        points = math.prod(grid) * sum(2 ** len(grid) if own.hourglass else 1 for own in schemes)
        iterating += _SECONDS_PER_POINT * points * study.passes / len(spec.options.loads)
    return _SECONDS_PER_TASK + factors[0] * set_ups * set_up_seconds(grid) + factors[1] * iterating


def solves_together(spec: PointSpec, grid: Shape, realization: int) -> bool:
    """Whether one task should take all loads, to share work or fields. It is the same on any machine."""
    if spec.studies.joint:
        return True
    # On a GPU, it is the loads of a small cell that gain the most.
    is_small = math.prod(grid) < SMALL_CELL and not spec.uses_gpu(grid)
    if len(spec.options.loads) == 1 or is_small or spec.keeps_field(realization):
        return False
    # The first realization's result does not depend on whether its fields are kept, unless loads follow from others.
    is_alike = spec.microstructure.has_equal_axes and spec.composition.is_isotropic and not spec.studies.needs_fields
    pays = realization > 0 or (is_alike and not spec.composition.conditions.is_scan)
    return pays and is_brief(spec, grid)


def is_brief(spec: PointSpec, grid: Shape) -> bool:
    """Whether all loads together can do without a checkpoint."""
    return len(spec.options.loads) * solve_seconds(spec, grid) <= _MOST_SECONDS_TOGETHER


def set_up_seconds(grid: Shape) -> float:
    return _SECONDS_PER_SET_UP + _SECONDS_PER_VOXELIZED * math.prod(grid)


def iterating_seconds(composition: Composition, options: Options, grid: Shape, study: Tensor | None = None) -> float:
    """Return those of one load's iterations."""
    numbers = transformed_components(composition.physics, options) * math.prod(grid)
    study = study or tensor_study(composition.physics)
    size = np.dtype(study.last_type(composition, options)).itemsize * numbers
    per_byte = _SECONDS_PER_BYTE * min(max((size / _BYTES_BEYOND_CACHES) ** 0.25, _SHARE_IN_CACHE), 1)
    effort = study.effort(composition, options, grid)
    per_byte *= _SLOWER ** (effort.is_slow + composition.conditions.has_plates)
    # The first step and the load take about one more.
    iterations = 1 + (effort.iterations if study.stands_alone else min(effort.iterations, options.max_iterations))
    return iterations * (_SECONDS_PER_ITERATION + per_byte * size)


def image_bytes(spec: PointSpec, grid: Shape) -> int:
    """Return the size of one image before compression, or 0 if none is kept."""
    return _NUMBER_BYTES * math.prod(grid) * len(spec.phases) if spec.output.images else 0


def field_bytes(spec: PointSpec, grid: Shape) -> int:
    """Return the size of the fields of one solve."""
    layout, size = layout_of(spec), len(spec.physics.components)
    numbers = sum(own.frames * (1 if own.is_scalar else size) for own in layout.frames)
    numbers += sum(
        len(spec.physics.fields[name].components) for name in spec.output.quantities if spec.studies.tensor.has_fields
    )
    return _NUMBER_BYTES * math.prod(grid) * numbers


def checkpoint_bytes(spec: PointSpec, grid: Shape) -> int:
    schemes = spec.schemes(grid)
    numbers = max(
        spec.studies.tensor.state_numbers(
            spec.composition, options, keep_field=options is schemes[-1] and spec.keeps_field(0)
        )
        for options in schemes
    )
    return _NUMBER_BYTES * math.prod(grid) * numbers


def table_bytes(spec: PointSpec) -> int:
    """Return the size of the results, and of the packings or the labels."""
    layout, per_solve = layout_of(spec), sum(own.size for own in spec.studies.blank().values()) + 5
    numbers = len(spec.grids) * len(spec.options.loads) * per_solve
    numbers += sum(math.prod(array.shape) for array in layout.packing_arrays if array.text_fill is None)
    labels = 0 if layout.labels is None else math.prod(layout.labels.shape) * np.dtype(layout.labels.dtype).itemsize
    return (_NUMBER_BYTES * numbers + labels) * spec.realizations
