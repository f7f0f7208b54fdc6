"""What `lippmann plan` learns from its pilot. No test depends on how long anything takes."""

import numpy as np
import pytest
from campaigns import small
from cases import PAPER_MATERIALS, blobs, porous, two_phases

from lippmann.solver import hard_spheres, homogenize
from lippmann.solver.scheme.effort import effort
from lippmann.workflow import Campaign
from lippmann.workflow.clusters.local import LocalProvider
from lippmann.workflow.scheduling.forecast import forecast

SPHERES = {"count": 32, "volume_fraction": 0.4}


def planned(folder, **keys):
    return forecast(Campaign(**keys)._spec, folder / "store", LocalProvider(1, None))


def test_plan_foresees_a_fall_back_and_its_memory(tmp_path):
    def grid(**solver):
        keys = {"microstructure": {"kind": "hard-spheres", **SPHERES}, "materials": PAPER_MATERIALS, "grids": [32]}
        return planned(tmp_path, solver={"mixing": "center", **solver}, **keys)["grids"][0]

    single, fallen = (grid(precision="single", tolerance=tolerance) for tolerance in (1e-2, 2e-6))
    double = grid(precision="auto", tolerance=2e-6)
    assert [(each["precision"], each["falls_back"]) for each in (single, fallen, double)] == [
        ("single", False),
        ("double", True),
        ("double", False),
    ]
    assert fallen["array_bytes"] == double["array_bytes"] > 1.5 * single["array_bytes"]


def test_a_large_scan_is_tried_in_its_middle_and_nothing_stays(tmp_path):
    np.save(tmp_path / "scan.npy", blobs(0.6, (80, 72, 64)))
    microstructure = {"kind": "image", "file": str(tmp_path / "scan.npy")}
    answer = planned(tmp_path, microstructure=microstructure, materials=porous("conduction"), grids=[[80, 72, 64]])
    assert answer["grids"][0]["tried"] and answer["seconds"] > 3600 * answer["core_hours"] > 0
    assert [path.name for path in tmp_path.iterdir()] == ["scan.npy"]


def test_a_solve_that_fails_leaves_the_model(tmp_path):
    answer = planned(tmp_path, **small(solver__max_iterations=1, solver__tolerance=1e-8))
    assert answer["core_hours"] > 0 and not any(grid["tried"] for grid in answer["grids"])


@pytest.mark.parametrize("contrast", [0, 0.01, 10, 100, 1000, np.inf])
@pytest.mark.parametrize("tolerance", [1e-3, 1e-4])
def test_the_model_counts_the_iterations_within_a_factor_of_two(contrast, tolerance):
    materials, solver = two_phases("elasticity", contrast), {"tolerance": tolerance, "loads": ["xy"]}
    keys = {"microstructure": {"kind": "hard-spheres", **SPHERES}, "materials": materials, "grids": [24]}
    (spec,) = Campaign(solver=solver, **keys)._spec.points
    taken = homogenize(hard_spheres(**SPHERES, seed=9), materials, grid=24, **solver).iterations["xy"]
    assert 0.5 < effort(spec.composition, spec.options, (24,) * 3).iterations / taken < 2
