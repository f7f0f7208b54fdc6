""".xyzd of PackingGeneration: x, y, z and the diameter of each sphere, as little-endian doubles."""

import re
from pathlib import Path

import numpy as np

from ..errors import StorageError
from ..text import read_text
from .contents import Listing, require_count

_SPHERE_BYTES = 32


def read_xyzd(path: Path) -> Listing:
    count, rest = divmod(size := path.stat().st_size, _SPHERE_BYTES)
    if rest:
        raise StorageError(f"{path} has {size:,} bytes, but each sphere takes {_SPHERE_BYTES}. It may be cut short.")
    require_count(path, count)
    table, box, name = np.fromfile(path, "<f8").reshape(-1, 4), None, "xyzd"
    # The generator writes the box into one of these.
    for other in (path.with_suffix(".nfo"), path.with_name("generation.conf")):
        text = read_text(other) if other.is_file() else ""
        if (found := re.search(r"^\s*(?:Dimensions|Packing size):(.*)", text, re.MULTILINE)) is None:
            continue
        if (stated := re.search(r"^\s*(?:N|Particles count):\s*(\d+)", text, re.MULTILINE)) and int(stated[1]) != count:
            raise StorageError(f"{path} has {count:,} spheres, but {other.name} says {int(stated[1]):,}.")
        box, name = tuple(map(float, found[1].split())), f"xyzd with {other.name}"
        break
    return Listing(name, table[:, :3], table[:, 3] / 2, box=box)
