"""The numba settings that all kernels share."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def _compiler(**options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        # Without the GIL, a dask worker keeps answering its scheduler during a long kernel.
        settings = {"nogil": True, "error_model": "numpy", **options}
        try:
            return cast(Function, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # no folder that numba may write its cache to
            return cast(Function, numba.njit(**settings)(function))

    return decorate


exact_kernel = _compiler()
"""Keeps the order of operations, so a seed gives the same geometry on every processor."""

fast_kernel = _compiler(fastmath={"reassoc", "contract", "arcp", "nsz"})
"""May reorder sums in order to vectorize them. NaN and infinity still propagate."""
