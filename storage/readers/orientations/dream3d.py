"""DREAM.3D's grains, from its table of features or else from its voxels."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from ...errors import StorageError, faults_of
from ..hdf5_files import opened_hdf5
from .contents import Orientations, shares_of
from .descriptors import from_bunge

SUFFIXES = (".dream3d", ".h5", ".hdf5")
_OF_FEATURES = ("AvgEulerAngles", "EulerAngles")


def read_dream3d(path: Path) -> Orientations:
    """Its angles are Bunge's, in radians. Feature 0 is no grain, nor is one of phase 0, which was not indexed."""
    with faults_of(path), opened_hdf5(path) as file:
        found: list[Any] = []
        file.visititems(lambda name, item: found.append(item) if _is_named(item, name, "FeatureIds") else None)
        if len(found) != 1:
            raise StorageError(f"{path} has {len(found)} arrays FeatureIds; DREAM.3D's grains need one.")
        cells, voxels = found[0].parent, found[0][...].ravel()
        labels, first, places, sizes = np.unique(voxels, return_index=True, return_inverse=True, return_counts=True)
        groups = [group for group in cells.parent.values() if isinstance(group, h5py.Group)]
        if (source := _table_of_features(path, groups, int(labels[-1]) + 1)) is not None:
            every, rows = source[...], labels
        elif "EulerAngles" in cells:
            source = cells["EulerAngles"]
            every, rows = source[...].reshape(-1, 3), first
            if (np.abs(every - every[first][places])[voxels > 0] > 1e-4).any():
                raise StorageError(
                    f"{path}: the angles vary within grains, and there is no AvgEulerAngles. Add it with DREAM.3D's "
                    "filter for the features' average orientations."
                )
        else:
            raise StorageError(f"{path} has no EulerAngles or AvgEulerAngles.")
        numbers = source.parent["Phases"][...].ravel()[rows] if "Phases" in source.parent else None
        if not (is_grain := (labels > 0) & (numbers is None or numbers > 0)).any():
            raise StorageError(f"{path} has no feature above 0 that was indexed.")
        labels, angles = labels[is_grain], every[rows[is_grain]]
        if not np.abs(angles).max() <= 2 * np.pi + 0.01:
            raise StorageError(f"{path}: {source.name} reaches {np.abs(angles).max():g}; it must be in radians.")
        phases = None if numbers is None else _names(groups, numbers[is_grain])
        note = f"Bunge's angles of {len(labels):,} grains, from {source.name.strip('/')}"
        note += f", with the phases {', '.join(dict.fromkeys(phases))}." if phases else "."
        return Orientations(from_bunge(angles), tuple(labels.tolist()), phases, (note,), (), shares_of(sizes[is_grain]))


def _table_of_features(path: Path, groups: list[Any], count: int) -> Any:
    """Parent grains and the like have tables too, with other counts of rows. Cropping leaves rows to spare."""
    for name in _OF_FEATURES:
        tables = [group[name] for group in groups if name in group and group[name].ndim == 2]
        fitting = [each for each in tables if len(each) == count] or [each for each in tables if len(each) > count]
        if any(not np.array_equal(each, fitting[0]) for each in fitting[1:]):
            raise StorageError(f"{path}: {fitting[0].name} and {fitting[1].name} both fit its FeatureIds. Remove one.")
        if fitting:
            return fitting[0]
    return None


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
