"""Campaigns along a load path and at a frequency, from the keys to the exported files."""

import csv
import itertools
import json
import os
import random
import signal
import time
import xml.etree.ElementTree as ET

import calculix
import numpy as np
import pytest
import xarray
from campaigns import StopsAfter, lippmann_here, run_here, small, start, wait_for, write_toml
from cases import ROOT, long, noise, relative_error
from clusters import saved
from curve_gallery import judging
from curve_gallery.families import CERAMIC, FAMILIES, GLASS, METAL, RESIN, ball
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from lippmann.solver import InputError, Law, Viscoelastic, homogenize, simulate
from lippmann.storage import StorageError
from lippmann.storage.store.solve_files import SolveKey
from lippmann.storage.store.writer import StoreWriter
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.spec.recording import description_of, layout_of
from lippmann.workflow.tasks import functions
from lippmann.workflow.tasks.messages import PostponedError

MATERIALS = {"matrix": METAL.constants(), "inclusion": CERAMIC.constants()}
OPTIONS = ["-m", "0:E=70e3,nu=0.3,yield_stress=200,hardening=1000", "-m", "1:E=400e3,nu=0.2"]
CYCLE = [{"strain_xx": 0.01}, {"stress_xx": 0, "steps": 2}]
LAW_FILE = """
import numpy as np

def maxwell(strain, state, dt, modulus, viscosity):
    slope = modulus / (1 + dt * modulus / viscosity)
    stress = slope * (strain - state["flowed"])
    return stress, {"flowed": state["flowed"] + dt * stress / viscosity}, slope * np.eye(6)
"""


def keys(**changes):
    return small(**{"materials": MATERIALS, "path": CYCLE, "grids": [4, 8, 12], "microstructure__count": 3} | changes)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    run_here(path := tmp_path_factory.mktemp("curves") / "curve.zarr", **keys(solver__tangent=True))
    return path


def test_the_answer_has_the_curve_with_its_three_errors(store):
    summary, solves = open_results(store).summary(), open_results(store).to_xarray()
    stress, strain = (summary["estimate"][name] for name in ("stress", "strain"))
    assert np.shape(stress["value"]) == (35, 6) == solves.stress.shape[2:] and not any(stress["value"][0])
    assert strain["value"][32][0] == pytest.approx(0.01) and strain["interval"][1][32][0] == pytest.approx(0.01)
    errors = [stress[f"{kind}_error"][32][0] for kind in ("sampling", "grid", "step")]
    assert min(errors) > 0 and stress["interval"][1][32][0] == pytest.approx(stress["value"][32][0] + sum(errors))
    assert stress["value"][32][0] == pytest.approx(float(solves.stress[:, -1, 32, 0].mean()), rel=0.1)
    assert np.sum(summary["estimate"]["phase_stress"]["value"], axis=1) == pytest.approx(
        np.array(stress["value"]), abs=1
    )
    labels = [row["label"] for row in summary["answer"]["rows"]]
    assert labels[1:] == [
        "0.2 % proof stress xx",
        "stress xx at a strain of 0.01, leg 1",
        "strain xx at a stress of 0, leg 2",
    ]
    compliance = np.linalg.inv(solves.tangent[0, -1, 0])
    assert 1 / compliance[0, 0] == pytest.approx(float(solves.modulus[0, -1]), rel=1e-3)
    assert xarray.open_datatree(store, engine="zarr")["grids/12x12x12"].plastic_strain[0].notnull().all()


def test_the_commands_and_the_report_show_it(store, tmp_path):
    assert "step error" in lippmann_here("results", store, "--details").stdout
    assert "proof_stress" in lippmann_here("results", store, "--csv").stdout.splitlines()[0]
    open_results(store).write_report(page := tmp_path / "report.html")
    for words in "The band holds all errors", "share of the stress", "The fields of realization 0", "on each grid":
        assert words in page.read_text()
    assert open_results(store).plot_curves().axes and "proof stress" in open_results(store)._repr_html_()


@pytest.mark.calculix
def test_the_export_has_the_curve_the_fields_by_step_and_a_card_that_calculix_follows(store, tmp_path):
    assert lippmann_here("export", store, "--output", tmp_path).returncode == 0
    rows, solves = list(csv.DictReader((tmp_path / "curve.csv").open())), open_results(store).to_xarray()
    assert float(rows[32]["stress_xx_low"]) < float(rows[32]["stress_xx"]) < float(rows[32]["stress_xx_high"])
    frames = list(ET.parse(next(tmp_path.glob("*.pvd"))).iter("DataSet"))
    assert [float(own.get("timestep")) for own in frames] == [0.25, 0.5, 0.75, 1, 1.5, 2]
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(tmp_path / frames[3].get("file")))
    reader.Update()
    fields = {
        name: vtk_to_numpy(reader.GetOutput().GetCellData().GetArray(name)) for name in ("stress", "plastic strain")
    }
    assert (
        fields["stress"][:, 0].mean() == pytest.approx(float(solves.stress[0, -1, 32, 0]))
        and fields["plastic strain"].max() > 0.01
    )
    # CalculiX takes the strain for a large one.
    assert calculix.pulled(tmp_path, tmp_path / "material.inp", float(rows[24]["strain_xx"])) == pytest.approx(
        float(rows[24]["stress_xx"]), rel=0.01
    )


def test_a_store_keeps_to_its_path_and_may_grow(store, tmp_path):
    for changes, words in (
        ({"path": CYCLE[:1], "solver__tangent": True}, "another path"),
        ({"path": None}, "another path"),
    ):
        with pytest.raises(StorageError, match=words):
            run_here(store, **keys(**changes))
    for count in 1, 2:
        found = run_here(tmp_path / "s", **keys(grids=[4], realizations=count))
    assert found.summary()["solves"]["done"] == 2 and "grid error is unknown" in str(found)


def test_solve_gives_a_scan_the_curve_of_simulate_with_a_band(tmp_path):
    np.save(file := tmp_path / "scan.npy", image := ball(12)[:8, 2:9, 1:10])
    legs = ["--path", "strain_xx=0.01,steps=4", "--path", "stress_xx=0,steps=1"]
    summary = json.loads(lippmann_here("solve", file, *OPTIONS, *legs, "--json").stdout)
    curve = simulate(image, {0: METAL, 1: CERAMIC}, [{"strain_xx": 0.01, "steps": 4}, {"stress_xx": 0, "steps": 1}])
    stress = summary["estimate"]["stress"]
    assert summary["solver"]["faces"] == "scan" and relative_error(np.array(stress["value"]), curve.stress) < 1e-3
    assert stress["interval"][0][4][0] < 0.99 * curve.stress[4, 0] < stress["interval"][1][4][0] / 1.02


def test_a_table_of_materials_gives_its_yield_stresses_to_a_path_alone(tmp_path):
    np.save(file := tmp_path / "one.npy", np.arange(2).reshape(2, 1, 1))
    (table := tmp_path / "m.csv").write_text("label,E [GPa],nu,yield strength [MPa]\n0,70,0.3,200\n1,70,0.3,\n")
    assert lippmann_here("solve", file, "--materials-file", table).returncode == 0
    command = ["solve", file, "--materials-file", table, "--path", "strain_xy=0.02", "--faces", "periodic", "--json"]
    assert "GPa and MPa. Use one unit" in lippmann_here(*command).stderr
    table.write_text("label,E,nu,yield stress\n0,70e3,0.3,200\n1,70e3,0.3,\n")
    assert json.loads(lippmann_here(*command).stdout)["estimate"]["stress"]["value"][-1][5] == pytest.approx(
        200 / 3**0.5
    )


def test_a_load_beyond_the_limit_fails_with_its_cause_and_keeps_the_curve(tmp_path):
    np.save(file := tmp_path / "bars.npy", np.arange(4).reshape(1, 4, 1) // 3)
    materials = ["-m", "0:E=70e3,nu=0.3,yield_stress=200", "-m", "1:E=0", "--faces", "periodic"]
    done = lippmann_here("solve", file, *materials, "--path", "stress_xx=200,steps=10", "--store", tmp_path / "s")
    assert done.returncode and "beyond its limit load" in " ".join(done.stdout.split())
    summary = open_results(tmp_path / "s").summary()
    assert summary["solves"]["failed"] == 1 and "The curve ends at 70 % of leg 1" in " ".join(summary["notes"])
    assert [row[0] for row in summary["estimate"]["stress"]["value"][6:9]] == [
        pytest.approx(120),
        pytest.approx(140),
        None,
    ]
    open_results(tmp_path / "s").write_report(tmp_path / "report.html")
    assert "curve.csv" in lippmann_here("export", tmp_path / "s").stdout


def test_a_sweep_over_the_yield_stress(tmp_path):
    found = run_here(
        tmp_path / "s", **keys(materials__matrix__yield_stress=[100, 200], realizations=1, grids=[6], path=CYCLE[:1])
    )
    first, second = (point["estimate"]["proof_stress"]["value"] for point in found.summary()["points"])
    assert 1.8 < second / first < 2 and found.to_xarray().stress.dims[0] == "point"
    found.write_report(tmp_path / "report.html")
    assert lippmann_here("export", tmp_path / "s", "--output", tmp_path / "cards.inp").returncode == 0
    assert (tmp_path / "cards.inp").read_text().count("*PLASTIC") == 2


@pytest.mark.parametrize("aim", ["proof_stress", long("curve"), long("ends")])
def test_a_target_aims_at_the_curve(tmp_path, aim):
    changes = {"microstructure": {"kind": "hard-spheres", "count": 4, "volume_fraction": 0.2, "dimension": 2}}
    changes |= {"grids": [8, 12, 16], "path": CYCLE[:1], "controls": 0, "target": {"relative_error": 0.04, "aim": aim}}
    summary = run_here(tmp_path / "s", **keys(**changes)).summary()
    assert summary["target"]["met"] and summary["grids"][0]["realizations"] >= 32
    assert summary["answer"]["rows"][1 + (aim != "proof_stress")]["relative_error"] <= 0.0401


def test_a_target_stops_at_steps_that_are_too_long(tmp_path):
    np.save(file := tmp_path / "one.npy", np.zeros((2, 2), int))
    creeping = METAL.constants() | {"creep_coefficient": 1e-8, "creep_exponent": 3}
    path, target = [{"strain_xx": 0.01}, {"strain_xx": 0.01, "time": 10}], {"relative_error": 0.001}
    found = run_here(
        tmp_path / "s",
        microstructure={"kind": "image", "file": str(file)},
        materials={"0": creeping},
        path=[leg | {"steps": 1} for leg in path],
        target=target,
    )
    assert found.summary()["target"]["limit"] == "steps"


def own_law_campaign(folder):
    (folder / "laws.py").write_text(LAW_FILE)
    law = {"law": "laws.py:maxwell", "state": {"flowed": [0] * 6}, "constants": {"modulus": 100, "viscosity": 50}}
    path = [{"strain_xy": 0.01, "steps": 1}, {"strain_xy": 0.01, "time": 1, "steps": 4}]
    return write_toml(
        folder / "own.toml", keys(materials={"matrix": law, "inclusion": law}, path=path, grids=[4], realizations=1)
    )


def assert_relaxes(results):
    assert results.summary()["estimate"]["stress"]["value"][-1][5] == pytest.approx(0.5 / 1.5**4, rel=1e-9)


def test_a_law_in_a_file_runs_on_workers_and_a_store_knows_it_again(tmp_path, client):
    campaign = own_law_campaign(tmp_path)
    assert_relaxes(Campaign.load(campaign).run(tmp_path / "s", client=client, progress=False))
    Campaign.load(campaign).run(tmp_path / "s", client=client, progress=False)
    (tmp_path / "laws.py").write_text(LAW_FILE.replace("1 + dt", "1 + 2 * dt"))
    with pytest.raises(StorageError, match=r"materials\.matrix\.law has another content"):
        Campaign.load(campaign).run(tmp_path / "s", client=client, progress=False)


def test_a_function_in_memory_runs_on_workers(client):
    law = Law(lambda strain, state, dt: (4 * strain, state, 4 * np.eye(6)))
    found = Campaign(
        microstructure=noise((3, 3), labels=2), materials={0: law, 1: law}, path=[{"strain_xy": 0.5, "steps": 1}]
    )
    assert found.run(client=client, progress=False).summary()["estimate"]["stress"]["value"][1][2] == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"path": [{"strain_xx": 5}]}, r"path\[0\]: a strain is 5"),
        ({"solver__frequency": 1}, "two campaigns"),
        ({"solver__load": {"strain_xx": 1}}, "solver.load does not go with a path"),
        ({"solver__loads": ["xx"]}, "no use for it"),
        ({"solver__bracket": True}, "bracket is for images"),
        ({"path": None, "solver__tangent": True}, "tangent is for a path"),
        ({"path": None, "target": {"relative_error": 0.1, "aim": "ends"}}, "aim is for a path"),
        ({"target": {"relative_error": 0.1, "cell_bias": True}}, "cell_bias is for a real"),
        ({"materials__matrix__yield_stress": None}, "needs a yield_stress too"),
        ({"materials__matrix__shear_terms": [[0.1, 1]]}, "shear_terms does not go with yield_stress"),
        ({"materials__matrix": {"law": "nothing"}}, "must name a file and a function"),
        ({"materials": {"matrix": {"conductivity": 1}, "inclusion": {"conductivity": 2}}}, "path is for solids"),
        ({"output__quantities": ["polarization"]}, "strain, stress, plastic_strain"),
    ],
)
def test_what_does_not_go_with_a_path_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        Campaign(**keys(**changes))


def test_a_sweep_over_the_frequency_gives_a_prony_series_that_has_its_moduli(tmp_path):
    materials, frequencies = {"matrix": RESIN.constants(), "inclusion": GLASS.constants()}, [0.001, 0.01, 0.1, 1]
    found = run_here(
        tmp_path / "s", **keys(materials=materials, path=None, solver__frequency=frequencies, realizations=1, grids=[6])
    )
    assert "loss factor" in str(found) and found.plot_curves().axes
    assert lippmann_here("export", tmp_path / "s", "--output", tmp_path / "out").returncode == 0
    lines = [line for line in (tmp_path / "out/material.inp").read_text().splitlines() if line[0] != "*"]
    (young, poisson), *terms = ([*map(float, line.split(","))] for line in lines)
    fitted = Viscoelastic(young_modulus=young, poisson_ratio=poisson, shear_terms=np.array(terms)[:, ::2])
    for frequency, row in zip(frequencies, csv.DictReader((tmp_path / "out/moduli.csv").open()), strict=True):
        shear = complex(float(row["storage_shear_modulus"]), float(row["loss_shear_modulus"]))
        assert fitted.complex_moduli(frequency)[0] == pytest.approx(shear, rel=0.02)


def test_solve_gives_an_image_its_complex_moduli_with_intervals(tmp_path):
    np.save(file := tmp_path / "ball.npy", ball(8))
    materials = ["-m", "0:E=3e3,nu=0.35,shear_terms=[[0.4,1],[0.4,30]]", "-m", "1:E=72e3,nu=0.22"]
    assert lippmann_here("solve", file, *materials, "--frequency", "0.1", "--store", tmp_path / "s").returncode == 0
    estimate, result = (
        (found := open_results(tmp_path / "s")).summary()["estimate"],
        homogenize(ball(8), {0: RESIN, 1: GLASS}, frequency=0.1),
    )
    assert relative_error(np.array(estimate["loss"]["value"]), result.tensor.imag) < 1e-2
    low, high = estimate["loss_factor_young_modulus"]["interval"]
    assert low < result.loss_factor["young_modulus"] < high
    found.write_report(tmp_path / "report.html")
    assert found.to_xarray().loss_factor_shear_modulus.size == 1


def test_the_interval_of_an_images_loss_factor_holds_that_of_its_shapes():
    family = FAMILIES["disks"]()._replace(materials=(RESIN, CERAMIC))
    true = homogenize(family.shapes, family.by_name, grid=256, frequency=0.05).loss_factor["young_modulus"]
    solver, materials = {"frequency": 0.05, "faces": "periodic"}, dict(enumerate(family.materials))
    found = Campaign(microstructure=family.image(64), materials=materials, solver=solver).run(progress=False)
    low, high = found.summary()["estimate"]["loss_factor_young_modulus"]["interval"]
    assert low < true < high


def test_a_load_on_plastic_phases_says_that_they_stay_elastic():
    result = homogenize(ball(4), {0: METAL, 1: CERAMIC}, load={"strain_xx": 0.1})
    assert "no phase yields" in " ".join(result.warnings)


@pytest.mark.parametrize(
    "changes",
    [
        {"path": [{"strain_xx": 0.006}, {"stress_xx": 0, "steps": 1}]},
        long({"solver__green": "hexahedra", "solver__faces": "plates"}),
        long({"path": None, "solver__frequency": 1, "materials__matrix": RESIN.constants(), "solver__tolerance": 1e-9}),
    ],
)
def test_a_solve_stopped_at_random_moments_equals_one_that_ran_through(tmp_path, changes):
    spec = Campaign(**keys(realizations=3, grids=[6], output__images=False, **changes))._spec.points[0]
    key, moments = SolveKey(2, (6, 6, 6), spec.options.loads[-1]), random.Random(0)

    def solve(store, iterations):
        if not store.exists():
            with StoreWriter(store) as writer:
                writer.prepare(description_of(spec), layout_of(spec), {})
        inputs = functions.PointInputs(spec, store, 0 if iterations < np.inf else np.inf)
        packing = spec.microstructure.packing(1, 2)
        return functions.solve(inputs, key, (key.load,), packing, 1, StopsAfter(iterations))[0]

    for stops in itertools.count():
        try:
            pieces = solve(tmp_path / "pieces", moments.randint(5, 40))
            break
        except PostponedError:
            assert stops < 200
    assert stops > 1
    for name, values in solve(tmp_path / "whole", np.inf).outputs.items():
        np.testing.assert_allclose(
            pieces.outputs[name], values, rtol=1e-7, atol=1e-7 * np.nanmax(np.abs(values), initial=0)
        )


@pytest.mark.long
@pytest.mark.mpi
@pytest.mark.slurm
def test_a_path_that_is_killed_on_slurm_resumes_to_the_undisturbed_curve(slurm, brake, tmp_path):
    own = keys(realizations=1, grids=[24], solver__tolerance=1e-6)
    expected, key = run_here(tmp_path / "whole", **own).to_xarray(), SolveKey(0, (24, 24, 24), "path")
    campaign, store, moments = write_toml(tmp_path / "c.toml", own), tmp_path / "c.zarr", random.Random(2)
    command = "run", campaign, "--cluster", slurm.cluster_file(tmp_path, checkpoint_interval="0 s", max_jobs=1)

    def go_on_for(iterations):
        brake.hold((goal := saved(store, key) + iterations) + 60)
        wait_for(lambda: saved(store, key) >= goal)
        time.sleep(moments.uniform(0, 0.1))

    for turn in range(3):
        brake.hold(saved(store, key) + 1)
        with start(*command) as process:
            go_on_for(moments.randint(20, 100))
            if turn == 1:
                slurm.ranks()[-1].kill()
                go_on_for(10)
            os.killpg(process.pid, signal.SIGKILL)
        slurm.reset()
    brake.release()
    with start(*command) as process:
        assert (process.communicate(), process.returncode)[1] == 0
    found = open_results(store).to_xarray()
    assert found.ranks.max() == 2 and relative_error(found.stress.values, expected.stress.values) < 1e-5
    fields = [
        xarray.open_zarr(own, group="grids/24x24x24").plastic_strain.values for own in (store, tmp_path / "whole")
    ]
    assert relative_error(*fields) < 1e-3


@pytest.mark.long
@pytest.mark.slurm
def test_a_law_in_a_file_runs_on_slurm(slurm, tmp_path):
    campaign = Campaign.load(own_law_campaign(tmp_path))
    (tmp_path / "laws.py").unlink()
    assert_relaxes(campaign.run(tmp_path / "s", cluster=slurm.cluster_file(tmp_path), progress=False))


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("disks", [8, 16, 32]),
        ("relaxing ply", 24),
        *(long(name, size) for name in FAMILIES for size in judging.cases(name)[-4::2]),
    ],
    ids=str,
)
def test_the_band_holds_a_far_finer_solve(name, size):
    assert judging.judged(name, judging.summary_of(name, size)).held.mean() > 0.9


@pytest.mark.long
def test_the_example_reaches_its_target(tmp_path):
    target = Campaign.load(ROOT / "examples/curve.toml").run(tmp_path / "s", progress=False).summary()["target"]
    assert target["met"] and target["achieved"] < 0.02
