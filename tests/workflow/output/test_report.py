"""The report, the CSV and the table of a notebook."""

import base64
import csv
import io
import math
import re
import shutil
from xml.etree import ElementTree

import numpy as np
import pytest
import zarr
from campaigns import CONDUCTORS, editable, lippmann_here, small, snapshot, write_toml
from clusters import find_chromium

from lippmann.solver.figures.sections import Section
from lippmann.storage import StorageError
from lippmann.storage.store.reader import StoreReader
from lippmann.workflow import Campaign, open_results
from lippmann.workflow.analysis.notes import UNFINISHED

NAME = '=1+1 <script>document.title="run"</script> $\\frac{ é水'
PHASE = "<img src=x onerror=alert(1)> $\\frac{$"
HOSTILE = {
    "name": NAME,
    "realizations": [4, 3, 2],
    "grids": [8, 16, 32],
    "microstructure": {"kind": "hard-spheres", "dimension": 2, "count": 4, "volume_fraction": 0.3, "phases": PHASE},
    "materials": {
        "matrix": {"shear_modulus": 1.0, "poisson_ratio": 0.3},
        PHASE: {"shear_modulus": 9.0, "poisson_ratio": 0.2},
    },
    "output": {"quantities": ["stress", "corrector"]},
}


@pytest.fixture(scope="module")
def finished(client, tmp_path_factory):
    path = write_toml(tmp_path_factory.mktemp("report") / "campaign.toml", HOSTILE)
    path.write_text("# </pre> A comment.\n" + path.read_text())
    Campaign.load(path).run(path.with_suffix(".zarr"), client=client, progress=False)
    return path.with_suffix(".zarr")


def figure_texts(page):
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]*)"', page)
    return ["|".join(ElementTree.fromstring(base64.b64decode(image)).itertext()) for image in images]


@pytest.mark.browser
def test_the_report_needs_no_network_and_text_stays_text(finished):
    from playwright.sync_api import sync_playwright

    before, done = snapshot(finished), lippmann_here("report", finished)
    report, results = finished.with_suffix(".html"), open_results(finished)
    assert (done.returncode, done.stdout) == (0, f"{report}\n") and snapshot(finished) == before
    assert all(line.startswith(f"Writing {report} (") for line in done.stderr.splitlines())
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
        page = playwright.chromium.launch(executable_path=find_chromium(), args=flags).new_page(offline=True)
        requests, problems = [], []
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", problems.append)
        page.goto(report.as_uri())
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()] and not problems
        assert (
            page.title() == page.inner_text("h1") == f"{NAME}: elasticity in 2-D" and not page.locator("script").count()
        )
        assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
        assert page.locator("figure").count() == 6
        assert page.text_content("pre") == finished.with_suffix(".toml").read_text()
        # So few realizations reach beyond the bounds, which cut the interval.
        shear, row = results.summary()["estimate"]["shear_modulus"], page.locator(".answer tr").nth(1).inner_text()
        shown = [float(number) for number in re.findall(r"\d+\.\d+", row)[:3]]
        assert shown == pytest.approx([shear["value"], *shear["interval"]], abs=shear["sampling_error"] / 10)

        page.set_content(results._repr_html_())
        assert NAME in page.inner_text("body") and not page.locator("script, img").count()
        assert page.locator("tbody th").first.inner_text() == "shear modulus"
    assert PHASE in "".join(figure_texts(report.read_text()))


def test_the_csv_has_a_row_for_each_solve_and_no_formula(finished, tmp_path):
    store = shutil.copytree(finished, tmp_path / "store")
    zarr.open_array(store / "status")[1, 2] = [2, 0, 1]
    zarr.open_array(store / "cause")[1, 2, :1] = np.array(['@SUM(1), "quoted"'], dtype=np.dtypes.StringDType())
    done, data = lippmann_here("results", store, "--csv"), open_results(store).to_xarray()
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert done.returncode == 1 and len(rows) == 27 and {row["name"] for row in rows} == {"'" + NAME}
    for row in rows:
        solve = data.sel(realization=int(row["realization"]), grid=row["grid"], load=row["load"], column=row["load"])
        found = [float(row[key] or "nan") for key in ("tensor_xx", "tensor_yy", "tensor_xy", "iterations")]
        assert np.array_equal(found, [*solve.tensor.values, solve.iterations], equal_nan=True)
        assert row["status"] == solve.status and row["grid"] == f"{row['nx']}x{row['ny']}"
    assert [row["cause"] for row in rows if row["cause"]] == ['\'@SUM(1), "quoted"']
    assert lippmann_here("results", store, "--csv", "--json").returncode == 2


def test_the_history_ends_at_the_solves_result(finished):
    store = StoreReader(finished)
    history, table = store.histories()[2, 1], store.results()
    steps = history[~np.isnan(history[:, 0])]
    assert steps[:, 0].tolist() == list(range(1, table["iterations"][0, 2, 1] + 1))
    assert steps[-1, 1] == table["error"][0, 2, 1] < steps[1, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("marks", "words"), [(0, "No realization is complete"), ([1, 0, 0], "too few to tell")])
def test_an_unfinished_campaign_has_a_report(finished, tmp_path, marks, words):
    store = shutil.copytree(finished, tmp_path / "store")
    status = editable(store / "status")
    status[...] = 0
    status[0] = np.broadcast_to(marks, (3, 3)).T
    open_results(store).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert UNFINISHED in page and words in page


@pytest.mark.filterwarnings("error:::matplotlib", "error:::lippmann")
def test_a_sweep_is_drawn_against_its_parameter_with_the_bounds(client, tmp_path):
    changes = {"materials__inclusion__conductivity": [0, 1.0, math.inf], "microstructure__volume_fraction": 0.05}
    keys = small(
        realizations=1, grids=[12], materials=CONDUCTORS, output={"images": False, "fields": "none"}, **changes
    )
    Campaign(**keys).run(tmp_path / "store", client=client, progress=False).write_report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert all(
        words in "".join(figure_texts(page)[:2]) for words in ("inclusion.conductivity", "Hashin–Shtrikman bounds", "∞")
    )
    assert page.count("<details>") == 3 and "keeps no images and no fields" in page


def test_a_section_is_across_x_with_y_first():
    class Numbered:
        def read(self, region):
            return np.indices((4, 6, 2000))[:, *region]

    x, y, z = Section.usual((4, 6, 2000), [1, 1, 1]).values(Numbered().read, (4, 6, 2000))
    assert (x == 2).all() and y[:, 0].tolist() == list(range(6)) and z[0].tolist() == list(range(0, 2000, 4))


@pytest.mark.parametrize(("name", "words"), [("campaign.toml", "is left as it is"), (".", "is a folder")])
def test_the_report_overwrites_nothing_else(finished, name, words):
    with pytest.raises(StorageError, match=words):
        open_results(finished).write_report(finished.parent / name)
