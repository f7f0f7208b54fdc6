"""A campaign's microstructure as a Python caller has it. Arrays are saved, and then read like any other image."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...solver import InputError, MaterialField, Spheres, mesh
from ...solver.geometry.by_mass import ByMass
from ...solver.geometry.meshes.mesh import is_mesh
from ...solver.geometry.recipes import GeneratedCell
from .materials import materials_by_key
from .schema import material_table, plain_data


class InMemory(NamedTuple):
    keys: dict[str, Any]
    """Those of a campaign file."""
    arrays: dict[str, NDArray[Any]]
    """By the names of the files that the keys have in their place."""
    shapes: list[Any]

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "InMemory":
        keys, arrays, shapes = dict(given), {}, []
        own = keys.get("microstructure")
        items = list(own) if isinstance(own, list | tuple) else [own]
        if isinstance(keys.get("materials"), Mapping):
            keys["materials"] = {name: material_table(each) for name, each in keys["materials"].items()}
        if isinstance(solver := keys.get("solver"), Mapping) and "pore_fluid" in solver:
            keys["solver"] = {**solver, "pore_fluid": material_table(solver["pore_fluid"])}
        items = [mesh(item) if is_mesh(item) else item for item in items]
        if any(isinstance(item, ByMass) for item in items):
            materials = materials_by_key(plain_data(keys.get("materials", {})))
            items = [item.of(materials) if isinstance(item, ByMass) else item for item in items]
        if items and all(isinstance(item, Spheres | GeneratedCell) for item in items):
            shapes, own = items, {"kind": "shapes"}
        elif isinstance(own, MaterialField):
            arrays = {f"{key}.npy": values for key, values in own._arrays.items() if values.ndim}
            own = {"kind": "field"} | {key: f"{key}.npy" if v.ndim else v for key, v in own._arrays.items()}
        elif _are_images(own):
            own = {"kind": "image", "file": own}
        if isinstance(own, Mapping) and _are_images(own.get("file")):
            arrays = _named(own["file"])
            own = {"kind": "image", **own, "file": list(arrays)}
        for key in [key for key in ("voxel_size", "directions") if arrays and key in keys]:
            own = {**(own or {}), key: keys.pop(key)}
        if isinstance(own, Mapping) and _are_images(own.get("directions")):
            if not arrays:
                raise InputError("directions is an array, so the image must be one too. `read_image` gives it.")
            arrays["directions.npy"], own = np.asarray(own["directions"]), {**own, "directions": "directions.npy"}
        return cls(plain_data(keys if own is None else keys | {"microstructure": own}), arrays, shapes)


def _are_images(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_are_images, value)) or any(isinstance(item, list | tuple) for item in value)
    return hasattr(value, "__array__") and np.ndim(value) > 0


def _named(images: Any) -> dict[str, NDArray[Any]]:
    """Rows of numbers are one image. Only a list of whole arrays is several."""
    are_several = isinstance(images, list | tuple) and all(getattr(item, "ndim", 0) > 1 for item in images)
    items = {f"array-{index}.npy": item for index, item in enumerate(images)} if are_several else {"array.npy": images}
    try:
        arrays = {name: np.asarray(item) for name, item in items.items()}
        if not any(np.ma.is_masked(item) or arrays[name].dtype.hasobject for name, item in items.items()):
            return arrays
    except ValueError:
        pass
    raise InputError("microstructure must be an array of labels with none masked, a shape, or a list of either kind.")
