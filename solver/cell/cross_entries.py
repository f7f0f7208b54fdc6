"""The entries of A* off its diagonal, as energies of two loads' fields.

The entry j under load i converges only like the error e_i of that load's field. Adding the work of the residual on the
field of load j leaves the error e_i · K e_j, which is at most the geometric mean of the two diagonal entries' errors.
So each load can stop when its diagonal entry is good enough, and the bound on that one covers all entries.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Floats, Reals
from ..iterations.base import Iterate
from .solution import Solution


@dataclass(frozen=True)
class _Solved:
    unknown: Reals
    energy_error: float
    largest: float


class CrossEntries:
    """Follows the solves of all unit loads of a cell, in their order, and keeps the unknown of each but the last."""

    def __init__(self, mandel_weights: Floats) -> None:
        self._weights = mandel_weights
        self._solved: list[_Solved] = []

    @property
    def needs_field(self) -> bool:
        return len(self._solved) < len(self._weights) - 1

    def judged(self, iterate: Iterate, largest: float) -> Iterate:
        """Return it with the error of the entries that it decides. Each of them also stands in an earlier column."""
        error = own = min(iterate.energy_error, iterate.error)
        growth = 1.0
        for other in self._solved:
            ratio = max(1.0, largest / other.largest)
            error = max(error, ratio * min(math.sqrt(own * other.energy_error), iterate.error))
            growth = max(growth, ratio)
        return replace(iterate, error=error, rounded=growth * iterate.rounded)

    def response(self, iterate: Iterate) -> Floats:
        """Return that of a load's last iterate, with the entries of the earlier loads as energies."""
        assert iterate.corrections is not None
        response, count = iterate.response.copy(), len(self._solved)
        if count:
            response[:count] += iterate.corrections([other.unknown for other in self._solved]) * self._weights[:count]
        return response

    def keep(self, unknown: Reals, iterate: Iterate, largest: float) -> None:
        self._solved.append(_Solved(unknown, min(iterate.energy_error, iterate.error), largest))

    def completed(self, solutions: list[Solution]) -> list[Solution]:
        """Give each column the entries that the later loads found, and their errors."""
        if not self._solved:
            return solutions
        upper = np.triu(np.transpose([solution.response for solution in solutions]))
        tensor, errors = upper + np.triu(upper, 1).T, [solution.error for solution in solutions]
        return [replace(own, response=tensor[:, i], error=max(errors[i:])) for i, own in enumerate(solutions)]
