"""What holds for any image, any materials and any operator."""

from typing import NamedTuple

import numpy as np
import plain
from cases import GREENS, PHYSICS, anisotropic, material, noise, relative_error
from hypothesis import given, settings
from hypothesis import strategies as st

from lippmann.solver import Conductor, Elastic, homogenize

examples = settings(max_examples=80)


class Case(NamedTuple):
    labels: np.ndarray
    materials: dict
    voxel_size: np.ndarray
    grid: tuple
    choices: dict

    def solved(self, **changes):
        case = self._replace(**changes)
        keywords = {"voxel_size": case.voxel_size, "grid": case.grid, "tolerance": 1e-10, **case.choices}
        return homogenize(case.labels, case.materials, **keywords)


@st.composite
def cases(draw):
    physics, seed = draw(st.sampled_from(PHYSICS)), draw(st.integers(0, 2**32))
    grid, random = tuple(draw(st.lists(st.integers(1, 6), min_size=2, max_size=3))), np.random.default_rng(seed)
    moduli = 10 ** random.uniform(-1, 1.5, 3)
    if draw(st.booleans()):
        phases = [material(physics, modulus, random.uniform(-0.2, 0.45)) for modulus in moduli]
    else:
        phases = [anisotropic(physics, len(grid), seed + label, modulus) for label, modulus in enumerate(moduli)]
    # On the image's own grid, or with composite voxels.
    labels = noise(np.multiply(grid, draw(st.sampled_from([1, 3]))), seed)
    choices = {"green": draw(st.sampled_from(GREENS)), "mixing": draw(st.sampled_from(["reuss", "voigt", "laminate"]))}
    choices["reference"] = material(physics, draw(st.sampled_from([0.01, 3, 200])))
    return Case(labels, dict(enumerate(phases)), random.uniform(0.5, 2, len(grid)), grid, choices)


def transformed(materials, change):
    """Apply a function to the Mandel matrix, or the conductivity, of each material."""

    def one(solid):
        if isinstance(solid, Conductor):
            return Conductor(conductivity=change(solid.conductivity))
        return Elastic(mandel=change(solid.mandel))

    return {label: one(solid) for label, solid in materials.items()}


@examples
@given(cases())
def test_is_symmetric_and_between_reuss_and_voigt(case):
    result = case.solved()
    mandel, phases = (
        result.mandel,
        np.array([plain.mandel(case.materials[k], len(case.grid)) for k in case.labels.flat]),
    )
    reuss, voigt = np.linalg.inv(np.linalg.inv(phases).mean(axis=0)), phases.mean(axis=0)
    assert relative_error(mandel, mandel.T) < 1e-9
    assert np.linalg.eigvalsh(mandel - reuss).min() > -1e-7
    assert np.linalg.eigvalsh(voigt - mandel).min() > -1e-7
    assert (
        relative_error(result.bounds["reuss"].mandel, reuss) + relative_error(result.bounds["voigt"].mandel, voigt)
        < 1e-12
    )


@examples
@given(cases(), st.lists(st.integers(-6, 6), min_size=3, max_size=3))
def test_is_unchanged_by_periodic_shifts(case, steps):
    shifts = np.array(case.labels.shape) // case.grid * steps[: len(case.grid)]
    moved = case.solved(labels=np.roll(case.labels, shifts, range(len(shifts))))
    assert relative_error(moved.tensor, case.solved().tensor) < 1e-9


@examples
@given(cases(), st.permutations(range(3)))
def test_follows_permutations_of_the_axes(case, permutation):
    axes = [axis for axis in permutation if axis < len(case.grid)]

    def permuted(matrix):
        if np.ndim(matrix) == 0:
            return matrix
        if isinstance(case.materials[0], Conductor):
            return matrix[np.ix_(axes, axes)]
        pairs, new = plain.PAIRS[3 if len(matrix) == 6 else 2], [*axes, 2]
        order = [pairs.index(tuple(sorted((new[i], new[j])))) for i, j in pairs]
        return matrix[np.ix_(order, order)]

    changes = {"labels": case.labels.transpose(axes), "voxel_size": case.voxel_size[axes]}
    turned = case.solved(**changes, grid=[case.grid[a] for a in axes], materials=transformed(case.materials, permuted))
    assert relative_error(turned.tensor, permuted(case.solved().tensor)) < 1e-9


@examples
@given(cases(), st.sampled_from([1e-200, 1e-15, 3e-7, 1e9, 1e12, 1e200]))
def test_scales_with_the_units_and_makes_the_same_choices(case, unit):
    case = case._replace(choices={"green": case.choices["green"]})
    base = case.solved()
    scaled = case.solved(materials=transformed(case.materials, lambda a: a * unit), voxel_size=case.voxel_size * unit)
    assert relative_error(scaled.tensor / unit, base.tensor) < 1e-9
    assert (
        relative_error(
            scaled._cell.composition.bounds["hashin_shtrikman_lower"] / unit,
            base._cell.composition.bounds["hashin_shtrikman_lower"],
        )
        < 1e-12
    )
    assert (scaled.options.mixing, scaled.options.method) == (base.options.mixing, base.options.method)
