"""Samples between plates."""

import numpy as np
import plain
import pytest
from cases import (
    PHYSICS,
    anisotropic,
    bent_channel,
    blobs,
    electrode,
    long,
    material,
    mirrored,
    noise,
    porous,
    random_image,
    relative_error,
    three_phases,
    two_phases,
)
from porous_media import NEVER, coarse_after

from lippmann.solver import Conductor, InputError, MaterialField, hard_spheres, homogenize

TIGHT = {"tolerance": 1e-11}
SIZES = (1, 1.3, 0.8)
SCHEMES = [
    ("conduction", {"green": "finite-volume"}),
    ("conduction", {"green": "hexahedra"}),
    ("conduction", {"green": "rotated"}),
    ("elasticity", {"green": "rotated"}),
    ("elasticity", {"green": "hexahedra", "hourglass": 0.3}),
]


@pytest.mark.parametrize("shape", [(5, 6, 7), (1, 2, 3), (3, 37, 4), (11, 4), (1, 1, 5)])
@pytest.mark.parametrize(("physics", "scheme"), SCHEMES)
def test_plates_equal_the_periodic_solve_of_the_mirrored_image(shape, physics, scheme):
    labels, settings = noise(shape), {"voxel_size": SIZES[: len(shape)], **scheme, **TIGHT}
    expected = homogenize(mirrored(labels), three_phases(physics, 9), **settings).tensor
    for changes in {}, {"fft": "library", "threads": 2}:
        result = homogenize(labels, three_phases(physics, 9), faces="plates", **settings, **changes)
        assert relative_error(result.tensor, expected) < 1e-9


@pytest.mark.parametrize("physics", PHYSICS)
def test_auto_picks_for_a_sample_what_it_does_for_its_mirror_images(physics):
    random = np.random.default_rng(3)
    for dimension in 2, 2, 2, 3:
        labels = (random_image(random, dimension) == 0).astype(int)
        ours = homogenize(labels, porous(physics), faces="plates", tolerance=1e-10)
        theirs = homogenize(mirrored(labels), porous(physics), tolerance=1e-10)
        assert (ours.options.green, ours.options.contacts) == (theirs.options.green, theirs.options.contacts)
        assert np.abs(ours.tensor - theirs.tensor).max() < 1e-8


@pytest.mark.parametrize("shape", [(3, 4, 5), (6, 5)])
@pytest.mark.parametrize("hourglass", [1, 0.2])
def test_each_load_equals_a_dense_solve_between_platens(shape, hourglass):
    materials = {0: material("elasticity", 0), 1: material("elasticity", 1), 2: anisotropic("elasticity", 3, 0, 2)}
    labels, sizes = noise(shape), np.array(SIZES[: len(shape)])
    settings = {"voxel_size": sizes, "hourglass": hourglass, "contacts": "corners"}
    result = homogenize(labels, materials, faces="plates", **settings, **TIGHT)
    for column, pair in enumerate(plain.PAIRS[len(shape)]):
        stress = plain.between_platens(labels, materials, sizes, pair, hourglass)
        rows = slice(len(shape)) if pair[0] == pair[1] else column
        expected = stress[rows] / (1 if pair[0] == pair[1] else 2**0.5)
        assert result.tensor[rows, column] == pytest.approx(expected, abs=1e-9)
    assert any("askew" in warning for warning in result.warnings)


@pytest.mark.parametrize(("physics", "scheme"), SCHEMES)
def test_the_fields_are_those_of_the_mirrored_image(physics, scheme):
    labels, settings = noise((4, 5, 6)), {"voxel_size": SIZES, "fields": True, "residual": 1e-11, **scheme}
    ours = homogenize(labels, three_phases(physics, 9), faces="plates", **settings)
    theirs = homogenize(mirrored(labels), three_phases(physics, 9), **settings)
    names = ["gradient", "flux", "polarization"] + ([] if scheme["green"] == "finite-volume" else ["corrector"])
    for place, load in enumerate(ours.components):
        found, expected = ours.fields(load), theirs.fields(load)
        for name in names:
            assert relative_error(getattr(found, name), getattr(expected, name)[:, :4, :5, :6]) < 1e-8
        for phase, mean in found.phase_means.items():
            assert mean.flux[place] == pytest.approx(expected.phase_means[phase].flux[place])


def test_the_corrector_of_finite_volumes_is_the_potential_at_the_centers():
    conductivities = 1.0 + 4 * noise((5, 4, 3))
    settings = {"faces": "plates", "green": "finite-volume", "fields": True, "residual": 1e-12}
    corrector = homogenize(MaterialField(conductivity=conductivities), **settings).fields("x").corrector[0]
    potential = corrector + np.arange(0.5, 5)[:, None, None]
    assert potential == pytest.approx(plain.potential_between_plates(conductivities))


@pytest.mark.parametrize("physics", PHYSICS)
def test_split_nodes_on_the_faces_are_held_too(physics):
    labels, settings = (noise((5, 6, 4)) > 0).astype(int), {"contacts": "faces", "hourglass": 1, "fields": True}
    ours = homogenize(labels, porous(physics), faces="plates", **settings, **TIGHT)
    theirs = homogenize(mirrored(labels), porous(physics), **settings, **TIGHT)
    assert relative_error(ours.tensor, theirs.tensor) < 1e-8
    load = ours.components[-1]
    assert relative_error(ours.fields(load).flux, theirs.fields(load).flux[:, :5, :6, :4]) < 1e-4
    assert ours.fields(load).gradient[-1].mean() == pytest.approx(1)


@pytest.mark.parametrize("physics", PHYSICS)
def test_rigid_phases_composite_voxels_and_single_precision(physics):
    labels = blobs(0.12, (9, 10, 8))
    rigid = {0: material(physics, 1), 1: material(physics, np.inf)}
    expected = homogenize(mirrored(labels), rigid, green="hexahedra").tensor
    assert relative_error(homogenize(labels, rigid, green="hexahedra", faces="plates").tensor, expected) < 2e-4
    settings = {"mixing": "laminate", "green": "rotated"}
    expected = homogenize(mirrored(labels), three_phases(physics, 9), grid=(12, 8, 10), **settings, **TIGHT).tensor
    result = homogenize(
        labels, three_phases(physics, 9), grid=(6, 4, 5), faces="plates", precision="single", **settings
    )
    assert relative_error(result.tensor, expected) < 1e-4 and set(result.precisions.values()) == {"single"}


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("materials", [porous, lambda physics: three_phases(physics, 100)], ids=["voids", "stiff"])
def test_the_bracket_encloses_the_limit_of_finer_grids(physics, materials):
    labels = blobs(0.75 if materials is porous else 0.25, (14, 12), seed=1)
    result = homogenize(labels, materials(physics), faces="plates", bracket=True)
    fine = homogenize(labels, materials(physics), faces="plates", grid=(140, 120), green="hexahedra", contacts="faces")
    assert (result.bracket.lower.tensor.diagonal() < fine.tensor.diagonal()).all()
    assert (fine.tensor.diagonal() < result.bracket.upper.tensor.diagonal()).all()


def test_a_uniform_sample_takes_no_iteration_unless_its_tensor_is_askew():
    result = homogenize(
        np.zeros((3, 4), int), {0: Conductor(conductivity=[2, 3])}, faces="plates", green="finite-volume"
    )
    assert result.tensor.tolist() == [[2, 0], [0, 3]] and not any(result.iterations.values())
    # A long bar lets no flux turn aside, and a thin sheet no gradient.
    askew = {0: Conductor(conductivity=[[2, 1], [1, 2]])}
    bar = homogenize(np.zeros((400, 4), int), askew, faces="plates", green="hexahedra")
    assert bar.tensor.diagonal() == pytest.approx([1.5, 2], rel=0.005)
    assert bar.bounds["reuss"].tensor == pytest.approx(1.5 * np.eye(2))


def test_any_load_is_put_together_from_unit_loads():
    spheres, materials = hard_spheres(4, 0.3), two_phases("elasticity", 5)
    load, whole = np.array([1, 0, 0.5, 0, 0, 2]), homogenize(spheres, materials, grid=8, faces="plates")
    result = homogenize(spheres, materials, grid=8, faces="plates", load=load, fields=True)
    assert list(result.iterations) == ["xx", "zz", "xy"]
    assert result.response("load") == pytest.approx(whole.tensor @ load)
    assert result.fields("load").strain[0].mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"faces": "mirror"}, "faces is 'mirror'"),
        ({"green": "filtered"}, "for periodic faces. Between plates, use rotated, hexahedra, finite-volume"),
        ({"method": "cg"}, "for periodic faces. Use method = 'displacement-cg'"),
        ({"reference": Conductor(conductivity=[[2, 1], [1, 2]])}, "askew"),
    ],
)
def test_what_plates_cannot_take_is_refused(settings, words):
    with pytest.raises(InputError, match=words):
        homogenize(noise((3, 4)), three_phases("conduction"), **{"faces": "plates"} | settings)


class TestTortuosity:
    def test_a_strip_that_shifts_at_each_plane(self):
        strip = np.zeros((20, 21, 21), int)
        for x in range(20):
            strip[x, x : x + 2, x : x + 2] = 1
        result = homogenize(strip, porous("conduction"), faces="plates", green="finite-volume", loads=["x"])
        assert result.tortuosity[0] == pytest.approx(7.516667, rel=1e-4)
        assert np.isnan(result.tortuosity[1:]).all()

    def test_the_electrode(self):
        materials = {0: Conductor(conductivity=1), 85: Conductor(conductivity=0), 170: Conductor(conductivity=0)}
        result = homogenize(electrode(), materials, faces="plates", green="finite-volume")
        assert result.tensor.diagonal() == pytest.approx([0.187084, 0.194805, 0.200829], rel=1e-4)
        assert result.tortuosity == pytest.approx(0.444371 / result.tensor.diagonal(), rel=1e-5)

    def test_closed_pores_count_in_the_porosity(self):
        labels = np.zeros((8, 6), int)
        labels[:, 0], labels[3:5, 3:5] = 1, 2
        materials = {0: Conductor(conductivity=0), 1: Conductor(conductivity=3), 2: Conductor(conductivity=3)}
        result = homogenize(labels, materials, faces="plates")
        assert result.tortuosity == pytest.approx([1.5, np.inf]) and result.formation_factor == pytest.approx(
            [6, np.inf]
        )

    def test_it_needs_one_conductor_among_voids(self):
        for materials in three_phases("conduction"), three_phases("elasticity") | {0: material("elasticity", 0)}:
            result = homogenize(noise((3, 4)), materials)
            assert result.tortuosity is None and result.formation_factor is None

    def test_a_bent_channel_conducts_between_plates_only(self):
        periodic = homogenize(bent_channel(), porous("conduction"), faces="periodic")
        assert not periodic.tensor.any() and not any(periodic.iterations.values())
        assert "do not match along x," in periodic.warnings[0] and "leave faces" in periodic.warnings[0]
        result = homogenize(bent_channel(), porous("conduction"), faces="plates", green="finite-volume")
        assert result.tensor.diagonal() == pytest.approx([0.01675, 0, 0], abs=5e-6) and not result.warnings
        assert result.iterations["y"] == result.iterations["z"] == 0

    @pytest.mark.parametrize("faces", ["periodic", "plates"])
    def test_no_iteration_is_spared_where_a_scheme_finds_a_way(self, faces):
        schemes = [{"green": "finite-volume"}, {"contacts": "faces"}, {"contacts": "corners"}, {"green": "rotated"}]
        for seed in range(12):
            labels = np.asfortranarray(np.random.default_rng(seed).random((7, 9)) < 0.45)
            for scheme in schemes:
                quick, full = (
                    homogenize(labels, porous("conduction"), faces=faces, fields=fields, **scheme)
                    for fields in (False, True)
                )
                assert quick.tensor == pytest.approx(full.tensor, abs=1e-6)


def hard_pores(seed):
    """Winding channels, chambers that a few voxels join, and pores that barely span."""
    random = np.random.default_rng(seed)
    pores = np.ones(random.integers(*[(30, 90), (12, 30)][seed % 2], 2 + seed % 2), bool)
    if seed % 3 == 0:
        return random.random(pores.shape) < (0.64, 0.36)[seed % 2]
    for turn, x in enumerate(range(2, len(pores) - 1, random.integers(2, 12))):
        pores[x] = False
        pores[x][(-(turn % 2),) * (pores.ndim - 1) if seed % 3 == 1 else tuple(random.integers(pores.shape[1:]))] = True
    return pores


@pytest.mark.parametrize("seeds", [range(10), long(range(10, 400))], ids=["few", "many"])
@pytest.mark.parametrize("steps", [NEVER, 0], ids=["Green alone", "coarse space"])
def test_finite_volumes_meet_their_tolerance_behind_narrow_throats(seeds, steps):
    settings = {"faces": "plates", "green": "finite-volume", "loads": ["x"]}
    for pores in map(hard_pores, seeds):
        exact = homogenize(pores, porous("conduction"), tolerance=1e-8, **settings).tensor[0, 0]
        for tolerance in 1e-2, 1e-3, 1e-4:
            with coarse_after(steps):
                found = homogenize(pores, porous("conduction"), tolerance=tolerance, **settings).tensor[0, 0]
            assert found == pytest.approx(exact, rel=tolerance)
