"""What the voxelizer needs of `Spheres`, which in turn asks it for the fractions of overlapping spheres."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Integers


class SphereArrays(Protocol):
    @property
    def box(self) -> Floats: ...

    @property
    def centers(self) -> Floats: ...

    @property
    def radii(self) -> Floats: ...

    @property
    def phase_names(self) -> tuple[str, ...]: ...

    @property
    def phase_indices(self) -> Integers: ...

    @property
    def parents(self) -> Integers: ...

    @property
    def surrounding_indices(self) -> Integers: ...

    @property
    def overlaps(self) -> int: ...

    @property
    def is_overlapping(self) -> NDArray[np.bool_]: ...
