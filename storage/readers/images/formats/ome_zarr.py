"""The axes and the voxel size in OME-Zarr's metadata of an image, from version 0.1 to 0.6."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..spacing import Spacing, in_one_unit

_FIXED_AXES = "tczyx"
_MOVES, _TURNS = ("identity", "translation"), ("rotation", "mapAxis")


class Layout(NamedTuple):
    names: list[str] | None
    scale: NDArray[Any] | None
    units: list[str]
    notes: list[str]
    fault: str | None = None

    def spacing(self, kept: list[int]) -> Spacing:
        if self.scale is None or self.fault is not None:
            return Spacing(fault=self.fault)
        return in_one_unit(np.abs(self.scale[kept]).tolist(), [self.units[axis] for axis in kept])


def multiscales_of(group: Any) -> list[dict[str, Any]]:
    attributes = group.attrs.asdict()
    found = attributes.get("ome", attributes).get("multiscales")
    return found if isinstance(found, list) else []


def layout_of(multiscale: dict[str, Any], level: dict[str, Any], dimension: int) -> Layout:
    """`level` is one of the image's `datasets`."""
    own, shared = (list(owner.get("coordinateTransformations") or ()) for owner in (level, multiscale))
    if systems := {system["name"]: system["axes"] for system in multiscale.get("coordinateSystems", ())}:
        name = (_system(own[-1].get("output")) if own else None) or next(iter(systems))
        axes = last_axes = systems[name]
        # These lead on to other systems, of which an image may have several.
        shared = [step for step in shared if _system(step.get("input")) in (name, None)]
        shared = [step for step in shared if any(part["type"] not in _MOVES for part in _flat([step]))]
        if len(shared) == 1 and all(part["type"] in (*_MOVES, "scale") for part in _flat(shared)):
            last_axes = systems.get(_system(shared[0].get("output")), axes)
    else:
        # Up to version 0.2, there were always five axes, which were not listed.
        axes = last_axes = multiscale.get("axes", _FIXED_AXES if dimension == len(_FIXED_AXES) else ())
    if axes and len(axes) != dimension:
        raise ValueError(f"its metadata names {len(axes)} axes, and its array has {dimension}")
    names = [axis["name"] if isinstance(axis, dict) else axis for axis in axes]
    units = [axis.get("unit", "") if isinstance(axis, dict) else "" for axis in last_axes or [""] * dimension]
    scales, notes, fault = [], [], None
    for step in _flat([*own, *shared]):
        matrix = np.array(step["affine"], float)[:, :-1] if "affine" in step else np.empty((0, 0))
        is_square = matrix.shape == (dimension, dimension)
        if step["type"] == "scale" or (is_square and np.array_equal(matrix, np.diag(matrix.diagonal()))):
            scales.append(matrix.diagonal() if is_square else step["scale"])
            if len(systems) > 1 and len(shared) > 1 and len(scales) > 1:
                fault = "it states several coordinate systems, with different scales"
        elif step["type"] in _TURNS or (is_square and np.allclose(matrix @ matrix.T, np.eye(dimension), atol=1e-4)):
            notes = ["The file turns the image in space. A* is given along the image's own axes."]
        elif step["type"] not in _MOVES:
            fault = f"its transformation of the type {step['type']} may distort the voxels"
    return Layout(names or None, np.prod(scales, axis=0, dtype=float) if scales else None, units, notes, fault)


def _system(reference: Any) -> Any:
    """Drafts of 0.6 give a system's name as plain text."""
    return reference.get("name") if isinstance(reference, dict) else reference


def _flat(steps: list[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    for step in steps:
        yield from _flat(step["transformations"]) if step["type"] == "sequence" else [step]
