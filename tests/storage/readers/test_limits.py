"""No file makes a reader take much memory or time, or run anything."""

import json
import struct
import subprocess
import sys
import zlib

import mrcfile
import nibabel
import numpy as np
import pytest
import scipy.io
from campaigns import import_growth
from cases import ROOT, long, noise
from image_writers import WRITERS, dicom_image
from large_images import LARGE_WRITERS
from PIL import Image

from lippmann.storage import limits

LABELS = noise((5, 7, 12), labels=2).astype(np.uint8)
NEW_FORMATS = (".mat", ".nii", ".nii.gz", ".mrc", ".rec", ".map", ".dcm", ".am")


def capped(files):
    done = subprocess.run(
        [sys.executable, ROOT / "tests" / "capped_program.py"],
        input=json.dumps([(str(path), options) for path, options in files]),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def patched(path, place, data):
    old = path.read_bytes()
    path.write_bytes(old[:place] + data + old[place + len(data) :])


def write_claims(folder, side, plane_side):
    """Small files whose headers claim a cube of `side`, or a picture of `plane_side`."""
    header = nibabel.Nifti2Header()
    header.set_data_shape((side,) * 3)
    (folder / "a.nii").write_bytes(header.binaryblock + bytes(99))
    mrcfile.write(folder / "a.mrc", LABELS.view("i1"))
    patched(folder / "a.mrc", 0, struct.pack("<3i", *[side] * 3))
    scipy.io.savemat(folder / "a.mat", {"v": LABELS})
    patched(folder / "a.mat", 160, struct.pack("<3i", *[side] * 3))
    head = f"# Avizo BINARY-LITTLE-ENDIAN 2.1\ndefine Lattice {side} {side} {side}\n"
    data = zlib.compress(bytes(999))
    (folder / "a.am").write_bytes(f"{head}Lattice {{ byte Data }} @1(HxZip,{len(data)})\n@1\n".encode() + data)
    (folder / "chfem.nf").write_text(f"%image_dimensions\n{side} {side} {side}\n")
    (folder / "chfem.raw").write_bytes(bytes(99))
    image = dicom_image(LABELS[0], (1, 1, 1), Rows=plane_side, Columns=plane_side)
    image.save_as(folder / "a.dcm", enforce_file_format=True)
    (folder / "a.pgm").write_bytes(f"P5 {plane_side} {plane_side} 255\n".encode() + bytes(99))
    Image.fromarray(LABELS[0]).save(folder / "a.bmp")
    patched(folder / "a.bmp", 18, struct.pack("<2i", plane_side, plane_side))
    Image.fromarray(LABELS[0]).save(folder / "a.jpg")
    patched(
        folder / "a.jpg", (folder / "a.jpg").read_bytes().index(b"\xff\xc0") + 5, struct.pack(">2H", *[plane_side] * 2)
    )
    return [(path, {}) for path in folder.iterdir() if path.suffix != ".raw"]


def test_a_header_beyond_the_limits_is_refused(tmp_path):
    for path, words in capped(write_claims(tmp_path, 100_000, 60_000)).items():
        assert "the limit is" in words, path


def test_a_header_that_claims_more_than_its_file_holds_is_refused(tmp_path):
    for path, words in capped(write_claims(tmp_path, 4000, 30_000)).items():
        assert str(tmp_path) in words, path


def test_a_table_of_too_many_spheres_is_refused(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,z,r\n" + ".1,.2,.3,.01\n" * (limits.SPHERES + 1))
    assert "the limit is 10,000,000" in capped([(path, {})])[str(path)]


def test_damaged_files_are_refused_or_read(tmp_path):
    """Each has one number of its header set to an extreme."""
    random, files = np.random.default_rng(0), []
    sound = [WRITERS[name](tmp_path, LABELS, (1, 2, 3)) for name in WRITERS if name.endswith(NEW_FORMATS)]
    for suffix in ("bmp", "jpg", "pgm"):
        Image.fromarray(LABELS[0]).save(path := tmp_path / f"picture.{suffix}")
        sound.append((path, {}))
    for path, options in sound:
        for place in range(0, min(path.stat().st_size, 600), 4):
            (copy := path.with_name(f"{place} {path.name}")).write_bytes(path.read_bytes())
            patched(copy, place, [b"\xff\xff\xff\x7f", b"\xff" * 4, bytes(4), b"9999"][random.integers(4)])
            files.append((copy, options))
    assert not {path: words for path, words in capped(files).items() if words in ("MEMORY", "TIME")}


def test_matlabs_objects_are_never_made(tmp_path):
    variables = {"cell": np.array([LABELS, "text"], object), "struct": {"image": LABELS}, "wave": LABELS * 1j}
    scipy.io.savemat(path := tmp_path / "a.mat", variables)
    assert "no plain array of real numbers, only cell, struct, wave" in capped([(path, {})])[str(path)]


@pytest.mark.parametrize("name", [name if name == "scan.raw" else long(name) for name in LARGE_WRITERS])
def test_a_large_stack_streams(tmp_path, name):
    options = LARGE_WRITERS[name](tmp_path / name, 256) or {}
    assert import_growth(tmp_path / name, **options) < 300 * 2**20
