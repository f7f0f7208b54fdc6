"""A campaign's file of orientations, and which label of an image each belongs to."""

import hashlib
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from ....solver import Conductor, Elastic, InputError
from ....solver.materials import Material
from ....solver.physics.oriented import turns_matter


class GrainOrientations:
    def __init__(self, name: str, folder: Path) -> None:
        from ....storage import read_orientations

        self.name, found = name, read_orientations(folder / name)
        self.rotations, self._labels, self.phases = found.rotations, found.labels, found.phases
        self.notes, self.warnings = ([f"{name}: {line}" for line in lines] for lines in (found.notes, found.warnings))
        # To these digits, the matrices are the same on any processor, short of a rare tie.
        matrices = np.rint(1e6 * self.rotations.as_matrix()).astype("<i8")
        digest = hashlib.sha256(matrices.tobytes() + repr((self._labels, self.phases)).encode())
        self.description = {"name": name, "sha256": digest.hexdigest()}

    def has_phase(self, key: str) -> bool:
        return _plain(key) in map(_plain, set(self.phases or ()))

    def labels_of(self, key: str, labels: Sequence[int]) -> list[int]:
        phases = self.phases or ()
        return [label for label, row in self._rows(labels).items() if _plain(phases[row]) == _plain(key)]

    def turned(self, materials: dict[Hashable, Material], labels: Sequence[int]) -> dict[Hashable, Material]:
        rows, turned = self._rows(labels), dict(materials)
        for label in labels:
            if isinstance(material := materials.get(label), Elastic | Conductor) and turns_matter(material):
                if label not in rows:
                    raise InputError(
                        f"{self.name} has no orientation for label {label}, whose material is anisotropic. Add one, or "
                        "give that label a material of its own."
                    )
                turned[label] = material.rotated(self.rotations[rows[label]])
        return turned

    def _rows(self, labels: Sequence[int]) -> dict[int, int]:
        if self._labels is None and len(self.rotations) != len(labels):
            raise InputError(
                f"{self.name} has {len(self.rotations):,} orientations and no column label, but the image has "
                f"{len(labels):,} labels. Add that column."
            )
        return {label: row for row, label in enumerate(labels if self._labels is None else self._labels)}


def _plain(name: str) -> str:
    return name.strip().casefold()
