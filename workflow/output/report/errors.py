"""Figures of one point's errors: the budget, A* against h, and the scatter between realizations."""

import math

import numpy as np
from matplotlib.axes import Axes

from ....solver.arrays import Shape, shape_text
from ...analysis.estimation.budget import ErrorBudget
from ...analysis.estimation.extrapolation import FASTEST, refining
from ...analysis.notes import percent
from ..dashboard.chart import colour
from ..tables import Json, Quantity, bounds_that_hold, error_kinds, errors_of, headline, quantities
from .drawing import BOUND, GRID, SAMPLING, Picture, numbers, panels, picture, shared_legend

BOUNDS = {
    "reuss": ("Reuss", ":"),
    "hashin_shtrikman_lower": ("Hashin–Shtrikman lower", "--"),
    "hashin_shtrikman_upper": ("Hashin–Shtrikman upper", "--"),
    "voigt": ("Voigt", ":"),
}
# A bound that is further away than this many times the curve's height would flatten it.
_BOUND_REACH = 2


def grid_text(grid: Shape) -> str:
    return f"{grid[0]}{'²³'[len(grid) - 2]}" if len(set(grid)) == 1 else shape_text(grid)


def budget_bars(summary: Json, point: Json) -> Picture:
    shown = [each for each in headline(summary) if each.of(point["estimate"], "value")]
    figure, (axes,) = panels(1, 1.1 + 0.28 * len(shown))
    figure.set_figwidth(10)
    paints, widest = {"sampling": SAMPLING, "grid": GRID, "cell": BOUND}, 0.0
    kinds = [(f"{kind} error", paints[kind]) for kind in error_kinds(point)]
    for row, each in enumerate(shown):
        shares, left = 100 * numbers(errors_of(each, point)) / abs(each.of(point["estimate"], "value")), 0.0
        for (label, paint), share in zip(kinds, np.nan_to_num(shares), strict=True):
            axes.barh(row, share, 0.6, left, color=paint, label=label)
            left += share
        unknown = " and ".join(label for (label, _), share in zip(kinds, shares, strict=True) if math.isnan(share))
        words = f"{unknown} unknown" if unknown else percent(left / 100)
        axes.annotate(words, (left, row), (5, 0), textcoords="offset points", va="center")
        widest = max(widest, left)
    if point["target"]:
        widest = max(widest, wanted := 100 * point["target"]["relative_error"])
        axes.axvline(wanted, color="black", linestyle="--", linewidth=1, label="target")
    axes.set_yticks(range(len(shown)), [each.label for each in shown])
    axes.set(xlim=(0, 1.25 * widest or 1), xlabel="half-width, in % of the value")
    axes.invert_yaxis()
    if shown:
        shared_legend(figure)
    return picture(
        figure,
        "The error budget. The sampling error is at 95 %. The errors add up."
        if point["random"]
        else "The error budget.",
    )


def convergence(summary: Json, point: Json, budget: ErrorBudget) -> Picture:
    shown = quantities(summary)
    figure, all_axes = panels(len(shown), 3.9)
    for each, axes in zip(shown, all_axes, strict=True):
        weights = (budget.weights(each.key, {index: 1}) for index in range(len(budget.grids)))
        means, errors = budget.unit * np.array([budget.mean(one) for one in weights]).T
        label = "mean ± sampling error" if point["random"] else "on each grid"
        axes.errorbar(budget.h, means, np.nan_to_num(errors), fmt="o", color=SAMPLING, capsize=3, label=label)
        _draw_bracket(axes, budget, each)
        _draw_limit(axes, budget, point["estimate"], each, means[-1])
        axes.set_xticks([0, *budget.h], ["0", *map(grid_text, budget.grids)])
        # Fine grids crowd towards zero.
        if np.diff([0, *budget.h[::-1]]).min() < 0.08 * budget.h[0]:
            axes.tick_params("x", labelrotation=90)
        axes.set(
            xlim=(-0.04 * budget.h[0], 1.05 * budget.h[0]), xlabel="voxel size h, named by its grid", ylabel=each.label
        )
        _draw_bounds(axes, point, each, shown_bounds(summary, each))
    shared_legend(figure, 4 if len(shown) > 1 else 2)
    caption = "The curve is the fitted power of h through the finest grids. Bounds beyond the frame are named above it."
    if len(set(budget.levels.counts)) > 1:
        caption += " The means are multilevel: each also draws on the realizations of the coarser grids."
    if point["larger_cells"]:
        caption += " They are corrected for the bias of the cell."
    return picture(figure, caption)


def shown_bounds(summary: Json, quantity: Quantity) -> dict[str, tuple[str, str]]:
    return {name: BOUNDS[name] for name in bounds_that_hold(summary, quantity)}


def _draw_bracket(axes: Axes, budget: ErrorBudget, quantity: Quantity) -> None:
    for side, (name, marker) in enumerate([("lower", "^"), ("upper", "v")] if budget.brackets else []):
        ends = budget.unit * budget.bracket_ends[:, side, budget.names.index(quantity.key)]
        axes.plot(budget.h, ends, marker, color=BOUND, markerfacecolor="none", markersize=9, label=f"bracket, {name}")


def _draw_limit(axes: Axes, budget: ErrorBudget, estimate: Json, quantity: Quantity, finest: float) -> None:
    value, order = (quantity.of(estimate, key) for key in ("value", "order"))
    low, high = (quantity.of(estimate, "interval", side) for side in (0, 1))
    if low is None or high is None:
        axes.text(0.02, 0.5, "no limit can be told\nfrom these grids", transform=axes.transAxes, color=GRID)
        return
    axes.axhspan(low, high, color=GRID, alpha=0.12, linewidth=0)
    axes.errorbar(
        0, value, [[value - low], [high - value]], fmt="D", color=GRID, capsize=4, label="h → 0, with all errors"
    )
    if order is not None:
        h = np.linspace(0, budget.h[refining(budget.grids)[0 if order <= FASTEST else 1]], 60)
        curve = value + (finest - value) * (h / budget.h[-1]) ** min(order, FASTEST)
        axes.plot(h, curve, color=GRID, linewidth=1, label="extrapolation", zorder=1)


def _draw_bounds(axes: Axes, point: Json, quantity: Quantity, bounds: dict[str, tuple[str, str]]) -> None:
    (low, high), far, drawn = axes.get_ylim(), [], list[float]()
    for key, (label, dashes) in bounds.items() if point["bounds"] else ():
        if (bound := point["bounds"][key]) is None:
            far.append(f"{label} ∞")
        elif (value := quantity.of(bound)) is None:
            continue
        elif abs(value - (low + high) / 2) < _BOUND_REACH * (high - low):
            axes.axhline(value, color=BOUND, linestyle=dashes, linewidth=1)
            place = axes.get_yaxis_transform()
            # With voids, both lower bounds are zero. Cubic grains have one bulk modulus for all four.
            taken = sum(math.isclose(value, other) for other in drawn)
            at, side = (0.01, "left") if taken % 2 else (0.99, "right")
            axes.text(
                at, value, label, transform=place, color=BOUND, ha=side, va="top" if taken > 1 else "bottom", fontsize=9
            )
            drawn.append(value)
            axes.update_datalim([(0, value)])
        else:
            far.append(f"{label} {value:.4g}")
    axes.autoscale(axis="y")
    axes.set_title(
        ",\n".join(", ".join(far[start : start + 2]) for start in (0, 2) if far[start:]), color=BOUND, fontsize=9
    )


def histograms(summary: Json, budget: ErrorBudget) -> Picture:
    shown, grids = quantities(summary)[:3], range(len(budget.grids))[-4:]
    figure, all_axes = panels(len(shown) * len(grids), 2.2, len(grids) if len(grids) > 1 else 3)
    for axes, (each, index) in zip(all_axes, [(each, index) for each in shown for index in grids], strict=True):
        values = budget.unit * budget.values[budget.usable[:, index], index, budget.names.index(each.key)]
        # Realizations may all be alike, to rounding.
        margin = 1e-6 * np.abs(values).max() or 1.0
        edges = np.linspace(values.min() - margin, values.max() + margin, 2 + min(30, int(np.sqrt(2 * len(values)))))
        axes.hist(values, edges.tolist(), color=colour(index), rwidth=0.92)
        axes.axvline(values.mean(), color="black", linewidth=1)
        axes.set(title=f"{grid_text(budget.grids[index])}, {len(values):,} realizations", xlabel=each.label)
        axes.locator_params("x", nbins=3)
        axes.locator_params("y", integer=True, nbins=4)
    return picture(figure, "The realizations on each grid, with their mean. Each panel has its own axis.")
