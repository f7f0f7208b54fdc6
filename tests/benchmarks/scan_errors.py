"""How often the errors of one scan cover A* of its material: scan_errors.py [TRIALS PER MEDIUM [flow]]

Each trial is `lippmann solve --scan-errors` on another window of a periodic medium of 125 windows. The truth is that
medium's own solve, times what finer and finer samplings change in a smaller cell of it. None of these media was used
to choose the constants of the estimate.
"""

import itertools
import json
import logging
import sys
from functools import partial

import numpy as np
from benchmarks.running import scratch_folder
from campaigns import lippmann_here
from media import capsules, gaussian_field

from lippmann.solver import homogenize
from lippmann.solver.physics import material_of
from lippmann.workflow.cli import values

WINDOWS_PER_AXIS = 5
# How to make it, a window's side, and the materials of the labels.
MEDIA = {
    "Gaussian field": (partial(gaussian_field, length=1.7, share=0.5), 56, ("k=0", "k=1")),
    "overlapping spheres": (partial(capsules, radius=4.5, share=0.45), 48, ("k=1", "k=0")),
    "fibres": (partial(capsules, radius=3, length=36, share=0.2), 48, ("k=1", "k=20")),
}
FLOW = {"flow": (partial(gaussian_field, length=2, share=0.6), 48, ("wall", "pore"))}


def truth(medium, make, side, texts):
    materials = {label: material_of(table) for label, table in enumerate(values.materials(options_of(texts)).values())}
    whole = homogenize(medium, materials, loads=["x"], tolerance=1e-3, precision="single")
    scheme = {key: getattr(whole.options, key) for key in ("green", "hourglass", "contacts", "tolerance", "precision")}
    own, finer, finest = (
        homogenize(make(side, 8, split), materials, voxel_size=1 / split, **scheme).permeability for split in (1, 2, 4)
    )
    return whole.tensor[0, 0] * (2 * finest - finer) / own


def options_of(texts):
    return [f"{label}:{text}" for label, text in enumerate(texts)]


def trial(window, texts):
    materials = [word for text in options_of(texts) for word in ("-m", text)]
    with scratch_folder() as folder:
        np.save(folder / "scan.npy", window)
        options = "--scan-errors", "--no-bracket", "--loads", "x", "--json"
        found = json.loads(lippmann_here("solve", folder / "scan.npy", *materials, *options).stdout)["scan_errors"]
    return found["quantities"]["xx"]["value"], found["quantities"]["xx"]["error"], bool(found["gradients"])


def show(name, rows):
    misses, errors, alarms = np.transpose(rows)
    print(
        f"{name:20}: {np.sum(misses <= errors)} of {len(rows)} are covered. The median half-width is "
        f"{np.median(errors):.1%}, or {np.median(errors) / np.median(misses):.1f} times the median true error. "
        f"{alarms.sum():.0f} are said to have a gradient.",
        flush=True,
    )


def main(trials=25, kind="conduction"):
    logging.disable()
    everything = []
    for name, (make, side, texts) in (FLOW if kind == "flow" else MEDIA).items():
        medium, rows = make(WINDOWS_PER_AXIS * side, 7), []
        exact = truth(medium, make, side, texts)
        for corner in itertools.islice(itertools.product(range(0, len(medium), side), repeat=3), int(trials)):
            value, error, alarm = trial(medium[tuple(slice(at, at + side) for at in corner)], texts)
            rows.append((abs(value / exact - 1), error / exact, alarm))
        show(name, rows)
        everything += rows
    show("all", everything)


if __name__ == "__main__":
    main(*sys.argv[1:])
