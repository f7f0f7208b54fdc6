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
Crop = Annotated[str | None, option("A:B,:,A:", "Image: the voxels to keep along x, y and z.")]
Mirror = Annotated[str | None, option("[xy]", "Image: add its mirror images, along all axes or some.")]
Channel = Annotated[int | None, option("N", "Image: which channel or colour, counted from 0.")]
Frame = Annotated[int | None, option("N", "Which time, counted from 0. In a LAMMPS dump, by default the last.")]
Palette = Annotated[str | None, option("indices|colours", "Pictures: read the stored values, or what viewers show.")]
Pages = Annotated[str | None, option("stored", "OME-TIFF: read the file's own pages in turn.")]
RawShape = Annotated[str | None, option("NxNxN", "Raw: the voxels along x, y and z.")]
Dtype = Annotated[str | None, option("TYPE", "Raw: such as uint16 or float32. Default: uint8.")]
ByteOrder = Annotated[str | None, option("little|big", "Raw: the order of bytes. Default: little.")]
Header = Annotated[int | None, option("BYTES", "Raw: what to skip at the start.")]
Box = Annotated[str | None, option("X,Y,Z", "Packing: the periodic box. Default: the file's, or 1.")]
Columns = Annotated[str | None, option("x,y,z,radius", "Packing: for a table without a header.")]
Radius = Annotated[float | None, option("R", "Packing: one radius for all spheres.")]
Phase = Annotated[str | None, option("NAME", "Packing: one phase for all spheres.")]
Dimension = Annotated[int | None, option("2", "Packing: disks, although the file has z.")]
Rescale = Annotated[
    bool | None,
    typer.Option("--rescale/--no-rescale", help=".xyzd: scale the diameters as its .nfo asks. Default: yes."),
]

_IMAGE_KEYS = (
    *("dataset", "axes", "voxel_size", "thresholds", "crop", "mirror", "coarsen", "channel", "palette", "pages"),
    *("shape", "dtype", "byte_order", "header", "orientations"),
)
_PACKING_KEYS = ("box", "columns", "radius", "phase", "dimension", "rescale")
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
    from ...storage.readers.images.formats import FORMATS, is_dicom
    from ...storage.readers.packings.formats import is_packing

    image, packing = (
        given(**{key: _value(key, options.get(key)) for key in keys}) for keys in (_IMAGE_KEYS, _PACKING_KEYS)
    )
    first, frame = files[0], given(frame=options["frame"])
    formats = [found for suffix, found in FORMATS.items() if first.name.lower().endswith(suffix)]
    is_image = "shape" in image or first.is_dir() or any(not (found.may_be_raw and packing) for found in formats)
    is_spheres = not is_image and (is_packing(first) or bool(packing) or (bool(frame) and not is_dicom(first)))
    if unused := list(image if is_spheres else packing):
        key = unused[0]
        raise InputError(f"{key_name(key)} has no use for {'a packing' if is_spheres else 'an image'}. Leave it out.")
    return {"kind": "spheres" if is_spheres else "image", "file": list(map(str, files)), **image, **packing, **frame}


def _value(key: str, text: Any) -> Any:
    """Return what a campaign file would hold."""
    from . import values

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
