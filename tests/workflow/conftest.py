import os
import shutil

import pytest
from campaigns import small
from clusters import LONG

from lippmann.workflow import Campaign


@pytest.fixture(scope="session")
def undisturbed(client, tmp_path_factory):
    """The store of the long solve, from one process that nothing happened to."""
    store = tmp_path_factory.mktemp("undisturbed") / "store"
    Campaign(**small(**LONG)).run(store, client=client, progress=False)
    return store


@pytest.fixture
def wrap(slurm, tmp_path, monkeypatch):
    """Put a shell script in a command's place. It has the real one as $real, and a folder of its own as $here."""
    (folder := tmp_path / "wrappers").mkdir()
    real = {name: shutil.which(name) for name in ("sbatch", "squeue", "scancel")}
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def wrap(command, script):
        (folder / command).write_text(f"#!/bin/bash\nreal={real[command]} here={folder}\n{script}\n")
        (folder / command).chmod(0o755)
        return folder

    return wrap
