"""Figures of a scan's errors: their budget, A* against the volume, and A* against the voxel's size."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from ..dashboard.chart import colour
from ..sample_tables import scan_quantities
from ..tables import Json
from .drawing import GRID, SAMPLING, Picture, panels, picture, shared_legend

_CURVES = 3
_Shown = Sequence[tuple[str, Json]]


def figures(summary: Json, point: Json, shape: list[int]) -> Iterator[Picture]:
    shown = scan_quantities(summary, point)
    yield _budget(shown)
    # The others are not linear in A*, so small sub-volumes have no fair values of them.
    found, loads = point["scan_errors"]["quantities"], point["solver"]["loads"]
    entries = [(f"A* {load}{load}", found[2 * load]) for load in loads if 2 * load in found][:_CURVES]
    if entries:
        yield _against_volume(entries, math.prod(shape))
        yield _against_voxel(entries)


def _budget(shown: _Shown) -> Picture:
    figure, (axes,) = panels(1, 1.1 + 0.5 * len(shown))
    figure.set_figwidth(10)
    kinds = ["sampling", "faces", "resolution"]
    if shown[0][1]["thresholds"]:
        kinds.append("thresholds")
    height = 0.8 / len(kinds)
    for index, kind in enumerate(kinds):
        errors = [each["sampling_error"] if kind == "sampling" else each[kind]["error"] for _, each in shown]
        shares = 100 * np.divide(errors, [abs(each["scan"]) for _, each in shown])
        axes.barh(np.arange(len(shown)) - 0.4 + (index + 0.5) * height, shares, height, color=colour(index), label=kind)
    totals = [100 * each["error"] / abs(each["scan"]) for _, each in shown]
    axes.plot(totals, range(len(shown)), "|", color="black", markersize=22, label="all together")
    axes.set_yticks(range(len(shown)), [label for label, _ in shown])
    axes.set(xlim=(0, None), xlabel="half-width, in % of the value")
    axes.invert_yaxis()
    shared_legend(figure, 5)
    return picture(figure, "What is left in doubt after the corrections. The errors add up in their squares.")


def _against_volume(shown: _Shown, voxels: int) -> Picture:
    figure, all_axes = panels(len(shown), 3.3, _CURVES)
    for (label, each), axes in zip(shown, all_axes, strict=True):
        volumes, means, deviations = np.array(
            [[math.prod(size["shape"]) / voxels, size["mean"], size["std"]] for size in each["sub_volumes"]]
        ).T
        words = "sub-volumes: mean ± standard deviation"
        axes.errorbar(volumes, means, deviations, fmt="o-", color=SAMPLING, capsize=3, linewidth=1, label=words)
        axes.errorbar(
            1,
            each["scan"],
            each["sampling_error"],
            fmt="s",
            color="black",
            capsize=4,
            label="the scan ± its sampling error",
        )
        _draw_material(axes, each)
        axes.set(xscale="log", xlabel="volume, as a share of the scan's", ylabel=label)
    shared_legend(figure, 3 if len(shown) > 1 else 2)
    return picture(
        figure, "A* against the volume. The scatter gives the sampling error, and the drift the faces' bias."
    )


def _against_voxel(shown: _Shown) -> Picture:
    figure, all_axes = panels(len(shown), 3.3, _CURVES)
    for (label, each), axes in zip(shown, all_axes, strict=True):
        resolution = each["resolution"]
        factors, values = np.array([[one["factor"], one["value"]] for one in resolution["samplings"]]).T
        axes.plot(factors, values, "o", color=SAMPLING, label="sampled more coarsely")
        axes.plot(1, each["scan"], "s", color="black", label="the scan")
        smooth, ends = each["scan"] - resolution["bias"], np.array([0, factors.max()])
        axes.plot(ends, smooth + resolution["bias"] * ends, color=GRID, linewidth=1, zorder=1)
        axes.errorbar(0, smooth, resolution["error"], fmt="D", color=GRID, capsize=4, label="its smooth shape")
        axes.set(xlabel="voxel size, in multiples of the scan's", ylabel=label)
    shared_legend(figure, 3)
    return picture(figure, "A* against the voxel's size, extrapolated to the smooth shape.")


def _draw_material(axes: Axes, each: Json) -> None:
    ends = each["value"] - each["error"], each["value"] + each["error"]
    axes.axhspan(*ends, color=GRID, alpha=0.12, linewidth=0, label="the material, with all errors")
