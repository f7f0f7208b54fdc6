"""Small campaigns, and the real command line to run them."""

import contextlib
import copy
import json
import os
import re
import signal
import socket
import ssl
import subprocess
import sys
import sysconfig
import tempfile
import time
import urllib.error
import urllib.parse
import urllib.request
from pathlib import Path

import numpy as np
import psutil
import pytest
import zarr
from typer.testing import CliRunner

from lippmann.storage import StorageError
from lippmann.storage.arrays import SphereList
from lippmann.workflow import open_results
from lippmann.workflow.cli import app
from lippmann.workflow.scheduling.in_process import run_in_threads
from lippmann.workflow.spec.campaign_spec import make_campaign_spec
from lippmann.workflow.workers.launchers import local_launcher, process_environment
from lippmann.workflow.workers.tls import TlsKeys

LIPPMANN = str(Path(sysconfig.get_path("scripts")) / "lippmann")
# In seconds. It only tells a hang, so no machine may be slow enough to need it.
PATIENCE = 300

SMALL = {
    "name": "small",
    "realizations": 3,
    "grids": [6, 8],
    "seed": 1,
    "microstructure": {"kind": "hard-spheres", "count": 6, "volume_fraction": 0.3},
    "materials": {
        "matrix": {"shear_modulus": 1.0, "poisson_ratio": 0.3},
        "inclusion": {"shear_modulus": 100.0, "poisson_ratio": 0.2},
    },
}
FLOW_AROUND_KEYS = {"matrix": {"flow": "pore"}, "inclusion": {"flow": "wall"}}
CONDUCTORS = {"matrix": {"conductivity": 1.0}, "inclusion": {"conductivity": 10.0}}


def small(**changes):
    """Return the small campaign's keys. `solver__loads=...` sets a key inside a table; None removes it."""
    keys = json.loads(json.dumps(SMALL))
    for path, value in changes.items():
        *tables, name = path.split("__")
        table = keys
        for inner in tables:
            table = table.setdefault(inner, {})
        table[name] = copy.deepcopy(value)
        if value is None:
            del table[name]
    return keys


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple) and any(isinstance(item, dict) for item in value):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value).replace("NaN", "nan").replace("Infinity", "inf")


def write_toml(path, keys):
    path.write_text("".join(f"{key} = {toml_value(value)}\n" for key, value in keys.items() if value is not None))
    return path


def write_campaign(folder, **changes):
    return write_toml(folder / "campaign.toml", small(**changes))


def lippmann(*arguments, **settings):
    return subprocess.run([LIPPMANN, *map(str, arguments)], capture_output=True, text=True, **settings)


def lippmann_here(*arguments):
    """Run the command in this process, which spares seconds of imports."""
    done = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return subprocess.CompletedProcess(arguments, done.exit_code, done.stdout, done.stderr)


def run_here(store, **keys):
    """Run a campaign in this process's threads, which spares the start of dask."""
    run_in_threads(make_campaign_spec(keys, Path()), Path(store))
    return open_results(store)


@contextlib.contextmanager
def start(*arguments):
    """Start the command in a process group of its own, as a shell does, and kill it if the test does not end it."""
    command = [LIPPMANN, *map(str, arguments)]
    # Tests that run in the background ignore SIGINT, and the command would inherit that.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, process_group=0)
    finally:
        signal.signal(signal.SIGINT, handler)
    with process:
        try:
            yield process
        finally:
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)


def printed_address(process, page):
    return next(line for line in process.stderr if line.startswith(f"{page}: ")).split()[-1]


def mpi_output(ranks, *program):
    launcher, paths = local_launcher(), filter(None, [str(Path(__file__).parent), os.environ.get("PYTHONPATH")])
    return subprocess.check_output(
        [*launcher.command(ranks), sys.executable, "-m", "mpi4py", *program],
        env={**process_environment(launcher), "PYTHONPATH": os.pathsep.join(paths)},
        stdin=subprocess.DEVNULL,
    )


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return found


def solves_done(store):
    try:
        return open_results(store).summary()["solves"]["done"]
    except StorageError:
        return 0


def editable(array):
    """Open an array of a store so that a chunk which holds only the fill value keeps its file, as Lippmann's do."""
    return zarr.open_array(array).with_config({"write_empty_chunks": True})


def stored_spheres(reader, realization):
    arrays = reader.packing(realization)
    return SphereList(arrays["centers"], arrays["radii"], tuple(arrays["phases"].tolist()))


def descendants(process, word=""):
    """Return the living descendants whose command line has `word`."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        try:
            if word in " ".join(child.cmdline()):
                found.append(child)
        except psutil.Error:
            continue
    return found


def assert_all_end(processes):
    def has_ended(process):
        try:
            return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(has_ended, processes)))


def listening_addresses(processes):
    addresses = set()
    for process in processes:
        try:
            addresses |= {c.laddr.ip for c in process.net_connections() if c.status == psutil.CONN_LISTEN}
        except psutil.NoSuchProcess:
            continue
    return addresses


def listening_ports(process):
    return {c.laddr.port for c in process.net_connections() if c.status == psutil.CONN_LISTEN}


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=PATIENCE) as page:
        return page.read().decode()


def status_of(url):
    try:
        fetch(url)
    except urllib.error.HTTPError as error:
        return error.code
    return 200


def assert_refuses_strangers(port):
    """Neither plain TCP, nor TLS with no key or with another one, gets a byte of dask's greeting."""
    with contextlib.suppress(ConnectionResetError), socket.create_connection(("127.0.0.1", port), PATIENCE) as plain:
        plain.sendall(b"not TLS, and long enough to be told so\r\n\r\n")
        assert not re.search(b"pickle|HTTP", plain.recv(4096))
    with tempfile.TemporaryDirectory() as folder:
        keyless, other = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), TlsKeys.generate(Path(folder)).context(server=False)
    for context in (keyless, other):
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        with (
            pytest.raises((ssl.SSLError, ConnectionError)),
            context.wrap_socket(socket.create_connection(("127.0.0.1", port), PATIENCE)) as connection,
        ):
            if not connection.recv(1):
                raise ConnectionResetError


def assert_all_ports_guarded(process, dashboard):
    """Each port of `process` is the dashboard's, which wants its secret, or else refuses whoever lacks the keys."""
    ports = listening_ports(process)
    ports.remove(pages := urllib.parse.urlsplit(dashboard).port)
    assert ports and status_of(f"http://127.0.0.1:{pages}/health") == 403
    for port in ports:
        # The port for solver processes that are starting closes once they have.
        with contextlib.suppress(ConnectionRefusedError):
            assert_refuses_strangers(port)


def snapshot(folder):
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in folder.rglob("*") if path.is_file()}


def import_growth(path, **options):
    program = Path(__file__).with_name("importing_program.py")
    return int(subprocess.check_output([sys.executable, program, path, json.dumps(options)]))


def solved_image(image, *options):
    """Return the JSON of `lippmann solve` for an array."""
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "image.npy", image)
        done = lippmann_here("solve", path, *options, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def tensor_with_interval(summary):
    """Return [value or low or high, row, column], with NaN for what is not known."""
    tensor = summary["estimate"]["tensor"]
    ends = [end or np.full_like(tensor["value"], np.nan, float) for end in tensor["interval"] or [None] * 2]
    return np.array([tensor["value"], *ends], float)


class StopsAfter:
    def __init__(self, iterations, comm=None):
        self.comm, self.told, self._iterations = comm, [], iterations

    def tell(self, iteration, error):
        self.told.append(iteration)

    def must_stop(self):
        return len(self.told) >= self._iterations
