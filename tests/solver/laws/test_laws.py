"""Each law at one point: its plain form against closed forms, and its kernel against its plain form."""

import math
import pickle

import numpy as np
import pytest
from cases import long, relative_error
from curve_gallery.families import CERAMIC, METAL, ball
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from lippmann.solver import InputError, Law, Plastic, Viscoelastic, point_test, simulate
from lippmann.solver.backend.simd import sweep, vector_kernel
from lippmann.solver.backend.simd.functions import exp, log

SOLID = {"young_modulus": 70e3, "poisson_ratio": 0.3}
E, G = 70e3, 70e3 / 2.6
TABLE = [(0, 200), (0.001, 200), (0.004, 260), (0.01, 290), (0.05, 300)]
VOCE = {"law": "voce", "saturation_stress": 320, "rate": 80, "slope": 300}
LAWS = {
    "linear": METAL,
    "everything": Plastic(
        **SOLID,
        yield_stress=200,
        hardening=TABLE,
        kinematic_hardening=900,
        compressive_yield_stress=280,
        creep_coefficient=1e-8,
        creep_exponent=3,
    ),
    "prony": Viscoelastic(**SOLID, shear_terms=[(0.3, 0.1), (0.4, 2)], bulk_terms=[(0.2, 1)]),
    "voce": Plastic(**SOLID, yield_stress=200, hardening=VOCE),
    "table": Plastic(**SOLID, yield_stress=200, hardening=TABLE, kinematic_hardening=500),
    "cone": Plastic(**SOLID, yield_stress=200, compressive_yield_stress=400, hardening=500),
    "norton": Plastic(**SOLID, yield_stress=0, creep_coefficient=1e-13, creep_exponent=4.5),
    "maxwell": Viscoelastic(**SOLID, shear_terms=[(1, 0.5)]),
}
FIRST = ["linear", "everything", "prony"]


def at_a_point(material, path, **options):
    return simulate([[[0]]], {0: material}, path, **options)


def tension_by(yield_stress, strain):
    return brentq(lambda stress: yield_stress(strain - stress / E) - stress, 0, E * strain, xtol=1e-13)


@pytest.mark.parametrize("follow", [point_test, long(at_a_point)])
def test_closed_forms(follow):
    def last(material, *path):
        curve = follow(material, [{"steps": 3} | leg for leg in path])
        return curve.strain[-1], curve.stress[-1]

    def close(value):
        return pytest.approx(value, rel=1e-8)

    pulled = {"strain_xx": 0.02}
    assert last(METAL, pulled)[1][0] == close(216.901409)
    assert last(METAL, {"strain_xy": 0.02})[1][5] == close(120.6430447)
    assert last(LAWS["voce"], pulled)[1][0] == close(
        tension_by(lambda p: 320 - 120 * math.exp(-80 * p) + 300 * p, 0.02)
    )
    assert last(LAWS["table"], pulled)[1][0] == close(
        tension_by(lambda p: np.interp(p, *np.transpose(TABLE)) + 500 * p, 0.02)
    )
    # Bauschinger's effect: the way back is the way there, turned.
    moving = Plastic(**SOLID, yield_stress=200, kinematic_hardening=1000)
    assert last(moving, pulled, {"strain_xx": -0.02})[1][0] == close(-216.901409)
    cone = Plastic(**SOLID, yield_stress=200, compressive_yield_stress=400)
    assert [last(cone, {"strain_xx": sign * 0.02})[1][0] for sign in (1, -1)] == close([200, -400])
    # Its apex is at 2 σt σc / 3 (σc − σt).
    assert last(cone, {f"strain_{i}{i}": 0.01 for i in "xyz"})[1][:3] == close([800 / 3] * 3)
    crept = last(LAWS["norton"], {"stress_xx": 100}, {"stress_xx": 100, "time": 50})[0][0]
    assert crept == close(100 / E + 1e-13 * 100**4.5 * 50)
    relaxed = last(LAWS["prony"], {"strain_xy": 0.01}, {"strain_xy": 0.01, "time": 1})[1][5]
    assert relaxed == close(0.01 * G * (0.3 + 0.3 * math.exp(-10) + 0.4 * math.exp(-0.5)))


def random_path(seed, components=("xx", "yy", "zz", "yz", "xz", "xy")):
    random = np.random.default_rng(seed)
    legs = [
        {f"strain_{own}": random.normal(0, 0.006) for own in components if own == "xx" or random.random() < 0.6}
        for _ in range(3)
    ]
    return [leg | {"steps": 3, "time": random.uniform(0.1, 2)} for leg in legs]


@pytest.mark.parametrize("name", [*FIRST, *(long(name) for name in LAWS if name not in FIRST)])
def test_a_kernel_equals_its_plain_form_whose_tangent_equals_finite_differences(name):
    for seed in range(3):
        plain, tuned = point_test(LAWS[name], random_path(seed)), at_a_point(LAWS[name], random_path(seed))
        assert plain.tangent_error < 1e-6 and plain.asymmetry < 1e-12 and plain.least_eigenvalue > -1e-12
        assert relative_error(tuned.stress, plain.stress) < 1e-9 and relative_error(tuned.strain, plain.strain) < 1e-9


@pytest.mark.parametrize("name", ["linear", *(long(name) for name in ("everything", "prony", "cone"))])
@pytest.mark.parametrize("plane", ["stress", long("strain")])
def test_a_cell_in_2d_is_a_sheet_or_a_section(name, plane):
    path = random_path(4, ("xx", "yy", "xy"))
    plain = point_test(LAWS[name], [leg | {"strain_zz": 0} if plane == "strain" else leg for leg in path])
    for material in LAWS[name], as_own_law(LAWS[name]):
        assert (
            relative_error(simulate([[0]], {0: material}, path, plane=plane).stress, plain.stress[:, [0, 1, 5]]) < 1e-9
        )


def as_own_law(material):
    return Law(
        lambda *given: material.update(*given), state={name: own[0] for name, own in material.initial_state(1).items()}
    )


@pytest.mark.parametrize("green", ["rotated", long("hexahedra")])
def test_a_law_of_ones_own_gives_the_curve_of_the_built_in_one(green):
    own = pickle.loads(pickle.dumps(as_own_law(METAL)))
    path = [{"strain_xx": 0.006, "steps": 2}, {"stress_xx": 0, "steps": 1}]
    first, second = (
        simulate(ball(6), {0: law, 1: CERAMIC}, path, green=green, tolerance=1e-6, fields=True) for law in (METAL, own)
    )
    assert relative_error(second.stress, first.stress) < 1e-5
    assert relative_error(second.fields().plastic_strain, first.fields().plastic_strain) < 1e-4


def test_the_driver_finds_a_wrong_tangent():
    lazy = Law(
        lambda strain, state, dt: (*METAL.update(strain, state, dt)[:2], METAL.mandel),
        state=as_own_law(METAL).constants()["state"],
    )
    assert point_test(lazy).tangent_error > 0.1 > 1e-6 > point_test(as_own_law(METAL)).tangent_error


def test_a_law_can_feel_the_temperature():
    def warm(strain, state, dt, temperature):
        return (1 - temperature / 100) * strain, state, (1 - temperature / 100) * np.eye(6)

    assert at_a_point(Law(warm), [{"strain_xx": 0.01, "temperature": 50, "steps": 1}]).stress[-1, 0] == pytest.approx(
        0.005
    )


def softening(strain, state, dt):
    factors = np.exp(-((100 * strain) ** 2))
    return strain * factors, state, (factors * (1 - 2 * (100 * strain) ** 2))[:, :, None] * np.eye(6)


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (softening, "negative eigenvalue. A material that softens"),
        (lambda strain, state, dt: (strain, state), "It must return the stress"),
        (lambda strain, state, dt: (strain.T, state, np.eye(6)), r"returns the shapes \(6, 2\)"),
        (lambda strain, state, dt: (strain, {"new": strain}, np.eye(6)), "returns a state of the shapes"),
        (lambda strain, state, dt: (strain + 1, state, np.eye(6)), "must start with no stress"),
        (lambda strain, state, dt: (strain, state, np.tri(6)), "first tangent of the law <lambda> is not symmetric"),
        (
            lambda strain, state, dt: (strain, state, np.eye(6) * (1 // int(not strain.any()))),
            "raised ZeroDivisionError",
        ),
    ],
)
def test_a_bad_law_is_named(function, words):
    with pytest.raises(InputError, match=words):
        at_a_point(Law(function), [{f"strain_{own}": 0.02 for own in ("xx", "yy", "zz", "yz", "xz", "xy")}])


@pytest.mark.parametrize(
    ("kind", "keys", "words"),
    [
        (Plastic, {"yield_stress": 200, "hardening": -1}, "softens"),
        (Plastic, {"yield_stress": 200, "kinematic_hardening": -1}, "softens"),
        (
            Plastic,
            {"yield_stress": 200, "hardening": [(0, 200), (0.1, 300), (0.2, 290)]},
            "falls from 300 to 290 at .* 0.2",
        ),
        (Plastic, {"yield_stress": 200, "hardening": VOCE | {"saturation_stress": 100}}, "softens"),
        (Plastic, {"yield_stress": 200, "hardening": [(200, 0), (300, 0.1)]}, "falls from 200 to 0"),
        (Plastic, {"yield_stress": 200, "hardening": [(0, 250), (0.1, 300)]}, "starts with a stress of 250"),
        (Plastic, {"yield_stress": 200, "hardening": {"law": "swift"}}, "offers voce"),
        (Plastic, {"yield_stress": 200e6}, "Use one unit"),
        (Plastic, {"yield_stress": 0}, "pure creep"),
        (Plastic, {"yield_stress": 200, "creep_exponent": 3}, "needs both"),
        (Plastic, {"yield_stress": 200, "compressive_yield_stress": -300}, "at least the yield_stress"),
        (Viscoelastic, {"shear_terms": [(10, 0.3)]}, "add up to 10"),
        (Viscoelastic, {"shear_terms": [0.3, 10]}, "rows of a share and a time"),
        (Viscoelastic, {"bulk_terms": [(1, 1)]}, "below 1"),
        (Viscoelastic, {}, "needs shear_terms or bulk_terms"),
    ],
)
def test_bad_constants_are_refused(kind, keys, words):
    with pytest.raises(InputError, match=words):
        kind(**SOLID, **keys)


@pytest.mark.parametrize("material", LAWS.values(), ids=LAWS)
def test_a_material_keeps_its_law_when_it_is_made_again_or_turned(material):
    assert type(material)(**material.constants()) == material == material.rotated(Rotation.from_euler("z", 1))


@vector_kernel
def _exp_and_log(values, exponentials, logarithms):
    for place in sweep(values.shape[0]):
        exponentials.store(place, exp(values.load(place)))
        logarithms.store(place, log(exponentials.load(place)))


def test_the_vector_functions_are_as_exact_as_their_arguments():
    values = np.random.default_rng(0).normal(size=1001) * np.logspace(-3, 2.2, 1001)
    _exp_and_log(values, exponentials := np.empty(1001), logarithms := np.empty(1001))
    assert exponentials == pytest.approx(np.exp(values), rel=1e-13) and logarithms == pytest.approx(values, abs=1e-13)
