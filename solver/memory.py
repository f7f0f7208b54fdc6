"""How much memory a solve needs, and whether the machine has it."""

import math

import psutil

from .arrays import Shape, shape_text
from .errors import InputError
from .fft.transform import spectrum_bytes
from .physics import Physics


def solve_bytes(physics: Physics, shape: Shape, *, keep_field: bool, distributed: bool) -> int:
    """Return the bytes of all the arrays of one solve, summed over its ranks."""
    components = len(physics.components)
    # The residual, the direction and perhaps the solution; the compliance and the preconditioner.
    numbers = (2 + keep_field) * components + 2 * len(physics.moduli)
    # Ranks need a second spectrum to transpose into.
    return 8 * numbers * math.prod(shape) + (1 + distributed) * spectrum_bytes(shape, components)


def size_text(size: float) -> str:
    for unit in ("MiB", "GiB", "TiB"):
        if size < 1000 * 2**20 or unit == "TiB":
            break
        size /= 1024
    return f"{size / 2**20:,.1f} {unit}"


def machine_bytes() -> int:
    return int(psutil.virtual_memory().total)


def require_memory(shape: Shape, needed: int, available: int) -> None:
    if needed > available:
        raise InputError(
            f"a solve on the {shape_text(shape)} grid needs {size_text(needed)} of memory, "
            f"and there is {size_text(available)}. Use a coarser grid or a larger machine."
        )
