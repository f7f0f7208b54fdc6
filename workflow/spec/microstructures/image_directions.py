"""The orientation of each voxel of a campaign's image: from files, from its structure tensor, or from a grain map."""

import hashlib
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....solver import InputError
from ....solver.backend.machine import machine_bytes, size_text
from ....solver.geometry.images.directions import NONE, Directions
from ....solver.geometry.images.oriented_phases import OrientedPhases
from ....solver.geometry.images.structure_tensor import NAME, asks_for_it, fibre_directions, scale_of
from ....storage import activity
from ....storage.key_names import key_name
from ....storage.readers.direction_files import read_directions
from ....storage.readers.images.scan import Scan
from ....storage.store.labels import write_orientations
from ..schema import inside
from .base import TABLE_NAME
from .files import file_names, options_as_keys

_BYTES_PER_VOXEL = 64
_COMPARED, _FEW_LABELS = 48, 8
# Mean squares of cosines. Unrelated directions have 1/3.
_AGREES, _DIFFERS = 0.85, 0.6
# Each task of a scan's sub-volumes needs the same.
_LAST: dict[str, Directions] = {}


def has_directions(given: Any, scan: Scan) -> bool:
    return given is not None or scan.volume.oriented is not None


class ImageDirections:
    """It holds what the solves share. The voxels' own are worked out again when they are stored."""

    def __init__(self, given: Any, folder: Path, scan: Scan, phases: Sequence[int]) -> None:
        self._given, self._folder, self._crop = given, folder.absolute(), scan.crop
        labels = scan.whole()
        self.directions, note = self._found(scan, labels)
        self.phases, self._digest = OrientedPhases.of(labels, phases, self.directions), _digest(self.directions)
        self.description = {"name": given, "sha256": self._digest}
        self.notes = [f"{note} They are sorted into {len(self.phases.rotations) - 1:,} orientations"]
        self.notes[0] += f", within {self.directions.scatter:.1f}° in the mean."
        is_file = given is not None and not asks_for_it(given) and self.directions.are_axes
        self.warnings = _doubts(labels, self.directions, scan) if is_file and len(phases) <= _FEW_LABELS else []

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"directions": None}

    def store(self, store: Path, realization: int, whole: Scan, own: Scan) -> None:
        """`own` may be a part of the `whole` scan that these were made from."""
        if (directions := self.directions or _LAST.get(self._digest)) is None:
            if _digest(directions := self._found(whole, whole.whole())[0]) != self._digest:
                raise InputError(f"the directions of {whole.path} have changed since the campaign was loaded.")
            _LAST.clear()
            _LAST[self._digest] = directions
        region = tuple(slice(*np.subtract(ends, first)) for ends, (first, _) in zip(own.crop, self._crop, strict=True))
        write_orientations(store, realization, directions.classes[region], directions.rotations)

    def _found(self, scan: Scan, labels: NDArray[Any]) -> tuple[Directions, str]:
        activity.report(f"Finding the directions in {scan.path}")
        with options_as_keys(), inside(TABLE_NAME):
            if self._given is None:
                assert scan.oriented is not None
                return Directions.of_frames(*scan.oriented), "An anisotropic material turns with the crystals."
            if asks_for_it(self._given):
                scale, is_grey = scale_of(self._given, labels), scan.is_segmented
                values = scan.whole(are_labels=False) if is_grey else labels
                vectors = fibre_directions(values, np.array(scan.voxel_size), scale, are_labels=not is_grey)
                source = f"the structure tensor of the {'greys' if is_grey else 'labels'}, over {scale:.2g} voxels"
                return Directions.of_vectors(vectors), f"The directions are from {source}."
            names = file_names(self._given, self._folder, "directions")
            found = Directions.of(read_directions([self._folder / name for name in names], scan), labels.shape)
        order = " Their components are assumed to be along x, y and z." * found.are_axes
        return found, f"The directions are those of {', '.join(names)}.{order}"


def require_room(scan: Scan) -> None:
    if (needed := _BYTES_PER_VOXEL * math.prod(scan.cropped_shape)) > machine_bytes():
        raise InputError(
            f"the directions of {scan.path} need {size_text(needed)} of memory, and there is "
            f"{size_text(machine_bytes())}. Use a {key_name('crop')}, or a larger machine."
        )


def _digest(directions: Directions) -> str:
    # To these digits, the matrices are the same on any processor, short of a rare tie.
    matrices = np.rint(1e4 * directions.rotations).astype("<i8")
    return hashlib.sha256(np.ascontiguousarray(directions.classes).tobytes() + matrices.tobytes()).hexdigest()


def _doubts(labels: NDArray[Any], directions: Directions, scan: Scan) -> list[str]:
    """Many programs index their arrays, or list their components, from z to x. The fibres' shapes show that."""
    middle = tuple(slice(max(0, (count - _COMPARED) // 2), (count + _COMPARED) // 2) for count in labels.shape)
    own, d = labels[middle], labels.ndim
    seen = fibre_directions(own, np.array(scan.voxel_size), scale_of(NAME, own), are_labels=True)[..., :d]
    seen /= np.linalg.norm(seen, axis=-1, keepdims=True).clip(1e-30)

    def agreement(classes: NDArray[Any], step: int) -> float:
        cosines = np.sum(directions.rotations[classes[middle], :d, 0][..., ::step] * seen, axis=-1)
        return max(float(np.mean((cosines**2 * (classes[middle] != NONE))[own == label])) for label in np.unique(own))

    others = {"their components": (directions.classes, -1)}
    if labels.shape == labels.shape[::-1]:
        others |= {
            "their indices": (directions.classes.T, 1),
            "their indices and components": (directions.classes.T, -1),
        }
    best = max(others, key=lambda name: agreement(*others[name]))
    if agreement(directions.classes, 1) > _DIFFERS or agreement(*others[best]) < _AGREES:
        return []
    return [f"The directions do not follow the shapes in the image, but would with {best} in the order z, y, x."]
