"""The terminal, the JSON, a notebook, the report and the campaign page show the same answer."""

import json
import math
import re

import pytest
from campaigns import CONDUCTORS, lippmann_here, printed_address, run_here, small, start, write_campaign
from cases import ROOT
from clusters import chromium
from pages import PHONE, assert_fits_phone_and_desk, rows_of

from lippmann.workflow import open_results
from lippmann.workflow.clusters.local import LocalProvider
from lippmann.workflow.scheduling.status import CampaignEntry, StatusReader

pytestmark = pytest.mark.browser
EPOXY, GLASS = {"young_modulus": 3, "poisson_ratio": 0.35}, {"young_modulus": 70, "poisson_ratio": 0.2}
SOLIDS = {"matrix": EPOXY | {"thermal_expansion": 6e-5}, "inclusion": GLASS | {"thermal_expansion": 5e-6}}
SCAN = {"kind": "image", "file": str(ROOT / "examples" / "scan.tif"), "crop": ":16,:14,:12"}
PLY = {"kind": "fibres", "count": 4, "volume_fraction": 0.4, "aspect_ratio": math.inf, "orientation": "x"}
SPHERES = {"kind": "hard-spheres", "count": 2, "volume_fraction": 0.15}
CAMPAIGNS = {
    "spheres": {"microstructure": SPHERES, "materials": CONDUCTORS, "realizations": 3, "grids": [6, 12, 24]},
    "ply": {"microstructure": PLY, "materials": SOLIDS, "realizations": 3, "grids": [8, 16, 32]},
    "scan": {"microstructure": SCAN, "materials": {"0": EPOXY, "255": GLASS}},
    "permeability": {"microstructure": SCAN, "materials": {"0": {"flow": "pore"}, "255": {"flow": "wall"}}},
}
# A row that each must have, and the key of its estimate.
KNOWN = {
    "spheres": ("conductivity", "conductivity"),
    "ply": ("Young's modulus along x", "young_modulus_axial"),
    "scan": ("shear modulus in xy", "shear_modulus_xy"),
    "permeability": ("permeability along y in µm²", "permeability_y"),
}


@pytest.fixture(scope="module")
def new_page():
    with chromium() as new_page:
        yield new_page


@pytest.fixture(scope="module")
def campaign_page():
    """Its address, and the list of what it shows."""
    entries, said = [], []
    with LocalProvider(1, None).open() as cluster:
        cluster.show(StatusReader(cluster, lambda: entries), said.append)
        yield said[1].split()[-1], entries


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_all_five_have_the_same_numbers_under_the_same_labels(name, tmp_path, new_page, campaign_page):
    results = run_here(store := tmp_path / "store", name=name, **CAMPAIGNS[name])
    summary = json.loads(lippmann_here("results", store, "--json").stdout)
    answer, (label, key) = summary["answer"], KNOWN[name]
    table = answer["table"]["rows"]
    assert [row[0] for row in table] == [row["label"] for row in answer["rows"]]
    for cells, row in zip(table, answer["rows"], strict=True):
        shown, (low, high) = [float(text) for text in (cells[1], *cells[2].split(" to "))], row["interval"]
        assert shown == pytest.approx([row["value"], low, high], abs=0.1 * (high - low))
    (known,) = (row for row in answer["rows"] if row["label"] == label)
    assert {own: known[own] for own in ("value", "interval")}.items() <= summary["estimate"][key].items()

    lines = lippmann_here("results", store).stdout.splitlines()
    assert max(map(len, lines)) <= 100 and len(lines) <= 24
    assert [re.split("  +", line.strip()) for line in lines if re.match(r" \S", line)] == table
    assert answer["verdict"] in " ".join(lines)

    page, (address, entries) = new_page(), campaign_page
    entries[:] = [CampaignEntry(1, name, store, "done")]
    entries[0].refresh()
    results.write_report(report := tmp_path / "report.html")
    for place in None, report.as_uri(), address:
        page.goto(place) if place else page.set_content(results._repr_html_())
        assert rows_of(page) == table and page.locator(".verdict").inner_text() == answer["verdict"]
        assert page.locator(".alarm:visible").all_inner_texts() == answer["warnings"]
        if place:
            assert_fits_phone_and_desk(page)
    page.close()


def test_the_page_of_a_run_has_its_target_keeps_its_scrolling_and_ends_cleanly(tmp_path, brake, new_page):
    from playwright.sync_api import expect

    keys = small(microstructure__dimension=2, materials=CONDUCTORS, realizations=4, grids=[8, 16, 32])
    campaign = write_campaign(tmp_path, **keys, target={"relative_error": 0.5, "core_hours": 1e-9})
    brake.hold(1, {"realization": 3, "shape": [32, 32], "load": "y"})
    page = new_page()
    page.set_viewport_size({"width": PHONE, "height": 300})
    with start("run", campaign, "--workers", 2) as process:
        page.goto(printed_address(process, "Campaign page"))
        progress = re.compile(r"23 of 24 solves done, about \d:\d\d:\d\d left.* target is 50 %, and the error is \d")
        expect(page.locator(".progress")).to_have_text(progress)
        expect(page.locator("figure img").first).to_be_visible()
        solves = page.locator(".table:has(.solves)")
        solves.evaluate("table => { table.scrollLeft = 20; scrollTo(0, 200) }")
        for _ in range(2):
            page.wait_for_event("requestfinished")
        assert solves.evaluate("table => [table.scrollLeft, scrollY]") == [20, 200]
        brake.release()
        process.communicate()
    expect(page.locator(".state")).to_have_text("done")
    assert process.returncode == 0 and page.locator("#offline").is_hidden() and "has ended" in page.inner_text("main")
    assert rows_of(page) == open_results(tmp_path / "campaign.zarr").summary()["answer"]["table"]["rows"]
