"""Temporary folders that do not stay for good when their process is killed."""

import hashlib
import os
import secrets
import shutil
import socket
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ...storage.store.locks import PathLock

_RANDOM_BYTES = 8


@contextmanager
def scratch_folder(parent: Path | None = None) -> Iterator[Path]:
    """Yield an empty folder that only this user can read, by default in TMPDIR. Its lock is a file beside it."""
    parent = parent or Path(tempfile.gettempdir())
    remove_abandoned(parent)
    folder = parent / f"{_prefix()}{secrets.token_hex(_RANDOM_BYTES)}"
    # The lock comes first, so that a folder whose lock is free has been abandoned.
    (lock := PathLock(_lock_file(folder), 0o600)).acquire()
    try:
        folder.mkdir(mode=0o700)
        yield folder
    finally:
        _remove(folder, lock)


def remove_abandoned(parent: Path | None = None) -> None:
    """Remove the folders of this user's dead processes on this machine."""
    for folder in (parent or Path(tempfile.gettempdir())).glob(_prefix() + "[0-9a-f]" * 2 * _RANDOM_BYTES):
        with suppress(OSError):
            lock = PathLock(_lock_file(folder), 0o600)
            if _is_own(folder) and _is_own(_lock_file(folder)) and lock.acquire(patient=False):
                _remove(folder, lock)


def _prefix() -> str:
    """It names the machine, because some shared file systems show a lock on no other."""
    return f"lippmann-{hashlib.sha256(socket.gethostname().encode()).hexdigest()[:8]}-"


def _lock_file(folder: Path) -> Path:
    return folder.with_suffix(".lock")


def _is_own(path: Path) -> bool:
    return not path.is_symlink() and (os.name != "posix" or path.stat().st_uid == os.getuid())


def _remove(folder: Path, lock: PathLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    # Otherwise the next run tries again.
    if not folder.exists():
        _lock_file(folder).unlink(missing_ok=True)
