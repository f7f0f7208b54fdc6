"""What can be refused from the headers of a campaign's images, before their voxels are read."""

from ...solver import InputError
from ...solver.arrays import shape_text
from ...solver.backend.machine import size_text
from ...solver.paths.legs import LoadPath
from ...solver.physics import physics_of
from ...solver.scheme.solve_memory import least_bytes
from ...solver.studies import tensor_study
from ...storage.key_names import key_name, keys_are_options
from .grids import fineness, read_grids
from .materials import materials_by_key, read_material
from .microstructures import Microstructure
from .schema import CampaignTable, OutputTable, TargetTable, inside, read_table
from .solver_keys import solver_keys

OPTIONS_FOR_MEMORY = "Use a coarser --grid, --coarsen, --crop or a larger machine."


def check_before_reading(table: CampaignTable, source: Microstructure, room: int | None) -> None:
    """`room` is the most memory that a solve could get, if that is known. `make_point_spec` checks all the rest."""
    if source.own_grid is None:
        return
    read_table(OutputTable, table.output, "output")
    if table.target is not None:
        read_table(TargetTable, table.target, "target")
    keys = solver_keys(table)
    if (reference := keys.choices.pop("reference")) != "auto":
        read_material(reference, "solver.reference")
    for key in table.materials:
        source.check_key(key)
    finest = max(read_grids(table, source, None), key=fineness)
    if not table.materials:
        return
    physics = physics_of(materials_by_key(table.materials), len(finest))
    choices = keys.choices_for(physics)
    if choices["tolerance"] == "auto":
        del choices["tolerance"]
    if table.path is not None:
        LoadPath.of(table.path, physics)
    with inside("solver"):
        physics.in_plane(keys.conditions.plane)
        tensor_study(physics, facts=keys.lead).check(**choices)
    if room is not None and (needed := least_bytes(physics, finest, choices["precision"])) > room:
        cure = f"Use a coarser grid or a larger machine, or set {key_name('crop')}."
        raise InputError(
            f"a solve on the {shape_text(finest)} grid needs at least {size_text(needed)} of memory, "
            f"and there is {size_text(room)}. {OPTIONS_FOR_MEMORY if keys_are_options() else cure}"
        )
