"""PNG, BMP, JPEG and Netpbm, through Pillow."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, ImageMode
from PIL.BmpImagePlugin import BmpImageFile
from PIL.ImageFile import ImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.PngImagePlugin import PngImageFile
from PIL.PpmImagePlugin import PpmImageFile

from ....errors import StorageError
from ....key_names import key_name
from ..spacing import Spacing
from ..volume import Request, Volume, require_within_limits
from .planes import Look, Planes, stacked

# Not Image.open, which would try every other format, and has a limit on the size below that of large micrographs.
_KINDS: dict[bytes, tuple[str, type[ImageFile]]] = {
    rb"\x89PNG": ("PNG", PngImageFile),
    rb"BM": ("BMP", BmpImageFile),
    rb"\xff\xd8\xff": ("JPEG", JpegImageFile),
    rb"P[1-6]\s": ("Netpbm", PpmImageFile),
}
_MOST_PIXELS_PER_BYTE = {"PNG": 8300, "BMP": 256, "JPEG": 1024, "Netpbm": 8}
"""That the compression of each format can reach."""
_HEAD_BYTES = 2**16
_DEEP_PNG_CHANNELS = {b"\x10\x02": 3, b"\x10\x04": 2, b"\x10\x06": 4}
"""By the bit depth and the colour type in the header."""

Reading = tuple[Look, Callable[[], NDArray[Any]]]


def open_picture(path: Path, request: Request) -> Volume:
    return stacked(path, picture_planes(path), request)


def picture_planes(path: Path) -> Planes:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    name, kind = next((found for start, found in _KINDS.items() if re.match(start, head)), (None, None))
    if name is None or kind is None:
        raise ValueError("it is none of PNG, BMP, JPEG and Netpbm")
    with kind(path) as image:
        if getattr(image, "n_frames", 1) > 1:
            raise StorageError(f"{path} is an animation. Save its frames as a folder of slices.")
        require_within_limits(path, (image.height, image.width))
        if image.height * image.width > _MOST_PIXELS_PER_BYTE[name] * path.stat().st_size:
            raise ValueError(f"it is too small for its {image.width:,} × {image.height:,} pixels")
        if image.mode == "CMYK":
            raise StorageError(f"{path} is a colour image for printing. Save it as grey or RGB.")
        look, read = _by_pillow(path, kind, image)
        if name == "PNG" and head[24:26] in _DEEP_PNG_CHANNELS:
            look, read = _deep_png(path, _DEEP_PNG_CHANNELS[head[24:26]])
        elif name == "Netpbm" and image.mode != "1":
            look, read = _unstretched_netpbm(path, image, head, (look, read))
        spacing, notes = _spacing(image.info)
        lossy = f"JPEG alters the values near edges, so it needs {key_name('thresholds')}"
        warnings = [f"{lossy}, and thin features may be lost."] if name == "JPEG" else []
        orientation = (image.getexif().get(ExifTags.Base.Orientation) if "exif" in image.info else None) or 1
        shape = image.height, image.width

    def planes(_: Sequence[int]) -> Iterator[NDArray[Any]]:
        yield read()

    return Planes(name, shape, [look], planes, spacing, orientation=orientation, notes=notes, warnings=warnings)


def _by_pillow(path: Path, kind: type[ImageFile], image: ImageFile) -> Reading:
    def read() -> NDArray[Any]:
        with kind(path) as image:
            image.verify()
        with kind(path) as image:
            return np.asarray(image)

    mode, palette = ImageMode.getmode(image.mode), None
    if image.mode == "P" and image.palette is not None:
        # Image.getpalette would decode the pixels.
        order, entries = image.palette.getdata()
        table = np.frombuffer(bytes(entries), np.uint8).reshape(-1, len(order))
        palette = table[:, [order.index(band) for band in "RGB"]].tobytes()
    return Look(np.dtype(mode.typestr), len(mode.bands), "A" in mode.bands, palette), read


def _deep_png(path: Path, channels: int) -> Reading:
    """Pillow would keep only 8 of the 16 bits."""
    look = Look(np.dtype(np.uint16), channels, has_alpha=channels != 3)
    return look, lambda: imagecodecs.png_decode(path.read_bytes())[..., :channels]


def _unstretched_netpbm(path: Path, image: ImageFile, head: bytes, by_pillow: Reading) -> Reading:
    """Pillow stretches the values from 0 to their stated maximum over its whole type, which would rename labels."""
    look, read = by_pillow
    most = int(re.sub(rb"#[^\r\n]*", b"", head).split()[3])
    dtype, start = np.dtype(np.uint8 if most < 256 else np.uint16), image.tile[0][2]
    shape = (image.height, image.width, look.channels)[: 2 + (look.channels > 1)]
    stretched = 65535 if image.mode == "I" else 255
    if head[:2] in (b"P2", b"P3") and most > stretched:
        raise ValueError("its colours are text with over 8 bits")

    def values() -> NDArray[Any]:
        if head[:2] in (b"P2", b"P3"):
            return np.rint(read() * (most / stretched)).astype(dtype)
        if path.stat().st_size - start >= 2 * math.prod(shape) * dtype.itemsize + len(b"P5 1 1 1 "):
            raise StorageError(f"{path} holds several pictures. Save them as a folder of slices.")
        return np.fromfile(path, dtype.newbyteorder(">"), math.prod(shape), offset=start).reshape(shape).astype(dtype)

    return Look(dtype, look.channels), values


def _spacing(info: dict[Any, Any]) -> tuple[Spacing, list[str]]:
    """A square resolution is nearly always that of a screen or a printer."""
    across, down = info.get("dpi") or info.get("aspect") or info.get("jfif_density") or (0, 0)
    if not (across > 0 and down > 0):
        return Spacing(), []
    if across == down:
        return Spacing(), [printer_note(across)] if "dpi" in info else []
    return Spacing([None, 1 / down, 1 / across], "inch" if "dpi" in info else ""), []


def printer_note(dots_per_inch: float) -> str:
    return (
        f"Its resolution of {float(dots_per_inch):.0f} dpi is taken for that of a screen or printer, and is not used."
    )
