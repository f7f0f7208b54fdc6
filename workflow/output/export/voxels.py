"""One realization's image and fields on one grid, as arrays for ParaView."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ....solver.arrays import Floats, Integers, Region, Shape, region_shape
from ....solver.geometry.images.directions import NONE
from ....solver.geometry.images.voxels import ImageVoxels
from ....solver.geometry.resampling import splits_voxels
from ....storage.exporters.vti import CellArray
from ....storage.readers.images.colours import label_named
from ....storage.store.labels import StoredLabels, stored_rotations
from ....storage.store.layout import GRAINS, ORIENTATION
from ....storage.store.voxel_arrays import VoxelArray
from ...analysis.solve_table import SolveTable
from ..stored_fields import Terms, further_loads, load_terms, loads_with_fields, unit_terms

_FLOAT = np.dtype(np.float64)
# ParaView takes six components for a symmetric tensor in this order.
_TENSOR_ORDER = ("xx", "yy", "zz", "xy", "yz", "xz")
_MOST_FRACTIONS = 16


def image_arrays(solves: SolveTable, realization: int, grid: Shape) -> list[CellArray]:
    """Return the labels and the fractions, if the store has marked them as complete."""
    return list(_image(solves, realization, grid)) if realization < solves.store.layout.realizations else []


def field_arrays(solves: SolveTable, realization: int, grid: Shape) -> list[CellArray]:
    """Return the fields of the finished solves."""
    return list(_fields(solves, realization, grid)) if realization < solves.store.layout.realizations else []


def frame_arrays(solves: SolveTable, realization: int, grid: Shape, frame: int) -> Iterator[CellArray]:
    """Yield the fields at one place along a path."""
    for name, _, is_scalar in solves.store.layout.frames:
        array = VoxelArray.field(solves.store.path, name, grid, realization, frame, writable=False)
        yield (
            CellArray("plastic strain", _FLOAT, array.read)
            if is_scalar
            else replace(_array(solves, name, "", [(array, 1.0)]), name=name)
        )


def _image(solves: SolveTable, realization: int, grid: Shape) -> Iterator[CellArray]:
    store, layout = solves.store, solves.store.layout
    if layout.labels is not None and store.stored_sources()[realization]:
        labels = np.array([label_named(label) for label in layout.phases], layout.labels.dtype)
        voxels = ImageVoxels(StoredLabels(store.path, realization), tuple(labels.tolist()), grid, np.ones(len(grid)))

        def at_centers(region: Region) -> Integers:
            shape = region_shape(region)
            return labels[voxels.centers(region, np.arange(np.prod(shape)))].reshape(1, *shape)

        yield CellArray("label", labels.dtype, at_centers)
        if layout.orientations:
            yield _directions(store.path, realization, grid, layout.orientations)
        if not splits_voxels(grid, layout.labels.shape):
            yield from _fractions(layout.phases, _keeping_last(voxels.fractions))
    elif store.stored_images(grid)[realization]:
        read = _keeping_last(VoxelArray.image(store.path, grid, realization, writable=False).read)
        yield CellArray("label", np.dtype(np.int32), lambda region: read(region).argmax(axis=0)[None])
        yield from _fractions(layout.phases, read)
        if layout.grains:
            grains = VoxelArray.named(store.path, GRAINS, grid, realization, writable=False)
            yield CellArray("grain", np.dtype(np.int32), grains.read)


def _directions(store: Path, realization: int, grid: Shape, count: int) -> CellArray:
    """Where the x axis of each voxel's material or crystal lies."""
    classes = ImageVoxels(StoredLabels(store, realization, ORIENTATION), tuple(range(count)), grid, np.ones(len(grid)))
    axes = stored_rotations(store, realization)[:, :, 0].T * (np.arange(count) != NONE)

    def read(region: Region) -> Floats:
        shape = region_shape(region)
        return axes[:, classes.centers(region, np.arange(np.prod(shape)))].reshape(3, *shape)

    return CellArray("direction", _FLOAT, read, ("x", "y", "z"))


def _keeping_last(read: Callable[[Region], Floats]) -> Callable[[Region], Floats]:
    """Each phase's array asks for the same region in turn."""
    last: tuple[Region, Floats] | None = None

    def read_once(region: Region) -> Floats:
        nonlocal last
        if last is None or last[0] != region:
            last = region, read(region)
        return last[1]

    return read_once


def _fractions(phases: tuple[str, ...], read: Callable[[Region], Floats]) -> Iterator[CellArray]:
    def share(index: int, region: Region) -> Floats:
        return read(region)[index, None]

    for index, phase in enumerate(phases if len(phases) <= _MOST_FRACTIONS else ()):
        yield CellArray(f"fraction of {phase}", _FLOAT, partial(share, index))


def _fields(solves: SolveTable, realization: int, grid: Shape) -> Iterator[CellArray]:
    layout = solves.store.layout
    for load in loads_with_fields(solves, realization, grid):
        for name in layout.quantities:
            yield _array(solves, name, load, unit_terms(solves, realization, grid, name, load))
    for load, given in further_loads(solves).items():
        for name in layout.quantities:
            if terms := load_terms(solves, realization, grid, name, given):
                yield _array(solves, name, load, terms)


def _array(solves: SolveTable, name: str, load: str, terms: Terms) -> CellArray:
    kind, axes = solves.physics.fields[name], tuple("xyz"[: solves.physics.dimension])
    stored = kind.components
    # A vector has three components in ParaView, also in a plane.
    shown = ("x", "y", "z") if stored == axes else _TENSOR_ORDER if len(stored) == 6 else stored
    factors = np.array([[a == b for b in stored] for a in shown], dtype=float)
    if kind.has_engineering_shears:
        factors /= [1 if a[0] == a[1] else 2 for a in stored]
    return CellArray(f"{name} under {load}", _FLOAT, partial(_combined, terms, factors), shown)


def _combined(terms: Terms, factors: Floats, region: Region) -> Floats:
    return sum((np.tensordot(amount * factors, array.read(region), 1) for array, amount in terms), start=np.zeros(()))
