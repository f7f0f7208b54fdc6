"""Whether a solve fits the machines that its ranks are on."""

import math
import platform

import numpy as np

from ..arrays import RealType, Shape
from ..backend.machine import machine_bytes, require_memory
from ..backend.parallel.decomposition import Decomposition
from ..scheme.composition import Composition
from ..scheme.options import Options
from ..scheme.solve_memory import solve_bytes, transformed_components

_SHARE_FOR_ALL_LOADS = 0.25


def require_node_memory(
    decomposition: Decomposition, composition: Composition, options: Options, shape: Shape, dtype: RealType
) -> None:
    """Every rank checks every node, so that all of them raise or none does."""
    for needed, available in _by_node(decomposition, composition, options, shape, dtype):
        require_memory(shape, needed, available)


def has_room_for_all_loads(
    decomposition: Decomposition, composition: Composition, options: Options, shape: Shape
) -> bool:
    """Whether the unknowns of all unit loads but one fit beside a solve with ease, even in double."""
    physics = composition.physics
    kept = 8 * math.prod(shape) * transformed_components(physics, options) * (len(physics.components) - 1)
    nodes = _by_node(decomposition, composition, options, shape, np.float64, kept)
    return all(needed <= _SHARE_FOR_ALL_LOADS * available for needed, available in nodes)


def _by_node(
    decomposition: Decomposition,
    composition: Composition,
    options: Options,
    shape: Shape,
    dtype: RealType,
    more: int = 0,
) -> list[tuple[int, int]]:
    """Return the bytes that each node needs and has."""
    ranks, nodes = decomposition.ranks, decomposition.gather((platform.node(), machine_bytes()))
    total = more + solve_bytes(composition, options, shape, ranks=ranks, apart=len(set(nodes)) > 1, dtype=dtype)
    return [(total * nodes.count(node) // ranks, node[1]) for node in sorted(set(nodes))]
