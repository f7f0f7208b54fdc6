"""Temporary folders, after their processes were killed."""

import os
import signal
import socket
import tempfile

import pytest
from campaigns import printed_address, start, write_campaign

from lippmann.workflow.workers import scratch
from lippmann.workflow.workers.scratch import scratch_folder


@pytest.fixture
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "tmp").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


def abandoned_folder(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(scratch, "_remove", lambda _, lock: lock.release())
        with scratch_folder() as folder:
            (folder / "data").touch()
    return folder


def test_the_folder_of_a_run_stays_while_it_lives_and_goes_after_sigkill(tmp_path, temporary, brake):
    brake.hold()
    with start("run", write_campaign(tmp_path), "--workers", 1) as run:
        printed_address(run, "Dashboard")
        (key,) = temporary.glob("lippmann-*/key.pem")
        os.kill(run.pid, signal.SIGSTOP)
        with scratch_folder():
            assert key.exists()
    assert key.exists()
    with scratch_folder() as folder:
        assert not key.parent.exists() and folder.stat().st_mode & 0o777 == 0o700
    assert not list(temporary.glob("lippmann-*"))


def test_nothing_goes_that_may_be_anothers(tmp_path, temporary, monkeypatch):
    (named_alike := temporary / "lippmann-checkout").mkdir()
    with monkeypatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "another-node")
        elsewhere = abandoned_folder(monkeypatch)
    (linked := abandoned_folder(monkeypatch)).rename(tmp_path / "target")
    linked.symlink_to(tmp_path / "target")
    dead = abandoned_folder(monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr(os, "getuid", lambda: dead.stat().st_uid + 1)
        scratch.remove_abandoned()
    assert dead.exists()
    scratch.remove_abandoned()
    assert not dead.exists() and named_alike.exists() and (elsewhere / "data").exists() and (linked / "data").exists()
