"""What users of scans ask of each phase besides A*: how it hangs together, and how much surface it has."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

from ...arrays import Floats, Integers
from .clusters import reach_of
from .slabs import Slabs

_DIRECTIONS_SAMPLED = 4096


@dataclass(frozen=True)
class PhaseShape:
    """How one phase of an image hangs together. Voxels are joined through faces, and the sample ends at its faces.

    Attributes
    ----------
    spanning : tuple of float
        Along each axis, the share of the phase that is joined to both faces across it.
    closed : float
        The share that is joined to no face.
    specific_surface : float
        The area of its smooth surface over the sample's volume, in 1 / the unit of `voxel_size`.
    """

    spanning: tuple[float, ...]
    closed: float
    specific_surface: float


def survey(image: Slabs, labels: Sequence[int], voxel_size: Floats) -> dict[int, PhaseShape]:
    shapes = {}
    for label in labels:
        masks = image.bounded().mapped(partial(np.equal, label))
        reach = reach_of(masks)
        shapes[label] = PhaseShape(reach.spanning, reach.closed, _specific_surface(masks, voxel_size[list(image.axes)]))
    return shapes


def _specific_surface(masks: Slabs, voxel_size: Floats) -> float:
    """Crofton's formula: from how often lines to the nearest voxels cross the surface."""
    dimension = len(voxel_size)
    steps = np.array([step for step in product((-1, 0, 1), repeat=dimension) if step > (0,) * dimension])
    crossings, pairs = np.zeros((2, len(steps)))
    for start, mask in masks.read():
        inside = mask[:-1] if start + len(mask) > masks.period else mask
        for index, step in enumerate(steps.tolist()):
            own = inside if step[0] else mask[:-1]
            first, second = (
                own[tuple(slice(max(0, k), n + min(0, k)) for k, n in zip(way, own.shape, strict=True))]
                for way in (step, np.negative(step))
            )
            crossings[index] += np.count_nonzero(first != second)
            pairs[index] += first.size
    if not pairs.any():
        return 0.0
    steps, rates = steps[pairs > 0] * voxel_size, crossings[pairs > 0] / pairs[pairs > 0]
    per_length = _shares_of_directions(steps) @ (rates / np.linalg.norm(steps, axis=1))
    return float(per_length * (2 if dimension == 3 else math.pi / 2))


def _shares_of_directions(steps: Floats) -> Floats:
    """Return the share of all directions that is nearest to each line."""
    even = (np.arange(_DIRECTIONS_SAMPLED) + 0.5) / _DIRECTIONS_SAMPLED
    if steps.shape[1] == 2:
        directions = np.array([np.cos(np.pi * even), np.sin(np.pi * even)])
    else:
        angles, radii = np.pi * (1 + 5**0.5) * np.arange(len(even)), np.sqrt(1 - even**2)
        directions = np.array([radii * np.cos(angles), radii * np.sin(angles), even])
    nearest: Integers = np.abs(steps / np.linalg.norm(steps, axis=1, keepdims=True) @ directions).argmax(axis=0)
    return np.bincount(nearest, minlength=len(steps)) / len(even)
