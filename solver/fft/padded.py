"""A field with a layer of ghost values around each rank's region, for difference formulas."""

import math
import operator

import numpy as np

from ..arrays import Floats, Integers, region_shape
from ..jit import fast_kernel
from .decomposition import Decomposition
from .plans import aligned_zeros


class PaddedField:
    """`values` is [x, component, y(, z)], with one more value at both ends of each axis of space."""

    def __init__(self, decomposition: Decomposition, components: int) -> None:
        self._decomposition = decomposition
        planes, *plane = region_shape(decomposition.region)
        self.values = aligned_zeros((planes + 2, components, *(count + 2 for count in plane)))
        self.flat = self.values.reshape(-1)
        self.interior = self.values[(slice(1, -1), slice(None), *(slice(1, -1) for _ in plane))]
        self.strides = [stride // self.values.itemsize for stride in self.values.strides]
        first = sum(self.strides) - self.strides[1]
        rows = np.arange(math.prod(plane[:-1])) * self.strides[-2]
        self.lines: Integers = first + np.add.outer(np.arange(planes) * self.strides[0], rows)
        """[x, line]: where the first component's lines along the last axis start in `flat`."""

    def offset(self, component: int, step: tuple[int, ...]) -> int:
        """Return the distance in `flat` from the first component at a voxel to `component` at a neighbour."""
        return sum(map(operator.mul, self.strides, (step[0], component, *step[1:])))

    def add(self, block: slice, values: Floats, keep: float) -> None:
        """Set self = keep · self + values, which are a block of an ordinary field."""
        _add(self.flat, self.lines[block], self.strides[1], values, keep)

    def add_to(self, block: slice, target: Floats, factor: float, keep: float = 1.0) -> None:
        """Add factor · self to a block of an ordinary field, and then multiply self by `keep`."""
        _add_to(self.flat, self.lines[block], self.strides[1], target, factor, keep)

    def fill_ghosts(self) -> None:
        """Give each ghost the value that it stands for. One axis after the other, which fills the corners too."""
        for axis in reversed(range(self.values.ndim - 1)):
            layers = self._layers(axis)
            layers[0] = self._decomposition.shifted(layers[-2], axis, 1)
            layers[-1] = self._decomposition.shifted(layers[1], axis, -1)

    def fold_ghosts(self) -> None:
        """Move each ghost's value to the voxel that it stands for: the transpose of `fill_ghosts`."""
        for axis in range(self.values.ndim - 1):
            layers = self._layers(axis)
            layers[-2] += self._decomposition.shifted(layers[0], axis, -1)
            layers[1] += self._decomposition.shifted(layers[-1], axis, 1)
            layers[0] = layers[-1] = 0

    def _layers(self, axis: int) -> Floats:
        return self.values.swapaxes(0, axis + (axis > 0))


def padded_bytes(shape: tuple[int, ...], components: int) -> int:
    return 8 * components * math.prod(count + 2 for count in shape)


# Indices are unsigned, so that numba adds no test for a negative one.


@fast_kernel
def _add(flat: Floats, lines: Integers, stride: int, values: Floats, keep: float) -> None:
    length = values.shape[2] // lines.shape[1]
    for x in range(len(lines)):
        for component in range(values.shape[1]):
            for line in range(lines.shape[1]):
                padded, plain = np.uint64(lines[x, line] + component * stride), np.uint64(line * length)
                for z in range(np.uint64(length)):
                    flat[padded + z] = keep * flat[padded + z] + values[x, component, plain + z]


@fast_kernel
def _add_to(flat: Floats, lines: Integers, stride: int, target: Floats, factor: float, keep: float) -> None:
    length = target.shape[2] // lines.shape[1]
    for x in range(len(lines)):
        for component in range(target.shape[1]):
            for line in range(lines.shape[1]):
                padded, plain = np.uint64(lines[x, line] + component * stride), np.uint64(line * length)
                for z in range(np.uint64(length)):
                    value = flat[padded + z]
                    target[x, component, plain + z] += factor * value
                    flat[padded + z] = keep * value
