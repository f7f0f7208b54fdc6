"""Charts of a scan's errors: their parts, A* against the volume, and A* against the voxel's size."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....solver.figures.canvas import GRID, SAMPLING, Chart, Sheet, colour
from ...analysis.statistics import Json
from ..shown import View
from ..size_tables import scan_quantities

_CURVES = 3
_Shown = Sequence[tuple[str, Json]]


def charts(view: View) -> list[Chart]:
    # The others are not linear in A*, so small sub-volumes have no fair values of them.
    shown, entries = scan_quantities(view, view.headline()), scan_quantities(view, view.diagonal)[:_CURVES]
    curves = [partial(_against_volume, entries, math.prod(view.point["voxels"])), partial(_against_voxel, entries)]
    return [*[partial(_budget, shown)] * bool(shown), *curves * bool(entries)]


def _budget(shown: _Shown, sheet: Sheet) -> str:
    (axes,), sizes = sheet.panels(1, 0.9 + 0.5 * len(shown)), [abs(each["scan"]) / 100 for _, each in shown]
    kinds = ["sampling", "faces", "resolution", *["thresholds"] * bool(shown[0][1]["thresholds"])]
    for index, kind in enumerate(kinds):
        errors = [each["sampling_error"] if kind == "sampling" else each[kind]["error"] for _, each in shown]
        rows = np.arange(len(shown)) - 0.4 + (index + 0.5) * (height := 0.8 / len(kinds))
        axes.barh(rows, np.divide(errors, sizes), height, color=colour(index), label=kind)
    totals = np.divide([each["error"] for _, each in shown], sizes)
    axes.plot(totals, range(len(shown)), "|", color="black", markersize=22, label="all together")
    axes.set_yticks(range(len(shown)), [label for label, _ in shown])
    axes.set(xlim=(0, None), xlabel="% of the value")
    axes.invert_yaxis()
    sheet.legend()
    return "What is left in doubt after the corrections. The errors add up in their squares."


def _against_volume(shown: _Shown, voxels: int, sheet: Sheet) -> str:
    for (label, each), axes in zip(shown, sheet.panels(len(shown)), strict=True):
        x, y, std = np.transpose([[math.prod(s["shape"]) / voxels, s["mean"], s["std"]] for s in each["sub_volumes"]])
        words = "sub-volumes: mean ± standard deviation"
        axes.errorbar(x, y, std, fmt="o-", color=SAMPLING, capsize=3, linewidth=1, label=words)
        words = "uncorrected ± its sampling error"
        axes.errorbar(1, each["scan"], each["sampling_error"], fmt="s", color="black", capsize=4, label=words)
        ends = each["value"] - each["error"], each["value"] + each["error"]
        axes.axhspan(*ends, color=GRID, alpha=0.12, linewidth=0, label="the answer's interval")
        axes.set(xscale="log", xlabel="volume, as a share of the scan's", ylabel=label)
    sheet.legend()
    return "A* against the volume. The scatter gives the sampling error, and the drift the faces' bias."


def _against_voxel(shown: _Shown, sheet: Sheet) -> str:
    for (label, each), axes in zip(shown, sheet.panels(len(shown)), strict=True):
        resolution = each["resolution"]
        factors, values = np.array([[one["factor"], one["value"]] for one in resolution["samplings"]]).T
        axes.plot(factors, values, "o", color=SAMPLING, label="sampled more coarsely")
        axes.plot(1, each["scan"], "s", color="black", label="uncorrected")
        smooth, ends = each["scan"] - resolution["bias"], np.array([0, factors.max()])
        axes.plot(ends, smooth + resolution["bias"] * ends, color=GRID, linewidth=1, zorder=1)
        axes.errorbar(0, smooth, resolution["error"], fmt="D", color=GRID, capsize=4, label="its smooth shape")
        axes.set(xlabel="voxel size, in multiples of the scan's", ylabel=label)
    sheet.legend()
    return "A* against the voxel's size, extrapolated to the smooth shape."
