"""Paths that lead into one run's store, or nowhere.

A run makes a folder of its own in the store, and reaches every file by way of it: `STORE/status/run-…/../../tensor`.
If the store is moved or replaced, or another run takes it over, the system refuses each such path. So no check is
needed that could pass just before that happens, and it holds in any process on any node.
"""

import re
import shutil
import uuid
from pathlib import Path

# Inside an array's folder, where zarr does not take it for a broken member of a group.
_RUN = "status/run-"
_DETOUR = re.compile(rf"/{_RUN}[0-9a-f]+/\.\./\.\.")


def new_anchor(store: Path) -> Path:
    """Return the path of the store for this run. Those of all earlier runs stop working."""
    for earlier in store.glob(f"{_RUN}*"):
        shutil.rmtree(earlier)
    (folder := store.absolute() / f"{_RUN}{uuid.uuid4().hex}").mkdir()
    return folder / ".." / ".."


def lift_anchor(anchor: Path) -> None:
    shutil.rmtree(anchor.parent.parent, ignore_errors=True)


def plain(path: Path) -> Path:
    """Return a path as its user knows it."""
    return Path(_DETOUR.sub("", path.as_posix()))
