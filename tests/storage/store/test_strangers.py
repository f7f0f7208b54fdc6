"""A run writes only into the store that it opened, and says what has become of that one."""

import shutil
import signal

import numpy as np
import pytest
from campaigns import CONDUCTORS, printed_address, small, snapshot, start, write_campaign

from lippmann.storage import StorageError
from lippmann.storage.store.solve_files import Checkpoint, SolveKey, add_crash_log
from lippmann.storage.store.voxel_arrays import VoxelArray
from lippmann.storage.store.writer import StoreWriter
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.scheduling.in_process import run_in_threads
from lippmann.workflow.scheduling.point_run import PointRun
from lippmann.workflow.spec.recording import description_of, layout_of


def disks(conductivity, **changes):
    materials = CONDUCTORS | {"inclusion": {"conductivity": conductivity}}
    return Campaign(**small(materials=materials, microstructure__dimension=2, grids=[6], **changes))


def after_first_task(monkeypatch, act):
    receive, acts = PointRun.receive, [act]

    def receiving(run, task, report):
        if acts:
            acts.pop()()
        return receive(run, task, report)

    monkeypatch.setattr(PointRun, "receive", receiving)


@pytest.mark.parametrize("where", ["threads", "dask"])
def test_a_store_that_is_made_anew_is_untouched_by_the_old_run(where, client, tmp_path, monkeypatch):
    store, seen = tmp_path / "store", []

    def replace():
        store.rename(tmp_path / "deleted")
        shutil.rmtree(tmp_path / "deleted", ignore_errors=True)
        run_in_threads(disks(15.0)._spec, store)
        seen.append(snapshot(store))

    after_first_task(monkeypatch, replace)
    with pytest.raises(StorageError, match="store was replaced"):
        old = disks(10.0, realizations=8)
        old.run(store, client=client, progress=False) if where == "dask" else run_in_threads(old._spec, store)
    assert [snapshot(store)] == seen


@pytest.mark.parametrize("conductivity", [10.0, [5.0, 10.0]], ids=["one", "sweep"])
def test_a_moved_store_leaves_nothing_and_goes_on_in_its_new_place(conductivity, client, tmp_path, monkeypatch, capfd):
    store, moved, campaign = tmp_path / "folder" / "store", tmp_path / "moved", disks(conductivity)
    after_first_task(monkeypatch, lambda: store.parent.rename(moved))
    with pytest.raises(StorageError, match="store was moved or deleted during the run"):
        campaign.run(store, client=client)
    assert list(tmp_path.iterdir()) == [moved] and "Failed" not in capfd.readouterr().err
    run_in_threads(campaign._spec, moved / "store")
    assert open_results(moved / "store").summary()["solves"]["pending"] == 0
    assert not list(moved.rglob("run-*"))


@pytest.mark.parametrize("event", ["moved", "replaced", "taken over"])
def test_a_task_that_is_under_way_cannot_write_there(event, tmp_path):
    spec, store, key = disks(10.0)._spec.points[0], tmp_path / "store", SolveKey(0, (6, 6), "x")
    with StoreWriter(store) as writer:
        writer.prepare(description_of(spec), layout_of(spec), {})
        image, checkpoint = VoxelArray.image(writer.anchor, key.grid, 0), Checkpoint(writer.anchor, key)
        if event == "taken over":
            (store / "status/writer.lock").unlink()
        else:
            store.rename(tmp_path / "moved")
        if event != "moved":
            run_in_threads(disks(15.0 if event == "replaced" else 10.0)._spec, store)
        before = sorted(tmp_path.rglob("*")), snapshot(tmp_path)
        for write in [
            lambda: image.write(image.chunks()[0], np.zeros((2, 3, 6))),
            lambda: checkpoint.write_part("1", 0, (slice(0, 6),) * 2, {}),
            lambda: add_crash_log(writer.anchor, key, "Killed"),
        ]:
            with pytest.raises(FileNotFoundError):
                write()
        with pytest.raises(StorageError, match=event):
            writer.mark_images([(0, key.grid)])
    assert (sorted(tmp_path.rglob("*")), snapshot(tmp_path)) == before


def test_no_point_is_made_in_a_sweep_that_has_been_moved(tmp_path, monkeypatch):
    store, begin = tmp_path / "store", PointRun.begin
    monkeypatch.setattr(PointRun, "begin", lambda *a, **k: (begin(*a, **k), store.rename(tmp_path / "moved")))
    with pytest.raises(StorageError, match="store was moved or deleted"):
        run_in_threads(disks([5.0, 10.0])._spec, store)
    assert not store.exists()


@pytest.mark.long
def test_a_suspended_command_stops_with_the_cause_once_its_store_is_replaced(tmp_path):
    changes = {"realizations": 400, "grids": [16], "materials": CONDUCTORS, "microstructure__dimension": 2}
    store = tmp_path / "campaign.zarr"
    with start("run", write_campaign(tmp_path, **changes), "--workers", 1) as old:
        printed_address(old, "Campaign page")
        old.send_signal(signal.SIGSTOP)
        store.rename(tmp_path / "deleted")
        run_in_threads(disks(15.0)._spec, store)
        before = snapshot(store)
        old.send_signal(signal.SIGCONT)
        words = old.communicate()[1]
    assert old.returncode == 2 and "was replaced" in words and "Traceback" not in words
    assert snapshot(store) == before
