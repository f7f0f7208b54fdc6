"""Which orientations each phase of an image has, and what follows from that before any solve."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers, slabs
from ...errors import InputError
from ...materials import Material
from ...materials.particle_axis import is_round
from ...physics.oriented import resistance_of, turns_matter
from ..facts import ShapeFacts, Turns, by_material
from .directions import NONE, Directions

# In degrees. Larger angles are those between grains, and a seam has more than neighbours do by this factor and margin.
_APART, _SEAM, _MARGIN = 15.0, 1.5, 1.0


@dataclass(frozen=True, eq=False)
class OrientedPhases:
    rotations: Floats
    are_axes: bool
    pairs: Integers
    """Ascending: a phase times the number of classes, plus a class that it has."""
    counts: Floats
    """Of their voxels."""
    lacking: dict[int, list[int]]
    """By phase, the first voxel that has no orientation."""
    jumps: Floats
    """[axis, (across the faces, beside them), (angles, voxels), phase]: sums over neighbours of one phase."""

    @classmethod
    def of(cls, labels: NDArray[Any], phases: Sequence[int], directions: Directions) -> "OrientedPhases":
        classes, size, found, lacking = directions.classes, len(directions.rotations), [], dict[int, list[int]]()
        for region in slabs(labels.shape, 2**20):
            keys = np.searchsorted(phases, labels[region]) * size + classes[region]
            pairs, first, counts = np.unique(keys, return_index=True, return_counts=True)
            found.append((pairs, counts))
            for pair, voxel in zip(pairs[pairs % size == NONE].tolist(), first[pairs % size == NONE], strict=True):
                x, *rest = map(int, np.unravel_index(voxel, keys.shape))
                lacking.setdefault(pair // size, [x + region[0].start, *rest])
        pairs, alike = np.unique(np.concatenate([own for own, _ in found]), return_inverse=True)
        totals = np.bincount(alike, np.concatenate([own for _, own in found])).astype(float)
        jumps = np.array([_jumps(labels, phases, directions, axis) for axis in range(labels.ndim)])
        return cls(directions.rotations, directions.are_axes, pairs, totals, lacking, jumps)

    def with_all_pairs(self) -> "OrientedPhases":
        """Return them such that any voxel may have any phase, as with other thresholds."""
        counts = np.zeros(self.jumps.shape[-1] * len(self.rotations))
        counts[self.pairs] = self.counts
        return replace(self, pairs=np.arange(len(counts)), counts=counts)

    @property
    def facts(self) -> ShapeFacts:
        phases, classes = np.divmod(self.pairs, len(self.rotations))
        weights = self.counts / np.bincount(phases, self.counts)[phases]
        return ShapeFacts(Turns(phases, self.rotations[classes], weights, self.are_axes))

    def unmatched_axes(self, materials: Sequence[Material]) -> tuple[int, ...]:
        """Return those across which the orientations that matter do not go on from the opposite face."""
        sums = self.jumps @ np.array(list(map(turns_matter, materials)))
        across, beside = (sums[..., 0] / sums[..., 1].clip(1)).T
        return tuple(np.flatnonzero(across > _SEAM * beside + _MARGIN).tolist())

    def require_fit(self, names: Sequence[Hashable], materials: Sequence[Material]) -> None:
        for phase, voxel in self.lacking.items():
            if turns_matter(materials[phase]):
                raise InputError(
                    f"the voxel {voxel} has no direction, but the material of its label {names[phase]} is anisotropic. "
                    "Give it a direction, or that label an isotropic material."
                )
        for material, phases in by_material(materials, np.arange(len(materials))):
            if self.are_axes and len(self.jumps) == 3 and not is_round(material):
                raise InputError(
                    f"the material of label {names[phases[0]]} is not the same in all directions across its axis, so "
                    "one vector does not place it. Give a rotation matrix for each voxel."
                )
        if any(map(turns_matter, materials)) and any(map(resistance_of, materials)):
            raise InputError("interface_resistance does not go with a direction for each voxel.")


def _jumps(labels: NDArray[Any], phases: Sequence[int], directions: Directions, axis: int) -> Floats:
    count = labels.shape[axis]

    def between(first: int, second: int) -> Floats:
        own, theirs = (np.searchsorted(phases, labels.take(at % count, axis)).ravel() for at in (first, second))
        a, b = (directions.rotations[directions.classes.take(at % count, axis).ravel()] for at in (first, second))
        cosines = (
            np.abs(np.sum(a[..., 0] * b[..., 0], axis=1))
            if directions.are_axes
            else (np.sum(a * b, axis=(1, 2)) - 1) / 2
        )
        angles = np.degrees(np.arccos(cosines.clip(-1, 1))).clip(max=_APART)
        return np.array([np.bincount(own, (own == theirs) * each, len(phases)) for each in (angles, 1.0)])

    return np.array([between(-1, 0), between(0, 1) + between(-2, -1)])
