"""The paths and the sections of a weave's yarns.

A section is flat in the middle, and tapers like a cosine. A yarn stays at its full height over the flat part of each
that it crosses, and then passes to its next height like a cosine that is at least as wide. So yarns never overlap.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats


class Crossings(NamedTuple):
    """Along one axis: the yarns that lie across it, and the heights at which the others pass them."""

    spacing: float
    width: float
    flatness: float
    sides: Floats
    """[yarn along the axis, yarn across it]: 1 where the first is above, and otherwise −1."""

    @property
    def filled(self) -> float:
        """The mean of `sections`."""
        return self.width / self.spacing * (self.flatness + (1 - self.flatness) * 2 / np.pi)

    @property
    def steepest(self) -> float:
        """The greatest slope of `heights`."""
        room = self.spacing - self.flatness * self.width
        return 0.0 if (self.sides == self.sides[:, :1]).all() else np.pi / room if room > 0 else np.inf

    def sections(self, places: Floats) -> Floats:
        """Return the thickness of the yarn across the axis, as a share of its greatest."""
        return self._tapered(places, self.width)

    def heights(self, places: Floats) -> Floats:
        """Return [yarn along the axis, ...]: that of its middle, from −1 to 1."""
        yarns, within = np.divmod(places / self.spacing, 1)
        own, following = (
            self.sides[:, (yarns + step).astype(int) % self.sides.shape[1]]
            for step in (0, np.where(within < 0.5, -1, 1))
        )
        return own * np.where(own == following, 1, self._tapered(places, self.spacing))

    def _tapered(self, places: Floats, width: float) -> Floats:
        distances, flat = 2 * np.abs(places % self.spacing - self.spacing / 2), self.flatness * self.width
        if width <= flat:
            return (distances <= width).astype(float)
        return np.sin(np.pi / 2 * ((width - distances) / (width - flat)).clip(0, 1))
