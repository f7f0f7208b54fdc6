"""The options that tell how to read a file, which `solve` and `inspect` share."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ...storage.key_names import key_name

CampaignKeys = dict[str, Any]


def option(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words)


Dataset = Annotated[str | None, option("NAME", "Image: which array, variable or series of the file.")]
Axes = Annotated[str | None, option("zyx", "Image: the array's axes, in the order of its indices.")]
VoxelSize = Annotated[str | None, option("X,Y,Z", "Image: one number, or one per axis.")]
Thresholds = Annotated[str | None, option("T,...|otsu", "Grey image: the values at which labels 1, 2... begin.")]
Crop = Annotated[
    str | None, option("A:B,:,A:", "The voxels of an image, or the part of a mesh, to keep along x, y and z.")
]
Mirror = Annotated[str | None, option("[xy]", "Image: add its mirror images, along all axes or some.")]
Channel = Annotated[int | None, option("N", "Image: which channel or colour, counted from 0.")]
Frame = Annotated[int | None, option("N", "Which time, counted from 0. In a LAMMPS dump, by default the last.")]
Palette = Annotated[str | None, option("indices|colours", "Pictures: read the stored values, or what viewers show.")]
Pages = Annotated[str | None, option("stored", "OME-TIFF: read the file's own pages in turn.")]
RawShape = Annotated[str | None, option("NxNxN", "Raw: the voxels along x, y and z.")]
Dtype = Annotated[str | None, option("TYPE", "Raw: such as uint16 or float32. Default: uint8.")]
ByteOrder = Annotated[str | None, option("little|big", "Raw: the order of bytes. Default: little.")]
Header = Annotated[int | None, option("BYTES", "Raw: what to skip at the start.")]
Box = Annotated[str | None, option("X,Y,Z", "Packing, mesh or struts: the box that repeats.")]
Columns = Annotated[str | None, option("x,y,z,radius", "Packing: for a table without a header.")]
Radius = Annotated[float | None, option("R", "Packing or struts: one radius for all.")]
Phase = Annotated[str | None, option("NAME", "Packing: one phase for all spheres.")]
Dimension = Annotated[int | None, option("2", "Packing: disks, although the file has z.")]
Directions = Annotated[list[str] | None, option("FILE|structure-tensor", "Image: the fibres' direction in each voxel.")]
Unindexed = Annotated[str | None, option("fill|keep", "Grain map: take such points from their neighbours, or not.")]
EulerFrame = Annotated[str | None, option("edax-N|oxford|map", "EBSD map: how the frame of its angles lies in it.")]
Parts = Annotated[bool | None, typer.Option("--parts", help="Mesh: each named solid or object is a phase.")]
Coating = Annotated[float | None, option("THICKNESS", "Packing: a layer around each sphere, of the phase coating.")]
Rescale = Annotated[
    bool | None,
    typer.Option("--rescale/--no-rescale", help=".xyzd: scale the diameters as its .nfo asks. Default: yes."),
]

_KEYS = {
    "image": (
        *("dataset", "axes", "voxel_size", "thresholds", "crop", "mirror", "coarsen", "channel", "frame", "palette"),
        *("pages", "shape", "dtype", "byte_order", "header", "orientations", "directions", "unindexed", "euler_frame"),
    ),
    "spheres": ("box", "columns", "radius", "phase", "dimension", "rescale", "frame", "coating"),
    "mesh": ("box", "crop", "parts"),
    "struts": ("box", "radius"),
}
_NOUNS = {"image": "an image", "spheres": "a packing", "mesh": "a mesh", "struts": "struts"}
_ALL_AXES = "all"


class FileCommand(TyperCommand):
    """`--mirror` takes a value only if letters of axes follow it. Typer has no option of that kind."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = [
            f"--mirror={_ALL_AXES}" if word == "--mirror" and not _are_axes(following) else word
            for word, following in zip(args, [*args[1:], ""], strict=False)
        ]
        return super().parse_args(ctx, words)


def _are_axes(word: str) -> bool:
    return re.fullmatch(r"(?i)[xyz](,?[xyz]){0,2}", word) is not None and not Path(word).exists()


def given(**options: Any) -> CampaignKeys:
    return {key: value for key, value in options.items() if value is not None}


def microstructure(files: list[Path], options: CampaignKeys) -> CampaignKeys:
    """Return the table of the kind that the first file's name tells, or else the `options`, which are a command's."""
    from ...solver import InputError

    keys = given(**{key: _value(key, options.get(key)) for own in _KEYS.values() for key in own})
    kind = _kind(files, keys)
    if unused := [key for key in keys if key not in _KEYS[kind]]:
        raise InputError(f"{key_name(unused[0])} has no use for {_NOUNS[kind]}. Leave it out.")
    return {"kind": kind, "file": list(map(str, files)), **keys}


def _kind(files: list[Path], keys: CampaignKeys) -> str:
    from ...storage.readers.images.formats import FORMATS, is_dicom
    from ...storage.readers.packings.formats import is_packing
    from ..spec.inspection import kind_of_shapes

    first, of_spheres = files[0], keys.keys() & {*_KEYS["spheres"]} - {"frame"}
    formats = [found for suffix, found in FORMATS.items() if first.name.lower().endswith(suffix)]
    if "shape" in keys or first.is_dir() or any(not (found.may_be_raw and of_spheres) for found in formats):
        return "image"
    is_spheres = is_packing(first) or of_spheres or ("frame" in keys and not is_dicom(first))
    return ("columns" not in keys and kind_of_shapes(files)) or ("spheres" if is_spheres else "image")


def _value(key: str, text: Any) -> Any:
    """Return what a campaign file would hold."""
    from . import values

    if key == "directions":
        return text[0] if text and len(text) == 1 else list(text or ()) or None
    if key == "coating" and text is not None:
        return {"thickness": text}
    if not isinstance(text, str) or not text:
        return text
    name = "--" + key.replace("_", "-")
    match key:
        case "voxel_size" | "box":
            return values.one_or_more(name, text)
        case "thresholds" if text.strip().lower().startswith("otsu"):
            return text
        case "thresholds" | "shape":
            return values.numbers(name, text)
        case "columns":
            return text.split(",")
        case "mirror":
            return text == _ALL_AXES or text.replace(",", "")
    return text
