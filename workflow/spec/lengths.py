"""The unit of a cell's lengths, and the surface of its pores: what goes with an A* that is an area."""

import math
from collections.abc import Sequence
from typing import Any

from ...solver import InputError
from ...solver.geometry.connectivity.survey import PhaseShape
from ...solver.materials import Material
from ...storage.key_names import key_name
from ...storage.readers.images.spacing import metres_in
from .microstructures import Microstructure


def length_unit(given: str | None, source: Microstructure) -> str:
    if given is None:
        return source.length_unit
    if metres_in(given) is None:
        raise InputError(
            f"{key_name('length_unit')} is {given!r}; it must be a unit of length, such as m, mm, um or nm."
        )
    if source.length_unit == "voxels":
        raise InputError(f"{key_name('length_unit')} needs a {key_name('voxel_size')}, since the file states none.")
    if metres_in(source.length_unit) not in (None, metres_in(given)):
        raise InputError(
            f"{key_name('length_unit')} is {given!r}, but the file states its voxel size in {source.length_unit}. "
            f"Leave it out, or give {key_name('voxel_size')} too."
        )
    return given


def pore_space(
    source: Microstructure, phases: Sequence[Material], shapes: dict[Any, PhaseShape] | None
) -> dict[str, float | None]:
    """The walls' surface is known if one phase is all the pores or all the walls."""
    pores, walls = (
        [name for name, own in zip(source.phases, phases, strict=True) if own.is_void == is_wall]
        for is_wall in (False, True)
    )
    porosity = math.fsum(share for name, share in zip(source.phases, source.fractions, strict=True) if name in pores)
    alone = [side[0] for side in (pores, walls) if len(side) == 1]
    surface = shapes[alone[0]].specific_surface if shapes and alone else None
    if source.phases[0] in alone and source.matrix_surface is not None:
        surface = source.matrix_surface
    return {"porosity": porosity, "specific_surface": surface}
