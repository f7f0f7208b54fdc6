"""Campaigns of arrays and shapes that a script has made, and what a notebook shows of results."""

import gc

import numpy as np
import pytest
from campaigns import solved_image
from cases import two_phases
from media import gaussian_field

from lippmann.solver import Conductor, InputError, MaterialField, fibres, hard_spheres, homogenize, lattice
from lippmann.storage import StorageError
from lippmann.workflow import Campaign

PORES = {0: Conductor(conductivity=0), 1: Conductor(conductivity=1)}
CONDUCTORS = two_phases("conduction", 10)
LAYERS = np.indices((4, 6))[0] // 2


def piece(seed=0):
    return gaussian_field(24, seed, length=1.5, share=0.6)[:16, :17, :15]


def run(store=None, client=None, **keys):
    return Campaign(**keys).run(store, client=client, progress=False)


@pytest.mark.parametrize("scan_errors", [False, True])
def test_an_array_gets_the_answer_of_the_command(scan_errors):
    results = run(microstructure=piece(), voxel_size=(1, 1, 2), materials=PORES, scan_errors=scan_errors)
    printed = solved_image(piece(), "-m0:k=0", "-m1:k=1", "--voxel-size=1,1,2", *["--scan-errors"] * scan_errors)
    assert results.summary()["answer"]["table"] == printed["answer"]["table"]
    assert (results.summary()["scan_errors"] is not None) == scan_errors


def test_a_list_of_arrays_has_a_sampling_error_and_its_store_knows_them(tmp_path, client):
    images = [piece(seed)[..., 0] for seed in range(4)]
    keys = {"materials": dict(enumerate(CONDUCTORS.values())), "solver": {"faces": "periodic"}}
    run(tmp_path / "s", client, microstructure=images[:3], **keys)
    summary = run(tmp_path / "s", client, microstructure=images, **keys).summary()
    own = [homogenize(image, keys["materials"], faces="periodic").tensor[0, 0] for image in images]
    tensor = summary["estimate"]["tensor"]
    assert tensor["value"][0][0] == pytest.approx(np.mean(own), rel=0.01)
    assert tensor["sampling_error"][0][0] > np.std(own, ddof=1) / 2
    with pytest.raises(StorageError, match="another campaign"):
        run(tmp_path / "s", client, microstructure=[1 - images[0], *images[1:]], **keys)
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


def test_a_shape_reaches_a_target_around_its_known_value():
    """Perrins, McKenzie and McPhedran's square array of disks."""
    disks = lattice("sc", 0.3, dimension=2)
    summary = run(
        microstructure=disks, materials=CONDUCTORS, grids=[8, 16, 32], target={"relative_error": 2e-3}
    ).summary()
    t, f = -11 / 9, 0.3
    exact = 1 - 2 * f / (t + f - 0.305827 * f**4 * t / (t**2 - 1.402958 * f**8) - 0.013362 * f**8 / t)
    low, high = summary["estimate"]["conductivity"]["interval"]
    assert summary["target"]["met"] and low < exact < high < 1.005 * low


@pytest.mark.parametrize("make", [hard_spheres, lambda *given, **keys: fibres(*given, aspect_ratio=3, **keys)])
def test_a_list_of_shapes_is_as_many_realizations(make):
    cells = [make(4, 0.2, seed, dimension=2) for seed in range(3)]
    data = run(microstructure=cells, materials=CONDUCTORS, grids=[16], solver={"tolerance": 1e-8}).to_xarray()
    own = [homogenize(cell, CONDUCTORS, grid=16, tolerance=1e-8).tensor for cell in cells]
    assert data.tensor.values[:, 0] == pytest.approx(np.array(own), abs=1e-6)


def test_a_field_and_its_temporary_store():
    results = run(microstructure=MaterialField(conductivity=1.0 + 2 * LAYERS))
    assert np.diagonal(results.summary()["estimate"]["tensor"]["value"]) == pytest.approx([1.5, 2])
    store = results._points[0].store.path
    assert store.exists()
    del results
    gc.collect()
    assert not store.exists()


@pytest.mark.parametrize(
    ("microstructure", "words"),
    [
        ([LAYERS, LAYERS], "same"),
        ([LAYERS, lattice("sc", 0.1)], "must be an array of labels"),
        (np.ma.masked_equal(LAYERS, 0), "none masked"),
        ([fibres(3, 0.1, 1, aspect_ratio=2), fibres(3, 0.2, 2, aspect_ratio=2)], "other parameters"),
    ],
)
def test_what_is_no_sample_of_one_material_is_refused(microstructure, words):
    with pytest.raises((InputError, StorageError), match=words):
        Campaign(microstructure=microstructure, materials={"default": {"conductivity": 1}})


def test_results_show_as_tables_and_draw_their_sections_and_curves():
    materials = {0: Conductor(conductivity=1), 1: Conductor(conductivity=3)}
    one = homogenize(LAYERS, materials, fields=True)
    many = run(microstructure=LAYERS, materials=materials, output={"quantities": ["flux"]})
    for shown in one, many:
        assert "conductivity along x</th><td>1.5" in shown._repr_html_()
        painted = shown.plot_sections().axes[0].images[0].get_array()
        assert painted.shape[:2] == (6, 4) and (painted[:, 1] != painted[:, 2]).any() and not np.ptp(painted, 0).any()
        flux = [image.get_array() for axes in shown.plot_sections("y").axes for image in axes.images][-1]
        assert flux[0].tolist() == pytest.approx([1, 1, 3, 3], rel=1e-3)
        radii = shown.plot_curves().axes[0].lines[0].get_ydata()
        assert (radii.min(), radii.max()) == pytest.approx((1.5, 2), rel=1e-3)


def test_the_loads_of_a_campaign_share_their_work_as_those_of_one_call_do():
    cube = np.pad(np.ones((13,) * 3, "u1"), (0, 13))
    keys = {"materials": dict(enumerate(CONDUCTORS.values())), "solver": {"bracket": False, "faces": "periodic"}}
    data = run(microstructure=cube, output={"fields": "none"}, **keys).to_xarray().squeeze()
    assert (data.iterations.values > 0).tolist() == [True, False, False]
    apart = homogenize(cube, keys["materials"], faces="periodic", fields=True).tensor
    assert data.tensor.values == pytest.approx(apart, abs=3e-4)
