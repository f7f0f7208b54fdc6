"""An image of which a part is lost, or belongs to another, is refused."""

import shutil

import h5py
import numpy as np
import pytest
import tifffile
import zarr
from cases import noise
from image_writers import WRITERS, dicom_image

from lippmann.storage import StorageError, read_image

LABELS = noise((5, 7, 12), labels=2).astype(np.uint8)


def write_slices(folder, tags_of, kept=range(12), name="{}.dcm"):
    for z in kept:
        image = dicom_image(LABELS[:, :, z].T, (1, 1), SpacingBetweenSlices=2, **tags_of(z))
        image.save_as(folder / name.format(z, 11 - z), enforce_file_format=True)


@pytest.mark.parametrize(
    ("tags_of", "name", "message"),
    [
        (lambda z: {"InstanceNumber": z + 1}, "{1}.dcm", "InstanceNumber jumps from 4 in 8.dcm to 9 in 3.dcm"),
        (lambda z: {"SliceLocation": 2 * z}, "{1}.dcm", "position in mm jumps from 6 in 8.dcm to 16 in 3.dcm"),
        (lambda z: {"ImagePositionPatient": [0, 0, 2 * z]}, "{1}.dcm", "position in mm jumps from 6"),
        (lambda z: {"InstanceNumber": 1}, "{}.dcm", "number jumps from 3 in 3.dcm to 8 in 8.dcm"),
        (lambda z: {}, "IM{}", "number jumps from 3 in IM3"),
    ],
)
def test_dicom_with_slices_missing(tmp_path, tags_of, name, message):
    write_slices(tmp_path, tags_of, [0, 1, 2, 3, 8, 9, 10, 11], name)
    for options in ({}, {"voxel_size": 1}):
        with pytest.raises(StorageError, match=message):
            read_image(tmp_path, **options)
    write_slices(tmp_path, tags_of, range(4, 8), name)
    image = read_image(tmp_path)
    assert np.array_equal(image.labels, LABELS) and image.voxel_size == (1, 1, 2)


def test_dicom_numbers_that_repeat_or_skip_evenly(tmp_path):
    write_slices(tmp_path, lambda z: {"InstanceNumber": z % 6})
    with pytest.raises(StorageError, match="InstanceNumber does not rise"):
        read_image(tmp_path)
    write_slices(tmp_path, lambda z: {"InstanceNumber": 2 * z})
    with pytest.raises(StorageError, match="steps of 2"):
        read_image(tmp_path)
    assert np.array_equal(read_image(tmp_path, voxel_size=[1, 1, 4]).labels, LABELS)


@pytest.mark.parametrize("pitch", [0.0104, 0.0125, 0.0034, 0.0487])
def test_rounded_positions_are_even_unless_a_slice_is_missing(tmp_path, pitch):
    def write(**tags):
        for z in range(12):
            position = [0, 0, f"{z * pitch - 3.0002:.3f}"]
            image = dicom_image(LABELS[:, :, z].T, (0.02, 0.02), ImagePositionPatient=position, **tags)
            image.save_as(tmp_path / f"{z}.dcm", enforce_file_format=True)
        return read_image(tmp_path)

    assert np.array_equal(write().labels, LABELS) and write().voxel_size[2] == pytest.approx(pitch, abs=1e-4)
    assert write(SliceThickness=pitch).voxel_size[2] == pitch
    (tmp_path / "5.dcm").unlink()
    with pytest.raises(StorageError, match="lacks slices"):
        read_image(tmp_path)


def test_uneven_positions_need_a_voxel_size(tmp_path):
    write_slices(tmp_path, lambda z: {"ImagePositionPatient": [0, 0, z + 0.3 * (z > 5)]})
    with pytest.raises(StorageError, match=r"from 1 to 1\.3 mm apart"):
        read_image(tmp_path)


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("s1 s2 s4", "jumps from 2 in s2.tif to 4 in s4.tif"),
        ("s0 s10 s20 s40", "jumps from 20"),
        ("z0.0 z0.5 z1.5", "jumps from 0.5"),
        ("s1 s01 s2", "does not rise"),
        ("z1_c0 z1_c1 z2_c0 z2_c1", "not one stack"),
        ("grey1 grey2 mask1 mask2", "as grey1.tif and mask1.tif show"),
        ("s1 s2 s3 overview", "as s1.tif and overview.tif show"),
        ("s8 s9 s10", None),
        ("s0 s10 s20", None),
        ("z0.0 z0.5 z1.0 z1.5", None),
        ("z0 z3 z7 z10", None),
        ("run2.9 run2.10 run2.11", None),
        ("s1_at0958 s2_at0959 s3_at1000", None),
        ("a b c", None),
    ],
)
def test_the_names_of_slices(tmp_path, names, message):
    for name, plane in zip(names.split(), LABELS.T, strict=False):
        tifffile.imwrite(tmp_path / f"{name}.tif", plane)
    if message is None:
        assert np.array_equal(read_image(tmp_path).labels, LABELS[:, :, : len(names.split())])
    else:
        with pytest.raises(StorageError, match=message):
            read_image(tmp_path)


def test_page_numbers_give_the_order_and_show_a_gap(tmp_path):
    def write(order):
        with tifffile.TiffWriter(path := tmp_path / "a.tif") as file:
            for z in order:
                file.write(LABELS.T[z], metadata=None, extratags=[(297, "H", 2, (z, 12), False)])
        return path

    assert np.array_equal(read_image(write([2, 0, 1, 3])).labels, LABELS[:, :, :4])
    with pytest.raises(StorageError, match="PageNumber jumps from 1"):
        read_image(write([0, 1, 3]))
    assert np.array_equal(read_image(write([3, 0, 1]), pages="stored").labels, LABELS[:, :, [3, 0, 1]])


def write_view(folder, halves=("a", "b")):
    layout = h5py.VirtualLayout(LABELS.T.shape, "u1")
    for start, name in zip((0, 6), halves, strict=False):
        with h5py.File(folder / f"{name}.h5", "w") as file:
            file["half"] = LABELS.T[start : start + 6]
        layout[start : start + 6] = h5py.VirtualSource(f"{name}.h5", "half", (6, 7, 5))[:6]
    with h5py.File(folder / "view.h5", "w") as file:
        file.create_virtual_dataset("image", layout)
    return folder / "view.h5"


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (lambda file: file.create_dataset("other", data=LABELS.T[6:]), "dataset half of b.h5, which that file lacks"),
        (lambda file: file.create_dataset("half", data=LABELS.T[6:9]), "beyond the end"),
        (lambda file: file.create_dataset("half", (6, 7, 5), "u1"), "never written"),
    ],
)
def test_a_virtual_dataset_whose_source_lacks_its_values(tmp_path, write, message):
    path = write_view(tmp_path)
    assert np.array_equal(read_image(path).labels, LABELS)
    with h5py.File(tmp_path / "b.h5", "w") as file:
        write(file)
    with pytest.raises(StorageError, match=message):
        read_image(path)


def test_a_virtual_dataset_whose_source_is_lost_or_not_named(tmp_path):
    path = write_view(tmp_path)
    with h5py.File(tmp_path / "link.h5", "w") as file:
        file["image"] = h5py.ExternalLink("view.h5", "image")
    assert np.array_equal(read_image(tmp_path / "link.h5").labels, LABELS)
    (tmp_path / "b.h5").write_bytes(b"cut")
    with pytest.raises(StorageError, match=r"b\.h5, which cannot be opened"):
        read_image(path)
    (tmp_path / "b.h5").unlink()
    with pytest.raises(StorageError, match=r"b\.h5, which is missing"):
        read_image(tmp_path / "link.h5")
    with pytest.raises(StorageError, match="only 210 of its 420"):
        read_image(write_view(tmp_path, ["a"]))
    path.unlink()
    with pytest.raises(StorageError, match=r"link to image in view\.h5, which is missing"):
        read_image(tmp_path / "link.h5")


@pytest.mark.parametrize(
    ("name", "options"),
    [("view.h5", {}), ("b.h5", {}), ("b.h5", {"mode": "r+"}), ("view.h5", {"locking": False})],
)
def test_an_hdf5_file_that_the_caller_has_open(tmp_path, name, options):
    path = write_view(tmp_path)
    with h5py.File(tmp_path / name, **options) as file:
        assert np.array_equal(read_image(path).labels, LABELS)
        assert np.array_equal(read_image(tmp_path / "b.h5").labels, LABELS[:, :, 6:])
        assert next(iter(file.values()))[-1].tolist() == LABELS.T[-1].tolist()


def test_hdf5_whose_values_are_in_a_raw_file(tmp_path):
    LABELS.T.tofile(tmp_path / "values.bin")
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("image", LABELS.T.shape, "u1", external=[("values.bin", 0, h5py.h5f.UNLIMITED)])
    assert np.array_equal(read_image(path).labels, LABELS)
    LABELS.T[:6].tofile(tmp_path / "values.bin")
    with pytest.raises(StorageError, match=r"values\.bin, which is cut short"):
        read_image(path)
    (tmp_path / "values.bin").unlink()
    with pytest.raises(StorageError, match=r"values\.bin"):
        read_image(path)


def test_hdf5_with_unwritten_chunks(tmp_path):
    def read(part):
        with h5py.File(tmp_path / "a.h5", "w") as file:
            file.create_dataset("image", LABELS.T.shape, "u1", chunks=(3, 7, 5))[part] = LABELS.T[part]
        return read_image(tmp_path / "a.h5")

    with pytest.raises(StorageError, match="ends after 2 of its 4 chunks"):
        read(slice(6))
    assert "2 were never written" in read(slice(3, 9)).warnings[0] and not read(slice(12)).warnings


@pytest.mark.parametrize("version", [2, 3])
def test_a_lost_chunk_of_zarr(tmp_path, version):
    def write(**options):
        shutil.rmtree(path := tmp_path / "a.zarr", ignore_errors=True)
        zarr.create_array(path, shape=(12, 7, 5), dtype="u1", chunks=(3, 7, 5), zarr_format=version, **options)[:] = (
            data
        )
        return path

    data = LABELS.T * (np.arange(12) > 2)[:, None, None]
    image = read_image(write())
    assert np.array_equal(image.labels, data.T) and "lacks 1 of its 4 chunks" in image.warnings[0]
    path = write(config={"write_empty_chunks": True})
    assert not read_image(path).warnings
    (path / ("2.0.0" if version == 2 else "c/2/0/0")).unlink()
    with pytest.raises(StorageError, match="lacks 1 of its 4 chunks"):
        read_image(path)


@pytest.mark.parametrize("name", ["scan.mrc", "big-endian.rec", "scan.nii"])
def test_bytes_after_the_voxels_are_no_part_of_them(tmp_path, name):
    path, _ = WRITERS[name](tmp_path, LABELS, (1, 1, 1))
    path.write_bytes(path.read_bytes() + b"\1" * 600)
    assert np.array_equal(read_image(path).labels, LABELS)
