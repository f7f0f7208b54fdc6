"""The numba settings that all kernels share."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .kernel_cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, sources: Path) -> Function:
    """`sources` is a folder with all the code that the function uses."""
    # Without the GIL, threads work side by side, and a dask worker keeps answering its scheduler.
    dispatcher = numba.njit(nogil=True, error_model="numpy")(function)
    keep_on_disk(dispatcher, sources)
    return cast(Function, dispatcher)


def exact_kernel(function: Function) -> Function:
    """Keeps the order of operations, so a seed gives the same geometry on every processor.

    It may call the kernels of its own folder.
    """
    return compiled(function, Path(inspect.getfile(function)).parent)
