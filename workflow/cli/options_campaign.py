"""The campaign that the options of `lippmann solve` describe."""

import math
import shlex
from pathlib import Path
from typing import Any

from ...solver import InputError
from ...solver.backend.machine import machine_bytes
from ...solver.physics import PHYSICS, Physics
from ...solver.physics.conduction import Conduction
from ...storage.store.locking import refuse_other_content
from ...storage.store.reader import holds_store
from ..output.ticker import showing_activity
from ..spec.campaign_spec import CampaignSpec, make_campaign_spec
from ..spec.grids import fast_length
from ..spec.materials import with_file
from ..spec.microstructures import Microstructure, open_microstructure
from ..spec.schema import CampaignTable, read_table
from .common import say

CampaignKeys = dict[str, Any]

# The finest of a packing's default grids has this many voxels per diameter, as far as these numbers of voxels allow.
_VOXELS_PER_DIAMETER, _VOXELS = 12, {2: (256**2, 1024**2), 3: (64**3, 128**3)}
_REFINEMENTS = (1, 2, 4)
_PHASES_LISTED = 8


def spec_of_options(keys: CampaignKeys, *, refine: bool, store: Path | None) -> CampaignSpec:
    """Read the files, say what was taken from them, and add the keys that no option gives."""
    lines: list[str] = []

    def when_read(source: Microstructure) -> None:
        lines.extend([*source.notes, *(f"Warning: {warning}" for warning in source.warnings)])
        if not keys["materials"] and "materials_file" not in keys:
            raise InputError(_request_for_materials(source))

    try:
        with showing_activity(f"Opening {keys['microstructure']['file'][0]}"):
            if store is not None:
                refuse_other_content(store)
            source = open_microstructure(keys["microstructure"], Path())
            # A store that has begun may need no more memory.
            has_begun = store is not None and holds_store(store)
            table = _with_defaults(keys, source, refine=refine, keeps_fields=store is not None)
            room = None if has_begun else machine_bytes()
            return make_campaign_spec(table, Path(), source=source, room=room, when_read=when_read)
    finally:
        for line in lines:
            say(line)


def _with_defaults(keys: CampaignKeys, source: Microstructure, *, refine: bool, keeps_fields: bool) -> CampaignKeys:
    coarsest = _coarsest_grid(source) if source.has_shapes else source.own_grid if refine else None
    grids = {} if coarsest is None else {"grids": [[factor * n for n in coarsest] for factor in _REFINEMENTS]}
    kept = {"quantities": _physics_of(keys).usual_fields}
    output: CampaignKeys = kept if keeps_fields else {"packings": False, "images": False, "fields": "none"}
    name = "".join(filter(str.isprintable, Path(keys["microstructure"]["file"][0]).absolute().name)).strip()
    return {"name": name or "solve", **grids, **keys, "output": output}


def _given_constants(keys: CampaignKeys) -> set[str]:
    tables = with_file(read_table(CampaignTable, keys), Path())[0].materials.values()
    return {key for table in tables for key, value in table.items() if value or key != "interface_resistance"}


def _physics_of(keys: CampaignKeys) -> Physics:
    """Return a guess. The campaign checks the materials."""
    given = _given_constants(keys)
    return next((each for each in PHYSICS.values() if given & set(each.constants)), Conduction)(3)


def _request_for_materials(source: Microstructure) -> str:
    first, last = source.phases[0], source.phases[-1]
    if len(source.phases) > _PHASES_LISTED:
        example = f"{first}-{last}" if type(first) is int else "default"
        return (
            f"There are {len(source.phases):,} phases, from {first} to {last}. Give them materials, as in: --material "
            f"{example}:k=1, or by --materials-file. If the image is grey, it needs --thresholds: numbers, or otsu."
        )
    shares = ", ".join(
        f"{phase} ({100 * share:.3g} %)" for phase, share in zip(source.phases, source.fractions, strict=True)
    )
    example = shlex.quote(f"{first}:k=1")
    return f"The phases are {shares}. Give each a material, as in: --material {example}"


def _coarsest_grid(source: Microstructure) -> list[int]:
    sides = source.cell_size / source.cell_size.max()
    fewest, most = ((count / sides.prod()) ** (1 / len(sides)) for count in _VOXELS[len(sides)])
    wish = _VOXELS_PER_DIAMETER * source.cell_size.max() / source.length_scale if source.length_scale else math.inf
    return [fast_length(min(max(wish, fewest), most) * side / _REFINEMENTS[-1]) for side in sides]
