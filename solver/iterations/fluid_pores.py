"""Fluid at rest has one pressure in each cluster of pores. So the solid is solved dry, with those on its surface.

A cluster whose volume changes by Δ has the energy Δ² / 2C, where C is the sum of 1 / K over its voxels. Δ is what the
solid around it gives way. That is exact for any displacement of the solid, so full hexahedra stay an upper bound.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals, region_shape
from ..geometry.connectivity.corners import around_corners, corner_offsets
from ..green.differences import Differences
from .base import LocalLoad
from .pore_clusters import pore_clusters
from .reference_problem import ReferenceProblem
from .split_nodes import SplitNodes


class FluidPores:
    """Vectors over the clusters are the same on every rank. Their first entry is the solid's, and stays zero."""

    def __init__(self, problem: ReferenceProblem, differences: Differences, nodes: SplitNodes | None) -> None:
        assert problem.pore_compliances is not None
        self._decomposition, self._blocks, self._nodes = problem.decomposition, differences.blocks, nodes
        compliances, shape = problem.pore_compliances(), region_shape(problem.decomposition.region)
        clusters, count = pore_clusters(compliances.reshape(shape) > 0, problem.decomposition)
        self._clusters, self._count = clusters.astype(np.min_scalar_type(count)).reshape(compliances.shape), count
        self._identity = 1.0 * (np.arange(len(problem.reference)) < problem.physics.traced)
        self._volumes = self._sums((block, None) for block in self._blocks)
        with np.errstate(divide="ignore"):
            self._stiffness = 1 / self._sums((block, compliances[block]) for block in self._blocks)
        self._stiffness[np.r_[0, self._drained(clusters, problem)]] = 0
        padded, areas = problem.decomposition.padded(clusters), 2 / 2 ** len(shape) / problem.proportions
        layout = differences.planes.shape[1:]
        self._of_blocks = {block.start: self._of_nodes(padded, block, areas, layout) for block in self._blocks}
        self._of_jumps = None if nodes is None else self._of_splits(padded, nodes, areas)

    def changes_under(self, load: Floats, local: LocalLoad | None) -> Floats:
        """Return Δ under a mean strain, with a `local` one."""
        changes = self._volumes * (self._identity @ load)
        if local is None:
            return changes
        return changes + self._sums((block, self._identity @ local(block)) for block in self._blocks)

    def changes_by(self, planes: Reals, jumps: Floats | None) -> Floats:
        """Return Δ under a displacement."""
        changes = np.zeros(self._count) if self._of_jumps is None else self._of_jumps @ jumps
        for block in self._blocks:
            changes += self._of_blocks[block.start][0] @ planes[block].ravel()
        return self._decomposition.sums(changes)

    def stresses(self, changes: Floats) -> Floats:
        """Return minus the pressures."""
        return self._stiffness * changes

    def mean_flux(self, stresses: Floats) -> Floats:
        return self._identity * float(self._volumes @ stresses) / self._decomposition.voxels

    def mean_square(self, stresses: Floats, compliance: Floats) -> float:
        own = float(self._volumes @ stresses**2) * float(self._identity @ compliance @ self._identity)
        return own / self._decomposition.voxels

    def add_forces(self, stresses: Floats, block: slice, forces: Reals) -> None:
        forces += (self._of_blocks[block.start][1] @ stresses).reshape(forces.shape)

    def jump_forces(self, stresses: Floats) -> Floats:
        assert self._nodes is not None and self._of_jumps is not None
        return self._nodes.summed(self._of_jumps.T @ stresses)

    def in_voxels(self, values: Floats) -> Floats:
        return values[self._clusters]

    def add_flux(self, stresses: Floats, block: slice, flux: Reals) -> None:
        flux[:, self._identity > 0] += stresses[self._clusters[block]][:, None]

    def even_out(self, changes: Floats, gradient: Reals) -> None:
        """Give all voxels of a cluster that holds a pressure the same change of volume."""
        for own, normal in zip(self._clusters, gradient[:, : int(self._identity.sum())], strict=True):
            lacking = (changes / self._volumes.clip(1))[own] - normal.sum(axis=0)
            normal += lacking * (self._stiffness > 0)[own] / len(normal)

    def _sums(self, blocks: Iterator[tuple[slice, Reals | None]]) -> Floats:
        sums = np.zeros(self._count)
        for block, values in blocks:
            sums += np.bincount(self._clusters[block].ravel(), None if values is None else values.ravel(), self._count)
        sums[0] = 0
        return self._decomposition.sums(sums)

    def _drained(self, clusters: NDArray[Any], problem: ReferenceProblem) -> Integers:
        """Return those that reach a face which a shear leaves free along its normal."""
        found = [np.zeros(0, np.int64)]
        for axis in [] if problem.plates is None else np.flatnonzero(problem.plates.load):
            assert problem.plates is not None
            is_outer = np.isin(np.r_[self._decomposition.region[axis]], [0, problem.plates.shape[axis] - 1])
            found.append(np.unique(clusters.compress(is_outer, axis)))
        return np.concatenate(self._decomposition.gather(np.concatenate(found)))

    def _of_nodes(self, padded: NDArray[Any], block: slice, areas: Floats, layout: tuple[int, ...]) -> tuple[Any, Any]:
        """Return the matrix from a block's planes, whose `layout` is [unknown, place], to Δ, and its transpose."""
        around = around_corners(padded[block.start : block.stop + 1, *[slice(-1)] * (padded.ndim - 1)])
        entries, plane = [], math.prod(around[0].shape[1:])
        for axis, area in enumerate(areas):
            for bit in np.flatnonzero(corner_offsets(padded.ndim)[:, axis] == 0):
                before, after = around[bit], around[bit + 2 ** (padded.ndim - 1 - axis)]
                is_surface = before != after
                x, place = np.divmod(np.flatnonzero(is_surface), plane)
                before, after = before[is_surface], after[is_surface]
                columns = (x * layout[0] + axis) * layout[1] + place
                entries.append((np.where(before, area, -area), before + after, columns))
        matrix = self._matrix(entries, (block.stop - block.start) * math.prod(layout))
        return matrix, matrix.T

    def _of_splits(self, padded: NDArray[Any], nodes: SplitNodes, areas: Floats) -> Any:
        """A jump moves the three faces of its voxels that meet at its node."""
        (voxels, offsets, jumps), entries = nodes.own_corners(), []
        for axis, area in enumerate(areas):
            outwards, beyond = 2 * offsets[:, axis] - 1, voxels + 1
            beyond[:, axis] += outwards
            entries.append((-area * outwards, padded[tuple(beyond.T)], jumps * len(areas) + axis))
        return self._matrix(entries, nodes.size)

    def _matrix(self, entries: list[tuple[Any, Any, Any]], columns: int) -> Any:
        from scipy.sparse import coo_array

        values, *indices = map(np.concatenate, zip(*entries, strict=True))
        return coo_array((values, tuple(own.astype(np.int32) for own in indices)), (self._count, columns)).tocsr()
