"""The kinds of microstructure that a campaign can name."""

from pathlib import Path
from typing import Any

from ...solver import InputError
from ..schema import suggestion
from .arrays import FieldFiles, ImageFile
from .base import PLACE, Microstructure
from .packed import HardSpheres, Lattice, Packed, SpheresFile

__all__ = ["HardSpheres", "Microstructure", "Packed", "read_microstructure"]

KINDS: dict[str, type[Microstructure]] = {
    "hard-spheres": HardSpheres,
    "lattice": Lattice,
    "spheres": SpheresFile,
    "image": ImageFile,
    "field": FieldFiles,
}


def read_microstructure(data: dict[str, Any], folder: Path) -> Microstructure:
    """Return the microstructure of a [microstructure] table, whose files are relative to `folder`."""
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "is missing" if kind is None else f"is {kind!r}, which is not known"
        raise InputError(f"{PLACE}.kind {fault}. {suggestion(str(kind), KINDS)}")
    return KINDS[kind](data, folder)
