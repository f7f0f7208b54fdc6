"""Sections through a cell, to scale: what the report and `lippmann inspect` share."""

import math
from collections.abc import Iterable, Sequence
from colorsys import hsv_to_rgb
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from ..dashboard.chart import colour
from .drawing import plain

_FIRST_PHASE = "#eceff3"
_MOST_NAMED = 12


def plane_title(plane: tuple[int, int], dimension: int) -> str:
    return f"through the middle of {'xyz'[3 - sum(plane)]}" if dimension == 3 else ""


def paints_of(phases: Sequence[str]) -> list[str]:
    """Phases that are colours keep them."""
    if all(len(phase) == 7 and phase.startswith("#") and set(phase[1:]) <= set("0123456789abcdef") for phase in phases):
        return list(phases)
    paints = [_FIRST_PHASE, *map(colour, range(len(phases) - 1))]
    if len(set(paints)) == len(phases):
        return paints
    return distinct_paints(len(phases))


def distinct_paints(count: int) -> list[str]:
    return [to_hex(hsv_to_rgb(index * 0.618 % 1, 0.4 + index % 3 / 5, 0.9)) for index in range(count)]


def rgb_of(paints: Iterable[str]) -> NDArray[np.float64]:
    return np.array([to_rgb(paint) for paint in paints])


def name_phases(figure: Figure, phases: Sequence[str], paints: Sequence[str]) -> None:
    if len(phases) <= _MOST_NAMED:
        patches = [Patch(facecolor=paint, edgecolor="grey") for paint in paints]
        figure.legend(patches, list(map(plain, phases)), loc="outside lower center", ncols=6)


def frame(axes: Axes, plane: tuple[int, int], cell_size: Sequence[float], unit: str) -> None:
    """Give a section its axes, and a scale bar below it."""
    width, height = (cell_size[axis] for axis in plane)
    axes.set(xlim=(0, width), ylim=(0, height), xticks=[], yticks=[], aspect="equal")
    axes.set_xlabel(f"{'xyz'[plane[0]]} →", loc="left")
    axes.set_ylabel(f"{'xyz'[plane[1]]} →", loc="bottom")
    axes.spines[:].set_visible(True)
    power = 10.0 ** math.floor(math.log10(0.4 * width))
    length = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= 0.4 * width)
    words = plain(f"{length:g} {'voxel' if length == 1 and unit == 'voxels' else unit}".strip())
    place = {"loc": "upper right", "bbox_to_anchor": (1, 0), "bbox_transform": axes.transAxes, "borderpad": 0.3}
    thickness = max(width, height) / 120
    axes.add_artist(AnchoredSizeBar(axes.transData, length, words, size_vertical=thickness, frameon=False, **place))


def show(
    axes: Axes, values: NDArray[Any], plane: tuple[int, int], cell_size: Sequence[float], unit: str, **style: Any
) -> AxesImage:
    """`values` are [across, up(, colour)]."""
    extent = (0, cell_size[plane[0]], 0, cell_size[plane[1]])
    image = axes.imshow(values.swapaxes(0, 1), origin="lower", extent=extent, interpolation="none", **style)
    frame(axes, plane, cell_size, unit)
    return image
