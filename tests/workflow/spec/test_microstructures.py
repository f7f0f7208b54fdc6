"""Lattices, mixtures and tables with phases, in campaigns."""

import math

import numpy as np
import pytest
import xarray
from campaigns import CONDUCTORS, small

from lippmann.solver import InputError, hard_spheres
from lippmann.storage import StorageError
from lippmann.workflow import Campaign
from lippmann.workflow.spec.microstructures import HardSpheres, open_microstructure
from lippmann.workflow.spec.recording import layout_of

LATTICE = {"kind": "lattice", "lattice": "sc", "volume_fraction": 0.3, "dimension": 2}
FAMILIES = {"count": [2, 9, 3], "volume_fraction": [0.2, 0.1, 0.05], "dimension": 2, "phases": ["é 1", "007", "é 1"]}
MIXTURE = {"kind": "hard-spheres", **FAMILIES}
COATED = "x,y,radius,phase\n0.5,0.5,0.2,shell\n0.5,0.5,0.1,core\n"


def conductors(**values):
    return {phase: {"conductivity": value} for phase, value in {"matrix": 1, **values}.items()}


@pytest.fixture
def run(client, tmp_path):
    def run(microstructure, materials, **keys):
        campaign = Campaign(microstructure=microstructure, materials=materials, **keys)
        return campaign.run(tmp_path / "store", client=client, progress=False).to_xarray()

    return run


def test_exact_fractions_and_surfaces(tmp_path):
    (tmp_path / "coated.csv").write_text(COATED)
    np.save(tmp_path / "scan.npy", [[7, 0], [7, 7]])
    touching = {"kind": "lattice", "lattice": "sc", "volume_fraction": math.pi / 6}
    perimeter = sum(2 * math.sqrt(math.pi * count * area) for count, area in [(2, 0.2), (9, 0.1), (3, 0.05)])
    coated = {"matrix": 1 - 0.04 * math.pi, "core": 0.01 * math.pi, "shell": 0.03 * math.pi}
    for keys, fractions, surface in [
        (touching, {"matrix": 1 - math.pi / 6, "inclusion": math.pi / 6}, math.pi),
        (MIXTURE, {"matrix": 0.65, "007": 0.1, "é 1": 0.25}, perimeter),
        ({"kind": "hard-spheres", "count": 0, "volume_fraction": 0}, {"matrix": 1, "inclusion": 0}, 0),
        ({"kind": "spheres", "file": "coated.csv"}, coated, 0.6 * math.pi),
        ({"kind": "image", "file": "scan.npy"}, {0: 0.25, 7: 0.75}, None),
    ]:
        source = open_microstructure(keys, tmp_path)
        source.read()
        assert source.phases == tuple(fractions)
        assert source.fractions == pytest.approx(tuple(fractions.values()), rel=1e-14)
        assert surface is None or source.surface == pytest.approx(surface, rel=1e-14)


def test_a_square_array_has_rayleighs_conductivity(run):
    coarse, fine = run(LATTICE, CONDUCTORS, grids=[64, 128]).conductivity.values[0]
    inverse = (10 + 1) / (10 - 1)
    assert 2 * fine - coarse == pytest.approx(1 + 0.6 / (inverse - 0.3 - 0.3058 * 0.3**4 / inverse), rel=2e-3)


def test_a_neutral_coated_disk_leaves_the_matrix_as_it_is(run, tmp_path):
    (tmp_path / "coated.csv").write_text(COATED)
    table = {"kind": "spheres", "file": tmp_path / "coated.csv"}
    # Hashin and Shtrikman's conductivity of a core of 10 that fills a quarter of a shell of 2.
    neutral = 2 * (12 + 0.25 * 8) / (12 - 0.25 * 8)
    materials = conductors(matrix=neutral, shell=2, core=10)
    coarse, fine = run(table, materials, grids=[64, 128]).conductivity.values[0]
    assert 2 * fine - coarse == pytest.approx(neutral, rel=1e-3)

    (tmp_path / "coated.csv").write_text("x,y,radius,phase\n0.5,0.5,0.2,core\n0.5,0.5,0.1,shell\n")
    with pytest.raises(StorageError, match="csv has another content"):
        run(table, materials, grids=[64, 128])


def test_a_mixture_resumes_from_its_stored_phases(run, tmp_path, monkeypatch):
    materials = conductors(**{"é 1": 5, "007": 0.2})
    run(MIXTURE, materials, grids=[6], realizations=2)
    monkeypatch.setattr(HardSpheres, "packing", lambda *_: None)
    assert (run(MIXTURE, materials, grids=[6, 12], realizations=2).status == "done").all()

    store = xarray.open_datatree(tmp_path / "store", engine="zarr")
    packing = hard_spheres(**FAMILIES, seed=(0, 1))
    assert np.array_equal(store["packings"].centers[1], packing.centers)
    assert store["packings"].phases.values[1].tolist() == ["é 1"] * 2 + ["007"] * 9 + ["é 1"] * 3
    coarse, fine = (store[f"grids/{grid}"].fractions for grid in ("6x6", "12x12"))
    assert np.abs(fine.coarsen(x=2, y=2).mean() - coarse).max() < 1e-3
    assert fine.sel(phase="007").mean() == pytest.approx(0.1, abs=5e-5)
    with pytest.raises(StorageError, match=r"microstructure\.phases is"):
        run(MIXTURE | {"phases": ["007", "é 1", "é 1"]}, materials, grids=[6, 12], realizations=2)


def test_one_family_is_the_same_in_any_spelling(tmp_path):
    plain = {"kind": "hard-spheres", "count": 4, "volume_fraction": 0.2}
    listed = plain | {"count": [4], "volume_fraction": [0.2], "phases": ["inclusion"]}
    assert open_microstructure(plain, tmp_path).description == open_microstructure(listed, tmp_path).description


@pytest.mark.parametrize("materials", [conductors(sand=2), conductors(sand=2, air=3)])
def test_a_family_without_spheres_may_have_a_material(materials):
    keys = {"kind": "hard-spheres", "count": [0, 4], "volume_fraction": [0, 0.2], "phases": ["air", "sand"]}
    assert layout_of(Campaign(grids=[4], microstructure=keys, materials=materials)._spec.points[0]).phases == (
        "matrix",
        "sand",
    )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"microstructure": LATTICE}, "realizations is 3, but a lattice or a file is one realization"),
        ({"microstructure": LATTICE | {"lattice": "fcc"}}, "microstructure.lattice is 'fcc', which exists only in 3-D"),
        ({"microstructure": LATTICE | {"lattice": "hcp"}}, "microstructure.lattice is 'hcp'"),
        ({"microstructure": LATTICE | {"volume_fraction": 0.8}}, "microstructure.volume_fraction is 0.8; it must lie"),
        ({"microstructure": MIXTURE | {"count": [3, "4", 1]}}, "microstructure.count[1] is '4'; it must be a whole"),
        ({"microstructure": MIXTURE | {"count": [3, 4]}}, "one entry per family"),
        ({"microstructure__phases": 1}, "microstructure.phases is 1"),
        ({"microstructure": MIXTURE}, "materials.inclusion is not a phase of spheres. The choices are matrix, 007,"),
        ({"microstructure": MIXTURE, "materials": conductors(**{"007": 2})}, 'Add [materials."é 1"].'),
    ],
)
def test_faults(changes, message):
    with pytest.raises(InputError) as caught:
        Campaign(**small(**changes))
    assert message in str(caught.value)
