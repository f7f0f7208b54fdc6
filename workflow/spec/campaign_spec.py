"""All that a campaign file asks for: one point, or in a sweep one for each combination of the listed values."""

import dataclasses
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import tomli_w

from ...solver import InputError
from .checking import make_point_spec
from .header_checks import check_before_reading
from .materials import with_file
from .microstructures import Microstructure, open_microstructure
from .own_laws import with_functions
from .point_spec import MOST_SOLVES, Parameters, PointSpec
from .schema import CampaignTable, read_table
from .sweeps import MOST_POINTS, points_of, with_volume_fraction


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
    sources: dict[str, Microstructure] = {}
    points, count = [], len(every := points_of(table, keys))
    for parameters, own in every:
        try:
            single = CampaignTable(**with_volume_fraction(own))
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
            if not parameters:
                raise
            raise InputError(f"at {parameters_text(parameters)}: {error}") from None
    text = text or tomli_w.dumps(_without_none(table.model_dump(exclude_unset=True)))
    campaign_spec = CampaignSpec(table.name, tuple(_as_part(point, text, count) for point in points))
    if (stores := count * (1 + len(points[0].variants))) > MOST_POINTS:
        raise InputError(
            f"the sweep's {count} points need {stores} stores for scan_errors; the limit is {MOST_POINTS}."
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
