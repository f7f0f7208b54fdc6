"""Opening an HDF5 file, and making sure that a dataset's values exist. HDF5 fills in those that do not, in silence."""

import math
import os
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..errors import StorageError

_DEEPEST_VIEW = 16


def opened_hdf5(path: Path) -> Any:
    """Open it without a lock, which many cluster file systems refuse.

    Within a process, all handles of a file must lock alike, and so must those of the files that it refers to. So where
    the caller has files open, as in a notebook, h5py's default comes first.
    """
    has_others = h5py.h5f.get_obj_count(types=h5py.h5f.OBJ_FILE | h5py.h5f.OBJ_GROUP | h5py.h5f.OBJ_DATASET) > 0
    errors = []
    for is_swmr in (False, True):
        for locking in (None, False, True, "best-effort") if has_others else (False,):
            try:
                return h5py.File(path, "r", locking=locking, swmr=is_swmr)
            except OSError as error:
                errors.append(error)
    if any("already open for write" in str(error) for error in errors):
        raise StorageError(f"{path} is being written by another program, or was not closed. Close it there first.")
    raise errors[0]


def opened_dataset(file: Any, name: str) -> Any:
    """Return a dataset to read the values from, once they are known to exist."""
    require_values(file[name])
    if (folder := _folder_of_raw_parts(file[name])) == Path.cwd():
        return file[name]
    access = h5py.h5p.create(h5py.h5p.DATASET_ACCESS)
    access.set_efile_prefix(os.fsencode(folder))
    return h5py.Dataset(h5py.h5d.open(file.id, name.encode(), access))


def require_values(data: Any) -> None:
    """Check the other files that hold a dataset's values."""
    left = data.nbytes
    for part, offset, size in data.external or ():
        if left and (_folder_of_raw_parts(data) / part).stat().st_size < offset + min(size, left):
            raise _lacking(data, f"is in {part}, which is cut short")
        left -= min(size, left)
    if data.is_virtual:
        _require_sources(data)


def _folder_of_raw_parts(data: Any) -> Path:
    """Left to itself, HDF5 looks only in the working folder."""
    folder = Path(data.file.filename).parent.absolute()
    names = [name for name, _, _ in data.external or () if not Path(name).is_absolute()]
    return folder if names and all((folder / name).is_file() for name in names) else Path.cwd()


def _require_sources(data: Any, depth: int = 0) -> None:
    if depth > _DEEPEST_VIEW:
        raise _lacking(data, "refers to itself")
    sources, own = data.virtual_sources(), Path(data.file.filename)
    for _, file_name, name, part in sources:
        # In the order in which HDF5 looks for it.
        places = [own] if file_name == "." else [own.parent / file_name, Path(file_name)]
        places += [own.parent / Path(file_name).name] if Path(file_name).is_absolute() else []
        if (place := next((place for place in places if place.is_file()), None)) is None:
            raise _lacking(data, f"is in {file_name}, which is missing")
        try:
            file = h5py.File(h5py.h5f.open(os.fsencode(place), h5py.h5f.ACC_RDONLY, data.file.id.get_access_plist()))
        except OSError as error:
            raise _lacking(data, f"is in {file_name}, which cannot be opened ({error})") from None
        with file:
            if not isinstance(source := file.get(name), h5py.Dataset):
                raise _lacking(data, f"is in the dataset {name} of {place.name}, which that file lacks")
            if part.get_select_type() == h5py.h5s.SEL_HYPERSLABS:
                last = part.get_select_bounds()[1]
                if len(last) != source.ndim or np.greater_equal(last, source.shape).any():
                    raise _lacking(data, f"lies beyond the end of the dataset {name} of {place.name}")
            if source.is_virtual:
                _require_sources(source, depth + 1)
            else:
                unwritten_chunks(source)
    if (mapped := sum(source.vspace.get_select_npoints() for source in sources)) < data.size:
        raise _lacking(data, f"has a source for only {mapped:,} of its {data.size:,} values")


def unwritten_chunks(data: Any) -> list[str]:
    """Refuse a dataset whose writing has broken off. Of other gaps, which a writer may leave on purpose, warn."""
    if data.is_virtual or data.external:
        return []
    if not data.id.get_storage_size():
        raise _lacking(data, "was never written")
    if data.chunks is None:
        return []
    counts = [-(-count // side) for count, side in zip(data.shape, data.chunks, strict=True)]
    if (written := data.id.get_num_chunks()) >= (total := math.prod(counts)):
        return []
    places = list[int]()
    data.id.chunk_iter(
        lambda chunk: places.append(int(np.ravel_multi_index(np.floor_divide(chunk.chunk_offset, data.chunks), counts)))
    )
    if max(places) == written - 1:
        raise _lacking(data, f"ends after {written:,} of its {total:,} chunks, as if its writing broke off")
    return [f"Of its {total:,} chunks, {total - written:,} were never written, and are read as {data.fillvalue}."]


def _lacking(data: Any, fault: str) -> StorageError:
    return StorageError(f"{data.file.filename}: the data of {data.name} {fault}. Restore it, or save the image again.")
