"""What a file says of its voxels is followed, or named as not used."""

import gzip

import mrcfile
import nibabel
import nrrd
import numpy as np
import pytest
import scipy.io
import SimpleITK
import tifffile
from cases import noise
from image_writers import WRITERS, dicom_image, write_dicom_series
from PIL import Image

from lippmann.storage import StorageError, read_image

LABELS = noise((5, 7, 6), labels=2).astype(np.uint8)
GREY = {"photometric": "minisblack"}


def said(image):
    return " ".join(image.notes)


def warned(image):
    return " ".join(image.warnings)


def ome_xml(data, own=None, sizes='PhysicalSizeX="1.5" PhysicalSizeY="1.5" PhysicalSizeZ="6"'):
    return (
        f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{own}">'
        f'<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint8" SizeX="5" SizeY="7" SizeZ="6" '
        f'SizeC="1" SizeT="1" {sizes}><Channel ID="Channel:0:0" SamplesPerPixel="1"/>{data}</Pixels></Image></OME>'
    )


def write_ome_set(folder):
    """The names run against z."""
    folder.mkdir()
    names = [f"part{5 - z}.ome.tif" for z in range(6)]
    data = "".join(
        f'<TiffData FirstZ="{z}" IFD="0" PlaneCount="1"><UUID FileName="{name}">urn:uuid:{z}</UUID></TiffData>'
        for z, name in enumerate(names)
    )
    for z, name in enumerate(names):
        tifffile.imwrite(folder / name, LABELS[:, :, z].T, description=ome_xml(data, z), metadata=None)


def test_a_folder_of_ome_slices_has_the_stated_voxel_size(tmp_path):
    metadata = {"axes": "YX", "PhysicalSizeX": 1.5, "PhysicalSizeY": 1.5, "PhysicalSizeZ": 6}
    for z, plane in enumerate(LABELS.T):
        tifffile.imwrite(tmp_path / f"z{z}.ome.tif", plane, metadata=metadata)
    image = read_image(tmp_path)
    assert np.array_equal(image.labels, LABELS) and image.voxel_size == (1.5, 1.5, 6) and not image.warnings
    tifffile.imwrite(tmp_path / "z3.ome.tif", LABELS.T[3], metadata=metadata | {"PhysicalSizeX": 2})
    with pytest.raises(StorageError, match=r"z0.ome.tif states 1.5 × 1.5 × 6 µm, and z3.ome.tif 2 × 1.5 × 6"):
        read_image(tmp_path)
    assert read_image(tmp_path, voxel_size=2).voxel_size == (2, 2, 2)


def test_one_file_of_an_ome_set_gives_the_set_or_names_what_is_missing(tmp_path):
    write_ome_set(folder := tmp_path / "set")
    for path in (folder / "part2.ome.tif", folder):
        image = read_image(path)
        assert np.array_equal(image.labels, LABELS) and image.voxel_size == (1.5, 1.5, 6)
        assert "set of 6 files" in said(image)
    (folder / "part4.ome.tif").unlink()
    with pytest.raises(StorageError, match=r"one file of an OME set, and part4.ome.tif is missing"):
        read_image(folder / "part2.ome.tif")
    assert np.array_equal(read_image(folder / "part2.ome.tif", pages="stored").labels, LABELS[:, :, 3])


@pytest.mark.parametrize(("axes", "option"), [("CYX", "channel"), ("TYX", "frame")])
def test_channels_and_times_are_not_z(tmp_path, axes, option):
    tifffile.imwrite(path := tmp_path / "a.ome.tif", LABELS.T, metadata={"axes": axes}, **GREY)
    with pytest.raises(StorageError, match=f"Pick one with `{option}`"):
        read_image(path)
    assert np.array_equal(read_image(path, **{option: 4}).labels, LABELS[:, :, 4])
    assert np.array_equal(read_image(path, axes="zyx").labels, LABELS)
    with pytest.raises(StorageError, match=f"{option} is 6, but"):
        read_image(path, **{option: 6})


def test_ome_pages_are_put_in_the_order_of_z(tmp_path):
    order = [3, 0, 5, 1, 4, 2]
    data = "".join(f'<TiffData FirstZ="{z}" IFD="{page}" PlaneCount="1"/>' for page, z in enumerate(order))
    tifffile.imwrite(tmp_path / "a.ome.tif", LABELS.T[order], description=ome_xml(data), metadata=None, **GREY)
    assert np.array_equal(read_image(tmp_path / "a.ome.tif").labels, LABELS)
    assert np.array_equal(read_image(tmp_path / "a.ome.tif", pages="stored").labels, LABELS[:, :, order])


@pytest.mark.parametrize(
    ("header", "size", "doubt"),
    [
        ({"spacings": [500, 500, 2], "units": ["nm", "nm", "um"]}, (500, 500, 2000), ""),
        (
            {"space dimension": 3, "space directions": np.diag([5, 5, 0.02]), "space units": ["nm", "nm", "um"]},
            (5, 5, 20),
            "",
        ),
        ({"axis mins": [0, 0, 1], "axis maxs": [5, 14, 19], "centerings": ["cell"] * 3}, (1, 2, 3), ""),
        ({"axis mins": [0, 0, 1], "axis maxs": [4, 12, 16], "centerings": ["node"] * 3}, (1, 2, 3), ""),
        ({"axis mins": [0, 0, 1], "axis maxs": [5, 14, 19]}, (1, 2, 3), "states no centering"),
        ({"spacings": [2, 2, np.nan]}, (2, 2, 2), "no voxel size along z"),
    ],
)
def test_the_voxel_size_of_nrrd(tmp_path, header, size, doubt):
    nrrd.write(str(tmp_path / "a.nrrd"), LABELS, header)
    image = read_image(tmp_path / "a.nrrd")
    assert image.voxel_size == pytest.approx(size) and (doubt in warned(image) if doubt else not image.warnings)


def test_a_gzipped_nhdr_whose_voxels_end_its_data(tmp_path):
    (tmp_path / "a.raw.gz").write_bytes(gzip.compress(b"another header" + LABELS.T.tobytes()))
    header = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 5 7 6\nencoding: gzip\nbyte skip: -1\ndata file: a.raw.gz\n"
    (tmp_path / "a.nhdr").write_text(header)
    assert np.array_equal(read_image(tmp_path / "a.nhdr").labels, nrrd.read(str(tmp_path / "a.nhdr"))[0])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.nhdr", "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 5 7 6\nencoding: raw\ndata file: s%02d.raw 5 0 -1\n"),
        ("a.nhdr", "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 5 7 6\nencoding: raw\ndata file: LIST\n{names}\n"),
        ("a.mhd", "NDims = 3\nDimSize = 5 7 6\nElementType = MET_UCHAR\nElementDataFile = s%02d.raw 5 0 -1\n"),
        ("a.mhd", "NDims = 3\nDimSize = 5 7 6\nElementType = MET_UCHAR\nElementDataFile = LIST\n{names}\n"),
    ],
)
def test_a_header_with_a_file_for_each_slice(tmp_path, name, text):
    names = [f"s{5 - z:02}.raw" for z in range(6)]
    for own, plane in zip(names, LABELS.T, strict=True):
        plane.tofile(tmp_path / own)
    (tmp_path / name).write_text(text.format(names="\n".join(names)))
    assert np.array_equal(read_image(tmp_path / name, crop=":,:,1:").labels, LABELS[:, :, 1:])
    (tmp_path / "s02.raw").unlink()
    with pytest.raises(StorageError, match=r"s02\.raw cannot be read"):
        read_image(tmp_path / name)


def test_a_1_bit_tiff_in_which_0_is_white_keeps_its_labels(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", LABELS.T > 0, photometric="miniswhite")
    image = read_image(tmp_path / "a.tif")
    assert np.array_equal(image.labels, LABELS) and "0 is white" in warned(image)


@pytest.mark.parametrize("suffix", ["png", "tif", "bmp", "ppm", "mha", "nrrd", "npy", "mat"])
def test_flat_colours_are_labels_and_greys_are_values(tmp_path, suffix):
    def read(colours, **options):
        path, values = tmp_path / f"a.{suffix}", np.array(colours, np.uint8)[LABELS]
        if suffix == "npy":
            np.save(path, values)
        elif suffix == "mat":
            scipy.io.savemat(path, {"image": values})
        elif suffix in ("mha", "nrrd"):
            SimpleITK.WriteImage(SimpleITK.GetImageFromArray(values.transpose(2, 1, 0, 3), isVector=True), str(path))
        else:
            Image.fromarray(values[:, :, 0].swapaxes(0, 1)).save(path)
        labels = read_image(path, **options).labels
        return labels if labels.ndim == 2 else labels[:, :, 0]

    plane, colours = LABELS[:, :, 0], [(255, 0, 0), (0, 16, 255)]
    assert np.array_equal(read(colours), np.where(plane, 0x0010FF, 0xFF0000))
    assert np.array_equal(read(colours, channel=1), 16 * plane)
    assert np.array_equal(read([(7, 7, 7), (9, 9, 9)]), 7 + 2 * plane)
    with pytest.raises(StorageError, match="thresholds need one value"):
        read(colours, thresholds=100)


def test_an_array_that_may_be_a_colour_picture_is_named(tmp_path):
    np.save(tmp_path / "a.npy", values := noise((20, 30, 3), labels=2))
    assert "assumed to lie in space" in warned(read_image(tmp_path / "a.npy"))
    assert not read_image(tmp_path / "a.npy", axes="xyz").warnings
    assert np.array_equal(read_image(tmp_path / "a.npy", channel=2).labels, values[..., 2])


def test_needles_are_named_whoever_sets_them(tmp_path):
    path, _ = WRITERS["scan.mha"](tmp_path, LABELS, (0.01, 0.01, 1))
    assert "100 times as long as wide" in warned(read_image(path))
    assert "20 times" in warned(read_image(path, voxel_size=[1, 20, 1])) and not read_image(path, voxel_size=1).warnings


def test_nifti_is_scaled_and_its_two_voxel_sizes_are_compared(tmp_path):
    image = nibabel.Nifti1Image(LABELS, np.eye(4))
    image.header.set_zooms((1, 2, 3))
    image.header.set_xyzt_units("micron")
    image.header.set_slope_inter(2, -5)
    image.to_filename(tmp_path / "a.nii")
    found = read_image(tmp_path / "a.nii")
    assert np.array_equal(found.labels, nibabel.load(tmp_path / "a.nii").get_fdata()) and found.labels.min() == -5
    assert "1 × 2 × 3 µm" in said(found) and "states two voxel sizes" in warned(found)


def test_mrc_without_a_voxel_size_and_with_unsigned_bytes(tmp_path):
    with mrcfile.new(tmp_path / "a.mrc", (200 * LABELS.T).view("i1")) as file:
        file.header.dmin, file.header.dmax = 0, 200
    image = read_image(tmp_path / "a.mrc")
    assert np.array_equal(image.labels, 200 * LABELS) and "1 × 1 × 1, assumed" in said(image)


def test_the_slices_of_dicom_are_checked_against_each_other(tmp_path):
    write_dicom_series(tmp_path, LABELS, (1, 2, 3))
    assert "read as a 2-D image" in warned(read_image(tmp_path / "IM_0"))
    write_dicom_series(tmp_path, 1 - LABELS, (1, 2, 3), SeriesInstanceUID="1.2.4")
    with pytest.raises(StorageError, match=r"holds 2 series: .*1\.2\.4"):
        read_image(tmp_path)
    assert np.array_equal(read_image(tmp_path, dataset="1.2.4").labels, 1 - LABELS)
    # That of z = 3.
    (tmp_path / "IM_0").unlink()
    with pytest.raises(StorageError, match="lacks slices: the position in mm jumps from 5"):
        read_image(tmp_path, dataset="1.2.3")
    dicom_image(LABELS[:, :, 0].T, (1, 1, 1)).save_as(tmp_path / "IM_0", enforce_file_format=True)
    with pytest.raises(StorageError, match="differ in PixelSpacing"):
        read_image(tmp_path, dataset="1.2.3")


def test_avizo_names_its_materials_and_its_unit(tmp_path):
    path, _ = WRITERS["runs.am"](tmp_path, LABELS, (1, 2, 3))
    assert "1 × 2 × 3 mm, as the file" in (words := said(read_image(path))) and "0 on: Exterior, Glass." in words
    path.write_bytes(path.read_bytes().replace(b'"uniform"', b'"stacked"'))
    with pytest.raises(StorageError, match="no uniform lattice"):
        read_image(path)


def test_chfems_description_is_checked_against_its_raw_file(tmp_path):
    path, _ = WRITERS["chfem.raw"](tmp_path, LABELS, (1, 1, 1))
    for name in (path, path.with_suffix(".nf")):
        image = read_image(name)
        assert image.voxel_size == (1e-6,) * 3 and "as chfem.nf states" in said(image) and not image.warnings
    assert "It states another: 5 × 7 × 6" in warned(read_image(path, shape=[7, 5, 6]))
    np.ones_like(LABELS).tofile(path)
    assert "but fills 0 %" in warned(read_image(path))
    LABELS[1:].tofile(path)
    with pytest.raises(StorageError, match="5 × 7 × 6 voxels of uint8 take 210"):
        read_image(path)


@pytest.mark.parametrize("suffix", ["img", "rec", "map", "mat", "am", "bmp"])
def test_a_shape_makes_a_file_raw_under_names_that_raw_files_have_too(tmp_path, suffix):
    LABELS.T.tofile(tmp_path / f"a.{suffix}")
    assert np.array_equal(read_image(tmp_path / f"a.{suffix}", shape=LABELS.shape).labels, LABELS)
