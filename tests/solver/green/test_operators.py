"""Each Green operator against its plain formula, and what the paper's Table 1 says of them."""

import numpy as np
import plain
import pytest
from cases import GREENS, PHYSICS, ROOT, anisotropic, convolved, material, noise, relative_error, three_phases

from lippmann.solver import Conductor, Elastic, homogenize

JANUS = ROOT.parent / "shared" / "reference" / "janus"
# With more than one tile of frequencies, and with odd, even and single voxels.
SHAPES = [(6, 70), (5, 1), (4, 7, 10), (1, 2, 3)]


def random_field(shape, physics):
    return np.random.default_rng(0).normal(size=(*shape, len(plain.mandel(material(physics, 1), len(shape)))))


@pytest.mark.parametrize("is_isotropic", [True, False], ids=["isotropic", "anisotropic"])
@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("green", GREENS)
def test_equals_its_plain_formula(green, physics, is_isotropic):
    for shape in SHAPES if green != "consistent" else [(4, 7), (2, 1, 3)]:
        sizes = np.array([1, 0.7, 1.5][: len(shape)])
        reference = material(physics, 0.8) if is_isotropic else anisotropic(physics, len(shape), 1)
        field = random_field(shape, physics)
        expected = plain.convolved(field, plain.kernel(green, shape, sizes, plain.mandel(reference, len(shape))))
        # The plain series is itself only extrapolated, and that of an anisotropic A0 is a quadrature.
        allowed = 1e-12 if green != "consistent" else 1e-4 if not is_isotropic else {2: 1e-9, 3: 1e-6}[len(shape)]
        assert relative_error(convolved(field, green, reference, sizes), expected) < allowed, shape


@pytest.mark.parametrize("shape", [(12, 67), (6, 8, 9)])
def test_the_consistent_weights_sum_to_one_at_every_frequency(shape):
    for reference in Conductor(conductivity=2), anisotropic("conduction", len(shape), 0):
        a0, trace = plain.mandel(reference, len(shape)), np.zeros(shape)
        for axis, column in enumerate(a0):
            impulse = np.zeros((*shape, len(shape)))
            impulse[(0,) * len(shape)] = column
            trace += convolved(impulse, "consistent", reference)[..., axis]
        assert np.abs(np.fft.fftn(trace).ravel()[1:] - 1).max() < 1e-12


@pytest.mark.parametrize("ratio", [4, 100])
def test_the_consistent_quadrature_against_the_exact_sum_on_stretched_voxels(ratio):
    impulse, roots = np.zeros((8, 8, 8, 3)), np.sqrt([1, ratio, 1])
    impulse[0, 0, 0, 0] = 1
    quadrature = roots * convolved(impulse, "consistent", Conductor(conductivity=roots**2))
    exact = convolved(impulse, "consistent", Conductor(conductivity=1), 1 / roots)
    assert np.abs(np.fft.fftn(quadrature - exact, axes=range(3))).max() < 5e-5


@pytest.mark.parametrize("path", sorted(JANUS.glob("*.npz")), ids=lambda path: path.name[:32])
def test_against_janus(path):
    with np.load(path) as data:
        product = convolved(data["x"], path.name.split("_")[0], Elastic(shear_modulus=0.75, poisson_ratio=0.3))
        assert np.abs(product - data["y"]).max() < 1e-13


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("shape", [(9, 70), (6, 7, 10)])
def test_a_cut_kernel_is_zero_beyond_its_radius_but_for_its_mean(shape, physics):
    reference, field, axes = material(physics, 0.8), random_field(shape, physics), tuple(range(len(shape)))
    kernel = plain.kernel("finite-element", shape, np.ones(len(shape)), plain.mandel(reference, len(shape)))
    offsets = np.moveaxis(np.indices(shape), 0, -1)
    kernel[np.linalg.norm(np.minimum(offsets, shape - offsets), axis=-1) > 2.5] = 0
    expected = plain.convolved(field, kernel - kernel.mean(axis=axes))
    assert relative_error(convolved(field, "finite-element", reference, kernel_radius=2.5), expected) < 1e-12


def test_a_wider_kernel_comes_closer_to_the_whole_one():
    labels, materials = noise((16, 16)).repeat(3, 0).repeat(3, 1), three_phases("conduction", 3)
    settings = {"green": "finite-element", "reference": Conductor(conductivity=2), "tolerance": 1e-9}
    whole = homogenize(labels, materials, **settings).conductivity
    errors = [
        abs(homogenize(labels, materials, kernel_radius=r, **settings).conductivity / whole - 1) for r in (1, 10, 34)
    ]
    assert errors[0] > 3 * errors[1] > 1e-6
    assert errors[2] < 1e-8


def square_inclusion(n, green, physics, reference, tolerance=1e-11):
    materials = {0: material(physics, 1), 1: material(physics, 1e-3)}
    load = "x" if physics == "conduction" else "xx"
    settings = {"green": green, "reference": material(physics, reference), "loads": [load], "tolerance": tolerance}
    return homogenize([[1, 0], [0, 0]], materials, grid=n, fields=True, **settings).fields(load)


@pytest.mark.parametrize("physics", PHYSICS)
@pytest.mark.parametrize("green", GREENS)
def test_table_1_which_solutions_depend_on_the_reference(green, physics):
    # The tolerance is on A*, and a field has about the square root of that error.
    change = relative_error(*(square_inclusion(16, green, physics, modulus, 1e-13).flux for modulus in (1.5, 8)))
    assert change < 1e-6 if green in ("truncated", "finite-difference", "rotated") else change > 1e-2


def ripple(flux):
    """Return the size of the zigzag from voxel to voxel, in the matrix and away from the inclusion, over the mean."""
    n = flux.shape[-1]
    patch = flux[0, 5 * n // 8 : 7 * n // 8, 5 * n // 8 : 7 * n // 8]
    return max(np.abs(np.diff(patch, 6, axis)).max() for axis in (0, 1)) / 2**6 / flux[0].mean()


@pytest.mark.parametrize("green", GREENS)
def test_table_1_which_solutions_oscillate(green):
    size = ripple(square_inclusion(64, green, "conduction", 2).flux)
    assert size > 1e-4 if green in ("truncated", "rotated") else size < 1e-6


@pytest.mark.parametrize("physics", PHYSICS)
def test_finite_elements_lie_between_one_point_elements_and_no_fluctuation(physics):
    labels, materials = noise((5, 6, 4)), three_phases(physics)
    rotated = homogenize(labels, materials, green="rotated", tolerance=1e-9)
    elements = homogenize(labels, materials, green="finite-element", tolerance=1e-9)
    assert np.linalg.eigvalsh(elements.mandel - rotated.mandel).min() > 0
    assert np.linalg.eigvalsh(elements.bounds["voigt"].mandel - elements.mandel).min() > 0
