"""The forces that a displacement leaves unbalanced.

They are worked out in double precision. Newton's corrections need only a few digits, so those may be in single.
"""

import math
from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Reals
from ..backend.fft.transform import Transform
from ..backend.field_kernels import dot, load_components
from ..backend.simd import Array, Int, Sum, aligned_zeros, inner, loop, sweep, vector_kernel
from ..green.base import Nodal, OperatorInputs
from ..green.differences import Differences, DoubleSink
from ..laws.responses import Responses

Witness = Callable[[slice, Reals, Reals], None]
"""Is shown a block's strain and stress [x, component, voxel of the padded plane]. More components may follow."""


class Evaluation(NamedTuple):
    stress: Floats
    """The mean."""
    scatter: float
    """The root of its mean square."""
    work: float
    """That of the forces along a displacement, over their scale."""


class _Scaling(DoubleSink):
    """Hands forces on to a transform, in its precision and with a size near 1."""

    def __init__(self, transform: Transform) -> None:
        super().__init__(transform)
        self._transform = transform
        self._scratch = aligned_zeros((self.blocks[0].stop, *self.field_shape[1:]), transform.dtype)
        self.scale, self.work, self.along = 1.0, 0.0, self._scratch

    def forward(self, block: slice, values: Reals) -> None:
        scaled = self._scratch[: len(values)]
        np.multiply(values[..., : scaled.shape[2]], 1 / self.scale, out=scaled, casting="same_kind")
        self.work += dot(scaled, self.along[block])
        self._transform.forward(block, scaled)


class Balance:
    """It holds the displacement, and that of the last step."""

    def __init__(self, inputs: OperatorInputs, transform: Transform, nodal: Nodal, responses: Responses) -> None:
        self._responses, self._sink = responses, _Scaling(transform)
        self._differences = Differences(inputs.physics, nodal, inputs.voxel_size, self._sink, inputs.hourglass)
        self._displacement = self._differences.voxels
        self._before = np.zeros(self._displacement.shape, np.float32)
        """It serves only for guesses."""
        self.fields: dict[str, Reals] = {"displacement": self._displacement, "before": self._before}
        """What a checkpoint is restored into."""
        if responses.state.size:
            self.fields["state"] = responses.state

    def saved(self) -> dict[str, Reals]:
        """Return the `fields` as they are now."""
        return self.fields

    def take_fields(self) -> None:
        """Go on from what has been restored."""

    def go_back(self, share: float) -> None:
        """Return to the last step, but for a share of the change since then."""
        for plane, before in zip(self._displacement, self._before, strict=True):
            plane[:] = before + share * (plane - before) if share else before

    def go_on(self, ratio: float) -> None:
        """Make this the last step, and add a multiple of its change."""
        for plane, before in zip(self._displacement, self._before, strict=True):
            before[:], plane[:] = plane, plane + ratio * (plane - before)

    def evaluate(self, strain: Floats, scale: float, along: Reals) -> Evaluation:
        """Give the transform the forces over a `scale`, and the responses their tangents."""
        sums, size, sink = np.zeros(2 + len(strain)), len(strain), self._sink
        sink.scale, sink.work, sink.along = scale, 0.0, along
        gradients = self._differences.gradients(strain, of_modes=True)

        def stress(block: slice) -> Reals:
            modes = next(gradients)[1]
            self._responses.respond(block, modes, commits=False)
            _add_moments(modes, self._displacement.shape[2], sums, size=size)
            return modes

        self._differences.transform_forces(stress, of_modes=True)
        self._responses.raise_any_fault(sink.decomposition)
        sums[1] = sink.work
        means = sink.decomposition.means(sums)
        return Evaluation(means[2:], math.sqrt(abs(means[0])), float(means[1]))

    def move(self, along: Reals, length: float) -> None:
        for plane, own in zip(self._displacement, along, strict=True):
            plane += np.multiply(own, length, dtype=float)

    def commit(self, strain: Floats, witness: Witness, shown: Collection[str]) -> None:
        """Make this the state that the next step starts from. The `witness` wants the fields that are `shown`."""
        for block, modes in self._differences.gradients(strain, of_modes=True):
            own = modes[:, : len(strain) * ("strain" in shown)].copy()
            self._responses.respond(block, modes, commits=True)
            witness(block, own, modes)
        self._responses.raise_any_fault(self._sink.decomposition)


@vector_kernel
def _add_moments(stress: Array, voxels: Int, sums: Array, *, size: int) -> None:
    """Add the sum of its squares to the first of `sums`, and that of each component from the third on."""
    totals = [Sum() for _ in range(1 + size)]
    for x in loop(stress.shape[0]):
        for voxel in sweep(voxels):
            values = load_components(stress[x], voxel, size)
            for total, value in zip(totals, [inner(values, values), *values], strict=True):
                total.add(value)
    for place, total in zip([0, *range(2, 2 + size)], totals, strict=True):
        total.add_to(sums, place)
