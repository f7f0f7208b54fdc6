"""Charts of one point's errors: their parts, A* against h, and the scatter between realizations."""

import math

import numpy as np
from matplotlib.axes import Axes

from ....solver.arrays import Shape, shape_text
from ....solver.figures.canvas import BOUND, GRID, SAMPLING, Sheet, colour
from ...analysis.estimation.budget import ErrorBudget
from ...analysis.estimation.extrapolation import FASTEST, refining
from ...analysis.notes import percent
from ..shown import BOUNDS, Shown, View

# A bound that is further away than this many times the curve's height would flatten it.
_BOUND_REACH = 2
_PAINTS = {"sampling": SAMPLING, "grid": GRID, "cell": BOUND, "constants": colour(2)}


def grid_text(grid: Shape) -> str:
    return f"{grid[0]}{'²³'[len(grid) - 2]}" if len(set(grid)) == 1 else shape_text(grid)


def dashes_of(bound: str) -> str:
    return "--" if bound.startswith("hashin") else ":"


def budget_bars(view: View, sheet: Sheet) -> str:
    numbers = {each.label: number for each in view.constants() if (number := each.at(view.point)).value}
    (axes,), widest = sheet.panels(1, 0.9 + 0.28 * len(numbers)), 0.0
    for row, number in enumerate(numbers.values()):
        left = 0.0
        for kind, error in number.parts.items():
            share = 100 * (error or 0) / abs(number.value or 1)
            axes.barh(row, share, 0.6, left, color=_PAINTS[kind], label=f"{kind} error")
            left += share
        words = "not all known" if number.share is None else percent(number.share)
        axes.annotate(words, (left, row), (5, 0), textcoords="offset points", va="center")
        widest = max(widest, left)
    if target := view.point["target"]:
        widest = max(widest, wanted := 100 * target["relative_error"])
        axes.axvline(wanted, color="black", linestyle="--", linewidth=1, label="target")
    axes.set_yticks(range(len(numbers)), list(numbers))
    axes.set(xlim=(0, 1.4 * widest or 1), xlabel="% of the value")
    axes.invert_yaxis()
    sheet.legend()
    return "The relative error of each constant. Its parts add up."


def convergence(view: View, budget: ErrorBudget, sheet: Sheet) -> str:
    point, has_curve = view.point, False
    causes = {
        "the realizations of the coarser grids": len(set(budget.levels.counts)) > 1,
        "what the geometry of each realization explains": point["controls"],
        "larger cells": point["larger_cells"],
    }
    corrections = " and ".join(cause for cause, applies in causes.items() if applies)
    label = f"{'corrected ' * bool(corrections)}mean ± sampling error" if point["random"] else "on each grid"
    for each, axes in zip(view.moduli, sheet.panels(len(view.moduli), 3.5), strict=True):
        weights = (budget.weights(each.quantity, {index: 1}) for index in range(len(budget.grids)))
        means, errors = budget.unit * np.array([budget.mean(one) for one in weights]).T
        axes.errorbar(budget.h, means, np.nan_to_num(errors), fmt="o", color=SAMPLING, capsize=3, label=label)
        for side, (name, marker) in enumerate([("lower", "^"), ("upper", "v")] if budget.brackets else []):
            ends = budget.unit * budget.bracket_ends[:, side, budget.names.index(each.quantity)]
            axes.plot(budget.h, ends, marker, color=BOUND, fillstyle="none", markersize=9, label=f"bracket, {name}")
        has_curve |= _draw_limit(axes, budget, view, each, means[-1])
        axes.set_xticks([0, *budget.h], ["0", *map(grid_text, budget.grids)])
        # Fine grids crowd towards zero.
        if np.diff([0, *budget.h[::-1]]).min() < 0.012 * budget.h[0] * (5 + len(grid_text(budget.grids[-1]))) ** 1.2:
            axes.tick_params("x", labelrotation=90)
        axes.set(xlim=(-0.04 * budget.h[0], 1.05 * budget.h[0]), xlabel="voxel size h, named by its grid")
        axes.set_ylabel(view.label(each))
        _draw_bounds(axes, view, each)
    sheet.legend()
    caption = "Each modulus against the voxel size." + " The curve is the fitted power of h." * has_curve
    caption += f" The means are corrected by {corrections}, so they differ from the plain means." * bool(corrections)
    return caption + " Bounds beyond a frame are named above it." * any(
        axes.get_title() for f in sheet.figures for axes in f.axes
    )


def _draw_limit(axes: Axes, budget: ErrorBudget, view: View, shown: Shown, finest: float) -> bool:
    """Return whether it has a curve."""
    number, order = shown.at(view.point), shown.of(view.point["estimate"], "order")
    if number.value is None or number.interval is None or None in number.interval:
        axes.text(0.02, 0.5, "no limit can be told\nfrom these solves", transform=axes.transAxes, color=GRID)
        return False
    value, (low, high) = number.value, number.interval
    axes.axhspan(low, high, color=GRID, alpha=0.12, linewidth=0)
    axes.errorbar(
        0, value, [[value - low], [high - value]], fmt="D", color=GRID, capsize=4, label="answer and interval"
    )
    if order is not None:
        h = np.linspace(0, budget.h[refining(budget.grids)[0 if order <= FASTEST else 1]], 60)
        curve = value + (finest - value) * (h / budget.h[-1]) ** min(order, FASTEST)
        axes.plot(h, curve, color=GRID, linewidth=1, label="extrapolation", zorder=1)
    return order is not None


def _draw_bounds(axes: Axes, view: View, shown: Shown) -> None:
    (low, high), far, drawn = axes.get_ylim(), [], list[float]()
    for key in view.bounds_of(shown):
        bound, label = view.point["bounds"][key], BOUNDS[key]
        if (value := math.inf if bound is None else shown.of(bound)) is None:
            continue
        if abs(value - (low + high) / 2) < _BOUND_REACH * (high - low):
            axes.axhline(value, color=BOUND, linestyle=dashes_of(key), linewidth=1)
            # With voids, both lower bounds are zero. Cubic grains have one bulk modulus for all four.
            taken = sum(math.isclose(value, other) for other in drawn)
            at, side = (0.01, "left") if taken % 2 else (0.99, "right")
            place = {"transform": axes.get_yaxis_transform(), "ha": side, "va": "top" if taken > 1 else "bottom"}
            axes.text(at, value, label, place, color=BOUND)
            drawn.append(value)
            axes.update_datalim([(0, value)])
        else:
            far.append(f"{label} {value:.4g}".replace("inf", "∞"))
    axes.autoscale(axis="y")
    axes.set_title("\n".join(", ".join(far[start : start + 2]) for start in (0, 2) if far[start:]), color=BOUND)


def histograms(view: View, sheet: Sheet) -> str:
    budget, shown = view.tables[0].budget, view.moduli[:3]
    assert budget is not None
    for each, axes in zip(shown, sheet.panels(len(shown), 2.6), strict=True):
        values = budget.unit * budget.values[..., budget.names.index(each.quantity)]
        # Realizations may all be alike, to rounding.
        low, high = values[budget.usable].min(), values[budget.usable].max()
        margin, bins = 1e-6 * max(-low, high) or 1.0, 4 + min(30, int(np.sqrt(2 * budget.usable.sum())))
        ends = low - margin, high + margin
        for index, (grid, rows) in enumerate(zip(budget.grids, budget.usable.T, strict=True)):
            label = f"{grid_text(grid)}, {rows.sum():,} realizations"
            axes.hist(values[rows, index], bins, range=ends, color=colour(index), alpha=0.5, label=label)
        axes.set(xlabel=view.label(each), ylabel="realizations")
        axes.locator_params("x", nbins=4)
        axes.locator_params("y", integer=True, nbins=4)
    sheet.legend()
    return "How the realizations scatter on each grid."
