"""Meshes, struts, weaves, coatings, gradings, directions and grain maps in campaigns and on the command line."""

import json
import pickle
import resource

import numpy as np
import pytest
import tifffile
import trimesh
from campaigns import CONDUCTORS, lippmann, lippmann_here, run_here, write_toml
from cases import long
from grain_maps import grains, write_ang, write_ctf, write_tesr
from meshes import ball
from scipy.spatial.transform import Rotation

from lippmann.solver import Conductor, Elastic, InputError, hard_spheres, homogenize, struts, weave
from lippmann.solver.physics import material_of
from lippmann.storage import limits, read_image, read_mesh
from lippmann.workflow import Campaign
from lippmann.workflow.spec.microstructures import open_microstructure

RESIN, GLASS = {"young_modulus": 3, "poisson_ratio": 0.35}, {"young_modulus": 30, "poisson_ratio": 0.2}
YARN = {"e1": 40, "e2": 10, "g12": 5, "nu12": 0.3, "nu23": 0.4}
COAT = {"thickness": 0.03, "phase": "size"}
KINDS = {
    "mesh": {"kind": "mesh", "file": "ball.stl", "box": 1},
    "struts": {"kind": "struts", "lattice": "bcc", "volume_fraction": 0.2},
    "fibre ends": {"kind": "struts", "file": "ends.csv", "box": 1},
    "weave": {"kind": "weave", "pattern": "plain", "spacing": 1, "thickness": 0.4},
    "coated spheres": {"kind": "hard-spheres", "count": 4, "volume_fraction": 0.2, "coating": COAT},
    "coated fibres": {"kind": "fibres", "count": 4, "volume_fraction": 0.1, "aspect_ratio": 3, "coating": COAT},
    "graded": {"kind": "hard-spheres", "count": 20, "volume_fraction": 0.4, "sieve": [[1, 0], [2, 100]]},
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trimesh.Trimesh(**trimesh.triangles.to_kwargs(ball(subdivisions=2))).export("ball.stl")
    (tmp_path / "ends.csv").write_text("x1,y1,z1,x2,y2,z2,radius\n.2,.2,.2,1.1,.5,.3,.15\n.5,.5,.7,.5,.9,.9,.12\n")


def materials_of(name, first, second):
    return {"matrix": first, "yarn" if name == "weave" else "inclusion": second} | (
        {"size": first} if "coated" in name else {}
    )


def answer(*arguments):
    done = lippmann_here(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def tensor_of(summary):
    return np.array(summary["estimate"]["tensor"]["value"])


@pytest.mark.parametrize("name", KINDS)
def test_a_campaign_solves_what_homogenize_does_and_shows_it(tmp_path, name):
    materials = materials_of(name, RESIN, YARN | {"fibre_axis": "x"})
    keys = {"microstructure": KINDS[name], "materials": materials, "grids": [6], "solver": {"tolerance": 1e-6}}
    results, source = run_here("a.zarr", **keys), pickle.loads(pickle.dumps(open_microstructure(KINDS[name], tmp_path)))
    cell = source.packing(0, 0)
    cell = source._recipe(cell).made() if "coated" in name else cell
    theirs = homogenize(cell, {phase: material_of(own) for phase, own in materials.items()}, grid=6, tolerance=1e-6)
    assert results.to_xarray()["tensor"].values.reshape(6, 6) == pytest.approx(theirs.tensor, abs=1e-3)
    assert lippmann_here("export", "a.zarr", "--output", "out").returncode == 0 and list(
        (tmp_path / "out").rglob("*.vti")
    )
    facts = answer("inspect", write_toml(tmp_path / "a.toml", keys))
    assert facts["phase_fractions"] == pytest.approx(cell.phase_fractions)


STUDIES = {
    "path": (RESIN | {"yield_stress": 0.02, "hardening": 1}, YARN, {"path": [{"strain_xx": 0.02, "steps": 2}]}),
    "frequency": (RESIN | {"shear_terms": [[0.5, 1]]}, YARN, {"solver": {"frequency": 0.1, "loads": ["xx"]}}),
    "strength": (RESIN | {"strength": 1, "swelling": 0.1}, YARN, {"solver": {"sensitivities": True}}),
    "flow": ({"flow": "pore"}, {"flow": "wall"}, {"solver": {"loads": ["x"]}}),
    "resistance": (
        {"conductivity": 1},
        {"conductivity": np.diag([9, 2, 2]).tolist(), "interface_resistance": 0.01},
        {},
    ),
}


@pytest.mark.parametrize(
    ("name", "study"),
    [(name, study) if i == j else long(name, study) for i, name in enumerate(KINDS) for j, study in enumerate(STUDIES)],
)
def test_each_kind_goes_with_each_study(name, study):
    first, second, keys = STUDIES[study]
    results = run_here(
        "a.zarr", microstructure=KINDS[name], materials=materials_of(name, first, second), grids=[4, 6, 8], **keys
    )
    assert not results.summary()["failures"] and results.summary()["solves"]["done"] >= 3
    assert lippmann_here("report", "a.zarr", "--output", "a.html").returncode == 0


def test_a_mesh_and_a_table_of_struts_need_no_campaign(tmp_path):
    options = ["-mmatrix:k=1", "-minclusion:k=10", "--loads=x", "--box=1"]
    own = answer("solve", "ball.stl", *options, "--grid=8", "--grid=12", "--grid=16")["estimate"]["tensor"]
    # Rayleigh's series, to its first term.
    assert own["value"][0][0] == pytest.approx(1.2781, abs=own["grid_error"][0][0] + 1e-3)
    assert answer("inspect", "ends.csv", "--box=1")["phase_fractions"]["inclusion"] == pytest.approx(0.11, abs=0.01)
    assert lippmann_here("inspect", "ball.stl", "--box=1", "--output=a.png").returncode == 0
    assert "only touches the box" in lippmann_here("inspect", "ball.stl").stderr
    assert "--thresholds has no use for a mesh" in lippmann_here("inspect", "ball.stl", "--thresholds=1").stderr
    assert lippmann_here("init", "--scan", "ball.stl").returncode == 0
    assert 'kind = "mesh"' in (tmp_path / "campaign.toml").read_text()


def test_a_changed_mesh_is_another_campaign():
    keys = {"microstructure": KINDS["mesh"], "materials": CONDUCTORS, "grids": [4]}
    run_here("a.zarr", **keys)
    trimesh.Trimesh(**trimesh.triangles.to_kwargs(ball(0.2))).export("ball.stl")
    with pytest.raises(ValueError, match="has another content"):
        run_here("a.zarr", **keys)


def test_a_coat_is_swept_and_a_grading_grows_with_its_cell(tmp_path):
    cell = KINDS["coated spheres"] | {"coating": {"thickness": [0.01, 0.05]}}
    points = run_here(
        "a.zarr", microstructure=cell, materials=CONDUCTORS | {"coating": {"conductivity": 0.1}}, grids=[8]
    ).summary()["points"]
    assert np.diff([tensor_of(point)[0, 0] for point in points]) < 0
    for name in "graded", "coated spheres":
        source = open_microstructure(KINDS[name], tmp_path)
        assert source.enlarged(2).cell_size == pytest.approx(2 * source.cell_size)
    with pytest.raises(InputError, match="coating is not a known key"):
        open_microstructure(KINDS["weave"] | {"coating": COAT}, tmp_path)


def fibre_scan():
    """Return labels, and the direction in each voxel of a fibre."""
    cell = struts(ends=[[[0, 0.2, 0.3], [1, 0.4, 0.3]], [[0, 0.8, 0.6], [1, 0.6, 0.8]]], radius=0.14, box=1)
    voxels = cell.voxels((16,) * 3)
    bodies = voxels.bodies_at((slice(0, 16),) * 3, 0.5)
    return np.sign(bodies).astype("u1"), (voxels.turns.rotations[bodies - 1, :, 0] * (bodies > 0)[..., None]).astype(
        "f4"
    )


def test_directions_come_from_an_array_from_images_or_from_the_scan(tmp_path):
    labels, vectors = fibre_scan()
    np.save("scan.npy", labels), np.save("d.npy", vectors), np.save("zyx.npy", vectors[..., ::-1])
    tifffile.imwrite("d.tif", vectors.transpose(2, 1, 0, 3), photometric="rgb")
    for axis, name in enumerate("xyz"):
        tifffile.imwrite(f"{name}.tif", vectors[..., axis].T, photometric="minisblack")
    materials = {0: Conductor(conductivity=1), 1: Conductor(conductivity=np.diag([9, 1, 1]))}
    theirs = homogenize(labels[2:], materials, directions=vectors[2:]).tensor
    for names in ["d.npy"], ["d.tif"], ["x.tif", "y.tif", "z.tif"], ["structure-tensor"]:
        options = [f"--directions={name}" for name in names]
        own = answer(
            "solve", "scan.npy", "-m0:k=1", "-m1:k=[[9,0,0],[0,1,0],[0,0,1]]", "--crop=2:,:,:", "--no-bracket", *options
        )
        assert tensor_of(own) == pytest.approx(theirs, abs=0.06 if names[0][0] == "s" else 3e-3)
    assert "components in the order z, y, x" in answer("inspect", "scan.npy", "--directions=zyx.npy")["warnings"][0]
    assert not answer("inspect", "scan.npy", "--directions=d.npy", "--output=a.png")["warnings"]


def test_a_grey_scan_with_directions_has_its_errors_and_its_export(tmp_path):
    labels, _ = fibre_scan()
    np.save("grey.npy", 100.0 * labels + np.random.default_rng(0).normal(0, 15, labels.shape))
    cell = {"kind": "image", "file": "grey.npy", "thresholds": [50], "directions": "structure-tensor"}
    materials = {"0": {"conductivity": 1}, "1": {"conductivity": np.diag([9, 1, 1]).tolist()}}
    summary = run_here(
        "a.zarr", microstructure=cell, materials=materials, scan_errors={"sub_volumes": [0.6, 0.5]}
    ).summary()
    assert not summary["failures"] and summary["scan_errors"]
    assert lippmann_here("export", "a.zarr", "--output", "out").returncode == 0
    assert b'Name="direction"' in next((tmp_path / "out").rglob("*.vti")).read_bytes()


@pytest.mark.parametrize("suffix", ["ang", "ctf", "tesr"])
def test_a_grain_map_is_solved_with_its_crystals(tmp_path, suffix):
    (cells, angles), path = grains((14, 12), 9), tmp_path / f"a.{suffix}"
    turns = Rotation.from_euler("ZXZ", angles)
    if suffix == "tesr":
        write_tesr(path, cells + 1, turns)
    else:
        {"ang": write_ang, "ctf": write_ctf}[suffix](path, angles[cells], np.ones_like(cells))
    frame, copper = [] if suffix == "tesr" else ["--euler-frame=map"], Elastic(c11=168, c12=121, c44=75)
    own = answer("solve", path, "-mdefault:c11=168,c12=121,c44=75", *frame)
    theirs = homogenize(cells, {grain: copper.rotated(turn) for grain, turn in enumerate(turns)}, faces="scan")
    assert own["solver"]["faces"] == "scan" and tensor_of(own) == pytest.approx(theirs.tensor, abs=0.1)
    image = read_image(path, **({"euler_frame": "map"} if frame else {}))
    result = homogenize(image.labels, dict.fromkeys(range(10), copper), directions=image.directions)
    assert result.tensor == pytest.approx(theirs.tensor, abs=0.1)


@pytest.mark.parametrize("ranks", [None, pytest.param(2, marks=[pytest.mark.mpi, pytest.mark.long])])
def test_they_reach_the_workers_of_dask(tmp_path, ranks):
    labels, vectors = fibre_scan()
    cases = [
        ({"microstructure": labels, "directions": vectors}, {0: RESIN, 1: YARN}),
        ({"microstructure": KINDS["mesh"]}, {"matrix": RESIN, "inclusion": GLASS}),
        ({"microstructure": read_mesh("ball.stl", box=1)}, {"matrix": RESIN, "inclusion": GLASS}),
        ({"microstructure": weave("plain", 1, 0.4)}, {"matrix": RESIN, "yarn": YARN}),
        ({"microstructure": hard_spheres(3, 0.2, coating=COAT)}, {"matrix": RESIN, "inclusion": GLASS, "size": RESIN}),
    ]
    for index, (keys, materials) in enumerate(cases if ranks else cases[:1]):
        solver = {"faces": "periodic", "loads": ["xx"], "bracket": False}
        results = Campaign(**keys, materials=materials, grids=[8], solver=solver).run(
            f"{index}.zarr", ranks=ranks, workers=1, progress=False
        )
        cell = read_mesh("ball.stl", box=1) if isinstance(keys["microstructure"], dict) else keys["microstructure"]
        solids = {phase: material_of(own) for phase, own in materials.items()}
        theirs = homogenize(cell, solids, grid=8, directions=keys.get("directions"), **solver)
        assert results.summary()["estimate"]["tensor"]["value"][0][0] == pytest.approx(theirs.tensor[0, 0], rel=1e-3)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("a.stl", limits.MESH_BYTES),
        ("a.ang", limits.MAP_BYTES),
        long("a.obj", limits.MESH_BYTES),
        long("a.tesr", limits.MAP_BYTES),
        long("a.csv", limits.STRUT_BYTES),
    ],
)
def test_a_file_past_the_limit_is_refused_under_a_cap_on_memory(tmp_path, name, size):
    with (tmp_path / name).open("wb") as file:
        file.write(b"x1,y1,z1,x2,y2,z2\n" + b"1,2,3,4,5,6\n" * 1000)
        file.truncate(size + 1)
    done = lippmann("inspect", name, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29)))
    assert done.returncode == 2 and "the limit for such a file" in done.stderr
