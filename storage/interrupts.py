"""Putting Ctrl-C off until a short step is over."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

ENDING_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def interrupts_deferred() -> Iterator[None]:
    """Deliver a Ctrl-C, or another signal to end that has a handler, at the end of this block.

    zarr and dask work in threads of their own, which would go on after the waiting thread was interrupted.
    """
    is_main = threading.current_thread() is threading.main_thread()
    handlers = {number: found for number in ENDING_SIGNALS if is_main and callable(found := signal.getsignal(number))}
    arrived = []
    for number in handlers:
        signal.signal(number, lambda *arguments: arrived.append(arguments))
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if arrived:
            handlers[arrived[0][0]](*arrived[0])
