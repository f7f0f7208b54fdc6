"""Stress–strain curves, with their bands."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import to_rgb

from ..arrays import Floats
from .canvas import Sheet, colour, plain

_PALE = 0.25


class Drawn(NamedTuple):
    strain: Floats
    stress: Floats
    """[step, component]"""
    time: Floats
    temperature: Floats
    strain_band: Floats | None = None
    stress_band: Floats | None = None
    """[low or high, step, component]"""

    def column(self, name: str, component: int) -> Floats:
        """Return [value or low or high, step]."""
        values, band = getattr(self, name), getattr(self, f"{name}_band", None)
        values = values[:, component] if values.ndim > 1 else values
        ends = (
            [values, values] if band is None else np.where(np.isnan(band[..., component]), values, band[..., component])
        )
        return np.array([values, *ends]) * (100 if name == "strain" else 1)


def draw_curves(components: Sequence[str], shown: Sequence[int], curves: Mapping[str, Drawn], sheet: Sheet) -> str:
    """`curves` are by their labels."""
    views = _views(next(iter(curves.values())), shown)
    for (across, up), axes in zip(views, sheet.panels(len(views)), strict=True):
        lines = [(label, drawn, component) for label, drawn in curves.items() for component in shown]
        for index, (label, drawn, component) in enumerate(lines):
            label = " ".join(filter(None, [label, components[component] * (len(shown) > 1)]))
            _draw(axes, drawn.column(across, component), drawn.column(up, component), colour(index), plain(label))
        name = f" {components[shown[0]]}" * (len(shown) == 1)
        titles = {"strain": f"strain{name} in %", "stress": f"stress{name}", "temperature": "change of temperature"}
        axes.set(xlabel=titles.get(across, across), ylabel=titles[up])
        axes.grid(alpha=0.25)
    sheet.legend()
    has_band = any(drawn.stress_band is not None for drawn in curves.values())
    return "The mean response along the path." + " The band holds all errors that are known." * has_band


def _views(drawn: Drawn, shown: Sequence[int]) -> list[tuple[str, str]]:
    largest = np.nanmax(np.abs(drawn.stress[:, shown]))
    has_stress = largest > 0 and not (drawn.temperature.any() and np.ptp(drawn.stress[:, shown]) == 0)
    names = ["strain", *["stress"] * has_stress]
    views = [("strain", "stress")] * has_stress + [("time", name) for name in names] * bool(drawn.time.any())
    return views + [("temperature", "strain")] * bool(drawn.temperature.any())


def _draw(axes: Axes, x: Floats, y: Floats, paint: str, label: str) -> None:
    """A curve may turn back, so the band is made of pieces: its width along each axis, from each step to the next."""
    pale = 1 - _PALE * (1 - np.array(to_rgb(paint)))
    for across, up in (x[[1, 2]], y[[0, 0]]), (x[[0, 0]], y[[1, 2]]):
        (low, high) = np.stack([across, up], axis=-1)
        pieces = np.stack([low[:-1], low[1:], high[1:], high[:-1]], axis=1)
        if (high != low).any():
            axes.add_collection(PolyCollection(list(pieces), facecolor=pale, edgecolor=pale, linewidth=0.4))
    axes.plot(x[0], y[0], color=paint, label=label or None)
