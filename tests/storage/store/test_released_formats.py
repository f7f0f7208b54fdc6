"""A store of each released format opens whole, and its campaign goes on in it.

Each archive in tests/data holds a campaign file, the store that its release wrote, and the summary that it printed.
"""

import json
import tomllib
import zipfile

import pytest
import xarray
from campaigns import run_here, stored_spheres
from cases import DATA

from lippmann.storage import StorageError
from lippmann.storage.store.layout import FORMAT_VERSION
from lippmann.storage.store.reader import StoreReader
from lippmann.workflow import Campaign, open_results


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_opens_and_resumes(version, tmp_path, client):
    zipfile.ZipFile(DATA / f"store-format-{version}.zip").extractall(tmp_path)
    campaign, store = tmp_path / "campaign.toml", tmp_path / "campaign.zarr"
    (expected,) = json.loads((tmp_path / "summary.json").read_text())["grids"]
    (grid,) = open_results(store).summary()["grids"]
    for key in ("mean", "std"):
        assert grid["shear_modulus"][key] == pytest.approx(expected["shear_modulus"][key], rel=1e-12)
    voxels = xarray.open_zarr(store, group="grids/6x5")
    assert voxels.fractions.notnull().all() and voxels.polarization[0].notnull().all()
    assert (open_results(store).summary()["bracket"] is not None) == (version >= 2)
    assert stored_spheres(StoreReader(store), 1).phases == ("inclusion",) * 3

    campaign.write_text(campaign.read_text().replace("grids = [", "grids = [8, "))
    grown = Campaign.load(campaign).run(store, client=client, progress=False).summary()
    assert grown["solves"] == {"done": 12, "failed": 0, "pending": 0}
    assert grown["grids"][0] == grid
    assert (xarray.open_zarr(store, group="packings").phases == "inclusion").all()


def test_what_the_first_release_took_by_default_may_be_named_or_left_out(tmp_path):
    zipfile.ZipFile(DATA / "store-format-1.zip").extractall(tmp_path)
    campaign, store = tomllib.loads((tmp_path / "campaign.toml").read_text()), tmp_path / "campaign.zarr"
    named = {"tolerance": 1e-4, "precision": "double"}
    for solver in ({}, named, {}):
        assert named.items() <= run_here(store, **campaign | {"solver": solver}).summary()["solver"].items()
    with pytest.raises(StorageError, match=r"solver\.tolerance is 1e-06, but 0\.0001 there"):
        run_here(store, **campaign | {"solver": {"tolerance": 1e-6}})
