"""Sections through a cell, to scale."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from colorsys import hsv_to_rgb
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar
from numpy.typing import NDArray

from ..arrays import Floats, Region, Shape
from .canvas import Sheet, colour, plain

MOST_PIXELS = 512
_FIRST_PHASE = "#eceff3"
_MOST_NAMED = 12


class Section(NamedTuple):
    plane: tuple[int, int]
    cell_size: Sequence[float]
    unit: str = ""

    @classmethod
    def usual(cls, grid: Shape, cell_size: Sequence[float], unit: str = "") -> "Section":
        """A plane of constant x is the quickest to read. Continuous fibres are seen across."""
        is_flat = len(grid) == 3 and 1 in grid[1:]
        return cls((0, 3 - grid.index(1, 1)) if is_flat else (len(grid) - 2, len(grid) - 1), cell_size, unit)

    @property
    def title(self) -> str:
        return f"through the middle of {'xyz'[3 - sum(self.plane)]}" if len(self.cell_size) == 3 else ""

    def region(self, grid: Shape) -> Region:
        return tuple(slice(0, n) if axis in self.plane else slice(n // 2, n // 2 + 1) for axis, n in enumerate(grid))

    def values(self, read: Callable[[Region], NDArray[Any]], grid: Shape) -> NDArray[Any]:
        """Return [component, across, up] of what `read` gives as [component, x, y(, z)]."""
        width, height = (grid[axis] for axis in self.plane)
        steps = (slice(None, None, math.ceil(count / MOST_PIXELS)) for count in (width, height))
        return read(self.region(grid)).reshape(-1, width, height)[:, *steps]

    def frame(self, axes: Axes) -> None:
        """Give it its axes, and a scale bar below it."""
        width, height = (self.cell_size[axis] for axis in self.plane)
        axes.set(xlim=(0, width), ylim=(0, height), xticks=[], yticks=[], aspect="equal", title=self.title)
        axes.set_xlabel(f"{'xyz'[self.plane[0]]} →", loc="left")
        axes.set_ylabel(f"{'xyz'[self.plane[1]]} →", loc="bottom")
        axes.spines[:].set_visible(True)
        power = 10.0 ** math.floor(math.log10(0.4 * width))
        length = max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= 0.4 * width)
        words = plain(f"{length:g} {'voxel' if length == 1 and self.unit == 'voxels' else self.unit}".strip())
        place = {"loc": "upper right", "bbox_to_anchor": (1, 0), "bbox_transform": axes.transAxes, "borderpad": 0.3}
        thickness = max(width, height) / 120
        axes.add_artist(AnchoredSizeBar(axes.transData, length, words, size_vertical=thickness, frameon=False, **place))

    def show(self, axes: Axes, values: NDArray[Any], **style: Any) -> AxesImage:
        """`values` are [across, up(, colour)]."""
        extent = (0, self.cell_size[self.plane[0]], 0, self.cell_size[self.plane[1]])
        image = axes.imshow(values.swapaxes(0, 1), origin="lower", extent=extent, interpolation="none", **style)
        self.frame(axes)
        return image

    def show_fields(self, fields: Mapping[str, Floats], sheet: Sheet) -> None:
        """`fields` are [across, up], by their titles."""
        for (title, values), axes in zip(fields.items(), sheet.panels(len(fields)), strict=True):
            # A few voxels between particles hold extremes that would leave the rest in one colour.
            low, high = np.quantile(values, [0.005, 0.995])
            axes.figure.colorbar(self.show(axes, values, vmin=low, vmax=high), ax=axes, extend="both", shrink=0.85)
            axes.set_title(title)


def shown_part(name: str, components: Sequence[str], values: Floats, load: str) -> tuple[str, Floats]:
    """Return the title and the values of what shows a field best: its component along the load, or a mean."""
    for along in {load, load[0], ""} & set(components):
        return f"{name} {along}".strip(), values[components.index(along)]
    if len(components[0]) == 1:
        return f"size of the {name}", np.linalg.norm(values, axis=0)
    return f"mean normal {name}", values[[i == j for i, j in map(tuple, components)]].mean(axis=0)


def paints_of(phases: Sequence[str]) -> list[str]:
    """Phases that are colours keep them."""
    if all(len(phase) == 7 and phase.startswith("#") and set(phase[1:]) <= set("0123456789abcdef") for phase in phases):
        return list(phases)
    paints = [_FIRST_PHASE, *map(colour, range(len(phases) - 1))]
    return paints if len(set(paints)) == len(phases) else distinct_paints(len(phases))


def distinct_paints(count: int) -> list[str]:
    return [to_hex(hsv_to_rgb(index * 0.618 % 1, 0.4 + index % 3 / 5, 0.9)) for index in range(count)]


def rgb_of(paints: Iterable[str]) -> Floats:
    return np.array([to_rgb(paint) for paint in paints])


def phase_patches(phases: Sequence[str]) -> dict[str, Patch]:
    """Return the entries of a legend, unless there are too many."""
    paints = dict(zip(phases, paints_of(phases), strict=True)) if len(phases) <= _MOST_NAMED else {}
    return {plain(phase): Patch(facecolor=paint, edgecolor="grey") for phase, paint in paints.items()}
