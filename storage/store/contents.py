"""What the root of a store says: its attributes, and the metadata of all its arrays."""

from pathlib import Path
from typing import Any

import zarr

from ..errors import StorageError, reason
from .anchors import plain
from .checksums import Document, is_sealed
from .files import METADATA, Fault, Files, damage_text, damaged
from .layout import FORMAT, FORMAT_VERSION
from .metadata import members_of
from .migrations import OLDEST_VERSION, is_old, migrated

SPARE_ROOT = "status/root.json"
"""A copy of the root's metadata, since no run can work out what an earlier one chose."""


def holds_store(path: Path) -> bool:
    try:
        return (path / METADATA).exists() or (path / SPARE_ROOT).exists()
    except OSError as error:
        raise StorageError(f"{plain(path)} cannot be read: {reason(error)}.") from None


def beyond_repair(path: Path, fault: Fault) -> StorageError:
    return StorageError(
        f"{damage_text(path, {METADATA: fault})} The store has no whole copy of it. Restore it, or use a new store."
    )


class Contents:
    """Of one campaign or of a sweep, in today's format, whichever the store has."""

    def __init__(self, path: Path) -> None:
        self.path, self.files = path, Files(path)
        self.root_faults: dict[str, Fault] = {}
        """If there is one, the rest comes from the spare copy."""
        root = self._root()
        self.is_old = is_old(root["attributes"])
        try:
            if self.is_old:
                self.attributes, self.nodes, self.files = migrated(path, root)
            else:
                self.attributes, self.nodes = root["attributes"], members_of(root)
        except (AttributeError, KeyError, TypeError, ValueError) as error:
            if isinstance(error, StorageError):
                raise
            raise beyond_repair(path, Fault.ALTERED) from None

    def _root(self) -> Document:
        path, root = plain(self.path), self.files.document(METADATA)
        if not holds_store(self.path):
            raise StorageError(
                f"{path} is not a Lippmann store: {'it has no zarr.json' if path.exists() else 'it does not exist'}."
            )
        if isinstance(root, dict) and root["attributes"].get("format") == FORMAT:
            _refuse_later_format(path, root)
            if is_old(root["attributes"]) or is_sealed(root):
                return root
        elif isinstance(root, dict) and not (self.path / SPARE_ROOT).exists():
            raise StorageError(f"{path} holds zarr data that is not a Lippmann store. Choose another path.")
        fault, spare = root if isinstance(root, Fault) else Fault.ALTERED, self.files.document(SPARE_ROOT)
        if isinstance(spare, Fault) or not is_sealed(spare):
            raise beyond_repair(path, fault)
        _refuse_later_format(path, spare)
        self.root_faults = {METADATA: fault}
        return spare


def _refuse_later_format(path: Path, root: Document) -> None:
    version = root["attributes"].get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        doubt = "" if is_sealed(root) else f" If no later one wrote it, its {METADATA} is damaged: delete that file."
        raise StorageError(
            f"{path} has store format {version}, and this Lippmann reads formats {OLDEST_VERSION} to "
            f"{FORMAT_VERSION}. Upgrade Lippmann.{doubt}"
        )


def open_array(store: Path, name: str, *, writable: bool) -> "zarr.Array[Any]":
    """Return one array, in which all that is read must be there. A task spares itself the whole of the root."""
    files = Files(store)
    document = files.document(key := f"{name}/{METADATA}")
    if isinstance(document, Fault) or not is_sealed(document):
        contents = Contents(store)
        if not contents.is_old or name not in contents.nodes:
            raise damaged(store, {key: document if isinstance(document, Fault) else Fault.ALTERED})
        files, document = contents.files, contents.nodes[name]
    return files.array(name, document, blank=[Fault.MISSING] if writable else [])
