"""Hexahedra and finite volumes, against dense direct solves and an independent solver's values."""

import numpy as np
import plain
import pytest
from cases import (
    METHODS,
    PHYSICS,
    anisotropic,
    electrode,
    gyroid,
    long,
    material,
    noise,
    porous,
    relative_error,
    three_phases,
)

from lippmann.solver import Conductor, Elastic, InputError, MaterialField, hard_spheres, homogenize
from lippmann.solver.backend.fft import transform

SHAPES = pytest.mark.parametrize("shape", [(6, 5), (3, 5, 4)], ids=["2-D", "3-D"])
SIZES = (1, 1.5, 0.8)
SCHEMES = [
    ("conduction", {"green": "finite-volume"}),
    *((physics, {"green": "hexahedra", "hourglass": 0.3, "contacts": "faces"}) for physics in PHYSICS),
    ("elasticity", {"green": "hexahedra"}),
]


def with_voids(physics):
    return {0: material(physics, 0), 1: material(physics, 1), 2: material(physics, 3, 0.1)}


@SHAPES
@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("hourglass", [1, 0.05])
def test_hexahedra_equal_a_direct_solve(hourglass, physics, shape):
    labels, sizes = noise(shape), SIZES[: len(shape)]
    crystals = {label: anisotropic(physics, len(shape), label, 1 + label) for label in range(3)}
    for materials in three_phases(physics, 500), with_voids(physics), crystals, crystals | {0: material(physics, 0)}:
        for contacts in ("corners", "faces") if materials[0].is_void else ("corners",):
            settings = {"hourglass": hourglass, "contacts": contacts, "voxel_size": sizes, "tolerance": 1e-10}
            expected = plain.hexahedra(labels, materials, sizes, hourglass, split=contacts == "faces")
            assert relative_error(homogenize(labels, materials, green="hexahedra", **settings).mandel, expected) < 1e-9


@pytest.mark.parametrize("shape", [(1, 4, 5), (4, 1, 5), (4, 5, 1), (2, 2, 2), (2, 7), (9, 3, 17)])
def test_split_nodes_on_short_axes_and_across_blocks(shape, monkeypatch):
    monkeypatch.setattr(transform, "_BLOCK_BYTES", 1)
    labels, materials = noise(shape, 3), with_voids("conduction")
    result = homogenize(labels, materials, green="hexahedra", contacts="faces", tolerance=1e-10)
    assert relative_error(result.tensor, plain.hexahedra(labels, materials, np.ones(len(shape)), split=True)) < 1e-9


@SHAPES
@pytest.mark.parametrize("method", METHODS)
def test_finite_volumes_equal_a_direct_solve_with_every_method(method, shape):
    labels, sizes = noise(shape), SIZES[: len(shape)]
    axes = {label: Conductor(conductivity=np.roll([1, 2, 5], label)[: len(shape)]) for label in range(3)}
    for materials in [three_phases("conduction", 6), axes] + [with_voids("conduction")] * ("cg" in method):
        result = homogenize(labels, materials, green="finite-volume", method=method, voxel_size=sizes, tolerance=1e-10)
        assert relative_error(result.tensor, plain.finite_volumes(labels, materials, sizes)) < 1e-9


@pytest.mark.parametrize("physics", PHYSICS)
def test_a_rigid_phase_is_the_limit_of_stiff_ones(physics):
    labels = np.zeros((5, 6, 4), dtype=int)
    labels[1:3, 1:4, :2] = 1
    stiff, rigid = ({0: material(physics, 1), 1: material(physics, modulus)} for modulus in (1e5, np.inf))
    result = homogenize(labels, rigid, green="hexahedra", tolerance=1e-9)
    assert relative_error(result.mandel, plain.hexahedra(labels, stiff, np.ones(3))) < 1e-4
    assert 1e-9 < max(result.errors.values()) < 1e-5
    if physics == "conduction":
        result = homogenize(labels, rigid, green="finite-volume", tolerance=1e-8)
        assert relative_error(result.tensor, plain.finite_volumes(labels, stiff, np.ones(3))) < 1e-4


def test_hexahedra_become_rotated_without_their_hourglass_stiffness():
    labels, materials = noise((5, 7, 3)), three_phases("elasticity", 5)
    soft = homogenize(labels, materials, hourglass=1e-9, tolerance=1e-9)
    assert soft.options.green == "hexahedra"
    assert relative_error(soft.tensor, homogenize(labels, materials, green="rotated", tolerance=1e-9).tensor) < 1e-7


@pytest.mark.parametrize(
    ("count", "level", "hourglass", "expected"),
    [(48, 0.125, 0.01, 0.0158), (48, 0.125, 0.1, 0.0280), (48, 0.125, 1, 0.0351), long(64, 0.125, 1, 0.035859)],
)
def test_the_gyroid_has_an_independent_solvers_stiffness(count, level, hourglass, expected):
    result = homogenize(
        gyroid(count, level), porous("elasticity"), green="hexahedra", hourglass=hourglass, loads=["xx"]
    )
    assert result.tensor[0, 0] == pytest.approx(expected, abs=6e-5 if count == 48 else 4e-6)


@pytest.mark.parametrize(("hourglass", "expected"), [long(0.01, 0.0474), long(0.1, 0.0487), (1, 0.0519)])
def test_the_electrodes_particles_have_an_independent_solvers_stiffness(hourglass, expected):
    particles, settings = electrode()[:64, :64, :64] == 85, {"hourglass": hourglass, "tolerance": 1e-3}
    result = homogenize(particles, porous("elasticity"), green="hexahedra", faces="periodic", loads=["xx"], **settings)
    assert result.tensor[0, 0] == pytest.approx(expected, abs=7e-5)


@pytest.mark.parametrize(("physics", "scheme"), SCHEMES)
def test_single_precision_threads_and_a_coarse_start_change_nothing(physics, scheme):
    labels, materials = noise((16, 7, 9)), with_voids(physics)
    settings = {"loads": ["x" if physics == "conduction" else "xy"], "fields": True, **scheme}
    whole = homogenize(labels, materials, tolerance=1e-9, **settings)
    shared = homogenize(labels, materials, tolerance=1e-9, threads=3, **settings)
    assert relative_error(shared.tensor, whole.tensor) < 1e-9
    fields = [result.fields(settings["loads"][0]) for result in (shared, whole)]
    assert relative_error(*(each.flux for each in fields)) < 1e-6
    single = homogenize(labels, materials, precision="single", **settings)
    assert set(single.precisions.values()) == {"single"} and relative_error(single.tensor, whole.tensor) < 1e-4
    assert relative_error(homogenize(labels, materials, start="coarse", **settings).tensor, whole.tensor) < 1e-4


@pytest.mark.parametrize(("physics", "scheme"), SCHEMES)
@pytest.mark.parametrize("shape", [(9, 8), (5, 6, 4)], ids=["2-D", "3-D"])
def test_fields_have_the_loads_means_and_obey_each_voxels_law(physics, scheme, shape):
    labels, materials = noise(shape, 1), with_voids(physics)
    result = homogenize(labels, materials, fields=True, tolerance=1e-10, **scheme)
    load, axes = np.linspace(1, 2, len(result.components)), tuple(range(1, 1 + len(shape)))
    fields, weights = result.fields(load), np.sqrt([len(set(name)) for name in result.components])
    assert fields.gradient.mean(axis=axes) == pytest.approx(load, abs=1e-8)
    assert fields.flux.mean(axis=axes) == pytest.approx(result.response(load), abs=1e-8)
    for label, own in materials.items():
        voigt = plain.mandel(own, len(shape)) / np.outer(weights, weights)
        assert fields.flux[:, labels == label] == pytest.approx(voigt @ fields.gradient[:, labels == label], abs=1e-7)
    means = fields.phase_means.values()
    assert sum(mean.fraction * mean.gradient for mean in means) == pytest.approx(load, abs=1e-8)
    reference = plain.mandel(result.options.reference, len(shape)) / np.outer(weights, weights)
    assert fields.polarization == pytest.approx(fields.flux - np.tensordot(reference, fields.gradient, 1), abs=1e-8)


def test_finite_volumes_have_the_exact_fields_of_layers():
    conductivity = np.array([1, 1, 5, 0.2, 3])[:, None] * np.ones(3)
    result = homogenize(MaterialField(conductivity=conductivity), green="finite-volume", fields=True, tolerance=1e-12)
    across, along = result.fields("x"), result.fields("y")
    assert across.flux[0] == pytest.approx(1 / np.mean(1 / conductivity))
    assert across.gradient[0] == pytest.approx(across.flux[0] / conductivity)
    assert along.flux[1] == pytest.approx(conductivity)


def test_soft_hexahedra_do_not_lock_in_rubber():
    """A hole in an incompressible plane: to first order in its share φ, the shear modulus falls by 2 φ."""
    hole, materials = hard_spheres(1, 0.02, dimension=2), {"inclusion": material("elasticity", 0)}
    materials["matrix"] = Elastic(shear_modulus=1, poisson_ratio=0.4999)
    soft = homogenize(hole, materials, grid=48, hourglass=0.5)
    assert soft.shear_modulus == pytest.approx(0.96, abs=0.006)
    full = homogenize(hole, materials, grid=48, green="hexahedra")
    assert full.bulk_modulus > soft.bulk_modulus and "locks in a nearly incompressible phase" in full.warnings[0]


@pytest.mark.parametrize(
    ("physics", "settings", "message"),
    [
        ("elasticity", {"green": "finite-volume"}, "for conduction. In elasticity, use 'hexahedra'"),
        ("conduction", {"green": "rotated", "hourglass": 0.5}, "hourglass is for green = 'hexahedra'"),
        ("conduction", {"green": "finite-volume", "contacts": "faces"}, "contacts is for green = 'hexahedra'"),
        ("conduction", {"hourglass": 0}, "above 0 and at most 1. For 0, use green = 'rotated'"),
        ("conduction", {"hourglass": 1.5}, "above 0 and at most 1"),
        ("conduction", {"hourglass": "full"}, "must be a number"),
        ("conduction", {"contacts": "edges"}, "offers faces, walls, corners"),
        ("conduction", {"green": "hexahedra", "method": "cg"}, "works on polarizations.* 'displacement-cg'"),
        ("conduction", {"green": "hexahedra", "precondition": False}, "only method is always preconditioned"),
        ("conduction", {"green": "finite-volume", "reference": anisotropic("conduction", 2, 0)}, "not diagonal"),
        ("conduction", {"bracket": "yes"}, "must be true, false or 'auto'"),
        ("conduction", {"bracket": True, "load": [1, 1]}, "Name some in loads"),
    ],
)
def test_what_cannot_work_is_refused_with_the_cure(physics, settings, message):
    with pytest.raises(InputError, match=message):
        homogenize(noise((4, 4)), three_phases(physics), **settings)


def test_finite_volumes_refuse_a_phase_that_is_turned():
    with pytest.raises(InputError, match=r"needs diagonal conductivities\. Use 'hexahedra'"):
        homogenize([[0, 1]], {0: anisotropic("conduction", 2, 0), 1: material("conduction", 1)}, green="finite-volume")
