"""The checked mode catches a kernel that leaves its array, and the solver's own kernels never do."""

import numpy as np
import pytest
from cases import anisotropic, material, noise, porous, relative_error
from porous_media import coarse_after, sponge

from lippmann.solver import homogenize
from lippmann.solver.backend.simd import (
    Sum,
    aligned_zeros,
    checked_kernels,
    lanes,
    loop,
    subroutine,
    sweep,
    vector_kernel,
)
from lippmann.solver.scheme import solve_memory


@vector_kernel
def total(values, count, offset):
    result = Sum()
    for index in sweep(count):
        result.add(values.load(index + offset))
    return result


@subroutine
def copy_vectors(source, target):
    for index in loop(target.shape[0], step=lanes()):
        target.store(index, source.load(index))


@vector_kernel
def copy(source, target):
    copy_vectors(source, target)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("count", [1, 7, 16, 35])
def test_one_number_too_far_is_caught_at_either_end(count, dtype):
    values = np.ones(count, dtype)
    with checked_kernels():
        assert total(values, count, 0) == count
        for arguments in [(count + 1, 0), (count, 1), (count, -1)]:
            with pytest.raises(IndexError, match=rf"total went outside its array 0, of the shape \({count},\)"):
                total(values, *arguments)


def test_whole_vectors_may_overhang_only_an_array_with_room_for_that():
    source = aligned_zeros((3,))
    source[:] = 1
    with checked_kernels():
        copy(source, target := aligned_zeros((3,)))
        assert target.tolist() == [1, 1, 1]
        with pytest.raises(IndexError, match="array 1"):
            copy(source, target := np.zeros(3))
        assert not target.any()


def long(*case):
    return pytest.param(*case, marks=pytest.mark.long)


@pytest.mark.parametrize(
    ("physics", "shape", "is_isotropic", "keywords"),
    [
        ("elasticity", (3, 5, 9), False, {"green": "hexahedra", "mixing": "laminate", "threads": 2}),
        long("conduction", (7, 19), True, {"green": "rotated", "method": "cg"}),
        long("conduction", (5, 3, 11), True, {"green": "finite-volume", "precision": "single"}),
        long("elasticity", (6, 17), False, {"green": "filtered", "method": "minres"}),
        long("elasticity", (4, 1, 13), True, {"green": "finite-difference"}),
        long("elasticity", (5, 4, 3), True, {"green": "truncated", "method": "basic"}),
        long("conduction", (4, 6, 2), False, {"green": "consistent"}),
    ],
)
def test_solves_stay_within_their_arrays(physics, shape, keywords, is_isotropic):
    labels = noise(np.multiply(shape, 2), 1)
    materials = {label: material(physics, 1.0 + label) for label in range(3)}
    if not is_isotropic:
        materials[1] = anisotropic(physics, len(shape), 1, 2.0)
    keywords = keywords | {"grid": shape, "fields": True}
    with checked_kernels():
        checked = homogenize(labels, materials, **keywords)
    assert relative_error(checked.tensor, homogenize(labels, materials, **keywords).tensor) < 1e-6


@pytest.mark.long
@pytest.mark.parametrize(
    ("physics", "shape", "faces"), [("elasticity", (9, 6, 7), "scan"), ("conduction", (13, 9), "periodic")]
)
def test_the_coarse_space_and_labels_stay_within_their_arrays(physics, shape, faces, monkeypatch):
    monkeypatch.setattr(solve_memory, "_LABELLED_VOXELS", 1)
    labels, settings = sponge(shape, 0.7, 0.8), {"faces": faces, "green": "hexahedra", "threads": 2}
    with coarse_after(0):
        plain = homogenize(labels, porous(physics), **settings)
        with checked_kernels():
            assert relative_error(homogenize(labels, porous(physics), **settings).tensor, plain.tensor) < 1e-6
