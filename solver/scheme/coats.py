"""What a grid leaves in doubt of a coat that it does not resolve."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from ..tensors.tables import is_infinite, is_zero

# They enclose the errors of coated disks at contrasts from 10 to 1000. docs/technical/generators.md has other cases.
_DOUBT, _RESOLVED_VOXELS = 0.015, 0.75


class Coat(NamedTuple):
    thickness: float
    doubt: float
    """The relative error of A* while the coat is thinner than a voxel. It then hardly changes from grid to grid."""

    @classmethod
    def of(cls, thickness: float, fraction: float, table: Floats, sizes: Floats) -> "Coat":
        """The matrix is the first entry of the `table`, and the coat the last."""
        for flags, noun in (is_zero(table), "void"), (is_infinite(table), "rigid or a perfect conductor"):
            if flags[-1] and not flags[1:].all():
                raise InputError(
                    f"the coating is {noun}, so the cores play no part. Give it a finite modulus, or use larger "
                    "particles of that material."
                )
        solids = sizes[(sizes > 0) & (sizes < math.inf)]
        if not 0 < sizes[-1] < math.inf:
            return cls(thickness, 0.0)
        contrast = float(np.max([solids[0] / sizes[-1], sizes[-1] / solids[0]]))
        influence = fraction * contrast / (1 + fraction * contrast)
        return cls(thickness, _DOUBT * (math.sqrt(contrast) - 1) * influence)

    def error(self, voxel_size: float, least: float = 0.0) -> float:
        return max(self.doubt, least) * min(1, _RESOLVED_VOXELS * voxel_size / self.thickness)
