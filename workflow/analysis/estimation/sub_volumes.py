"""What the sub-volumes of one scan say of it: its sampling error, the bias of its faces, and any gradient.

docs/technical/estimators.md has the method, and tests/benchmarks/scan_errors.py its trials.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from ....solver.arrays import Floats, Integers, Shape
from ....solver.physics import Physics
from ..statistics import student

# A box of side L holds (L / a + this)^d independent parts, where a^d is the integral range.
_EDGE = 0.7
# For what that model misses, as of long fibres.
_MARGIN = 1.1
_CHANCE_OF_A_TREND = 0.002
_LEAST_TREND = 0.01


@dataclass(frozen=True, eq=False)
class SubVolumes:
    """Those of one size."""

    shape: Shape
    corners: Integers
    """[sub-volume, axis]"""
    tensors: Floats
    """[sub-volume, row, column], of the loads that were solved."""
    contents: Floats
    """Each one's mean of some number that tells the phases apart, in standard deviations of that over the voxels."""

    def variance(self, values: Floats) -> float:
        """Return that of one sub-volume. Those that overlap are more alike than independent ones."""
        return float(np.sum((values - values.mean()) ** 2) / np.trace(self._centered_overlaps))

    @property
    def freedom(self) -> float:
        """The degrees of freedom of `variance`, by Satterthwaite's rule."""
        return float(np.trace(self._centered_overlaps) ** 2 / np.sum(self._centered_overlaps**2))

    @cached_property
    def _centered_overlaps(self) -> Floats:
        shares = np.prod((1 - np.abs(self.corners[:, None] - self.corners) / self.shape).clip(0), axis=2)
        return np.asarray(shares - shares.mean(axis=0) - shares.mean(axis=1)[:, None] + shares.mean())

    def joined(self, physics: Physics) -> Floats:
        """Return the tensor of these side by side, to second order in their scatter. It is less than their mean."""
        mean = self.tensors.mean(axis=0)
        scatter = np.mean((self.tensors - mean) @ np.linalg.pinv(mean, 1e-9) @ (self.tensors - mean), axis=0)
        return np.asarray(mean - scatter * physics.unknowns / len(physics.components))


@dataclass(frozen=True, eq=False)
class Partitions:
    whole: Shape
    sizes: Sequence[SubVolumes]
    """From large to small."""

    def sampling_error(self, values: Sequence[Floats]) -> float:
        """Return the whole scan's, at 95 %, from a quantity's value in each sub-volume."""
        parts = self._parts_in(self.whole, self.correlation_length)
        variances = [
            size.variance(own) * self._parts_in(size.shape, self.correlation_length) / parts
            for size, own in zip(self.sizes, values, strict=True)
        ]
        # Small sub-volumes are many, and large ones rest less on the model. All are of the same voxels.
        weights = np.sqrt([size.freedom for size in self.sizes])
        return float(_MARGIN * student(weights.mean() ** 2) * math.sqrt(np.average(variances, weights=weights)))

    def face_bias(self, drifts: Floats) -> tuple[float, float]:
        """Return the whole scan's and its error, from how far each size's `joined` value lies above the scan's.

        The bias is in proportion to the faces per volume.
        """
        cuts = np.array([self._cuts(size.shape) for size in self.sizes])
        bias = float(np.mean(drifts / cuts))
        return bias, math.hypot(bias / 2, 2 * float(np.std(drifts / cuts, ddof=1)))

    @cached_property
    def correlation_length(self) -> float:
        """The root of the integral range, in voxels."""
        return self._length_for(self.sizes[-1].variance(self.sizes[-1].contents))

    def gradients(self, values: Floats) -> dict[int, float]:
        """Return each axis along which the smallest sub-volumes drift beyond chance, and their range over the mean."""
        smallest, found = self.sizes[-1], {}
        for axis, places in enumerate(smallest.corners.T):
            degree = min(2, len(np.unique(places)) - 1)
            if degree < 1 or (freedom := smallest.freedom - degree) < 3:
                continue
            curves = np.linalg.qr(np.vander(places / places.max(), degree + 1, increasing=True))[0][:, 1:]
            trend, of_contents = (curves @ (curves.T @ own) for own in (values, smallest.contents))
            # Neighbours are alike by chance too, which makes a trend more likely.
            length = self._length_for(smallest.variance(smallest.contents - of_contents))
            kinship = self._parts_in(smallest.shape, length) / self._parts_in(self.whole, length) * len(values)
            chance = (
                scipy.special.stdtrit(freedom, 1 - _CHANCE_OF_A_TREND / 2) ** 2
                * kinship
                * smallest.variance(values - trend)
            )
            if (np.square(curves.T @ values) > chance).any() and np.ptp(trend) > _LEAST_TREND * values.mean() > 0:
                found[axis] = float(np.ptp(trend) / values.mean())
        return found

    def _cuts(self, shape: Shape) -> float:
        """Return how many more faces per volume a sub-volume has than the scan, in multiples of the scan's."""
        return float(np.sum(1 / self._sides(shape)) / np.sum(1 / self._sides(self.whole)) - 1)

    def _sides(self, shape: Shape) -> Floats:
        return np.array(shape, dtype=float)[np.greater(self.whole, 1)]

    def _parts_in(self, shape: Shape, length: float) -> float:
        return float(np.prod(self._sides(shape) / length + _EDGE))

    def _length_for(self, variance: float) -> float:
        """Return the correlation length that gives the smallest sub-volumes' `contents` this variance."""
        lengths = np.geomspace(0.1, 10 * max(self.whole), 256)
        variances = [1 / self._parts_in(self.sizes[-1].shape, length) for length in lengths]
        return float(np.interp(variance, variances, lengths))


def resolution_bias(factors: Floats, changes: Floats) -> tuple[float, float]:
    """Return how far a scan lies above its smooth shape, and that bias's error, from coarser samplings' `changes`.

    Steps on a surface make an error in proportion to the voxel's size.

    >>> [round(number, 9) for number in resolution_bias(np.array([3, 2, 1.5]), np.array([0.2, 0.1, 0.05]))]
    [0.1, 0.05]
    """
    slopes = changes / (factors - 1)
    return float(slopes.mean()), math.hypot(slopes.mean() / 2, float(slopes.std(ddof=1)))
