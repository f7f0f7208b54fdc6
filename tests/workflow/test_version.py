"""The version that checkpoints and stores record."""

import re
import shutil

import pytest
from campaigns import CONDUCTORS, lippmann_here, small
from cases import ROOT

from lippmann.storage.store.reader import StoreReader
from lippmann.workflow import Campaign
from lippmann.workflow.version import VERSION, source_digest


@pytest.fixture
def installed(tmp_path):
    for package in ("solver", "storage", "workflow"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def test_the_same_code_has_the_same_version_anywhere(installed):
    (installed / "solver" / "__pycache__").mkdir()
    (installed / "solver" / "__pycache__" / "kernel.nbc").write_bytes(b"compiled")
    (installed / "solver" / ".#cell.py").symlink_to("an editor's lock")
    assert re.fullmatch(r"\d[\w.]*\+[0-9a-f]{12}", VERSION)
    assert VERSION.endswith(source_digest(installed))


@pytest.mark.parametrize(
    "name", ["solver/iterations/cg.py", "storage/store/layout.py", "workflow/output/report/campaigns.html"]
)
def test_one_changed_byte_changes_it(installed, name):
    before, path = source_digest(installed), installed / name
    path.write_bytes(path.read_bytes()[:-1] + b" ")
    assert source_digest(installed) != before


def test_the_command_the_store_and_the_report_show_it(tmp_path, client):
    assert lippmann_here("--version").stdout == f"lippmann {VERSION}\n"
    campaign = Campaign(**small(realizations=1, grids=[4], materials=CONDUCTORS))
    campaign.run(tmp_path / "store", client=client, progress=False).write_report(tmp_path / "report.html")
    assert [versions["lippmann"] for versions in StoreReader(tmp_path / "store").libraries] == [VERSION]
    assert f"lippmann {VERSION}" in (tmp_path / "report.html").read_text()
