"""An approximate inverse of the finest coarse grid's matrix: one W-cycle over ever coarser grids.

Each step of it is a fixed polynomial, so the cycle is linear, symmetric, positive, and the same on any number of ranks.
It runs in single precision. Every rank has whole vectors, and its share of the rows of a large matrix.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals
from ..backend.parallel.decomposition import Decomposition, share
from .cells import SIDE
from .elements import Coarsening, Elements
from .matrices import Matrix

# So many nodes are solved directly, and from so many on the ranks share a matrix.
_DIRECT_NODES, _SHARED_NODES = 400, 4000
# Modes of the last matrix below this share of its diagonal count as free, as those of pieces that float or hinge are.
_SHIFT = 1e-3
# A grid that is not this many times smaller than the one before gets one cycle instead of two.
_SHRINKAGE = 2.2
# Nor do the grids after so many. Two cycles amplify the rounding in a free mode four times.
_LEVELS_TWICE = 5
# Rounding may leave a cycle's largest eigenvalue a little above 1.
_LARGEST_OF_CYCLE = 1.02

Operator = Callable[[Reals], Reals]
Held = Callable[[Integers], NDArray[np.bool_]]
"""From the places [node, axis] of some nodes to which of their unknowns are held at zero."""


@dataclass(frozen=True)
class _Level:
    places: Integers
    matrix: Matrix
    times: Operator
    scales: Reals
    """The inverse of a diagonal matrix that is at least the level's own."""
    interpolation: Any
    """From the next level, if there is one."""

    @cached_property
    def restriction(self) -> Any:
        return self.interpolation.T


class Hierarchy:
    """It does not depend on which faces are held, so all loads share it."""

    def __init__(self, elements: Elements, moments: Reals, gradients: Floats, decomposition: Decomposition) -> None:
        self._levels: list[_Level] = []
        self._latest: dict[Hashable, Operator] = {}
        self._unknowns = gradients.shape[1]
        while elements.count:
            is_last = elements.count <= _DIRECT_NODES or elements.grid.merged(2).counts == elements.grid.counts
            step = None if is_last else decomposition.once(partial(Coarsening.of, elements))
            is_shared = elements.count >= _SHARED_NODES and not is_last
            self._levels.append(_level(elements, moments, gradients, decomposition if is_shared else None, step))
            if step is None:
                break
            elements, moments = step.elements, decomposition.once(partial(step.moments, elements, moments))

    @property
    def places(self) -> Integers:
        """Those of the finest level's nodes."""
        return self._levels[0].places

    def cycle(self, faces: Hashable, held: Held) -> Operator:
        """The latest is kept for the next load that holds these `faces`."""
        if faces not in self._latest:
            self._latest = {faces: self._new_cycle(held)}
        return self._latest[faces]

    def _new_cycle(self, held: Held) -> Operator:
        coarser: Operator | None = None
        for index, level in reversed(list(enumerate(self._levels))):
            scales = level.scales.copy()
            scales[:, : self._unknowns] *= ~held(level.places)
            if level.interpolation is None:
                coarser = _direct(level.matrix, scales[:, : self._unknowns] > 0)
                continue
            coarser = partial(_cycle, level, scales, coarser)
            if 0 < index <= _LEVELS_TWICE and len(self._levels[index - 1].places) > _SHRINKAGE * len(level.places):
                coarser = partial(_two_steps, level.times, partial(_scaled, coarser))
        assert coarser is not None
        return coarser


def _level(
    elements: Elements, moments: Reals, gradients: Floats, shared: Decomposition | None, step: Coarsening | None
) -> _Level:
    comm = None if shared is None else shared.comm
    rows = share(elements.count, *((1, 0) if comm is None else (comm.Get_size(), comm.Get_rank())))
    matrix = Matrix.of(elements, moments, gradients, rows)

    def whole(own: Reals) -> Reals:
        return own if comm is None else np.concatenate(comm.allgather(own))

    # Gershgorin's bound, for the matrix with a diagonal of 1.
    roots = _inverse(np.sqrt(whole(matrix.diagonal())))
    scales = roots * _inverse(whole(matrix.times(roots, absolute=True)))
    places = elements.places() if shared is None else shared.once(elements.places)
    return _Level(places, matrix, lambda vector: whole(matrix.times(vector)), scales, step and step.interpolation)


def _inverse(values: Reals) -> Reals:
    return np.divide(1, values, out=np.zeros_like(values), where=values > 0)


def _cycle(level: _Level, scales: Reals, coarser: Operator | None, forces: Reals) -> Reals:
    smoothed = partial(_two_steps, level.times, partial(np.multiply, scales))
    solution = smoothed(forces)
    if coarser is not None:
        solution += level.interpolation @ coarser(level.restriction @ (forces - level.times(solution)))
    solution += smoothed(forces - level.times(solution))
    return solution


def _scaled(cycle: Operator, forces: Reals) -> Reals:
    return cycle(forces) / _LARGEST_OF_CYCLE


def _two_steps(matrix: Operator, inverse: Operator, forces: Reals) -> Reals:
    """Return two steps of Chebyshev's iteration of the fourth kind. `inverse` times the matrix is at most 1."""
    first = inverse(forces)
    solution = inverse(matrix(first))
    solution *= -3.2
    solution += 4 * first
    return solution


def _direct(matrix: Matrix, is_free: NDArray[np.bool_]) -> Operator:
    """Return (K + S)⁻¹ K (K + S)⁻¹ for a small shift S. It is about K⁻¹, but leaves the free modes alone."""
    from scipy.sparse import diags_array
    from scipy.sparse.linalg import splu

    own = matrix.sparse()[is_free.ravel()][:, is_free.ravel()]
    shifted = (own + diags_array(shift := _SHIFT * own.diagonal())).tocsc()
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    places = np.nonzero(is_free)

    def solve(forces: Reals) -> Reals:
        solution = np.zeros((len(forces), SIDE), np.float32)
        first = factors.solve(forces[places].astype(float))
        solution[places] = first - factors.solve(shift * first)
        return solution

    return solve
