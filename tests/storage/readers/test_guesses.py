"""What would change the result is taken from the file, or asked for."""

import codecs

import h5py
import nibabel
import nrrd
import numpy as np
import pytest
import scipy.io
import tifffile
import xarray
import zarr
from cases import noise
from image_writers import WRITERS
from PIL import ExifTags, Image
from scipy.ndimage import gaussian_filter

from lippmann.storage import StorageError, read_image
from lippmann.storage.readers.images.formats import text_voxels

LABELS = noise((5, 7, 6), labels=2).astype(np.uint8)
RECTILINEAR = (
    "# vtk DataFile Version 2.0\ngrains\nASCII\nDATASET RECTILINEAR_GRID\nDIMENSIONS 3 3 2\nX_COORDINATES 3 float\n"
    "{}\nY_COORDINATES 3 float\n0 0.5 1\nZ_COORDINATES 2 float\n0 0.5\nCELL_DATA 4\nSCALARS FeatureIds int 1\n"
    "LOOKUP_TABLE default\n1 2 1 2\n"
)


def refusal(path, **options):
    with pytest.raises(StorageError) as error:
        read_image(path, **options)
    return str(error.value)


def test_a_rectilinear_grid_as_dream3d_writes_it(tmp_path):
    (path := tmp_path / "a.vtk").write_text(RECTILINEAR.format("0 0.5 1"))
    image = read_image(path)
    assert image.labels.tolist() == [[[1], [1]], [[2], [2]]] and image.voxel_size == (0.5, 0.5, 0.5)
    path.write_text(RECTILINEAR.format("0 0.4 1"))
    assert "from 0.4 to 0.6 apart" in refusal(path)


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: codecs.BOM_UTF8 + text.replace(" ", ",").replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace(" ", ".0e+00\n").encode(),
        lambda text: text.replace("\n", "\t").strip().encode(),
    ],
)
def test_voxels_as_text(tmp_path, monkeypatch, saved):
    monkeypatch.setattr(text_voxels, "_PIECE", 13)
    (path := tmp_path / "geometry.dat").write_bytes(saved("0 0 1 1\n" * 4))
    for options in ({}, {"dtype": "uint16"}):
        labels = read_image(path, shape=[4, 2, 2], **options).labels
        assert np.array_equal(labels, np.broadcast_to(np.reshape([0, 0, 1, 1], (4, 1, 1)), (4, 2, 2)))
    assert "text with 16 numbers" in refusal(path, shape=[4, 3, 1]) and "take 20" in refusal(path, shape=[4, 5])


def test_text_whose_lines_run_along_z_and_bytes_that_look_like_text(tmp_path):
    np.savetxt(path := tmp_path / "geometry.dat", LABELS.reshape(-1, 6), "%d")
    assert "as if z ran fastest" in refusal(path, shape=[5, 7, 6])
    assert np.array_equal(read_image(path, shape=[5, 7, 6], axes="xyz").labels, LABELS)
    (10 + 40 * LABELS.T).tofile(path)
    assert np.array_equal(read_image(path, shape=[5, 7, 6]).labels, 10 + 40 * LABELS)


@pytest.mark.parametrize(
    ("fractions", "is_checked"), [("np.float64(44.79) np.float64(55.21)", True), ("[1, 99]", True), ("n/a", False)]
)
def test_chfems_raw_file_is_of_bytes_and_its_fractions_are_only_a_check(tmp_path, fractions, is_checked):
    (labels := np.eye(5, 7, dtype="u1")).T.tofile(tmp_path / "a.raw")
    (tmp_path / "a.nf").write_text(
        "%voxel_size\nnp.float64(2e-06)\n%image_dimensions\n5 7 0\n%properties_of_materials\n0 1.0\n1 9.0\n"
        f"%volume_fraction\n{fractions}\n%data_type\nfloat32\n"
    )
    image = read_image(tmp_path / "a.nf")
    assert np.array_equal(image.labels, labels) and image.voxel_size == (2e-6, 2e-6)
    assert ("but fills" in " ".join(image.warnings)) == is_checked


def write_ome_zarr(path, order, further=(), reference=lambda name: {"name": name}):
    group, sizes = zarr.open_group(path, mode="w"), {"x": 1, "y": 2, "z": 3}
    group.create_array("s0", data=LABELS.transpose(["xyz".index(axis) for axis in order]))
    steps = [
        {"type": "scale", "scale": [sizes[axis] for axis in order]},
        {"type": "translation", "translation": [9] * 3},
    ]
    level = {"type": "sequence", "transformations": steps, "input": {"path": "s0"}, "output": reference("own")}
    systems = [
        {"name": name, "axes": [{"name": axis, "type": "space", "unit": unit} for axis in axes]}
        for name, axes, unit in [("stage", order, "millimeter"), ("own", order, "micrometer")]
    ]
    onward = [step | {"input": reference("own"), "output": reference("stage")} for step in further]
    image = {"coordinateSystems": systems, "datasets": [{"path": "s0", "coordinateTransformations": [level]}]}
    group.attrs["ome"] = {"version": "0.6", "multiscales": [image | {"coordinateTransformations": onward}]}
    return path


@pytest.mark.parametrize("order", ["xyz", "zyx", "yzx"])
def test_ome_zarr_with_coordinate_systems(tmp_path, order):
    for options in ({}, {"reference": str}, {"further": [{"type": "mapAxis", "mapAxis": [2, 1, 0]}]}):
        path = write_ome_zarr(tmp_path / "a.zarr", order, **options)
        for image in (read_image(path), read_image(path / "s0")):
            assert np.array_equal(image.labels, LABELS) and "1 × 2 × 3 micrometer, as the file" in image.notes[2]


def test_ome_zarr_that_scales_or_shears_its_coordinates_further(tmp_path):
    path = write_ome_zarr(tmp_path / "a.zarr", "zyx", [{"type": "scale", "scale": [0.002, 0.001, 0.001]}])
    assert "0.001 × 0.002 × 0.006 millimeter" in read_image(path).notes[2]
    shear = {"type": "affine", "affine": [[1, 1, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]}
    assert "may distort" in refusal(write_ome_zarr(path, "zyx", [shear]))


@pytest.mark.parametrize("entries", [{"voxel_size": [1, 1, 4]}, {"dx": 0.5, "dz": 2.0}, {"voxel_size": 2.5}])
def test_a_voxel_size_of_no_agreed_meaning_must_be_a_cube(tmp_path, entries):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["image"] = LABELS
        file.attrs.update(entries)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.update(entries | {"image": LABELS})
    np.savez(tmp_path / "a.npz", image=LABELS, **entries)
    scipy.io.savemat(tmp_path / "a.mat", {"image": LABELS, **entries})
    zarr.create_array(tmp_path / "a.zarr", data=LABELS, attributes=entries)
    tifffile.imwrite(tmp_path / "a.tif", LABELS, metadata=entries, photometric="minisblack")
    for path in tmp_path.iterdir():
        if entries == {"voxel_size": 2.5}:
            assert "voxel_size is not used, so lengths are in voxels" in read_image(path).warnings[0]
        else:
            assert "which is no cube" in refusal(path)
        assert not read_image(path, voxel_size=[1, 1, 4]).warnings


@pytest.mark.filterwarnings("ignore:Consolidated")
def test_positions_along_the_axes_give_the_voxel_size(tmp_path):
    positions = {axis: size * np.arange(count) for axis, size, count in zip("xyz", (1, 2, 0.5), (5, 7, 6), strict=True)}
    xarray.Dataset({"image": (list("xyz"), LABELS)}, positions).to_zarr(tmp_path / "a.zarr")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.update(positions | {"image": LABELS})
        for dimension, axis in zip(file["image"].dims, "xyz", strict=True):
            file[axis].make_scale()
            dimension.attach_scale(file[axis])
    for path in tmp_path.iterdir():
        image = read_image(path)
        assert np.array_equal(image.labels, LABELS) and image.voxel_size == (1, 2, 0.5)


def test_a_size_along_z_with_two_readings(tmp_path):
    metadata = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(tmp_path / "a.tif", LABELS.T, imagej=True, resolution=(4, 4), metadata=metadata)
    assert "0.25 um, or the 1 um that ImageJ shows" in refusal(tmp_path / "a.tif")
    nrrd.write(str(tmp_path / "a.nrrd"), LABELS, {"spacings": [2, 3, np.nan]})
    assert "2 × 3 are not square" in refusal(tmp_path / "a.nrrd")
    image = nibabel.Nifti1Image(LABELS, np.diag([2, 2, 2, 1]))
    image.header.set_zooms((2, 2, 5))
    image.to_filename(tmp_path / "a.nii")
    assert "2 × 2 × 5 in pixdim, and 2 × 2 × 2 in sform" in refusal(tmp_path / "a.nii")


def test_avizos_transformation_stretches_the_voxels(tmp_path):
    path, _ = WRITERS["scan.am"](tmp_path, LABELS, (1, 2, 3))
    matrix = b"TransformationMatrix 1 0 0 0 0 1 0 0 0 0 2 0 7 8 9 1,\n    CoordType"
    path.write_bytes(path.read_bytes().replace(b"CoordType", matrix).replace(b'"mm"', '"µm"'.encode("cp1252")))
    image = read_image(path)
    assert np.array_equal(image.labels, LABELS) and "1 × 2 × 6 µm" in image.notes[2]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_nrrd_keeps_the_letters_of_its_unit_and_its_file(tmp_path, encoding):
    LABELS.T.tofile(tmp_path / "Prüfung.raw")
    header = (
        'NRRD0004\ntype: uint8\ndimension: 3\nsizes: 5 7 6\nencoding: raw\nspacings: 1 2 3\nunits: "µm" "µm" "µm"\n'
    )
    (tmp_path / "a.nhdr").write_text(f"{header}data file: Prüfung.raw\n", encoding)
    assert "1 × 2 × 3 µm" in read_image(tmp_path / "a.nhdr").notes[2]


@pytest.mark.parametrize(("axes", "count"), [("CYX", 3), ("TYX", 6)])
def test_imagejs_times_and_few_channels_are_not_z(tmp_path, axes, count):
    metadata = {"axes": axes, "mode": "grayscale"}
    tifffile.imwrite(path := tmp_path / "a.tif", LABELS.T[:count], imagej=True, metadata=metadata)
    assert "not one stack" in refusal(path)
    assert np.array_equal(read_image(path, axes="zyx").labels, LABELS[:, :, :count])


@pytest.mark.parametrize("order", "CF")
def test_an_array_of_colours_is_not_solved_as_three_slices(tmp_path, order):
    np.save(path := tmp_path / "a.npy", values := np.array(255 * noise((20, 30, 3), labels=2), "u1", order=order))
    assert "may be colours or lie in space" in refusal(path)
    assert np.array_equal(read_image(path, axes="xyz").labels, values)


def test_a_drawing_on_a_transparent_ground(tmp_path):
    plane = LABELS[:, :, 0]
    Image.fromarray(np.array([(0, 0, 0, 0), (0, 0, 0, 255)], "u1")[plane.T]).save(path := tmp_path / "a.png")
    assert "differ only in their transparency" in refusal(path)
    assert np.array_equal(read_image(path, channel=3).labels, 255 * plane)
    Image.fromarray(np.array([(0, 0, 0, 0), (9, 9, 9, 255)], "u1")[plane.T]).save(path)
    assert np.array_equal(read_image(path).labels, 9 * plane)


def test_thresholds_go_by_the_greys_of_a_shuffled_palette(tmp_path):
    indices, greys = np.arange(35, dtype="u1").reshape(5, 7) % 4, np.array([200, 10, 250, 60])
    picture = Image.fromarray(indices.T)
    picture.putpalette(np.repeat(greys, 3).tolist())
    picture.save(path := tmp_path / "a.png")
    assert np.array_equal(read_image(path, thresholds="otsu").labels, greys[indices] > 100)
    assert np.array_equal(read_image(path, thresholds=2, palette="indices").labels, indices >= 2)


@pytest.mark.parametrize("suffix", ["png", "tif"])
def test_a_picture_that_viewers_show_transposed(tmp_path, suffix):
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = 5
    Image.fromarray(LABELS[:, :, 0]).save(path := tmp_path / f"1.{suffix}", exif=exif)
    assert np.array_equal(read_image(path).labels, LABELS[:, :, 0])
    Image.fromarray(LABELS[:, :, 0]).save(tmp_path / f"2.{suffix}")
    assert "differ in their tag for the orientation" in refusal(tmp_path)


def test_a_raw_file_in_the_other_order_of_bytes(tmp_path):
    grey = (20_000 + 60_000 * gaussian_filter(np.random.default_rng(0).normal(size=(24, 24, 8)), 3)).astype("<u2")
    options = {"shape": grey.shape, "dtype": "uint16"}
    grey.T.tofile(path := tmp_path / "a.raw")
    assert np.array_equal(read_image(path, **options).labels, grey)
    grey.T.byteswap().tofile(path)
    assert "far smoother as big-endian" in refusal(path, **options)
    assert np.array_equal(read_image(path, **options, byte_order="big").labels, grey)
