"""Which charts a point has."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ....solver.figures.canvas import Chart
from ....solver.figures.directions import polar_curves
from ....solver.physics.symmetry import ISOTROPIC
from ..shown import CurveView, View, has_scan_errors
from . import curves, errors, local, scan, sweeps


def main_chart(view: View) -> Chart | None:
    """Return the one that says the most about the answer."""
    if isinstance(view, CurveView):
        return next(curves.banded(view), None)
    if view.is_sweep:
        return next(sweeps.curves(view))
    of_scan = scan.charts(view)[1:] if has_scan_errors(view.point) else []
    return next(
        iter(
            [*local.envelope(view), *of_scan, *of_grids(view), *of_directions(view, is_wanted=True), *of_errors(view)]
        ),
        None,
    )


def of_errors(view: View) -> list[Chart]:
    if has_scan_errors(view.point):
        return scan.charts(view)
    is_known = any(error is not None for each in view.moduli for error in each.at(view.point).parts.values())
    return [partial(errors.budget_bars, view)] if is_known else []


def of_grids(view: View) -> Iterator[Chart]:
    if (budget := view.tables[0].budget) is not None and len(budget.grids) > 1:
        yield partial(errors.convergence, view, budget)


def of_directions(view: View, *, is_wanted: bool = False) -> Iterator[Chart]:
    point = view.point
    if (
        (is_wanted or view.symmetry.name != ISOTROPIC)
        and point["anisotropy"]["value"] is not None
        and not point["not_measured"]
    ):
        yield partial(polar_curves, view.physics, np.array(point["estimate"]["tensor"]["value"], dtype=float))
