"""Kernels that work on whole vector registers, in either precision.

The body of a `vector_kernel` runs once, when it is compiled. Its arguments are then `Array`, `Vector` and `Int`
objects, whose operators write machine code instead of computing. So Python's own loops, lists and conditions cost
nothing at run time: a sum over components is unrolled, and a term with a weight of zero is left out. Only `loop`,
`sweep` and `when` become loops and branches of the kernel. Indices are checked only in `checked_kernels`, or if
the environment has LIPPMANN_CHECK_KERNELS=1. docs/how-to/write-a-kernel.md builds a kernel step by step.
"""

from .bounds import checked_kernels
from .control import is_tail, loop, repeated, sweep, when
from .emitter import MOST_LANES, lanes, with_lanes
from .kernel import subroutine, vector_kernel
from .memory import Array, Sum, Variable, aligned_zeros
from .values import Int, Vector, inner, transposed, weighted_sum

__all__ = [
    "MOST_LANES",
    "Array",
    "Int",
    "Sum",
    "Variable",
    "Vector",
    "aligned_zeros",
    "checked_kernels",
    "inner",
    "is_tail",
    "lanes",
    "loop",
    "repeated",
    "subroutine",
    "sweep",
    "transposed",
    "vector_kernel",
    "weighted_sum",
    "when",
    "with_lanes",
]
