"""The error of A* p from the residual r of the Lippmann–Schwinger equation, for any iteration.

Along a load p' whose solution is τ', the error is the mean of τ' · r. That is at most the product of their norms, and
the norm of τ' is taken to be a few times that of τ. tests/benchmarks/stopping.py measures how often it is more.
"""

import math

_MARGIN = 4
_ROUNDING = 2e-16


def error_from_residual(polarization: float, residual: float, load: float, load_size: float) -> float:
    """`residual` and `load` are the mean squares of r and p in one norm, and `polarization` that of τ in its dual."""
    # Far from the solution, τ may be too small to stand for τ'. The load's own dual norm is then the measure.
    size = math.sqrt(max(polarization, load_size**4 / load))
    return size * (_MARGIN * math.sqrt(abs(residual)) + _ROUNDING * math.sqrt(load)) / load_size
