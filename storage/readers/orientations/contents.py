"""What a file of orientations holds."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.spatial.transform import Rotation


@dataclass(frozen=True)
class Orientations:
    """The orientations of grains, as `read_orientations` returns them.

    Attributes
    ----------
    rotations : scipy.spatial.transform.Rotation
        One for each grain. It turns the crystal, as `Elastic.rotated` and `polycrystal` take it.
    labels : tuple of int or None
        Each grain's label in the image, if the file tells it.
    phases : tuple of str or None
        Each grain's phase, if the file tells it.
    notes, warnings : tuple of str
        How the file was read, and what deserves a second look.
    weights : ndarray or None
        Each one's share of the volume, if the file has weights or sizes that differ. Give them to `polycrystal` too.
    """

    rotations: Rotation
    labels: tuple[int, ...] | None = None
    phases: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    weights: NDArray[np.float64] | None = None
    image_fault: str | None = field(default=None, repr=False)
    """Why the rows cannot be given to the labels of an image, and the cure."""
    texture_fault: str | None = field(default=None, repr=False)
    """Why they cannot be drawn for the grains of a polycrystal, and the cure."""


def shares_of(weights: ArrayLike) -> NDArray[np.float64] | None:
    """Return None if all are the same."""
    values = np.asarray(weights, dtype=float)
    return values / values.sum() if np.ptp(values) > 1e-12 * values.max() else None
