""".xyzd of PackingGeneration: x, y, z and the diameter of each sphere, as little-endian doubles."""

import dataclasses
import math
import re
from pathlib import Path

import numpy as np

from ...errors import StorageError
from ...key_names import key_set_to
from ..text import read_text
from .contents import Listing, require_count

_SPHERE_BYTES = 32
_SAME_SCALE, _SAME_FRACTION = 1e-9, 0.02


def read_xyzd(path: Path, *, rescale: bool) -> Listing:
    count, rest = divmod(size := path.stat().st_size, _SPHERE_BYTES)
    if rest:
        raise StorageError(f"{path} has {size:,} bytes, but each sphere takes {_SPHERE_BYTES}. It may be cut short.")
    require_count(path, count)
    table = np.fromfile(path, "<f8").reshape(-1, 4)
    listing = Listing("xyzd", table[:, :3], table[:, 3] / 2)
    # The generator writes the box into one of these.
    for other in (path.with_suffix(".nfo"), path.with_name("generation.conf")):
        text = read_text(other) if other.is_file() else ""
        if not (box := _numbers(text, "Dimensions|Packing size")):
            continue
        if (stated := _numbers(text, "N|Particles count")) and stated[0] != count:
            raise StorageError(f"{path} has {count:,} spheres, but {other.name} says {stated[0]:,.0f}.")
        listing = dataclasses.replace(listing, format=f"xyzd with {other.name}", box=box)
        if (nominal := _numbers(text, "Theoretical Porosity")) and (final := _numbers(text, "Final Porosity")):
            if not (0 <= nominal[0] < 1 and 0 <= final[0] < 1):
                raise StorageError(f"{other} states porosities of {nominal[0]:g} and {final[0]:g}, outside 0 to 1.")
            return _with_final_diameters(listing, 1 - nominal[0], 1 - final[0], other.name, rescale=rescale)
        break
    doubt = f"No {path.stem}.nfo states its porosities, so the diameters are assumed to be the final ones."
    return dataclasses.replace(listing, warnings=(doubt,) if rescale else ())


def _numbers(text: str, names: str) -> tuple[float, ...]:
    found = re.search(rf"^\s*(?:{names})\s*:([^(\n]*)", text, re.MULTILINE | re.IGNORECASE)
    return tuple(float(word.replace(",", ".")) for word in found[1].replace(";", " ").split()) if found else ()


def _with_final_diameters(listing: Listing, nominal: float, final: float, source: str, *, rescale: bool) -> Listing:
    """The generator keeps the diameters that it began with, which fill the `nominal` share of the box."""
    assert listing.radii is not None and listing.box is not None
    if not min(listing.box) > 0:
        return listing
    own, scale = (
        4 / 3 * math.pi * float(np.sum(listing.radii**3)) / math.prod(listing.box),
        (final / nominal) ** (1 / 3),
    )
    warnings = []
    if abs(scale - 1) > _SAME_SCALE and abs(own - nominal) < abs(own - final):
        if not rescale:
            note = f"The diameters are not scaled to the final porosity of {source}, as given."
            return dataclasses.replace(listing, notes=(note,))
        warnings.append(
            f"The diameters are scaled by {scale:.6g}, from the two porosities in {source}, as the generator intends. "
            f"So the spheres fill {100 * own * scale**3:.4g} %, not {100 * own:.4g} %."
        )
        listing, own = dataclasses.replace(listing, radii=listing.radii * scale), own * scale**3
    if rescale and not math.isclose(own, final, rel_tol=_SAME_FRACTION):
        raise StorageError(
            f"the spheres fill {100 * own:.4g} %, but {source} states {100 * final:.4g} %, so it may be of another "
            f"packing. {key_set_to('rescale', False)} takes the diameters as they are stored."
        )
    return dataclasses.replace(listing, warnings=tuple(warnings))
