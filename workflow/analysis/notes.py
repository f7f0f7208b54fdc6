"""What a reader must know about an estimate, in sentences."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solver.arrays import shape_text
from ...solver.physics.medium import untested_warnings
from ...solver.physics.symmetry import ISOTROPIC, Symmetry
from ...solver.studies.ends import ENDS
from ...solver.studies.statistics import Statistics
from .estimation.allocation import BUDGET, FAILURES, FILES, achieved
from .estimation.answers import STEPS, TOLERANCE, Budget
from .estimation.budget import ErrorBudget
from .estimation.controls import FEWEST_TO_FIT
from .estimation.infinite_medium import InfiniteMedium
from .solve_table import SolveTable
from .statistics import as_json

MEMORY, DISK, GRID, SOLVES = "memory", "disk", "grid", "solves"

UNFINISHED = "The campaign is not finished. If it is not running, run it again to go on."
_LIMITS = {
    BUDGET: ("the budget", "Raise target.core_hours and run again."),
    FAILURES: ("failed solves", "Mend their cause and run again."),
    FILES: ("the number of files", "Add files and run again."),
    TOLERANCE: ("the iteration's tolerance", "Lower solver.tolerance, in a new store."),
    STEPS: ("the steps that the path names", "Name more, or none, in a new store."),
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
    if solves.budget is not None:
        is_image = bool(solves.ensemble.geometry.voxels)
        yield from solves.studies.tensor.warnings(solves.ensemble.finest_tensors, is_image=is_image)


def cautions(solves: SolveTable, point: dict[str, Any]) -> Iterator[str]:
    """Yield what no reader of the answer may miss."""
    budget, sides = solves.budget, solves.ensemble.bracket
    yield from (f"Warning: {warning}" for warning in point["warnings"])
    if failed := int(solves.failed.any(axis=1).sum()):
        yield (
            f"{failed} of {len(solves.failed)} realizations have a failed solve, and are left out on that grid. "
            "Hard solves are often the stiff realizations, so the statistics may be biased."
        )
    if not solves.is_finished:
        yield UNFINISHED
    if budget is None:
        return
    notes = dict.fromkeys(filter(None, (budget.answers[name].note for name in solves.ensemble.headline)))
    for note in notes:
        where = "near that" if budget.is_moved else "that"
        yield f"{note} A value without a grid error is {where} on {shape_text(budget.grids[-1])}, not the limit."
    if solves.ensemble.geometry.random and budget.levels.counts.min() < 2:
        yield "One realization cannot tell the sampling error."
    if budget.brackets and sides is not None and np.isnan(sides[solves.usable][..., solves.load_places]).any():
        yield f"A solve for the bracket has failed, {solves.studies.tensor.failed_side}"
    if solves.campaign["solver"]["kernel_radius"]:
        yield "The grid error does not cover that of kernel_radius."
    if (study := solves.studies.first(Statistics)) is not None:
        yield from study.notes()
    if point["load"] and point["load"]["note"]:
        yield point["load"]["note"]
    for key, _, label in solves.studies.headline(solves.ensemble.symmetry or Symmetry(ISOTROPIC)):
        if (note := point["estimate"][key]["note"]) and note not in notes:
            notes[note] = None
            yield f"The {label.partition(' along')[0]} is not all known. {note}"


def point_notes(solves: SolveTable, point: dict[str, Any]) -> Iterator[str]:
    budget, geometry = solves.budget, solves.ensemble.geometry
    if budget is None:
        return
    if budget.is_moved:
        yield "The tensor on the finest grid breaks a guaranteed bound, so the estimate is taken from that bound."
    if budget.brackets:
        yield from _bracket_notes(solves, budget)
    if unused := [shape_text(grid) for grid in solves.grids if grid not in budget.grids]:
        yield f"The estimate leaves out {' and '.join(unused)}, where too few realizations are complete."
    if solves.ensemble.is_scan:
        yield "A* is that of the material inside the scan. For what a laboratory measures on it, use --faces plates."
    yield from solves.studies.tensor.notes()
    if "wave_speeds" in point["estimate"]:
        yield "A wave speed is the root of a modulus over the density: in km/s for GPa and g/cm³."
    if "biot_modulus" in point["estimate"]:
        yield "The undrained and wet values have one pressure in all voids, as under slow waves in joined pores."
    if point["sensitivities"] and solves.ensemble.is_scan:
        yield "A scan's derivatives are carried over from its solves between plates, and are estimates."
    if point["uncertain"] and point["statistics"]:
        yield "The uncertain constants count in the answer, but not in the tables of stresses or in an envelope."
    if point["scan_errors"]:
        yield from point["scan_errors"]["notes"]
    elif not geometry.random:
        yield "This is one microstructure, so it has a grid error only. Another sample of the material would differ."
        is_piece = solves.ensemble.has_plates or solves.ensemble.is_scan
        if is_piece and point["connectivity"] and not solves.studies.tensor.stands_alone:
            yield "To learn whether the scan is large and fine enough, add --scan-errors (scan_errors = true)."
    if (controls := point["controls"]) and budget.levels.counts.max() >= FEWEST_TO_FIT:
        yield (
            "The estimate allows for each realization's own volume fraction, so it is not their plain mean."
            if controls["exact_mean"] is not None
            else f"The estimate uses the near contacts of {controls['count']:,} packings, so it is not a plain mean."
        )
    yield from _cell_notes(solves, budget)
    if geometry.resists and geometry.diameter:
        yield f"The interface_resistance is in units in which the shapes have a size of {geometry.diameter:.4g}."


def _cell_notes(solves: SolveTable, budget: ErrorBudget) -> Iterator[str]:
    geometry = solves.ensemble.geometry
    own = f"{geometry.spheres} {geometry.counted}"
    if isinstance(budget, InfiniteMedium) and len(budget.cells) > 1:
        counts = " and ".join(f"{cell.ensemble.geometry.spheres:,}" for cell in budget.cells[1:])
        yield f"The values are those of an infinite medium: cells of {counts} correct the bias of a cell of {own}."
        for name in sorted(solves.campaign["studies"].keys() - {ENDS}):
            subject = f"What comes of the {name}" if name.endswith("s") else f"The {name.replace('_', ' ')}"
            yield f"{subject} is not corrected, and its errors do not cover that bias."
    elif isinstance(budget, InfiniteMedium):
        yield f"The values are those of a cell of {own}. Its bias is not known until a larger one has two grids."
    elif geometry.random and geometry.spheres and f"microstructure.{geometry.size_key}" not in solves.parameters:
        sizes = "counts" if geometry.size_key == "count" else f"sizes for {geometry.size_key}"
        cure = (
            ""
            if solves.ensemble.has_plates or solves.ensemble.is_scan or solves.studies.tensor.stands_alone
            else ", and a target with cell_bias = true removes it"
        )
        yield f"The errors do not cover the bias of a cell of {own}. A list of {sizes} measures it{cure}."


def _bracket_notes(solves: SolveTable, budget: ErrorBudget) -> Iterator[str]:
    ensemble, guaranteed = solves.ensemble, budget.brackets[-1].guaranteed
    if ensemble.geometry.voxels and not ensemble.refines_image(budget.grids[-1]):
        yield "The interval is an estimate for the smooth material that the voxels sample."
    else:
        if ensemble.geometry.voxels:
            yield "The finer grids take the voxels' steps for the true shape, and so do the value and its interval."
        yield f"The interval lies within a bracket whose {_SIDES[sum(guaranteed)]}."


def target_state(solves: SolveTable) -> dict[str, Any] | None:
    if not (target := solves.campaign["target"]):
        return None
    error, is_finished = achieved(solves.any_budget), solves.is_finished
    limit = solves.campaign["steering"]["limit"] if is_finished else None
    state = {key: value for key, value in target.items() if key != "aim" or value} | {
        "achieved": as_json(error),
        "spent_core_hours": solves.spent_core_seconds / 3600,
        "met": bool(is_finished and limit is None and error <= target["relative_error"]),
        "limit": limit,
    }
    return state | {"note": target_note(state, solves.any_budget)}


def target_note(target: dict[str, Any], budget: Budget | None) -> str:
    wanted = f"The target of {percent(target['relative_error'])}"
    if target["met"]:
        return f"{wanted} is met, with {percent(target['achieved'])}."
    if target["limit"] is None:
        return f"{wanted} is not reached yet."
    cause, cure = _LIMITS[target["limit"]]
    return f"{wanted} is not met: {cause} left {_shortfall(budget, target['relative_error'])}. {cure}"


def _shortfall(budget: Budget | None, wanted: float) -> str:
    if budget is None or not budget.headline:
        return "no result"
    answers, is_random = [budget.answers[name] for name in budget.headline], budget.ensemble.geometry.random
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
