"""The transforms of a field on a card. Neither direction is normalized.

The field and its spectrum share all but one component's memory: each component is transformed into the room that
the one before it has left.
"""

import math
from collections.abc import Sequence
from functools import partial
from importlib import import_module

import numpy as np

from ...arrays import Reals, RealType, Shape
from ..fft.transform import Frequencies
from ..fft.wave_lines import by_scipy
from ..fft.waves import Waves, weigh_faces
from ..parallel.decomposition import Decomposition
from ..simd import Array, Int, when
from .card import allocating, cupy, download_field, uploaded, zeros
from .kernel import Item, Launch, Work, card_kernel, in_turn

_ALIGNMENT = 64
_FORWARD, _BACKWARD = -1, 1


class CardTransform:
    """`voxels` is [component, member · voxel], and `spectrum` is [component, member · x · lane · part].

    The rows of both may be longer. Its `frequencies` are one tile.
    """

    forward: Launch
    backward: Launch
    """It uses up the spectrum."""

    def __init__(
        self, decomposition: Decomposition, components: int, members: int, frequencies: Frequencies, parts: int
    ) -> None:
        self.decomposition, self.components, self.members = decomposition, components, members
        self.frequencies, self.parts, self.dtype = frequencies, parts, frequencies.multiplicity.dtype.type
        self.width = frequencies.multiplicity.size
        self.count = len(frequencies.along_x) * self.width
        """Of a member's frequencies."""
        self._memory = zeros((components + 1, -(-members * self.count * parts // _ALIGNMENT) * _ALIGNMENT), self.dtype)
        self.spectrum, self.voxels = self._memory[:-1], self._memory[1:]

    def to_voxels(self, field: Reals) -> None:
        """Set a field of the host to that whose spectrum this holds."""
        self.backward()
        download_field(self.voxels, field)
        field /= self.decomposition.voxels


def card_transform(
    decomposition: Decomposition,
    waves: Sequence[Sequence[Waves]] | None,
    components: int,
    dtype: RealType,
    members: int = 1,
) -> CardTransform:
    """A periodic cell has no `waves`. Only that can have several members."""
    return (
        CardFft(decomposition, components, dtype, members) if waves is None else CardWaves(decomposition, waves, dtype)
    )


class CardFft(CardTransform):
    """By cuFFT. At least two axes must be longer than 1."""

    def __init__(self, decomposition: Decomposition, components: int, dtype: RealType, members: int) -> None:
        shape = decomposition.shape
        halved = max(axis for axis, count in enumerate(shape) if count > 1)
        half = tuple(count // 2 + 1 if axis == halved else count for axis, count in enumerate(shape))
        super().__init__(decomposition, components, members, _half_spectrum(shape, half, halved, dtype), 2)
        lengths, half = (tuple(count for count in own if count > 1) for own in (shape, half))
        fields = [
            self.voxels[own, : members * math.prod(shape)].reshape(members, *lengths) for own in range(components)
        ]
        spectra = [
            self.spectrum[own, : 2 * members * self.count].view(np.result_type(dtype, 1j)).reshape(members, *half)
            for own in range(components)
        ]
        plan = partial(import_module("cupyx.scipy.fft").get_fft_plan, shape=lengths, axes=(*range(1, 1 + len(half)),))
        with allocating():
            there, back = plan(fields[0], value_type="R2C"), plan(spectra[0], value_type="C2R")
        pairs, sizes = list(zip(fields, spectra, strict=True)), (1, *half)[-3:]
        planes = Work(sizes[0] * sizes[1] * (2 - lengths[-1] % 2), members)
        hermitian = _make_hermitian(planes, self.spectrum, sizes, components=components)
        self.forward = in_turn(*(partial(there.fft, *pair, _FORWARD) for pair in pairs), hermitian)
        self.backward = in_turn(*(partial(back.fft, *pair[::-1], _BACKWARD) for pair in pairs[::-1]))


def _half_spectrum(shape: Shape, half: Shape, halved: int, dtype: RealType) -> Frequencies:
    numbers = np.indices(half[1:]).reshape(len(shape) - 1, 1, -1)
    counts = np.where(2 * numbers[halved - 1] % shape[halved] == 0, 1, 2).astype(dtype)
    return Frequencies(np.arange(shape[0]) / shape[0], numbers / np.array(shape[1:])[:, None, None], counts)


@card_kernel
def _make_hermitian(item: Item, spectrum: Array, sizes: tuple[Int, Int, Int], *, components: int) -> None:
    """The first and any highest plane hold each frequency with its conjugate. An item is such a pair.

    What rounding leaves between the two is no part of a real field, so no iteration could remove it.
    """
    nx, ny, nz = sizes
    line, plane = item.index % (nx * ny), item.index // (nx * ny)
    opposite = (nx - line // ny) % nx * ny + (ny - line % ny) % ny
    with when(line < opposite + 1):
        ours, theirs = (2 * ((item.member * nx * ny + own) * nz + plane * (nz - 1)) for own in (line, opposite))
        for row in map(spectrum.__getitem__, range(components)):
            for part, sign in enumerate((1, -1)):
                mean = (row.load(ours + part) + sign * row.load(theirs + part)) / 2
                row.store(ours + part, mean)
                row.store(theirs + part, sign * mean)


class CardWaves(CardTransform):
    """The sines and cosines of a `WaveTransform`, which cuFFT lacks. They are products with a matrix for each axis.

    So a scan of any size is as quick as a round one.
    """

    def __init__(self, decomposition: Decomposition, waves: Sequence[Sequence[Waves]], dtype: RealType) -> None:
        shape, self._waves = decomposition.shape, waves
        periods, numbers = 2 * (np.array(shape) - 1), np.indices(shape[1:]).reshape(len(shape) - 1, 1, -1)
        ones = np.ones(numbers.shape[1:], dtype)
        frequencies = Frequencies(np.arange(shape[0]) / periods[0], numbers / periods[1:, None, None], ones)
        super().__init__(decomposition, len(waves), 1, frequencies, 1)
        matrices = {
            (own, backward): uploaded(by_scipy(own, np.eye(own.voxels + 1), backward).T.astype(dtype))
            for own in {own for of_component in waves for own in of_component}
            for backward in (False, True)
        }
        # Each product moves the last axis to the front, and goes to the other room. A plane takes a third to end there.
        copy = [uploaded(np.ones((1, 1), dtype))] * (3 - len(shape))

        def products(component: int, backward: bool) -> list[Launch]:
            rooms = [self._memory[component + step, : self.count] for step in ((0, 1) if backward else (1, 0))]
            launches: list[Launch] = []
            for matrix in [*(matrices[own, backward] for own in waves[component][::-1]), *copy]:
                length = matrix.shape[0]
                lines, target = rooms[0].reshape(-1, length).T, rooms[1].reshape(length, -1)
                launches.append(partial(cupy().dot, matrix, lines, out=target))
                rooms.reverse()
            return launches

        self.forward = in_turn(*(each for own in range(len(waves)) for each in products(own, False)))
        self.backward = in_turn(*(each for own in range(len(waves))[::-1] for each in products(own, True)))

    def to_voxels(self, field: Reals) -> None:
        super().to_voxels(field)
        weigh_faces(field, self._waves, self.decomposition.region)
