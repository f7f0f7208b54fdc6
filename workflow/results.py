"""The results of a campaign, as they stood in its store when it was opened."""

from __future__ import annotations

import copy
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..solver import InputError
from .analysis.solve_table import SolveTable, read_points
from .output.answer import described
from .output.damage import warn_of_damage

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure


def open_results(store: str | os.PathLike[str]) -> Results:
    """Read the results in a store. The campaign may be unfinished, or still running.

    Parameters
    ----------
    store : str or path
        The campaign's zarr folder.

    Returns
    -------
    Results
        What the store holds now.

    Raises
    ------
    StorageError
        If it is no store, or is damaged.
    """
    return Results(*read_points(Path(store)))


class Results:
    """A snapshot of a store, as `open_results`, `Campaign.run` and `Service.wait` return it.

    Grids go from coarse to fine. A notebook shows its answer as a table, and `print` as the terminal does.
    """

    def __init__(self, points: list[SolveTable], absent: int) -> None:
        self._points, self._view = points, described(points, absent)
        self._summary = self._view.summary
        warn_of_damage(points)

    def summary(self) -> dict[str, Any]:
        """Return A* with its errors, and the statistics of each grid.

        Returns
        -------
        dict
            What `lippmann results --json` prints.
        """
        return copy.deepcopy(self._summary)

    def to_xarray(self) -> xarray.Dataset:
        """Return every solve. What is not done is NaN.

        Grids are labelled like `"16x16x16"`, and the coordinate `voxels(grid, axis)` has the numbers. In a sweep, every
        variable also has the dimension `point`, with a coordinate for each swept key.

        Returns
        -------
        xarray.Dataset
            It has `tensor` by realization, grid, row and column; `shear_modulus` and `bulk_modulus`, or `conductivity`,
            by realization and grid; and `iterations`, `error`, `seconds`, `ranks`, `status` and `cause` by realization,
            grid and load. A `status` is `"done"`, `"failed"`, `"pending"`, or `"unplanned"` where a grid has fewer
            realizations. It has the quantities of other studies too, such as `thermal_expansion`. In place of the
            tensor, a path has `strain` and `stress` by step and component, `modulus` and `proof_stress`.
        """
        from .output.export.solves import dataset

        return dataset(self._points)

    def write_report(self, path: str | os.PathLike[str]) -> None:
        """Write what `lippmann report` does: one HTML file, which needs no other and no network.

        Parameters
        ----------
        path : str or path
            The file. One that exists is replaced only if its name ends in `.html` or `.htm`.
        """
        from .output.report.page import write_report

        write_report(self._view, Path(path))

    def plot_sections(self, load: str | None = None) -> Figure:
        """Draw sections through the first realization, or that of a sweep's first point.

        Parameters
        ----------
        load : str, optional
            A unit load, `"load"`, `"temperature"` or `"path"`, to draw its stored fields in place of the phases.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes it.
        """
        from ..solver.figures.canvas import figure_of
        from .output.report import curves, slices

        solves = self._points[0]
        fields = slices.fields(solves, load) if solves.path is None else curves.sections(solves)
        if (chart := next(slices.microstructure(solves) if load is None else fields, None)) is None:
            what = "image of its phases" if load is None else f"fields under the load {load!r}"
            raise InputError(f"the store has no {what}. The keys under output say what it keeps.")
        return figure_of(chart)

    def plot_curves(self) -> Figure:
        """Draw a path's curve, or the answer by a sweep's parameter, a scan's volume, the voxel size or direction.

        Returns
        -------
        matplotlib.figure.Figure
            As for `plot_sections`.
        """
        from ..solver.figures.canvas import figure_of
        from .output.report.charts import main_chart

        if (chart := main_chart(self._view)) is None:
            raise InputError("there is no curve to draw: that takes a sweep, several grids or all loads.")
        return figure_of(chart)

    def _lines(self, *, in_detail: bool) -> Iterator[str]:
        from .output.terminal import summary_lines

        return summary_lines(self._view, in_detail=in_detail)

    def __str__(self) -> str:
        from .output.terminal import answer_lines

        return "\n".join(answer_lines(self._summary["answer"]))

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {state}" for state, count in self._summary["solves"].items())
        return f"<Results of {self._summary['name']!r}: {counts}>"

    def _repr_html_(self) -> str:
        from .output.details import detail_notes, detail_tables
        from .output.report.markup import template

        details = {"tables": detail_tables(self._view), "notes": detail_notes(self._view)}
        return template("notebook.html").render(details, answer=self._summary["answer"])
