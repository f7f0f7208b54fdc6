"""Campaigns of users' files, and their own files as people save them."""

import numpy as np
import pytest
import tifffile
import xarray
from campaigns import CONDUCTORS, import_growth, lippmann_here, write_toml
from cases import noise, relative_error, two_phases

from lippmann.solver import Conductor, InputError, Spheres, homogenize
from lippmann.storage import StorageError, limits
from lippmann.storage.store import labels
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.clusters.batch.cluster_file import load_cluster
from lippmann.workflow.spec.recording import description_of

MATERIALS = {-3: Conductor(conductivity=1), 300: Conductor(conductivity=10)}
CAMPAIGN = """name = "beads, 2"
realizations = 2
grids = [4, 8]  # coarse; fine

[microstructure]
kind = "hard-spheres"
count = 40
volume_fraction = [0.1, 0.25]

[materials]
matrix = { conductivity = 0.5 }
inclusion.conductivity = inf

[output]
images = false
"""


def scan(seed):
    return np.array(list(MATERIALS), dtype=np.int16)[noise((5, 6, 7), seed, 2)]


@pytest.fixture
def run(tmp_path, client):
    def run(microstructure, materials=MATERIALS, **keys):
        microstructure = {"kind": "image", "file": str(tmp_path / "*.tif"), **microstructure}
        campaign = Campaign(microstructure=microstructure, materials=materials, **keys)
        return campaign.run(tmp_path / "store", client=client, progress=False)

    for number in (2, 10, 9):
        tifffile.imwrite(tmp_path / f"scan{number}.tif", scan(number).T, photometric="minisblack")
    return run


def test_each_file_is_a_realization_and_more_may_follow(run, tmp_path):
    first = run({}).to_xarray()
    tifffile.imwrite(tmp_path / "scan11.tif", scan(11).T, photometric="minisblack")
    results = run({})
    data, summary = results.to_xarray(), results.summary()
    assert np.array_equal(data.seconds[:3], first.seconds)
    stored = xarray.open_datatree(tmp_path / "store", engine="zarr")["images"].labels
    for index, number in enumerate((2, 9, 10, 11)):
        assert np.array_equal(stored[index], scan(number))
        assert relative_error(data.tensor.values[index, 0], homogenize(scan(number), MATERIALS).tensor) < 1e-3
    assert summary["random"] and summary["estimate"]["conductivity"]["sampling_error"] > 0
    assert summary["phase_fractions"]["300"] == pytest.approx(float((stored == 300).mean()))
    results.write_report(tmp_path / "report.html")
    assert "The phases of realization 0" in (tmp_path / "report.html").read_text()


def test_a_resumed_campaign_notices_what_has_changed(run, tmp_path):
    run({})

    def refused(message, **microstructure):
        with pytest.raises((StorageError, InputError), match=message):
            run(microstructure)

    refused("microstructure.mirror is", mirror=True)
    refused("voxel_size is", voxel_size=2)
    refused("lacks .*scan10.tif", file=[tmp_path / "scan2.tif", tmp_path / "scan9.tif"])
    tifffile.imwrite(tmp_path / "scan3.tif", scan(3).T, photometric="minisblack")
    refused("realization 1 is .*scan3.tif, but .*scan9.tif there")
    tifffile.imwrite(tmp_path / "scan3.tif", scan(3)[1:].T, photometric="minisblack")
    refused("scan3.tif has 4×6×7 voxels")
    (tmp_path / "scan3.tif").unlink()
    tifffile.imwrite(tmp_path / "scan9.tif", scan(9).T, photometric="minisblack", compression="zlib")
    assert run({}).summary()["solves"]["done"] == 9
    changed = scan(9)
    changed[4, 5, 6] = 297 - changed[4, 5, 6]
    tifffile.imwrite(tmp_path / "scan9.tif", changed.T, photometric="minisblack")
    refused("scan9.tif has another content")
    refused("matches no file", file=str(tmp_path / "*.png"))


def test_an_import_in_many_chunks_and_a_lost_one(run, tmp_path, monkeypatch):
    monkeypatch.setattr(labels, "_ROW_BYTES", 1000)
    monkeypatch.setattr(labels, "_CHUNK_BYTES", 100)
    keys = {"file": tmp_path / "scan2.tif", "mirror": "xz"}
    whole = np.pad(scan(2), [(0, 5), (0, 0), (0, 7)], "symmetric")
    tensors = run(keys, grids=[4, [10, 6, 14]]).to_xarray().tensor.values[0]
    for tensor, grid in zip(tensors, (4, None), strict=True):
        assert relative_error(tensor, homogenize(whole, MATERIALS, grid=grid).tensor) < 1e-3
    (tmp_path / "store" / "images" / "labels" / "c.0.1.0.1").unlink()
    added = run(keys, grids=[4, 5, [10, 6, 14]]).to_xarray().tensor.values[0, 1]
    assert relative_error(added, homogenize(whole, MATERIALS, grid=5).tensor) < 1e-3


@pytest.mark.mpi
def test_ranks_read_their_parts_of_an_image(tmp_path):
    np.save(tmp_path / "scan.npy", scan(0))
    keys = {"microstructure": {"kind": "image", "file": "scan.npy"}, "solver": {"loads": ["y"], "tolerance": 1e-9}}
    keys["materials"] = {str(label): {"conductivity": each.conductivity} for label, each in MATERIALS.items()}
    assert lippmann_here("run", write_toml(tmp_path / "a.toml", keys), "--ranks", 2).returncode == 0
    tensor = open_results(tmp_path / "a.zarr").to_xarray().tensor.values[0, 0]
    assert relative_error(tensor, homogenize(scan(0), MATERIALS, tolerance=1e-9).tensor) < 1e-8


def test_packings_of_unequal_counts_and_a_target_that_runs_out_of_files(run, tmp_path):
    random, packings = np.random.default_rng(0), []
    for count in (3, 5, 4):
        table = np.column_stack([random.random((count, 2)) * [2, 4], np.full(count, 0.4)])
        np.savetxt(tmp_path / f"disks{len(packings)}.txt", table, header="x y r")
        packings.append(Spheres(table[:, :2], 0.4, box=(2, 4)))
    keys = {"kind": "spheres", "file": str(tmp_path / "disks?.txt"), "box": [2, 4]}
    results = run(keys, CONDUCTORS, voxels_per_diameter=[4, 8, 16], realizations=2, target={"relative_error": 0.05})
    assert results.summary()["target"]["limit"] == "files"
    for tensor, packing in zip(results.to_xarray().tensor.sel(grid="20x40").values, packings, strict=True):
        assert relative_error(tensor, homogenize(packing, two_phases("conduction", 10), grid=(20, 40)).tensor) < 1e-3
    radii = xarray.open_datatree(tmp_path / "store", engine="zarr")["packings"].radii
    assert radii.count("sphere").values.tolist() == [3, 5, 4]


@pytest.mark.long
def test_an_import_holds_a_part_of_the_image(tmp_path):
    with (tmp_path / "scan.raw").open("wb") as file:
        file.write(b"\1")
        file.truncate(2**29)
    assert import_growth(tmp_path / "scan.raw", shape=[1024, 1024, 512]) < 300 * 2**20


def loaded(tmp_path, text):
    (tmp_path / "campaign.toml").write_bytes(text if isinstance(text, bytes) else text.encode())
    points = Campaign.load(tmp_path / "campaign.toml")._spec.points
    return [description_of(point) | {"text": None} for point in points]


@pytest.mark.parametrize(
    "text",
    [
        CAMPAIGN.replace("\n", "\r\n\r\n").encode("utf-16"),
        ("\ufeff" + CAMPAIGN).encode("utf-16-be"),
        CAMPAIGN.replace("coarse", "грубая").encode("cp1251"),
        ("Billes, été 2024\nSecond try\n" + CAMPAIGN).encode("cp1252"),
        CAMPAIGN.replace("0.5", "0,5").replace("0.1, 0.25", "0,1; 0,25").replace("4, 8", "4; 8"),
        CAMPAIGN.upper().replace("BEADS", "beads"),
        CAMPAIGN.title().replace("Beads", "beads"),
        CAMPAIGN.replace(" = ", "\xa0=\xa0").replace('"hard-spheres"', "“ hard-spheres ”").replace("0.", "."),
        CAMPAIGN.replace("\n", ";\n").rstrip(),
    ],
)
def test_a_campaign_file_as_people_save_it(tmp_path, text):
    assert loaded(tmp_path, text) == loaded(tmp_path, CAMPAIGN)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CAMPAIGN.replace("0.5", "1,500"), "1,500 may be a fraction or thousands"),
        (CAMPAIGN.replace("0.1, 0.25", "0,1, 0,25"), r"line 8: the commas of \[0,1, 0,25\] may be decimal"),
        ("Seed: 3\n" + CAMPAIGN, "line 1.*Seed: 3"),
        ("realisations: 8\n" + CAMPAIGN, "line 1.*realisations: 8"),
        ("solver.tolerance 1e-8\n" + CAMPAIGN, "line 1.*solver.tolerance"),
        ("Name = 'a'\n" + CAMPAIGN, "name is given twice"),
        (CAMPAIGN.replace("inclusion.", "Matrix.conductivity = 1\ninclusion."), "are the same phase"),
        (CAMPAIGN.replace("beads, 2", r"C:\Users"), "backslash needs single quotes"),
        (CAMPAIGN.replace("count = 40", "count = 10_000_001"), "the limit is 10,000,000 spheres"),
        (CAMPAIGN.encode("utf-16-be"), "Save it as UTF-8"),
        ("a = " + "[" * 5000, "too deeply"),
        ("#" * (limits.SETTINGS_BYTES + 1), "larger than 16 MiB"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_what_is_doubtful_or_too_large(tmp_path, text, message):
    with pytest.raises((InputError, StorageError), match=message):
        loaded(tmp_path, text)


def test_a_cluster_file_as_people_save_it(tmp_path):
    text = 'Ours\nScheduler = "SLURM"\nPartition = " Long "\nTASKS_PER_NODE = 2\nmemory = "4 GiB"\nwalltime = "1 h"'
    (tmp_path / "cluster.toml").write_text(text, encoding="utf-16")
    keys = load_cluster(tmp_path / "cluster.toml").keys
    assert (keys.scheduler, keys.partition, keys.tasks_per_node) == ("slurm", "Long", 2)
