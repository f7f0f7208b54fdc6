"""The density, the wave speeds and the constants with a fluid, with the errors that the estimate gives them."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...solver.arrays import Floats
from ...solver.physics import Physics
from ...solver.physics.effective_tensor import EffectiveTensor
from ...solver.physics.symmetry import ISOTROPIC, Symmetry
from ...solver.studies.datasheet import Datasheet, wave_moduli
from ...solver.studies.expansion import Unjacketed
from .estimation.ensemble import Ensemble
from .statistics import Json, as_json, entry_at

_KINDS = ("sampling_error", "grid_error", "cell_error")
_STEP = 1e-6


class _Source(NamedTuple):
    """A number with errors, and what a unit of it adds to the tensor, the unjacketed strain and the storage."""

    entry: Json
    scale: float
    changes: tuple[Floats | float, Floats | float, float]


def datasheet_values(
    physics: Physics, symmetry: Symmetry, sheet: Datasheet, tensor: Floats, strain: Floats
) -> dict[str, Floats]:
    return _rooted(_with_squared_speeds(physics, symmetry, sheet, tensor, strain))


def datasheet_estimates(stored: Json | None, estimate: Json, ensemble: Ensemble) -> Json:
    """The errors of the sources add up, to first order."""
    sheet, physics, symmetry = Datasheet(**stored or {}), ensemble.physics, ensemble.symmetry
    if symmetry is None or not ensemble.has_moduli or estimate["tensor"]["value"] is None:
        return {} if sheet.density is None else {"density": _exact(sheet.density)}
    tensor = np.array(estimate["tensor"]["value"], dtype=float)
    if symmetry.name == ISOTROPIC:
        tensor = physics.isotropic_tensor({name: estimate[name]["value"] for name in physics.moduli})
    strain = np.array(estimate.get(Unjacketed.key, {}).get("value") or np.zeros(len(tensor)), dtype=float)
    values = _with_squared_speeds(physics, symmetry, sheet, tensor, strain := np.nan_to_num(strain))
    errors = {key: np.zeros((len(_KINDS) + 2, *np.shape(own))) for key, own in values.items()}
    for entry, scale, changes in _sources(estimate, ensemble, sheet, tensor) if len(values) > 1 else ():
        step = _STEP * scale
        own = dataclasses.replace(sheet, storage=sheet.storage and sheet.storage + step * changes[2])
        moved = _with_squared_speeds(physics, symmetry, own, tensor + step * changes[0], strain + step * changes[1])
        low, high = np.abs(np.array(entry["interval"] or [None] * 2, dtype=float) - entry["value"])
        sizes = np.array([entry[kind] or (0 if kind != "grid_error" else entry[kind]) for kind in _KINDS], dtype=float)
        for key, error in errors.items():
            slope = (moved[key] - values[key]) / step
            sides = np.where(slope > 0, low, high), np.where(slope > 0, high, low)
            error += np.where(slope == 0, 0, np.abs(slope) * np.array(np.broadcast_arrays(*sizes, *sides)))
    return {key: _entry(key, values[key], errors[key], estimate["tensor"]) for key in values}


def _with_squared_speeds(
    physics: Physics, symmetry: Symmetry, sheet: Datasheet, tensor: Floats, strain: Floats
) -> dict[str, Floats]:
    found = {} if sheet.density is None else {"density": np.array(sheet.density)}
    tensor, axes = symmetry.nearest(physics, tensor), np.eye(physics.dimension)
    if physics.unknowns > 1 and sheet.density:
        found["wave_speeds"] = wave_moduli(physics, tensor, axes) / sheet.density
    if sheet.storage is not None:
        coefficients, modulus, undrained = sheet.biot(physics, tensor, symmetry.nearest_strain(physics, strain))
        found |= {"biot_coefficients": coefficients, "biot_modulus": np.array(modulus), "undrained_tensor": undrained}
        constants = EffectiveTensor(undrained, physics).constants_of(symmetry)
        found |= {f"undrained_{name}": np.array(value) for name, value in constants.items()}
        if sheet.wet_density:
            found["wet_density"] = np.array(sheet.wet_density)
            found["wet_wave_speeds"] = wave_moduli(physics, undrained, axes) / sheet.wet_density
    return found


def _rooted(values: dict[str, Floats]) -> dict[str, Floats]:
    return {key: np.sqrt(own.clip(0)) if key.endswith("speeds") else own for key, own in values.items()}


def _sources(estimate: Json, ensemble: Ensemble, sheet: Datasheet, tensor: Floats) -> Iterator[_Source]:
    physics, size, largest = ensemble.physics, len(tensor), float(np.abs(tensor).max()) or 1.0
    if ensemble.symmetry == Symmetry(ISOTROPIC):
        for name in physics.moduli:
            unit = physics.isotropic_tensor({own: float(own == name) for own in physics.moduli})
            yield _Source(estimate[name], largest, (unit, 0, 0))
    else:
        for place, index in zip(ensemble.entries.values(), np.eye(len(ensemble.entries)), strict=True):
            yield _Source(entry_at(estimate["tensor"], place), largest, (ensemble.symmetric(index), 0, 0))
    if sheet.storage is not None:
        for row in range(size):
            if (entry := entry_at(estimate[Unjacketed.key], row))["value"] is not None:
                yield _Source(entry, 1 / largest, (0, np.eye(size)[row], 0))
        ends = [sheet.storage + sign * sheet.storage_error for sign in (-1, 1)]
        yield _Source(
            _exact(sheet.storage) | {"grid_error": sheet.storage_error, "interval": ends}, sheet.storage, (0, 0, 1)
        )


def _exact(value: float) -> Json:
    return {"value": value, **dict.fromkeys(_KINDS, 0.0), "interval": [value, value], "note": None}


def _entry(key: str, value: Floats, errors: Floats, tensor: Json) -> Json:
    middle, low, high = (_rooted({key: own})[key] for own in (value, value - errors[-2], value + errors[-1]))
    total, widest = errors[: len(_KINDS)].sum(axis=0), np.maximum(middle - low, high - middle)
    with np.errstate(divide="ignore", invalid="ignore"):
        slope = np.where(np.isfinite(widest / total), widest / total, 1 / (2 * middle)) if key.endswith("speeds") else 1
    parts = {kind: as_json(np.where(own == 0, 0, own * slope)) for kind, own in zip(_KINDS, errors, strict=False)}
    parts |= {kind: None for kind in _KINDS if tensor[kind] is None and not key.endswith("density")}
    interval = None if np.isnan(low).all() else [as_json(low), as_json(high)]
    return {"value": as_json(middle), **parts, "interval": interval, "note": None}
