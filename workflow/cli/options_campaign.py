"""The campaign that the options of `lippmann solve` describe."""

import shlex
from pathlib import Path

from ...solver import InputError
from ...solver.backend.machine import machine_bytes
from ...solver.physics import PHYSICS, Physics
from ...solver.physics.conduction import Conduction
from ...storage.store.locking import refuse_other_content
from ...storage.store.reader import holds_store
from ..output.ticker import showing_activity
from ..spec.campaign_spec import CampaignSpec, make_campaign_spec
from ..spec.grids import refined
from ..spec.materials import with_file
from ..spec.microstructures import Microstructure, open_microstructure
from ..spec.schema import CampaignTable, read_table
from .common import say
from .file_options import CampaignKeys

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
    grids = {"grids": refined(source.own_grid)} if refine and source.own_grid else {}
    kept = {} if "path" in keys else {"quantities": _physics_of(keys).usual_fields}
    output: CampaignKeys = kept if keeps_fields else {"packings": False, "images": False, "fields": "none"}
    name = "".join(filter(str.isprintable, Path(keys["microstructure"]["file"][0]).absolute().name)).strip()
    return {"name": name or "solve", **grids, **keys, "output": output}


def _given_constants(keys: CampaignKeys) -> set[str]:
    tables = with_file(read_table(CampaignTable, keys), Path())[0].materials.values()
    return {key for table in tables for key, value in table.items() if value or key != "interface_resistance"} - {
        "density"
    }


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
