import asyncio
import dataclasses
import itertools
import json
import math
import os
import pathlib
import shutil

import numpy as np
import pytest
import xarray
import zarr
from campaigns import stored_spheres
from hypothesis import given
from hypothesis import strategies as st

from lippmann.storage import StorageError
from lippmann.storage.store.layout import Layout, OutputArray, Status
from lippmann.storage.store.reader import StoreReader, holds_store
from lippmann.storage.store.solve_files import SolveKey, add_crash_log
from lippmann.storage.store.voxel_arrays import VoxelArray
from lippmann.storage.store.writer import Outcome, StoreWriter

TENSOR = OutputArray("tensor", (("row", ("x", "y")),), "column")
LAYOUT = Layout(2, ((4, 3),), ("x", "y"), ("matrix", "007"), (1.0, 1.0), 1, True, False, (TENSOR,), sphere_phase="")
GROWN = dataclasses.replace(LAYOUT, realizations=200, grids=((4, 3), (2, 2)))
FIRST, LAST = SolveKey(1, (4, 3), "y"), SolveKey(199, (2, 2), "x")


def write(path, layout, key):
    with StoreWriter(path) as writer:
        writer.prepare({"name": "test"}, layout, {"lippmann": "0"})
        writer.add_packings({key.realization: {"centers": [[0.25, 0.5]], "radii": [0.125], "phases": ["007"]}})
        writer.record([(key, Outcome({"tensor": np.array([1.0, 2.0])}, 7, 1e-5, 0.5, 1))])


@pytest.fixture
def store(tmp_path):
    write(tmp_path / "store", LAYOUT, FIRST)
    return tmp_path / "store"


async def others_end():
    await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)


def assert_marked_data_is_whole(path):
    reader = StoreReader(path)
    table = reader.results()
    done = table["status"] == Status.DONE
    assert (table["tensor"].swapaxes(2, 3)[done] == [1, 2]).all()
    assert (table["iterations"][done] == 7).all()
    assert np.isnan(table["tensor"].swapaxes(2, 3)[~done]).all()
    for realization in np.flatnonzero(reader.stored_sources()):
        centers, radii, phases = stored_spheres(reader, realization)
        assert (centers.tolist(), radii.tolist(), phases) == ([[0.25, 0.5]], [0.125], ("007",))
    return done.sum()


@pytest.mark.parametrize(
    ("step", "stride"), [("create", 7), *(pytest.param(step, 1, marks=pytest.mark.long) for step in ("create", "grow"))]
)
def test_a_disk_that_fills_at_any_file_loses_nothing(store, tmp_path, monkeypatch, step, stride):
    rename = pathlib.Path.replace
    layout, key, earlier = (LAYOUT, FIRST, 0) if step == "create" else (GROWN, LAST, 1)
    for room in itertools.count(0, stride):
        path, files = tmp_path / f"try-{room}", itertools.count()
        if earlier:
            shutil.copytree(store, path)

        def limited(source, target, room=room, files=files):
            if next(files) >= room:
                raise OSError(28, "No space left on device")
            return rename(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(pathlib.Path, "replace", limited)
            try:
                write(path, layout, key)
                break
            except StorageError as error:
                assert "no space left" in str(error)
                # zarr's other writes of the same call end in the background.
                zarr.core.sync.sync(others_end())
        if holds_store(path):
            assert assert_marked_data_is_whole(path) == earlier
        write(path, layout, key)
        assert assert_marked_data_is_whole(path) == earlier + 1
        assert xarray.open_zarr(path).grid.values.tolist() == ["4x3", "2x2"][: earlier + 1]
    assert room > 15


def test_every_chunk_is_flushed_to_the_disk(tmp_path, monkeypatch):
    flushed, fsync = set(), os.fsync
    monkeypatch.setattr(os, "fsync", lambda number: flushed.add(os.fstat(number).st_ino) or fsync(number))
    write(tmp_path / "store", LAYOUT, FIRST)
    image = VoxelArray.image(tmp_path / "store", (4, 3), 0)
    image.write(image.chunks()[0], np.ones((2, 2, 3)))
    chunks = list(tmp_path.rglob("c.*"))
    assert len(chunks) > 10 and [path for path in chunks if path.stat().st_ino not in flushed] == []


def test_data_without_its_mark_is_no_result(store):
    zarr.open_array(store / "tensor", mode="r+")[0] = 99.0
    assert assert_marked_data_is_whole(store) == 1


def test_a_mark_without_its_data_is_an_error(store):
    (store / "tensor" / "c.0.0.0.0").unlink()
    with pytest.raises(StorageError, match="tensor is damaged"):
        StoreReader(store).results()


@pytest.mark.parametrize("chunk", ["centers/c.0.0.0", "radii/c.0.0", "phases/c.0.0"])
def test_a_marked_packing_without_its_data_is_an_error(store, chunk):
    (store / "packings" / chunk).unlink()
    with pytest.raises(StorageError, match=f"packings/{chunk.replace('/', ' is damaged: ')} is missing"):
        StoreReader(store).packing(1)


@pytest.mark.parametrize("name", ["zarr.json", "status/c.0.0.0", "tensor/zarr.json"])
def test_a_truncated_file_is_named(store, name):
    (store / name).write_bytes((store / name).read_bytes()[:10])
    with pytest.raises(StorageError, match=f"{name.replace('/', ' is damaged: ')} is cut short"):
        StoreReader(store).results()


def test_a_newer_format_and_other_zarr_data_are_left_alone(store, tmp_path):
    metadata = json.loads((store / "zarr.json").read_text())
    metadata["attributes"]["format_version"] += 1
    (store / "zarr.json").write_text(json.dumps(metadata))
    zarr.open_group(tmp_path / "other", mode="w")
    for path, message in [(store, "Upgrade Lippmann"), (tmp_path / "other", "not a Lippmann store")]:
        with pytest.raises(StorageError, match=message):
            write(path, LAYOUT, FIRST)
    assert [path.name for path in (tmp_path / "other").iterdir()] == ["zarr.json"]


def test_only_whole_chunks_can_be_written(store):
    image = VoxelArray.image(store, (4, 3), 0)
    for index, chunk in enumerate(image.chunks()):
        image.write(chunk, np.full((2, 2, 3), index))
    assert image.read((slice(1, 3), slice(0, 1)))[0].tolist() == [[0], [1]]
    with pytest.raises(ValueError, match="not one chunk"):
        image.write((slice(1, 3), slice(0, 3)), np.zeros((2, 2, 3)))


@given(st.lists(st.integers(2, 3000), min_size=2, max_size=3).map(tuple))
def test_a_chunk_is_small_and_never_the_whole_grid(grid):
    arrays = dataclasses.replace(LAYOUT, grids=(grid,), cell_size=(1,) * len(grid), fields=True).arrays()
    for spec in arrays.values():
        if "x" in spec.dimensions:
            assert math.prod(spec.chunks) <= 2**20
            assert spec.chunks[-len(grid) :] != grid


def test_the_crash_logs_of_a_packing_and_an_image_go_with_the_first_solve_that_used_them(store):
    keys = [SolveKey(0, (), ""), SolveKey(0, (4, 3), ""), SolveKey(0, (4, 3), "x"), SolveKey(0, (4, 3), "y")]
    logs = [add_crash_log(store, key, "Killed") for key in keys]
    write(store, LAYOUT, FIRST)
    assert all(log.exists() for log in logs)
    write(store, LAYOUT, keys[2])
    assert [log.exists() for log in logs] == [False, False, False, True]


def test_any_declared_output_is_kept_by_its_axes(tmp_path):
    declared = OutputArray("means", (("window", ("a", "b", "c")), ("mean", ("p", "q"))))
    means = np.arange(6.0).reshape(3, 2)
    with StoreWriter(tmp_path) as writer:
        writer.prepare({}, dataclasses.replace(LAYOUT, outputs=(TENSOR, declared)), {})
        writer.record([(FIRST, Outcome({"tensor": np.ones(2), "means": means}, 7, 1e-5, 0.5, 1))])
    assert (StoreReader(tmp_path).results()["means"][1, 0, ..., 1] == means).all()
    assert xarray.open_zarr(tmp_path).means.sel(window="c", mean="q", load="y")[1, 0] == 5
