"""Young's modulus or the conductivity by direction."""

import itertools

import numpy as np
from matplotlib.ticker import MaxNLocator

from ..arrays import Floats
from ..physics import Physics
from .canvas import SAMPLING, Sheet


def polar_curves(physics: Physics, tensor: Floats, sheet: Sheet) -> str:
    angles, units = np.linspace(0, 2 * np.pi, 721), np.eye(physics.dimension)
    planes, name = list(itertools.combinations(range(physics.dimension), 2)), physics.directional_name
    directions = [np.outer(np.cos(angles), units[i]) + np.outer(np.sin(angles), units[j]) for i, j in planes]
    curves = physics.along(tensor, np.array(directions))
    for (i, j), curve, axes in zip(planes, curves, sheet.panels(len(planes), projection="polar"), strict=True):
        axes.plot(angles, curve, color=SAMPLING)
        axes.set_xticks(np.arange(4) * np.pi / 2, ["xyz"[i], "xyz"[j], "", ""])
        axes.set_title(f"{name} in the plane {'xyz'[i]}{'xyz'[j]}", pad=22)
        axes.set_ylim(0, 1.05 * curves.max() or 1)
        axes.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    return f"{name[0].upper()}{name[1:]} by direction: the distance from the center is its value."
