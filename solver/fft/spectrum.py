"""Where the spectrum rests between the two stages of the transform, and how its tiles reach their ranks."""

import numpy as np

from ..arrays import Complexes, Integers
from ..jit import fast_kernel
from .decomposition import Decomposition, share
from .plans import aligned_zeros


class Spectrum:
    """A rank fills `by_plane` [tile, own x, row], and then works on its own tiles, for all x.

    What it sends to each other rank is contiguous, and so is what it receives. Neither is rearranged: a tile's rows
    are collected from wherever they lie, as the tile is copied to the cache.
    """

    def __init__(self, decomposition: Decomposition, tiles: int, row: int) -> None:
        ranks, rank = decomposition.rank_grid[0], decomposition.position[0]
        planes, shares = (_lengths(length, ranks) for length in (decomposition.shape[0], tiles))
        sent, received = shares * planes[rank], shares[rank] * planes * (np.arange(ranks) != rank)
        sent_at, received_at = _starts(sent), _starts(received)
        own = int(sent.sum())
        self._rows = aligned_zeros((own + int(received.sum()), row), np.complex128)
        self.by_plane = self._rows[:own].reshape(tiles, planes[rank], row)

        starts = np.where(np.arange(ranks) == rank, sent_at, own + received_at)
        self._first = np.arange(planes.sum()) + np.repeat(starts - _starts(planes), planes)
        self._steps = np.repeat(planes, planes)
        self._comm = decomposition.ranks_along_x if ranks > 1 else None
        sent[rank] = 0
        self._outgoing = [self._rows[:own], (sent * row, sent_at * row)]
        self._incoming = [self._rows[own:], (received * row, received_at * row)]

    def send_tiles(self) -> None:
        if self._comm is not None:
            self._comm.Alltoallv(self._outgoing, self._incoming)

    def return_tiles(self) -> None:
        if self._comm is not None:
            self._comm.Alltoallv(self._incoming, self._outgoing)

    def load(self, index: int, tile: Complexes) -> None:
        _copy(self._rows, self._first, self._steps, index, tile, True)

    def store(self, index: int, tile: Complexes) -> None:
        _copy(self._rows, self._first, self._steps, index, tile, False)


def _lengths(length: int, parts: int) -> Integers:
    return np.array([span.stop - span.start for span in (share(length, parts, index) for index in range(parts))])


def _starts(lengths: Integers) -> Integers:
    return np.cumsum(lengths) - lengths


@fast_kernel
def _copy(rows: Complexes, first: Integers, steps: Integers, index: int, tile: Complexes, into_tile: bool) -> None:
    for x in range(len(tile)):
        stored, cached = rows[first[x] + index * steps[x]], tile[x]
        source, target = (stored, cached) if into_tile else (cached, stored)
        for lane in range(len(source)):
            target[lane] = source[lane]
