"""What uncertain constants add to the errors of an answer.

Each changes every number as it goes to either end of its 95 % range. The constants are independent, so their changes
add in their squares, on each side. Where a number keeps its sign, that is done with logarithms, for wide ranges.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from ...solver import InputError
from ...solver.arrays import Floats
from ...solver.cell.mixed_loads import MixedLoad, held_stresses
from ...solver.physics.effective_tensor import EffectiveTensor
from ...solver.physics.symmetry import ANISOTROPIC, Symmetry
from ...solver.scheme.composition import Pores
from ...solver.studies.base import Records
from ...solver.studies.datasheet import Datasheet
from ...solver.studies.ends import end_names
from ...solver.studies.expansion import Unjacketed
from ...solver.studies.sensitivities import Sensitivities
from ..spec.uncertain import DERIVATIVE, SOLVES
from .datasheet import datasheet_values
from .solve_table import SolveTable
from .statistics import Json, as_json

Numbers = dict[str, Floats]
# One realization on a coarser grid has about the changes of the answer, in proportion to their sizes.
_MOST_RESCALING = 2.0
_OF_PORES = ("tortuosity", "formation_factor")


def add_constants(point: Json, solves: SolveTable) -> None:
    """Give each number its `constants_error`, and widen its interval. `uncertain` gets each constant's part."""
    stored, estimate = solves.campaign.get("uncertain"), point["estimate"]
    point["uncertain"] = None
    if not stored or estimate["tensor"]["value"] is None:
        return
    entries = {
        key: own
        for key, own in (estimate | {key: point[key] for key in _OF_PORES}).items()
        if own and own["value"] is not None
    }
    values = {key: np.array(own["value"], dtype=float) for key, own in entries.items()}
    load = point["load"] if point["load"] and point["load"]["gradient"] else {}
    values |= {f"load_{key}": np.array(load[key]) for key in ("gradient", "flux") if load}
    changes = [_changes(own, solves, values) for own in stored]
    point["uncertain"] = [
        {key: own[key] for key in ("material", "constant", "mean", "std", "range", "by")}
        | {"changes": {key: as_json(each) for key, each in found.items()}}
        for own, found in zip(stored, changes, strict=True)
    ]
    for key, value in values.items():
        below, above = _combined(value, np.array([own[key] for own in changes]))
        if key in entries:
            ends = np.array(
                [
                    np.broadcast_to(np.array(end, dtype=float), value.shape)
                    for end in entries[key]["interval"] or [None] * 2
                ]
            )
            interval = None if np.isnan(ends).all() else as_json([ends[0] - below, ends[1] + above])
            entries[key] |= {"constants_error": as_json(np.maximum(below, above)), "interval": interval}
        else:
            name = f"{key.removeprefix('load_')}_error"
            load[name] = as_json(np.array(load[name], dtype=float) + np.maximum(below, above))


def _changes(constant: Json, solves: SolveTable, values: Numbers) -> Numbers:
    """Return [end, ...] of each number. They are NaN until the solves at the ends are done."""
    campaign, (middle, *ends) = solves.campaign, _records(constant, solves)
    pores = campaign["pores"] and campaign["pores"]["conductivities"]
    base, *sides = (
        _numbers(solves, *own)
        for own in zip(
            (middle, *ends), (campaign["datasheet"], *constant["datasheets"]), (pores, *constant["pores"]), strict=True
        )
    )
    found = {}
    for key, value in values.items():
        unknown = np.full(value.shape, np.nan)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratio = np.nan_to_num(value / base.get(key, unknown), nan=1).clip(1 / _MOST_RESCALING, _MOST_RESCALING)
            found[key] = ratio * np.array([own.get(key, unknown) - base.get(key, unknown) for own in sides])
    return found


def _records(constant: Json, solves: SolveTable) -> list[Records]:
    """Return those of one cell with the constant at its mean, and at its two ends."""
    ends, label = solves.studies.ends, f"{constant['material']}.{constant['constant']}"
    if constant["by"] == SOLVES and ends is not None:
        place = solves.grids.index(tuple(ends.facts["grid"]))
        own = {name: values[0, place] for name, values in solves.records.items()}
        return [own, *(ends.at(end, own) for end in end_names(label))]
    finest = np.flatnonzero(solves.usable.any(axis=0))[-1]
    own = {name: values[solves.usable[:, finest], finest].mean(axis=0) for name, values in solves.records.items()}
    if constant["by"] != DERIVATIVE or (study := solves.studies.first(Sensitivities)) is None:
        return [own] * 3
    slope = own["derivatives"][[parameter.label for parameter in study.parameters].index(label)]
    return [own, *(own | {"tensor": own["tensor"] + (end - constant["mean"]) * slope} for end in constant["range"])]


def _numbers(solves: SolveTable, records: Records, sheet: Json, conductivities: list[float] | None) -> Numbers:
    physics, symmetry, tensor = solves.physics, solves.ensemble.symmetry, records["tensor"]
    found = {"tensor": tensor}
    if np.isnan(tensor[:, solves.load_places]).any():
        return found
    found |= {key: own.values for study in solves.studies.others for key, own in study.quantities(records).items()}
    if conductivities:
        fraction = solves.campaign["pores"]["fraction"]
        factors = Pores(fraction, tuple(conductivities)).formation_factors(tensor.diagonal())
        found |= dict(zip(_OF_PORES, (fraction * factors, factors), strict=True))
    if sheet["density"] is not None:
        found["density"] = np.array(sheet["density"])
    if symmetry is not None and solves.ensemble.has_moduli:
        for own in Symmetry(ANISOTROPIC), symmetry:
            found |= {key: np.array(value) for key, value in EffectiveTensor(tensor, physics).constants_of(own).items()}
        strain = np.nan_to_num(found.get(Unjacketed.key, np.zeros(len(tensor))))
        found |= datasheet_values(physics, symmetry, Datasheet(**sheet), tensor, strain)
    return found | dict(_under_load(solves, records))


def _under_load(solves: SolveTable, records: Records) -> Iterator[tuple[str, Floats]]:
    if solves.campaign["load"]:
        load, held = MixedLoad.of(solves.campaign["load"], solves.physics), held_stresses(solves.physics, records)
        with suppress(InputError):
            yield "load_gradient", (gradient := load.gradient(records["tensor"], held))
            added = sum(amount * held[cause] for cause, amount in load.amounts.items())
            yield (
                "load_flux",
                np.where(load.is_gradient, np.nan_to_num(records["tensor"]) @ gradient + added, load.values),
            )


def _combined(value: Floats, changes: Floats) -> tuple[Floats, Floats]:
    """Return how far the `changes` [constant, end, ...] reach below the value, and above it."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logarithms = np.sign(value) * np.log1p(changes / value)
    keeps_sign = np.isfinite(logarithms).all(axis=(0, 1)) & (np.abs(logarithms) < np.log(10)).all(axis=(0, 1))
    steps = np.where(keeps_sign, logarithms, changes)
    down, up = (np.linalg.norm((sign * steps).max(axis=1).clip(0), axis=0) for sign in (-1, 1))
    below, above = (np.abs(value * np.expm1(np.sign(value) * own * keeps_sign)) for own in (-down, up))
    return np.where(keeps_sign, below, down), np.where(keeps_sign, above, up)
