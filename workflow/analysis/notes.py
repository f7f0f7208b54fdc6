"""What a reader must know about an estimate, in sentences."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solver.arrays import shape_text
from ...solver.physics.medium import untested_warnings
from ...solver.scheme.flow import closed_throats
from .estimation.allocation import BUDGET, FAILURES, FILES, TOLERANCE
from .estimation.budget import ErrorBudget
from .estimation.controls import FEWEST_TO_FIT
from .estimation.infinite_medium import InfiniteMedium
from .solve_table import SolveTable

MEMORY, DISK, GRID, SOLVES = "memory", "disk", "grid", "solves"

_LIMITS = {
    BUDGET: ("the budget", "Raise target.core_hours and run again."),
    FAILURES: ("failed solves", "Mend their cause and run again."),
    FILES: ("the number of files", "Add files and run again."),
    TOLERANCE: ("the iteration's tolerance", "Lower solver.tolerance, in a new store."),
    MEMORY: ("the memory", "Run again with more memory or ranks, or fewer workers."),
    DISK: ("the free disk space", "Make room for the fields and run again."),
    GRID: ("solver.reference_grid", "Leave it out, in a new store."),
    SOLVES: ("the limit on the number of solves", "Use larger cells."),
}
_SIDES = (
    "sides are both estimates",
    "upper side is guaranteed, and whose lower side is an estimate",
    "sides are both guaranteed",
)


def percent(share: float) -> str:
    """Return a share to two digits.

    >>> percent(0.01), percent(0.001234), percent(1.5)
    ('1 %', '0.12 %', '150 %')
    """
    return f"{float(f'{100 * share:.2g}'):g} %"


def point_warnings(solves: SolveTable) -> Iterator[str]:
    """Yield what may make the numbers wrong beyond their errors."""
    yield from solves.campaign["input_warnings"]
    yield from solves.campaign["fitness"]["warnings"]
    if solves.ensemble.is_scan and solves.budget is not None:
        yield from untested_warnings(solves.ensemble.medium(solves.grids.index(solves.budget.grids[-1])).untested)
    if solves.physics.is_flow and not solves.ensemble.geometry.voxels and solves.budget is not None:
        finest = solves.grids.index(solves.budget.grids[-1])
        yield from closed_throats(solves.tensors[solves.usable[:, finest], finest])


def point_notes(solves: SolveTable, point: dict[str, Any]) -> Iterator[str]:
    budget, geometry = solves.budget, solves.ensemble.geometry
    yield from (f"Warning: {warning}" for warning in point["warnings"])
    if failed := int(solves.failed.any(axis=1).sum()):
        yield (
            f"{failed} of {len(solves.failed)} realizations have a failed solve, and are left out on that grid. "
            "Hard solves are often the stiff realizations, so the statistics may be biased."
        )
    if not solves.is_finished:
        yield "The campaign is not finished. If it is not running, run it again to go on."
    if budget is None:
        return
    answers = [budget.answers[name] for name in solves.ensemble.headline]
    for note in dict.fromkeys(answer.note for answer in answers if answer.note):
        where = "near that" if budget.is_moved else "that"
        yield f"{note} A value without a grid error is {where} on {shape_text(budget.grids[-1])}, not the limit."
    if budget.is_moved:
        yield "The tensor on the finest grid breaks a guaranteed bound, so the estimate is taken from that bound."
    if budget.brackets:
        yield from _bracket_notes(solves, budget)
    if unused := [shape_text(grid) for grid in solves.grids if grid not in budget.grids]:
        yield f"The estimate leaves out {' and '.join(unused)}, where too few realizations are complete."
    if solves.campaign["solver"]["kernel_radius"]:
        yield "The grid error does not cover that of kernel_radius."
    if solves.ensemble.is_scan:
        yield "A* is that of the material inside the scan. For what a laboratory measures on it, use --faces plates."
    if point["flow"]:
        yield from _flow_notes(point["flow"], solves.ensemble.has_plates)
    if point["load"] and point["load"]["note"]:
        yield point["load"]["note"]
    if point["scan_errors"]:
        yield from point["scan_errors"]["notes"]
    elif not geometry.random:
        yield "This is one microstructure, so it has a grid error only. Another sample of the material would differ."
        if (solves.ensemble.has_plates or solves.ensemble.is_scan) and point["connectivity"]:
            yield "To learn whether the scan is large and fine enough, add --scan-errors (scan_errors = true)."
    elif budget.levels.counts.min() < 2:
        yield "One realization cannot tell the sampling error."
    if (controls := point["controls"]) and budget.levels.counts.max() >= FEWEST_TO_FIT:
        yield (
            "The estimate allows for each realization's own volume fraction, so it is not their plain mean."
            if controls["exact_mean"] is not None
            else f"The estimate uses the near contacts of {controls['count']:,} packings, so it is not a plain mean."
        )
    yield from _cell_notes(solves, budget)
    if geometry.resists and geometry.diameter:
        yield f"The interface_resistance is in units in which the shapes have a size of {geometry.diameter:.4g}."
    note = point["estimate"].get("thermal_expansion", {}).get("note")
    if note and all(note != answer.note for answer in answers):
        yield f"The thermal expansion is not all known. {note}"


def _cell_notes(solves: SolveTable, budget: ErrorBudget) -> Iterator[str]:
    geometry = solves.ensemble.geometry
    own = f"{geometry.spheres} {geometry.counted}"
    if isinstance(budget, InfiniteMedium) and len(budget.cells) > 1:
        counts = " and ".join(f"{cell.ensemble.geometry.spheres:,}" for cell in budget.cells[1:])
        yield f"The values are those of an infinite medium: cells of {counts} correct the bias of a cell of {own}."
        if solves.works is not None:
            yield "The thermal expansion is not corrected, and its errors do not cover that bias."
    elif isinstance(budget, InfiniteMedium):
        yield f"The values are those of a cell of {own}. Its bias is not known until a larger one has two grids."
    elif geometry.random and geometry.spheres and f"microstructure.{geometry.size_key}" not in solves.parameters:
        sizes = "counts" if geometry.size_key == "count" else f"sizes for {geometry.size_key}"
        cure = (
            ""
            if solves.ensemble.has_plates or solves.ensemble.is_scan
            else ", and a target with cell_bias = true removes it"
        )
        yield f"The errors do not cover the bias of a cell of {own}. A list of {sizes} measures it{cure}."


def _flow_notes(flow: dict[str, Any], has_plates: bool) -> Iterator[str]:
    yield (
        "The permeability K is Darcy's: the velocity, averaged over the whole cell with its walls, is K times minus "
        "the pressure gradient, over the viscosity. Divide by the porosity for the mean in the pores."
    )
    if flow["square_metres"] is None:
        unit = {"voxels": "voxels squared", None: "the square of the unit of the voxel size or the box"}.get(
            flow["unit"], f"{flow['unit']} squared"
        )
        yield f"It is in {unit}. For m² and darcy, give the size with --length-unit (length_unit)."
    if has_plates:
        yield "The pressure is held on the two faces across the flow. The others are sealed, and let the fluid slip."


def _bracket_notes(solves: SolveTable, budget: ErrorBudget) -> Iterator[str]:
    ensemble, guaranteed = solves.ensemble, budget.brackets[-1].guaranteed
    if ensemble.geometry.voxels and not ensemble.refines_image(budget.grids[-1]):
        yield "The interval is an estimate for the smooth material that the voxels sample."
    else:
        if ensemble.geometry.voxels:
            yield "The finer grids take the voxels' steps for the true shape, and so do the value and its interval."
        yield f"The interval lies within a bracket whose {_SIDES[sum(guaranteed)]}."
    sides = solves.ensemble.bracket
    if sides is not None and np.isnan(sides[solves.usable][..., solves.load_places]).any():
        yield (
            "A solve for the bracket has failed, which leaves that side open. Raise max_iterations, in a new store."
            if solves.physics.is_flow
            else "A solve for the bracket has failed, as where rigid voxels touch. A bound of Reuss or Voigt stands in."
        )


def target_note(target: dict[str, Any], budget: ErrorBudget | None) -> str:
    wanted = f"The target of {percent(target['relative_error'])}"
    if target["met"]:
        return f"{wanted} is met, with {percent(target['achieved'])}."
    if target["limit"] is None:
        return f"{wanted} is not reached yet."
    cause, cure = _LIMITS[target["limit"]]
    return f"{wanted} is not met: {cause} left {_shortfall(budget, target['relative_error'])}. {cure}"


def _shortfall(budget: ErrorBudget | None, wanted: float) -> str:
    if budget is None:
        return "no result"
    answers, is_random = [budget.answers[name] for name in budget.ensemble.headline], budget.ensemble.geometry.random
    errors = {"grid": [a.relative(a.grid_error) for a in answers]}
    if is_random:
        errors["sampling"] = [a.relative(a.sampling_error) for a in answers]
    if isinstance(budget, InfiniteMedium):
        errors["cell"] = [a.relative(a.cell_error) for a in answers]
    faults = [
        f"the {kind} error unknown"
        if any(map(math.isnan, sizes))
        else f"the {kind} error too large, at {percent(max(sizes))}"
        for kind, sizes in errors.items()
        if not all(size <= wanted / len(errors) for size in sizes)
    ]
    return ", and ".join(faults) or "too few realizations to trust the sampling error"
