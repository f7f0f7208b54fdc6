"""Meshes, struts, coats, directions and gradings: the figures of docs/technical/generators.md.

python tests/benchmarks/geometry.py [meshes] [octet] [coats] [directions] [grading]
"""

import logging
import sys
import tempfile
import tracemalloc

import numpy as np
import trimesh
from benchmarks.timing import timed
from cases import blobs
from meshes import gyroid
from scipy.spatial.transform import Rotation

from lippmann.solver import (
    Conductor,
    Elastic,
    InputError,
    Spheres,
    coated,
    hard_spheres,
    homogenize,
    mesh,
    struts,
    tpms,
)
from lippmann.storage import read_mesh


def meshes():
    level = tpms("gyroid", 0.3).arrays["level"][0]
    mesh(gyroid(level, 16), crop=[[0, 1]] * 3)
    print("| triangles | reading | mending and examining | onto 256³ | volume |")
    for points in 104, 148, 210, 297:
        with tempfile.NamedTemporaryFile(suffix=".stl") as file:
            trimesh.Trimesh(**trimesh.triangles.to_kwargs(gyroid(level, points)), process=False).export(file.name)
            found, reading = timed(read_mesh, file.name, crop=[[0, 1]] * 3)
        cell, mending = timed(mesh, found)
        volumes, seconds = timed(cell.voxels((256,) * 3).volumes)
        count = len(found.triangles["inclusion"])
        print(f"| {count:,} | {reading:.1f} | {mending:.1f} | {seconds:.1f} | {volumes[1]:.5f} |")


def octet():
    materials = {"matrix": Elastic(young_modulus=0), "inclusion": Elastic(young_modulus=1, poisson_ratio=0.3)}
    print("| density | grids | 9 E / (ρ E_s) on each | extrapolated |")
    for density, grid in (0.16, 32), (0.04, 64), (0.01, 128):
        cell, ratios = struts("octet", density), []
        for count in (grids := (grid, 3 * grid // 2, 2 * grid)):
            c11, c12 = homogenize(cell, materials, grid=count, loads=["xx"], tolerance=1e-3).tensor[:2, 0]
            ratios.append(9 * (c11 - c12) * (c11 + 2 * c12) / (c11 + c12) / density)
        limit = np.polyfit(1 / np.array(grids[1:]), ratios[1:], 1)[1]
        print(f"| {density} | {grids} | {np.round(ratios, 3).tolist()} | {limit:.3f} |", flush=True)


def coats():
    def neutral(core, coat, share, offset):
        return coat + share / (1 / (core - coat) + (1 - share) / (coat + offset))

    print("| core : coat | voxels | conductivity, % | bulk modulus, % |")
    for core, coat in (10, 1), (1, 10), (100, 1), (1, 100):
        for voxels in 0.3, 0.5, 1, 2, 4:
            cell, share = (
                coated(Spheres([[0.52, 0.49, 0.5]], 0.3), {"thickness": voxels / 64}),
                (0.3 / (0.3 + voxels / 64)) ** 3,
            )
            errors = []
            for offset, load in (2, "x"), (0.8, "xx"):
                moduli = {"matrix": neutral(core, coat, share, offset * coat), "inclusion": core, "coating": coat}
                materials = {
                    name: Conductor(conductivity=own)
                    if load == "x"
                    else Elastic(bulk_modulus=own, shear_modulus=0.6 * own)
                    for name, own in moduli.items()
                }
                column = homogenize(cell, materials, grid=64, loads=[load]).tensor[:3, 0]
                errors.append(100 * ((column[0] if load == "x" else column.mean()) / moduli["matrix"] - 1))
            print(f"| {core} : {coat} | {voxels} | {errors[0]:+.3f} | {errors[1]:+.3f} |")


def directions():
    labels, turn = blobs(0.5, (96,) * 3), Rotation.from_rotvec([0.4, -0.7, 1.1])
    first, second = Elastic(e1=30, e2=10, g12=5, nu12=0.3, nu23=0.4), Elastic(e1=9, e2=4, g12=2, nu12=0.3, nu23=0.4)
    uniform = np.broadcast_to(turn.apply([1.0, 0, 0]), (*labels.shape, 3))
    cases = {
        "two turned phases": ({0: first.rotated(turn), 1: second.rotated(turn)}, None),
        "a uniform field": ({0: first, 1: second}, uniform),
        "a field that scatters by 20°": (
            {0: first, 1: second},
            uniform + np.random.default_rng(0).normal(0, 0.25, uniform.shape),
        ),
    }
    print("| | seconds | MiB | iterations | A*_xxxx |")
    for name, (materials, field) in cases.items():
        keys = {"directions": field, "faces": "periodic"}
        result, seconds = min((timed(homogenize, labels, materials, **keys) for _ in range(4)), key=lambda own: own[1])
        tracemalloc.start()
        homogenize(labels, materials, **keys)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(
            f"| {name} | {seconds:.2f} | {peak:.0f} | {sum(result.iterations.values())} | {result.tensor[0, 0]:.5f} |"
        )


def grading():
    hard_spheres(50, 0.3, sieve={"smallest": 1, "largest": 4})
    print("| sizes | fraction | count | seconds |")
    for ratio, fraction, count in (
        (8, 0.7, 10_000),
        (4, 0.66, 10_000),
        (8, 0.72, 10_000),
        (8, 0.75, 10_000),
        (16, 0.75, 20_000),
    ):
        try:
            outcome = f"{timed(hard_spheres, count, fraction, sieve={'smallest': 1, 'largest': ratio})[1]:.0f}"
        except InputError as error:
            outcome = str(error)
        print(f"| 1 to {ratio} | {fraction} | {count:,} | {outcome} |", flush=True)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    for name in sys.argv[1:] or ["meshes", "octet", "coats", "directions", "grading"]:
        globals()[name]()
