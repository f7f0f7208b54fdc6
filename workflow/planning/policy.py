"""How a cluster treats the solves of a campaign."""

from collections.abc import Callable
from dataclasses import dataclass

from ...solver.arrays import Shape
from ..spec.point_spec import PointSpec
from .task_size import TaskSize

TRIES = 3
CHECKPOINT_INTERVAL = 900.0


@dataclass(frozen=True)
class Policy:
    size: Callable[[PointSpec, Shape], TaskSize]
    tries: int = TRIES
    """The crashes in a row, with no new checkpoint between them, after which a solve is given up."""
    checkpoint_interval: float = CHECKPOINT_INTERVAL
    widened: Callable[[PointSpec, Shape, TaskSize, int], TaskSize] | None = None
    """From a solve's size and the cores that it may have to a size with more ranks, if those are worth having."""
    cores_per_gpu: int = 1
    """Those that an allocation has for each of its GPUs."""

    def can_widen(self, spec: PointSpec, grid: Shape) -> bool:
        return self.widened is not None and self.widened(spec, grid, TaskSize(), 2).ranks > 1
