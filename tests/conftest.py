import gc
import importlib.util
import os
import shutil
import sysconfig

import pytest
from campaigns import PATIENCE
from clusters import Brake, find_chromium, private_slurm, skip_unless_ci
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")
# The tests have more ranks than cores, where one that spins while it waits holds up the others.
os.environ.update(MPIR_CVAR_CH4_PROGRESS_THROTTLE="1", MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT="100")
# Each search for cycles would walk all that numba and the libraries hold.
gc.set_threshold(50_000, 20, 20)
# The files of `make check`: all layers, and few kernels to compile.
QUICK = {
    *("structure", "pins", "interface", "spheres", "morphology", "voxels", "threads"),
    *("images", "packings", "metadata", "material_table", "thresholds", "checkpoints", "released_formats"),
    *("validation", "cluster_file", "early_refusals", "private_interfaces"),
}


def missing_parts(marker):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", ""), "/usr/sbin", "/sbin"])
    if marker == "browser":
        return [] if find_chromium() else ["chromium"]
    if marker == "calculix":
        return [] if shutil.which("ccx") else ["ccx"]
    modules = ["mpi4py", "mpi4py_fft"] if marker == "mpi" else []
    programs = ["mpiexec"] if marker == "mpi" else ["munged", "slurmctld", "slurmd", "sbatch"]
    missing = [name for name in modules if importlib.util.find_spec(name) is None]
    return missing + [name for name in programs if shutil.which(name, path=path) is None]


def pytest_runtest_setup(item):
    for marker in ("mpi", "slurm", "browser", "calculix"):
        if item.get_closest_marker(marker) and (missing := missing_parts(marker)):
            skip_unless_ci(f"This needs {', '.join(missing)}. Mend it with: make {marker} (which names any packages)")
    if item.get_closest_marker("browser"):
        from playwright.sync_api import expect

        expect.set_options(timeout=1000 * PATIENCE)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        is_quick = item.path.stem.removeprefix("test_") in QUICK or "up_to_date" in item.name
        if is_quick and not item.get_closest_marker("long"):
            item.add_marker("quick")
    # What mostly waits comes first, while the others compile their kernels.
    items.sort(key=lambda item: (item.path.name != "test_walltime.py", item.path.parts[-3] != "solver"))


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    with private_slurm(tmp_path_factory.mktemp("state")) as slurm:
        yield slurm


@pytest.fixture(autouse=True)
def no_work_left_on_slurm(request):
    slurm = request.getfixturevalue("slurm") if "slurm" in request.fixturenames else None
    yield
    if slurm is not None:
        slurm.reset()


@pytest.fixture(scope="module")
def module_brake(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        yield Brake(tmp_path_factory.mktemp("brake"), patch)


@pytest.fixture
def brake(module_brake):
    yield module_brake
    module_brake.release()


@pytest.fixture
def card(monkeypatch):
    """Each kernel that a test runs on the host must also compile for a GPU."""
    import cards

    yield (state := cards.stand_in(monkeypatch))
    cards.card.cupy.cache_clear()
    cards.assert_all_compile(state.sources)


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
