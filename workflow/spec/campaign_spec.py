"""All that a campaign file asks for: one point, or in a sweep one for each combination of the listed values."""

import copy
import dataclasses
import itertools
import json
import math
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from ...solver import InputError
from .checking import make_point_spec
from .header_checks import check_before_reading
from .key_names import toml_key
from .materials import with_file
from .microstructures import KINDS, Microstructure, open_microstructure
from .microstructures.base import KeyPath
from .own_laws import with_functions
from .point_spec import MOST_SOLVES, Parameters, PointSpec
from .recording import spelt_out
from .schema import CampaignTable, MaterialTable, read_table

# A run holds one lock, and so one open file, for each point.
_MOST_POINTS = 256
_TERMS = ("shear_terms", "bulk_terms")
_CONSTANTS = [key for key in MaterialTable.model_fields if key not in ("voigt", "mandel", "flow", *_TERMS)]
_TENSORS = ("conductivity", "permeability", "thermal_expansion")


@dataclass(frozen=True)
class CampaignSpec:
    name: str
    points: tuple[PointSpec, ...]

    @property
    def swept(self) -> list[str]:
        return list(self.points[0].parameters)

    @property
    def reading(self) -> Sequence[str]:
        """What was taken from the files, which are the same at all points."""
        spec = self.points[0]
        return [*spec.microstructure.notes, *(f"Warning: {warning}" for warning in spec.input_warnings)]

    @property
    def solves(self) -> int:
        return sum(spec.solves for point in self.points for spec in (point, *point.variant_specs()))


def make_campaign_spec(
    data: object,
    folder: Path,
    text: str | None = None,
    source: Microstructure | None = None,
    *,
    room: int | None = None,
    when_read: Callable[[Microstructure], None] = lambda source: None,
) -> CampaignSpec:
    """Check the content of a campaign file, whose own files are relative to `folder`, unless `source` has opened them.

    An image whose solve cannot fit into `room` bytes is refused from its header.
    """
    table, warnings = with_file(read_table(CampaignTable, data), folder)
    if not table.name.strip() or any(unicodedata.category(c) in ("Cc", "Cs") for c in table.name):
        raise InputError(f"name is {table.name!r}; it must be one line of printable text.")
    keys = table.model_dump()
    keys["materials"] = with_functions(keys["materials"], folder)
    lists = {key_path: _values(key_path, values) for key_path, values in _lists(table)}
    if (count := math.prod(map(len, lists.values()))) > _MOST_POINTS:
        raise InputError(
            f"the lists of {', '.join(map(_key, lists))} make {count} points; the limit is {_MOST_POINTS}."
        )
    sources: dict[str, Microstructure] = {}
    points = []
    for values in itertools.product(*lists.values()):
        parameters = spelt_out(dict(zip(map(_key, lists), values, strict=True)))
        single = CampaignTable(**_with_values(keys, dict(zip(lists, values, strict=True))))
        try:
            # Reading an image takes long, and all points of a material's sweep have the same.
            if (name := repr(single.microstructure)) not in sources:
                sources[name] = source or open_microstructure(single.microstructure, folder)
                check_before_reading(single, sources[name], room)
                sources[name].read(single.materials)
                when_read(sources[name])
            spec = make_point_spec(single, sources[name])
            all_warnings = (*warnings, *spec.material_warnings)
            points.append(dataclasses.replace(spec, parameters=parameters, material_warnings=all_warnings))
        except InputError as error:
            if not lists:
                raise
            raise InputError(f"at {parameters_text(parameters)}: {error}") from None
    text = text or tomli_w.dumps(_without_none(table.model_dump(exclude_unset=True)))
    campaign_spec = CampaignSpec(table.name, tuple(_as_part(point, text, count) for point in points))
    if (stores := count * (1 + len(points[0].variants))) > _MOST_POINTS:
        raise InputError(
            f"the sweep's {count} points need {stores} stores for scan_errors; the limit is {_MOST_POINTS}."
        )
    if campaign_spec.solves > MOST_SOLVES:
        raise InputError(f"the sweep's {count} points make over {MOST_SOLVES:,} solves, the limit.")
    return campaign_spec


def short_names(keys: list[str]) -> dict[str, str]:
    """Return each swept key without the name of its table.

    >>> short_names(["microstructure.count", "materials.glass.young_modulus"])
    {'microstructure.count': 'count', 'materials.glass.young_modulus': 'glass.young_modulus'}
    """
    return {key: key.partition(".")[2] for key in keys}


def parameters_text(parameters: Parameters) -> str:
    return ", ".join(f"{name} = {parameters[key]}" for key, name in short_names(list(parameters)).items())


def point_text(parameters: Parameters, variant: str) -> str:
    return ", ".join(filter(None, [parameters_text(parameters), variant]))


def _lists(table: CampaignTable) -> Iterator[tuple[KeyPath, list[Any]]]:
    if (kind := KINDS.get(str(table.microstructure.get("kind")))) is not None:
        yield from ((("microstructure", *path), values) for path, values in kind.swept_lists(table.microstructure))
    for phase, material in sorted(table.materials.items()):
        for key in _CONSTANTS if isinstance(material, dict) else ():
            if isinstance(value := material.get(key), list) and not any(isinstance(row, list) for row in value):
                yield ("materials", phase, key), value
    if isinstance(frequencies := table.solver.get("frequency"), list):
        yield ("solver", "frequency"), frequencies


def _values(key_path: KeyPath, values: list[Any]) -> list[float]:
    if not values:
        raise InputError(f"{_key(key_path)} is an empty list; it must be a number, or a list of them to sweep.")
    for value in values:
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{_key(key_path)} holds {value!r}; a sweep's values must be numbers.")
        if values.count(value) > 1:
            cure = " For a value per axis, give a matrix." if key_path[-1] in _TENSORS else ""
            raise InputError(f"{_key(key_path)} holds {json.dumps(value)} twice. A list is a sweep.{cure}")
    return values


def _key(key_path: KeyPath) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{toml_key(part)}" for part in key_path)[1:]


def _with_values(keys: dict[str, Any], values: dict[KeyPath, float]) -> dict[str, Any]:
    keys = copy.deepcopy(keys)
    for (*tables, last), value in values.items():
        inner: Any = keys
        for name in tables:
            inner = inner[name]
        inner[last] = value
    return keys


def _without_none(value: Any) -> Any:
    """A Python caller may pass None for a default, or a function, which TOML has no words for."""
    if isinstance(value, dict):
        return {key: _without_none(item) for key, item in value.items() if item is not None}
    if isinstance(value, list):
        return list(map(_without_none, value))
    return f"the function {getattr(value, '__name__', '')}" if callable(value) else value


def _as_part(spec: PointSpec, text: str, points: int) -> PointSpec:
    """The points share the budget equally."""
    if (target := spec.target) is not None and target.core_hours is not None:
        target = target.model_copy(update={"core_hours": target.core_hours / points})
    return dataclasses.replace(spec, text=text, target=target)
