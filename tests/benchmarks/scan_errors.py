"""How often the errors of one scan cover A* of its material: scan_errors.py [TRIALS PER MEDIUM]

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

from lippmann.solver import Conductor, homogenize

WINDOWS_PER_AXIS = 5
# How to make it, a window's side, and the conductivities of the labels.
MEDIA = {
    "Gaussian field": (partial(gaussian_field, length=1.7, share=0.5), 56, (0, 1)),
    "overlapping spheres": (partial(capsules, radius=4.5, share=0.45), 48, (1, 0)),
    "fibres": (partial(capsules, radius=3, length=36, share=0.2), 48, (1, 20)),
}


def truth(medium, make, side, conductivities):
    materials = {label: Conductor(conductivity=value) for label, value in enumerate(conductivities)}
    whole = homogenize(medium, materials, loads=["x"], tolerance=1e-3, precision="single")
    scheme = {key: getattr(whole.options, key) for key in ("green", "hourglass", "contacts", "tolerance", "precision")}
    own, finer, finest = (homogenize(make(side, 8, split), materials, **scheme).conductivity for split in (1, 2, 4))
    return whole.tensor[0, 0] * (2 * finest - finer) / own


def trial(window, conductivities):
    materials = [word for label, value in enumerate(conductivities) for word in ("-m", f"{label}:k={value}")]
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


def main(trials=67):
    logging.disable()
    everything = []
    for name, (make, side, conductivities) in MEDIA.items():
        medium, rows = make(WINDOWS_PER_AXIS * side, 7), []
        exact = truth(medium, make, side, conductivities)
        for corner in itertools.islice(itertools.product(range(0, len(medium), side), repeat=3), trials):
            value, error, alarm = trial(medium[tuple(slice(at, at + side) for at in corner)], conductivities)
            rows.append((abs(value / exact - 1), error / exact, alarm))
        show(name, rows)
        everything += rows
    show("all", everything)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
