"""The product with an operator that is given frequency by frequency."""

import numpy as np

from .arrays import Floats
from .fft.transform import LANES, Transform
from .green.base import GreenOperator


class Convolution:
    """Γ ∗ τ in three steps, between which an iteration can do its own work on a block while it is in the cache:
    `forward` for each block, `convolve` once, and `backward` for each block.
    """

    def __init__(self, transform: Transform, operator: GreenOperator) -> None:
        self._transform, self._operator = transform, operator
        self.blocks, self.new_field = transform.blocks, transform.new_field
        self.forward, self.backward = transform.forward, transform.backward

    def convolve(self, *own_sums: float) -> tuple[Floats, Floats]:
        """Return the means over the cell of τ · (Γ ∗ τ) followed by those of `own_sums`, and the mean of τ."""
        transform, components = self._transform, self._transform.components
        sums = np.array([0.0, *own_sums, *[0.0] * components])
        for index, tile in enumerate(transform.tiles()):
            if index == 0 and transform.holds_mean:
                sums[-components:] = tile[0, : components * LANES : LANES].real
            sums[0] += self._operator.multiply(index, tile)
        means = transform.decomposition.means(sums)
        return means[:-components], means[-components:]

    def apply(self, values: Floats) -> None:
        """Replace a whole field by its convolution."""
        for block in self.blocks:
            self.forward(block, values[block])
        self.convolve()
        for block in self.blocks:
            values[block] = self.backward(block)
