"""Rough costs of a campaign's tasks before any is measured. docs/explanation/performance.md says how rough."""

import math

import numpy as np

from ...solver.arrays import Shape
from ...solver.scheme.auto_reference import stiffness_around_host
from ...solver.scheme.options import Options
from ...solver.scheme.precision import last_type
from ...solver.scheme.solve_memory import state_numbers, transformed_components
from ..spec.point_spec import PointSpec

_SECONDS_PER_TASK = 0.005
_SECONDS_PER_BYTE_AND_ITERATION = 1.5e-9
_SECONDS_PER_VOXELIZED = 1e-7
_MOST_STEPS_PER_DIGIT = 30
# Per digit.
_FLOW_STEPS_IN_IMAGES, _FLOW_STEPS_AROUND_SPHERES = 70, 12
_NUMBER_BYTES = 8


def pack_seconds(spec: PointSpec) -> float:
    return _SECONDS_PER_TASK + spec.microstructure.pack_seconds


def voxelize_seconds(grid: Shape) -> float:
    return _SECONDS_PER_TASK + _SECONDS_PER_VOXELIZED * math.prod(grid)


def solve_seconds(spec: PointSpec, grid: Shape) -> float:
    """Return the core-seconds of one solve."""
    return _SECONDS_PER_TASK + sum(_scheme_seconds(spec, options, grid) for options in spec.schemes(grid))


def _scheme_seconds(spec: PointSpec, options: Options, grid: Shape) -> float:
    physics, voxels = spec.physics, math.prod(grid)
    transformed = transformed_components(physics, options)
    per_iteration = np.dtype(last_type(spec.composition, options)).itemsize * transformed * voxels
    setting_up = _SECONDS_PER_VOXELIZED * voxels * (1 + (not spec.reads_images))
    return setting_up + _SECONDS_PER_BYTE_AND_ITERATION * per_iteration * _iterations(spec, options, grid)


def _iterations(spec: PointSpec, options: Options, grid: Shape) -> float:
    """A fit: a digit takes about √contrast steps, up to a limit."""
    if spec.physics.is_flow:
        per_digit: float = _FLOW_STEPS_IN_IMAGES if spec.composition.own_grid else _FLOW_STEPS_AROUND_SPHERES
        return min(1 - math.log10(options.residual or options.tolerance) * per_digit, options.max_iterations)
    least, greatest = stiffness_around_host(spec.composition)
    contrast = greatest / least if least else math.inf
    per_digit = contrast if options.method == "basic" else 1.3 * math.sqrt(contrast)
    if options.method in ("cg", "displacement-cg", "minres", "symmlq"):
        # Consistent mixing hides a high contrast from a coarse grid.
        limit = 0.75 * max(grid) ** 0.75 if options.mixing == "consistent" else _MOST_STEPS_PER_DIGIT
        per_digit = 1 / math.hypot(1 / per_digit, 1 / limit)
    return min(1 - math.log10(options.residual or options.tolerance) * per_digit, options.max_iterations)


def image_bytes(spec: PointSpec, grid: Shape) -> int:
    """Return the size of one image before compression, or 0 if none is kept."""
    return _NUMBER_BYTES * math.prod(grid) * len(spec.phases) if spec.output.images else 0


def field_bytes(spec: PointSpec, grid: Shape) -> int:
    """Return the size of the fields of one solve."""
    numbers = sum(len(spec.physics.fields[name].components) for name in spec.output.quantities)
    return _NUMBER_BYTES * math.prod(grid) * numbers


def checkpoint_bytes(spec: PointSpec, grid: Shape) -> int:
    numbers = max(
        state_numbers(spec.composition, options, keep_field=options is spec.options and spec.keeps_field(0))
        for options in spec.schemes(grid)
    )
    return _NUMBER_BYTES * math.prod(grid) * numbers


def table_bytes(spec: PointSpec) -> int:
    """Return the size of the results, and of the packings or the labels."""
    components, layout = len(spec.physics.components), spec.layout()
    numbers = len(spec.grids) * len(spec.options.loads) * (components * (3 if spec.options.bracket else 1) + 5)
    numbers += sum(math.prod(array.shape) for array in layout.packing_arrays if array.text_fill is None)
    labels = 0 if layout.labels is None else math.prod(layout.labels.shape) * np.dtype(layout.labels.dtype).itemsize
    return (_NUMBER_BYTES * numbers + labels) * spec.realizations
