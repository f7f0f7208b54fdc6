"""The symmetry whose constants are the answer: as the microstructure declares it, or else as its solves show it."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ....solver.arrays import Floats
from ....solver.physics import Physics
from ....solver.physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry, found_symmetry, symmetry_of
from .ensemble import Ensemble

_RANDOM_SPHERES = ("hard-spheres", "overlapping-spheres")
# Student's factor would let two or three samples pass for isotropic, however they lean.
_STANDARD_ERRORS = 2
_NOTABLE_DEPARTURE = 0.005


def declared_symmetry(campaign: dict[str, Any], physics: Physics) -> Symmetry | None:
    """Random spheres have that of their phases, which the bounds of Reuss and Voigt share."""
    if campaign["symmetry"]:
        return Symmetry(**campaign["symmetry"])
    if campaign["microstructure"]["kind"] not in _RANDOM_SPHERES:
        return None
    weights, bounds = np.outer(physics.mandel_weights, physics.mandel_weights), campaign["bounds"] or {}
    means = [np.array(bounds[name]["tensor"]) * weights for name in ("reuss", "voigt") if bounds.get(name)]
    return symmetry_of(physics, np.eye(physics.dimension), np.array(means))


def shown_symmetry(ensemble: Ensemble, sub_volumes: Sequence[Ensemble]) -> Symmetry | None:
    """Return that of the finest grid's mean tensor, to within its sampling error. It takes all loads.

    The scatter of one scan is told by the largest of its `sub_volumes`.
    """
    if not (ensemble.has_moduli and ensemble.usable.any()):
        return None
    samples = parts = ensemble.finest_tensors
    share, doubts = 1 / len(samples), list[Floats]()
    if solved := [each for each in sub_volumes if each.usable.any()]:
        largest = max(solved, key=lambda each: math.prod(each.grids[0]))
        parts, share = largest.finest_tensors, math.prod(largest.grids[0]) / math.prod(ensemble.geometry.voxels or ())
    if len(parts) > 1:
        doubts += list((parts - parts.mean(axis=0)) * _STANDARD_ERRORS * math.sqrt(share / (len(parts) - 1)))
    return found_symmetry(ensemble.physics, samples.mean(axis=0), doubts, has_couplings=not ensemble.has_plates)


def symmetry_notes(ensemble: Ensemble) -> Iterator[str]:
    if (symmetry := ensemble.symmetry) is None or not (ensemble.has_moduli and ensemble.usable.any()):
        return
    departure = symmetry.departure(ensemble.physics, ensemble.finest_tensors.mean(axis=0))
    if symmetry.name == ANISOTROPIC:
        yield "The material has no mirror planes across the axes, so its constants along those are not all of A*."
    elif not ensemble.declares_symmetry and departure > _NOTABLE_DEPARTURE:
        yield (
            f"The material is taken for {symmetry.words}. The constants are those of the nearest such tensor, from "
            f"which A* departs by up to {100 * departure:.1f} % under any load."
        )
    elif symmetry.name != ISOTROPIC:
        measured = ", as far as plates measure it" if ensemble.has_plates else ""
        yield f"The material is {symmetry.words}{measured}, and the moduli are those of the nearest such tensor."
