"""The geometry of a chart of running means. The page's template draws it."""

import math
from dataclasses import dataclass
from typing import Any

WIDTH, HEIGHT = 520, 250
LEFT, RIGHT, TOP, BOTTOM = 62, 510, 10, 208
# Okabe and Ito's colours, which people with any kind of colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")

Points = list[dict[str, Any]]


@dataclass(frozen=True)
class Curve:
    colour: str
    line: str
    band: str
    end: tuple[float, float]


@dataclass(frozen=True)
class Chart:
    title: str
    curves: list[Curve]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def charts(grids: list[dict[str, Any]]) -> list[Chart]:
    """Return a chart for each modulus, with a curve for each grid that has a realization."""
    labels = grids[0]["labels"] if any(grid["realizations"] for grid in grids) else {}
    moduli = {name: label for name, label in labels.items() if not name.startswith("poisson_ratio")}
    return [_chart(label, [grid["running_means"][name] for grid in grids]) for name, label in moduli.items()]


def _chart(title: str, series: list[Points]) -> Chart:
    # The first intervals are so wide that they would flatten the rest, so they run off the chart.
    values = [point["mean"] for points in series for point in points]
    values += [end for points in series for point in points[len(points) // 2 :] for end in point["interval"] or ()]
    padding = 0.1 * (max(values) - min(values)) + 1e-4 * abs(max(values)) or 1.0
    low, high = min(values) - padding, max(values) + padding
    most = max(2, *(points[-1]["realizations"] for points in series if points))

    def x(count: float) -> float:
        return round(LEFT + 8 + (RIGHT - LEFT - 16) * (count - 1) / (most - 1), 1)

    def y(value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (min(max(value, low), high) - low) / (high - low), 1)

    def curve(index: int, points: Points) -> Curve:
        line = [(x(point["realizations"]), y(point["mean"])) for point in points]
        lower, upper = (
            [(x(p["realizations"]), y(p["interval"][end])) for p in points if p["interval"]] for end in (0, 1)
        )
        return Curve(colour(index), _path(line), _path(lower + upper[::-1]), line[-1])

    return Chart(
        title,
        [curve(index, points) for index, points in enumerate(series) if points],
        [(x(tick), f"{tick:,.0f}") for tick in ticks(1, most, finest=1)],
        [(y(tick), f"{tick:.6g}") for tick in ticks(low, high)],
    )


def ticks(low: float, high: float, finest: float = 0) -> list[float]:
    """Return at most seven round numbers in a range.

    >>> ticks(0.5, 11), ticks(1, 2, finest=1)
    ([2.0, 4.0, 6.0, 8.0, 10.0], [1.0, 2.0])
    """
    rough = max(finest, (high - low) / 6)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(factor * power for factor in (1, 2, 5, 10, 20) if factor * power >= rough)
    return [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _path(points: list[tuple[float, float]]) -> str:
    return " ".join(f"{x},{y}" for x, y in points)
