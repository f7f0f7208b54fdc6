"""Files as other tools write them, through `solve`, `inspect` and `init`."""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from campaigns import lippmann_here
from cases import ROOT, noise, relative_error
from image_writers import WRITERS
from PIL import Image

from lippmann.solver import Conductor, Elastic, InputError, Spheres, homogenize
from lippmann.workflow import Campaign
from lippmann.workflow.clusters.batch.cluster_file import load_cluster

FILES, PUBLIC = ROOT / "tests" / "data" / "files", ROOT.parent / "shared" / "reference"
BALL = np.load(FILES / "ball.npy")
ON_BALL = ["-m", "0:k=1", "-m", "default:k=10", "--no-bracket"]
ON_SPHERES = ["-m", "matrix:k=1", "-m", "1:k=2", "-m", "2:k=5", "--grid", 8]


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def answer(*arguments):
    done = lippmann_here(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def refusal(*arguments):
    done = lippmann_here(*arguments)
    assert (done.returncode, done.stdout) == (2, "")
    return done.stderr.splitlines()[-1]


def tensor_of(summary):
    return np.array(summary["grids"][-1]["tensor"]["mean"], dtype=float)


def assert_solves_like(summary, geometry, conductivities, **settings):
    materials = {phase: Conductor(conductivity=value) for phase, value in conductivities.items()}
    assert relative_error(tensor_of(summary), homogenize(geometry, materials, **settings).tensor) < 1e-6


@pytest.mark.parametrize("name", ["imagej-100dpi.tif", "imagej-micron-no-spacing.tif"])
def test_a_missing_z_is_the_width_of_a_pixel_with_a_warning_everywhere(name):
    summary = answer("solve", name, *ON_BALL, "--store", "store")
    assert_solves_like(summary, BALL, {0: 1, 1: 10})
    (warning,) = summary["warnings"]
    assert "no voxel size along z, so it is assumed" in warning and "--voxel-size" in warning
    assert "as the file states" not in " ".join(summary["reading"])
    assert f"Warning: {warning}" in " ".join(lippmann_here("results", "store").stdout.split())
    assert lippmann_here("report", "store").returncode == 0
    assert "no voxel size along z" in Path("store.html").read_text().partition("<table")[0]


@pytest.mark.parametrize("name", ["palette-slices", "bmp-slices", "ball.mat"])
def test_the_ball_in_other_formats(name):
    summary = answer("solve", name, *ON_BALL)
    assert list(summary["phase_fractions"].values()) == pytest.approx([0.792, 0.208], abs=5e-4)
    assert_solves_like(summary, BALL, {0: 1, 1: 10})
    assert not summary["warnings"]


@pytest.mark.parametrize("name", ["grey-as-rgb.png", "grey-alpha.png"])
def test_grey_saved_with_more_channels(name):
    with Image.open(name) as picture:
        assert_solves_like(answer("solve", name, *ON_BALL), np.array(picture.convert("L")).T, {0: 1, 255: 10})


def test_dream3d_has_its_spacing():
    summary = answer("solve", "spacing.dream3d", "-m", "1:k=1", "-m", "2:k=10", "--no-bracket")
    assert_solves_like(summary, BALL, {0: 1, 1: 10}, voxel_size=(0.25, 0.25, 2))


def test_only_images_are_listed_and_a_last_name_is_enough(tmp_path):
    paths = [WRITERS["DataStructure.dream3d"](tmp_path, BALL, (1, 1, 1))[0], *PUBLIC.glob("damask/*.dream3d")]
    for path in paths:
        words = refusal("inspect", path)
        assert "FeatureIds" in words and "Grain Data" not in words and "EulerAngles" not in words
        assert "CellData/Phases" in answer("inspect", path, "--dataset", "Phases")["format"]


def test_xyzd_is_scaled_to_its_final_porosity():
    options = ["xyzd/packing.xyzd", "-m", "default:k=1", "--grid", 8]
    summary = answer("solve", *options)
    assert (
        summary["phase_fractions"]["inclusion"] == pytest.approx(0.1, abs=1e-5) and "scaled" in summary["warnings"][0]
    )
    assert answer("solve", *options, "--no-rescale")["phase_fractions"]["inclusion"] == pytest.approx(0.01636, abs=1e-5)


@pytest.mark.parametrize(
    "options", [["phase-column.dump"], ["merope.dump"], ["merope.csv", "--columns", "x,y,z,r,phase"]]
)
def test_two_phases_in_a_box_of_10(options):
    spheres = Spheres([[2] * 3, [7] * 3], [1.5, 2], ["1", "2"], box=10)
    assert_solves_like(answer("solve", *options, *ON_SPHERES), spheres, {"matrix": 1, "1": 2, "2": 5}, grid=8)


def test_a_comment_and_phases_from_pandas():
    assert answer("inspect", "hash-comment.csv")["count"] == 1
    spheres = Spheres([[0.2] * 3, [0.7] * 3], 0.1, ["1", "2"])
    assert_solves_like(answer("solve", "pandas.csv", *ON_SPHERES), spheres, {"matrix": 1, "1": 2, "2": 5}, grid=8)


def test_skipped_columns_are_a_warning(tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y,z,r,charge\n1,0.5,0.5,0.5,0.2,3\n")
    (tmp_path / "a.dump").write_text((FILES / "phase-column.dump").read_text().replace("Phase", "charge"))
    for name in ("a.csv", "a.dump"):
        (warning,) = answer("solve", tmp_path / name, "-m", "default:k=1", "--grid", 4)["warnings"]
        assert warning.endswith("The column 'charge' is not used.")


def test_a_threshold_that_leaves_a_label_empty_is_named():
    warnings = " ".join(answer("solve", "grey01.npy", "--thresholds", "0,5", "-m", "default:k=1")["warnings"])
    assert "threshold 0 leaves label 0 empty" in warnings and "5 leaves label 2 empty" in warnings
    assert "write 0.5" in warnings


@pytest.mark.parametrize(
    "options",
    [
        ["-m", "0-4,9:k=1", "-m", "5..8:k=3", "-m", "10..:k=7"],
        ["-m", "default:k=7", "-m", "0-4:k=1", "-m", "9:k=1", "-m", "5-8:k=3"],
        ["--materials-file", "materials.csv", "-m", "*:k=7"],
    ],
)
def test_ranges_a_default_and_a_table(tmp_path, options):
    (tmp_path / "files" / "materials.csv").write_text('label,k\n"0-4,9",1\n5-8,3\n')
    grains = np.load("grains20.npy")
    expected = {int(n): 7 if n > 9 else 3 if 5 <= n <= 8 else 1 for n in np.unique(grains)}
    assert_solves_like(answer("solve", "grains20.npy", *options, "--no-bracket"), grains, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ([], "Give them materials, as in: --material"),
        (["-m", "1:k=1"], "--material default:... for all others, or a --materials-file"),
        (["-m", "0-9:k=1", "-m", "9-30:k=2"], "--material 0-9 and --material 9-30 are the same phase: 9"),
        (["-m", "default:k=1", "-m", "*:k=2"], "both for all other phases"),
        (["-m", "9-1:k=1"], "a range that falls"),
        (["-m", "glass:k=1"], "is not a label"),
        (["--materials-file", "absent.csv"], "absent.csv cannot be read"),
    ],
)
def test_materials_that_do_not_fit_the_grains(options, message):
    assert message in refusal("solve", "grains20.npy", *options)


def test_a_material_that_no_voxel_has_is_a_warning():
    assert (
        "material for 255, which no voxel has" in answer("solve", "ball.npy", *ON_BALL, "-m", "255:k=2")["warnings"][0]
    )


def test_a_modulus_of_0_alone_is_a_void():
    summary = answer("solve", "ball.npy", "-m", "1:E=0", "-m", "0:E=1,nu=.3", "--no-bracket")
    materials = {1: Elastic(young_modulus=0, poisson_ratio=0.3), 0: Elastic(young_modulus=1, poisson_ratio=0.3)}
    assert relative_error(tensor_of(summary), homogenize(BALL, materials).tensor) < 1e-6
    # A ball that touches nothing carries nothing.
    assert np.abs(tensor_of(answer("solve", "ball.npy", "-m", "0:E=0", "-m", "1:E=1,nu=.3"))).max() < 1e-3
    assert Elastic(young_modulus=np.inf).is_rigid
    with pytest.raises(InputError, match="exactly two"):
        Elastic(shear_modulus=0)


def test_open_ends_of_a_crop_and_some_axes_of_a_mirror():
    summary = answer("solve", "--mirror", "xy", "ball.npy", "--crop", ":,3:,0:6", *ON_BALL)
    assert_solves_like(summary, np.pad(BALL[:, 3:, :6], [(0, 12), (0, 9), (0, 0)], "symmetric"), {0: 1, 1: 10})
    assert answer("inspect", "--mirror", "ball.npy", "--crop", ":,:,0:6")["shape"] == [24, 24, 12]


@pytest.mark.parametrize("mode", ["RGB", "RGBA", "P"])
def test_materials_by_colour_with_a_report_and_an_export(mode):
    labels = noise((9, 8))
    colours = np.array([(255, 0, 0), (0, 0, 255), (255, 255, 255)], np.uint8)[labels.T]
    Image.fromarray(colours).convert(mode, dither=Image.Dither.NONE).save("flat.png")
    options = ["-m", "#FF0000:k=1", "-m", "#00f:k=4", "-m", "#ffffff:k=2", "--no-bracket", "--store", "store"]
    assert_solves_like(answer("solve", "flat.png", *options), labels, {0: 1, 1: 4, 2: 2})
    if mode == "RGB":
        assert lippmann_here("report", "store").returncode == lippmann_here("export", "store").returncode == 0
        assert "Add --material '#0000ff:...'" in refusal("solve", "flat.png", "-m", "#ff0000:k=1")


def test_realizations_with_other_palettes_have_the_same_materials():
    planes = [noise((8, 8), labels=2).astype(np.uint8), BALL[6, :8, :8], 0 * BALL[0, :8, :8]]
    for index, plane in enumerate(planes):
        picture, palette = Image.fromarray(plane.T ^ (index == 1), "P"), [(0, 0, 0), (255, 0, 0)]
        picture.putpalette(np.ravel(palette[:: -1 if index == 1 else 1]).tolist())
        picture.save(f"sample{index}.png")
    summary = answer("solve", *(f"sample{n}.png" for n in range(3)), "-m", "#000:k=1", "-m", "#f00:k=2")
    assert summary["phase_fractions"]["#ff0000"] == pytest.approx(np.mean(planes))


def test_inspect_tells_each_values_origin_and_solves_nothing(tmp_path):
    before = sorted((tmp_path / "files").iterdir())
    facts = answer("inspect", "imagej-100dpi.tif", "--axes", "xyz")
    assert (facts["shape"], facts["unit"], facts["voxel_size"]) == ([12] * 3, "inch", [0.01] * 3)
    assert facts["origins"] == {"axes": "given", "voxel_size": ["assumed", "stated", "stated"]}
    text = lippmann_here("inspect", "imagej-100dpi.tif").stdout
    assert "12 × 12 × 12" in text and f"{BALL.mean():.6f}" in text and "Warning: " in text
    assert sorted((tmp_path / "files").iterdir()) == before


def test_inspect_offers_otsu_for_a_grey_scan():
    grey = (60 + 100 * BALL + np.random.default_rng(0).normal(0, 8, BALL.shape)).astype(np.uint8)
    np.save("grey.npy", grey)
    facts = answer("inspect", "grey.npy")
    histogram = facts["histogram"]
    assert facts["phase_fractions"] is None and np.array_equal(grey >= histogram["otsu"], BALL)
    assert histogram["shares"] == pytest.approx(np.histogram(grey, histogram["edges"])[0] / grey.size)
    assert "--thresholds otsu" in lippmann_here("inspect", "grey.npy").stdout
    assert_solves_like(answer("solve", "grey.npy", "--thresholds", "otsu", *ON_BALL), BALL, {0: 1, 1: 10})


@pytest.mark.parametrize("name", ["ball.npy", "grey01.npy", "grey-alpha.png", "phase-column.dump"])
def test_inspect_draws_sections(name):
    assert lippmann_here("inspect", name, "--output", "sections.png").returncode == 0
    with Image.open("sections.png") as picture:
        assert picture.width > 1000 and np.mean(np.array(picture.convert("L")) < 250) > 0.2


def test_the_picture_never_replaces_its_image():
    assert "would replace the image" in refusal("inspect", "grey-alpha.png", "--output", "grey-alpha.png")
    assert "one of its slices" in refusal("inspect", "palette-slices", "--output", "palette-slices/all.png")
    assert "no name for a picture" in refusal("inspect", "ball.npy", "--output", "ball.mat")


@pytest.mark.parametrize("name", ["ball.mat", "grey01.npy", "grains20.npy", "palette-slices", 'a "b"\n{c}.npy'])
def test_init_writes_a_campaign_for_a_scan(tmp_path, name):
    np.save('a "b"\n{c}.npy', BALL)
    assert lippmann_here("init", "--scan", name, tmp_path).returncode == 0
    plan = Campaign.load(tmp_path / "campaign.toml")._spec.points[0]
    assert plan.options.bracket and len(plan.microstructure.phases) == (20 if "grains" in name else 2)


def test_init_writes_a_cluster_file_and_a_campaign_for_a_file_that_needs_keys(tmp_path):
    assert lippmann_here("init", "--cluster").returncode == 0 and load_cluster("cluster.toml").machine.cores == 1
    assert "exists, and is left as it is" in refusal("init", "--cluster")
    assert "cannot be read: no such file" in refusal("init", "--scan", "absent.tif")
    BALL.tofile("ball.raw")
    assert "Give `shape` and `dtype`" in lippmann_here("init", "--scan", "ball.raw").stderr
    assert tomllib.loads((tmp_path / "files" / "campaign.toml").read_text())["microstructure"]["file"] == "ball.raw"
