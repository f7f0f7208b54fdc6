"""Strut lattices, fibres by their ends, and woven plies."""

import numpy as np
import plain
import pytest
from cases import long
from scipy.spatial.transform import Rotation

from lippmann.solver import Conductor, Elastic, InputError, fibres, homogenize, struts, weave
from lippmann.solver.geometry.struts.networks import lattice_segments

RESIN, YARN = Elastic(young_modulus=3, poisson_ratio=0.35), Elastic(e1=140, e2=10, g12=5, nu12=0.3, nu23=0.4)
POROUS = {"matrix": Conductor(conductivity=0), "inclusion": Conductor(conductivity=1)}


def fractions(cell, shape):
    return cell.voxels(shape).all_fractions()


def test_three_crossing_struts_have_the_volume_of_their_union():
    assert struts("cubic", radius=0.1).volume_fraction == pytest.approx(0.03 * np.pi - 8e-3 * 2**0.5, rel=1e-3)


@pytest.mark.parametrize(("name", "length"), [("octet", 12 * 2**0.5), ("kelvin", 6 * 2**0.5), ("bcc", 4 * 3**0.5)])
def test_a_lattice_has_its_struts_its_density_and_cubic_symmetry(name, length):
    assert struts(name, radius=0.004).volume_fraction == pytest.approx(np.pi * 0.004**2 * length, rel=0.02)
    shares = fractions(struts(name, 0.2, box=3), (14,) * 3)[1]
    assert shares.mean() == pytest.approx(0.2, rel=2e-3) and shares == pytest.approx(
        shares.transpose(1, 2, 0), abs=0.01
    )


@pytest.mark.parametrize("dimension", [2, 3])
def test_random_struts_fill_what_points_say(dimension):
    random = np.random.default_rng(dimension)
    ends, radii = random.uniform(0.15, 0.85, (8, 2, dimension)), random.uniform(0.03, 0.12, 8)
    offsets, ways = random.random((200_000, 1, dimension)) - ends[:, 0], ends[:, 1] - ends[:, 0]
    along = (np.sum(offsets * ways, axis=-1) / np.sum(ways**2, axis=-1)).clip(0, 1)
    inside = (np.linalg.norm(offsets - along[..., None] * ways, axis=-1) < radii).any(axis=1).mean()
    assert struts(ends=ends, radius=radii, box=1).volume_fraction == pytest.approx(inside, abs=3e-3)


def test_a_table_of_nodes_is_the_lattice_that_it_lists():
    nodes, pairs = np.unique(lattice_segments("octet").reshape(-1, 3), axis=0, return_inverse=True)
    own = struts(nodes=5 * nodes - 2, pairs=pairs.reshape(-1, 2), radius=0.3)
    assert fractions(own, (8,) * 3) == pytest.approx(fractions(struts("octet", radius=0.06), (8,) * 3), abs=1e-6)
    assert homogenize(own, POROUS, grid=4).options.faces == "periodic"


def test_fibres_by_their_ends_are_those_of_a_packing_and_turn_their_material():
    packing = fibres(6, 0.08, aspect_ratio=5)
    halves = packing.axes * (packing.lengths[:, None] - packing.diameter) / 2
    cell = struts(
        ends=np.stack([packing.centers - halves, packing.centers + halves], 1), radius=packing.diameter / 2, box=1
    )
    own, theirs = (homogenize(each, {"matrix": RESIN, "inclusion": YARN}, grid=12) for each in (cell, packing))
    assert own.tensor == pytest.approx(theirs.tensor, abs=2e-3) and own.options.mixing == theirs.options.mixing


def test_fibres_that_end_in_the_faces_are_a_sample():
    ends = [[[0, 0.2, 0.3], [1, 0.5, 0.3]], [[0, 0.8, 0.7], [1, 0.6, 0.7]]]
    result = homogenize(struts(ends=ends, radius=0.1, box=1), POROUS, grid=20)
    assert result.options.faces == "scan" and result.tensor[0, 0] == pytest.approx(0.01 * np.pi * 1.94, rel=0.1)


@pytest.mark.long
def test_a_slender_octet_truss_has_a_ninth_of_its_density_as_its_modulus():
    materials, ratios = (
        {"matrix": Elastic(young_modulus=0), "inclusion": Elastic(young_modulus=1, poisson_ratio=0.3)},
        [],
    )
    for density, grid in (0.04, 48), (0.01, 96):
        columns = [
            homogenize(struts("octet", density), materials, grid=n, loads=["xx"]).tensor[:2, 0]
            for n in (grid, 2 * grid)
        ]
        c11, c12 = 2 * columns[1] - columns[0]
        ratios.append(9 * (c11 - c12) * (c11 + 2 * c12) / (c11 + c12) / density)
    # The nodes add in proportion to the radius.
    assert 2 * ratios[1] - ratios[0] == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"lattice": "octet"}, "give the radius"),
        ({"lattice": "octet", "radius": 0.1, "volume_fraction": 0.1}, "Give one of them"),
        ({"lattice": "fcc", "radius": 0.1}, "offers octet, kelvin, cubic, bcc"),
        ({"lattice": "octet", "radius": 300}, "Check their units"),
        ({"lattice": "octet", "radius": 1e-9}, "too long"),
        ({"nodes": [[0, 0, 0], [1, 1, 1]], "pairs": [[1, 2]], "radius": 0.1}, "counted from 0"),
        ({"ends": [[[0, 0, 0], [0, 0, 0]]], "radius": 0.1}, "both ends at"),
        ({"ends": [[[0, 0, 0], [1, 1, 0]]], "radius": 0.1}, "the same z"),
    ],
)
def test_bad_struts_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        struts(**keys)


@pytest.mark.parametrize("layers", [2, 5])
def test_a_weave_without_crimp_is_its_cross_ply(layers):
    result = homogenize(
        weave("non-crimp", 1, 0.2, flatness=1), {"matrix": RESIN, "yarn": YARN}, grid=(2, 3, layers), tolerance=1e-9
    )
    plies = [YARN.mandel, YARN.rotated(Rotation.from_euler("z", 90, degrees=True)).mandel]
    assert result.mandel == pytest.approx(plain.laminate(plies, [0.5, 0.5], np.array([0, 0, 1.0])), abs=1e-5)


@pytest.mark.parametrize("pattern", ["plain", "twill", "satin", long("satin-8"), [[1, 1, 0], [0, 1, 1]]], ids=str)
def test_yarns_do_not_overlap_and_turn_along_their_paths(pattern):
    random = np.random.default_rng(len(str(pattern)))
    spacing = random.uniform(1, 2, 2)
    cell = weave(pattern, spacing, 0.4, width=spacing * random.uniform(0.8, 1, 2), flatness=random.uniform(0, 0.7))
    # Shares are scaled to add up to 1, so an overlap would lose volume.
    assert fractions(cell, (37, 41, 9))[1].mean() == pytest.approx(cell.volume_fraction, rel=1e-4)
    voxels = cell.voxels(shape := (200, len(cell.arrays["pattern"]), 2000))
    bodies = voxels.bodies_at((slice(0, shape[0]), slice(0, 1), slice(0, shape[2])), 0.5)[:, 0]
    axes = voxels.turns.rotations[bodies - 1, :, 0]
    is_warp = (bodies > 0) & (axes[..., 0] > 0.5)
    heights = np.sum(is_warp * np.arange(shape[2]), axis=1) / is_warp.sum(axis=1) * 0.4 / shape[2]
    slopes = np.sum(is_warp * axes[..., 2], axis=1) / np.sum(is_warp * axes[..., 0], axis=1)
    assert np.cumsum(slopes) - (slopes + slopes[0]) / 2 == pytest.approx(
        (heights - heights[0]) * shape[0] / cell.box[0], abs=0.3
    )


def test_longer_floats_make_a_stiffer_ply_and_a_balanced_one_is_alike_along_both_yarns():
    materials, moduli = {"matrix": RESIN, "yarn": YARN}, []
    for pattern, yarns in ("plain", 2), ("twill", 4), ("satin", 5), ("non-crimp", 1):
        tensor = homogenize(
            weave(pattern, 2, 0.4), materials, grid=(8 * yarns, 8 * yarns, 8), loads=["xx", "yy"]
        ).tensor
        assert tensor[1, 1] == pytest.approx(tensor[0, 0], rel=2e-3)
        moduli.append(tensor[0, 0])
    assert moduli == sorted(moduli)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"width": 2.1}, "would overlap"),
        ({"yarn_thickness": 0.3}, "would overlap"),
        ({"flatness": 1}, "over 45°"),
        ({"yarn_fraction": 0.5}, "fill from 0.637 to 1.000"),
        ({"pattern": [[2]]}, "matrix of 0 and 1"),
    ],
)
def test_a_weave_that_cannot_be_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        weave(**{"pattern": "plain", "spacing": 2, "thickness": 0.4} | keys)
