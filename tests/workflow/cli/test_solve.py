"""`lippmann solve`."""

import json
import os
import re
import signal

import h5py
import numpy as np
import pytest
import zarr
from campaigns import lippmann_here, start, wait_for
from cases import ROOT, bent_channel, long, noise, relative_error, two_phases
from image_writers import WRITERS
from PIL import Image

from lippmann.solver import Conductor, Spheres, homogenize
from lippmann.storage import read_image
from lippmann.workflow.scheduling import in_process

PUBLIC = ROOT.parent / "shared" / "reference"
CONDUCTORS = ["-m", "0:k=1", "-m", "1:k=10"]
SHAPE, SIZE = (5, 8, 12), (1 / 5, 2 / 8, 3 / 12)


def solved(*arguments):
    done = lippmann_here("solve", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def tensor_of(summary):
    return np.array(summary["grids"][-1]["tensor"]["mean"], dtype=float)


def flags(options):
    texts = {key: ",".join(map(str, value)) if isinstance(value, list) else value for key, value in options.items()}
    return [word for key, text in texts.items() for word in (f"--{key.replace('_', '-')}", text)]


@pytest.mark.parametrize(("index", "name"), [own if own[0] % 4 == 0 else long(*own) for own in enumerate(WRITERS)])
def test_a_laminate_in_every_format_is_soft_across_its_layers(tmp_path, index, name):
    axis = index % 3
    labels = (np.indices(SHAPE)[axis] < 2).astype(np.uint8)
    path, options = WRITERS[name](tmp_path, labels, SIZE)
    share = labels.mean()
    expected = np.diag(np.where(np.arange(3) == axis, 1 / (1 - share + share / 10), 1 + 9 * share))
    assert relative_error(tensor_of(solved(path, *CONDUCTORS, *flags(options))), expected) < 1e-9


def test_one_load_in_single_precision_on_all_cores_gives_the_same_answer_and_fields(tmp_path, monkeypatch):
    monkeypatch.setattr(in_process, "_VOXELS_PER_THREAD", 1)
    np.save(tmp_path / "scan.npy", labels := noise(SHAPE, labels=2).astype(np.uint8))
    summary = solved(
        tmp_path / "scan.npy", *CONDUCTORS, "--loads", "y", "--precision", "single", "--store", tmp_path / "s"
    )
    expected = homogenize(labels, {0: Conductor(conductivity=1), 1: Conductor(conductivity=10)}, fields=True)
    assert relative_error(tensor_of(summary)[:, 1], expected.tensor[:, 1]) < 1e-4
    field = zarr.open_array(next((tmp_path / "s").glob("grids/*/flux")), mode="r")[0, 1]
    assert relative_error(field, expected.fields("y").flux) < 1e-3
    assert zarr.open_array(tmp_path / "s" / "ranks", mode="r")[0, 0, 1] == min(len(os.sched_getaffinity(0)), SHAPE[0])


def test_the_tables_and_what_was_taken(tmp_path):
    labels = noise(SHAPE, labels=2).astype(np.uint8)
    path, _ = WRITERS["scan.mha"](tmp_path, labels, (1, 2, 3))
    materials = ["-m", "0:G=1,nu=0,3", "--material", "1: shear_modulus=10, Poisson_Ratio=.2"]
    done = lippmann_here("solve", path, *materials, "--no-bracket", "--details")
    expected = homogenize(labels, dict(enumerate(two_phases("elasticity", 10).values())), voxel_size=(1, 2, 3))
    assert done.returncode == 0 and "The voxel size is 1 × 2 × 3, as the file states." in done.stderr
    for number in (expected.bounds["voigt"].shear_modulus, expected.tensor[1, 1]):
        assert f"{number:.5g}" in done.stdout
    assert f"{labels.mean():.6f}" in done.stdout and "Reuss" in done.stdout
    assert [path.name for path in tmp_path.iterdir()] == ["scan.mha"]


def test_thresholds_crop_mirror_and_coarsening(tmp_path):
    grey = np.random.default_rng(0).random((9, 8))
    np.save(tmp_path / "grey.npy", grey)
    options = ["--thresholds", "0.5", "--crop", "1:7,0:8", "--mirror", "--coarsen", 2, "--loads", "y"]
    labels = np.pad(grey[1:7] >= 0.5, [(0, 6), (0, 8)], "symmetric")
    expected = homogenize(labels, dict(enumerate(two_phases("conduction", 10).values())), grid=(6, 8), loads=["y"])
    assert relative_error(tensor_of(solved(tmp_path / "grey.npy", *CONDUCTORS, *options)), expected.tensor) < 1e-12


def test_refining_gives_a_grid_error_that_contains_obnosovs_value(tmp_path):
    Image.fromarray(np.pad(np.ones((8, 8), bool), 4)).save(tmp_path / "square.png")
    estimate = solved(tmp_path / "square.png", *CONDUCTORS, "--refine")["estimate"]["conductivity"]
    assert abs(estimate["value"] - 1.5442199923) < estimate["grid_error"] < 0.01


def test_a_packing_gets_three_grids_and_its_overlaps_are_told(tmp_path):
    (tmp_path / "disks.txt").write_text("10 10 12\n15 10 12\n")
    options = ["--columns", "x,y,diameter", "--box", "20x40", "-m", "Matrix:k=1", "-m", "inclusion:k=10"]
    summary = solved(tmp_path / "disks.txt", *options)
    assert "One pair overlaps" in summary["reading"][-1]
    shapes = [grid["shape"] for grid in summary["grids"]]
    assert len(shapes) == 3 and shapes[2][1] == pytest.approx(2 * shapes[2][0], rel=0.05)
    disks = Spheres([[10, 10], [15, 10]], 6, box=(20, 40))
    assert (
        relative_error(tensor_of(summary), homogenize(disks, two_phases("conduction", 10), grid=shapes[2]).tensor)
        < 1e-3
    )
    assert 0 < summary["estimate"]["conductivity_x"]["grid_error"] < 0.01


@pytest.fixture(scope="module")
def bad_files(tmp_path_factory):
    folder, labels = tmp_path_factory.mktemp("bad"), noise(SHAPE, labels=2).astype(np.uint8)
    for name in ("scan.npy", "scan.raw", "zlib.tif", "png slices"):
        WRITERS[name](folder, labels, SIZE)
    (folder / "zlib.tif").write_bytes((folder / "zlib.tif").read_bytes()[:1500])
    Image.new("L", (5, 9)).save(folder / "png slices" / "slice7.png")
    Image.new("RGB", (5, 9), "red").save(folder / "colour.png")
    with h5py.File(folder / "two.h5", "w") as file:
        file["a"] = file["b/c"] = labels
    np.save(folder / "nan.npy", np.where(labels, np.nan, 0))
    np.save(folder / "grey.npy", noise(SHAPE, labels=200))
    np.save(folder / "many.npy", np.arange(300 * 300).reshape(300, -1))
    (folder / "spheres.csv").write_text("x,y,r\n0,0,0.1")
    return folder


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["scan.npy", "-m", "0:k=1"], "holds label 1 (54.6 % of the voxels), which has no material. Add --material 1:"),
        (["scan.raw", "--shape", "5x8x11", *CONDUCTORS], "has 480 bytes, but 5 × 8 × 11 voxels of uint8 take 440"),
        (["zlib.tif", *CONDUCTORS], "cut short"),
        (["png slices", *CONDUCTORS], "slice7.png has 5 × 9 pixels of uint8, and slice1.png 5 × 8"),
        (["two.h5", *CONDUCTORS], "holds 2 datasets: a, b/c. Name one with --dataset."),
        (["colour.png", *CONDUCTORS], "--material 0 is a number, but the labels are colours: #ff0000"),
        (["nan.npy", *CONDUCTORS], "holds NaN"),
        (["grey.npy", *CONDUCTORS], "If it is a grey image, it needs --thresholds"),
        (["many.npy", *CONDUCTORS], "over 65,536 labels, the limit"),
        (["scan.npy"], "The phases are 0 (45.4 %), 1 (54.6 %). Give each a material"),
        (["scan.npy", "-m", "k=1"], "--material is 'k=1'"),
        (["scan.npy", "-m", "0:k=1,500"], "may be a fraction or thousands"),
        (["scan.npy", "-m", "0:k=1", "-m", "1:k=-1"], "--material 1.conductivity is -1"),
        (["scan.npy", "-m", "0:k=1", "-m", "1:k=[1,2,3]"], "not a number, or a matrix"),
        (["scan.npy", *CONDUCTORS, "--voxel-size", "0"], "--voxel-size is 0"),
        (["scan.npy", *CONDUCTORS, "--box", "1"], "--box has no use for an image"),
        (["scan.npy", *CONDUCTORS, "--grid", "8192"], "8192×8192×8192 grid needs"),
        (["scan.npy", *CONDUCTORS, "--grid", "99999"], "--grid is 99999; the limit is"),
        (["scan.npy", "scan.npy", *CONDUCTORS], "have the same content"),
        (["spheres.csv", "--mirror"], "--mirror has no use for a packing"),
    ],
)
def test_bad_input_gets_its_cause_and_status_2(bad_files, monkeypatch, arguments, message):
    monkeypatch.chdir(bad_files)
    done = lippmann_here("solve", *arguments, "--store", "store")
    assert (done.returncode, done.stdout) == (2, "") and message in done.stderr.splitlines()[-1]
    assert not (bad_files / "store").exists()


def test_ctrl_c_ends_it_and_leaves_no_temporary_store(tmp_path, monkeypatch):
    np.save(tmp_path / "scan.npy", noise((64,) * 3, labels=2))
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    with start(
        "solve", tmp_path / "scan.npy", "-m", "0:E=1,nu=0.3", "-m", "1:E=1e9,nu=0.3", "--tolerance", 1e-12
    ) as process:
        wait_for(lambda: list(scratch.glob("*/images/stored/c.0")))
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate()
    assert (process.returncode, output) == (130, "") and "Traceback" not in errors
    assert not list(scratch.iterdir())


@pytest.mark.skipif(not PUBLIC.exists(), reason="the public files are not beside the checkout")
class TestPublicFiles:
    @pytest.mark.parametrize(
        ("name", "options", "fraction"),
        [
            ("openimpala/SampleData_2Phase_3d.hdf5", {}, 0.399553),
            ("openimpala/SampleData_2Phase_stack_3d_uint8.raw", {"shape": [100] * 3}, 0.399553),
            ("openimpala/SampleData_2Phase_stack_3d_1bit.tif", {}, 0.398309),
            ("goosefft/image.npz", {}, 0.167261),
        ],
    )
    def test_fractions(self, name, options, fraction):
        assert np.mean(read_image(PUBLIC / name, **options).labels == 1) == pytest.approx(fraction, abs=1e-6)

    def test_grey_slices(self):
        assert "needs --thresholds" in lippmann_here("solve", PUBLIC / "ciclope", *CONDUCTORS).stderr
        assert solved(PUBLIC / "ciclope", *CONDUCTORS, "--thresholds", 60)["grids"][0]["shape"] == [10] * 3

    def test_the_packing(self):
        summary = solved(PUBLIC / "packing" / "packing.xyzd", "-m", "matrix:k=1", "-m", "inclusion:k=2", "--grid", 16)
        assert summary["phase_fractions"]["inclusion"] == pytest.approx(0.644912, abs=1e-6)

    def test_the_plane_of_chfem(self):
        labels = read_image(PUBLIC / "chfem" / "100x100.raw", shape=(100, 100)).labels
        result = homogenize(labels, {0: Conductor(conductivity=1), 255: Conductor(conductivity=10)})
        assert result.conductivity == pytest.approx(1.17548, rel=2e-3)

    def test_cast_iron(self):
        scan = [PUBLIC / "chfem" / "ggg40_100.raw", "--shape", "100x100x100"]
        conductivity = tensor_of(solved(*scan, "-m", "87:k=129", "-m", "182:k=80.4", "--loads", "x"))
        assert conductivity[0, 0] == pytest.approx(85.2493, rel=2e-3)
        stiffness = tensor_of(solved(*scan, "-m", "87:E=39.7,nu=0.2225", "-m", "182:E=210,nu=0.3", "--loads", "yy"))
        assert stiffness[:3, 1] == pytest.approx([94.196, 233.161, 92.879], rel=0.01)


def test_a_scan_that_is_not_periodic_is_warned_of_and_solved_between_plates(tmp_path):
    np.save(tmp_path / "scan.npy", bent_channel())
    arguments = tmp_path / "scan.npy", "-m", "0:k=0", "-m", "1:k=1"
    assert "taken as a scan" in lippmann_here("solve", *arguments).stdout
    summary = solved(*arguments, "--faces", "plates", "--green", "finite-volume")
    assert summary["tortuosity"]["value"] == [pytest.approx(bent_channel().mean() / 0.01675, rel=1e-3), None, None]
    low, high = (ends[0] for ends in summary["tortuosity"]["interval"])
    assert low < summary["tortuosity"]["value"][0] <= high and not summary["warnings"]
    assert summary["connectivity"]["1"]["spanning"] == [1, 0, 0]


def test_a_thin_sheet_under_a_mixed_load(tmp_path):
    np.save(tmp_path / "layers.npy", np.indices((4, 2))[0] // 2)
    materials = "-m", "0:E=1,nu=0.25", "-m", "1:E=3,nu=0.25"
    summary = solved(
        tmp_path / "layers.npy", *materials, "--plane", "stress", "--load", "stress_yy=4", "--store", tmp_path / "s"
    )
    assert summary["load"]["gradient"] == pytest.approx([-0.5, 2, 0])
    assert summary["estimate"]["young_modulus_y"]["value"] == pytest.approx(2)
    assert re.search(r"strain yy under the load +2\.000", lippmann_here("results", tmp_path / "s").stdout)
    assert "--load has the key 'stress_zz'" in lippmann_here("export", tmp_path / "s", "--load", "stress_zz=1").stderr
