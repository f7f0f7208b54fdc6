"""Where the panels of a chart go: on one sheet, or each on a tile of its own, which a page can lay out at any width."""

import io
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which people with any kind of colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
SAMPLING, GRID, BOUND = COLOURS[0], COLOURS[1], "#6b7280"
# In inches. A panel fills a phone's screen.
_WIDTH, _LINE = 3.7, 0.22
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    # The browser sets the text, so a name in any script shows.
    "svg.fonttype": "none",
    "svg.hashsalt": "lippmann",
}


class _Drawing(Figure):
    def _repr_png_(self) -> bytes:
        with house_style():
            self.savefig(file := io.BytesIO(), format="png", dpi=110)
        return file.getvalue()


class Sheet:
    def __init__(self) -> None:
        self.figures: list[Figure] = []

    def panels(self, count: int, height: float = 3.2, **keywords: Any) -> list[Axes]:
        columns = 2 if count == 4 else min(count, 3)
        rows = -(-count // columns)
        self.figures = [_Drawing((max(columns, 1.5) * _WIDTH, rows * height + 0.5), layout="constrained")]
        return [self.figures[0].add_subplot(rows, columns, index + 1, **keywords) for index in range(count)]

    def legend(self, entries: Mapping[str, Any] | None = None) -> None:
        """Name these `entries`, or else all that the panels have labelled."""
        found = (
            pair
            for own in self.figures
            for axes in own.axes
            for pair in zip(*axes.get_legend_handles_labels(), strict=True)
        )
        if entries := entries or {label: handle for handle, label in found}:
            self._place(entries)

    def _place(self, entries: Mapping[str, Any]) -> None:
        columns = int(self.figures[0].get_figwidth() / (0.6 + 0.07 * max(map(len, entries))))
        self.figures[0].legend(entries.values(), entries, loc="outside lower center", ncols=max(columns, 1))


class Tiles(Sheet):
    def panels(self, count: int, height: float = 3.2, **keywords: Any) -> list[Axes]:
        self.figures = [Figure((_WIDTH, height), layout="constrained") for _ in range(count)]
        return [figure.add_subplot(**keywords) for figure in self.figures]

    def _place(self, entries: Mapping[str, Any]) -> None:
        columns = 1 + (max(map(len, entries)) < 20)
        self.figures.append(Figure((_WIDTH, _LINE * (0.5 - (-len(entries) // columns)))))
        self.figures[-1].legend(entries.values(), entries, loc="center", ncols=columns)


Chart = Callable[[Sheet], str]
"""It draws, and returns its caption."""


@contextmanager
def house_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing|constrained_layout not applied")
        yield


def figure_of(chart: Chart) -> Figure:
    with house_style():
        chart(sheet := Sheet())
    return sheet.figures[0]


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def plain(text: str) -> str:
    """Keep matplotlib from reading a user's text as a formula."""
    return text.replace("$", r"\$")
