"""Weighted means over a scan. Its plates disturb a rim, which two of the three windows leave out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Reals, Region, Shape, region_shape

WINDOWS = {"whole": (-1.0, 0.0), "core": (0.04, 0.3), "center": (0.12, 0.5)}
"""The distances from a face, in sides of the sample, between which each rises from 0 to 1."""
MAKE_UP = ("stiff", "soft")


class Means(NamedTuple):
    """Each is [..., window, number, load], or has no last axis. Gradients and fluxes are in Voigt form."""

    gradient: Floats
    flux: Floats
    work: Floats
    """⟨α · σ⟩, or 0 if nothing expands."""
    make_up: Floats
    """Positive numbers whose relative change from one window to another tells how much their contents change A*."""

    @classmethod
    def of(cls, means: Floats) -> "Means":
        """Take [..., window, mean, load] apart."""
        size = means.shape[-1]
        return cls(*np.split(means, [size, 2 * size, 2 * size + 1], axis=-2))

    def joined(self) -> Floats:
        """Return [window, mean] of one load."""
        return np.concatenate(self, axis=1)


def mean_names(components: Sequence[str]) -> tuple[str, ...]:
    return (*(f"{kind}_{name}" for kind in ("gradient", "flux") for name in components), "work", *MAKE_UP)


@lru_cache(maxsize=8)
def window_weights(count: int) -> Floats:
    """Return [voxel, window] along one axis. They are smooth, so a pattern that a window cuts leaves little trace.

    >>> window_weights(4).round(2).T.tolist()
    [[0.25, 0.25, 0.25, 0.25], [0.1, 0.4, 0.4, 0.1], [0.0, 0.5, 0.5, 0.0]]
    """
    places, (start, stop) = (np.arange(count)[:, None] + 0.5) / count, np.transpose(list(WINDOWS.values()))
    weights = np.sin(np.pi / 2 * np.clip((np.minimum(places, 1 - places) - start) / (stop - start), 0, 1)) ** 2
    return weights / weights.sum(axis=0)


def window_sums(field: Reals, region: Region, sample: Shape) -> Floats:
    """Return one region's part of the means [window, component] of a field [x, component, ...].

    What lies beyond the `sample` has no weight.
    """
    along_x, *in_plane = (
        np.pad(window_weights(count), [(0, 1), (0, 0)])[span] for count, span in zip(sample, region, strict=True)
    )
    along_y, along_z = in_plane if len(in_plane) == 2 else (np.ones((1, len(WINDOWS))), *in_plane)
    planes = field.reshape(region_shape(region)[0], -1, len(along_y), len(along_z))
    return np.einsum("xw,xcw->wc", along_x, [(plane @ along_z * along_y).sum(axis=1) for plane in planes])
