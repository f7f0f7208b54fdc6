"""What the solves took: their iterations and their time."""

import numpy as np

from ....solver.arrays import shape_text
from ....solver.figures.canvas import Sheet, colour
from ....storage.store.layout import Status
from ...analysis.solve_table import SolveTable
from ..text import TextTable
from .errors import grid_text


def duration(seconds: float) -> str:
    """Return a time to two digits.

    >>> duration(0.01234), duration(150), duration(4e6)
    ('0.012 s', '2.5 min', '1,100 h')
    """
    size, unit = (3600, "h") if seconds >= 7200 else (60, "min") if seconds >= 120 else (1, "s")
    return f"{float(f'{seconds / size:.2g}'):,g} {unit}"


def cost_table(solves: SolveTable) -> TextTable:
    rows = []
    for index, grid in enumerate(solves.grids):
        if (done := solves.status[:, index] == Status.DONE).any():
            iterations, seconds = (solves.table[name][:, index][done] for name in ("iterations", "seconds"))
            spread = [f"{iterations.mean():.0f}", str(iterations.max()), duration(seconds.mean())]
            ranks, spent = solves.table["ranks"][:, index].max(), solves.core_seconds[:, index].sum()
            rows.append([shape_text(grid), f"{done.sum():,}", *spread, str(ranks), duration(spent)])
    columns = ["grid", "solves", "mean iterations", "most", "time per solve", "ranks", "core time"]
    return TextTable("The finished solves", columns, rows)


def scheme_text(solves: SolveTable) -> str:
    solver, spent = solves.campaign["solver"], duration(solves.spent_core_seconds)
    constants = (f"{k} = {f'{v:.4g}' if isinstance(v, float) else 'a matrix'}" for k, v in solver["reference"].items())
    medium = f", mixing = {solver['mixing']}, and a reference medium of {', '.join(constants)}"
    choices = f"method = {solver['method']}, green = {solver['green']}{medium * solves.physics.has_bounds}"
    return f"The solver took {spent} of core time, with {choices}."


def histories(solves: SolveTable, sheet: Sheet) -> str:
    is_done, (left, right) = solves.status == Status.DONE, sheet.panels(2)
    stored = solves.store.histories()
    for index, load in np.argwhere(is_done[0]) if stored is not None else ():
        assert stored is not None
        count, error = stored[solves.grid_places[index], solves.load_places[load]].T
        left.plot(count, np.where(error > 0, error, np.nan), ".-", color=colour(index), linewidth=0.8, markersize=3)
    if solves.campaign["solver"]["residual"] is None:
        left.axhline(
            solves.campaign["solver"]["tolerance"], color="black", linestyle="--", linewidth=1, label="tolerance"
        )
    left.set(xlabel="iteration", ylabel="estimated relative error of A*")
    if any(np.isfinite(line.get_ydata()).any() for line in left.lines):
        left.set_yscale("log")
    left.locator_params("x", integer=True)
    for index, grid in enumerate(solves.grids):
        if len(seconds := solves.core_seconds[:, index][is_done[:, index]]):
            low, middle, high = np.quantile(seconds, [0, 0.5, 1])
            spread = [[middle - low], [high - middle]]
            right.errorbar(
                np.prod(grid), middle, spread, fmt="o", color=colour(index), capsize=3, label=grid_text(grid)
            )
    right.set(xscale="log", yscale="log", xlabel="voxels", ylabel="core-seconds per solve")
    right.tick_params(axis="x", which="minor", labelrotation=45)
    sheet.legend()
    return "The iteration of each load of realization 0, and the median and the range of the times of all solves."
