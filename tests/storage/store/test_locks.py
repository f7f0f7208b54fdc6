"""A store on a file system without flock."""

import errno
import fcntl
import subprocess
import sys
from contextlib import contextmanager

from lippmann.storage.store import locks
from lippmann.storage.store.writer import StoreWriter


def refuse(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")


@contextmanager
def held_on_another_host(store, seconds):
    command = [sys.executable, __file__, store, str(seconds)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline()
            yield
        finally:
            holder.kill()


def test_a_lease_keeps_a_second_writer_out(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 3600.0)
    with held_on_another_host(tmp_path, 3600):
        assert not locks.PathLock(tmp_path / "status/writer.lock").acquire(patient=False)


def test_a_lease_ends_with_its_holder(tmp_path, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 1.5)
    with held_on_another_host(tmp_path, 1.5):
        pass
    with StoreWriter(tmp_path):
        assert (tmp_path / "status/writer.lock.lease").exists()
    assert not list(tmp_path.rglob("*.lease"))


if __name__ == "__main__":
    import socket
    from pathlib import Path

    fcntl.flock, locks.LEASE_SECONDS, socket.gethostname = refuse, float(sys.argv[2]), lambda: "another-host"
    (path := Path(sys.argv[1], "status/writer.lock")).parent.mkdir()
    assert (lock := locks.PathLock(path)).acquire()
    print(flush=True)
    sys.stdin.read()
