"""Charts of the constants that matter, of the stresses in each phase, of first failure, and of wave speeds."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ....solver.figures.canvas import GRID, SAMPLING, Chart, Sheet, colour, plain
from ....solver.local.stresses import scaled_and_fixed
from ....solver.physics.symmetry import ISOTROPIC
from ....solver.studies.datasheet import wave_moduli
from ....solver.studies.statistics import load_text
from ...analysis.statistics import Json
from ..local_tables import by_influence
from ..shown import View

_MOST_PHASES = 6


def influences(view: View) -> Iterator[Chart]:
    if view.point["sensitivities"]:
        yield partial(_influences, view)


def stresses(view: View) -> Iterator[Chart]:
    if statistics := view.point["statistics"]:
        yield partial(_histograms, view, statistics)


def envelope(view: View) -> Iterator[Chart]:
    if (own := (view.point.get("statistics") or {}).get("envelope")) and own["factors"]["value"]:
        yield partial(_envelope, own)


def speeds(view: View) -> Iterator[Chart]:
    if "wave_speeds" in view.point["estimate"] and view.symmetry.name != ISOTROPIC and not view.point["not_measured"]:
        yield partial(_speeds, view)


def _influences(view: View, sheet: Sheet) -> str:
    ranked = by_influence(view)
    for place, axes in enumerate(sheet.panels(len(view.moduli), 1.0 + 0.24 * len(ranked))):
        errors = [own.errors[place] or 0 for own in ranked]
        axes.barh(range(len(ranked)), [own.influences[place] for own in ranked], 0.6, xerr=errors, color=SAMPLING)
        axes.set_yticks(range(len(ranked)), [plain(own.constant) for own in ranked])
        axes.axvline(0, color="black", linewidth=0.6)
        axes.set(title=view.moduli[place].label, xlabel="% per %")
        axes.invert_yaxis()
    return "How much each modulus changes if one constant grows by 1 %, with the most influential first."


def _histograms(view: View, statistics: Json, sheet: Sheet) -> str:
    measure, words = ("von_mises", "von Mises stress") if view.physics.unknowns > 1 else ("magnitude", "flux")
    shares, marked = np.diff(statistics["percents"]) / 100, statistics["percents"].index(99)
    for case, axes in zip(statistics["cases"], sheet.panels(len(statistics["cases"]), 2.6), strict=True):
        for place, (phase, measures) in enumerate(list(case["phases"].items())[:_MOST_PHASES]):
            edges = np.sort(np.array(measures[measure]["percentiles"]["value"] or [None], dtype=float))
            if np.isfinite(edges).all():
                heights = shares / np.diff(edges).clip(1e-3 * edges[-1] or 1)
                axes.stairs(
                    heights / heights.max(), edges, fill=True, alpha=0.45, color=colour(place), label=plain(phase)
                )
                axes.axvline(edges[marked], color=colour(place), linestyle="--", linewidth=1)
        axes.set(title=load_text(case["load"]), xlabel=words, ylabel="how often", yticks=[], xlim=(0, None))
    sheet.legend()
    return f"How the {words} is spread over each phase, from 0.1 to 99.9 % of it. A dashed line has 99 % below it."


def _envelope(own: Json, sheet: Sheet) -> str:
    (axes,), factors = sheet.panels(1, 3.7), own["factors"]
    values = np.array(factors["value"], dtype=float)
    closed: Any = [*range(len(values)), 0]
    if factors["interval"]:
        errors = np.array(factors["interval"][1], dtype=float) - values
        for sign, label in (-1, "interval"), (1, ""):
            ends = np.sign(values) * (np.abs(values) + sign * errors).clip(0)
            axes.plot(*ends[closed].T, ":", color=GRID, linewidth=1, label=label)
    axes.plot(*values[closed].T, "o-", color=SAMPLING, markersize=3, label="first failure")
    axes.axhline(0, color="black", linewidth=0.6)
    axes.axvline(0, color="black", linewidth=0.6)
    first, second = (load_text(scaled_and_fixed(load)[0]) for load in own["loads"])
    axes.set(xlabel=first.removesuffix(" = 1"), ylabel=second.removesuffix(" = 1"))
    sheet.legend()
    return "The combinations of two loads at which the first phase fails."


def _speeds(view: View, sheet: Sheet) -> str:
    physics, estimate, angles = view.physics, view.point["estimate"], np.linspace(0, 2 * np.pi, 181)
    planes = ["xy", "xz", "yz"][: 1 if physics.dimension == 2 else 3]
    states = [("", "tensor", "density", "-"), ("wet ", "undrained_tensor", "wet_density", "--")]
    for plane, axes in zip(planes, sheet.panels(len(planes), 3.4, projection="polar"), strict=True):
        directions = (
            np.column_stack([np.cos(angles), np.sin(angles)]) @ np.eye(physics.dimension)[[*map("xyz".index, plane)]]
        )
        for state, tensor, density, dashes in (own for own in states if own[2] in estimate):
            nearest = view.symmetry.nearest(physics, np.array(estimate[tensor]["value"], dtype=float))
            for wave, own in enumerate(
                np.sqrt(wave_moduli(physics, nearest, directions) / estimate[density]["value"]).T
            ):
                axes.plot(angles, own, dashes, color=colour(min(wave, 1)), linewidth=1.2, label=f"{state}{'PSS'[wave]}")
        axes.set_xticks([0, np.pi / 2], list(plane))
        axes.set_yticks(axes.get_yticks()[1::2])
    sheet.legend()
    return "The wave speeds by direction."
