"""A campaign's file of orientations: a texture, or one for each label of an image."""

import hashlib
from collections import Counter
from collections.abc import Hashable, Sequence
from pathlib import Path

import numpy as np

from ....solver import Conductor, Elastic, InputError
from ....solver.arrays import Floats
from ....solver.materials import Material
from ....solver.physics.oriented import turns_matter


class _OrientationFile:
    def __init__(self, name: str, folder: Path) -> None:
        from ....storage import read_orientations

        self.name, self._found = name, (found := read_orientations(folder / name))
        self.rotations, self._labels, self.phases = found.rotations, found.labels, found.phases
        self.notes, self.warnings = ([f"{name}: {line}" for line in lines] for lines in (found.notes, found.warnings))

    def _described(self, weights: Floats | None = None) -> dict[str, str]:
        # To these digits, the matrices are the same on any processor, short of a rare tie.
        matrices = np.rint(1e6 * self.rotations.as_matrix()).astype("<i8")
        digest = hashlib.sha256(matrices.tobytes() + repr((self._labels, self.phases)).encode())
        if weights is not None:
            digest.update(np.rint(1e6 * weights / weights.max()).astype("<i8").tobytes())
        return {"name": self.name, "sha256": digest.hexdigest()}


class TextureFile(_OrientationFile):
    """Orientations to draw from, for the grains of a polycrystal."""

    def __init__(self, name: str, folder: Path) -> None:
        super().__init__(name, folder)
        if self._found.texture_fault:
            raise InputError(f"{name}: {self._found.texture_fault}")
        if len(phases := Counter(map(_plain, self.phases or ()))) > 1:
            shown = ", ".join(f"{phase} ({count:,})" for phase, count in phases.most_common(4))
            raise InputError(
                f"{name} has the orientations of {len(phases)} phases, among them {shown}, but all grains of a "
                "polycrystal have one material. Give a file of one phase, or an image of the grains."
            )
        self.weights = self._found.weights
        self.description = self._described(self.weights)
        if self.weights is not None:
            self.notes.append(f"{name}: Each orientation is drawn by its share of the volume.")


class GrainOrientations(_OrientationFile):
    """An orientation for each label of an image."""

    def __init__(self, name: str, folder: Path) -> None:
        super().__init__(name, folder)
        if self._found.image_fault:
            raise InputError(f"{name}: {self._found.image_fault}")
        self.description = self._described()
        if self._found.weights is not None:
            self.notes.append(f"{name}: The image gives the grains' volumes, so the file's weights are not needed.")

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
