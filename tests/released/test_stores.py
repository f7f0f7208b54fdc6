"""What a release stored opens whole today, and its campaigns go on. The script beside each archive describes it."""

import csv
import io
import json
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
import xarray
from campaigns import lippmann_here, snapshot, stored_spheres
from cases import long
from clusters import NEEDS_SLURM
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

from lippmann.storage.store.layout import FORMAT_VERSION
from lippmann.storage.store.reader import StoreReader
from lippmann.storage.store.salvage import Salvage
from lippmann.storage.store.solve_files import Checkpoint, SolveKey
from lippmann.workflow import Campaign, Service, open_results
from lippmann.workflow.scheduling.in_process import run_in_threads
from lippmann.workflow.service.ledger import Ledger
from lippmann.workflow.tasks.checkpointing import saved_iteration
from lippmann.workflow.version import VERSION

# Those of the second release are unpacked into the folder `2`.
ARCHIVES = {"0.1.0/fixtures.tar.xz": "", "0.1.0-d14dd3e/stores.tar.xz": "2"}
FINISHED = ["spheres", "insulating-image", "porous-images", "field", "coated", "sweep", "target"]
FINISHED += ["2/bracket", "2/plates", "2/scan-errors", "2/flow", "2/expansion", "2/ellipses", "2/sweep", "2/target"]
UNFINISHED = ["2/unfinished", "2/unfinished-scan", "2/unfinished-plates", "2/unfinished-flow"]
CASES = [*FINISHED, *UNFINISHED, "solved", "2/solved", "failed", "unfinished"]
STORE = Path("campaign.zarr")
# The other keys hold estimates, notes and bounds, which a later release may improve.
FACTS = ("name", "physics", "components", "parameters", "solves", "random", "grids", "solver", "phase_fractions")


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    for name, place in ARCHIVES.items():
        with tarfile.open(Path(__file__).parent / name) as archive:
            archive.extractall(folder / place, filter="data")
    return folder


@pytest.fixture
def original(case, released, tmp_path, monkeypatch):
    """Work in a copy of the case's folder, and return the store as the release left it."""
    monkeypatch.chdir(shutil.copytree(released / case, tmp_path / case))
    return released / case / STORE


def expected(name):
    return json.loads(Path("expected", name).read_text())


def assert_holds(new, old, tolerance=1e-12, place=""):
    """`new` has all the values of `old`, and perhaps more keys."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old:
            assert_holds(new[key], old[key], tolerance, f"{place}.{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), place
        for ours, theirs in zip(new, old, strict=True):
            assert_holds(ours, theirs, tolerance, place)
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=tolerance, abs=tolerance, nan_ok=True), place
    else:
        assert new == old, place


def assert_has_keys(new, old, place=""):
    """`new` has all the keys of `old`. A value may have changed, or have become known or unknown."""
    if isinstance(old, dict):
        assert old.keys() <= new.keys(), place
        for key in old:
            assert_has_keys(new[key], old[key], f"{place}.{key}")
    elif isinstance(old, list) and new is not None:
        for ours, theirs in zip(new, old, strict=False):
            assert_has_keys(ours, theirs, place)
    elif old is not None and new is not None:
        assert isinstance(new, str) == isinstance(old, str) and not isinstance(new, dict | list), place


def without_intervals(grids):
    return [
        {
            name: {key: own for key, own in value.items() if key != "interval"} if isinstance(value, dict) else value
            for name, value in grid.items()
        }
        for grid in grids
    ]


def facts(summary):
    found = {key: summary[key] for key in (*FACTS, "failures") if key in summary}
    if "grids" in found:
        found["grids"] = without_intervals(found["grids"])
    if "points" in summary:
        found["points"] = [facts(point) for point in summary["points"]]
    return found


def assert_same_summary(new, old):
    assert_has_keys(new, old)
    assert_holds(new, facts(old))


def assert_nothing_lost(original):
    """Each number of the original is still in its place. Since `seconds` are among them, no solve was repeated."""
    for root in sorted(original.glob("points/*/")) or [original, *original.glob("status/variants/*/")]:
        old = xarray.open_datatree(root, engine="zarr")
        new = xarray.open_datatree(new_root := STORE / root.relative_to(original), engine="zarr")
        assert_holds(new.attrs["campaign"]["automatic"], old.attrs["campaign"]["automatic"])
        was_done = old.status.values == 1
        for group in old.subtree:
            for name, array in group.data_vars.items():
                before = array.values
                after = new[group.path][name].values[tuple(map(slice, before.shape))]
                if array.dims == old.status.dims:
                    kept = was_done
                elif before.dtype.kind == "f":
                    kept = ~np.isnan(before)
                else:
                    kept = before if name == "stored" else ...
                assert np.array_equal(after[kept], before[kept]), f"{group.path}/{name}"
        assert new.attrs["format_version"] == FORMAT_VERSION and not Salvage(new_root, VERSION).faults


def csv_rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def vti_content(path):
    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    image, data = reader.GetOutput(), reader.GetOutput().GetCellData()
    arrays = map(data.GetArray, range(data.GetNumberOfArrays()))
    return {"size": image.GetDimensions(), "spacing": image.GetSpacing()} | {
        array.GetName(): vtk_to_numpy(array) for array in arrays
    }


@pytest.mark.parametrize("case", CASES)
def test_opens_whole(case, original, caplog):
    before, results = snapshot(STORE), open_results(STORE)
    assert_same_summary(results.summary(), expected("summary.json"))
    assert_holds(json.loads(json.dumps(results.to_xarray().to_dict())), expected("dataset.json"))
    rows = csv_rows(lippmann_here("results", STORE, "--csv").stdout)
    assert_holds(rows, csv_rows(Path("expected/solves.csv").read_text()))
    assert snapshot(STORE) == before and "damaged" not in caplog.text
    for path, packings in () if case.startswith("2/") else expected("packings.json").items():
        for index, packing in packings.items():
            assert_holds(stored_spheres(StoreReader(Path(path)), int(index))._asdict(), packing)


@pytest.mark.parametrize("case", [case for case in CASES if case not in ("failed", *UNFINISHED)])
def test_exports_the_same_images_and_fields(original):
    assert lippmann_here("export", STORE, "--output", "export").returncode == 0
    for old in Path("expected/export").iterdir():
        new = Path("export", old.name)
        if old.suffix == ".vti":
            content = vti_content(new)
            for name, values in vti_content(old).items():
                np.testing.assert_array_equal(content[name], values, name)
        elif old.suffix == ".json":
            assert_same_summary(json.loads(new.read_text()), json.loads(old.read_text()))
        elif old.suffix == ".csv":
            ours, theirs = csv_rows(new.read_text()), csv_rows(old.read_text())
            assert len(ours) == len(theirs) and theirs[0].keys() <= ours[0].keys()
        else:
            assert "TYPE=ANISO" in new.read_text()


@pytest.mark.parametrize(
    "case",
    [case if case in ("insulating-image", "target", "failed", "2/scan-errors") else long(case) for case in CASES],
)
def test_has_a_report(original):
    results = open_results(STORE)
    results.write_report("report.html")
    page = Path("report.html").read_text()
    assert results.summary()["name"] in page and re.search(r"lippmann 0\.1\.0(\+7d85d4bd17f7)?,", page)


@pytest.mark.parametrize("case", FINISHED)
def test_running_it_again_repeats_nothing(case, original, client):
    summary = Campaign.load("campaign.toml").run(STORE, client=client, progress=False).summary()
    assert_nothing_lost(original)
    # A better estimate of the errors may make a target ask for more.
    keys = ["solver"] if case.endswith("target") else [*FACTS, "points"]
    assert_holds(summary, {key: value for key, value in facts(expected("summary.json")).items() if key in keys})


@pytest.mark.parametrize("case", ["solved", "2/solved"])
def test_solving_it_again_repeats_nothing(original):
    done = lippmann_here(*Path("command.txt").read_text().split(), "--json")
    assert_same_summary(json.loads(done.stdout), expected("summary.json"))
    assert_nothing_lost(original)


def assert_ends_as_in_the_release(summary, tolerance):
    old = expected("next.json")
    for ours, theirs in zip(summary.get("points", [summary]), old.get("points", [old]), strict=True):
        assert ours["solves"] == theirs["solves"]
        # A point that is added to a sweep has a new store, with today's choices.
        if theirs.get("parameters", {}).get("materials.inclusion.conductivity") != 3:
            assert_holds(ours["solver"], theirs["solver"])
            for new_grid, old_grid in zip(ours["grids"], theirs["grids"], strict=True):
                mean = np.array(old_grid["tensor"]["mean"])
                np.testing.assert_allclose(new_grid["tensor"]["mean"], mean, rtol=0, atol=tolerance * mean.max())


@pytest.mark.parametrize("case", ["spheres", "insulating-image", "porous-images", "sweep", "failed"])
def test_grows_with_the_choices_that_it_has(original, client):
    summary = Campaign.load("next.toml").run(STORE, client=client, progress=False).summary()
    assert_ends_as_in_the_release(summary, 3e-4)
    assert_nothing_lost(original)


@pytest.mark.parametrize("case", ["2/bracket", "2/plates", "2/flow", "2/expansion", "2/ellipses", *UNFINISHED])
def test_goes_on_with_its_faces_and_its_scheme(original):
    run_in_threads(Campaign.load("next.toml")._spec, STORE)
    assert_ends_as_in_the_release(open_results(STORE).summary(), 1e-3)
    assert_nothing_lost(original)


@pytest.mark.parametrize("case", ["unfinished"])
def test_is_finished_without_the_checkpoint_of_the_release(original, client):
    checkpoint = Checkpoint(STORE, SolveKey(1, (12, 12), "y"))
    assert checkpoint.index()["state"]["iteration"] == 5 and saved_iteration(checkpoint) == 0
    summary = Campaign.load("campaign.toml").run(STORE, client=client, progress=False).summary()
    assert_ends_as_in_the_release(summary, 1e-7)
    assert_nothing_lost(original)
    assert [versions["lippmann"] for versions in StoreReader(STORE).libraries] == ["0.1.0", VERSION]
    assert not list(STORE.glob("status/checkpoints/*"))


@pytest.fixture
def ledger(original, tmp_path):
    """Return the folder of the service's campaigns, with their paths leading into the copy."""
    for path in [Path("status.json"), *Path("campaigns").iterdir()]:
        path.write_text(path.read_text().replace("/ROOT", str(tmp_path)))
    return Path("campaigns")


@pytest.mark.parametrize("case", ["service"])
def test_the_campaigns_of_a_service_are_read(ledger):
    submissions = list(Ledger(ledger).read(pytest.fail))
    assert [one.state for one in submissions] == ["done", "cancelled", "running"] and Ledger(ledger).next_id() == 4
    for one in submissions:
        recorded = json.loads((ledger / f"{one.id}.json").read_text())
        del recorded["version"]
        assert_holds(vars(one) | {"store": str(one.store), "folder": str(one.folder)}, recorded)
        assert open_results(one.store).summary()["name"] == Campaign(**one.keys).name == one.name


@pytest.mark.parametrize("case", [pytest.param("service", marks=NEEDS_SLURM)])
def test_a_service_goes_on_with_them(ledger, slurm):
    cluster = slurm.cluster_file(Path.cwd(), nodes=1)
    shutil.copytree(ledger, "cluster.state/service/campaigns")
    service = Service.start(cluster)
    try:
        summary = service.wait("running", timeout=200).summary()
        campaigns = service.status()["campaigns"]
    finally:
        service.stop()
    assert summary["solves"] == {"done": 3, "failed": 0, "pending": 0}
    assert_holds(summary["solver"], {"green": "rotated", "mixing": "voigt", "method": "displacement-cg"})
    assert_holds(campaigns[:2], json.loads(Path("status.json").read_text())[:2])
