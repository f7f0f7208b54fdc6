"""The results of a campaign, as they stood in its store when it was opened."""

from __future__ import annotations

import copy
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .analysis.solve_table import SolveTable, read_points
from .analysis.summary import summarize
from .output.damage import warn_of_damage

if TYPE_CHECKING:
    import xarray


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

    Grids go from coarse to fine. In a notebook, it shows as tables.
    """

    def __init__(self, points: list[SolveTable], absent: int) -> None:
        self._points, self._summary = points, summarize(points, absent)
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
            realizations. If the materials expand, it has `thermal_expansion` by realization, grid and row.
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

        write_report(self._points, self._summary, Path(path))

    def __repr__(self) -> str:
        counts = ", ".join(f"{count} {state}" for state, count in self._summary["solves"].items())
        return f"<Results of {self._summary['name']!r}: {counts}>"

    def _repr_html_(self) -> str:
        from .output.report.markup import notebook_table

        return notebook_table(self._summary)
