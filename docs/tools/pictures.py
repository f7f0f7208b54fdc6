"""Make the example scan and the pictures of the tutorials and the method, and run the notebook.

`make pictures` runs it, or name some of `PARTS`. It needs the `dev` extra and Chromium.
"""

import io
import itertools
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import numpy as np
import tifffile
from benchmarks.gallery import draw as draw_gallery
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from nbclient import NotebookClient
from PIL import Image
from playwright.sync_api import sync_playwright
from scipy.ndimage import gaussian_filter

from lippmann.solver import Elastic, ellipsoids, fibres, gaussian_field, hard_spheres, homogenize, polycrystal, tpms
from lippmann.workflow import Campaign, open_results

DOCS = Path(__file__).resolve().parents[1]
SCAN = DOCS.parent / "examples" / "scan.tif"
MATERIALS = {
    "matrix": Elastic(young_modulus=3, poisson_ratio=0.35),
    "inclusion": Elastic(young_modulus=70, poisson_ratio=0.2),
}
MATRIX, INCLUSION = "#e8eef2", "#37536b"


def save(name: str, picture: Figure | bytes) -> None:
    """Keep it with a palette, which makes it small."""
    if isinstance(picture, Figure):
        picture.savefig(buffer := io.BytesIO(), format="png", dpi=120)
        picture = buffer.getvalue()
    colours = Image.open(io.BytesIO(picture)).convert("RGB")
    colours.quantize(256, Image.Quantize.MAXCOVERAGE).save(DOCS / "images" / f"{name}.png", optimize=True)


def fields() -> None:
    """The middle plane of 32 glass beads in epoxy, under a unit shear."""
    packing = hard_spheres(32, 0.4, seed=1)
    local = homogenize(packing, MATERIALS, grid=96, green="hexahedra", loads=["xy"], fields=True).fields("xy")
    figure = Figure((9.5, 2.9), layout="constrained")
    geometry, *panels = figure.subplots(1, 3)
    for (x, y, z), radius in zip(packing.centers, packing.radii, strict=True):
        for i, j in itertools.product((-1, 0, 1), repeat=2):
            section = max(radius**2 - (z - 48.5 / 96) ** 2, 0) ** 0.5
            geometry.add_patch(Circle((x + i, y + j), section, facecolor=INCLUSION))
    geometry.set(title="40 % glass beads in epoxy", aspect=1, facecolor=MATRIX, xticks=[], yticks=[])
    shown = {"shear strain / its mean": local.strain[5], "shear stress / its mean": local.stress[5]}
    for panel, (title, values) in zip(panels, shown.items(), strict=True):
        image = panel.imshow(values[:, :, 48].T / values.mean(), origin="lower", vmin=0, vmax=3, cmap="magma")
        figure.colorbar(image, extend="both")
        panel.set(title=title, xticks=[], yticks=[])
    save("fields", figure)


def method() -> None:
    """One cell of disks, from its geometry to its shear modulus."""
    disks, grids = hard_spheres(5, 0.4, seed=3, dimension=2), [16, 32, 64, 128, 256]
    figure = Figure((10.5, 2.9), layout="constrained")
    cell, voxels, strain, curve = figure.subplots(1, 4)
    for (x, y), (i, j) in itertools.product(disks.centers, itertools.product((-1, 0, 1), repeat=2)):
        cell.add_patch(Circle((x + i, y + j), disks.radii[0], facecolor=INCLUSION))
    cell.set(title="1. A periodic cell", aspect=1, facecolor=MATRIX, xticks=[], yticks=[])
    points = (np.stack(np.mgrid[:256, :256], axis=-1) + 0.5) / 256
    distances = np.linalg.norm((points[:, :, None] - disks.centers + 0.5) % 1 - 0.5, axis=-1)
    fractions = (distances < disks.radii).any(axis=-1).reshape(16, 16, 16, 16).mean(axis=(1, 3))
    voxels.pcolormesh(fractions.T, cmap="Blues", vmin=-0.1, edgecolors="white", linewidth=0.3)
    voxels.set(title="2. Its voxels, at 16²", aspect=1, xticks=[], yticks=[])
    results = {grid: homogenize(disks, MATERIALS, grid=grid, fields=True) for grid in grids}
    strain.imshow(results[128].fields("xy").strain[2].T, origin="lower", vmin=0, vmax=3, cmap="magma")
    strain.set(title="3. The shear strain, at 128²", xticks=[], yticks=[])
    curve.plot([1 / grid for grid in grids], [result.shear_modulus for result in results.values()], "o-", c=INCLUSION)
    curve.set(title="4. The shear modulus, in GPa", xlabel="voxel size h", xlim=(0, None))
    curve.set_xticks([0, 1 / 64, 1 / 32, 1 / 16], ["0", "1/64", "1/32", "1/16"])
    save("method", figure)


def kinds() -> None:
    cells = {
        "fibres": fibres(60, 0.25, aspect_ratio=10, orientation=[0.8, 0.2], dimension=2),
        "ellipsoids": ellipsoids(60, 0.25, aspect_ratio=0.25, orientation=[0.1, 0.8, 0.1]),
        "polycrystal": polycrystal(200),
        "closed foam": polycrystal(60, tessellation="laguerre", size_spread=0.3, wall_thickness=0.08),
        "Gaussian field": gaussian_field([0.1, 0.05, 0.05], 0.4),
        "gyroid sheet": tpms("gyroid", 0.3),
    }
    figure, side = Figure(figsize=(11, 2.2), layout="constrained"), 300
    for axes, (name, cell) in zip(figure.subplots(1, len(cells)), cells.items(), strict=True):
        voxels, region = (
            cell.voxels((side,) * cell.dimension),
            (slice(0, side), slice(0, side), slice(40, 41))[: cell.dimension],
        )
        if name == "polycrystal":
            axes.imshow(
                voxels.bodies_at(region, 0.5).squeeze().T % 20, cmap="tab20", origin="lower", interpolation="nearest"
            )
        else:
            axes.imshow(voxels.fractions(region)[1].squeeze().T, cmap="Blues", vmin=-0.1, vmax=1.2, origin="lower")
        axes.set(title=name, xticks=[], yticks=[])
    figure.savefig(DOCS / "images" / "kinds.png", dpi=90)


def example_scan() -> None:
    """A piece of a larger medium, so that its faces do not match. Its features are long along x."""
    field = gaussian_filter(np.random.default_rng(3).normal(size=(64, 80, 96)), (1.6, 2.4, 4), mode="wrap")
    piece = field[:32, :40, :48]
    about = {
        "axes": "ZYX",
        "spacing": 3.0,
        "unit": "um",
        "Info": "Synthetic: smoothed noise, cut at its 70th percentile.",
    }
    labels = 255 * (piece > np.quantile(piece, 0.7)).astype(np.uint8)
    tifffile.imwrite(SCAN, labels, imagej=True, resolution=(0.5, 0.5), metadata=about, compression="zlib")


def tutorials(folder: Path) -> None:
    """Figures of the reports that the tutorials make."""
    *_, text = re.findall(r"```toml\n(.*?)```", (DOCS / "tutorials" / "first-composite.md").read_text(), re.DOTALL)
    (folder / "beads.toml").write_text(text)
    Campaign.load(folder / "beads.toml").run(folder / "beads.zarr", workers=1).write_report(folder / "beads.html")
    shutil.copy(SCAN, folder)
    for command in (
        "inspect scan.tif --output scan.png",
        "solve scan.tif -m 0:E=3,nu=0.35 -m 255:E=70,nu=0.2 --store scan.zarr",
        "report scan.zarr",
    ):
        subprocess.run(["lippmann", *command.split()], cwd=folder, check=True, capture_output=True)
    save("scan", (folder / "scan.png").read_bytes())
    captions = {"beads-convergence": "Each modulus against", "scan-directions": "Young"}
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        for name, caption in captions.items():
            page.goto((folder / f"{name.split('-')[0]}.html").as_uri())
            save(name, page.locator(f'figure div:has(img[alt^="{caption}"])').screenshot())


def curve(folder: Path) -> None:
    (text,) = re.findall(r"```toml\n(.*?)```", (DOCS / "tutorials" / "curve.md").read_text(), re.DOTALL)
    (folder / "alloy.toml").write_text(text)
    save("curve", Campaign.load(folder / "alloy.toml").run(folder / "alloy.zarr", workers=1).plot_curves())


def pages(folder: Path) -> None:
    """dask's graph and the campaign page in the middle of a run, and its report."""
    shutil.copy(DOCS.parent / "examples" / "target.toml", folder)
    command = ["lippmann", "run", "target.toml", "--workers", "2"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        graph, campaign = (browser.new_page(viewport={"width": 1150, "height": 860}) for _ in range(2))
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
            assert run.stderr is not None
            address = next(line for line in run.stderr if line.startswith("Dashboard")).split()[-1]
            graph.goto(address.replace("status", "graph"))
            campaign.goto(address.replace("status", "campaigns"))
            campaign.get_by_text(re.compile(r"(\d\d\d|[3-9]\d) of \d+ solves")).wait_for(timeout=300_000)
            save("dask-graph", graph.screenshot())
            campaign.locator("figure").wait_for(timeout=300_000)
            campaign.get_by_text("left").first.wait_for(timeout=300_000)
            # Without the temporary folder's name.
            save("campaign-page", campaign.screenshot(style="progress + .note { display: none }"))
            run.communicate()
        open_results(folder / "target.zarr").write_report(folder / "target.html")
        campaign.goto((folder / "target.html").as_uri())
        save("report", campaign.screenshot())


def notebook(folder: Path) -> None:
    path = DOCS / "tutorials" / "notebook.ipynb"
    cells = nbformat.read(path, as_version=4)
    NotebookClient(cells, record_timing=False, coalesce_streams=True).execute(cwd=folder)
    nbformat.write(cells, path)


def drawings(_: Path) -> None:
    for draw in fields, method, kinds, example_scan:
        draw()
    draw_gallery(DOCS / "images" / "gallery.png")


PARTS = {part.__name__: part for part in (drawings, tutorials, curve, pages, notebook)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[name](Path(scratch))
