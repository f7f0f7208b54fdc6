"""From the tables of a campaign file in which nothing is swept to a `PointSpec`."""

from typing import Any

from ...solver import InputError
from ...solver.checks import whole_number
from ...solver.materials.inelastic import linear_load_warnings
from ...solver.paths.choices import PATH
from ...solver.paths.frame import FIELDS
from ...solver.paths.legs import LoadPath
from ...solver.physics import Physics
from ...solver.scheme.constituents import Constituents
from ...solver.scheme.options import fine_grid
from ...solver.studies import HARMONIC, study_facts, tensor_study
from ...solver.studies.datasheet import Datasheet, Fluid, with_fluid
from ...storage.key_names import key_name
from .expectations import expectations
from .further_studies import further_facts, needed_loads
from .grids import read_grids
from .lengths import length_unit
from .materials import phase_materials, read_material
from .microstructures import Microstructure
from .point_spec import MOST_SOLVES, PointSpec
from .schema import CampaignTable, OutputTable, inside, read_table
from .solver_keys import scan_errors, solver_keys
from .target_keys import control_count, read_target, require_tolerance
from .tolerance import automatic_tolerance, path_tolerance
from .uncertain import doubts_of, refuse_uncertain


def make_point_spec(table: CampaignTable, source: Microstructure) -> PointSpec:
    whole_number("seed", table.seed, 0, 2**64)
    output = read_table(OutputTable, table.output, "output")
    keys, scan_table = solver_keys(table), scan_errors(table)
    with inside("solver"):
        reference_grid = fine_grid(keys.choices["reference_grid"])
    if reference_grid is not None:
        source.check_reference_grid(reference_grid)

    tables, phases, composition, warnings, groups = phase_materials(
        table.materials, source, keys.conditions, keys.frequency
    )
    physics = composition.physics
    physics.require_lengths(source.cell_size)
    constituents = Constituents(physics, phases, source.fractions, source.facts)
    with inside("solver"):
        fluid = None if keys.asked["pore_fluid"] is None else Fluid.of(keys.asked["pore_fluid"])
        datasheet = Datasheet() if keys.lead else Datasheet.of(constituents, fluid)
    composition = with_fluid(composition, fluid)
    choices = keys.choices_for(physics, composition.causes)
    facts = dict[str, Any](keys.lead or study_facts(composition, phases))
    facts |= {} if keys.lead else further_facts(keys, composition, groups)
    if choices["loads"] is not None:
        choices["loads"] = [*choices["loads"], *needed_loads(facts, composition)]
    if keys.lead:
        refuse_uncertain(table.materials, "a path" if PATH in facts else "a frequency")
    if PATH in facts:
        facts = {PATH: {**facts[PATH], "legs": LoadPath.given(table.path, composition).keys()}}
    study = tensor_study(physics, composition.conditions, facts)
    kept = (
        {"fields": "none"} if HARMONIC in facts else {"quantities": _quantities(output, physics, is_path=PATH in facts)}
    )
    output = output.model_copy(update={"images": output.images and source.has_shapes, **kept})

    automatic = tuple(key for key, value in choices.items() if value == "auto" and key != "fft")
    automatic += ("faces",) if table.solver.get("faces", "auto") == "auto" else ()
    if "reference" not in automatic:
        choices["reference"] = read_material(choices["reference"], "solver.reference")
    counts = read_grids(table, source, reference_grid)
    target = None if table.target is None else read_target(table.target, source, composition.conditions, keys.lead)
    if "tolerance" in automatic:
        choices["tolerance"] = (
            path_tolerance(composition, target)
            if PATH in facts
            else automatic_tolerance(source, composition, counts, target, choices)
        )
    with inside("solver"):
        options = study.options(composition, tuple(counts), **choices)
    if target is not None:
        require_tolerance(target, options)

    if max(counts.values()) * len(counts) * len(study.loads) > MOST_SOLVES:
        raise InputError(f"realizations is {table.realizations}, which makes over {MOST_SOLVES:,} solves, the limit.")
    variants = () if scan_table is None else tuple(source.variants(scan_table))
    if variants and source.own_grid not in counts:
        raise InputError(f"{key_name('scan_errors')} needs a solve on the image's own grid, which this leaves out.")
    has_all_loads = options.loads == physics.components
    doubts = doubts_of(source, composition, groups, fluid, facts, list(counts), has_all_loads=has_all_loads)
    return PointSpec(
        name=table.name,
        seed=table.seed,
        counts=counts,
        microstructure=source,
        material_tables=tables,
        phases=phases,
        composition=composition,
        options=options,
        automatic=automatic,
        output=output,
        study_facts=facts | doubts.facts,
        datasheet=vars(datasheet),
        uncertain=doubts.records,
        varied=doubts.varied,
        names_statistics=bool(keys.asked["statistics"] or keys.asked["envelope"]),
        target=target,
        controls=control_count(table, source, max(counts.values()), MOST_SOLVES),
        choices=choices,
        names_controls=table.controls is not None,
        is_steered=table.target is not None,
        material_warnings=(
            *warnings,
            *constituents.warnings(source.phases),
            *linear_load_warnings(phases if keys.load else ()),
        ),
        length_unit=length_unit(table.length_unit, source),
        load=keys.load,
        phase_shapes=source.phase_shapes(composition.conditions),
        scan_errors=scan_table,
        variants=variants,
        expected=expectations(constituents, composition),
    )


def _quantities(output: OutputTable, physics: Physics, *, is_path: bool) -> list[str]:
    known = list(FIELDS if is_path else physics.fields)
    if "quantities" not in output.model_fields_set:
        return list(FIELDS[1:] if is_path else physics.default_fields)
    if not output.quantities or not set(output.quantities) <= set(known):
        raise InputError(f"output.quantities is {output.quantities}; it must name one or more of {', '.join(known)}.")
    return [name for name in known if name in output.quantities]
