"""Run under mpiexec by test_ranks.py: solves each case and prints what the ranks found, as JSON."""

import itertools
import json
import sys
import tracemalloc

import numpy as np
from cases import (
    FLOW_AROUND,
    GREENS,
    METHODS,
    MIXINGS,
    POROUS_FLOW,
    anisotropic,
    expanding,
    material,
    porous,
    three_phases,
    two_phases,
)
from porous_media import coarse_after, sponge

from lippmann.solver import (
    Conductor,
    ConvergenceError,
    Elastic,
    InputError,
    MaterialField,
    fibres,
    gaussian_field,
    hard_spheres,
    homogenize,
    polycrystal,
)
from lippmann.solver.backend.fft import transform
from lippmann.solver.backend.parallel import decomposition
from lippmann.solver.backend.parallel.shared_memory import shared_zeros

TIGHT = {"tolerance": 1e-11}
ON_FACES = [
    ({0: material(physics, 0), 1: material(physics, 1), 2: material(physics, 3)}, scheme)
    for physics, scheme in [
        ("conduction", {"green": "finite-volume"}),
        ("conduction", {"green": "finite-volume", "method": "cg"}),
        ("elasticity", {"green": "hexahedra"}),
        ("elasticity", {"green": "hexahedra", "hourglass": 0.3, "contacts": "faces"}),
    ]
]


def image(*shape):
    return np.random.default_rng(0).integers(3, size=shape)


def tensors(comm, step=1):
    spheres = hard_spheres(8, 0.4, seed=1)
    cases = {
        "spheres 31": (spheres, two_phases("elasticity", 10), {"grid": 31, "loads": ["xx", "xy"]}),
        "spheres 12x10x14": (spheres, two_phases("elasticity", 10), {"grid": (12, 10, 14), "reference_grid": 256}),
        "image 31": (image(31, 31, 31), three_phases("conduction", 5), {"loads": ["z"], "precondition": False}),
        "image 12x10x14": (image(12, 10, 14), three_phases("conduction", 5), {"voxel_size": (1, 2, 0.5)}),
        "disks": (hard_spheres(5, 0.5, dimension=2), two_phases("elasticity", 0.2), {"grid": (9, 70)}),
        "pencils 2x7x9": (image(2, 7, 9), three_phases("elasticity", 3), {"loads": ["yz"]}),
        "pencils 1x5x8": (image(1, 5, 8), three_phases("conduction", 3), {}),
        "last axis of 1": (image(5, 3, 1), three_phases("conduction", 3), {}),
        "uniform on all but one rank": (np.arange(8)[:, None] // 7, three_phases("conduction"), {}),
        "field": (MaterialField(conductivity=1.0 + image(9, 8, 7)), None, {"grid": (5, 8, 4)}),
    }
    # Slabs in 2-D and 3-D, and pencils. A few iterations show any difference.
    for shape in (7, 9), (4, 5, 6), (2, 7, 9):
        crystals = {label: anisotropic("elasticity", 3, label, 1 + label) for label in range(3)}
        schemes = [{"green": green} for green in GREENS] + [{"method": method} for method in METHODS]
        schemes += [{"mixing": mixing} for mixing in MIXINGS] + [{"kernel_radius": 2}]
        schemes += [{"green": green, "reference": crystals[0]} for green in ("finite-difference", "filtered")]
        for index, scheme in enumerate(schemes):
            settings = {"grid": shape, "loads": ["xy"], "residual": 0.01, **scheme}
            cases[f"{shape} {index}"] = (image(*(n + 2 for n in shape)), three_phases("elasticity", 3), settings)
        for index, (materials, scheme) in enumerate(ON_FACES):
            settings = {"loads": ["x" if isinstance(materials[1], Conductor) else "xy"], "residual": 0.01, **scheme}
            cases[f"{shape} on faces {index}"] = (image(*shape), materials, settings)
            if "method" not in scheme:
                cases[f"{shape} between plates {index}"] = (image(*shape), materials, settings | {"faces": "plates"})
    cases["plates by scipy"] = (
        image(2, 7, 9),
        porous("conduction") | {2: material("conduction", 1)},
        {"faces": "plates", "fft": "library", "green": "finite-volume"},
    )
    cases["scan"] = (image(9, 7), three_phases("elasticity"), {"faces": "scan", "residual": 1e-11})
    for shape in (7, 9), (4, 5, 6), (2, 7, 9):
        for faces in "periodic", "scan" if len(shape) == 2 else "plates":
            cases[f"flow {shape} {faces}"] = (
                np.minimum(image(*shape), 1),
                POROUS_FLOW,
                {"faces": faces, "residual": 1e-10},
            )
    cases["flow around spheres"] = (spheres, FLOW_AROUND, {"grid": (3, 10, 14), "loads": ["y"], "residual": 1e-9})
    crystal = Conductor(conductivity=[3, 1, 2], interface_resistance=0.1)
    for name, shapes in {
        "fibres": fibres(4, 0.15, aspect_ratio=3),
        "grains": polycrystal(5),
        "field": gaussian_field(0.4, 0.4),
    }.items():
        materials = {"matrix": material("conduction", 1), "inclusion": crystal, "grain": crystal}
        cases[f"resisting {name}"] = (shapes, materials, {"grid": (3, 7, 9), "loads": ["y"], "residual": 1e-9})
    cases["resisting image"] = (image(2, 7, 9) > 0, {0: material("conduction", 1), 1: crystal}, {"residual": 1e-9})
    cases["single"] = (image(9, 8, 7), three_phases("conduction", 5), {"precision": "single", "residual": 1e-4})
    cases["single pencils"] = (image(1, 8, 7), three_phases("conduction", 5), cases["single"][2])
    return {
        name: homogenize(microstructure, materials, comm=comm, **TIGHT, **settings).tensor.tolist()
        for name, (microstructure, materials, settings) in list(cases.items())[::-step]
    }


def tensors_by_messages(comm, step=1):
    """As between nodes, and with a block for each plane."""
    decomposition.shared_zeros, transform._BLOCK_BYTES, transform._TILE_BYTES = lambda *_: None, 1, 1
    return tensors(comm, step)


def some_tensors_by_messages(comm):
    return tensors_by_messages(comm, 5)


def with_coarse_space(comm):
    """Slabs and pencils, with split nodes and fluid pores."""
    answers, water = {}, Elastic(bulk_modulus=0.5, shear_modulus=0)
    for shape, faces in [((9, 10, 11), "periodic"), ((2, 17, 15), "scan")]:
        for name, materials, scheme in [
            ("dry", porous("elasticity"), {"contacts": "faces"}),
            ("wet", porous("elasticity") | {0: water}, {"contacts": "faces"}),
            ("on faces", porous("conduction"), {"green": "finite-volume"}),
        ]:
            with coarse_after(0):
                result = homogenize(
                    sponge(shape, 0.75, 0.8), materials, faces=faces, residual=1e-6, comm=comm, **scheme
                )
            answers[f"{shape} {faces} {name}"] = [result.tensor.tolist(), sum(result.iterations.values())]
    return answers


def sharing(comm):
    array = shared_zeros(comm, (comm.size, 3), np.float64)
    array[comm.rank] = comm.rank
    comm.Barrier()
    return array[:, 0].tolist()


def fields(comm):
    """Return some numbers of each solve that starts from a coarser grid, with sums that weigh each voxel's fields."""
    answers = {}
    for shape, method in itertools.product([(19, 33), (17, 5, 6), (3, 21, 15)], ["displacement-cg", "cg"]):
        settings = {"method": method, "start": "coarse", "loads": ["xy"], "fields": True, "residual": 1e-3}
        spheres = hard_spheres(3, 0.3, dimension=len(shape))
        result = homogenize(spheres, two_phases("elasticity", 3), grid=shape, comm=comm, **settings)
        own = result.fields("xy")
        sums = weighed(own, shape, comm)
        answers[f"{shape} {method}"] = [*sums, *own.phase_means["inclusion"].stress, result.iterations["xy"]]
    for shape, index, faces in itertools.product([(7, 9), (2, 7, 9)], [0, 3], ["periodic", "plates"]):
        (materials, scheme), load = ON_FACES[index], "xy" if index else "x"
        settings = {"loads": [load], "fields": True, "residual": 0.01, "comm": comm, "faces": faces, **scheme}
        result = homogenize(image(*shape), materials, **settings)
        answers[f"{shape} on faces {index}, {faces}"] = weighed(result.fields(load), shape, comm).tolist()
    for shape, faces in itertools.product([(7, 9), (2, 7, 9)], ["periodic", "plates"]):
        pores = np.random.default_rng(0).random(shape) < 0.85
        result = homogenize(pores, POROUS_FLOW, faces=faces, loads=["x"], fields=True, residual=1e-12, comm=comm)
        answers[f"flow {shape} {faces}"] = weighed(result.fields("x"), shape, comm, ("velocity", "pressure")).tolist()
    # Between plates, and with split nodes.
    heated = {label: expanding(modulus, 0.3, label) for label, modulus in enumerate([1, 2, 20])}
    for faces in "periodic", "plates":
        result = homogenize(image(5, 6), heated, faces=faces, fields=True, residual=1e-13, comm=comm)
        answers[f"heated, {faces}"] = [
            *weighed(result.fields("temperature"), (5, 6), comm),
            *result.thermal_expansion[:2],
        ]
    bracket = homogenize(image(2, 7, 9), three_phases("conduction", 5), bracket=True, comm=comm).bracket
    answers["bracket"] = [bracket.lower.conductivity, bracket.upper.conductivity]
    return answers


def weighed(own, shape, comm, names=("gradient", "flux", "polarization", "corrector")):
    weights = np.random.default_rng(0).random(shape)[own.region]
    sums = np.array([np.sum(getattr(own, name) * weights) for name in names])
    return sums if comm is None else comm.allreduce(sums)


def peak_bytes(comm):
    """With messages, since tracemalloc does not see shared memory."""
    decomposition.shared_zeros = lambda *_: None
    spheres, materials = hard_spheres(8, 0.4), two_phases("elasticity", 2)
    settings = {"grid": 96, "comm": comm, "loads": ["xx"], "tolerance": 0.1, "green": "filtered"}
    # The first solve loads kernels, or compiles them, which takes memory too.
    homogenize(spheres, materials, **settings)
    tracemalloc.start()
    homogenize(spheres, materials, **settings)
    return tracemalloc.get_traced_memory()[1]


def odd_uses(comm):
    """A communicator that is not the world's, errors that all ranks must share, and many solves in a row."""
    materials, messages = three_phases("conduction"), []
    half = comm.Split(comm.rank // 2)
    own = homogenize(image(4 + comm.rank // 2, 5), materials, comm=half, **TIGHT).conductivity
    for labels, settings in [(image(2, 2), {}), (image(6, 6), {"max_iterations": 1})]:
        try:
            homogenize(labels, materials, comm=comm, **settings)
        except (InputError, ConvergenceError) as error:
            messages.append(str(error))
    return {"conductivity": own, "messages": messages}


def many_solves(comm):
    """MPICH has 2048 communicators, and each solve takes two."""
    return [homogenize([[0], [0]], three_phases("conduction"), comm=comm).conductivity for _ in range(1100)][-1]


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD

    answers = COMM_WORLD.gather(globals()[sys.argv[1]](COMM_WORLD))
    if answers:
        print(json.dumps(answers))
