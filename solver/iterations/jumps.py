"""The part of conjugate gradients on displacements that works on split nodes."""

import numpy as np

from ..arrays import Floats, Reals
from .base import LocalLoad
from .split_nodes import SplitNodes


class Jumps:
    """The vectors of the jumps, for one load."""

    def __init__(self, nodes: SplitNodes, keep_field: bool) -> None:
        self._nodes, self.forces = nodes, np.zeros(nodes.size)
        self.vectors = np.zeros((3 if keep_field else 2, nodes.size))
        self.residual, self.direction, self._displacement = self.vectors[0], self.vectors[1], self.vectors[2:]
        self.packed = nodes.new_field(len(self.vectors))
        """For a checkpoint."""

    def apply_load(self, load: Floats, local: LocalLoad | None) -> None:
        self.forces = self._nodes.load_forces(load, local)

    def begin_product(self, keep: float | None, correction: Floats | float = 0.0) -> None:
        """Turn the direction. With None it stays zero, as it is for a guess."""
        if keep is not None:
            self.direction *= keep
            self.direction += self._nodes.preconditioner * self.residual + correction
        self.forces = np.zeros(self._nodes.size)

    def take_start(self, field: Reals) -> None:
        """Take the direction from another scheme's displacement of the same jumps, if it has any."""
        if field.size:
            self.direction[:] = self._nodes.unpack(field, 1)[0]
        self.forces = np.zeros(self._nodes.size)

    def couple(self, block: int, field: Reals, forces: Reals) -> None:
        self._nodes.couple(block, self.direction, field, forces, self.forces)

    def finish_product(self, sums: Floats) -> None:
        self.forces = self._nodes.finish_product(self.direction, self.forces, sums)

    def advance(self, step: float) -> float:
        """Go along the direction. Return this rank's share of the residual's product with its preconditioned form."""
        self.residual -= step * self.forces
        self._displacement += step * self.direction
        return self._nodes.own_product(self.residual, self._nodes.preconditioner * self.residual)

    def pack(self) -> None:
        self._nodes.pack(self.vectors, self.packed)

    def unpack(self) -> None:
        self.vectors[:] = self._nodes.unpack(self.packed, len(self.vectors))

    def pack_displacement(self, field: Reals) -> None:
        self._nodes.pack(self._displacement, field)
