"""Windows of askew media against the media's own tensors, and how often `faces = "auto"` tells a scan."""

import itertools
import logging

import numpy as np
from askew import MATERIALS, MEDIA, judged
from cases import porous
from scipy.ndimage import gaussian_filter

from lippmann.solver import homogenize

TRIALS = 100


def tensors():
    print("| medium | materials | off | largest coupling | half-width | holds |, in % of the largest entry")
    for name, materials in itertools.product(MEDIA, MATERIALS):
        truth, value, low, high = judged(name, materials)
        is_coupling = ~np.eye(len(truth), dtype=bool)
        if "elasticity" in materials:
            is_coupling[: len(MEDIA[name].window), : len(MEDIA[name].window)] = False
        shares = (
            100 * np.abs(own).max() / truth.max() for own in (value - truth, truth[is_coupling], (high - low) / 2)
        )
        holds = ((low <= truth) & (truth <= high)).all()
        print("|", " | ".join([name, materials, *(f"{share:.1f}" for share in shares), str(holds)]), "|", flush=True)


def detection():
    """A window is the corner of a periodic image of twice its side."""
    for shape, length in ((64, 64), 2), ((64, 64), 6), ((24, 24, 24), 1.5), ((24, 24, 24), 3):
        alarms, losses = 0, []
        for seed in range(TRIALS):
            random = np.random.default_rng(seed)
            own, large = (
                gaussian_filter(random.normal(size=np.multiply(shape, k)), length, mode="wrap") for k in (1, 2)
            )
            window, materials = large[tuple(map(slice, shape))] < 0, porous("conduction", 0.1)
            alarms += homogenize(own < 0, materials, tolerance=1e-2).options.faces == "scan"
            if (result := homogenize(window, materials)).options.faces != "scan":
                losses.append(result.conductivity / homogenize(window, materials, faces="scan").conductivity - 1)
        worst = 100 * np.abs(losses).max(initial=0)
        print(
            f"{shape}, {length}: {alarms} periodic images as scans; {len(losses)} windows missed, off by {worst:.1f} %"
        )


if __name__ == "__main__":
    logging.disable()
    tensors()
    detection()
