"""Where the spectrum rests between the two stages of the transform, and how its tiles reach their ranks."""

from ..arrays import RealType
from ..simd import aligned_zeros
from .decomposition import Decomposition, share


class Spectrum:
    """A rank fills its planes in `by_plane`, and then works on its tiles, for all x, in `by_tile`.

    Both are [x, component, real or imaginary, frequency]. Where the ranks share memory they are one array, and
    nothing is copied.
    """

    def __init__(self, decomposition: Decomposition, components: int, tiles: int, width: int, dtype: RealType) -> None:
        nx, own_x = decomposition.shape[0], decomposition.region[0]
        self.own_tiles = share(tiles, decomposition.rank_grid[0], decomposition.position[0])
        self._decomposition, self._exchange = decomposition, None
        if (whole := decomposition.shared_zeros((nx, components, 2, tiles * width), dtype)) is not None:
            self.by_plane, self.by_tile, self.first = whole[own_x], whole, self.own_tiles.start * width
            return
        own = self.own_tiles.stop - self.own_tiles.start
        self._sent = aligned_zeros((own_x.stop - own_x.start, 2 * components, tiles, width), dtype)
        self._received = aligned_zeros((nx, 2 * components, own, width), dtype)
        self.by_plane, self.by_tile = (
            part.reshape(len(part), components, 2, -1) for part in (self._sent, self._received)
        )
        self.first = 0
        self._exchange = decomposition.exchange(
            0, (nx, 2 * components, tiles, width), dtype, whole_axis=2, split_axis=0
        )

    def send_tiles(self) -> None:
        if self._exchange is None:
            self._decomposition.wait_for_all()
        else:
            self._exchange.forward(self._sent, self._received)

    def return_tiles(self) -> None:
        if self._exchange is None:
            self._decomposition.wait_for_all()
        else:
            self._exchange.backward(self._received, self._sent)
