"""The lists of a campaign file that are sweeps, and the keys of each of its points."""

import copy
import itertools
import json
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...solver import InputError
from ...solver.geometry.by_mass import by_volume
from ...solver.geometry.coatings.coated import refuse_mass_fraction
from ...solver.geometry.particles.directions import orientation_tensor
from ...solver.materials.uncertain import means_of
from .key_names import toml_key
from .microstructures import KINDS
from .microstructures.base import TABLE_NAME, KeyPath
from .microstructures.phase_keys import is_default
from .point_spec import Parameters
from .recording import spelt_out
from .schema import CampaignTable, MaterialTable, inside

# A run holds one lock, and so one open file, for each point.
MOST_POINTS = 256
_TERMS = ("shear_terms", "bulk_terms")
_CONSTANTS = [key for key in MaterialTable.model_fields if key not in ("voigt", "mandel", "flow", *_TERMS)]
_TENSORS = ("conductivity", "permeability", "thermal_expansion", "swelling")
_ORIENTATION, _MASS, _VOLUME = (TABLE_NAME, "orientation"), "mass_fraction", "volume_fraction"


class _Choice(NamedTuple):
    value: Any
    parameters: Parameters
    """The numbers that name it."""


def points_of(table: CampaignTable, keys: dict[str, Any]) -> list[tuple[Parameters, dict[str, Any]]]:
    """Return the parameters and the keys of each point. `keys` are those of the `table`."""
    lists = {key_path: _choices(key_path, values, table) for key_path, values in _lists(table)}
    if (count := math.prod(map(len, lists.values()))) > MOST_POINTS:
        raise InputError(f"the lists of {', '.join(map(_key, lists))} make {count} points; the limit is {MOST_POINTS}.")
    return [
        (
            spelt_out({name: number for choice in choices for name, number in choice.parameters.items()}),
            _with_values(keys, {key_path: choice.value for key_path, choice in zip(lists, choices, strict=True)}),
        )
        for choices in itertools.product(*lists.values())
    ]


def with_volume_fraction(keys: dict[str, Any]) -> dict[str, Any]:
    """Return those of one point, with that in place of any mass_fraction."""
    if not _takes_mass(keys[TABLE_NAME]):
        return keys
    tables = {("" if is_default(name) else name.strip().casefold()): own for name, own in keys["materials"].items()}

    def density_of(phase: str) -> float | None:
        table = tables.get(phase.casefold(), tables.get(""))
        density = means_of(table).get("density") if isinstance(table, dict) else None
        return density if isinstance(density, int | float) and density > 0 else None

    with inside(TABLE_NAME):
        if keys[TABLE_NAME].get("coating") is not None:
            refuse_mass_fraction(keys[TABLE_NAME])
        return keys | {TABLE_NAME: by_volume(keys[TABLE_NAME], density_of)}


def _takes_mass(shapes: dict[str, Any]) -> bool:
    return _MASS in shapes and _VOLUME in getattr(KINDS.get(str(shapes.get("kind"))), "sweepable_keys", ())


def _lists(table: CampaignTable) -> Iterator[tuple[KeyPath, list[Any]]]:
    if (kind := KINDS.get(str(table.microstructure.get("kind")))) is not None:
        shapes, names = table.microstructure, {_VOLUME: _MASS} if _takes_mass(table.microstructure) else {}
        for (key, *rest), values in kind.swept_lists(shapes | {old: shapes[new] for old, new in names.items()}):
            yield (TABLE_NAME, names.get(str(key), key), *rest), values
    for phase, material in sorted(table.materials.items()):
        for key in _CONSTANTS if isinstance(material, dict) else ():
            if isinstance(value := material.get(key), list) and not any(isinstance(row, list) for row in value):
                yield ("materials", phase, key), value
    if isinstance(frequencies := table.solver.get("frequency"), list):
        yield ("solver", "frequency"), frequencies


def _choices(key_path: KeyPath, values: list[Any], table: CampaignTable) -> list[_Choice]:
    if key_path == _ORIENTATION:
        return _orientations(values, 2 if table.microstructure.get("dimension") == 2 else 3)
    if not values:
        raise InputError(f"{_key(key_path)} is an empty list; it must be a number, or a list of them to sweep.")
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{_key(key_path)} holds {value!r}; a sweep's values must be numbers.")
        if values.count(value) > 1:
            cure = " For a value per axis, give a matrix." if key_path[-1] in _TENSORS else ""
            raise InputError(f"{_key(key_path)} holds {json.dumps(value)} twice. A list is a sweep.{cure}")
    return [_Choice(value, {_key(key_path): value}) for value in values]


def _orientations(values: list[Any], dimension: int) -> list[_Choice]:
    """Each is named by its entries, but for the last of the diagonal and those that are always 0."""
    with inside(TABLE_NAME):
        tensors = np.array([orientation_tensor(value, dimension) for value in values]).round(4) + 0.0
    if len(np.unique(tensors, axis=0)) < len(tensors):
        raise InputError(f"{_key(_ORIENTATION)} holds one orientation twice.")
    places = [(i, i) for i in range(dimension - 1)]
    places += [(i, j) for i, j in itertools.combinations(range(dimension), 2) if tensors[:, i, j].any()]
    return [
        _Choice(value, {f"{_key(_ORIENTATION)}_{'xyz'[i]}{'xyz'[j]}": float(tensor[i, j]) for i, j in places})
        for value, tensor in zip(values, tensors, strict=True)
    ]


def _key(key_path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{toml_key(part)}" for part in key_path)[1:]


def _with_values(keys: dict[str, Any], values: dict[KeyPath, Any]) -> dict[str, Any]:
    keys = copy.deepcopy(keys)
    for (*tables, last), value in values.items():
        inner: Any = keys
        for name in tables:
            inner = inner[name]
        inner[last] = value
    return keys
