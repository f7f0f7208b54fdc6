"""The kinds of microstructure that a campaign can name."""

from pathlib import Path
from typing import Any

from ....solver import InputError
from ..schema import suggestion
from .base import TABLE_NAME, Microstructure, Sample
from .coatings import Coated
from .fields import FieldFiles
from .fixed import MeshFiles, Struts, Weaves
from .images import ImageFiles
from .level_sets import GaussianFields, MinimalSurfaces
from .packing_files import PackingFiles
from .particles import Ellipsoids, Fibres
from .polycrystals import Polycrystals
from .shapes import ShapeMicrostructure
from .spheres import HardSpheres, Lattice, OverlappingSpheres

__all__ = ["KINDS", "Microstructure", "Sample", "open_microstructure"]

KINDS: dict[str, type[Microstructure]] = {
    "hard-spheres": HardSpheres,
    "lattice": Lattice,
    "overlapping-spheres": OverlappingSpheres,
    "fibres": Fibres,
    "ellipsoids": Ellipsoids,
    "polycrystal": Polycrystals,
    "gaussian-field": GaussianFields,
    "tpms": MinimalSurfaces,
    "struts": Struts,
    "weave": Weaves,
    "mesh": MeshFiles,
    "spheres": PackingFiles,
    "image": ImageFiles,
    "field": FieldFiles,
}


def open_microstructure(data: dict[str, Any], folder: Path) -> Microstructure:
    """Return the microstructure of a [microstructure] table, whose files are relative to `folder`.

    Of images only the headers are read, until its `read` is called.
    """
    kind = data.get("kind")
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "is missing" if kind is None else f"is {kind!r}, which is not known"
        raise InputError(f"{TABLE_NAME}.kind {fault}. {suggestion(str(kind), KINDS)}")
    source = KINDS[kind](data, folder)
    # A kind that takes no coating has refused the key.
    return (
        Coated(source, data["coating"])
        if isinstance(source, ShapeMicrostructure) and data.get("coating") is not None
        else source
    )
