"""Writes that survive the death of the node that made them."""

import asyncio
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from zarr.core.buffer import Buffer
from zarr.storage import LocalStore

UNFINISHED = "*.partial"
"""The names of files while they are written, here and by zarr."""


@contextmanager
def durable_file(path: Path) -> Iterator[BinaryIO]:
    """Yield a new file, which takes the place of `path` once it is whole and on the disk."""
    draft = path.with_suffix(f".{uuid.uuid4().hex}.partial")
    try:
        with draft.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    _flush_folder(path.parent)


def write_durably(path: Path, data: bytes | memoryview) -> None:
    make_folder(path.parent)
    with durable_file(path) as file:
        file.write(data)


def make_folder(folder: Path) -> None:
    """Make a folder with its parents, but none that the path leaves again by `..`: such a one must exist."""
    if not folder.is_dir():
        if folder.name != "..":
            make_folder(folder.parent)
        folder.mkdir(exist_ok=True)


def _flush_folder(folder: Path) -> None:
    try:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError:
        # Network file systems refuse this, and have made the rename durable already.
        return


class DurableStore(LocalStore):
    """zarr's own store leaves a file in the node's cache, where a mark written elsewhere could outlive it."""

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self.set_sync, key, value)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        """A store has one writer of metadata, so nothing comes between the look and the write."""
        if not await self.exists(key):
            await self.set(key, value)

    def set_sync(self, key: str, value: Buffer) -> None:
        """Later versions of zarr also call this directly."""
        write_durably(self.root / key, value.as_numpy_array().data)
