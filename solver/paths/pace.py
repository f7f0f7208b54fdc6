"""Where the steps of a path end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ..arrays import Floats
from .legs import LoadPath

# Shares of the way from one stop to the next. Powers of two keep rounding from changing the steps.
_FIRST, _FIRST_IN_TIME, _LONGEST, _SHORTEST = 2**-5, 2**-11, 2**-1, 2**-10
_EARLIEST = 2**-40
_MOST_GROWTH = 4
# A step is taken again if its error is this many times what is aimed at.
_TOO_FAR = 2


@dataclass
class Place:
    """That of the last step's end, and the size of the next."""

    leg: int = 0
    stop: int = 0
    done: float = 0.0
    size: float = 0.0
    """It is 0 until the leg has begun."""


class Pace:
    """`stops` are the shares of each leg at which steps end. Where the path names no steps, there are more between."""

    def __init__(
        self, path: LoadPath, tolerance: float, quickest: float | None, stops: Sequence[Floats] | None = None
    ) -> None:
        """`quickest` is the shortest time in which the materials change, which is infinite if it is not known."""
        self._path, self._tolerance, self._quickest = path, tolerance, quickest
        self._stops = [leg.stops for leg in path.legs] if stops is None else stops
        self._adapts = [stops is None and leg.steps is None for leg in path.legs]
        self.place = Place()

    @property
    def is_over(self) -> bool:
        return self.place.leg == len(self._stops)

    @property
    def adapts(self) -> bool:
        return self._adapts[self.place.leg]

    @property
    def next_is_stop(self) -> bool:
        return self.place.done + self.place.size >= 1 - _EARLIEST

    def shares(self) -> tuple[float, float]:
        """Return those of the leg at the start and at the end of the next step."""
        place, stops = self.place, self._stops[self.place.leg]
        if not place.size:
            place.size = self._first_size()
        low, high = float(stops[place.stop - 1]) if place.stop else 0.0, float(stops[place.stop])
        end = high if self.next_is_stop else low + (high - low) * (place.done + place.size)
        return low + (high - low) * place.done, end

    def is_too_long(self, error: float) -> bool:
        return self.adapts and error > _TOO_FAR * self._tolerance and self.place.size > _SHORTEST

    def shorten(self) -> bool:
        """Return whether there is a shorter step to try."""
        self.place.size /= 2
        return self.place.size >= _SHORTEST

    def advance(self, error: float) -> None:
        """The error is of second order in the step's size."""
        place = self.place
        growth = min(math.sqrt(self._tolerance / error) if error else math.inf, _MOST_GROWTH) if self.adapts else 2
        place.done, size = place.done + place.size, place.size * 2 ** (math.floor(2 * math.log2(max(growth, 0.5))) / 2)
        size = max(size, min(place.size, _SHORTEST))
        if place.done >= 1 - _EARLIEST:
            place.stop, place.done, size = place.stop + 1, 0.0, size if self.adapts else 1.0
        # Steps of one length are better than a short one at the end.
        left = 1 - place.done
        count = math.ceil(left / min(size, _LONGEST if self.adapts else 1.0) - 1e-9)
        place.size = left / count if count <= 3 else size
        if place.stop == len(self._stops[place.leg]):
            self.place = Place(place.leg + 1)

    def _first_size(self) -> float:
        if not self.adapts:
            return 1.0
        if self._quickest is None or not (time := self._path.legs[self.place.leg].time):
            return _FIRST
        return max(min(_FIRST_IN_TIME, self._quickest / time), _EARLIEST)
