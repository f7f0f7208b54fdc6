"""The dashboard lets in only its owner, and starts no work. test_service.py tries it on SLURM."""

import contextlib
import logging
import re
from types import SimpleNamespace
from urllib.parse import urljoin

import psutil
import pytest
from campaigns import assert_refuses_strangers, fetch, listening_ports, status_of, wait_for
from clusters import assert_only_the_owner_gets_in, chromium
from distributed import Worker
from distributed.dashboard.scheduler import applications
from distributed.http.scheduler import info, json

from lippmann.workflow.clusters.local import LocalProvider

ROUTES = [*applications, "/campaigns", *(f"/{route[0].replace('(.*)', 'x')}" for route in info.routes + json.routes)]


@pytest.fixture(scope="module")
def served():
    """A local cluster, the address of its campaign page, and the ports that it has opened."""
    before, said = listening_ports(psutil.Process()), []
    with LocalProvider(1, None).open() as cluster:
        cluster.show(SimpleNamespace(status=lambda: {"allocations": [], "campaigns": []}), said.append)
        yield cluster, said[1].removeprefix("Campaign page: "), listening_ports(psutil.Process()) - before


@pytest.mark.browser
def test_a_browser_gets_the_pages_with_the_secret_and_nothing_without(served):
    with chromium() as new_page:
        assert_only_the_owner_gets_in(new_page, served[1])


def test_every_route_wants_the_secret_and_strangers_leave_no_log(served, caplog, monkeypatch):
    _, address, _ = served
    origin, secret, _ = address.rsplit("/", 2)
    assert re.fullmatch("[0-9a-f]{48}", secret)
    others = [
        "/sitemap.json",
        "/health",
        "/statics/css/base.css",
        "/static/js/bokeh.min.js",
        "/status/autoload.js",
        "/status/metadata",
        "//status",
    ]
    near = [f"/{word}/status" for word in (secret[:-1], secret + "0", secret.upper(), "%C3%A9", f"x/{secret}")]
    monkeypatch.setattr(logging.getLogger("tornado.access"), "handlers", [caplog.handler])
    with caplog.at_level(logging.INFO, "tornado.access"):
        assert {status_of(origin + route) for route in [*ROUTES, *others, *near]} == {403}
        assert not [record for record in caplog.records if record.name.startswith("tornado")]
        assert status_of(urljoin(address, "no-such-page")) == 404
        wait_for(lambda: "no-such-page" in caplog.text)
    assert secret not in caplog.text
    assert "Dask Diagnostic UI" in fetch(urljoin(address, ".")) and "Workers" in fetch(urljoin(address, "info"))


def test_every_tab_of_dask_opens_while_tasks_depend_on_each_other(served):
    cluster, address, _ = served
    chain = cluster._client.submit(int, cluster._client.submit(abs, -1))
    assert chain.result() == 1
    tabs = set(re.findall(r'<li>\s*<a href="([^":]+)"', fetch(urljoin(address, "status"))))
    assert {"campaigns", "graph"} < tabs and {status_of(urljoin(address, tab)) for tab in {*tabs, "groups"}} == {200}


def test_no_other_port_serves_pages(served):
    cluster, _, ports = served
    others = (ports & listening_ports(psutil.Process())) - {cluster.scheduler.http_server.port}
    assert len(others) >= 2
    for port in others:
        with contextlib.suppress(ConnectionRefusedError):
            assert_refuses_strangers(port)


@pytest.mark.parametrize("pattern", ["/hardware|/status", pytest.param(".*", marks=pytest.mark.long)])
def test_pages_only_read(served, monkeypatch, pattern):
    cluster, address, _ = served
    (worker,) = (each for each in Worker._instances if each.address in cluster.workers())
    asked = set()

    class Handlers(dict):
        def __getitem__(self, name):
            asked.add(name)
            return super().__getitem__(name)

    monkeypatch.setattr(worker, "handlers", Handlers(worker.handlers))
    for route in ROUTES:
        if re.fullmatch(pattern, route):
            status_of(urljoin(address, f".{route}"))
    for route in ("hardware", "hardware/", "hardware/autoload.js", "hardware/ws"):
        assert status_of(urljoin(address, route)) == 404
    assert "hardware" not in fetch(urljoin(address, "status"))
    # After whatever the pages have sent.
    cluster._client.run(int)
    assert "run" in asked and asked <= {"run", "profile", "profile_metadata", "get_logs", "call_stack"}
