"""Run a command that must not outlive this process's parent: python tether.py SCRATCH_FOLDER COMMAND...

The parent holds this process's standard input open and writes nothing. Its end, even by SIGKILL, closes the pipe.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
import threading

_GRACE_SECONDS = 2


def main(scratch: str, command: list[str]) -> int:
    # Workers block SIGINT, but launchers end their ranks with it.
    signal.pthread_sigmask(signal.SIG_SETMASK, [])
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, process_group=0)
    orphaned = threading.Event()

    def signal_group(number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, number)

    def watch_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        orphaned.set()
        signal_group(signal.SIGTERM)
        threading.Event().wait(_GRACE_SECONDS)
        signal_group(signal.SIGKILL)

    threading.Thread(target=watch_parent, daemon=True).start()
    status = process.wait()
    signal_group(signal.SIGKILL)
    if orphaned.is_set():
        shutil.rmtree(scratch, ignore_errors=True)
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], sys.argv[2:]))
