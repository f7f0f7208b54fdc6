"""PNG."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ImageMode
from PIL.PngImagePlugin import PngImageFile

from ..errors import StorageError
from .volume import Request, Volume, colour_error


def open_png(path: Path, request: Request) -> Volume:
    # Not Image.open, which would try every other format, and has a limit on the size below that of large micrographs.
    with PngImageFile(path) as image:
        mode, shape = ImageMode.getmode(image.mode), image.size[::-1]
        if len(mode.bands) > 1:
            raise colour_error(path, len(mode.bands))
        if image.n_frames > 1:
            raise StorageError(f"{path} is an animation. Save its frames as a folder of slices.")
        notes = ["The labels are the indices of its palette."] * (image.mode == "P")

    def slabs(start: int, stop: int) -> Iterator[NDArray[Any]]:
        with PngImageFile(path) as image:
            image.verify()
        with PngImageFile(path) as image:
            yield np.asarray(image)[start:stop]

    return Volume("PNG", shape, np.dtype(mode.typestr), slabs, notes=notes)
