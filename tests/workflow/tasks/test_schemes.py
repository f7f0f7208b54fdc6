"""Campaigns with each kind of material, scheme and output give what one call of the solver gives."""

import json
import re

import numpy as np
import pytest
import xarray
from campaigns import CONDUCTORS, lippmann_here, small, write_campaign
from cases import PAPER_MATERIALS, PAPER_SETTINGS, ROOT, anisotropic, relative_error

from lippmann.solver import Conductor, Elastic, InputError, MaterialField, hard_spheres, homogenize
from lippmann.storage import StorageError
from lippmann.workflow import Campaign

PACKING = hard_spheres(6, 0.3, (1, 0))
SOLID = Elastic(shear_modulus=1, poisson_ratio=0.3)


def run(client, store, **changes):
    return Campaign(**small(**{"realizations": 1, "grids": [6], **changes})).run(store, client=client, progress=False)


def tensor(results):
    return np.array(results.summary()["grids"][-1]["tensor"]["mean"])


@pytest.mark.parametrize(
    ("inclusion", "solver"),
    [
        (Elastic(shear_modulus=5, poisson_ratio=0.2), {}),
        (Elastic(shear_modulus=0, poisson_ratio=0.2), {"mixing": "center"}),
        (Elastic(young_modulus=np.inf, poisson_ratio=0.2), {}),
        (
            anisotropic("elasticity", 3, 0, 5),
            {"green": "consistent", "reference": anisotropic("elasticity", 3, 1, 0.2)},
        ),
        (Elastic(shear_modulus=2, poisson_ratio=0.2), {"kernel_radius": 2}),
    ],
    ids=["laminate", "void", "rigid", "anisotropic", "cut kernel"],
)
def test_a_campaign_equals_one_call_also_when_it_is_extended(client, tmp_path, inclusion, solver):
    materials, store = {"matrix": SOLID, "inclusion": inclusion}, tmp_path / "store"
    run(client, store, materials=materials, solver={**solver, "loads": ["xx"]})
    results, direct = (
        run(client, store, materials=materials, solver=solver),
        homogenize(PACKING, materials, grid=6, **solver),
    )
    assert relative_error(tensor(results), direct.tensor) < 1e-12
    assert results.summary()["guaranteed_bound"] == direct.guaranteed_bound
    # Strict JSON has no infinity.
    json.dumps([results.summary(), json.loads((store / "zarr.json").read_text())["attributes"]], allow_nan=False)


@pytest.mark.parametrize("materials", [CONDUCTORS, small()["materials"]], ids=["conduction", "elasticity"])
def test_the_store_keeps_the_quantities_that_are_asked_for(client, tmp_path, materials):
    make, names = (Conductor, ["gradient", "flux"]) if materials is CONDUCTORS else (Elastic, ["strain", "stress"])
    run(client, tmp_path / "store", materials=materials, output__quantities=["corrector", *names])
    direct = homogenize(PACKING, {phase: make(**keys) for phase, keys in materials.items()}, grid=6, fields=True)
    stored = xarray.open_zarr(tmp_path / "store", group="grids/6x6x6").isel(realization=0, load=-1)
    assert "polarization" not in stored
    for name in "corrector", *names:
        assert relative_error(stored[name].values, getattr(direct.fields(direct.components[-1]), name)) < 1e-10


def test_a_field_from_files(client, tmp_path):
    young, store = np.random.default_rng(0).uniform(1, 9, (6, 8)), tmp_path / "store"
    np.save(tmp_path / "young.npy", young)
    field = {"kind": "field", "young_modulus": str(tmp_path / "young.npy"), "poisson_ratio": 0.3, "voxel_size": [1, 2]}
    keys = {"microstructure": field, "materials": None, "grids": [[3, 4], [6, 8]]}
    direct = homogenize(MaterialField(young_modulus=young, poisson_ratio=0.3), voxel_size=(1, 2))
    assert relative_error(tensor(run(client, store, **keys)), direct.tensor) < 1e-12
    with pytest.raises(InputError, match=r"materials\.matrix has no use"):
        run(client, store, microstructure=field)
    np.save(tmp_path / "young.npy", 2 * young)
    with pytest.raises(StorageError, match=r"microstructure\.young_modulus has another content"):
        run(client, store, **keys)
    np.save(tmp_path / "young.npy", -young)
    with pytest.raises(InputError, match=r"microstructure.young_modulus is negative in the voxel \[0, 0\]"):
        run(client, store, **keys)


def test_the_command_line_with_a_cell_that_carries_nothing(tmp_path):
    materials = {"matrix": {"permeability": 0}, "inclusion": {"permeability": 1e-15}}
    lattice = {"kind": "lattice", "lattice": "sc", "volume_fraction": 0.1}
    campaign = write_campaign(tmp_path, realizations=1, microstructure=lattice, materials=materials)
    done = lippmann_here("run", campaign, "--workers", 1, "--details")
    assert done.returncode == 0, done.stderr
    assert re.search(r"conductivity +0.0000 +0.0000 +6.8966e-17", done.stdout)


def test_the_papers_example_has_its_settings_and_takes_its_finest_grid(tmp_path):
    text = (ROOT / "examples" / "paper.toml").read_text()
    (tmp_path / "paper.toml").write_text(text.replace("64, 128]", "64, 128, 256, 512, 1024]"))
    plan = Campaign.load(tmp_path / "paper.toml")._spec.points[0]
    assert [grid[0] for grid in plan.grids] == [2**power for power in range(3, 11)]
    assert {key: getattr(plan.options, key) for key in PAPER_SETTINGS} == {**PAPER_SETTINGS, "loads": ("xy",)}
    assert (plan.phases, plan.microstructure.count) == (tuple(PAPER_MATERIALS.values()), 500)
