"""Reading images: every format the right way round, and what is refused."""

import json
import pickle
import subprocess
import sys
import zlib

import h5py
import nrrd
import numpy as np
import pytest
import SimpleITK
import tifffile
import zarr
from cases import noise
from hypothesis import given
from hypothesis import strategies as st
from image_writers import WRITERS, write_vtk
from PIL import Image
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from lippmann.storage import StorageError, read_image
from lippmann.storage.readers.field_file import map_field
from lippmann.storage.readers.images import volume, whole
from lippmann.storage.store import labels

# Over ten slices, so that their names' natural order is not that of the alphabet.
LABELS, SIZE = noise((5, 7, 12), labels=2).astype(np.uint8), (0.2, 2 / 7, 0.25)
CROP = [[1, 4], [2, 7], [3, 11]]


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_whole_and_in_thin_slabs(tmp_path, monkeypatch, name):
    path, options = WRITERS[name](tmp_path, LABELS, SIZE)
    image = read_image(path, **options)
    assert image.labels.dtype.kind in "iu" and np.array_equal(image.labels, LABELS)
    assert image.voxel_size == pytest.approx(SIZE, rel=1e-5)
    assert "5 × 7 × 12 voxels" in image.notes[0]
    monkeypatch.setattr(volume, "SLAB_VOXELS", 70)
    assert np.array_equal(read_image(path, **options, crop=CROP).labels, LABELS[1:4, 2:7, 3:11])


@pytest.mark.parametrize("name", [name for name in WRITERS if "zarr" not in name and "slices" not in name])
def test_a_file_that_is_cut_anywhere_is_refused_or_still_whole(tmp_path, name):
    path, options = WRITERS[name](tmp_path, LABELS, SIZE)
    data = path.read_bytes()
    for share in (0, 0.1, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 1):
        path.write_bytes(data[: int(share * len(data))])
        try:
            image = read_image(path, **options)
        except StorageError as error:
            assert share < 1 and str(tmp_path) in str(error)
        else:
            assert np.array_equal(image.labels, LABELS), share


def test_planes(tmp_path):
    plane = LABELS[:, :, 0] * 200
    Image.fromarray(plane.T).save(tmp_path / "grey.png")
    Image.fromarray(plane.T).convert("P").save(tmp_path / "palette.png")
    Image.fromarray(plane.T.astype("u2")).save(tmp_path / "deep.png")
    tifffile.imwrite(tmp_path / "screen.tif", plane.T, resolution=(72, 72), resolutionunit="inch")
    tifffile.imwrite(tmp_path / "sized.tif", plane.T, resolution=(1, 0.5), resolutionunit="centimeter")
    write_vtk(vtkXMLImageDataWriter(), tmp_path / "sized.vti", plane, (1, 2), on_cells=True)
    write_vtk(vtkXMLImageDataWriter(), tmp_path / "sized points.vti", plane, (1, 2), on_cells=False)
    image = SimpleITK.GetImageFromArray(plane.T)
    image.SetSpacing((1, 2))
    SimpleITK.WriteImage(image, str(tmp_path / "sized.mha"))
    SimpleITK.WriteImage(image, str(tmp_path / "sized.nrrd"))
    for path in tmp_path.iterdir():
        image = read_image(path)
        assert np.array_equal(image.labels, plane) and image.voxel_size == (1, 1 + ("sized" in path.name)), path


def test_what_the_user_says_comes_first_and_all_is_told(tmp_path):
    path, _ = WRITERS["imagej stack.tif"](tmp_path, LABELS, SIZE)
    assert read_image(path).notes[1:] == (
        "The array is indexed [z, y, x], assumed by the format's convention.",
        "The voxel size is 0.2 × 0.285714 × 0.25 um, as the file states.",
    )
    turned = read_image(path, axes="XYZ")
    assert np.array_equal(turned.labels, LABELS.T) and turned.voxel_size == pytest.approx(SIZE[::-1])
    assert read_image(path, voxel_size=3).notes[2] == "The voxel size is 3 × 3 × 3, as given."


@given(st.integers(0, 99), st.permutations("xyz"), st.sets(st.sampled_from("xyz")), st.booleans())
def test_thresholds_crop_and_mirror_in_memory_and_on_disk(tmp_path_factory, seed, axes, mirror, is_large):
    random, path = np.random.default_rng(seed), tmp_path_factory.mktemp("grey") / "grey.npy"
    grey = random.random((5, 7, 12))
    np.save(path, grey.transpose(["xyz".index(axis) for axis in axes]).copy(random.choice(["C", "F"])))
    expected = np.digitize(grey[1:4, 2:7, 3:11], [0.3, 0.6])
    for axis in map("xyz".index, mirror):
        expected = np.concatenate([expected, np.flip(expected, axis)], axis)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(volume, "SLAB_VOXELS", 100)
        patch.setattr(whole, "_MOST_BYTES_IN_MEMORY", 0 if is_large else 2**20)
        image = read_image(path, axes="".join(axes), thresholds=[0.3, 0.6], crop=CROP, mirror="".join(mirror))
    assert np.array_equal(image.labels, expected) and isinstance(image.labels, np.memmap) == is_large


@pytest.mark.parametrize("values", [[0, 255], [-1, 0, 127], list(range(256)), [-(2**40), 5], [0, 2**64 - 1]])
def test_the_stores_type_holds_any_labels_and_one_value_more(values):
    layout = labels.label_layout((4, 4), values, 0)
    assert np.array([*values, layout.fill], layout.dtype).tolist() == [*values, layout.fill]
    assert layout.fill not in values


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "xy"}, "axes is 'xy'"),
        ({"voxel_size": [1, 2]}, "one number or 3"),
        ({"voxel_size": np.nan}, "voxel_size is nan"),
        ({"thresholds": [2, 1]}, "rising"),
        ({"crop": [[0, 6], [0, 1], [0, 1]]}, "within the 5 × 7 × 12"),
        ({"crop": [1, 2]}, "crop is"),
        ({"mirror": "w"}, "mirror is 'w'"),
        ({"dataset": "a"}, "dataset has no use"),
        ({"shape": None}, "Give `shape` and `dtype`"),
        ({"shape": [5, 7, 11]}, "has 420 bytes, but 5 × 7 × 11 voxels of uint8 take 385"),
        ({"shape": [5, 7, 6]}, "would fit a type of 2 bytes"),
        ({"shape": [5, 7, 12.5]}, "shape is"),
        ({"dtype": "object"}, "dtype is 'object'"),
        ({"dtype": "float"}, "dtype is 'float'"),
        ({"byte_order": "middle"}, "little or big"),
        ({"header": -1}, "header is -1"),
    ],
)
def test_bad_options(tmp_path, options, message):
    path, usual = WRITERS["scan.raw"](tmp_path, LABELS, SIZE)
    with pytest.raises(StorageError, match=message):
        read_image(path, **usual | options)


def test_what_is_no_image_of_labels(tmp_path):
    # Colours of 8 bits are labels, and deeper ones are not.
    colour = np.arange(90, dtype=np.uint16).reshape(6, 5, 3)
    tifffile.imwrite(tmp_path / "colour.tif", colour)
    tifffile.imwrite(tmp_path / "colours.tif", np.zeros((4, 2, 6, 5), "u1"), imagej=True, metadata={"axes": "ZCYX"})
    tifffile.imwrite(tmp_path / "film.tif", np.zeros((4, 2, 6, 5), "u1"), imagej=True, metadata={"axes": "TZYX"})
    for shape in (4, 5), (4, 6):
        tifffile.imwrite(tmp_path / "unequal.tif", np.zeros(shape, "u1"), append=True)
    for name in ("colour.mha", "colour.nrrd"):
        SimpleITK.WriteImage(SimpleITK.GetImageFromArray(colour, isVector=True), str(tmp_path / name))
    nrrd.write(str(tmp_path / "skew.nrrd"), LABELS, {"space directions": [[1, 0, 0], [1, 1, 0], [0, 0, 1]]})
    np.save(tmp_path / "colour.npy", np.arange(360.0).reshape(4, 5, 6, 3))
    np.savez(tmp_path / "two.npz", a=LABELS, b=LABELS)
    for name, values in {"line": [1, 2], "grey": [[0.5]], "inf": [[np.inf]], "complex": [[1j]], "empty": [[]]}.items():
        np.save(tmp_path / name, values)
    (tmp_path / "photo.gif").touch()
    (tmp_path / "folder").mkdir()
    faults = dict.fromkeys((path.name for path in tmp_path.glob("colour*")), "is a colour image")
    faults |= {"film.tif": "not one stack", "unequal.tif": "page 2 has 6 × 4 pixels", "skew.nrrd": "are skew"}
    faults |= {"two.npz": "2 arrays: a, b", "line.npy": "two or three axes", "empty.npy": "none empty"}
    faults |= {"grey.npy": "needs `thresholds`", "inf.npy": "infinite", "complex.npy": "complex128"}
    faults |= {"photo.gif": "no format that is known", "folder": "no TIFF, PNG", "absent.tif": "no such file"}
    for name, message in faults.items():
        with pytest.raises(StorageError, match=message):
            read_image(tmp_path / name)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([[Trap(tmp_path / "sprung")]])
    np.save(tmp_path / "trap.npy", trap)
    np.savez(tmp_path / "trap.npz", trap)
    zarr.create_array(tmp_path / "trap.zarr", shape=(1, 1), dtype="u1", zarr_format=2)
    metadata = tmp_path / "trap.zarr" / ".zarray"
    metadata.write_text(json.dumps(json.loads(metadata.read_text()) | {"compressor": {"id": "pickle"}}))
    (tmp_path / "trap.zarr" / "0.0").write_bytes(pickle.dumps(trap))
    for name, message in {"trap.npy": "pickled", "trap.npz": "holds no array", "trap.zarr": "pickle"}.items():
        with pytest.raises(StorageError, match=message):
            read_image(tmp_path / name)
    with pytest.raises(StorageError, match="not a whole"):
        map_field(tmp_path / "trap.npy")
    assert not (tmp_path / "sprung").exists()


def test_a_header_beyond_the_limits_is_refused(tmp_path):
    """None of these could be allocated."""
    side = 100_000
    with h5py.File(tmp_path / "huge.h5", "w") as file:
        file.create_dataset("image", (side,) * 3, "u1", chunks=(64,) * 3)
    zarr.create_array(tmp_path / "huge.zarr", shape=(side,) * 3, dtype="u1", chunks=(64,) * 3)
    sizes = f"{side} {side} {side}"
    headers = {
        "nrrd": f"NRRD0004\ntype: uint8\ndimension: 3\nsizes: {sizes}\nencoding: ascii\n\n1 2",
        "mha": f"DimSize = {sizes}\nCompressedData = True\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n",
        "vtk": f"# vtk DataFile Version 2.0\nx\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS {sizes}\nSPACING 1 1 1\n"
        "ORIGIN 0 0 0\nCELL_DATA 1\nSCALARS a int\nLOOKUP_TABLE default\n1",
        "vti": f'<VTKFile type="ImageData"><ImageData WholeExtent="{f"0 {side} " * 3}"/></VTKFile>',
    }
    for suffix, text in headers.items():
        (tmp_path / f"huge.{suffix}").write_text(text)
    Image.new("L", (1, 1)).save(tmp_path / "huge.png")
    data = bytearray((tmp_path / "huge.png").read_bytes())
    data[16:24] = side.to_bytes(4, "big") * 2
    data[29:33] = zlib.crc32(data[12:29]).to_bytes(4, "big")
    (tmp_path / "huge.png").write_bytes(data)
    for path in tmp_path.iterdir():
        with pytest.raises(StorageError, match="the limit is"):
            read_image(path)


def test_without_vtk_the_extra_is_named(tmp_path):
    (tmp_path / "a.vti").touch()
    program = "import sys; sys.modules['vtkmodules'] = None; import lippmann.storage as s; s.read_image('a.vti')"
    errors = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True).stderr
    assert "StorageError: VTK files need the extra vtk" in errors


def test_bad_field_files(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}]], dtype=object))
    np.save(tmp_path / "cut.npy", np.zeros((9, 9)))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:-8])
    (tmp_path / "empty.npy").touch()
    faults = {"objects.npy": "not a whole", "cut.npy": "not a whole", "empty.npy": "not a whole"}
    for name, message in (faults | {"absent.npy": "no such file", "scan.tif": "not a .npy file"}).items():
        with pytest.raises(StorageError, match=message):
            map_field(tmp_path / name)
