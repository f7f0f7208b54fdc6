"""A sample between plates under one kind of load, on a grid that the periodic difference formulas can work on.

That grid has one more place along each axis. Its voxels there are void, which parts the opposite faces, and its nodes
there are those of the far faces. The preconditioner is a sum of sines and cosines, so it moves no node that is held.
For finite volumes, the extra layer across the load is the plate itself.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import Integers, Shape
from ..backend.fft.waves import Waves, waves_of
from ..physics import Physics
from ..physics.mirrors import Flips, component_flips, unknown_flips


@dataclass(frozen=True)
class Plates:
    physics: Physics
    shape: Shape
    """Of the sample."""
    load: Flips
    is_on_faces: bool

    @property
    def waves(self) -> list[list[Waves]]:
        """[unknown][axis]"""
        on_nodes = [not self.is_on_faces] * len(self.shape)
        return [waves_of(self.shape, on_nodes, flips) for flips in unknown_flips(self.physics, self.load)]

    @property
    def responds(self) -> NDArray[np.bool_]:
        """The components of the mean flux that count. The mirror images cancel the others."""
        return np.array([flips == self.load for flips in component_flips(self.physics)])

    @property
    def held_axis(self) -> int | None:
        """For finite volumes, that of the load."""
        return self.load.index(True) if self.is_on_faces else None

    @property
    def dilution(self) -> float:
        """Finite volumes share the drop across n voxels out over n + 1 faces."""
        return 1.0 if self.held_axis is None else self.shape[self.held_axis] / (self.shape[self.held_axis] + 1)

    def is_held(self, nodes: Integers) -> NDArray[np.bool_]:
        """Return [node, unknown] for `nodes` [node, axis]."""
        on_faces = nodes == self.shape if self.is_on_faces else nodes % self.shape == 0
        return np.asarray((on_faces[:, None] & np.array(unknown_flips(self.physics, self.load))).any(axis=2))
