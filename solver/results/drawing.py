"""A result as a section through its cell."""

from functools import partial
from typing import Any

from numpy.typing import NDArray

from ..arrays import Floats, Region, region_shape
from ..cell.on_grid import GriddedCell
from ..figures import sections
from ..figures.canvas import Sheet
from .fields import Fields


def draw_sections(cell: GriddedCell, fields: Fields | None, load: str, sheet: Sheet) -> str:
    materials, physics = cell.voxel_materials, cell.composition.physics
    section = sections.Section.usual(materials.shape, (materials.voxel_size * materials.shape).tolist())

    def contents(region: Region) -> NDArray[Any]:
        mixture = materials.at_centers(region)
        of_entries = mixture.entry_phases if materials.phases else physics.sizes(mixture.table)
        return (mixture.entries if of_entries is None else of_entries[mixture.entries]).reshape(
            1, *region_shape(region)
        )

    if fields is not None:
        parts = []
        for name in physics.usual_fields:
            kind = physics.fields[name]
            values = section.values(partial(_part, getattr(fields, kind.attribute)), materials.shape)
            parts.append(sections.shown_part(name, kind.components, values, load))
        section.show_fields(dict(parts), sheet)
    elif names := list(map(str, materials.phases)):
        paints = sections.rgb_of(sections.paints_of(names))
        section.show(sheet.panels(1)[0], paints[section.values(contents, materials.shape)[0]])
        sheet.legend(sections.phase_patches(names))
    else:
        title = physics.label(physics.moduli[0])
        section.show_fields({title: section.values(contents, materials.shape)[0] / (1 + (physics.unknowns > 1))}, sheet)
    return section.title


def _part(field: Floats, region: Region) -> Floats:
    return field[:, *region]
