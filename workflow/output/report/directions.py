"""Young's modulus or the conductivity by direction."""

import itertools

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..tables import Json, physics_in
from .drawing import SAMPLING, Picture, numbers, picture


def polar_curves(summary: Json, point: Json) -> Picture:
    physics, estimate = physics_in(summary), point["estimate"]
    dimension, angles = physics.dimension, np.linspace(0, 2 * np.pi, 721)
    planes, name = list(itertools.combinations(range(dimension), 2)), physics.directional_name
    directions = [
        np.outer(np.cos(angles), np.eye(dimension)[i]) + np.outer(np.sin(angles), np.eye(dimension)[j])
        for i, j in planes
    ]
    curves = physics.along(numbers(estimate["tensor"]["value"]), np.array(directions))
    figure = Figure((10 if dimension == 3 else 7, 4), layout="constrained")
    figure.set_layout_engine("constrained", wspace=0.1)
    for index, ((i, j), curve) in enumerate(zip(planes, curves, strict=True)):
        axes = figure.add_subplot(1, len(planes), index + 1, projection="polar")
        axes.plot(angles, curve, color=SAMPLING)
        axes.set_xticks(np.arange(4) * np.pi / 2, ["xyz"[i], "xyz"[j], "", ""])
        axes.set_title(f"in the plane {'xyz'[i]}{'xyz'[j]}", pad=22)
        axes.set_ylim(0, 1.05 * curves.max() or 1)
        axes.yaxis.set_major_locator(MaxNLocator(4, prune="lower"))
    return picture(figure, f"{name[0].upper()}{name[1:]} by direction: the distance from the center is its value.")
