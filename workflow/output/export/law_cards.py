"""Material cards for plasticity from a tensile curve, and for viscoelasticity from a sweep over the frequency."""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ....solver import InputError
from ....solver.arrays import Complexes, Floats
from ....solver.physics.symmetry import ISOTROPIC
from ....storage.exporters.cards import comment, material_line, option
from ...analysis.notes import percent
from ...analysis.statistics import Json
from ...spec.campaign_spec import parameters_text
from ..details import own_notes

# The curve has begun to flow where its plastic strain is this share of the elastic one. Less is the errors of both.
_FLOWS = 0.01
_FEWEST_FREQUENCIES, _TIMES_PER_DECADE = 3, 4
_FREQUENCY = "solver.frequency"


def plastic_cards(summary: Json) -> str:
    """Return one for each point, which Abaqus and CalculiX read alike."""
    points = summary.get("points", [summary])
    return _text([line for index, point in enumerate(points) for line in _plastic(summary, point, index)])


def _plastic(summary: Json, point: Json, index: int) -> list[str]:
    first, estimate, components = point["path"][0], point["estimate"], summary["components"]
    loads = [key.partition("_")[2] for key in first if key.startswith(("strain_", "stress_"))]
    if len(components) < 6 or len(loads) != 1 or loads[0] not in components[:3] or first["temperature"]:
        raise InputError(
            "A card for plasticity needs a 3-D cell, and a path whose first leg pulls or presses along one axis alone."
        )
    axis, in_leg = components.index(loads[0]), np.array(point["steps"]["leg"]) <= 1
    if estimate["proof_stress"]["value"] is None:
        raise InputError("A card for plasticity needs a first leg that goes beyond the proof stress.")
    strain, stress = (np.abs(np.array(estimate[kind]["value"], float)[in_leg, axis]) for kind in ("strain", "stress"))
    young, lateral = estimate["modulus"]["value"], np.array(estimate["elastic"]["value"][0][:3])
    plastic = strain - stress / young
    if not len(flowing := np.flatnonzero(plastic > _FLOWS * stress / young)) or flowing[0] < 2:
        raise InputError(
            "A card for plasticity needs a step before the curve begins to flow. Name more steps, or none."
        )
    rows = np.c_[np.maximum.accumulate(stress), plastic][np.r_[flowing[0] - 1, flowing]]
    rows[0, 1] = 0
    rows = rows[np.r_[True, rows[1:, 1] > np.maximum.accumulate(rows[:-1, 1])]]
    remarks = [
        f"The curve of {_subject(summary, point)} along {loads[0][0]}, from Lippmann, as an isotropic solid that "
        "follows von Mises. Under other loads the microstructure may differ, most of all with pores or fibres.",
        *["The curve depends on the rate, and this is that of its first leg."] * bool(first["time"]),
        *_errors(estimate["proof_stress"], "the proof stress"),
        *own_notes(point),
    ]
    lines = [
        *(line for remark in remarks for line in comment(remark)),
        material_line(summary["name"], _suffix(point, index)),
    ]
    lines += option("*ELASTIC", [young, (1 - lateral.sum() / lateral[axis]) / 2])
    return [*lines, "*PLASTIC", *(option("", row.tolist())[1] for row in rows)]


def viscoelastic_cards(summary: Json) -> str:
    """Return one for each combination of the other parameters, for Abaqus. CalculiX has no such material."""
    groups = defaultdict(list)
    for point in summary.get("points", [summary]):
        others = {key: value for key, value in point.get("parameters", {}).items() if key != _FREQUENCY}
        groups[parameters_text(others)].append(point | {"parameters": others})
    return _text([line for index, own in enumerate(groups.values()) for line in _viscoelastic(summary, own, index)])


def _viscoelastic(summary: Json, points: Sequence[Json], index: int) -> list[str]:
    frequencies, names = np.array([point["frequency"] for point in points]), ("shear_modulus", "bulk_modulus")
    parts = [
        [[own["estimate"][f"{part}_{name}"]["value"] for own in points] for name in names]
        for part in ("storage", "loss")
    ]
    storage, loss = np.array(parts, float)
    if len(summary["components"]) < 6 or (frequencies > 0).sum() < _FEWEST_FREQUENCIES or np.isnan(storage).any():
        raise InputError(
            f"A card for viscoelasticity needs all loads of a 3-D cell at {_FEWEST_FREQUENCIES} frequencies or more."
        )
    times, terms, misfit = prony_fit(frequencies, storage + 1j * loss)
    (shear, bulk), symmetry = terms.sum(axis=1), points[0]["symmetry"]
    remarks = [
        f"For Abaqus. A Prony series of {_subject(summary, points[0])}, from Lippmann. It lies within "
        f"{percent(misfit)} of the complex moduli at frequencies from {frequencies.min():g} to {frequencies.max():g}, "
        "and says nothing beyond those.",
        *["The material is not isotropic, and this is only its isotropic part."] * (symmetry["name"] != ISOTROPIC),
        *_errors(points[-1]["estimate"]["storage_shear_modulus"], "the storage modulus in shear"),
    ]
    lines = [
        *(line for remark in remarks for line in comment(remark)),
        material_line(summary["name"], _suffix(points[0], index)),
    ]
    constants = [9 * bulk * shear / (3 * bulk + shear), (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)]
    rows = np.c_[terms[0, 1:] / shear, terms[1, 1:] / bulk, times]
    rows = [option("", row.tolist())[1] for row in rows if row[:2].any()]
    return [
        *lines,
        *option("*ELASTIC, MODULI=INSTANTANEOUS", constants),
        *["*VISCOELASTIC, TIME=PRONY"] * bool(rows),
        *rows,
    ]


def prony_fit(frequencies: Floats, moduli: Complexes) -> tuple[Floats, Floats, float]:
    """Return the times, the terms [modulus, relaxed or time] of which none is negative, and the largest misfit."""
    from scipy.optimize import nnls

    ends = -np.log10(2 * math.pi * np.array([frequencies.max(), frequencies[frequencies > 0].min()])) + [-0.5, 0.5]
    times = np.logspace(ends[0], ends[1], 1 + math.ceil(_TIMES_PER_DECADE * (ends[1] - ends[0])))
    turns = 2j * math.pi * np.outer(frequencies, times)
    basis, terms = np.c_[np.ones(len(frequencies)), turns / (1 + turns)], []
    for own in moduli:
        rows, wanted = basis * np.abs(own).max() / np.abs(own)[:, None], own / np.abs(own)
        terms.append(np.abs(own).max() * nnls(np.r_[rows.real, rows.imag], np.r_[wanted.real, wanted.imag])[0])
    return times, np.array(terms), float(np.abs(np.array(terms) @ basis.T / moduli - 1).max())


def _subject(summary: Json, point: Json) -> str:
    return " at ".join(filter(None, [summary["name"], parameters_text(point.get("parameters", {}))]))


def _suffix(point: Json, index: int) -> str:
    return f"_{index}" if point.get("parameters") else ""


def _errors(entry: Json, name: str) -> list[str]:
    ends = entry["interval"]
    return [
        f"The interval of {name} is {f'{ends[0]:.5g} to {ends[1]:.5g}' if ends and None not in ends else 'unknown'}."
    ]


def _text(lines: Sequence[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
