"""Writing VTK's image data. VTK's own writer is a large install, and needs all arrays whole in memory."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, BinaryIO
from xml.sax.saxutils import quoteattr

import numpy as np
from numpy.typing import NDArray

from ..arrays import Shape
from ..store.voxel_arrays import Region

_PIECE_VOXELS = 2**21


@dataclass(frozen=True)
class CellArray:
    name: str
    dtype: np.dtype[Any]
    read: Callable[[Region], NDArray[Any]]
    """Returns [component, x, y(, z)] on a region."""
    components: Sequence[str] = ("",)


def write_vti(file: BinaryIO, shape: Shape, voxel_size: Sequence[float], arrays: Sequence[CellArray]) -> None:
    """Write slabs of x as the pieces of one image, since the store's chunks are thin along x."""
    step = max(1, _PIECE_VOXELS // math.prod(shape[1:]))
    pieces = [
        (slice(start, min(start + step, shape[0])), *(slice(0, count) for count in shape[1:]))
        for start in range(0, shape[0], step)
    ]
    spacing = " ".join(map(repr, [*map(float, voxel_size), float(min(voxel_size))][:3]))
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<VTKFile type="ImageData" version="1.0" byte_order="LittleEndian" header_type="UInt64">',
        f'<ImageData WholeExtent="{_extent(tuple(slice(0, n) for n in shape))}" Origin="0 0 0" Spacing="{spacing}">',
    ]
    offset = 0
    for piece in pieces:
        lines.append(f'<Piece Extent="{_extent(piece)}"><CellData Scalars={quoteattr(arrays[0].name)}>')
        for array in arrays:
            lines.append(_element(array, offset))
            offset += (
                8 + math.prod(span.stop - span.start for span in piece) * len(array.components) * array.dtype.itemsize
            )
        lines.append("</CellData></Piece>")
    file.write("\n".join([*lines, "</ImageData>", '<AppendedData encoding="raw">', "_"]).encode())
    for piece in pieces:
        for array in arrays:
            # In Fortran's order the components are adjacent, and then x runs fastest.
            data = array.read(piece).astype(array.dtype.newbyteorder("<"), copy=False).tobytes(order="F")
            file.write(len(data).to_bytes(8, "little"))
            file.write(data)
    file.write(b"\n</AppendedData>\n</VTKFile>\n")


def _extent(region: Region) -> str:
    return " ".join(f"{span.start} {span.stop}" for span in (*region, slice(0, 0))[:3])


def _element(array: CellArray, offset: int) -> str:
    kind = {"f": "Float", "i": "Int", "u": "UInt"}[array.dtype.kind] + str(8 * array.dtype.itemsize)
    names = "".join(f' ComponentName{index}="{name}"' for index, name in enumerate(array.components) if name)
    return (
        f'<DataArray type="{kind}" Name={quoteattr(array.name)} NumberOfComponents="{len(array.components)}"{names} '
        f'format="appended" offset="{offset}"/>'
    )


def collection_text(files: Sequence[tuple[float, str]]) -> str:
    """Return a .pvd file, by which ParaView steps through some images. Each has its place and its name."""
    rows = [f'<DataSet timestep="{place!r}" file={quoteattr(name)}/>' for place, name in files]
    return "\n".join(
        ['<?xml version="1.0"?>', '<VTKFile type="Collection"><Collection>', *rows, "</Collection></VTKFile>\n"]
    )
