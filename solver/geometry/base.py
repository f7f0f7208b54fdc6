"""The interface of a microstructure on a grid."""

from collections.abc import Hashable
from typing import Protocol

from ..arrays import Floats, Region, Shape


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
