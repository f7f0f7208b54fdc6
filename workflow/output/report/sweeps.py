"""Charts of a sweep: A* against a parameter, and against the size of the cell."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from ....solver.arrays import Floats
from ....solver.figures.canvas import BOUND, COLOURS, GRID, SAMPLING, Chart, Sheet, plain
from ...analysis.statistics import Json
from ...spec.campaign_spec import parameters_text, short_names
from ..shown import Shown, View
from ..size_tables import fitted_sizes
from .errors import dashes_of

# Values that span more than this ratio get a logarithmic axis.
_WIDE = 30


def curves(view: View) -> Iterator[Chart]:
    """Draw the moduli against the parameter with the most values, with a curve for each value of the others."""
    points, size_key = view.points, view.tables[0].ensemble.geometry.size_key
    key = max(
        points[0]["parameters"],
        key=lambda k: (k != f"microstructure.{size_key}", len({point["parameters"][k] for point in points})),
    )
    groups = defaultdict(list)
    for point in sorted(points, key=lambda point: float(point["parameters"][key])):
        groups[parameters_text({k: value for k, value in point["parameters"].items() if k != key})].append(point)
    names = list(groups)
    for start in range(0, len(names), len(COLOURS)):
        yield partial(_curves, view, key, {name: groups[name] for name in names[start : start + len(COLOURS)]})


def _curves(view: View, key: str, groups: dict[str, list[Json]], sheet: Sheet) -> str:
    values, has_open = sorted({float(point["parameters"][key]) for own in groups.values() for point in own}), False
    for each, axes in zip(view.charted, sheet.panels(len(view.charted), 3.5), strict=True):
        places = _set_parameter_axis(axes, values, plain(short_names([key])[key].replace("_", " ")))
        lines = [([places[float(point["parameters"][key])] for point in own], own) for own in groups.values()]
        for name, (x, points), paint in zip(groups, lines, COLOURS, strict=False):
            numbers = [each.at(point) for point in points]
            y, *ends = np.array([[own.value, *(own.interval or [None] * 2)] for own in numbers], dtype=float).T
            axes.plot(x, y, color=paint, linewidth=1, marker="o", markerfacecolor="white", markersize=5)
            known, label = np.where(np.isnan(ends[0]), np.nan, y), plain(name) or "answer and interval"
            axes.errorbar(x, known, np.abs(ends - y), fmt="o", color=paint, capsize=3, markersize=5, label=label)
            has_open |= bool((np.isnan(known) & ~np.isnan(y)).any())
        if not view.tables[0].studies.tensor.stands_alone:
            (_set_bounded_axis if view.physics.has_bounds else _set_open_axis)(axes, view, each, lines)
        axes.set_ylabel(view.label(each))
    sheet.legend()
    return "The answer at each point of the sweep." + " An open marker has an error that is unknown." * has_open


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


def _set_open_axis(axes: Axes, view: View, shown: Shown, lines: list[tuple[list[float], list[Json]]]) -> None:
    for x, points in lines:
        y = np.array([point["flow"]["kozeny_carman"] for point in points], dtype=float)
        axes.plot(x, y, "--", color=BOUND, linewidth=1, label="Kozeny–Carman" if np.isfinite(y).any() else "")
    # A logarithmic axis would hide a cell whose pores do not span.
    axes.set_yscale("log" if all(shown.at(point).value for _, points in lines for point in points) else "linear")


def _set_bounded_axis(axes: Axes, view: View, shown: Shown, lines: list[tuple[list[float], list[Json]]]) -> None:
    """The frame reaches the lower of the narrow bounds, and the upper one unless that would flatten the curves."""
    (low, high), ends = axes.get_ylim(), list[Floats]()
    for (x, points), paint in zip(lines, COLOURS if len(lines) > 1 else [BOUND], strict=False):
        for name in view.bounds_of(shown):
            y = np.array([(bound := point["bounds"][name]) and shown.of(bound) for point in points], dtype=float)
            if (is_narrow := name.startswith("hashin")) or len(lines) == 1:
                label = "Hashin–Shtrikman bounds" if is_narrow else "Reuss and Voigt bounds"
                axes.plot(x, y, dashes_of(name), color=paint, linewidth=1, label=label)
                ends += [y[np.isfinite(y)]] * is_narrow
    known = np.concatenate([[low, high], *ends])
    low, high = known.min(), min(known.max(), 4 * abs(high))
    axes.set_ylim(max(0, low - 0.05 * (high - low)), high + 0.05 * (high - low))


def cell_sizes(view: View, study: Json, sheet: Sheet) -> str:
    all_axes = sheet.panels(2 * len(shown := fitted_sizes(view, study)))
    for (label, fit), left, right in zip(shown, all_axes[::2], all_axes[1::2], strict=True):
        count, mean, error, std = (
            np.array([cell[key] for cell in fit["cells"]], float) for key in ("count", "mean", "sampling_error", "std")
        )
        limit, x = fit["at_resolution"], np.array([0, 1 / count[0]])
        left.errorbar(1 / count, mean, error, fmt="o", color=SAMPLING, capsize=3, label="cells")
        left.plot(x, limit["value"] + fit["bias"]["coefficient"] * x, color=GRID, linewidth=1, label="fit")
        left.errorbar(
            0, limit["value"], limit["sampling_error"], fmt="D", color=GRID, capsize=4, label="infinite medium"
        )
        left.set(xlabel="1 / count", ylabel=label)
        right.plot(count, std, "o", color=SAMPLING)
        right.plot(
            count, fit["scatter"]["coefficient"] * count ** (-fit["scatter"]["exponent"] / 2), color=GRID, linewidth=1
        )
        right.set(xscale="log", yscale="log", xlabel="count", ylabel="standard deviation")
        right.set_xticks(count, [f"{each:g}" for each in count])
        right.set_xticks([], minor=True)
    sheet.legend()
    place = f", {parameters_text(study['parameters'])}" if study["parameters"] else ""
    resolution = f"{study['voxels_per_diameter']:.1f} voxels per diameter{place}"
    return f"The bias and the scatter of a cell against its count, at {resolution}."
