"""From the solves of the unit loads to A*, and to the sides of its bracket."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..physics.medium import Medium
from .solution import Numbers


class Columns(NamedTuple):
    """Those of a load that is not solved are NaN."""

    tensor: Floats
    works: Floats
    sides: Floats
    """[side, row, column]"""
    medium: Medium | None

    @classmethod
    def of(cls, numbers: Floats) -> "Columns":
        """`numbers` is [solve, unit load, number], of the solve itself and then of any sides."""
        response, work, means = Numbers.of(numbers, numbers.shape[1])
        if means is None:
            return cls(response[0].T, work[0], response[1:].swapaxes(1, 2), None)
        own, *sides = np.moveaxis(means, 1, -1)
        medium = Medium(own)
        return cls(medium.tensor, medium.works, np.array([medium.side(side)[0] for side in sides]), medium)
