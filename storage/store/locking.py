"""The root of a store, which one process at a time may write."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from ..durable import UNFINISHED, make_folder, write_durably
from ..errors import StorageError, reason
from ..interrupts import interrupts_deferred
from .anchors import lift_anchor, new_anchor
from .contents import SPARE_ROOT, Contents, beyond_repair, holds_store
from .files import METADATA, Fault, Files
from .layout import FORMAT, FORMAT_VERSION
from .locks import PathLock, lease_path
from .metadata import Nodes, group_document

# Inside an array's folder, where zarr does not take it for a broken member of a group.
_LOCK = "status/writer.lock"


class LockedFolder:
    """Holds the store's lock while it is open. The system frees the lock when the process dies."""

    anchor: Path
    """The path by which this run and its tasks reach the store. It leads to no other."""

    def __init__(self, path: Path, outer: "LockedFolder | None" = None) -> None:
        """A store within another is reached by way of that one's anchor."""
        self.path, self._outer = path, outer
        self._lock = PathLock(path / _LOCK)

    def __enter__(self) -> Self:
        outer, way = self._outer, self.path
        try:
            with interrupts_deferred():
                if outer is not None:
                    way = outer.anchor / self.path.absolute().relative_to(outer.path.absolute())
                refuse_other_content(self.path)
                make_folder((way / _LOCK).parent)
                if not self._lock.acquire():
                    raise StorageError(
                        f"{self.path} is being written by another run. Wait for it, or choose another store."
                    )
                self.anchor = new_anchor(way)
        except (OSError, StorageError) as error:
            self._lock.release()
            own = self._unwritable(error) if isinstance(error, OSError) else error
            raise (outer and outer.loss()) or own from None
        self._files = Files(self.anchor)
        return self

    def __exit__(self, *_: object) -> None:
        lift_anchor(self.anchor)
        self._lock.release()

    def loss(self) -> StorageError | None:
        """Return what has happened, if the store at `path` is no longer the one that was opened."""
        if self._outer is not None and (loss := self._outer.loss()) is not None:
            return loss
        if self._lock.is_lost and self.path.exists():
            return StorageError(f"{self.path} was taken over or replaced by another run while this one was frozen.")
        if self.anchor.is_dir():
            return None
        if holds_store(self.path):
            return StorageError(
                f"{self.path} was replaced, or taken over by another run, while this one was under way. This run has "
                "stopped, and has written nothing into the store that is there now."
            )
        return StorageError(
            f"{self.path} was moved or deleted during the run. If it was moved, what was stored stays whole: run again "
            "with its new path."
        )

    def _publish(self, attributes: dict[str, Any], nodes: Nodes, inner_nodes: Nodes | None = None) -> None:
        """Write the metadata that has changed. The root comes last, so all that it tells of is there."""
        for name, document in nodes.items():
            self._put(f"{name}/{METADATA}", json.dumps(document, indent=2).encode())
        self._put_root(attributes, nodes | (inner_nodes or {}))

    def _put_root(self, attributes: dict[str, Any], nodes: Nodes) -> None:
        root = group_document(attributes | {"format": FORMAT, "format_version": FORMAT_VERSION}, nodes)
        data = json.dumps(root, indent=2).encode()
        for key in (METADATA, SPARE_ROOT):
            self._put(key, data)

    def _put(self, key: str, data: bytes) -> None:
        if self._files.read(key) != data:
            write_durably(self.anchor / key, data)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            if (loss := self.loss()) is not None:
                raise loss
            with interrupts_deferred():
                yield
        except OSError as error:
            raise self.loss() or self._unwritable(error) from None
        except StorageError as error:
            raise self.loss() or error from None

    def _unwritable(self, error: OSError) -> StorageError:
        return StorageError(f"the store {self.path} cannot be written: {reason(error)}.")


def refuse_other_content(path: Path) -> None:
    """Raise unless `path` is a store, or can become one without harm to what is there."""
    if holds_store(path):
        Contents(path)
    elif path.is_file():
        raise StorageError(f"{path} is a file, and a store is a folder. Choose another path.")
    elif path.exists():
        ours = (path / _LOCK, lease_path(path / _LOCK))
        files = (entry for entry in path.rglob("*") if not entry.is_dir() or entry.is_symlink())
        if any(entry not in ours and not entry.match("zarr" + UNFINISHED) for entry in files):
            if (path / "status" / METADATA).exists():
                raise beyond_repair(path, Fault.MISSING)
            raise StorageError(f"{path} holds other files and is not a Lippmann store. Choose another path.")
