"""zarr 2 and 3, and OME-Zarr."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from ....errors import StorageError
from ..selection import choose_array, image_axes, select
from ..spacing import Spacing, of_positions, unused_sizes
from ..volume import Request, Volume
from .ome_zarr import layout_of, multiscales_of

_Level = tuple[dict[str, Any], dict[str, Any]]
"""The OME metadata of an image, and that of one of its arrays."""

# An array names its own codecs, and one of numcodecs' unpickles.
_HARMLESS_CODECS = {
    *("blosc", "bz2", "gzip", "lz4", "lzma", "zlib", "zstd", "bytes", "transpose", "sharding_indexed"),
    *("astype", "bitround", "delta", "fixedscaleoffset", "packbits", "quantize", "shuffle"),
    *("adler32", "crc32", "crc32c", "fletcher32"),
}


def open_zarr(path: Path, request: Request) -> Volume:
    root = zarr.open(LocalStore(path, read_only=True), mode="r")
    # zarr warns of each file in a group that is not its own.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        images = dict(_images(root, "")) if isinstance(root, zarr.Group) else {"": (root, _as_level(path))}
    # What OME metadata describes is an image, whatever its shape.
    shapes = {name: array.shape if ome is None else (2, 2, 2) for name, (array, ome) in images.items()}
    name = choose_array(path, shapes, request.dataset, "array") if isinstance(root, zarr.Group) else ""
    array, level = images[name]
    folder, metadata = path / array.path, _checked(path, array).metadata.to_dict()
    if array.ndim < 2:
        raise StorageError(f"{path} has {array.ndim} axes; an image must have two or three axes.")
    names = metadata.get("dimension_names") or metadata["attributes"].get("_ARRAY_DIMENSIONS")
    layout = None if level is None else layout_of(*level, array.ndim)
    selection = select(path, array.shape, (layout and layout.names) or names, request)
    if layout is None:
        title, notes, spacing = "zarr", [], _plain_spacing(folder, array, root, selection.letters)
    else:
        title, notes, spacing = "OME-Zarr", layout.notes, layout.spacing(selection.kept)
    slabs = selection.slabs(array.__getitem__, array.chunks[selection.kept[0]])
    title = title if name in ("", ".") else f"{title}, array {name}"
    volume = selection.volume(title, slabs, array.dtype, spacing=spacing, notes=notes)
    return volume.settling(partial(_with_all_chunks, folder, array))


def _images(group: zarr.Group, prefix: str) -> Iterator[tuple[str, tuple[Any, _Level | None]]]:
    """Yield each image's name, its array and any OME metadata. Of a pyramid, the finest level is the image."""
    if multiscales := multiscales_of(group):
        finest = multiscales[0]["datasets"][0]
        yield prefix.rstrip("/") or ".", (group[finest["path"]], (multiscales[0], finest))
    for name, member in sorted(group.members(), key=lambda item: item[0]):
        if isinstance(member, zarr.Group) and (not multiscales or name == "labels"):
            yield from _images(member, f"{prefix}{name}/")
        elif (
            isinstance(member, zarr.Array)
            and not multiscales
            and len(image_axes(member.shape)) >= 2
            and member.dtype.kind in "biuf"
        ):
            yield prefix + name, (member, None)


def _as_level(path: Path) -> _Level | None:
    """Return the OME metadata of an array that is named itself, in place of its image."""
    for folder in path.resolve().parents[:2]:
        if any((folder / name).is_file() for name in ("zarr.json", ".zgroup")):
            for multiscale in multiscales_of(zarr.open_group(LocalStore(folder, read_only=True), mode="r")):
                for level in multiscale["datasets"]:
                    if folder / level["path"] == path.resolve():
                        return multiscale, level
    return None


def _plain_spacing(folder: Path, array: Any, root: Any, letters: str | None) -> Spacing:
    """xarray keeps the positions along each axis in an array of that name, beside the image."""
    places = [folder.resolve().with_name(letter) for letter in letters or ""]
    found = [
        _checked(place, zarr.open(LocalStore(place, read_only=True), mode="r")) if place.is_dir() else None
        for place in places
    ]
    found = [
        each if isinstance(each, zarr.Array) and each.ndim == 1 and each.shape[0] in array.shape else None
        for each in found
    ]
    if any(each is not None for each in found):
        units = ["" if each is None else str(each.attrs.get("units", "")) for each in found]
        return of_positions([None if each is None else np.asarray(each[:]) for each in found], units)
    return unused_sizes([*array.attrs.items(), *root.attrs.items()], "entry")


def _checked(path: Path, array: Any) -> Any:
    metadata: dict[str, Any] = array.metadata.to_dict()
    for codec in _codecs([metadata.get(key) for key in ("codecs", "filters", "compressor")]):
        if codec.removeprefix("numcodecs.") not in _HARMLESS_CODECS:
            raise StorageError(f"{path} needs the codec {codec}, which is never run. Save it with zstd or blosc.")
    return array


def _with_all_chunks(folder: Path, array: Any, volume: Volume) -> Volume:
    """zarr reads a lost chunk as the fill value. But most writers also leave out the chunks that hold nothing else."""
    sides = array.shards or array.chunks
    places = np.ndindex(*(-(-count // side) for count, side in zip(array.shape, sides, strict=True)))
    keys = {place: array.metadata.encode_chunk_key(place) for place in places}
    stored = {place for place, key in keys.items() if (folder / key).is_file()}
    if not (missing := [key for place, key in keys.items() if place not in stored]):
        return volume

    def is_blank(place: tuple[int, ...]) -> bool:
        region = tuple(slice(index * side, (index + 1) * side) for index, side in zip(place, sides, strict=True))
        return bool((array[region] == array.fill_value).all())

    lack = f"lacks {len(missing):,} of its {len(keys):,} chunks, such as {missing[0]}"
    if array.metadata.fill_value is None or not stored or any(map(is_blank, stored)):
        raise StorageError(f"{folder} {lack}. Copy it again, whole.")
    doubt = "That is right if its writer left them out, and wrong if a copy lost them."
    return volume.remarked(warnings=[f"It {lack}. They are read as {array.fill_value}. {doubt}"])


def _codecs(value: Any) -> Iterator[str]:
    if isinstance(value, dict):
        yield from (str(value[key]) for key in ("id", "name") if key in value)
        value = list(value.values())
    for item in value if isinstance(value, list | tuple) else ():
        yield from _codecs(item)
