"""Bytes on disk: a campaign's zarr store, and readers of users' files. The names below are the public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import StorageError

if TYPE_CHECKING:
    from .readers.images.whole import read_image
    from .readers.meshes import read_mesh
    from .readers.orientations.formats import read_orientations

__all__ = ["StorageError", "read_image", "read_mesh", "read_orientations"]
_MODULES = {
    "read_image": ".readers.images.whole",
    "read_mesh": ".readers.meshes",
    "read_orientations": ".readers.orientations.formats",
}


def __getattr__(name: str) -> Any:
    # On first use, so that `lippmann --help` does not wait for numpy.
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_MODULES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
