"""The product of one row of a tile with the Green operator's matrices at its frequencies.

The matrices live in a small flat work array, as [row · LANES + lane]. Offsets that are known at compile time
let the compiler prove that the rows do not overlap, and so vectorize over the lanes.
"""

import numpy as np

from ..arrays import Floats
from ..fft.plans import aligned_zeros
from ..fft.transform import LANES
from ..jit import fast_kernel

SymbolRows = tuple[tuple[int, ...], ...]
"""For each entry of the matrix, its row in the work array. As a tuple, its size is a compile-time constant."""

# Earlier rows belong to the physics; from this one on they hold a copy of the polarization.
_COPY = 36
_MOST_COMPONENTS = 6

# Added to |q|², which is then never zero. Γ̂0(0) comes out as 0, as it is defined.
TINY = 1e-100


def work_array() -> Floats:
    return aligned_zeros(((_COPY + 2 * _MOST_COMPONENTS) * LANES,))


def symbol_rows(entries: list[list[int]], kept: list[int]) -> SymbolRows:
    """Return the rows and columns `kept` of a 3-D matrix."""
    return tuple(map(tuple, np.array(entries)[np.ix_(kept, kept)].tolist()))


@fast_kernel
def apply_symbol(row: Floats, work: Floats, rows: SymbolRows, counts: Floats) -> float:
    """Multiply `row`, whose real and imaginary parts alternate, in place. Return Σ counts · τ̂ᴴ Γ̂ τ̂."""
    for i in range(len(rows)):
        for lane in range(LANES):
            work[(_COPY + 2 * i) * LANES + lane] = row[2 * (i * LANES + lane)]
            work[(_COPY + 2 * i + 1) * LANES + lane] = row[2 * (i * LANES + lane) + 1]
    energy = 0.0
    for i in range(len(rows)):
        entries, target = rows[i], row[2 * i * LANES :]
        for lane in range(LANES):
            real = imaginary = 0.0
            for j in range(len(entries)):
                # Unsigned, so that numba adds no test for a negative index.
                entry = work[np.uint64(entries[j] * LANES) + np.uint64(lane)]
                real += entry * work[(_COPY + 2 * j) * LANES + lane]
                imaginary += entry * work[(_COPY + 2 * j + 1) * LANES + lane]
            energy += counts[lane] * (real * target[2 * lane] + imaginary * target[2 * lane + 1])
            target[2 * lane], target[2 * lane + 1] = real, imaginary
    return energy
