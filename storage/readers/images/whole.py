"""A user's image as one array."""

import itertools
import math
import os
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ...errors import StorageError, reason
from .scan import Scan
from .volume import Oriented

_MOST_BYTES_IN_MEMORY = 128 * 2**20


@dataclass(frozen=True, eq=False)
class Image:
    """An image of labels, as `read_image` returns it.

    Attributes
    ----------
    labels : ndarray
        The labels, indexed `[x, y(, z)]`. A colour is the label `0xRRGGBB`. Beyond 128 MiB, they are mapped from a
        temporary file under `TMPDIR`, and are read-only.
    voxel_size : tuple of float
        The size of a voxel along each axis.
    notes : tuple of str
        What was taken from the file, and what was assumed. The warnings come last.
    warnings : tuple of str
        What deserves a second look.
    directions : ndarray or None
        Of a grain map: the rotation matrix `[x, y(, z), 3, 3]` of each voxel's crystal, or 0 where it has none. Pass
        it to `homogenize` too.
    """

    labels: NDArray[Any]
    voxel_size: tuple[float, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    _oriented: Oriented | None = field(default=None, repr=False)

    @cached_property
    def directions(self) -> NDArray[np.float32] | None:
        from scipy.spatial.transform import Rotation

        if self._oriented is None:
            return None
        matrices = np.r_[Rotation.from_quat(self._oriented.quaternions).as_matrix(), np.zeros((1, 3, 3))]
        return matrices.astype(np.float32)[self._oriented.voxels]


def read_image(
    path: str | os.PathLike[str],
    *,
    dataset: str | None = None,
    axes: str | None = None,
    voxel_size: float | Sequence[float] | None = None,
    thresholds: float | Sequence[float] | str | None = None,
    crop: Sequence[Sequence[int]] | str | None = None,
    mirror: bool | str = False,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    byte_order: str | None = None,
    header: int | None = None,
    channel: int | None = None,
    frame: int | None = None,
    palette: str | None = None,
    pages: str | None = None,
    unindexed: str | None = None,
    euler_frame: str | None = None,
) -> Image:
    """Read an image from a file or a folder of slices. `docs/reference/files.md` lists the formats.

    A grey image without `thresholds` comes back with its whole values as labels.

    Parameters
    ----------
    path : str or path
        The file or the folder.
    dataset : str, optional
        Which array, variable, OME image or DICOM series to read. The end of a path is enough if it is unique. The
        default is the only image, or in VTK `material` or `label`. A `.tesr` has `cell`, and perhaps `group`.
    axes : str, optional
        The array's axes in the order of its indices, such as `"zyx"`. A stated voxel size moves with its axis. The
        default is what the file states, or else its format's convention.
    voxel_size : float or sequence of float, optional
        One number, or one each for x, y and z. The default is the file's, or 1.
    thresholds : float, sequence of float or str, optional
        For a grey image: the values at which the labels 1, 2, … begin. Below the first is label 0. `"otsu"` finds the
        threshold that leaves the least variance within two labels, for each file within its crop. `"otsu:3"` finds two,
        for three labels.
    crop : sequence or str, optional
        A start and a stop along x, y and z, as `[[0, 64], [0, 64], [100, 164]]` or `":, :64, 100:-10"`. They count from
        0, and the stop is left out.
    mirror : bool or str
        Add the mirror images after cropping, so that opposite faces match: along all axes, or along some, as in `"xy"`.
    shape : sequence of int, optional
        For a raw file: the voxels along x, y and z.
    dtype : str or dtype, optional
        For a raw file: the type of a value, such as `"uint16"`. The default is `"uint8"`.
    byte_order : str, optional
        For a raw file: `"little"`, which is the default, or `"big"`.
    header : int, optional
        For a raw file: the bytes to skip at its start. The default is 0.
    channel : int, optional
        Which channel or colour to read if there are several, counted from 0.
    frame : int, optional
        Which time to read if there are several, counted from 0.
    palette : str, optional
        For pictures with a palette: `"indices"` reads the stored values, and `"colours"` what viewers show. The default
        is the indices, unless slices or files show one index in different colours.
    pages : str, optional
        `"stored"` reads an OME-TIFF file's own pages in turn. The default is the order of its metadata.
    unindexed : str, optional
        For the points of a grain map that were not indexed: `"fill"` takes them from their nearest neighbours, and
        `"keep"` makes them label 0. By default, patches that are five points wide are kept, and the others filled.
    euler_frame : str, optional
        How the frame of an EBSD map's angles lies in the map: `"edax-1"` to `"edax-4"`, `"oxford"`, or `"map"` if the
        two are the same. The default is `"edax-2"` for `.ang`, and `"oxford"` for `.ctf`.

    Returns
    -------
    Image
        Pass its `labels` and `voxel_size` to `homogenize`.

    Raises
    ------
    StorageError
        If the file cannot be read, or a keyword does not fit it.
    """
    reading: dict[str, Any] = {
        "dataset": dataset,
        "shape": shape,
        "dtype": dtype,
        "byte_order": byte_order,
        "header": header,
    }
    reading |= {"channel": channel, "frame": frame, "palette": palette, "pages": pages}
    reading |= {"unindexed": unindexed, "euler_frame": euler_frame}
    scan = Scan(
        Path(path), axes=axes, voxel_size=voxel_size, thresholds=thresholds, crop=crop, mirror=mirror, **reading
    )
    first = next(rest := scan.blocks())[1]
    blocks = itertools.chain([(0, first)], rest)
    if math.prod(scan.shape) * first.itemsize <= _MOST_BYTES_IN_MEMORY:
        labels = np.empty(scan.shape, first.dtype)
        for start, block in blocks:
            for region, values in scan.mirrored(start, block):
                labels[region] = values
    else:
        try:
            with tempfile.TemporaryFile() as file:
                labels = _mapped(scan, blocks, file, first.dtype)
        except OSError as error:
            raise StorageError(
                f"{path} needs a temporary file: {reason(error)}. Set TMPDIR to a larger disk."
            ) from None
    return Image(labels, scan.voxel_size, (*scan.notes(), *scan.warnings()), tuple(scan.warnings()), scan.oriented)


def _mapped(
    scan: Scan, blocks: Iterable[tuple[int, NDArray[Any]]], file: IO[bytes], dtype: np.dtype[Any]
) -> NDArray[Any]:
    """Write whole planes in the source's order. Written through the map, they would all stay in this process."""
    order = scan.stored_order
    shape = tuple(scan.shape[axis] for axis in order)
    for start, block in blocks:
        planes = block.transpose(order)
        planes = np.pad(
            planes, [(0, 0), *((0, n - m) for n, m in zip(shape[1:], planes.shape[1:], strict=True))], "symmetric"
        )
        copies = [(start, planes), (shape[0] - start - len(planes), planes[::-1])]
        for first, values in copies[: shape[0] // scan.cropped_shape[order[0]]]:
            file.seek(first * values[0].nbytes)
            file.write(values.tobytes())
    file.flush()
    return np.memmap(file, dtype, "r", shape=shape).transpose(np.argsort(order))
