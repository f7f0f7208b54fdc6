"""What is read from the voxels at the end of a step, in the user's units and in Voigt form."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Reals, region_shape
from .cell import PathCell

FIELDS = ("strain", "stress", "plastic_strain")


class Frame:
    """It is shown one block after the other."""

    def __init__(self, cell: PathCell, names: Sequence[str]) -> None:
        self._cell, self._weights = cell, cell.physics.mandel_weights
        (planes, self._voxels), size = cell.laws.index.shape, len(self._weights)
        self._sums = np.zeros((len(cell.laws.phases.materials), size))
        self.fields = {
            name: np.empty((planes, 1 if name == "plastic_strain" else size, self._voxels)) for name in names
        }

    def add(self, block: slice, strain: Reals, stress: Reals) -> None:
        self._sums += self._cell.laws.phase_sums(block, stress)
        tensors = {"strain": (strain, self._weights), "stress": (stress, self._cell.unit / self._weights)}
        for name, field in self.fields.items():
            if name in tensors:
                values, factors = tensors[name]
                field[block] = values[:, : len(factors), : self._voxels] * factors[:, None]
            else:
                field[block, 0] = self._cell.responses.plastic_strain(block)

    def phase_stress(self) -> Floats:
        cell = self._cell
        return np.asarray(cell.decomposition.means(self._sums) * cell.responds * cell.unit / self._weights)

    def in_sample(self) -> dict[str, Floats]:
        """Return this rank's fields [component, x, y(, z)]."""
        decomposition = self._cell.decomposition
        (planes, *plane), own = (
            region_shape(decomposition.region),
            map(slice, region_shape(decomposition.sample_region)),
        )
        part = slice(None), *own
        return {name: values.reshape(planes, -1, *plane).swapaxes(0, 1)[part] for name, values in self.fields.items()}
