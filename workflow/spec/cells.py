"""The larger cells that a target adds, whose coarse grids tell the bias of the campaign's own cell."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING, Any, NamedTuple

from ...solver.arrays import Shape
from ...storage.store.layout import cell_name
from .microstructures import Microstructure

if TYPE_CHECKING:
    from .point_spec import PointSpec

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


def cell_spec(spec: PointSpec, cell: LargerCell) -> PointSpec:
    """It is solved by the same scheme, for A* alone, and its realizations are independent of the campaign's."""
    fine = spec.options.reference_grid
    return dataclasses.replace(
        spec,
        seed=(spec.seed + cell.scale * _SEED_STEP) % 2**64,
        counts=cell.counts,
        controls=cell.controls,
        microstructure=cell.source,
        composition=dataclasses.replace(spec.composition, surface=spec.composition.surface * cell.scale, expands=False),
        options=dataclasses.replace(spec.options, bracket=False, reference_grid=fine and fine * cell.scale),
        output=spec.output.model_copy(update={"fields": "none", "images": False}),
        text="",
        target=None,
        is_steered=False,
        limit=None,
        load=None,
        cells=(),
        variant_name=cell_name(cell.scale),
    )
