"""A field that an iteration keeps as its spectrum."""

import math

from ..arrays import Reals
from ..fft.transform import Transform
from ..field_kernels import combine
from ..simd import aligned_zeros


class SpectralField:
    """`tiles` and `voxels` share their memory, so only one of them is valid at a time."""

    def __init__(self, transform: Transform) -> None:
        self._transform = transform
        shapes = (len(transform.frequencies.multiplicity), *transform.tile.shape), transform.field_shape
        memory = aligned_zeros((max(map(math.prod, shapes)),), transform.dtype)
        self.tiles, self.voxels = (memory[: math.prod(shape)].reshape(shape) for shape in shapes)

    def to_voxels(self) -> Reals:
        """This and `to_tiles` overwrite the transform's own spectrum."""
        transform = self._transform
        for index, tile in enumerate(transform.tiles(read=False)):
            tile[:] = self.tiles[index]
        for block in transform.blocks:
            combine(self.voxels[block], 0.0, transform.backward(block), 1 / transform.decomposition.voxels)
        return self.voxels

    def to_tiles(self) -> None:
        transform = self._transform
        for block in transform.blocks:
            transform.forward(block, self.voxels[block])
        for index, tile in enumerate(transform.tiles(write=False)):
            self.tiles[index] = tile
