"""DICOM, through pydicom: a series of files, or one file of several frames."""

import dataclasses
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom.pixels.utils import pixel_dtype

from .... import activity
from ....errors import StorageError, faults_of
from ....key_names import key_name
from ..selection import choose
from ..spacing import Spacing, directed, even_pitch, printed_unit
from ..volume import Request, Volume, require_within_limits, rescaled
from . import is_dicom
from .dicom_pixels import frames_of, read_header, require_room
from .numbering import checked_names, require_no_gap
from .planes import Look, Planes, joined, stacked

_SAME_PLACE = 0.02
_MOST_TILT = 0.01
_GROUPS = {
    "ImagePositionPatient": "PlanePositionSequence",
    "SliceLocation": "PlanePositionSequence",
    "ImageOrientationPatient": "PlaneOrientationSequence",
    **dict.fromkeys(("PixelSpacing", "SpacingBetweenSlices", "SliceThickness"), "PixelMeasuresSequence"),
    **dict.fromkeys(("RescaleSlope", "RescaleIntercept"), "PixelValueTransformationSequence"),
}


@dataclass(frozen=True)
class _Frame:
    path: Path
    planes: Planes
    index: int
    series: str
    instance: int | None
    numbers: dict[str, tuple[float, ...]]
    """Those of the keys of `_GROUPS` that it states."""

    @property
    def scale(self) -> tuple[float, float]:
        return self.numbers.get("RescaleSlope", (1.0,))[0], self.numbers.get("RescaleIntercept", (0.0,))[0]


def open_dicom(path: Path, request: Request) -> Volume:
    volume = stacked(path, dicom_planes(path, [path], request), request)
    if len(volume.shape) == 2 and any(is_dicom(other) for other in path.parent.iterdir() if other.name != path.name):
        return volume.remarked(warnings=["It is read as a 2-D image. For the series beside it, name their folder."])
    return volume


def dicom_planes(place: Path, paths: Sequence[Path], request: Request) -> Planes:
    series = defaultdict(list)
    for path in activity.reported(f"Opening the slices of {place}", paths):
        # pydicom warns of each value that breaks the standard, also of those that are not used here.
        with faults_of(path), warnings.catch_warnings(action="ignore"):
            for frame in _frames(path):
                series[frame.series].append(frame)
    if not series:
        raise StorageError(f"{place} holds no DICOM image.")
    # Simple writers give each slice a series of its own.
    if request.dataset is None and all(len(frames) == 1 for frames in series.values()):
        frames = [own[0] for own in series.values()]
    else:
        frames = series[choose(place, series, request.dataset, "series")]
    for key in ("PixelSpacing", "ImageOrientationPatient"):
        first = frames[0].numbers.get(key, ())
        for frame in frames:
            own = frame.numbers.get(key, ())
            if len(own) != len(first) or not np.allclose(own, first, rtol=1e-4, atol=1e-4 * np.max(first, initial=0)):
                raise StorageError(f"{frame.path} and {frames[0].path.name} differ in {key}, so they are not one scan.")
    frames, spacing, axes, notes = _arranged(place, frames)
    name = "DICOM" if len(paths) == 1 else f"DICOM series from {frames[0].path.name} to {frames[-1].path.name}"
    planes = joined([(each.path, each.planes, each.index) for each in frames], format=name, spacing=spacing, axes=axes)
    return _rescaled(dataclasses.replace(planes, notes=notes), [frame.scale for frame in frames])


def _frames(path: Path) -> list[_Frame]:
    header, size = read_header(path)
    if "Rows" not in header:
        if "Image" in getattr(header.file_meta.get("MediaStorageSOPClassUID"), "name", "Image"):
            raise ValueError("it has no pixels")
        return []
    count, shape = int(header.get("NumberOfFrames") or 1), (header.Rows, header.Columns)
    require_within_limits(path, (count, *shape))
    require_room(size, header, (count, *shape))
    dtype = pixel_dtype(header, as_float="BitsStored" not in header).newbyteorder("=")
    is_inverted = header.get("PhotometricInterpretation") == "MONOCHROME1"
    look = Look(dtype, header.get("SamplesPerPixel", 1), is_inverted=is_inverted)
    read = partial(frames_of, path, dtype=dtype, syntax=header.file_meta.TransferSyntaxUID)
    is_lossy = header.get("LossyImageCompression") == "01"
    remarks = ["It has been compressed with loss, which alters the values near edges."] if is_lossy else []
    planes = Planes("DICOM", shape, [look] * count, read, warnings=remarks)
    series, instance = str(header.get("SeriesInstanceUID", "")), header.get("InstanceNumber")
    instance = None if instance in (None, "") else int(instance)
    shared = _numbers(header, next(iter(header.get("SharedFunctionalGroupsSequence") or ()), None))
    if count > 1:
        # That of the first frame.
        shared.pop("ImagePositionPatient", None)
        shared.pop("SliceLocation", None)
    own = [shared | _numbers(None, group) for group in header.get("PerFrameFunctionalGroupsSequence") or ()]
    return [_Frame(path, planes, i, series, instance, own[i] if len(own) == count else shared) for i in range(count)]


def _numbers(header: Any, group: Any) -> dict[str, tuple[float, ...]]:
    found = {}
    for key, sequence in _GROUPS.items():
        for holder in [header, *(() if group is None else group.get(sequence) or ())]:
            if holder is not None and (value := holder.get(key)) not in (None, ""):
                found[key] = tuple(np.array(value, dtype=float, ndmin=1).tolist())
    return found


def _arranged(place: Path, frames: list[_Frame]) -> tuple[list[_Frame], Spacing, str | None, list[str]]:
    """Return the frames in the order of z, the spacing, the axes and notes."""
    first = frames[0].numbers
    along_row, along_column = np.reshape(first.get("ImageOrientationPatient", (1, 0, 0, 0, 1, 0)), (2, 3))
    normal = np.cross(along_row, along_column)
    # Either sign is a normal. This one keeps the slices in the order of their coordinate.
    normal = normal * np.sign(normal[np.abs(normal).argmax()])
    positions = np.array([frame.numbers.get("ImagePositionPatient", (np.nan,) * 3) for frame in frames])
    if not np.ptp(positions, axis=0).max() > 0:
        positions = np.outer([frame.numbers.get("SliceLocation", (np.nan,))[0] for frame in frames], normal)
    if np.ptp(positions, axis=0).max() > 0:
        frames, between = _by_position(place, frames, positions, normal)
        notes = ["The slices are in the order of their stated positions."]
    else:
        frames, between = _by_number(place, frames)
        is_series = frames[0].path != frames[-1].path
        notes = ["The slices state no positions, and are assumed to be in the order of their numbers."] * is_series
    axes = None
    if "ImageOrientationPatient" in first and len(frames) > 1:
        axes, remarks = directed(np.array([normal, along_column, along_row]))
        notes += remarks
    sizes = [*between.sizes, *first.get("PixelSpacing", (None, None))]
    return frames, dataclasses.replace(between, sizes=sizes if any(sizes) else [], unit="mm"), axes, notes


def _by_position(
    place: Path, frames: list[_Frame], positions: NDArray[Any], normal: NDArray[Any]
) -> tuple[list[_Frame], Spacing]:
    """Return the frames in order, and the distance between them."""
    order = np.argsort(positions @ normal, kind="stable")
    frames, depths = [frames[index] for index in order], positions[order] @ normal
    names, gaps = [frame.path.name for frame in frames], np.diff(depths)
    if gaps.min() <= _SAME_PLACE * np.median(gaps):
        pair = names[gaps.argmin()], names[gaps.argmin() + 1]
        raise StorageError(f"{place} is not one stack: {pair[0]} and {pair[1]} lie at the same place.")
    rounding, across = printed_unit(positions) * np.abs(normal).sum(), positions[order[-1]] - positions[order[0]]
    if np.linalg.norm(np.cross(across, normal)) > _MOST_TILT * np.linalg.norm(across) + min(rounding, np.ptp(gaps)):
        raise StorageError(f"{place} is a sheared stack, as from a tilted gantry. Resample it first.")
    keys = ("SpacingBetweenSlices", "SliceThickness", "PixelSpacing")
    pitch = even_pitch(depths, [abs(size) for key in keys for size in frames[0].numbers.get(key, ())], rounding)
    if pitch is not None:
        return frames, Spacing([pitch])
    require_no_gap(place, depths.tolist(), names, "the position in mm")
    return frames, Spacing([None], fault=f"its slices are from {gaps.min():g} to {gaps.max():g} mm apart")


def _by_number(place: Path, frames: list[_Frame]) -> tuple[list[_Frame], Spacing]:
    """Like `_by_position`. Where the files have no InstanceNumber of their own, their names count."""
    first, numbers = frames[0].numbers, {frame.path: frame.instance for frame in frames}
    doubts, fault = [], None
    if None in numbers.values() or len(set(numbers.values())) == 1:
        doubts = checked_names(place, list(numbers))
    else:
        frames = sorted(frames, key=lambda frame: frame.instance or 0)
        files = {frame.path.name: frame.instance or 0 for frame in frames}
        require_no_gap(place, list(files.values()), list(files), "the InstanceNumber")
        if len(files) == len(frames) and (step := np.diff(list(files.values())).min()) > 1:
            fault = f"its InstanceNumber rises in steps of {step}, so the slices between may have been left out"
    between = abs(first.get("SpacingBetweenSlices", (0.0,))[0]) or None
    if len(frames) > 1 and between is None and (between := first.get("SliceThickness", (0.0,))[0] or None):
        doubts.append(
            f"The distance between slices is assumed to be their thickness. If not, give {key_name('voxel_size')}."
        )
    return frames, Spacing([between], warnings=doubts, fault=fault)


def _rescaled(planes: Planes, scales: list[tuple[float, float]]) -> Planes:
    if set(scales) == {(1, 0)}:
        return planes
    look = planes.looks[0]
    is_whole = look.dtype.kind != "f" and all(number.is_integer() for scale in scales for number in scale)

    def read(indices: Sequence[int]) -> Iterator[NDArray[Any]]:
        for index, values in zip(indices, planes.read(indices), strict=True):
            yield rescaled(values, *scales[index], is_whole=is_whole)

    look = dataclasses.replace(look, dtype=np.dtype(np.int64 if is_whole else np.float64))
    note = f"Its stored values are multiplied by {scales[0][0]:g} and shifted by {scales[0][1]:g}, as the file states."
    if len(set(scales)) > 1:
        note = "The stored values of each slice are rescaled, as its file states."
    return dataclasses.replace(planes, looks=[look] * len(scales), read=read, notes=[*planes.notes, note])
