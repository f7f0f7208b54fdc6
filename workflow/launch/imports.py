"""A quick start for the processes that Lippmann owns."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

_WRAPPED_BY_PYFFTW = ("dask", "scipy.fftpack")


@contextmanager
def uncollected() -> Iterator[None]:
    """The objects of libraries stay to the end, so no collection need go through them."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def import_pyfftw_alone() -> None:
    """It would import these only to wrap them, which is a quarter of a start. No other thread may be importing."""
    hidden = [name for name in _WRAPPED_BY_PYFFTW if name not in sys.modules]
    sys.modules.update(dict.fromkeys(hidden))  # type: ignore[arg-type]
    try:
        import_module("pyfftw")
    finally:
        for name in hidden:
            del sys.modules[name]
