""".vti, .vtr and legacy .vtk, through VTK itself."""

import itertools
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from numpy.typing import NDArray

from ....arrays import Shape
from ....errors import StorageError
from ..selection import MOST_CHANNELS, choose
from ..spacing import Spacing, directed, of_positions
from ..volume import Request, Volume, require_within_limits, steps, with_channels

try:
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow
    from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
    from vtkmodules.vtkIOLegacy import vtkRectilinearGridReader, vtkStructuredPointsReader
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLRectilinearGridReader
except ImportError as error:
    raise StorageError(
        f'VTK files need the extra vtk ({error}). Install it with: pip install ".[vtk]", or pip install vtk'
    ) from None

# What DAMASK and `lippmann export` call the labels, beside other arrays.
_LABELS = ("material", "label")
_ONE_WINDOW = threading.Lock()


@contextmanager
def _complaints_raised() -> Iterator[None]:
    """VTK prints a fault and returns what it has, which may be uninitialized memory."""
    with _ONE_WINDOW:
        before, window = vtkOutputWindow.GetInstance(), vtkStringOutputWindow()
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        vtkOutputWindow.SetInstance(window)
        try:
            yield
        finally:
            vtkOutputWindow.SetInstance(before)
            vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_INFO)
    if lines := [line for line in window.GetOutput().splitlines() if line.strip()]:
        raise ValueError(lines[min(1, len(lines) - 1)].split("): ")[-1].strip(" ."))


def _header(path: Path, reader: Any) -> tuple[int, ...]:
    """Return the first and the last point along x, y and z."""
    reader.SetFileName(str(path))
    with _complaints_raised():
        reader.UpdateInformation()
    extent = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.WHOLE_EXTENT())
    if extent is None:
        raise ValueError("it holds no image")
    require_within_limits(path, _counts(extent, on_cells=True))
    return tuple(extent)


def _counts(extent: tuple[int, ...], *, on_cells: bool) -> Shape:
    """Return the voxels along z, y and x."""
    return tuple(max(1, extent[axis + 1] - extent[axis] + (not on_cells)) for axis in (4, 2, 0))


def _arrays(image: Any) -> dict[str, tuple[Any, bool]]:
    """Return each array, and whether it has a value per cell."""
    return {
        array.GetName() or "scalars": (array, on_cells)
        for data, on_cells in [(image.GetPointData(), False), (image.GetCellData(), True)]
        for array in map(data.GetArray, range(data.GetNumberOfArrays()))
        if array is not None
    }


def _pick(path: Path, image: Any, wanted: str | None) -> tuple[str, bool]:
    arrays = _arrays(image)
    scalars = [name for name, (array, _) in arrays.items() if array.GetNumberOfComponents() == 1]
    colours = [name for name, (array, _) in arrays.items() if 1 < array.GetNumberOfComponents() <= MOST_CHANNELS]
    names = colours if wanted in colours or not scalars else scalars
    name = choose(path, names, wanted or next((name for name in _LABELS if name in scalars), None), "array")
    return name, arrays[name][1]


def _geometry(image: Any, is_flat: bool) -> tuple[Spacing, NDArray[Any]]:
    """Return the voxel size, and the direction of each axis, the slowest first."""
    if image.IsA("vtkRectilinearGrid"):
        positions = [vtk_to_numpy(getattr(image, f"Get{axis}Coordinates")()) for axis in "ZYX"[is_flat:]]
        signs = [-1 if each[-1] < each[0] else 1 for each in positions]
        return of_positions(positions), np.eye(3)[::-1][is_flat:] * np.c_[signs]
    matrix, spacing = image.GetDirectionMatrix(), np.array(image.GetSpacing())[::-1][is_flat:]
    directions = np.reshape([matrix.GetElement(i, j) for j, i in itertools.product(range(3), repeat=2)], (3, 3))
    return Spacing(np.abs(spacing).tolist()), directions[::-1][is_flat:] * spacing[:, None]


def _volume(kind: str, image: Any, extent: tuple[int, ...], name: str, on_cells: bool, read: Any) -> Volume:
    """`read` returns the values of the voxels between two planes of z."""
    counts, is_flat = _counts(extent, on_cells=on_cells), extent[4] == extent[5]
    shape, (sizes, directions) = counts[is_flat:], _geometry(image, is_flat)
    axes, notes = directed(directions)

    array = _arrays(image)[name][0]
    channels, dtype = array.GetNumberOfComponents(), vtk_to_numpy(array).dtype
    full = with_channels(shape, channels)

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        for first, last in steps(start, stop, shape):
            yield read(0, 1).reshape(full)[first:last] if is_flat else read(first, last).reshape(-1, *full[1:])

    title = f"{kind}, {'cell' if on_cells else 'point'} data {name}"
    return Volume(title, shape, dtype, slabs, axes, sizes, channels=channels, has_alpha=channels == 4, notes=notes)


def open_vti(path: Path, request: Request) -> Volume:
    reader = vtkXMLImageDataReader()
    extent = _header(path, reader)

    def part(*bounds: int) -> Any:
        with _complaints_raised():
            reader.UpdateExtent(bounds)
        return reader.GetOutput()

    corner = part(*(min(extent[index - index % 2] + index % 2, extent[index | 1]) for index in range(6)))
    name, on_cells = _pick(path, corner, request.dataset)
    for selection in (reader.GetCellDataArraySelection(), reader.GetPointDataArraySelection()):
        for other in set(_arrays(corner)) - {name}:
            selection.DisableArray(other)

    def read(first: int, last: int) -> NDArray[Any]:
        low, high = extent[4] + first, min(extent[4] + last - (not on_cells), extent[5])
        image = part(*extent[:4], low, high)
        # VTK keeps what it has read, if that covers the part.
        values = vtk_to_numpy(_arrays(image)[name][0]).reshape(*_counts(image.GetExtent(), on_cells=on_cells), -1)
        return values[low - image.GetExtent()[4] :][: last - first].copy()

    return _volume("VTK image", corner, extent, name, on_cells, read)


def open_vtr(path: Path, request: Request) -> Volume:
    reader = vtkXMLRectilinearGridReader()
    return _read_whole("VTK grid", path, reader, _header(path, reader), request)


def open_legacy_vtk(path: Path, request: Request) -> Volume:
    probe = vtkRectilinearGridReader()
    probe.SetFileName(str(path))
    with _complaints_raised():
        reader = probe if probe.IsFileRectilinearGrid() else vtkStructuredPointsReader()
    reader.ReadAllScalarsOn()
    reader.ReadAllFieldsOn()
    extent, size = _header(path, reader), path.stat().st_size
    if 8 * size < math.prod(_counts(extent, on_cells=True)):
        raise ValueError(f"its {size:,} bytes cannot hold the voxels that its header names")
    return _read_whole("legacy VTK", path, reader, extent, request)


def _read_whole(kind: str, path: Path, reader: Any, extent: tuple[int, ...], request: Request) -> Volume:
    if max(path.stat().st_size, math.prod(_counts(extent, on_cells=True))) > psutil.virtual_memory().available:
        raise StorageError(f"{path} can only be read whole, and exceeds the free memory. Save it as .vti.")
    with _complaints_raised():
        reader.Update()
    image = reader.GetOutput()
    name, on_cells = _pick(path, image, request.dataset)
    array = _arrays(image)[name][0]
    values = vtk_to_numpy(array).reshape(*_counts(extent, on_cells=on_cells), array.GetNumberOfComponents())
    return _volume(kind, image, extent, name, on_cells, lambda first, last: values[first:last])
