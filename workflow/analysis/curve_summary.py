"""The JSON of one point that follows a load path."""

import math
from collections.abc import Iterator

import numpy as np

from ...solver.arrays import shape_text
from ...solver.studies.path import READINGS
from .estimation.curve_budget import KINDS, Band, CurveBudget
from .notes import UNFINISHED, target_state
from .solve_table import SolveTable
from .statistics import Json, as_json

_OF_TENSORS = (
    "bracket",
    "bounds",
    "symmetry",
    "scan_errors",
    "larger_cells",
    "flow",
    "load",
    "tortuosity",
    "formation_factor",
)
_ERRORS = ("sampling_error", "grid_error", "step_error")


def curve_point(solves: SolveTable) -> Json:
    """What only a tensor has is None."""
    campaign, path, budget = solves.campaign, solves.path, solves.curves
    assert path is not None
    point = {
        "random": solves.ensemble.geometry.random,
        "solves": solves.counts,
        "path": path.keys(),
        "steps": {
            "leg": np.ceil(path.stations).astype(int).tolist(),
            "time": path.times(path.stations).tolist(),
            "temperature": path.temperatures(path.stations).tolist(),
        },
        "grids": [_grid(solves, index) for index in range(len(solves.grids))],
        "estimate": _estimate(solves, budget),
        "voxels": solves.ensemble.geometry.voxels,
        "target": target_state(solves),
        **{key: campaign[key] for key in ("phase_fractions", "reading", "solver", "connectivity")},
        "choice": campaign["fitness"]["choice"],
        "devices": solves.store.devices,
        "warnings": [*campaign["input_warnings"], *campaign["fitness"]["warnings"]],
        "not_measured": [],
    }
    return dict.fromkeys(_OF_TENSORS) | point | {"notes": [*curve_cautions(solves, point), *_notes(solves)]}


def _grid(solves: SolveTable, index: int) -> Json:
    done, means = solves.usable[:, index], {}
    for name in (*KINDS, "readings"):
        means[name] = as_json(solves.records[name][done, index, ..., 0].mean(axis=0)) if done.any() else None
    readings = dict(zip(READINGS, means.pop("readings") or [None] * len(READINGS), strict=True))
    counts = {"realizations": int(done.sum()), "failed": int(solves.failed[:, index].sum())}
    return {
        "shape": list(solves.grids[index]),
        **counts,
        **{name: {"mean": own} for name, own in (means | readings).items()},
    }


def _estimate(solves: SolveTable, budget: CurveBudget | None) -> Json:
    if budget is None:
        return dict.fromkeys([*KINDS, *READINGS], dict.fromkeys(["value", *_ERRORS, "order", "interval"]))
    found = {name: _entry(budget.bands[name], budget.order) for name in KINDS}
    for index, name in enumerate(READINGS):
        found[name] = _entry(Band(*(own[index] for own in budget.bands["readings"])), budget.order)
    for name in solves.records.keys() & {"phase_stress", "tangent", "elastic"}:
        value, sampling, _ = budget.estimated(name)
        found[name] = {"value": as_json(value), "sampling_error": _known(sampling)}
    return dict(sorted(found.items()))


def _entry(band: Band, order: float) -> Json:
    errors = dict(zip(_ERRORS, map(_known, (band.sampling, band.grid, band.step)), strict=True))
    return {
        "value": _known(band.value),
        **errors,
        "order": _known(np.full_like(band.value, order)),
        "interval": _known(band.ends),
    }


def _known(values: object) -> object:
    return None if np.isnan(values).all() else as_json(values)  # type: ignore[call-overload]


def curve_cautions(solves: SolveTable, point: Json) -> Iterator[str]:
    """Yield what no reader of the answer may miss."""
    yield from (f"Warning: {warning}" for warning in point["warnings"])
    if not solves.is_finished:
        yield UNFINISHED
    if (budget := solves.curves) is None:
        return
    stress, legs = budget.bands["stress"], budget.path.stations
    if (last := int(np.isfinite(stress.value[:, 0]).sum()) - 1) < len(legs) - 1:
        where = f"{100 * (legs[last] % 1):.3g} % of leg {math.floor(legs[last]) + 1}"
        yield f"The curve ends at {where}, since a solve has failed beyond that."
    if np.isnan(stress.grid).all():
        yield (
            "The grid error is unknown: it takes three grids, each finer than the last by a third or more, or an image "
            f"with its bracket. The curve is that on {shape_text(budget.grids[-1])}, not the limit."
        )
    elif np.isnan(stress.ends[0, : last + 1]).any():
        yield "The band ends before the curve does, since a coarser grid or a side of the bracket has not come so far."
    if solves.ensemble.geometry.random and budget.levels.counts.min() < 2:
        yield "One realization cannot tell the sampling error."


def _notes(solves: SolveTable) -> Iterator[str]:
    geometry = solves.ensemble.geometry
    if solves.curves is not None and solves.curves.has_bracket:
        yield "The band is an estimate for the smooth material that the voxels sample."
    if not geometry.random:
        yield "This is one microstructure, so it has no sampling error. Another sample of the material would differ."
    elif geometry.spheres:
        yield f"The errors do not cover the bias of a cell of {geometry.spheres} {geometry.counted}."
    yield "The laws are for small strains, and the phases neither crack nor come apart."
