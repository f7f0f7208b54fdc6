"""Whether a solve fits the machines that its ranks are on."""

import platform

from ..arrays import RealType, Shape
from ..backend.machine import machine_bytes, require_memory
from ..backend.parallel.decomposition import Decomposition
from ..scheme.composition import Composition
from ..scheme.options import Options
from ..scheme.solve_memory import solve_bytes


def require_node_memory(
    decomposition: Decomposition, composition: Composition, options: Options, shape: Shape, dtype: RealType
) -> None:
    """Every rank checks every node, so that all of them raise or none does."""
    ranks, nodes = decomposition.ranks, decomposition.gather((platform.node(), machine_bytes()))
    total = solve_bytes(composition, options, shape, ranks=ranks, apart=len(set(nodes)) > 1, dtype=dtype)
    for node in sorted(set(nodes)):
        require_memory(shape, total * nodes.count(node) // ranks, node[1])
