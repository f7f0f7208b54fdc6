"""What a store records of a point: its description, and the layout of its arrays."""

import math
from typing import Any

import numpy as np

from ...solver.scheme.auto import guaranteed_bound
from ...solver.scheme.fitness import leanings, resisting_surface
from ...solver.studies.path import Path
from ...solver.tensors.tables import is_zero
from ...storage.store.layout import FrameArray, Layout, OutputArray
from .grids import fineness
from .lengths import pore_space
from .point_spec import PointSpec
from .schema import plain_data


def description_of(spec: PointSpec) -> dict[str, Any]:
    """Return what the store records, with the keys of a campaign file."""
    source, counts = spec.microstructure, list(spec.counts.values())
    cells = [cell.description() for cell in spec.cells]
    return {
        "name": spec.name,
        "seed": spec.seed,
        "realizations": counts if len(set(counts)) > 1 else counts[0],
        "grids": plain_data(spec.grids),
        "microstructure": spelt_out(source.description),
        "materials": spelt_out(spec.material_tables),
        "solver": plain_data(spec.options),
        "output": spec.output.model_dump(),
        "target": spec.target and spec.target.model_dump(),
        "steering": {"limit": spec.limit, "cells": cells} if spec.is_steered else None,
        "controls": spec.controls,
        "control_mean": source.control_mean,
        "text": spec.text,
        "physics": spec.physics.name,
        "geometry": {
            "random": source.is_random,
            "spheres": source.particle_count,
            "diameter": source.length_scale,
            "feature_stretch": plain_data(source.feature_stretch),
            "voxels": plain_data(source.own_grid),
            "box": source.cell_size.tolist(),
            "counted": source.counted,
            "size_key": source.size_key,
            "uniform_axis": source.uniform_axis,
            "has_own_bounds": not source.has_exact_fractions or spec.composition.is_turned,
            "fluid_fraction": source.fluid_fraction,
            "resists": spec.composition.has_resistance,
            "coat": spec.composition.coat and list(spec.composition.coat),
            "resisting_surface": resisting_surface(spec.composition),
        },
        "reading": [*source.notes, *source.warnings],
        "input_warnings": spec.input_warnings,
        "length_unit": spec.length_unit,
        "pore_space": pore_space(source, spec.phases, spec.phase_shapes) if spec.physics.length_power else None,
        "phase_fractions": dict(zip(map(str, source.phases), source.fractions, strict=True)),
        "load": spec.load,
        "contents": _contents(spec) if spec.variant_name and not spec.is_larger_cell else None,
        "pores": _pores(spec),
        "connectivity": spec.phase_shapes and {str(key): plain_data(shape) for key, shape in spec.phase_shapes.items()},
        "scan_errors": spec.scan_errors
        and {
            "relative_error": spec.scan_errors.relative_error,
            "variants": {variant.name: variant.description for variant in spec.variants},
        },
        "datasheet": spec.datasheet,
        "uncertain": list(spec.uncertain),
        "studies": spec.study_facts,
        "automatic": list(spec.automatic),
        "fitness": _fitness(spec),
        "guaranteed_bound": guaranteed_bound(spec.options, spec.composition, spec.mixes),
        **spec.expected,
    }


def _pores(spec: PointSpec) -> dict[str, Any] | None:
    if (pores := spec.composition.pores) is None:
        return None
    conducts = ~is_zero(spec.composition.resolved.idealized(spec.physics.table(spec.phases)))
    shares = np.reshape(spec.microstructure.file_fractions, (-1, len(conducts))) @ conducts
    fraction = float(np.dot(spec.microstructure.fractions, conducts))
    return {"fraction": fraction, "conductivities": list(pores.conductivities), "fractions": shares.tolist()}


def _contents(spec: PointSpec) -> list[float]:
    """Return how much of the stiffer phases each file holds, in standard deviations of that over all voxels."""
    sizes, source = spec.physics.matrices(spec.physics.table(spec.phases))[:, 0, 0], spec.microstructure
    ranks = np.unique(sizes, return_inverse=True)[1]
    ranks = ranks - np.dot(source.fractions, ranks)
    return np.dot(source.file_fractions, ranks / (np.sqrt(np.dot(source.fractions, ranks**2)) or 1)).tolist()


def _fitness(spec: PointSpec) -> dict[str, Any]:
    finest = max(spec.grids, key=fineness)
    fitness = spec.studies.tensor.fitness(
        spec.options, spec.composition, finest, is_automatic="green" in spec.automatic, is_kept=spec.is_kept
    )
    return {
        "choice": fitness.choice,
        "warnings": [*fitness.warnings, *spec.studies.tensor.device_warnings(spec.composition, spec.options, finest)],
        # Around particles that lie apart, any rule converges regularly.
        "is_unfit": bool(fitness.faults and spec.composition.morphology.parts),
        "is_delicate": fitness.is_delicate,
        "leans": list(leanings(spec.composition)),
        "is_idealized": spec.composition.resolved.is_limited,
    }


def layout_of(spec: PointSpec) -> Layout:
    source, outputs = spec.microstructure, spec.studies.outputs.items()
    study = spec.studies.tensor
    frames = len(study.path.frames) * spec.keeps_field(0) if isinstance(study, Path) else None
    own: dict[str, Any] = {"spheres": None, "sphere_phase": ""}
    own |= source.layout_keys(keeps_packings=spec.output.packings)
    return Layout(
        realizations=spec.realizations,
        grids=spec.grids,
        components=spec.physics.components,
        phases=tuple(map(str, source.phases)),
        cell_size=tuple(source.cell_size.tolist()),
        images=spec.output.images,
        fields=spec.output.fields != "none" and study.has_fields,
        own_loads=() if frames is None else tuple(study.loads),
        frames=tuple(FrameArray(name, frames, name == "plastic_strain") for name in spec.output.quantities)
        if frames
        else (),
        all_fields=spec.output.fields == "all",
        quantities=tuple(spec.output.quantities),
        histories=frames is None,
        outputs=tuple(
            OutputArray(name, tuple((axis, tuple(labels)) for axis, labels in axes.items()), last, survives)
            for name, (axes, last, survives) in outputs
        ),
        case_fields=tuple(spec.case_fields),
        controls=spec.controls,
        **own,
    )


def spelt_out(value: Any) -> Any:
    """Return a table with "inf" for infinity, which JSON lacks."""
    if isinstance(value, dict):
        return {key: spelt_out(item) for key, item in value.items()}
    return "inf" if value == math.inf else value
