"""No lost or altered file changes a result unnoticed, and a rerun restores each."""

import contextlib
import json
import random
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr
from campaigns import CONDUCTORS, lippmann_here, snapshot
from cases import DATA, long

from lippmann.storage import StorageError
from lippmann.storage.store import locking
from lippmann.storage.store.contents import SPARE_ROOT
from lippmann.storage.store.reader import StoreReader
from lippmann.storage.store.salvage import Salvage
from lippmann.storage.store.solve_files import Checkpoint, SolveKey
from lippmann.storage.store.writer import StoreWriter
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.analysis.solve_table import read_points
from lippmann.workflow.output.export.voxels import field_arrays, image_arrays
from lippmann.workflow.scheduling.in_process import run_in_threads
from lippmann.workflow.scheduling.status import CampaignEntry
from lippmann.workflow.version import VERSION

DISKS = {"kind": "hard-spheres", "count": 3, "volume_fraction": 0.3, "dimension": 2}
SOLIDS = {
    "matrix": {"young_modulus": 3.0, "poisson_ratio": 0.3, "thermal_expansion": 6e-5},
    "inclusion": {"young_modulus": 30.0, "poisson_ratio": 0.2, "thermal_expansion": 5e-6},
}
TIMES = ("seconds", "control_seconds")


def campaign_keys(folder):
    """Between them, they have every kind of array and of store within a store."""
    np.save(folder / "scan.npy", np.kron(np.random.default_rng(1).random((8, 8)) < 0.3, np.ones((2, 2), int)))
    disks = {"microstructure": DISKS, "realizations": 2, "grids": [6]}
    output = {"fields": "all", "quantities": ["stress"]}
    return {
        "solids": disks | {"materials": SOLIDS, "controls": 3, "solver": {"bracket": True}, "output": output},
        "sweep": disks | {"materials": CONDUCTORS | {"inclusion": {"conductivity": [5.0, 10.0]}}},
        "scan": {
            "microstructure": {"kind": "image", "file": folder / "scan.npy"},
            "materials": {"0": {"conductivity": 1.0}, "1": {"conductivity": 10.0}},
            "scan_errors": {"sub_volumes": [0.5, 0.6]},
        },
    }


class Original:
    """A finished store, with all that can be read from it."""

    def __init__(self, spec, store):
        run_in_threads(spec, store)
        self.spec, self.store, self.results, self.voxels = spec, store, results_of(store), voxels_of(store)
        self.files = {path.relative_to(store): path.read_bytes() for path in sorted(store.rglob("*")) if path.is_file()}

    def copy(self, folder):
        return Path(shutil.copytree(self.store, folder / "store"))

    def assert_is_restored(self, store):
        """A solve repeats to the last bit, so only the files of its times may differ."""
        run_in_threads(self.spec, store)
        files = {path.relative_to(store): path.read_bytes() for path in store.rglob("*") if path.is_file()}
        assert files.keys() == self.files.keys()
        differing = [path for path in files if files[path] != self.files[path]]
        assert all(path.parent.name in TIMES and path.name != "zarr.json" for path in differing), differing
        assert results_of(store) == self.results


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("originals")
    return {name: Original(Campaign(**keys)._spec, folder / name) for name, keys in campaign_keys(folder).items()}


def results_of(store):
    results = open_results(store)
    return json.dumps([results.summary(), results.to_xarray().drop_vars("seconds").to_dict()])


def voxels_of(store):
    """Return what `export` reads."""
    return [
        array.read(tuple(slice(0, count) for count in grid)).tolist()
        for solves in read_points(store)[0]
        for realization in range(solves.store.layout.realizations)
        for grid in solves.grids
        for array in (*image_arrays(solves, realization, grid), *field_arrays(solves, realization, grid))
    ]


def harm(path, kind, chance):
    data = bytearray(path.read_bytes())
    place = chance.randrange(len(data))
    data[place] ^= 1 << chance.randrange(8)
    path.unlink() if kind == "delete" else path.write_bytes(data if kind == "flip" else data[:place])


def assert_noticed(original, store, name, caplog):
    """Each reader names the file, or gives what it gave. Opening the results names it in any case."""
    caplog.clear()
    words = []
    for read, before in [(results_of, original.results), (voxels_of, original.voxels)]:
        try:
            assert read(store) == before
            words.append(caplog.text)
        except StorageError as error:
            words.append(str(error))
            assert name.as_posix() in words[-1].replace(" is damaged: ", "/") and "Run the campaign again" in words[-1]
    return name.as_posix() in words[0].replace(" is damaged: ", "/")


@pytest.mark.parametrize("seeds", [range(12), long(range(300))], ids=["12", "300"])
def test_flipped_bits_truncations_and_deletions(originals, seeds, tmp_path, caplog):
    for seed in seeds:
        chance, original = random.Random(seed), list(originals.values())[seed // 3 % 3]
        name = chance.choice([name for name, data in original.files.items() if data])
        store = original.copy(tmp_path)
        harm(store / name, ("flip", "truncate", "delete")[seed % 3], chance)
        # Nothing is read from the spare copy while the root is whole.
        assert assert_noticed(original, store, name, caplog) or name.match(SPARE_ROOT), (seed, name)
        original.assert_is_restored(store)
        shutil.rmtree(store)


@pytest.mark.parametrize(
    ("case", "name"),
    [
        *[("solids", name) for name in ("bracket/c.0.0.0.0.0", "work/c.0.0.0", "error/c.0.0.0", "zarr.json")],
        *[("solids", name) for name in ("status", "grids", "packings", "control")],
        ("sweep", "points/1"),
        ("scan", "status/variants"),
    ],
)
def test_a_deleted_part_is_named_and_computed_again(originals, case, name, tmp_path, caplog):
    store = originals[case].copy(tmp_path)
    shutil.rmtree(store / name) if (store / name).is_dir() else (store / name).unlink()
    assert assert_noticed(originals[case], store, Path(name), caplog)
    caplog.clear()
    originals[case].assert_is_restored(store)
    assert "What is lost is computed again" in caplog.text


def test_no_bit_of_the_root_changes_what_is_read_unnoticed(originals, tmp_path):
    store, data = originals["solids"].copy(tmp_path), originals["solids"].files[Path("zarr.json")]
    # The keys that tell the format could make it pass for an older store, which has no checksum.
    start = data.index(b'"format"')
    places = [*range(start, data.index(b"},", start)), *random.Random(0).sample(range(len(data)), 60)]
    for place in places:
        for bit in (1, 2):
            (store / "zarr.json").write_bytes(flipped := data[:place] + bytes([data[place] ^ bit]) + data[place + 1 :])
            assert StoreReader(store).contents.root_faults or json.loads(flipped) == json.loads(data)


def test_every_command_names_the_damage_and_plain_zarr_notices_it(originals, tmp_path, caplog):
    store = originals["scan"].copy(tmp_path)
    for part in ("images/labels", "grids/16x16/polarization"):
        for path in (store / part).glob("c.*"):
            path.write_bytes(path.read_bytes()[:-9])
        for command in ("export", "report"):
            done = lippmann_here(command, store, "--output", tmp_path / f"{command}.html")
            assert done.returncode == 2 and f"{part} is damaged" in done.stderr and "blosc" not in done.stderr
        assert lippmann_here("results", store).returncode == 0 and f"{part} is damaged" in caplog.text
        with pytest.raises(ValueError, match="checksum"):
            zarr.open_array(store / part)[0]
        originals["scan"].assert_is_restored(store)

    harm(store / "tensor/c.0.0.0.0", "flip", random.Random(0))
    for command in ("results", "export", "report"):
        done = lippmann_here(command, store)
        assert done.returncode == 2 and "tensor is damaged: c.0.0.0.0 is cut short or altered" in done.stderr
    (entry := CampaignEntry(1, "scan", store)).refresh()
    assert "tensor is damaged" in entry.fault


def test_only_what_is_lost_is_computed_again(originals, tmp_path):
    store = originals["solids"].copy(tmp_path)
    (store / "grids/6x6/stress/c.1.2.0.1.0").unlink()
    before = zarr.open_array(store / "seconds")[...]
    originals["solids"].assert_is_restored(store)
    assert np.argwhere(zarr.open_array(store / "seconds")[...] != before).tolist() == [[1, 0, 2]]


def test_a_packing_that_another_version_made_is_lost_with_its_solves(originals, tmp_path):
    store = originals["solids"].copy(tmp_path)
    (store / "packings/radii/c.0.0").unlink()
    same, other = Salvage(store, VERSION), Salvage(store, "9.0")
    assert same.results()["status"].all() and not same.stored_sources().any()
    assert not other.results()["status"].any() and not other.stored_images((6, 6)).any()


def test_a_chunk_that_is_older_than_its_marks_is_damage(originals, tmp_path):
    store = originals["solids"].copy(tmp_path)
    zarr.open_array(store / "iterations")[1] = -1
    with pytest.raises(StorageError, match="iterations is damaged"):
        open_results(store)
    originals["solids"].assert_is_restored(store)


def test_a_store_without_a_whole_root_is_left_alone(originals, tmp_path):
    store = originals["solids"].copy(tmp_path)
    for harmed in (lambda path: path.write_text("{"), Path.unlink):
        harmed(store / "zarr.json"), harmed(store / SPARE_ROOT)
        before = snapshot(store)
        with pytest.raises(StorageError, match=r"is damaged: zarr\.json .* Restore it, or use a new store"):
            run_in_threads(originals["solids"].spec, store)
        assert snapshot(store) == before


@pytest.mark.parametrize(("name", "kind"), [("index.json", "flip"), ("5/0", "flip"), ("5/0", "delete")])
def test_a_damaged_checkpoint_is_named(originals, name, kind, tmp_path, caplog):
    store, region = originals["solids"].copy(tmp_path), (slice(0, 6), slice(0, 6))
    checkpoint = Checkpoint(store, SolveKey(1, (6, 6), "xy"))
    checkpoint.commit("5", [checkpoint.write_part("5", 0, region, {"x": np.ones((6, 3, 6))})], {"lippmann": VERSION})
    harm(store / "status/checkpoints/1-6x6-xy" / name, kind, random.Random(0))
    originals["solids"].assert_is_restored(store)
    assert f"checkpoints/1-6x6-xy/{name}" in caplog.text.replace(" is damaged: ", "/")


@pytest.fixture
def old(tmp_path):
    zipfile.ZipFile(DATA / "store-format-2.zip").extractall(tmp_path)
    return Campaign.load(tmp_path / "campaign.toml")._spec, tmp_path / "campaign.zarr"


def test_an_old_store_names_what_is_lost_or_cut_short(old, caplog):
    spec, store = old
    before = xarray.open_datatree(store, engine="zarr").load()
    (store / "bracket/c.0.0.0.0.0").unlink()
    harm(store / "grids/6x5/fractions/c.1.0.0.0", "truncate", random.Random(0))
    with pytest.raises(StorageError, match="bracket is damaged"):
        open_results(store)
    run_in_threads(spec, store)
    assert "fractions/c.1.0.0.0 is cut short" in caplog.text and not Salvage(store, VERSION).faults
    after = xarray.open_datatree(store, engine="zarr")
    assert after.bracket.notnull().all()
    np.testing.assert_allclose(after["grids/6x5"].fractions, before["grids/6x5"].fractions, atol=1e-12)


def test_a_migration_that_is_cut_short_anywhere_loses_nothing(old, monkeypatch):
    _, store = old
    before, write, room = (results_of(store), voxels_of(store)), locking.write_durably, []

    def limited(path, data):
        if not room.pop():
            raise OSError(28, "No space left on device")
        write(path, data)

    monkeypatch.setattr(locking, "write_durably", limited)
    steps = 0
    while StoreReader(store).contents.is_old:
        room[:], steps = [False, *[True] * 7], steps + 1
        with StoreWriter(store) as writer, contextlib.suppress(StorageError):
            writer.restore(Salvage(store, VERSION))
        assert (results_of(store), voxels_of(store)) == before
    assert steps > 5 and not Salvage(store, VERSION).faults
