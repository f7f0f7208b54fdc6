"""The examples and links of the README and the docs."""

import re
import subprocess
import sys

import pytest
from cases import ROOT

from lippmann.workflow import Campaign
from lippmann.workflow.schema import CampaignTable, MaterialTable, OutputTable, SolverTable

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    return [block for page in PAGES for block in re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)]


def test_the_python_examples_run_in_order(tmp_path):
    (tmp_path / "examples.py").write_text("\n".join(blocks("python")))
    process = subprocess.run([sys.executable, "examples.py"], cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr
    assert "Warning" not in process.stderr


@pytest.mark.parametrize("text", blocks("toml"), ids=lambda text: text.split('"')[1])
def test_the_campaign_examples_are_valid(tmp_path, text):
    (tmp_path / "campaign.toml").write_text(text)
    assert Campaign.load(tmp_path / "campaign.toml").name in text


def test_every_key_is_documented():
    page = (ROOT / "docs" / "campaign-file.md").read_text()
    keys = [key for table in (CampaignTable, MaterialTable, OutputTable, SolverTable) for key in table.model_fields]
    assert [key for key in keys if not re.search(rf"`\[?{key}\b", page)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]+)#?([^)]*)\)", page.read_text()):
        headings = re.findall(r"^#+ (.*)", (page.parent / path).read_text(), re.MULTILINE)
        assert anchor in ["", *(re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings)]
