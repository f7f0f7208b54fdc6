"""The cores that a task takes. Workers import this, so it imports nothing of the solver."""

from dataclasses import dataclass

GPU = "GPU"
"""The name of dask's resource."""


@dataclass(frozen=True)
class TaskSize:
    """The ranks of a task. Each takes `cores_per_rank` cores of its node, for the sake of their memory."""

    ranks: int = 1
    cores_per_rank: int = 1
    gpus: int = 0
    """A task with one has one rank."""

    @property
    def cores(self) -> int:
        return self.ranks * self.cores_per_rank
