"""Hexahedra that are joined through faces only.

Where the stiff voxels around a node fall into groups that share no face, each group but the first gets a node of its
own. Its unknown is its jump δ from the grid's node. The stiffness matrix is then that of the grid, with sparse blocks
for the jumps. Across voids, these are still conforming elements, so their energy is still an upper bound.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, Reals, region_shape
from ..backend.simd import aligned_zeros
from ..coarse.splits import Splits
from ..geometry.connectivity.contacts import grain_sizes, parts_grains
from ..geometry.connectivity.corners import around_corners, corner_codes, corner_offsets, face_groups
from ..green.differences import Differences
from ..tensors.base import VoxelTensors
from .base import LocalLoad
from .reference_problem import ReferenceProblem

# A node has at most four groups.
_GROUPS = 4
_NODES_AT_ONCE = 2**18
# Measured: with more, the jumps and the grid both correct the same forces. With less, the jumps lag behind, which
# matters less beside the slow modes that voids have anyway.
_JACOBI_WEIGHT, _JACOBI_WEIGHT_WITH_VOIDS = 0.5, 0.15


class _Corners(NamedTuple):
    """The corners of this rank's voxels that lie at a node of their own."""

    voxels: Integers
    """[corner]: in C order of the region, ascending."""
    places: Integers
    """[corner]: which of the voxel's 2^d."""
    jumps: Integers
    """[corner]: the place of its node in `SplitNodes.names`."""


@dataclass(frozen=True)
class _Coupling:
    """The forces that some jumps put on some of the grid's nodes, through the voxels of one block."""

    matrix: Any
    jumps: Integers
    in_field: Integers
    in_forces: Integers

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T


class JumpMatrices(NamedTuple):
    """Each has a column for each entry of a vector of jumps."""

    unknowns: Integers
    voxels: Integers
    """With `unknowns`, the rows of `on_nodes`."""
    on_nodes: Any
    on_jumps: Any
    flux: Floats


class SplitNodes:
    """This rank's part of the jumps' matrices. A vector of jumps is [jump · unknowns + unknown].

    It has the jumps of the rank's own nodes and of the corners of its voxels. Ranks that share one hold equal values.
    """

    def __init__(
        self, problem: ReferenceProblem, differences: Differences, stiffness: VoxelTensors, hourglass: VoxelTensors
    ) -> None:
        self._decomposition, self._differences, self._dtype = problem.decomposition, differences, problem.dtype
        self._unknowns, self._region = problem.physics.unknowns, region_shape(problem.decomposition.region)
        self._find(stiffness, problem)
        self.size = len(self.names) * self._unknowns
        if self.exist:
            self._share()
            self._assemble(problem, stiffness, hourglass)

    @property
    def exist(self) -> bool:
        """Whether any rank has a split node."""
        return self._most_in_a_line > 0

    def load_forces(self, load: Floats, local: LocalLoad | None) -> Floats:
        """Return the forces of a uniform gradient on the jumps, and those of a `local` one."""
        forces = (load @ self._flux).reshape(-1, self._unknowns)
        for index, corners in self._by_block() if local is not None else ():
            assert local is not None
            block = self._differences.blocks[index]
            x, voxel = np.divmod(corners.voxels, math.prod(self._region[1:]))
            fluxes = np.einsum(
                "ncd,nd->nc", self._stiffness.matrices(corners.voxels), local(block)[x - block.start, :, voxel]
            )
            np.add.at(forces, corners.jumps, np.einsum("nc,cnu->nu", fluxes, self._modes[0][:, corners.places]))
        return self.summed(forces.ravel())

    def couple(self, block: int, jumps: Floats, field: Reals, forces: Reals, jump_forces: Floats) -> None:
        """Add the jumps' forces on a block's nodes to `forces`, and those of its `field` to `jump_forces`."""
        if (coupling := self._couplings.get(block)) is not None:
            forces.reshape(-1)[coupling.in_forces] += coupling.matrix @ jumps[coupling.jumps]
            jump_forces[coupling.jumps] += coupling.transposed @ field.reshape(-1)[coupling.in_field]

    def finish_product(self, jumps: Floats, jump_forces: Floats, sums: Floats) -> Floats:
        """Once all blocks are coupled, return the whole forces on the jumps. Add their energy and flux to `sums`."""
        own = self._matrix @ jumps
        sums[0] += np.sum(jumps * (2 * jump_forces + own))
        sums[1:] += self._flux @ jumps
        return self.summed(jump_forces + own)

    def matrices(self) -> JumpMatrices:
        """On one rank, return all blocks' at once."""
        from scipy.sparse import coo_array

        voxels, entries = math.prod(self._region), []
        for coupling in self._couplings.values():
            (unknown, voxel), own = self._differences.by_component(coupling.in_field), coupling.matrix.tocoo()
            entries.append((own.data, (unknown * voxels + voxel)[own.row], coupling.jumps[own.col]))
        values, places, columns = map(np.concatenate, zip(*entries, strict=True))
        places, rows = np.unique(places, return_inverse=True)
        on_nodes = coo_array((values, (rows, columns)), shape=(len(places), self.size)).tocsr()
        return JumpMatrices(*np.divmod(places, voxels), on_nodes, self._matrix, self._flux)

    def own_product(self, first: Floats, second: Floats) -> float:
        """Return this rank's share of the dot product."""
        return float(np.sum((first * second).reshape(-1, self._unknowns)[self._owned]))

    def own_part(self, jumps: Floats) -> Floats:
        """Return [jump, unknown], with zeros for those that another rank owns."""
        own = np.zeros((len(self.names), self._unknowns))
        own[self._owned] = jumps.reshape(own.shape)[self._owned]
        return own

    def own_corners(self) -> tuple[Integers, Integers, Integers]:
        """Return, for each split corner, its voxel [corner, axis] in the region, the step to its node, and its jump."""
        voxels = np.column_stack(np.unravel_index(self._corners.voxels, self._region))
        return voxels, corner_offsets(len(self._region))[self._corners.places], self._corners.jumps

    def splits(self) -> Splits:
        """Return those of all ranks."""
        (voxels, offsets, jumps), start = self.own_corners(), [span.start for span in self._decomposition.region]
        parts = self._decomposition.gather((voxels + start, offsets, self.names[jumps]))
        return Splits.of(*map(np.concatenate, zip(*parts, strict=True)))

    def with_jumps(self, block: slice, jumps: Floats, gradient: Reals) -> Reals:
        """Return a block's gradient with that of the jumps."""
        corners, whole = self._corners_in(block), gradient.copy()
        x, voxel = np.divmod(corners.voxels, gradient.shape[2])
        parts = np.einsum(
            "cnu,nu->nc", self._modes[0][:, corners.places], jumps.reshape(-1, self._unknowns)[corners.jumps]
        )
        np.add.at(whole.swapaxes(1, 2), (x - block.start, voxel), parts)
        return whole

    def modes_of(self, jumps: Floats) -> tuple[Integers, Floats]:
        """Return the voxels that have jumps, and what those add to their strains [voxel, mode · component]."""
        corners, (modes, size, places, unknowns) = self._corners, self._modes.shape
        voxels, element = np.unique(corners.voxels, return_inverse=True)
        at_corners = np.zeros((len(voxels), places, unknowns))
        at_corners[element, corners.places] = jumps.reshape(-1, unknowns)[corners.jumps]
        return voxels, at_corners.reshape(len(voxels), places * unknowns) @ self._modes.reshape(modes * size, -1).T

    def add_corner_means(self, jumps: Floats, means: Reals) -> None:
        x, voxel = np.divmod(self._corners.voxels, means.shape[2])
        parts = jumps.reshape(-1, self._unknowns)[self._corners.jumps] / 2 ** len(self._region)
        np.add.at(means.swapaxes(1, 2), (x, voxel), parts)

    def new_field(self, vectors: int, first: int = 0) -> Reals:
        """Return a field with room for some vectors of jumps after its `first` components. Any ranks can read it."""
        components = first + math.ceil(self._most_in_a_line * vectors * self._unknowns / self._region[-1])
        return aligned_zeros((self._region[0], components, math.prod(self._region[1:])), self._dtype)

    def pack(self, vectors: Floats, field: Reals) -> None:
        """`vectors` is [vector, entry]."""
        field[self._in_field(len(vectors))] = vectors.reshape(len(vectors), -1, self._unknowns)[:, self._owned]

    def unpack(self, field: Reals, vectors: int) -> Floats:
        jumps = np.zeros((vectors, len(self.names), self._unknowns))
        jumps[:, self._owned] = field[self._in_field(vectors)]
        return np.array([self.summed(own.ravel()) for own in jumps])

    def _in_field(self, vectors: int) -> tuple[Integers, Integers, Integers]:
        """Return the places [vector, owned jump, unknown]. Each line of voxels holds its own jumps, in a row."""
        (lines, ranks), nz = self._in_lines[:, :, None], self._region[-1]
        numbers = (ranks * vectors + np.arange(vectors)[:, None, None]) * self._unknowns + np.arange(self._unknowns)
        x, y = np.divmod(lines, math.prod(self._region[1:-1]))
        return x, numbers // nz, y * nz + numbers % nz

    def _find(self, stiffness: VoxelTensors, problem: ReferenceProblem) -> None:
        decomposition, region = self._decomposition, self._region
        nodes, groups = _split_nodes(stiffness.sizes().reshape(region), problem)
        start, offsets = [span.start for span in decomposition.region], corner_offsets(len(region))
        everywhere = np.ravel_multi_index(tuple((nodes + start).T), decomposition.shape, mode="wrap")
        node, bit = np.nonzero(groups)
        names, voxels = everywhere[node] * _GROUPS + groups[node, bit], nodes[node] + offsets[bit] - 1
        is_inside, is_owned = ((voxels >= 0) & (voxels < region)).all(axis=1), (nodes[node] < region).all(axis=1)
        self.names, first = np.unique(names[is_inside | is_owned], return_index=True)
        """Those of this rank's jumps, from the node's place in the cell and the group."""
        members = np.count_nonzero(groups[node] == groups[node, bit][:, None], axis=1)
        self._members = members[is_inside | is_owned][first]

        inside = np.ravel_multi_index(tuple(voxels[is_inside].T), region)
        order, places = np.argsort(inside, kind="stable"), len(offsets) - 1 - bit[is_inside]
        self._corners = _Corners(inside[order], places[order], np.searchsorted(self.names, names[is_inside])[order])

        owned, first = np.unique(names[is_owned], return_index=True)
        lines = np.ravel_multi_index(tuple(nodes[node[is_owned][first]].T), region) // region[-1]
        self._owned = np.searchsorted(self.names, owned)
        self._in_lines = np.array([lines, np.arange(len(lines)) - np.searchsorted(lines, lines)])
        """The line of each owned jump, and how many lie before it there."""
        self._most_in_a_line = max(decomposition.gather(int(np.bincount(lines).max(initial=0))))

    def _share(self) -> None:
        """List the jumps that some rank needs and another owns."""
        everyones = np.unique(np.concatenate(self._decomposition.gather(np.delete(self.names, self._owned))))
        _, self._shared, self._among_shared = np.intersect1d(self.names, everyones, return_indices=True)
        self._shared_count = len(everyones)

    def summed(self, jumps: Floats) -> Floats:
        """Add up the ranks' parts, in place."""
        if self._shared_count:
            rows, shared = jumps.reshape(-1, self._unknowns), np.zeros((self._shared_count, self._unknowns))
            shared[self._among_shared] = rows[self._shared]
            rows[self._shared] = self._decomposition.sums(shared)[self._among_shared]
        return jumps

    def _assemble(self, problem: ReferenceProblem, stiffness: VoxelTensors, hourglass: VoxelTensors) -> None:
        from scipy.sparse import coo_array

        modes, unknowns = self._differences.element_gradients(), np.arange(self._unknowns)
        self._modes, self._couplings, self._stiffness = modes, {}, stiffness
        self._flux, self._matrix = np.zeros((len(problem.reference), self.size)), coo_array((self.size, self.size))
        entries = []
        for block, corners in self._by_block():
            voxels, element = np.unique(corners.voxels, return_inverse=True)
            strains = modes[:, :, corners.places]
            fluxes = np.concatenate(
                [
                    np.einsum("ncd,mdnu->mcnu", stiffness.matrices(corners.voxels), strains[:1]),
                    np.einsum("ncd,mdnu->mcnu", hourglass.matrices(corners.voxels), strains[1:]),
                ]
            )
            columns = corners.jumps[:, None] * self._unknowns + unknowns
            np.add.at(self._flux.T, columns, np.moveaxis(fluxes[0], 0, -1))
            # [the voxel's corner, its unknown, the split corner, its unknown]
            forces = np.tensordot(modes, fluxes, ((0, 1), (0, 1)))
            self._couplings[block] = self._coupling(corners.voxels, columns, forces)

            jump_at = np.full((modes.shape[2], len(voxels)), -1)
            jump_at[corners.places, element] = corners.jumps
            place, corner = np.nonzero(jump_at[:, element] >= 0)
            rows = jump_at[place, element[corner], None] * self._unknowns + unknowns
            parts = np.broadcast_arrays(forces[place, :, corner], rows[..., None], columns[corner, None])
            entries.append([part.ravel() for part in parts])
        if entries:
            values, *indices = map(np.concatenate, zip(*entries, strict=True))
            self._matrix = coo_array((values, tuple(indices)), shape=self._matrix.shape)
        self._matrix = self._matrix.tocsr()
        diagonal = np.einsum("mcpu,cd,mdpu->pu", modes, problem.reference, modes).mean(axis=0)
        weight = _JACOBI_WEIGHT if problem.spread.lowest.min() > 0 else _JACOBI_WEIGHT_WITH_VOIDS
        self.preconditioner = weight / np.outer(self._members, diagonal).ravel()
        if problem.plates is not None:
            nodes = np.column_stack(np.unravel_index(self.names // _GROUPS, self._decomposition.shape))
            self.preconditioner[problem.plates.is_held(nodes).ravel()] = 0

    def _by_block(self) -> Iterator[tuple[int, _Corners]]:
        by_block = enumerate(map(self._corners_in, self._differences.blocks))
        return ((index, corners) for index, corners in by_block if len(corners.voxels))

    def _corners_in(self, block: slice) -> _Corners:
        plane = math.prod(self._region[1:])
        start, stop = np.searchsorted(self._corners.voxels, [block.start * plane, block.stop * plane])
        return _Corners(*(values[start:stop] for values in self._corners))

    def _coupling(self, voxels: Integers, columns: Integers, forces: Floats) -> _Coupling:
        from scipy.sparse import coo_array

        nodes = (
            np.array(np.unravel_index(voxels, self._region))[:, None] + corner_offsets(len(self._region)).T[..., None]
        )
        in_field, in_forces = (places.transpose(0, 2, 1) for places in self._differences.node_places(nodes))
        in_field, first, rows = np.unique(in_field, return_index=True, return_inverse=True)
        jumps, inverse = np.unique(columns, return_inverse=True)
        indices = np.broadcast_arrays(rows.reshape(in_forces.shape)[..., None], inverse.reshape(columns.shape))
        matrix = coo_array((forces.ravel(), tuple(index.ravel().astype(np.int32) for index in indices))).tocsr()
        return _Coupling(matrix, jumps, in_field, in_forces.ravel()[first])


def _split_nodes(sizes: Reals, problem: ReferenceProblem) -> tuple[Integers, Integers]:
    """Return the nodes [node, axis] of the region that split, also on its far faces, and their groups [node, bit]."""
    decomposition, contrast = problem.decomposition, problem.split_contrast or math.inf
    padded, table = decomposition.padded(sizes), face_groups(sizes.ndim)
    grains = decomposition.padded(grain_sizes(sizes, decomposition.neighbours)) if problem.joins_walls else padded
    step, splits, nodes, groups = max(1, _NODES_AT_ONCE // padded[0].size), table.max(axis=1) > 0, [], []
    for start in range(0, len(padded) - 1, step):
        around = around_corners(padded[start : start + step + 1])
        least = np.maximum.reduce(around) / contrast
        codes = _stiff_codes(around, least)
        found = np.nonzero(splits[codes])
        own, of_grains = table[codes[found]], [each[found] for each in around_corners(grains[start : start + step + 1])]
        is_split = parts_grains(own, _stiff_codes(of_grains, least[found]))
        nodes.append(np.column_stack([found[0] + start, *found[1:]])[is_split])
        groups.append(own[is_split])
    return np.concatenate(nodes), np.concatenate(groups)


def _stiff_codes(around: list[Reals], least: Reals) -> NDArray[np.uint8]:
    return corner_codes([(size >= least) & (size > 0) for size in around])
