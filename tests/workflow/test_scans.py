"""With no option, a piece of a material gives that material's whole tensor, and an interval that holds it."""

import json

import numpy as np
import pytest
from askew import MATERIALS, MEDIA, judged
from campaigns import lippmann_here, run_here, solved_image, tensor_with_interval
from cases import PHYSICS, bent_channel, blobs, expanding, long, porous, relative_error
from gallery import resisting
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from lippmann.solver import Conductor, MaterialField, homogenize
from lippmann.storage import StorageError

QUICK = [("slots", "conduction, voids"), ("ellipses", "elasticity, 10"), ("ellipses", "flow")]
QUICK += [("rods", "conduction, 100")]
ASKEW = [*QUICK, *(long(name, own) for name in MEDIA for own in MATERIALS if (name, own) not in QUICK)]
WINDOW = MEDIA["ellipses"].image((61, 53), (7, 3))


@pytest.mark.parametrize(("name", "materials"), ASKEW)
def test_the_interval_of_a_window_holds_its_medium(name, materials):
    truth, value, low, high = judged(name, materials)
    assert (low <= truth).all() and (truth <= high).all()
    couplings = truth[:3, 3:] if len(truth) == 6 else truth[:-1, -1]
    assert relative_error(value, truth) < 0.03 and np.abs(couplings).max() > 0.02 * truth.max()


def test_a_window_has_the_couplings_and_the_shear_that_plates_miss():
    slots, materials = MEDIA["slots"], porous("elasticity")
    right, window = homogenize(slots.image((40, 40)), materials).tensor, slots.image(slots.window, (7, 3))
    assert right[[0, 0, 0, 2], [0, 1, 2, 2]] == pytest.approx([0.686, 0.232, 0.180, 0.189], abs=1e-3)
    assert relative_error(homogenize(window, materials).tensor, right) < 0.005
    plates = homogenize(window, materials, faces="plates").tensor
    assert plates[[0, 0, 0, 2], [0, 1, 2, 2]] == pytest.approx([0.611, 0.215, 0, 0.144], abs=1e-3)


def test_a_channel_that_leaves_elsewhere_than_it_enters_conducts():
    value, low, high = tensor_with_interval(solved_image(bent_channel(), "-m0:k=0", "-m1:k=1"))[:, 0, 0]
    assert 0.016 < value < 0.019 and low < 0.017 < high


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("shape", [(40, 32), (14, 12, 13)])
def test_an_image_that_is_periodic_is_solved_as_that(physics, shape):
    image, materials = blobs(0.7, shape), porous(physics, 0.1)
    for shifted in image, np.roll(image, (5, 7), (0, 1)):
        result = homogenize(shifted, materials)
        assert result.options.faces == "periodic"
        assert np.array_equal(result.tensor, homogenize(shifted, materials, faces="periodic").tensor)


def test_a_field_and_threads_give_what_the_image_gives():
    expected = homogenize(WINDOW, porous("conduction", 0.1), tolerance=1e-8)
    scheme = {"green": expected.options.green, "tolerance": 1e-8}
    field = homogenize(MaterialField(conductivity=np.where(WINDOW, 1, 0.1)), **scheme)
    threads = homogenize(WINDOW, porous("conduction", 0.1), threads=2, **scheme)
    assert field.options.faces == "scan"
    assert field.tensor == pytest.approx(expected.tensor, abs=1e-6) == threads.tensor


def test_a_piece_of_one_askew_crystal_is_that_crystal():
    crystal = Conductor(conductivity=[[3, 1], [1, 2]])
    result = homogenize(np.zeros((24, 20), int), {0: crystal}, faces="scan", tolerance=1e-9)
    assert result.tensor == pytest.approx(np.array([[3, 1], [1, 2]]), abs=1e-6)


def test_a_window_expands_like_its_medium():
    medium, materials = MEDIA["ellipses"], {0: expanding(10, 0.2, 1), 1: expanding(1, 0.3, 5)}
    right = homogenize(medium.image((24, 24)), materials, faces="periodic").thermal_expansion
    found = homogenize(medium.image(medium.window, (7, 3)), materials).thermal_expansion
    assert found == pytest.approx(right, abs=0.01 * right[0]) and abs(right[2]) > 0.05 * right[0]


def test_a_store_keeps_its_faces(tmp_path):
    np.save(path := tmp_path / "window.npy", WINDOW)
    materials = {"0": {"conductivity": 0.1}, "1": {"conductivity": 1}}
    keys = {"microstructure": {"kind": "image", "file": str(path)}, "materials": materials}
    for faces in "periodic", "scan":
        store = tmp_path / faces
        first = run_here(store, **keys, **({} if faces == "scan" else {"solver": {"faces": faces}})).summary()
        assert first["solver"]["faces"] == faces
    again = run_here(store, **keys, grids=[[61, 53], [122, 106]]).summary()
    assert again["solver"]["faces"] == "scan" and again["grids"][0] == first["grids"][0]
    with pytest.raises(StorageError, match=r"holds another campaign.*faces"):
        run_here(store, **keys, solver={"faces": "plates"})


def test_the_exported_fields_are_those_of_python(tmp_path):
    np.save(path := tmp_path / "window.npy", WINDOW)
    options = "-m0:k=0.1", "-m1:k=1", "--tolerance=1e-9", "--store", tmp_path / "a.zarr"
    assert lippmann_here("solve", path, *options).returncode == 0
    assert lippmann_here("export", tmp_path / "a.zarr", "--output", tmp_path / "a.vti").returncode == 0
    (reader := vtkXMLImageDataReader()).SetFileName(str(tmp_path / "a.vti"))
    reader.Update()
    flux = vtk_to_numpy(reader.GetOutput().GetCellData().GetArray("flux under x")).reshape(53, 61, 3)
    result = homogenize(WINDOW, porous("conduction", 0.1), fields=True, tolerance=1e-9)
    assert flux.T[:2] == pytest.approx(result.fields("x").flux, abs=1e-4)
    assert flux.mean(axis=(0, 1))[:2] == pytest.approx(result.tensor[0], abs=0.02)


@pytest.mark.parametrize(("alpha", "count"), [(2, 24), long(0.1, 64), long(0.9, 64), long(2, 64)])
def test_the_interval_holds_particles_that_touch_and_resist(alpha, count):
    truth, value, low, high = resisting.of_16_spheres(alpha, count)
    assert low < truth < 0.98 * value < high and high - low < 10 / count * truth


def test_the_interval_of_a_bed_between_walls_holds_its_bulk(tmp_path):
    """Its outer disks only touch the walls. Along x, the square lattice goes on."""
    head = "ITEM: NUMBER OF ATOMS\n54\nITEM: BOX BOUNDS pp ff pp\n0 9\n0 6.2\n-1 1\nITEM: ATOMS x y z radius\n"
    rows = (f"{x + 0.5} {y + 0.6} 0 0.6\n" for x, y in np.ndindex(9, 6))
    (path := tmp_path / "bed.dump").write_text(head + "".join(rows))
    options = "solve", path, "--dimension=2", "-mmatrix:k=0.01", "-minclusion:k=1", "--json"
    (_, low, high), (repeated, _, highest) = (
        tensor_with_interval(json.loads(lippmann_here(*options, *more).stdout)) for more in ([], ["--faces=periodic"])
    )
    assert low[1, 1] < highest[1, 1] < repeated[0, 0] < high[1, 1]


def test_the_slices_of_a_scan_are_not_taken_for_samples_in_a_plane(tmp_path):
    for name, images in [("slice", blobs(0.5)[:6]), ("sample", [blobs(0.5, (24, 24), seed) for seed in range(6)])]:
        paths = [tmp_path / f"{name}{index}.npy" for index in range(6)]
        list(map(np.save, paths, images))
        done = lippmann_here("solve", *paths, "-m0:k=1", "-m1:k=2")
        assert (done.returncode, "as the slices of one scan do" in done.stderr) == (
            (2, True) if name == "slice" else (0, False)
        )


def test_the_errors_of_a_scan_hold_an_askew_medium():
    medium, options = MEDIA["ellipses"], ("-m0:k=0", "-m1:k=1")
    truth = tensor_with_interval(solved_image(medium.image((24, 24)), *options, "--faces=periodic"))[0]
    summary = solved_image(medium.image(medium.window, (7, 3)), *options, "--scan-errors", "--no-bracket")
    for name, entry in ("xx", truth[0, 0]), ("xy", truth[0, 1]):
        found = summary["scan_errors"]["quantities"][name]
        miss = abs(found["scan"] - found["faces"]["bias"] - entry)
        assert miss < np.hypot(found["sampling_error"], found["faces"]["error"]) and miss < 0.05 * truth.max()
