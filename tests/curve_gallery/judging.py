"""A family's campaigns, and how their bands compare with its far finer solve."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from curve_gallery.families import FAMILIES
from lippmann.workflow import Campaign

TRUTH = json.loads(Path(__file__).with_name("truth.json").read_text())
GRIDS, IMAGES = ([8, 16, 32], [12, 24, 48], [16, 32, 64]), (24, 32, 48)


class Verdict(NamedTuple):
    held: np.ndarray
    """Whether the band holds the truth, at each step and for the modulus and the proof stress."""
    ratio: float
    """Half its largest width over the largest error."""
    error: float
    """That, relative to the peak."""


def summary_of(name, size):
    """`size` is a list of grids for the shapes, or the side of an image of them."""
    family = FAMILIES[name]()
    keys = {"path": family.path, "output": {"fields": "none", "images": False}}
    if isinstance(size, list):
        keys |= {
            "microstructure": family.shapes,
            "materials": family.by_name,
            "grids": [n * family.refinement for n in size],
        }
    else:
        keys |= {
            "microstructure": family.image(size * family.refinement),
            "materials": dict(enumerate(family.materials)),
        }
        keys["solver"] = {"faces": "scan" if family.is_scan else "periodic"}
    return Campaign(**keys).run(progress=False).summary()


def judged(name, summary):
    truth, estimate = TRUTH[name], summary["estimate"]
    kind, component = next(key for key in summary["path"][0] if "_" in key).split("_")
    place, steps = summary["components"].index(component), np.arange(1, len(truth["stress"]))
    is_strain = np.array([f"strain_{component}" in summary["path"][leg - 1] for leg in summary["steps"]["leg"][1:]])
    rows = []
    for kind, own in ("stress", steps[is_strain]), ("strain", steps[~is_strain]):
        numbers = np.array([estimate[kind]["value"], *estimate[kind]["interval"]], float)[:, own, place]
        rows.append(np.r_[[np.array(truth[kind])[own]], numbers] / np.abs(truth[kind]).max())
    true, value, low, high = np.hstack(rows)
    held = [*((low <= true) & (true <= high))]
    for key in ("modulus", "proof_stress"):
        if estimate[key]["interval"] and np.isfinite(truth[key]):
            held.append(estimate[key]["interval"][0] <= truth[key] <= estimate[key]["interval"][1])
    error = np.abs(value - true).max()
    return Verdict(np.array(held), (high - low).max() / 2 / error, error)


def cases(name):
    return [*(() if FAMILIES[name]().is_scan else GRIDS), *IMAGES]
