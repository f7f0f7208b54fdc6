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
        message = f"MPI tests need {', '.join(missing)}. Mend it with: sudo deploy/system-packages.sh && make mpi"
        if os.environ.get("CI"):
            pytest.fail(message, pytrace=False)
        pytest.skip(message)
