"""EBSD maps and Neper's rasters as images, against orix and DAMASK."""

import damask
import numpy as np
import pytest
from grain_maps import grains, write_ang, write_ctf, write_tesr
from scipy.spatial.transform import Rotation

from lippmann.storage import StorageError, read_image

CELLS, ANGLES = grains((12, 9), 6)
PHASES, MATRICES = 1 + CELLS % 2, damask.Rotation.from_Euler_angles(ANGLES).as_matrix().swapaxes(1, 2)
WRITERS = {"ang": write_ang, "ctf": write_ctf}


@pytest.mark.long
@pytest.mark.parametrize("suffix", WRITERS)
def test_a_map_has_the_points_and_the_crystals_that_orix_reads(tmp_path, suffix):
    from orix.io import load

    path = WRITERS[suffix](tmp_path / f"steel.{suffix}", ANGLES[CELLS], PHASES)
    theirs, own = load(path), read_image(path, euler_frame="map")
    points = np.rint(theirs.x / theirs.dx).astype(int), np.rint(theirs.y / theirs.dy).astype(int)
    assert own.voxel_size == pytest.approx((theirs.dx, theirs.dy)) and (own.labels[points] == theirs.phase_id).all()
    # Those of orix take the sample's coordinates to the crystal's.
    assert own.directions[points] == pytest.approx((~theirs.rotations).to_matrix(), abs=1e-5)


@pytest.mark.parametrize(
    ("suffix", "turn"), [("ang", [[0, -1, 0], [-1, 0, 0], [0, 0, -1]]), ("ctf", np.diag([-1, -1, 1]))]
)
def test_the_crystals_are_turned_into_the_axes_of_the_map(tmp_path, suffix, turn):
    image = read_image(WRITERS[suffix](tmp_path / f"steel.{suffix}", ANGLES[CELLS], PHASES))
    assert (image.labels == PHASES).all() and "2 is Iron" in " ".join(image.notes)
    assert image.directions == pytest.approx(turn @ MATRICES[CELLS], abs=1e-5)


def test_a_hexagonal_map_keeps_its_lengths_and_its_rows(tmp_path):
    image = read_image(write_ang(tmp_path / "a.ang", ANGLES[CELLS], PHASES, is_hexagonal=True))
    assert image.voxel_size == pytest.approx((0.25, 0.5 * 0.75**0.5), rel=1e-4)
    assert (image.labels[::2, ::2] == PHASES[:-1, ::2]).all() and (image.labels[::2, 1::2] == PHASES[:-1, 1::2]).all()


@pytest.mark.parametrize("suffix", WRITERS)
def test_specks_that_were_not_indexed_are_filled_and_patches_are_kept(tmp_path, suffix):
    phases, angles = np.ones((20, 16), int), np.broadcast_to(ANGLES[0], (20, 16, 3))
    phases[2, :], phases[5, 5], phases[10:17, 4:11] = 0, 0, 0
    path = WRITERS[suffix](tmp_path / f"a.{suffix}", angles, phases)
    image = read_image(path, crop=":, 1:")
    assert (image.labels == 0).sum() == 49 and not image.directions[image.labels == 0].any()
    assert np.ptp(image.directions[image.labels == 1], axis=0).max() == 0
    assert (
        read_image(path, unindexed="fill").labels.all() and (read_image(path, unindexed="keep").labels == phases).all()
    )


@pytest.mark.parametrize(
    "keys",
    [{}, {"form": "binary16"}, {"descriptor": "euler-bunge"}, {"descriptor": "rodrigues:passive", "version": "2.2"}],
)
def test_a_raster_has_its_cells_and_their_crystals(tmp_path, keys):
    cells, angles = grains((7, 6, 5), 50)
    cells[0, 0, 0] = -1
    image = read_image(write_tesr(tmp_path / "n.tesr", cells + 1, Rotation.from_euler("ZXZ", angles), **keys))
    assert (image.labels == cells + 1).all() and image.voxel_size == (0.125,) * 3
    assert image.directions[cells >= 0] == pytest.approx(
        damask.Rotation.from_Euler_angles(angles).as_matrix().swapaxes(1, 2)[cells[cells >= 0]], abs=1e-6
    )


def test_groups_are_the_phases_of_a_raster(tmp_path):
    path = write_tesr(tmp_path / "n.tesr", CELLS + 1, Rotation.random(6, rng=0), groups=[1, 2] * 3)
    assert (read_image(path).labels == PHASES).all() and (read_image(path, dataset="cell").labels == CELLS + 1).all()


def test_a_raster_may_have_a_crystal_in_each_voxel_and_its_data_in_another_file(tmp_path):
    (tmp_path / "n.raw").write_bytes(np.array([0, 0, 0, 0, 0, 1, 0, 0, 1, 9, 9, 9], "<f8").tobytes())
    text = "***tesr\n**format 2.1\n**general 2 4 1 0.5 0.5\n**oridata rodrigues:active binary *file n.raw\n"
    (path := tmp_path / "n.tesr").write_text(text + "**oridef ascii 1 1 1 0\n***end\n")
    assert read_image(path).directions[:, 0, :, 0] == pytest.approx(np.eye(3)[[0, 1, 1, 1]], abs=1e-6)


@pytest.mark.parametrize(
    ("suffix", "change", "words"),
    [
        ("ang", lambda text: text[: text.rindex("\n", 0, -900) + 1], "announces 108 points"),
        ("ang", lambda text: text[:-40], r"line \d+ has"),
        ("ctf", lambda text: text.replace("\t5.5000\t", "\t5.9000\t"), "even grid"),
        ("ctf", lambda text: text.replace("Euler2", "Other"), "cannot be read"),
        ("tesr", lambda text: text[:-30], "cannot be read"),
        ("tesr", lambda text: text.replace(":active", ":passive"), "default convention"),
        ("tesr", lambda text: text.replace("12 9", "40000 40000"), "the limit"),
    ],
)
def test_a_damaged_map_is_refused(tmp_path, suffix, change, words):
    path = tmp_path / f"a.{suffix}"
    WRITERS[suffix](path, ANGLES[CELLS], PHASES) if suffix in WRITERS else write_tesr(
        path, CELLS + 1, Rotation.random(6)
    )
    path.write_text(change(path.read_text()))
    with pytest.raises(StorageError, match=words):
        read_image(path)
