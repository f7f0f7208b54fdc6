"""Whether a solve fits the machines that its ranks are on."""

import platform
from collections.abc import Callable

from ..arrays import Shape
from ..backend.machine import machine_bytes, require_memory
from ..backend.parallel.decomposition import Decomposition

SolveBytes = Callable[..., int]
"""From the keywords `ranks` and `apart` to the bytes of all ranks together."""


def require_node_memory(decomposition: Decomposition, shape: Shape, total: SolveBytes) -> None:
    """Every rank checks every node, so that all of them raise or none does."""
    for needed, available in node_bytes(decomposition, total):
        require_memory(shape, needed, available)


def node_bytes(decomposition: Decomposition, total: SolveBytes) -> list[tuple[int, int]]:
    """Return the bytes that each node needs and has."""
    ranks, nodes = decomposition.ranks, decomposition.gather((platform.node(), machine_bytes()))
    whole = total(ranks=ranks, apart=len(set(nodes)) > 1)
    return [(whole * nodes.count(node) // ranks, node[1]) for node in sorted(set(nodes))]
