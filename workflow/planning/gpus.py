"""The GPUs of a cluster, and the solves that take one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from ...solver import InputError
from ...solver.arrays import Shape
from ...solver.backend.cuda.card import card_sizes, require_card_memory
from ..spec.point_spec import PointSpec
from .policy import Policy
from .task_size import TaskSize


@dataclass(frozen=True)
class Gpus:
    count: int
    """Those of one allocation, or of this machine."""
    bytes: int | None = None
    """Of each, if that is known."""
    cure: str = ""
    """How to get some."""

    @classmethod
    def of_this_machine(cls) -> "Gpus":
        sizes = card_sizes()
        return cls(len(sizes), min(sizes))


def gpu_bytes(spec: PointSpec, grid: Shape) -> int:
    """Return the most that any scheme of a solve takes on its GPU."""
    study, composition = spec.studies.tensor, spec.composition
    keeps = spec.keeps_field(0) or spec.studies.needs_fields or bool(spec.studies.joint)
    schemes = spec.schemes(grid) if spec.uses_gpu(grid) else []
    return max((study.card_bytes(composition, options, grid, keep_field=keeps) for options in schemes), default=0)


def with_gpus(policy: Policy, find: Callable[[], Gpus], ranks: int | None) -> Policy:
    """Give a GPU to each solve that runs on one. They are looked for only then. `ranks` is the user's wish."""

    def size(spec: PointSpec, grid: Shape) -> TaskSize:
        if not spec.uses_gpu(grid):
            return policy.size(spec, grid)
        if ranks not in (None, 1):
            raise InputError(
                f"ranks is {ranks}, but device is 'cuda', and one GPU takes a whole solve. Leave ranks out."
            )
        if not (gpus := find()).count:
            raise InputError(f"device is 'cuda', but there is no GPU. {gpus.cure} Or leave device out.")
        if gpus.bytes is not None:
            require_card_memory(grid, gpu_bytes(spec, grid), gpus.bytes)
        return replace(policy.size(spec, grid), gpus=1)

    return replace(policy, size=size)
