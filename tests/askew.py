"""Periodic media whose features lie askew to the axes, and windows of them, which are not periodic."""

from typing import NamedTuple

import numpy as np
from campaigns import solved_image, tensor_with_interval

MATERIALS = {
    "conduction, voids": ("k=0", "k=1"),
    "conduction, 100": ("k=100", "k=1"),
    "elasticity, voids": ("E=0", "E=1,nu=0.3"),
    "elasticity, 10": ("E=10,nu=0.2", "E=1,nu=0.3"),
    "flow": ("wall", "pore"),
}


def slots(i, j):
    return ((i - 2 * j) % 40 < 9) & ((2 * i + j) % 40 < 32)


def ellipses(i, j):
    along, across = (i + j) % 24 - 11.5, (i - j) % 24 - 11.5
    return (along / 11) ** 2 + (across / 4.5) ** 2 < 1


def _offsets(period, *indices):
    return np.moveaxis(np.mod(indices, period) - (period - 1) / 2, 0, -1)


def rods(*indices):
    offsets = _offsets(10, *indices)
    along = offsets.sum(axis=-1) / 3**0.5
    return (np.abs(along) < 5.5) & ((offsets**2).sum(axis=-1) - along**2 < 2.2**2)


def platelets(*indices):
    offsets = _offsets(10, *indices)
    across = offsets @ [2, 1, 2] / 3
    return (np.abs(across) < 1.3) & ((offsets**2).sum(axis=-1) < 4.6**2)


class Medium(NamedTuple):
    features: object
    period: int
    window: tuple

    def image(self, shape, start=0):
        """The features have the label 0."""
        return 1 - self.features(*np.indices(shape) + np.reshape(start, (-1, *[1] * len(shape)))).astype("u1")


MEDIA = {
    "slots": Medium(slots, 40, (213, 191)),
    "ellipses": Medium(ellipses, 24, (131, 117)),
    "rods": Medium(rods, 10, (47, 44, 42)),
    "platelets": Medium(platelets, 10, (47, 44, 42)),
}


def judged(name, materials):
    """Return A* of the medium, and the window's own answer with its interval."""
    medium, options = MEDIA[name], [f"-m{label}:{text}" for label, text in enumerate(MATERIALS[materials])]
    d = len(medium.window)
    whole = solved_image(medium.image((medium.period,) * d), *options, "--faces=periodic", "--no-bracket")
    window = solved_image(medium.image(medium.window, (7, 3, 5)[:d]), *options)
    assert window["solver"]["faces"] == "scan"
    return tensor_with_interval(whole)[0], *tensor_with_interval(window)
