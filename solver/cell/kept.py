"""What one solve of a cell leaves to the next, by any scheme. There is one of each, since they are large."""

from collections.abc import Callable, Hashable

from ..coarse.space import CoarseSpace
from ..iterations.base import Start


class Kept:
    def __init__(self) -> None:
        self._spaces: dict[Hashable, CoarseSpace | None] = {}
        self._start: tuple[str | None, Start] | None = None
        self.wants_start = False
        """Whether the next solve has the same load, and may start from this one's unknown."""

    def space_for(self, key: Hashable) -> Callable[[Callable[[], CoarseSpace | None]], CoarseSpace | None]:
        """Free any other coarse space. Return what hands out this one, and makes it the first time."""
        self._spaces = spaces = {key: self._spaces[key]} if key in self._spaces else {}
        return lambda make: spaces[key] if key in spaces else spaces.setdefault(key, make())

    def leave_start(self, contacts: str | None, start: Start) -> None:
        self._start = contacts, start

    def take_start(self, contacts: str | None) -> Start | None:
        """Hexahedra can start from others that have the same split nodes, or none."""
        (theirs, start), self._start = self._start or (None, None), None
        return start if theirs in (contacts, "corners") else None
