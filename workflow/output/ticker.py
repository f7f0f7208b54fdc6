"""Signs of life on standard error, while a step takes long."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from ...storage import activity
from ...storage.words import printable

# With the imports before it, this makes two seconds.
_SILENT_SECONDS = 1.0
_SECONDS_BETWEEN_FRAMES = 0.25
_TERMINAL_WIDTH = 79
# In a log, each wait is twice the one before, so that hours make few lines.
_FIRST_WAIT, _LONGEST_WAIT = 2.0, 300.0


@contextmanager
def ticking(tick: Callable[[], None], *, is_log: bool) -> Iterator[None]:
    """Call `tick` from another thread, unless the block ends soon."""
    ended = threading.Event()

    def keep_ticking() -> None:
        wait, next_wait = _SILENT_SECONDS, _FIRST_WAIT if is_log else _SECONDS_BETWEEN_FRAMES
        while not ended.wait(wait):
            tick()
            wait, next_wait = next_wait, min(2 * next_wait, _LONGEST_WAIT) if is_log else next_wait

    thread = threading.Thread(target=keep_ticking, name="ticker", daemon=True)
    thread.start()
    try:
        yield
    finally:
        ended.set()
        thread.join()


@contextmanager
def showing_activity(doing: str = "") -> Iterator[None]:
    """Show what is being read: in one line on a terminal, and in a line now and then in a log."""
    is_log, start, width = not sys.stderr.isatty(), time.monotonic(), 0
    activity.report(doing)

    def tick() -> None:
        nonlocal width
        if not activity.latest():
            return
        line = f"{printable(activity.latest())} ({time.monotonic() - start:.0f} s)"
        if not is_log:
            line = line[-_TERMINAL_WIDTH:].ljust(width)
            width = len(line)
        _write(f"{line}\n" if is_log else f"{line}\r")

    try:
        with ticking(tick, is_log=is_log):
            yield
    finally:
        activity.report("")
        if width:
            _write(" " * width + "\r")


def _write(text: str) -> None:
    # After a hang-up there is no terminal to write to.
    with suppress(OSError):
        print(text, end="", file=sys.stderr, flush=True)
