"""The GPU engine against the vector kernels, with its kernels compiled for the host."""

import gc
import os
import pickle
import subprocess
import sys

import cards
import numpy as np
import pytest
from cases import (
    COPPER,
    PHYSICS,
    POROUS_FLOW,
    ROOT,
    anisotropic,
    blobs,
    cell_of,
    expanding,
    long,
    material,
    noise,
    porous,
    relative_error,
    spheres_16,
    three_phases,
    two_phases,
)

from lippmann.solver import (
    Conductor,
    Elastic,
    InputError,
    Plastic,
    Viscoelastic,
    homogenize,
    polycrystal,
    simulate,
)
from lippmann.solver.backend.cuda import card as card_module
from lippmann.solver.cell.card_check import card_difference
from lippmann.solver.iterations.base import LoadCase
from lippmann.solver.scheme import solve_memory

pytestmark = pytest.mark.usefixtures("card")

ODD, FLAT = (7, 6, 5), (9, 8)
SPLIT = {"hourglass": 0.3, "contacts": "faces"}
METAL = Plastic(young_modulus=70e3, poisson_ratio=0.3, yield_stress=200, hardening=1000)
CERAMIC = Elastic(young_modulus=300e3, poisson_ratio=0.2)
PULL = [{"strain_xx": 0.01, "steps": 3}, {"stress_xx": 0, "steps": 1}]


def on_both(microstructure, materials, **choices):
    choices = {"tolerance": 1e-12, "faces": "periodic"} | choices
    cpu, gpu = (homogenize(microstructure, materials, device=device, **choices) for device in ("cpu", "cuda"))
    assert (cpu.device, gpu.device) == ("cpu", "cuda")
    return cpu, gpu


def sides(result):
    return np.array([result.bracket.lower, result.bracket.upper])


def assert_equal(cpu, gpu, within=1e-10):
    assert relative_error(np.nan_to_num(gpu.tensor), np.nan_to_num(cpu.tensor)) < within


@pytest.mark.parametrize("faces", ["periodic", "scan"])
@pytest.mark.parametrize("shape", [ODD, FLAT])
@pytest.mark.parametrize(
    ("physics", "green"),
    [*((own, green) for own in PHYSICS for green in ("rotated", "hexahedra")), ("conduction", "finite-volume")],
)
def test_each_scheme_takes_the_same_steps(card, physics, green, shape, faces):
    sizes = (1, 1.3, 0.8)[: len(shape)]
    cpu, gpu = on_both(noise(shape), three_phases(physics), green=green, faces=faces, voxel_size=sizes, residual=1e-13)
    assert_equal(cpu, gpu)
    assert card.launches and all(abs(gpu.iterations[load] - count) <= 2 for load, count in cpu.iterations.items())


@pytest.mark.parametrize("shape", [(1, 6, 5), (6, 1, 4), (5, 4, 1), (2, 2, 2), (2, 3), (33, 2, 70)])
def test_grids_with_short_axes_or_several_stages_of_sums(shape):
    for faces in "periodic", "plates":
        assert_equal(
            *on_both(noise(shape, 1), three_phases("elasticity", 5), green="rotated", faces=faces, loads=["xx"])
        )


@pytest.mark.parametrize("faces", ["periodic", "scan"])
@pytest.mark.parametrize(
    ("physics", "scheme", "shape"),
    [("conduction", {"green": "finite-volume"}, ODD), ("conduction", SPLIT, FLAT), ("elasticity", SPLIT, ODD)],
)
def test_voids_and_split_nodes_with_their_fields(physics, scheme, shape, faces):
    image = (np.random.default_rng(3).random(shape) < 0.78).astype(int)
    cpu, gpu = on_both(image, porous(physics), **scheme, faces=faces, fields=True)
    assert_equal(cpu, gpu)
    load = cpu.components[0]
    np.testing.assert_allclose(gpu.fields(load).flux, cpu.fields(load).flux, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("microstructure", "materials", "choices"),
    [
        (noise(ODD), {label: anisotropic("elasticity", 3, label) for label in range(3)}, {}),
        (noise(ODD), {label: anisotropic("conduction", 3, label) for label in range(3)}, {"hourglass": 0.5}),
        (noise(FLAT), three_phases("elasticity"), {"plane": "stress"}),
        (
            noise(ODD, labels=2),
            {0: material("elasticity", 1, 0.4999), 1: material("elasticity", 9)},
            {"hourglass": 0.5},
        ),
        (polycrystal(5), {"grain": COPPER}, {"grid": ODD}),
        (spheres_16(), two_phases("elasticity", 1000), {"grid": 9, "loads": ["xy"]}),
        (spheres_16(), two_phases("elasticity", 10), {"grid": 9, "mixing": "laminate"}),
        (
            noise(ODD, labels=2),
            {0: Conductor(conductivity=1), 1: Conductor(conductivity=9, interface_resistance=0.5)},
            {},
        ),
    ],
    ids=[
        "anisotropic",
        "anisotropic conductors",
        "sheet",
        "rubber",
        "grains",
        "stiff spheres",
        "laminates",
        "resisting",
    ],
)
def test_other_materials_and_shapes(microstructure, materials, choices):
    assert_equal(*on_both(microstructure, materials, **choices))


def test_labels_in_place_of_tensors(monkeypatch):
    monkeypatch.setattr(solve_memory, "_LABELLED_VOXELS", 1)
    assert_equal(*on_both(noise(ODD), three_phases("elasticity"), green="rotated", faces="plates"))


@pytest.mark.parametrize("physics", PHYSICS)
def test_both_sides_of_a_bracket(physics):
    cpu, gpu = on_both(noise(ODD), three_phases(physics, 4), bracket=True)
    assert relative_error(sides(gpu), sides(cpu)) < 1e-10 and not gpu.warnings


def test_expansion_sensitivities_and_stresses():
    materials = {0: expanding(1, 0.3, 3e-5), 1: expanding(8, 0.2, 1e-5)}
    cpu, gpu = on_both(noise(ODD, labels=2), materials, green="rotated", sensitivities=True, fields=True)
    np.testing.assert_allclose(gpu.thermal_expansion, cpu.thermal_expansion, rtol=0, atol=1e-14)
    assert relative_error(*(own.sensitivities[1]["young_modulus"] for own in (gpu, cpu))) < 1e-10
    heated = [own.fields({"temperature": 1}).stress for own in (gpu, cpu)]
    assert relative_error(*heated) < 1e-9


def test_layers_meet_their_closed_form_and_stop_at_once():
    layers = np.broadcast_to(np.arange(7)[:, None, None] % 3 == 0, ODD).astype(int)
    result = homogenize(layers, porous("conduction", 0.1), device="cuda", faces="periodic", green="rotated")
    np.testing.assert_allclose(result.tensor.diagonal(), [7 / 43, 3.4 / 7, 3.4 / 7], rtol=1e-12)
    assert (result.iterations["y"], result.iterations["z"]) == (1, 1)


@pytest.mark.parametrize("choices", [{"green": "rotated"}, SPLIT | {"faces": "scan"}])
def test_single_precision_keeps_its_tolerance(choices):
    image, materials = blobs(0.7, (12, 11, 10)), porous("elasticity", 0.1 * ("green" in choices))
    exact = homogenize(image, materials, **{"faces": "periodic"} | choices, tolerance=1e-10)
    gpu = on_both(image, materials, **choices, precision="single", tolerance=1e-4)[1]
    assert set(gpu.precisions.values()) == {"single"}
    assert_equal(exact, gpu, within=1e-4)


def test_single_goes_over_to_double():
    cpu, gpu = on_both(
        noise(ODD), three_phases("elasticity", 1000), green="rotated", precision="single", tolerance=1e-6
    )
    assert set(gpu.precisions.values()) == {"double"}
    assert_equal(cpu, gpu, within=2e-6)


def test_the_order_of_the_threads_changes_no_bit(card, monkeypatch):
    def everything():
        image, keys = (
            (np.random.default_rng(3).random(ODD) < 0.78).astype(int),
            {"device": "cuda", "max_iterations": 999},
        )
        yield homogenize(image, porous("elasticity"), **SPLIT, faces="scan", **keys).tensor
        yield sides(homogenize(noise(ODD), three_phases("elasticity", 4), bracket=True, faces="periodic", **keys))
        yield homogenize(image, porous("conduction"), green="finite-volume", faces="periodic", **keys).tensor
        yield simulate(image, {1: METAL, 0: CERAMIC}, PULL, green="rotated", faces="periodic", **keys).stress

    forward = list(everything())
    monkeypatch.setattr(card, "is_reversed", True)
    assert all(map(np.array_equal, forward, everything()))


def test_a_batch_gives_each_load_its_own_result_in_fewer_launches(card):
    keys = {"device": "cuda", "faces": "periodic", "green": "rotated"}
    together, launches = homogenize(noise(ODD), three_phases("elasticity"), **keys), card.launches
    for column, load in enumerate(together.components):
        alone = homogenize(noise(ODD), three_phases("elasticity"), loads=[load], **keys)
        assert alone.iterations[load] == together.iterations[load]
        np.testing.assert_allclose(alone.tensor[:, column], together.tensor[:, column], rtol=0, atol=1e-12)
    assert card.launches - launches > 4 * launches


@pytest.mark.parametrize("scheme", [{"green": "rotated"}, SPLIT])
def test_the_host_waits_once_in_an_iteration(card, scheme):
    with cell_of(noise(ODD, labels=2), porous("elasticity", 1e-3), device="cuda", **scheme) as cell:
        iterates = cell.method.iterates(LoadCase(np.eye(6)[0], keep_field=True))
        next(iterates)
        waits, used = card.waits, card.used
        for _ in range(5):
            next(iterates)
        assert (card.waits, card.used) == (waits + 5, used)


@pytest.mark.parametrize(
    ("physics", "choices", "most"),
    [("elasticity", {"green": "rotated"}, 60), ("conduction", {"green": "finite-volume", "faces": "plates"}, 32)],
)
def test_the_memory_on_the_card_is_as_planned_and_is_given_back(card, monkeypatch, physics, choices, most):
    monkeypatch.setattr("lippmann.solver.backend.cuda.kernel._SUMMING_THREADS", 64)
    image, materials = noise((48, 48, 48), labels=2), porous(physics, 0.5)
    choices = {"faces": "periodic", "precision": "single", "device": "cuda", "tolerance": 1e-2} | choices
    gc.collect()
    card.peak = before = card.used
    result = homogenize(image, materials, loads=[{"elasticity": "xx", "conduction": "x"}[physics]], **choices)
    planned = solve_memory.card_bytes(result._cell.composition, result.options, image.shape, keep_field=False)
    assert 0.8 < (card.peak - before) / (planned - solve_memory.BYTES_OF_SUMS) <= 1
    assert (card.peak - before) / image.size < 1.05 * most
    kept = homogenize(noise(ODD), three_phases(physics), device="cuda", green="rotated", fields=True)
    assert card.used == before and np.array_equal(pickle.loads(pickle.dumps(kept)).tensor, kept.tensor)


CREEP = Plastic(young_modulus=70e3, poisson_ratio=0.3, yield_stress=100, creep_coefficient=1e-9, creep_exponent=3)
CONE = Plastic(
    young_modulus=3e3,
    poisson_ratio=0.35,
    yield_stress=50,
    compressive_yield_stress=80,
    hardening=[(0, 50), (0.01, 60), (0.1, 70)],
)
RESIN = Viscoelastic(young_modulus=3e3, poisson_ratio=0.35, shear_terms=[(0.3, 1), (0.4, 10)])
HELD = [{"strain_xx": 0.02, "time": 5, "steps": 3}]


@pytest.mark.parametrize(
    ("shape", "materials", "path", "choices"),
    [
        (ODD, (METAL, CERAMIC), PULL, {"green": "rotated"}),
        (FLAT, (METAL, CERAMIC), [{"strain_xx": 0.01}], {"green": "hexahedra", "faces": "plates", "tangent": True}),
        (FLAT, (CREEP, CONE), HELD, {"green": "rotated", "plane": "stress"}),
        (ODD, (RESIN, anisotropic("elasticity", 3, 0, 1e4)), HELD, {"green": "rotated"}),
        long(ODD, (METAL, Elastic(young_modulus=0)), PULL, {"green": "hexahedra"}),
        (ODD, (METAL, CERAMIC), PULL, {"precision": "single", "tolerance": 1e-6}),
    ],
    ids=["J2", "B-bar between plates", "creep in a sheet", "relaxation", "B-bar with voids", "single"],
)
def test_the_built_in_laws_follow_the_same_path(card, shape, materials, path, choices):
    image, choices = (
        (np.random.default_rng(3).random(shape) < 0.25).astype(int),
        {"faces": "periodic", "tolerance": 1e-11} | choices,
    )
    if "steps" not in path[0]:
        choices["tolerance"] = 1e-4
    cpu, gpu = (
        simulate(image, dict(enumerate(materials)), path, device=own, fields=True, **choices) for own in ("cpu", "cuda")
    )
    within = 3e-6 if "precision" in choices else 1e-10 if "steps" in path[0] else 1e-4
    assert gpu.device == "cuda" and card.launches and relative_error(gpu.stress, cpu.stress) < within
    assert relative_error(gpu.phase_stress[0], cpu.phase_stress[0]) < 10 * within
    for name in "stress", "plastic_strain":
        ours, theirs = (getattr(own.fields(-1), name) for own in (gpu, cpu))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e3 * within * np.abs(theirs).max())
    if "tangent" in choices:
        assert relative_error(*(np.nan_to_num(own.tangent) for own in (gpu, cpu))) < 1e-3


@pytest.mark.parametrize(
    ("image", "materials", "choices", "cause"),
    [
        (noise(FLAT), three_phases("conduction"), {"green": "filtered"}, "green = 'filtered'"),
        (noise(FLAT), three_phases("conduction"), {"method": "minres"}, "method = 'minres'"),
        (noise((9, 1)), three_phases("conduction"), {}, "a single line of voxels"),
        (blobs(0.7, (12, 12)), POROUS_FLOW, {}, "flow"),
        (noise(FLAT, labels=2), {0: RESIN, 1: CERAMIC}, {"frequency": 1}, "a frequency"),
    ],
)
def test_anything_else_runs_on_the_cpu_and_says_so(card, image, materials, choices, cause):
    cpu, asked = (homogenize(image, materials, device=own, faces="periodic", **choices) for own in ("cpu", "cuda"))
    assert asked.device == "cpu" and np.array_equal(asked.tensor, cpu.tensor) and not card.launches
    assert asked.warnings[-1] == f"device is 'cuda', but this runs on the CPU, since a GPU does not take {cause}."


def solve_small():
    return homogenize(noise(FLAT), three_phases("conduction"), device="cuda")


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"HOST_CUPY_CARDS": "0"}, "this process sees no GPU. On a cluster"),
        ({"CUDA_VISIBLE_DEVICES": ""}, "sees no GPU, since CUDA_VISIBLE_DEVICES is ''"),
        ({"HOST_CUPY_FAULT": "35 0"}, "has no NVIDIA driver"),
        ({"HOST_CUPY_FAULT": "35 12020"}, "the NVIDIA driver is for CUDA 12.2, which is too old"),
        ({"HOST_CUPY_FAULT": "803 13000"}, "until the restart after an update"),
    ],
)
def test_no_card_and_a_wrong_driver_are_named(card, monkeypatch, variables, words):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    card_module.cupy.cache_clear()
    with pytest.raises(InputError, match=words):
        solve_small()


def test_no_cupy_too_little_memory_and_several_threads_are_named(card, monkeypatch):
    with pytest.raises(InputError, match="Leave threads and comm out"):
        homogenize(noise(FLAT), three_phases("conduction"), device="cuda", threads=2)
    monkeypatch.setattr(card, "capacity", card.used + 2**20)
    with pytest.raises(InputError, match=r"9×8 grid needs 32\.\d MiB of the GPU's memory, and there is 1\.0 MiB"):
        solve_small()
    with pytest.raises(InputError, match="the GPU's memory is full"):
        card_module.zeros((2**20,))
    assert not card.launches
    monkeypatch.setitem(sys.modules, "cupy", None)
    card_module.cupy.cache_clear()
    with pytest.raises(InputError, match=r"CuPy is not installed.+Install Lippmann with its extra cuda13"):
        solve_small()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("rounding", "and the CPU give different results"),
        ("nothing", "and the CPU give different results"),
        ("library", "does not solve a small cell. ImportError: libcublas"),
    ],
)
def test_a_card_that_differs_from_the_cpu_is_refused(monkeypatch, fault, words):
    cupy = card_module.cupy()

    def dot(first, second, out):
        """With CUPY_TF32, a card keeps ten bits of each factor in single precision."""
        if fault == "library":
            raise ImportError("libcublas")
        lines = second.values
        if lines.dtype == np.float32:
            lines = (lines.copy().view(np.uint32) + 2**12 & 0xFFFFE000).view(np.float32)
        if fault == "rounding":
            out.values[:] = first.values @ lines

    monkeypatch.setattr(cupy, "dot", dot)
    card_difference.cache_clear()
    try:
        with pytest.raises(InputError, match=words):
            solve_small()
    finally:
        card_difference.cache_clear()


@pytest.mark.skipif(sys.platform != "linux", reason="NVRTC is installed on Linux")
def test_nvrtc_makes_machine_code_of_them_and_refuses_a_fault(card):
    source = next(source for source, name in card.sources.items() if name == "lippmann_stiffness_forces")
    assert cards.nvrtc_log(source, "--gpu-architecture=sm_90")[0] == 0
    assert cards.nvrtc_log(source.replace("goto", "go"), "--gpu-architecture=sm_90")[0] != 0


@pytest.mark.long
def test_the_benchmark_runs_with_the_solvers_own_libraries_alone(tmp_path):
    for name in "dask", "distributed", "zarr", "xarray", "pydantic", "trimesh":
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, [tmp_path, cards.HOST_CUPY]))}
    program = [sys.executable, ROOT / "tests" / "benchmarks" / "gpu.py", "--shrink", "16"]
    rows = [line.split(" | ") for line in subprocess.check_output(program, env=variables, text=True).splitlines()]
    assert len(rows) == 9 and float(rows[2][1]) <= 1 and "A* = 2.91" in rows[-1][1]
