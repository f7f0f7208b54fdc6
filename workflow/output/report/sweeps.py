"""Figures of a sweep: A* against a parameter, and against the size of the cell."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from ....solver.arrays import Floats
from ...spec.campaign_spec import parameters_text, short_names
from ..dashboard.chart import COLOURS
from ..tables import Json, Quantity, errors_of, is_anisotropic, physics_in, quantities
from .drawing import BOUND, GRID, SAMPLING, Picture, numbers, panels, picture, plain, shared_legend
from .errors import shown_bounds

# Values that span more than this ratio get a logarithmic axis.
_WIDE = 30


def curves(summary: Json, size_key: str) -> Iterator[Picture]:
    """Draw the moduli against the parameter with the most values, with a curve for each value of the others."""
    points = summary["points"]
    key = max(
        points[0]["parameters"],
        key=lambda k: (k != f"microstructure.{size_key}", len({point["parameters"][k] for point in points})),
    )
    groups = defaultdict(list)
    for point in sorted(points, key=lambda point: float(point["parameters"][key])):
        groups[parameters_text({k: value for k, value in point["parameters"].items() if k != key})].append(point)
    names = list(groups)
    for start in range(0, len(names), len(COLOURS)):
        yield _curves(summary, key, {name: groups[name] for name in names[start : start + len(COLOURS)]})


def _curves(summary: Json, key: str, groups: dict[str, list[Json]]) -> Picture:
    shown, is_flow = quantities(summary), physics_in(summary).is_flow
    figure, all_axes = panels(len(shown), 4.2)
    values = sorted({float(point["parameters"][key]) for points in groups.values() for point in points})
    for each, axes in zip(shown, all_axes, strict=True):
        places = _set_parameter_axis(axes, values, plain(short_names([key])[key].replace("_", " ")))
        lines = [[places[float(point["parameters"][key])] for point in points] for points in groups.values()]
        for (name, points), x, paint in zip(groups.items(), lines, COLOURS, strict=False):
            y = numbers([each.of(point["estimate"], "value") for point in points])
            errors = numbers([errors_of(each, point) for point in points])
            is_known = ~np.isnan(errors).any(axis=1)
            bars = np.where(is_known, np.nansum(errors, axis=1), np.nan)
            axes.plot(x, y, color=paint, linewidth=1, marker="o", markerfacecolor="white", markersize=5)
            label = plain(name) or "value ± all errors"
            axes.errorbar(
                x, np.where(is_known, y, np.nan), bars, fmt="o", color=paint, capsize=3, markersize=5, label=label
            )
        if is_flow:
            _set_permeability_axis(axes, each, groups, lines)
        else:
            _set_value_axis(axes, each, groups, lines, shown_bounds(summary, each))
    shared_legend(figure, 3)
    bounds = (
        ""
        if is_flow or is_anisotropic(summary) or shown[0].index is not None
        else "Hashin and Shtrikman's bounds hold for any isotropic mixture. "
    )
    return picture(figure, f"{bounds}An open marker has an error that is unknown.")


def _set_parameter_axis(axes: Axes, values: list[float], label: str) -> dict[float, float]:
    """Return where each value stands. Voids and rigid phases fit no scale, so then the values are evenly spaced."""
    axes.set_xlabel(label)
    least = min((value for value in values if value > 0), default=0)
    is_wide = values[-1] > _WIDE * least > 0
    if np.isinf(values[-1]) or (is_wide and values[0] <= 0):
        axes.set_xticks(range(len(values)), [f"{value:g}".replace("inf", "∞") for value in values])
        return {value: index for index, value in enumerate(values)}
    axes.set_xscale("log" if is_wide else "linear")
    return dict(zip(values, values, strict=True))


def _set_permeability_axis(
    axes: Axes, quantity: Quantity, groups: dict[str, list[Json]], lines: list[list[float]]
) -> None:
    for index, (points, x) in enumerate(zip(groups.values(), lines, strict=True)):
        y = numbers([point["flow"]["kozeny_carman"] for point in points])
        axes.plot(x, y, "--", color=BOUND, linewidth=1, label="" if index else "Kozeny–Carman")
    # A logarithmic axis would hide a cell whose pores do not span.
    values = numbers([quantity.of(point["estimate"], "value") for points in groups.values() for point in points])
    axes.set(yscale="linear" if (values <= 0).any() else "log", ylabel=quantity.label)


def _set_value_axis(
    axes: Axes,
    quantity: Quantity,
    groups: dict[str, list[Json]],
    lines: list[list[float]],
    bounds: dict[str, tuple[str, str]],
) -> None:
    """Draw the bounds. The frame reaches the lower one, and the upper one unless that would flatten the curves."""
    low, high = axes.get_ylim()
    ends: list[Floats] = []
    for points, x, paint in zip(groups.values(), lines, COLOURS if len(groups) > 1 else [BOUND], strict=False):
        for name, (_, dashes) in bounds.items():
            y = numbers([(bound := point["bounds"][name]) and quantity.of(bound) for point in points])
            if name.startswith("hashin"):
                label = "Hashin–Shtrikman bounds" if len(groups) == 1 else ""
                axes.plot(x, y, dashes, color=paint, linewidth=1, label=label)
                ends.append(y[np.isfinite(y)])
            elif len(groups) == 1:
                axes.plot(x, y, dashes, color=paint, linewidth=1, label="Reuss and Voigt bounds")
    known = np.concatenate([[low, high], *ends])
    low, high = known.min(), min(known.max(), 4 * abs(high))
    axes.set(ylim=(max(0, low - 0.05 * (high - low)), high + 0.05 * (high - low)), ylabel=quantity.label)


def cell_sizes(summary: Json, study: Json) -> Iterator[Picture]:
    if not (shown := [each for each in quantities(summary) if each.key in study["quantities"]]):
        return
    figure, all_axes = panels(2 * len(shown), 3.2)
    for each, left, right in zip(shown, all_axes[::2], all_axes[1::2], strict=True):
        fit = study["quantities"][each.key]
        count, mean, error, std = (
            numbers([cell[key] for cell in fit["cells"]]) for key in ("count", "mean", "sampling_error", "std")
        )
        limit, x = fit["at_resolution"], np.array([0, 1 / count[0]])
        left.errorbar(1 / count, mean, error, fmt="o", color=SAMPLING, capsize=3, label="cells")
        left.plot(x, limit["value"] + fit["bias"]["coefficient"] * x, color=GRID, linewidth=1, label="fit")
        left.errorbar(
            0, limit["value"], limit["sampling_error"], fmt="D", color=GRID, capsize=4, label="infinite medium"
        )
        left.set(xlabel="1 / count", ylabel=each.label)
        right.plot(count, std, "o", color=SAMPLING)
        right.plot(
            count, fit["scatter"]["coefficient"] * count ** (-fit["scatter"]["exponent"] / 2), color=GRID, linewidth=1
        )
        right.set(xscale="log", yscale="log", xlabel="count", ylabel="standard deviation")
        right.set_xticks(count, [f"{each:g}" for each in count])
        right.set_xticks([], minor=True)
    shared_legend(figure)
    place = f", {parameters_text(study['parameters'])}" if study["parameters"] else ""
    resolution = f"{study['voxels_per_diameter']:.1f} voxels per diameter{place}"
    yield picture(figure, f"The bias and the scatter of a cell against its count, at {resolution}.")
