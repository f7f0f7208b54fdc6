"""DREAM.3D's grains, from its table of features or else from its voxels."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...errors import StorageError, faults_of
from ..images.formats.hdf5 import opened_hdf5
from .contents import Orientations, from_bunge

SUFFIXES = (".dream3d", ".h5", ".hdf5")
_OF_FEATURES = ("AvgEulerAngles", "EulerAngles")


def read_dream3d(path: Path) -> Orientations:
    """Its angles are Bunge's, in radians. Feature 0 is no grain."""
    with faults_of(path), opened_hdf5(path) as file:
        found: list[Any] = []
        file.visititems(lambda name, item: found.append(item) if _is_named(item, name, "FeatureIds") else None)
        if len(found) != 1:
            raise StorageError(f"{path} has {len(found)} arrays FeatureIds; DREAM.3D's grains need one.")
        cells, warnings = found[0].parent, tuple[str, ...]()
        labels, first, places = np.unique(found[0][...].ravel(), return_index=True, return_inverse=True)
        groups = [group for group in cells.parent.values() if isinstance(group, h5py.Group)]
        tables = [group[name] for name in _OF_FEATURES for group in groups if name in group and group[name].ndim == 2]
        if tables:
            source, rows = tables[0], labels
        elif "EulerAngles" in cells:
            source, rows = cells["EulerAngles"], first
        else:
            raise StorageError(f"{path} has no EulerAngles or AvgEulerAngles.")
        every = source[...].reshape(-1, 3)
        if not tables and (np.abs(every - every[first][places])[labels[places] > 0] > 1e-4).any():
            warnings = ("The angles vary within grains, and there is no AvgEulerAngles. Each has its first voxel's.",)
        labels, rows = labels[labels > 0], rows[labels > 0]
        if not np.abs(every[rows]).max() <= 2 * np.pi + 0.01:
            raise StorageError(f"{path}: {source.name} reaches {np.abs(every[rows]).max():g}; it must be in radians.")
        phases = _names(groups, source.parent["Phases"][...].ravel()[rows]) if "Phases" in source.parent else None
        note = f"Bunge's angles of {len(labels):,} grains, from {source.name.strip('/')}"
        note += f", with the phases {', '.join(dict.fromkeys(phases))}." if phases else "."
        return Orientations(from_bunge(every[rows]), tuple(labels.tolist()), phases, (note,), warnings)


def _is_named(item: Any, name: str, wanted: str) -> bool:
    return isinstance(item, h5py.Dataset) and name.rpartition("/")[2] == wanted


def _names(groups: list[Any], numbers: NDArray[Any]) -> tuple[str, ...]:
    """A phase without a name of its own is called "phase 1", and so on."""
    arrays = [group[key] for group in groups for key in ("PhaseName", "MaterialName") if key in group]
    names = [name.strip() for name in arrays[0].asstr(errors="replace")[...].ravel()] if arrays else []
    usable = {
        number: name for number, name in enumerate(names) if name and names.count(name) == 1 and not name.isdecimal()
    }
    return tuple(usable.get(number, f"phase {number}") for number in numbers.tolist())
