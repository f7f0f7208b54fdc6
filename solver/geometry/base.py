"""The interface of a microstructure on a grid."""

from collections.abc import Hashable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Region, Shape


class Voxels(Protocol):
    """A microstructure on a grid. It makes any region on demand, so nobody has to hold all of it."""

    @property
    def shape(self) -> Shape: ...

    @property
    def voxel_size(self) -> Floats: ...

    @property
    def phases(self) -> tuple[Hashable, ...]: ...

    def fractions(self, region: Region) -> Floats:
        """Return the share [phase, x, y(, z)] of each phase in each voxel of `region`."""


class Interfaces(NamedTuple):
    normals: Floats
    """[axis, voxel]: unit vectors, or zero where a voxel has no normal."""
    is_gap: NDArray[np.bool_]
    """[voxel]: whether it lies between two surfaces that face each other."""


class Shapes(Voxels, Protocol):
    """A microstructure that also knows where the phases lie in a voxel. `voxels` count a region's in C order."""

    def on_grid(self, shape: Shape) -> "Shapes": ...

    def centers(self, region: Region, voxels: Integers) -> Integers:
        """Return the index of the phase at each center."""

    def interfaces(self, region: Region, voxels: Integers) -> Interfaces: ...
