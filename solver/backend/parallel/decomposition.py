"""Which rank holds which voxels, and how data moves between ranks."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, Reals, RealType, Region, Shape, region_shape, shape_text
from ...errors import InputError
from ..simd import aligned_zeros
from .shared_memory import shared_zeros
from .thread_ranks import ThreadComm

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    Comm: TypeAlias = Intracomm | ThreadComm

Value = TypeVar("Value")
Real = TypeVar("Real", bound=np.floating[Any])


class Exchange(Protocol):
    """mpi4py-fft's redistribution between two ways to split one array."""

    def forward(self, source: Reals, target: Reals, /) -> None: ...
    def backward(self, source: Reals, target: Reals, /) -> None: ...
    def destroy(self) -> None: ...


class Pieces(NamedTuple):
    """An array with one piece for each rank."""

    values: Reals
    sizes: Integers
    starts: Integers

    def message(self, unit: int, datatype: Any) -> list[Any]:
        return [self.values, ((self.sizes // unit).tolist(), (self.starts // unit).tolist()), datatype]


def three_axes(shape: Shape) -> tuple[int, int, int]:
    """Give a 2-D grid a middle axis of length 1, so that one code transforms both dimensions."""
    return (shape[0], shape[1] if len(shape) == 3 else 1, shape[-1])


def columns_of(shape: Shape) -> int:
    """Return how many complex numbers the transform makes of a line along the last axis."""
    return (shape[-1] + 1) // 2


def share(length: int, parts: int, index: int) -> slice:
    """Return part `index` of an axis, split as mpi4py-fft splits it."""
    size, longer = divmod(length, parts)
    start = index * size + min(index, longer)
    return slice(start, start + size + (index < longer))


def rank_grid(shape: Shape, ranks: int) -> tuple[int, int]:
    """Return the ranks along x and along y: slabs while each rank can have a plane, then pencils.

    >>> rank_grid((8, 8, 8), 4), rank_grid((8, 8, 8), 12)
    ((4, 1), (6, 2))
    """
    nx, ny, _ = three_axes(shape)
    most_along_y = min(ny, columns_of(shape))
    for along_y in range(1, most_along_y + 1):
        if ranks % along_y == 0 and ranks // along_y <= nx:
            return ranks // along_y, along_y
    pencils = f", or a product of at most {nx} and at most {most_along_y}" if most_along_y > 1 else ""
    raise InputError(
        f"the {shape_text(shape)} grid cannot be split over {ranks} ranks. Use at most {nx} ranks{pencils}."
    )


def own_region(shape: Shape, comm: Comm | None, *, has_far_layer: bool = False) -> Region:
    """Return the voxels that this rank holds. A layer beyond each far face goes to the ranks that hold that face."""
    (nx, ny, nz), ranks = three_axes(shape), rank_grid(shape, 1 if comm is None else comm.Get_size())
    x, y = divmod(0 if comm is None else comm.Get_rank(), ranks[1])
    along_x, along_y = _spans(nx, ranks[0], has_far_layer)[x], _spans(ny, ranks[1], has_far_layer)[y]
    along_z = slice(0, nz + has_far_layer)
    return (along_x, along_y, along_z) if len(shape) == 3 else (along_x, along_z)


def _spans(length: int, parts: int, has_far_layer: bool) -> list[slice]:
    *spans, last = (share(length, parts, index) for index in range(parts))
    return [*spans, slice(last.start, last.stop + has_far_layer)]


class Decomposition:
    """A grid split over the ranks of `comm`. Without one, or with one rank, MPI is never touched.

    With `has_far_layer`, `shape` and `region` have one more place along each axis than the sample. Means are over the
    sample's `voxels`.
    """

    def __init__(self, shape: Shape, comm: Comm | None, *, has_far_layer: bool = False) -> None:
        self.shape, self.voxels = tuple(count + has_far_layer for count in shape), math.prod(shape)
        self._sample_shape, self._has_far_layer = shape, has_far_layer
        self.ranks = 1 if comm is None else comm.Get_size()
        self.comm = comm if self.ranks > 1 else None
        self.rank_grid = rank_grid(shape, self.ranks)
        self.position = divmod(0 if comm is None else comm.Get_rank(), self.rank_grid[1])
        self.region, self.sample_region = own_region(shape, comm, has_far_layer=has_far_layer), own_region(shape, comm)
        self._groups: Any = None
        self._exchanges: list[Exchange] = []
        self.is_mpi = self.comm is not None and not isinstance(self.comm, ThreadComm)
        if self.is_mpi and self.rank_grid[1] > 1:
            self._groups = _mpi4py_fft("more ranks than planes").pencil.Subcomm(self.comm, self.rank_grid, False)

    @property
    def ranks_along_x(self) -> Intracomm:
        """The ranks that hold the other planes of this rank's lines along x."""
        return self._groups[0] if self._groups else cast("Intracomm", self.comm)

    def spans(self, axis: int) -> list[slice]:
        """Return the part of x or of y that each rank along it holds."""
        return _spans(self._sample_shape[axis], self.rank_grid[axis], self._has_far_layer)

    def swapped_along_y(self, pieces: list[Reals]) -> list[Reals]:
        """Send one piece to each rank along y, and return theirs."""
        return pieces if self._groups is None else self._groups[1].alltoall(pieces)

    def with_far_layer(self, values: NDArray[Any], fill: int = 0) -> NDArray[Any]:
        """Return a field [x, ..., voxel of the plane] of the `sample_region` on the whole `region`."""
        (planes, *plane), (all_planes, *whole_plane) = map(region_shape, (self.sample_region, self.region))
        grown = aligned_zeros((all_planes, *values.shape[1:-1], *whole_plane), values.dtype)
        grown[:] = fill
        own: tuple[Any, ...] = (slice(planes), ..., *map(slice, plane))
        grown[own] = values.reshape(*values.shape[:-1], *plane)
        return grown.reshape(all_planes, *values.shape[1:-1], -1)

    def shared_zeros(self, shape: Shape, dtype: RealType) -> Reals | None:
        """Return one array that all ranks see, if they hold slabs and can share memory."""
        if self.comm is None:
            return aligned_zeros(shape, dtype)
        if isinstance(self.comm, ThreadComm):
            return self.comm.bcast(aligned_zeros(shape, dtype) if self.comm.rank == 0 else None)
        return shared_zeros(self.comm, shape, dtype) if self.rank_grid[1] == 1 else None

    def exchange(self, shape: Shape, dtype: RealType, *, whole_axis: int, split_axis: int) -> Exchange:
        """Plan the move that makes `split_axis` whole and splits `whole_axis`, among the ranks along y."""
        from mpi4py.MPI import COMM_SELF

        groups = [self._groups[1] if axis == split_axis else COMM_SELF for axis in range(len(shape))]
        source = _mpi4py_fft("more ranks than planes").pencil.Pencil(groups, shape, whole_axis)
        self._exchanges.append(source.transfer(source.pencil(split_axis), dtype))
        return self._exchanges[-1]

    def parallel_fft(self, dtype: RealType) -> Any:
        """Plan mpi4py-fft's real transform of one component, whose input is split like the grid."""
        library = _mpi4py_fft("fft = 'library' on several ranks")
        groups = library.pencil.Subcomm(self.comm, [*self.rank_grid[: len(self.shape) - 1], 1], reorder=False)
        axes: list[tuple[int, ...]] = [(axis,) for axis in range(len(self.shape))]
        if self.rank_grid[1] == 1 and self.shape[-1] // 2 + 1 >= self.ranks:
            # A whole plane at once. The spectrum is then split along the last axis.
            axes = [(0,), tuple(range(1, len(self.shape)))]
        self._exchanges.append(planned := library.PFFT(groups, self.shape, axes, dtype))
        return planned

    def wait_for_all(self) -> None:
        if self.comm is not None:
            self.comm.Barrier()

    def means(self, sums: Floats) -> Floats:
        """Return means over the cell, given each rank's sums over its voxels, which are overwritten."""
        return self.sums(sums) / self.voxels

    def sums(self, sums: NDArray[Real]) -> NDArray[Real]:
        """Add up the ranks' numbers, which are overwritten."""
        if isinstance(self.comm, ThreadComm):
            sums = np.sum(self.comm.allgather(sums.copy()), axis=0)
        elif self.comm is not None:
            from mpi4py.MPI import IN_PLACE

            self.comm.Allreduce(IN_PLACE, sums)
        return sums

    def neighbours(self, values: Reals, axis: int, step: int) -> Reals:
        """Return, for each voxel of this rank's `values` [x, y(, z)], the value one `step` on along an axis."""
        moved = np.roll(values, -step, axis)
        if axis < values.ndim - 1:
            end = np.moveaxis(moved, axis, 0)[-1 if step > 0 else 0]
            end[:] = self.shifted(end, axis, -step)
        return moved

    def padded(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return this rank's `values` [x, y(, z)] with one layer of their neighbours all around."""
        padded = np.pad(values, 1, "wrap")
        for axis in range(values.ndim - 1):
            layers = np.moveaxis(padded, axis, 0)
            layers[0], layers[-1] = self.shifted(layers[-2], axis, 1), self.shifted(layers[1], axis, -1)
        return padded

    def shifted(self, values: Reals, axis: int, step: int) -> Reals:
        """Send `values` to the rank `step` places on along x or y, and return what arrives from the other side."""
        if self.comm is None or self.rank_grid[axis] == 1:
            return values

        def neighbour(distance: int) -> int:
            position = np.add(self.position, distance * np.eye(2, dtype=int)[axis])
            return int(np.ravel_multi_index(tuple(position), self.rank_grid, mode="wrap"))

        if isinstance(self.comm, ThreadComm):
            self.comm.send(values.copy(), neighbour(step))
            return self.comm.recv(neighbour(-step))
        arrived = np.empty(values.shape, values.dtype)
        self.comm.Sendrecv(np.ascontiguousarray(values), neighbour(step), recvbuf=arrived, source=neighbour(-step))
        return arrived

    def gather(self, value: Any) -> list[Any]:
        """Return every rank's `value`, on every rank."""
        return [value] if self.comm is None else self.comm.allgather(value)

    def whole(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return, on every rank, the array [x, y, z] of which each has the `values` of its region."""
        if self.comm is None:
            return values
        rows, columns = self.rank_grid
        # One at a time, since a message holds less than 2 GiB.
        parts = [self.comm.bcast(values if rank == self.comm.Get_rank() else None, rank) for rank in range(self.ranks)]
        return np.block([[[part] for part in parts[row * columns :][:columns]] for row in range(rows)])

    def once(self, make: Callable[[], Value]) -> Value:
        """Return what is the same on every rank. Threads share one."""
        if isinstance(self.comm, ThreadComm):
            return self.comm.bcast(make() if self.comm.rank == 0 else None)  # type: ignore[return-value]
        return make()

    def send_pieces(self, sent: Pieces, received: Pieces, unit: int) -> None:
        """Exchange pieces among the ranks along x. Their sizes and starts are multiples of `unit` numbers."""
        from mpi4py.util.dtlib import from_numpy_dtype

        # MPI 3 counts in 32 bits, so it is told of whole units.
        kind = from_numpy_dtype(sent.values.dtype)
        units = kind.Create_contiguous(unit).Commit()
        try:
            self.ranks_along_x.Alltoallv(sent.message(unit, units), received.message(unit, units))
        finally:
            units.Free()
            kind.free()

    def close(self) -> None:
        """Give back MPI's communicators and types, of which it has only a few thousand."""
        while self._exchanges:
            self._exchanges.pop().destroy()
        if self._groups is not None:
            self._groups.destroy()
            self._groups = None


def _mpi4py_fft(purpose: str) -> Any:
    try:
        import mpi4py_fft
        import mpi4py_fft.pencil
    except ImportError as error:
        raise InputError(
            f"a solve with {purpose} needs mpi4py-fft ({error}). Install Lippmann with its mpi extra."
        ) from error
    return mpi4py_fft
