"""A campaign file to start from, for a user's image."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ...solver import InputError
from ...storage import StorageError
from ...storage.errors import faults_of
from ...storage.words import printable
from .inspection import inspect_file, kind_of_shapes
from .key_names import toml_key

_MOST_TABLES = 8
_TEXT = """\
# A Lippmann campaign for one image. Put in your materials, and compute it with `lippmann run`.
{reading}

name = {name}
# materials_file = "materials.csv"   # a row for each label, in place of the tables below
# scan_errors = true                 # is the scan large and fine enough? It takes about twice as long

[microstructure]
kind = "image"
file = {file}
{thresholds}
# voxel_size = [1, 1, 1]  # along x, y and z
# crop = ":, :, 0:64"
# coarsen = 2             # for a quick first answer
# dataset = "image"       # if the file holds several
# shape = [100, 100, 100] # for a raw file, with its dtype
# dtype = "uint8"

# The constants below are only examples. For conduction, give each label just a conductivity.
# A modulus of 0 makes a void. [materials.1-20] is for a range of labels, and [materials.default] for all others.
{materials}

[solver]
# faces = "plates"        # what a laboratory measures on this very sample, in place of the material's tensor
# tolerance = 1e-4
"""
_SHAPES = """\
# A Lippmann campaign for one cell. Put in your materials, and compute it with `lippmann run`.

name = {name}
# voxels_per_diameter = [3, 6, 12]   # across its thinnest features. Three grids give a grid error

[microstructure]
kind = "{kind}"
file = {file}
# box = [1, 1, 1]         # the cell that repeats, if that is not the least box around it

# The constants below are only examples. A modulus of 0 makes a void.
[materials.matrix]
young_modulus = 0.0

[materials.inclusion]
young_modulus = 70.0
poisson_ratio = 0.3
"""


def scan_campaign(scan: Path, folder: Path) -> tuple[str, list[str]]:
    """Return the text of a campaign file in `folder`, and what to say of the image."""
    with faults_of(scan):
        scan.stat()
    name = _quoted("".join(filter(str.isprintable, scan.resolve().stem)).strip() or "scan")
    file = _quoted(str(scan) if scan.is_absolute() else os.path.relpath(scan.resolve(), folder.resolve()))
    if kind := kind_of_shapes([scan]):
        return _SHAPES.format(name=name, kind=kind, file=file), []
    try:
        facts = inspect_file({"kind": "image", "file": [str(scan)]}).facts
    except (InputError, StorageError) as error:
        facts = {"reading": [f"It cannot be read as it is: {error}"], "phase_fractions": None, "histogram": None}
    thresholds, lines = '# thresholds = [90]       # for a grey image, or "otsu"', list(facts["reading"])
    if facts["histogram"] and facts["histogram"]["otsu"] is not None:
        thresholds = f"thresholds = [{facts['histogram']['otsu']:.12g}]   # by Otsu's method"
        lines.append("It is assumed to be a grey image. If its values are labels, remove `thresholds`.")
    text = _TEXT.format(
        reading="\n".join(f"# {printable(line)}" for line in lines),
        name=name,
        file=file,
        thresholds=thresholds,
        materials="\n\n".join(_materials(facts["phase_fractions"])),
    )
    return text, lines


def _quoted(text: str) -> str:
    if any("\ud800" <= letter <= "\udfff" or letter == "\x7f" for letter in text):
        raise InputError(f"{text!r} cannot stand in a campaign file. Rename it.")
    return json.dumps(text, ensure_ascii=False)


def _materials(shares: dict[str, Any] | None) -> Iterator[str]:
    labels = list(shares or ("0", "1"))
    for index, label in enumerate(labels if len(labels) <= _MOST_TABLES else [labels[0], "default"]):
        comment = f"   # {100 * shares[label]:.3g} % of the voxels" if shares and label in shares else ""
        young, ratio = (70.0 * index, 0.2) if index else (3.0, 0.35)
        yield f"[materials.{toml_key(label)}]{comment}\nyoung_modulus = {young}\npoisson_ratio = {ratio}"
