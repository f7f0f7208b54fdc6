"""The arrays of a store. `docs/reference/store.md` describes them for users."""

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Shape

FORMAT = "lippmann"
FORMAT_VERSION = 3

# The realizations in one chunk of the results are those of the campaign that makes the store, within these bounds.
_RESULT_CHUNK = (1024, 32768)
_VALUES_PER_CHUNK = 2**20
_CURVE_CHUNK = 2**14
_SHAPES_PER_CHUNK = 2**14
HISTORY_LENGTH = 128
VARIANTS = "status/variants"
"""The stores of a scan's sub-volumes, of larger cells and the like. Outside an array's folder, xarray would take them
for groups."""


class Status(IntEnum):
    """The mark of a solve, written after all its data."""

    PENDING = 0
    DONE = 1
    FAILED = 2


class LabelLayout(NamedTuple):
    """The array of users' images."""

    shape: Shape
    chunks: Shape
    dtype: str
    fill: int
    """No label, so that a lost chunk shows."""


class PackingArray(NamedTuple):
    """One of the arrays that describe the shapes of a realization. The store adds the realization as a first axis."""

    name: str
    dimensions: tuple[str, ...]
    shape: Shape
    """Of the largest realization. A smaller one ends in the fill value."""
    text_fill: str | None = None
    """The fill value of an array of text. Without one, it holds real numbers and is filled with NaN."""


class OutputArray(NamedTuple):
    """What a study has declared. The store puts the realization and the grid before its axes, and the load after."""

    name: str
    axes: tuple[tuple[str, tuple[str, ...]], ...]
    """The name and the labels of each."""
    load_axis: str = "load"
    """It is empty for an array of the whole cell, which comes with each load."""
    survives_failure: bool = False
    """Whether a solve that fails may leave a part of it."""


class FrameArray(NamedTuple):
    """A field at some places along a load path."""

    name: str
    frames: int
    is_scalar: bool


MEASURES: dict[str, Any] = {
    "iterations": -1,
    "error": math.nan,
    "seconds": math.nan,
    "ranks": 0,
    "cause": "",
    "status": 0,
}
"""What is kept of every solve, in the order in which it is written after the outputs, with what it holds until then."""
CONTROL, CONTROL_SECONDS = "control", "control_seconds"
GRAINS = "grains"
ORIENTATION, ROTATIONS = "images/orientation", "images/rotations"


class Mark(NamedTuple):
    """What vouches for an array's data: entries of another array, along the dimensions that the two share."""

    array: str
    value: int | None = Status.DONE
    """Without one, any entry does."""
    place: tuple[slice, ...] = ()
    """The part of that array that counts."""


@dataclass(frozen=True)
class ArraySpec:
    dimensions: tuple[str, ...]
    shape: Shape
    chunks: Shape
    fill: Any
    values: tuple[Any, ...] | None = None
    """The content of a coordinate."""
    mark: Mark | None = None

    @property
    def is_marks(self) -> bool:
        return self.mark is None and self.values is None

    @property
    def is_dense(self) -> bool:
        """Whether all its chunks have files from the start. In others, only those that have a mark must."""
        return self.mark is None or self.mark.value is None

    @property
    def dtype(self) -> type:
        return type(self.fill)


@dataclass(frozen=True)
class Layout:
    """What decides the shapes of the arrays. Between runs, `realizations`, `grids` and `controls` may grow."""

    realizations: int
    grids: tuple[Shape, ...]
    components: tuple[str, ...]
    phases: tuple[str, ...]
    cell_size: tuple[float, ...]
    spheres: int | None
    """In the largest packing; None if no spheres are kept."""
    images: bool
    fields: bool
    outputs: tuple[OutputArray, ...]
    sphere_phase: str = "inclusion"
    """The phase that all spheres have, or "" if they differ. It is the fill value of `packings/phases`."""
    quantities: tuple[str, ...] = ("polarization",)
    """The names of the fields."""
    histories: bool = False
    labels: LabelLayout | None = None
    shapes: tuple[PackingArray, ...] = ()
    """The arrays of packings that are not of spheres."""
    case_fields: tuple[str, ...] = ()
    """The names of the fields that are of no unit load. Each comes with the first of those."""
    grains: bool = False
    """Whether the images also name the grain at each voxel's center."""
    controls: int = 0
    """The realizations that have a control variate: none, or all that are solved and perhaps more."""
    all_fields: bool = False
    """Whether every realization has its fields, and not only the first."""
    own_loads: tuple[str, ...] = ()
    """The solves of a cell, if they are not the unit loads."""
    frames: tuple[FrameArray, ...] = ()
    orientations: int = 0
    """How many the voxels of the images have, with the one that stands for none."""

    @property
    def loads(self) -> tuple[str, ...]:
        return self.own_loads or self.components

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> "Layout":
        def frozen(value: Any) -> Any:
            return tuple(map(frozen, value)) if isinstance(value, list | tuple) else value

        keys = {key: frozen(value) for key, value in data.items()}
        keys["labels"] = keys["labels"] and LabelLayout(*keys["labels"])
        keys["outputs"] = tuple(OutputArray(*array) for array in keys["outputs"])
        keys["shapes"] = tuple(PackingArray(*array) for array in keys["shapes"])
        keys["frames"] = tuple(FrameArray(*array) for array in keys.get("frames", ()))
        return cls(**keys)

    @property
    def packing_arrays(self) -> tuple[PackingArray, ...]:
        if self.spheres is None:
            return self.shapes
        return (
            PackingArray("centers", ("sphere", "axis"), (self.spheres, len(self.cell_size))),
            PackingArray("radii", ("sphere",), (self.spheres,)),
            PackingArray("phases", ("sphere",), (self.spheres,), self.sphere_phase),
        )

    @property
    def sources(self) -> str | None:
        """The group that holds what each realization's voxels are made from, if that is kept."""
        return "images" if self.labels is not None else "packings" if self.packing_arrays else None

    def groups(self) -> dict[str, dict[str, Any]]:
        """Return each group's path and attributes, parents first."""
        groups: dict[str, dict[str, Any]] = {"packings": {}} if self.packing_arrays else {}
        if self.labels is not None:
            groups["images"] = {"voxel_size": np.divide(self.cell_size, self.labels.shape).tolist()}
        if self.images or self.fields or self.frames:
            groups["grids"] = {}
            for grid in self.grids:
                sizes = [length / count for length, count in zip(self.cell_size, grid, strict=True)]
                groups[grid_group(grid)] = {"voxel_size": sizes}
        return groups

    def arrays(self) -> dict[str, ArraySpec]:
        """Return each array by its path."""
        arrays = self.results()
        arrays["grid"] = _coordinate("grid", tuple(map(grid_name, self.grids)))
        for output in self.outputs:
            axes = (*output.axes, (output.load_axis, self.loads), ("load", self.loads))
            arrays |= {name: _coordinate(name, labels) for name, labels in axes if name}
        if self.controls:
            numbers = ArraySpec(("packing",), (self.controls,), (_RESULT_CHUNK[1],), math.nan)
            arrays |= {CONTROL: numbers, CONTROL_SECONDS: replace(numbers, mark=Mark(CONTROL, None))}
        if self.histories:
            shape: Shape = (len(self.grids), len(self.loads), HISTORY_LENGTH, 2)
            mark = Mark("status", None, (slice(1),))
            arrays["history"] = ArraySpec(("grid", "load", "step", "pair"), shape, (1, *shape[1:]), math.nan, mark=mark)
        if self.packing_arrays:
            arrays |= {f"packings/{array.name}": self._packing(array) for array in self.packing_arrays}
            arrays["packings/stored"] = self._marks()
        if (labels := self.labels) is not None:
            dimensions, fill = ("realization", *"xyz"[: len(labels.shape)]), np.dtype(labels.dtype).type(labels.fill)
            shape, chunks = (self.realizations, *labels.shape), (1, *labels.chunks)
            arrays["images/labels"] = ArraySpec(dimensions, shape, chunks, fill, mark=Mark("images/stored"))
            arrays["images/stored"] = self._marks()
            if self.orientations:
                arrays[ORIENTATION] = replace(arrays["images/labels"], fill=np.uint16(2**16 - 1))
                table, mark = (self.orientations, 3, 3), Mark("images/stored")
                names = ("realization", "rotation", "to", "from")
                arrays[ROTATIONS] = ArraySpec(names, (self.realizations, *table), (1, *table), math.nan, mark=mark)
        for grid in self.grids:
            arrays |= {f"{grid_group(grid)}/{name}": spec for name, spec in self._on_grid(grid).items()}
        return arrays

    def results(self) -> dict[str, ArraySpec]:
        arrays, rows = {}, min(max(self.realizations, _RESULT_CHUNK[0]), _RESULT_CHUNK[1])
        for name, axes, load_axis, survives_failure in (*self.outputs, *(OutputArray(name, ()) for name in MEASURES)):
            own = (*axes, (load_axis, self.loads)) if load_axis else axes
            sizes, dimensions = [len(labels) for _, labels in own], ("realization", "grid", *(axis for axis, _ in own))
            shape, fill = (self.realizations, len(self.grids), *sizes), MEASURES.get(name, math.nan)
            mark = None if name == "status" else Mark("status", Status.FAILED if name == "cause" else Status.DONE)
            # A curve has so many numbers that a chunk holds few realizations.
            is_large = survives_failure or not load_axis
            chunks = (max(1, min(rows, _CURVE_CHUNK // math.prod(sizes))) if is_large else rows, 1, *sizes)
            arrays[name] = ArraySpec(
                dimensions, shape, chunks, fill, mark=Mark("status", None) if survives_failure else mark
            )
        return arrays

    @property
    def of_cells(self) -> list[str]:
        """The outputs that have no axis of loads."""
        return [output.name for output in self.outputs if not output.load_axis]

    def _marks(self) -> ArraySpec:
        return ArraySpec(("realization",), (self.realizations,), (_RESULT_CHUNK[1],), False)

    def _packing(self, array: PackingArray) -> ArraySpec:
        own = tuple(max(count, 1) for count in array.shape)
        chunks = (max(1, min(_SHAPES_PER_CHUNK // math.prod(own[:1]), _VALUES_PER_CHUNK // 8 // math.prod(own))), *own)
        fill = math.nan if array.text_fill is None else array.text_fill
        dimensions, shape = ("realization", *array.dimensions), (self.realizations, *array.shape)
        return ArraySpec(dimensions, shape, chunks, fill, mark=Mark("packings/stored"))

    def _on_grid(self, grid: Shape) -> dict[str, ArraySpec]:
        arrays, axes = {}, ("x", "y", "z")[: len(grid)]
        voxelized, place = Mark(f"{grid_group(grid)}/stored"), self.grids.index(grid)
        solved = Mark("status", place=(slice(None if self.all_fields else 1), slice(place, place + 1)))
        if self.images:
            count = len(self.phases)
            shape, chunks = (self.realizations, count, *grid), (1, count, *_voxel_chunks(grid, count))
            arrays["fractions"] = ArraySpec(("realization", "phase", *axes), shape, chunks, math.nan, mark=voxelized)
            arrays["stored"] = self._marks()
            arrays["phase"] = _coordinate("phase", self.phases)
            if self.grains:
                shape = (self.realizations, *grid)
                arrays[GRAINS] = ArraySpec(
                    ("realization", *axes), shape, (1, *chunks[2:]), np.int32(-1), mark=voxelized
                )
        if self.fields:
            # A gradient with one component per axis is that of a potential.
            unknowns = ("potential",) if self.components == axes else axes
            arrays["load"] = _coordinate("load", self.components)
            for name in self.quantities:
                inner, names = (
                    ("unknown", unknowns) if name in ("corrector", "pressure") else ("component", self.components)
                )
                shape = (self.realizations, len(self.components), len(names), *grid)
                chunks = (1, 1, len(names), *_voxel_chunks(grid, len(names)))
                arrays[name] = ArraySpec(("realization", "load", inner, *axes), shape, chunks, math.nan, mark=solved)
                arrays[inner] = _coordinate(inner, names)
        for name in self.case_fields:
            count = len(self.components)
            shape, chunks = (self.realizations, count, *grid), (1, count, *_voxel_chunks(grid, count))
            mark = solved._replace(place=(*solved.place, slice(1)))
            arrays[name] = ArraySpec(("realization", "component", *axes), shape, chunks, math.nan, mark=mark)
        for name, frames, is_scalar in self.frames:
            inner, count = ("scalar", 1) if is_scalar else ("component", len(self.components))
            shape, chunks = (self.realizations, frames, count, *grid), (1, 1, count, *_voxel_chunks(grid, count))
            arrays[name] = ArraySpec(("realization", "frame", inner, *axes), shape, chunks, math.nan, mark=solved)
            arrays |= {} if is_scalar else {inner: _coordinate(inner, self.components)}
        return arrays


def grid_name(grid: Shape) -> str:
    return "x".join(map(str, grid))


def cell_name(scale: int) -> str:
    """Return the variant's name of a cell whose side is `scale` times as long."""
    return f"cell-x{scale}"


def grid_group(grid: Shape) -> str:
    return f"grids/{grid_name(grid)}"


def _coordinate(name: str, values: tuple[str, ...]) -> ArraySpec:
    return ArraySpec((name,), (len(values),), (1024,), "", values)


def _voxel_chunks(grid: Shape, values_per_voxel: int) -> Shape:
    """Return chunks that are thin along x, as the ranks' slabs are, and never the whole grid."""
    room, chunks = max(1, _VALUES_PER_CHUNK // values_per_voxel), []
    for count in reversed((math.ceil(grid[0] / 2), *grid[1:])):
        chunks.append(math.ceil(count / math.ceil(count / room)))
        room = max(1, room // chunks[-1])
    return tuple(reversed(chunks))
