"""The larger cells that a target adds, whose coarse grids tell the bias of the campaign's own cell."""

from __future__ import annotations

from typing import Any, NamedTuple

from ...solver.arrays import Shape
from .microstructures import Microstructure

# Odd, and far from the seeds that users choose.
_SEED_STEP = 0x9E3779B97F4A7C15


class LargerCell(NamedTuple):
    scale: int
    """Its side over that of the campaign's cell."""
    source: Microstructure
    counts: dict[Shape, int]
    controls: int

    def description(self) -> dict[str, Any]:
        grids, counts = [list(grid) for grid in self.counts], list(self.counts.values())
        sizes = {"scale": self.scale, "count": self.source.particle_count}
        return sizes | {"grids": grids, "realizations": counts, "controls": self.controls}

    @classmethod
    def described(cls, source: Microstructure, data: dict[str, Any]) -> LargerCell:
        """`source` is the campaign's own."""
        counts = dict(zip(map(tuple, data["grids"]), data["realizations"], strict=True))
        return cls(data["scale"], source.enlarged(data["scale"]), counts, data["controls"])

    def seed(self, own: int) -> int:
        """Return one whose realizations are independent of those of the campaign's `own`."""
        return (own + self.scale * _SEED_STEP) % 2**64
