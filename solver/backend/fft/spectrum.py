"""Where the spectrum rests between the two stages of the transform, and how its tiles reach their ranks.

Its arrays are [x, component, part, frequency], with a real part and maybe an imaginary one. A rank has some planes
in the first stage, and some tiles in the second.
"""

import math
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Protocol

import numpy as np

from ...arrays import Reals, RealType, Shape
from ..parallel.decomposition import Decomposition, Pieces
from ..simd import aligned_zeros


class Spectrum(Protocol):
    by_tile: Reals
    """All x, for this rank's frequencies and maybe others."""
    first: int
    """Where this rank's frequencies start in `by_tile`."""

    def filling(self, block: slice) -> AbstractContextManager[Reals]:
        """Give room for the spectrum of a block of this rank's planes."""

    def planes(self, block: slice) -> Reals:
        """Return the spectrum of a block, which may be overwritten."""

    def send_tiles(self) -> None: ...
    def return_tiles(self) -> None: ...


def new_spectrum(decomposition: Decomposition, block: Shape, spans: list[slice], dtype: RealType) -> Spectrum:
    """`block` is the shape of the largest block's spectrum, and `spans` are the frequencies of each rank's tiles."""
    rank = decomposition.position[0]
    whole = decomposition.shared_zeros((decomposition.shape[0], *block[1:]), dtype)
    return (
        _Sent(decomposition, block, spans, dtype) if whole is None else _Shared(decomposition, whole, spans[rank].start)
    )


class _Shared:
    """One array for all ranks, so that nothing is copied."""

    def __init__(self, decomposition: Decomposition, whole: Reals, first: int) -> None:
        self.by_tile, self.first, self._own = whole, first, whole[decomposition.region[0]]
        self._decomposition = decomposition

    def filling(self, block: slice) -> AbstractContextManager[Reals]:
        return nullcontext(self._own[block])

    def planes(self, block: slice) -> Reals:
        return self._own[block]

    def send_tiles(self) -> None:
        self._decomposition.wait_for_all()

    return_tiles = send_tiles


class _Sent:
    """A block is cut into one piece for each rank while it is in the cache. Every message is then contiguous at both
    ends, which MPI moves several times faster, and a rank's own piece is never sent.
    """

    first = 0

    def __init__(self, decomposition: Decomposition, block: Shape, spans: list[slice], dtype: RealType) -> None:
        nx, own_x, rank = decomposition.shape[0], decomposition.region[0], decomposition.position[0]
        planes, lengths = own_x.stop - own_x.start, np.array([span.stop - span.start for span in spans])
        self._decomposition, self._spans, self._scratch = decomposition, spans, aligned_zeros(block, dtype)
        self.by_tile = aligned_zeros((nx, *block[1:-1], lengths[rank]), dtype)

        is_other = np.arange(len(spans)) != rank
        sent = planes * block[1] * block[2] * lengths * is_other
        outgoing, ends = aligned_zeros((sent.sum(),), dtype), np.cumsum(sent)
        self._pieces = [piece.reshape(planes, *block[1:-1], -1) for piece in np.split(outgoing, ends[:-1])]
        self._pieces[rank] = self.by_tile[own_x]
        starts = self.by_tile[0].size * np.array([*(span.start for span in decomposition.spans(0)), nx])
        self._outgoing = Pieces(outgoing, sent, ends - sent)
        self._incoming = Pieces(self.by_tile, np.diff(starts) * is_other, starts[:-1])
        self._unit = block[1] * block[2] * math.gcd(*lengths.tolist())

    @contextmanager
    def filling(self, block: slice) -> Iterator[Reals]:
        yield (planes := self._scratch[: block.stop - block.start])
        for piece, span in zip(self._pieces, self._spans, strict=True):
            piece[block] = planes[..., span]

    def planes(self, block: slice) -> Reals:
        planes = self._scratch[: block.stop - block.start]
        for piece, span in zip(self._pieces, self._spans, strict=True):
            planes[..., span] = piece[block]
        return planes

    def send_tiles(self) -> None:
        self._decomposition.send_pieces(self._outgoing, self._incoming, self._unit)

    def return_tiles(self) -> None:
        self._decomposition.send_pieces(self._incoming, self._outgoing, self._unit)
