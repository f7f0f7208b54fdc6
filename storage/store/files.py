"""The files of one store, of which nothing is read unchecked."""

import asyncio
import errno
import json
import re
from collections.abc import Collection, Mapping
from enum import Enum
from pathlib import Path
from typing import Any

import zarr
from zarr.abc.store import ByteRequest
from zarr.core.buffer import Buffer, BufferPrototype, default_buffer_prototype
from zarr.storage import StorePath

from ..durable import DurableStore
from ..errors import StorageError, reason
from .anchors import plain
from .checksums import Document, has_checksum, is_sealed

METADATA = "zarr.json"
RUN_AGAIN = "Run the campaign again, which computes what is lost."
_CHUNK = re.compile(r"c(\.\d+)+")
_MOST_NAMED = 3

ChunkIndex = tuple[int, ...]


class Fault(Enum):
    MISSING = "is missing"
    ALTERED = "is cut short or altered"


def damage_text(store: Path, faults: Mapping[str, Fault]) -> str:
    """Name some files, by their paths in the store."""
    first, *others = faults
    part, _, name = first.rpartition("/")
    words = [f"{name} {faults[first].value}", *(f"{key} {faults[key].value}" for key in others)]
    more = (
        [f"{len(words) - _MOST_NAMED:,} more files are lost"] if len(words) > _MOST_NAMED + 1 else words[_MOST_NAMED:]
    )
    return f"{plain(store / part)} is damaged: {'; '.join([*words[:_MOST_NAMED], *more])}."


def damaged(store: Path, faults: Mapping[str, Fault]) -> StorageError:
    return StorageError(f"{damage_text(store, faults)} {RUN_AGAIN}")


def chunk_key(array: str, index: ChunkIndex) -> str:
    return f"{array}/c.{'.'.join(map(str, index))}"


class Files:
    """A key is a file's path in the store."""

    def __init__(self, store: Path) -> None:
        self.store = store

    def read(self, key: str) -> bytes | None:
        try:
            return (self.store / key).read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            # A bad block of the disk is damage. A lack of rights is none.
            if error.errno == errno.EIO:
                return b""
            raise StorageError(f"{plain(self.store / key)} cannot be read: {reason(error)}.") from None

    def document(self, key: str) -> Document | Fault:
        """Return metadata, whatever its checksum."""
        if (data := self.read(key)) is None:
            return Fault.MISSING
        try:
            document = {"attributes": {}} | json.loads(data)
        except (ValueError, TypeError):
            return Fault.ALTERED
        return document if isinstance(document["attributes"], dict) else Fault.ALTERED

    def document_fault(self, key: str) -> Fault | None:
        document = self.document(key)
        return document if isinstance(document, Fault) else None if is_sealed(document) else Fault.ALTERED

    def chunk(self, key: str) -> bytes | Fault:
        data = self.read(key)
        return Fault.MISSING if data is None else data if has_checksum(data) else Fault.ALTERED

    def may_lack(self, array: str, index: ChunkIndex) -> bool:
        """Whether a chunk that a mark vouches for may have been left out, since it held only the fill value."""
        return False

    def chunks(self, array: str) -> set[ChunkIndex]:
        """Return those that have a file."""
        try:
            names = [path.name for path in (self.store / array).iterdir()]
        except (FileNotFoundError, NotADirectoryError):
            return set()
        except OSError as error:
            raise StorageError(f"{plain(self.store / array)} cannot be read: {reason(error)}.") from None
        return {tuple(map(int, name.split(".")[1:])) for name in names if _CHUNK.fullmatch(name)}

    def array(self, name: str, document: Document, *, blank: Collection[Fault] = ()) -> "zarr.Array[Any]":
        """Return an array. A chunk with a fault in `blank` reads as the fill value, and any other fault is an error."""
        # Every chunk that is written gets a file, so one without a file is lost.
        config: Any = {"write_empty_chunks": True}
        metadata: Any = document
        return zarr.Array(zarr.AsyncArray(metadata, StorePath(_CheckedStore(self, blank), name), config))


class _CheckedStore(DurableStore):
    """zarr asks it only for whole chunks."""

    def __init__(self, files: Files, blank: Collection[Fault]) -> None:
        super().__init__(files.store)
        # An anchor must stay as it is, whatever zarr makes of a path.
        self.root, self._files, self._blank = files.store, files, blank

    async def get(
        self, key: str, prototype: BufferPrototype | None = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        return await asyncio.to_thread(self.get_sync, key, prototype=prototype)

    def get_sync(
        self, key: str, *, prototype: BufferPrototype | None = None, byte_range: ByteRequest | None = None
    ) -> Buffer | None:
        if isinstance(chunk := self._files.chunk(key), bytes):
            return (prototype or default_buffer_prototype()).buffer.from_bytes(chunk)
        if chunk not in self._blank:
            raise damaged(self._files.store, {key: chunk})
        return None
