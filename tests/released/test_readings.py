"""The stores that release 0.1.0 made from users' files go on, unless it misread the file."""

import json
import re
import tarfile
import tomllib
from pathlib import Path

import pytest
import tomli_w

from lippmann.workflow import Campaign, open_results
from lippmann.workflow.scheduling.in_process import run_in_threads

ARCHIVE = Path(__file__).parent / "0.1.0-files" / "stores.tar.xz"
# The key that gives a store's reading of the file, as in CHANGELOG.md. None is the voxel size that the refusal names.
READ_OTHERWISE = {
    "imagej-100dpi.tif": None,
    "spacing.dream3d": None,
    "cubes.dream3d": None,
    "units.nrrd": None,
    "palette-slices": {"palette": "indices"},
    "channels.ome.tif": {"axes": "zyx"},
    "order.ome.tif": {"pages": "stored"},
    "phase-column.dump": {"phase": "inclusion"},
    "xyzd": {"rescale": False},
}
with tarfile.open(ARCHIVE) as _archive:
    CASES = [name for name in _archive.getnames() if "/" not in name]


def resume(**more):
    """Add a load, so that there is something to solve."""
    keys = tomllib.loads(Path("campaign.toml").read_text())
    keys["solver"]["loads"], keys["microstructure"] = ["x", "y"], keys["microstructure"] | more
    Path("next.toml").write_text(tomli_w.dumps({"name": "campaign", **keys}))
    run_in_threads(Campaign.load("next.toml")._spec, Path("campaign.zarr"))


@pytest.mark.parametrize("case", CASES)
def test_goes_on_only_with_the_reading_that_it_was_made_with(case, tmp_path, monkeypatch):
    with tarfile.open(ARCHIVE) as archive:
        archive.extractall(tmp_path, [each for each in archive if each.name.split("/")[0] == case], filter="data")
    monkeypatch.chdir(tmp_path / case)
    before, more = open_results("campaign.zarr").summary(), {}
    if case in READ_OTHERWISE:
        with pytest.raises(ValueError) as refusal:
            resume()
        size = re.search(r"voxel_size is \[.*\], but (\[.*\]) there", str(refusal.value))
        more = READ_OTHERWISE[case] or {"voxel_size": json.loads(size[1])}
        assert open_results("campaign.zarr").summary() == before
    # The second time, the store has today's description.
    for _ in range(2):
        resume(**more)
    after = open_results("campaign.zarr").summary()
    assert after["solves"]["done"] == 2 and after["phase_fractions"] == before["phase_fractions"]
    assert after["grids"][0]["tensor"]["mean"][0][0] == before["grids"][0]["tensor"]["mean"][0][0]
    if case in READ_OTHERWISE:
        with pytest.raises(ValueError):
            resume()
