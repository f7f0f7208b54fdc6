import importlib.util
import os
import shutil
import sysconfig

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def missing_mpi_parts():
    missing = [name for name in ("mpi4py", "mpi4py_fft") if importlib.util.find_spec(name) is None]
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    return missing if shutil.which("mpiexec", path=path) else [*missing, "mpiexec"]


def pytest_runtest_setup(item):
    if item.get_closest_marker("mpi") and (missing := missing_mpi_parts()):
        message = (
            f"MPI tests need {', '.join(missing)}. Mend it with: make mpi (which names any system packages to install)"
        )
        if os.environ.get("CI"):
            pytest.fail(message, pytrace=False)
        pytest.skip(message)


@pytest.fixture(scope="session")
def client():
    """A caller's own dask client, which also spares most tests the start of a cluster."""
    from distributed import Client, LocalCluster

    settings = {"n_workers": 1, "threads_per_worker": 2, "processes": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", protocol="tcp", **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client
