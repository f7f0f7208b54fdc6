"""A single scan's errors: the estimators on known truth, and whole campaigns."""

import json

import numpy as np
import pytest
import xarray
from campaigns import lippmann_here, snapshot
from cases import blobs, porous
from media import gaussian_field
from scipy.ndimage import gaussian_filter

from lippmann.solver import InputError, homogenize
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.analysis.estimation.sub_volumes import Partitions, SubVolumes
from lippmann.workflow.spec.microstructures.image_variants import SHARES, sub_volumes

PORES = ["-m", "0:k=0", "-m", "1:k=1"]


def partitions_of(field, shares=None):
    """The quantity is the mean of a field whose variance is about 1."""
    sizes = []
    for share in shares or SHARES[field.ndim]:
        shape, corners = sub_volumes(field.shape, share)
        means = np.array([field[tuple(map(slice, corner, np.add(corner, shape)))].mean() for corner in corners])
        sizes.append(SubVolumes(shape, np.array(corners), means[:, None, None], means))
    return Partitions(field.shape, sizes), [size.contents for size in sizes]


def window(seed, shape, length):
    noise = np.random.default_rng(seed).normal(size=np.add(shape, 16))
    field = gaussian_filter(noise, length, mode="wrap")[tuple(map(slice, shape))]
    return np.sign(field)


@pytest.mark.parametrize(("shape", "length"), [((25, 31, 22), 1.5), ((90, 70), 3)])
def test_the_sampling_error_covers_a_known_mean_and_no_gradient_is_made_up(shape, length):
    errors, misses, alarms = [], [], 0
    for seed in range(100):
        partitions, values = partitions_of(field := window(seed, shape, length))
        errors.append(partitions.sampling_error(values))
        misses.append(abs(field.mean()))
        alarms += bool(partitions.gradients(2 + values[-1]))
    assert np.mean(np.less(misses, errors)) >= 0.92 and np.median(errors) < 4 * np.median(misses) and alarms <= 2


def test_sub_volumes_that_overlap_give_the_variance_of_one_without_bias():
    random, (shape, corners) = np.random.default_rng(0), sub_volumes((10, 10), 0.6)
    size = SubVolumes(shape, np.array(corners), np.zeros(4), np.zeros(4))
    fields = random.normal(size=(4000, 10, 10))
    means = np.transpose([fields[:, x : x + 6, y : y + 6].mean(axis=(1, 2)) for x, y in corners])
    assert np.mean([size.variance(own) for own in means]) == pytest.approx(1 / 36, rel=0.05)
    assert means.var(axis=1, ddof=1).mean() < 0.8 / 36 and size.freedom < 3


@pytest.mark.parametrize(
    "profile", [np.linspace(-0.6, 0.6, 48), np.linspace(-1.2, 1.2, 48) ** 2 - 0.5], ids=["ramp", "skin"]
)
def test_a_gradient_is_found(profile):
    partitions, values = partitions_of(window(0, (48, 48, 48), 1) + profile[:, None])
    assert list(partitions.gradients(2 + values[-1])) == [1]


def solved(*arguments):
    done = lippmann_here("solve", *arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def grey_scan(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scan")
    field = gaussian_filter(np.random.default_rng(2).normal(size=(120, 120)), 2)[10:85, 10:70]
    np.save(folder / "grey.npy", grey := np.asfortranarray((128 + 100 * np.tanh(12 * field + 1.3)).astype("u1")))
    arguments = folder / "grey.npy", *PORES, "--thresholds", "128", "--crop", "3:,:", "--scan-errors"
    return grey[3:], folder, (*arguments, "--store", folder / "s"), solved(*arguments, "--store", folder / "s")


class TestAGreyScan:
    def test_each_variant_is_the_solve_that_it_claims(self, grey_scan):
        grey, _, _, summary = grey_scan
        found, scheme = (
            summary["scan_errors"]["quantities"]["xx"],
            {key: summary["solver"][key] for key in ("green", "hourglass", "contacts", "faces")},
        )

        def k_xx(labels, **settings):
            return homogenize(labels, porous("conduction"), loads=["x"], **scheme, **settings).tensor[0, 0]

        assert scheme["faces"] == "scan" and found["scan"] == pytest.approx(k_xx(grey >= 128), rel=1e-3)
        quarters = [k_xx(part) for half in np.split(grey >= 128, 2) for part in np.split(half, 2, axis=1)]
        assert found["sub_volumes"][0]["mean"] == pytest.approx(np.mean(quarters), rel=1e-3)
        assert found["sub_volumes"][0]["std"] == pytest.approx(np.std(quarters, ddof=1), rel=0.02)
        assert found["resolution"]["samplings"][0]["value"] == pytest.approx(k_xx(grey[1::3, 1::3] >= 128), rel=1e-3)
        step = grey[grey >= 128].mean() - grey[grey < 128].mean()
        for sign, other in zip((-1, 1), found["thresholds"]["segmentations"], strict=True):
            assert other["thresholds"] == pytest.approx([128 + sign * 0.05 * step])
            assert other["value"] == pytest.approx(k_xx(grey >= other["thresholds"][0]), rel=1e-3)

    def test_the_volume_that_a_precision_needs(self, grey_scan):
        found = grey_scan[3]["scan_errors"]["quantities"]["tortuosity_y"]
        assert found["value"] == pytest.approx(grey_scan[3]["tortuosity"]["value"][1])
        need = found["needs"][-1]
        assert found["sampling_error"] / need["scans"] ** 0.5 == pytest.approx(0.01 * found["scan"])
        assert need["voxels"] == pytest.approx(need["scans"] * 72 * 60, abs=1)

    def test_a_second_run_solves_nothing_and_the_store_opens(self, grey_scan):
        _, folder, arguments, summary = grey_scan
        chunks = {path: state for path, state in snapshot(folder / "s").items() if path.parent.name == "tensor"}
        assert solved(*arguments) == summary == open_results(folder / "s").summary()
        assert all(snapshot(folder / "s")[path] == state for path, state in chunks.items() if path.name != "zarr.json")
        assert summary["solves"]["done"] == 2 * (1 + 4 + 9 + 16 + 36 + 3 + 2)
        assert xarray.open_datatree(folder / "s", engine="zarr").tensor.shape == (1, 1, 2, 2)
        assert open_results(folder / "s/status/variants/coarser").to_xarray().tensor.shape == (1, 3, 2, 2)

    def test_the_terminal_and_the_report_show_the_budget(self, grey_scan):
        folder = grey_scan[1]
        text = lippmann_here("results", folder / "s", "--details").stdout
        assert all(words in text for words in ("the material", "threshold", "tortuosity along y", "spans x"))
        open_results(folder / "s").write_report(folder / "report.html")
        assert "A* against the volume" in (folder / "report.html").read_text()


def test_a_campaign_with_a_sweep_on_a_cluster(tmp_path, client):
    np.save(tmp_path / "scan.npy", gaussian_field(24, 0, length=1.5, share=0.5)[:16, :17, :15])
    materials = {0: {"young_modulus": 1, "poisson_ratio": 0.3}, 1: {"young_modulus": [1, 4], "poisson_ratio": 0.3}}
    campaign = Campaign(
        microstructure={"kind": "image", "file": tmp_path / "scan.npy"},
        materials=materials,
        solver={"loads": ["xy"], "faces": "plates"},
        scan_errors={"sub_volumes": [0.6, 0.5], "relative_error": 0.002},
    )
    summary = campaign.run(tmp_path / "s", client=client, progress=False).summary()
    uniform, mixed = (point["scan_errors"]["quantities"]["xyxy"] for point in summary["points"])
    assert uniform["value"] == pytest.approx(1 / 2.6) and uniform["error"] < 1e-9
    assert 0.01 < mixed["error"] / mixed["value"] < 0.5 and mixed["needs"][-1]["relative_error"] == 0.002
    assert summary["solves"] == {"done": 2 * (1 + 8 + 8 + 3), "failed": 0, "pending": 0}


def test_a_graded_scan_is_warned_of(tmp_path):
    random = np.random.default_rng(0)
    np.save(tmp_path / "scan.npy", random.random((48, 48)) < np.linspace(0.1, 0.9, 48))
    summary = solved(tmp_path / "scan.npy", "-m", "0:k=1", "-m", "1:k=5", "--scan-errors", "--loads", "x")
    assert list(summary["scan_errors"]["gradients"]) == ["y"] and "no one material" in summary["warnings"][-2]


def test_pores_that_do_not_span_have_no_errors(tmp_path):
    np.save(tmp_path / "scan.npy", blobs(0.1, (12, 12)))
    summary = solved(tmp_path / "scan.npy", *PORES, "--scan-errors")
    assert summary["tortuosity"]["spans"] == [False, False] and not summary["scan_errors"]["quantities"]
    assert "zero or infinite" in summary["scan_errors"]["notes"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"scan_errors": "yes"}, "true, false or a table"),
        ({"scan_errors": {"sub_volumes": [0.5]}}, "two or more shares"),
        ({"scan_errors": {"threshold_shift": 2}}, "threshold_shift is 2"),
        ({"grids": [6]}, "the image's own grid"),
        ({"target": {"relative_error": 0.1}}, "does not go with a target"),
        ({"microstructure": {"crop": ":6,:"}}, "too few"),
        ({"microstructure": {"mirror": True}}, "mirror"),
        ({"microstructure": {"file": ["0.npy", "1.npy"]}}, "is for one image"),
    ],
)
def test_what_has_no_such_errors_is_refused(tmp_path, monkeypatch, changes, words):
    monkeypatch.chdir(tmp_path)
    for seed in range(2):
        np.save(f"{seed}.npy", blobs(0.5, (16, 16), seed))
    image = {"kind": "image", "file": "0.npy"} | changes.get("microstructure", {})
    with pytest.raises(InputError, match=words):
        Campaign(**{"scan_errors": True} | changes | {"microstructure": image, "materials": porous("conduction")})


def test_a_store_gains_the_errors_later_but_keeps_its_faces(tmp_path):
    np.save(tmp_path / "scan.npy", blobs(0.8, (12, 12)))
    arguments = tmp_path / "scan.npy", *PORES, "--store", tmp_path / "s", "--loads", "x"
    assert solved(*arguments, "--faces", "plates")["scan_errors"] is None
    assert solved(*arguments, "--scan-errors")["scan_errors"]["quantities"]
    assert 'solver.faces is "scan", but "plates" there' in lippmann_here("solve", *arguments, "--faces=scan").stderr
