"""Solves with the coarse space give what those without it give, sooner."""

import copy

import numpy as np
import pytest
from cases import anisotropic, blobs, cell_of, expanding, long, material, porous, relative_error
from porous_media import CHOSEN_ON, HELD_OUT, NEVER, coarse_after, grains, sponge

from lippmann.solver import homogenize
from lippmann.solver.iterations import displacement_cg

VOID = material("elasticity", 0)
CASES = {
    "split nodes": (sponge((18, 15, 13), 0.5, 1.2), porous("elasticity"), {"loads": ["xx", "yz"]}),
    "hinges": (sponge((40, 33), 0.75, 1), porous("elasticity"), {"contacts": "corners", "voxel_size": (1, 2)}),
    "crystals": (
        sponge((30, 31), 0.75, 1.5) * (1 + blobs(0.5, (30, 31))),
        {0: VOID, 1: anisotropic("elasticity", 3, 0), 2: material("elasticity", 5)},
        {"hourglass": 0.1},
    ),
    "finite volumes": (sponge((17, 14, 19), 0.4, 1.2), porous("conduction"), {"green": "finite-volume"}),
    "conduction": (sponge((37, 45), 0.65, 1), porous("conduction"), {"green": "hexahedra"}),
}


def solved(steps, labels, materials, **settings):
    with coarse_after(steps):
        return homogenize(labels, materials, **settings)


@pytest.fixture
def spaces_made(monkeypatch):
    made, make = [], displacement_cg.space_of
    monkeypatch.setattr(displacement_cg, "space_of", lambda *given: made.append(1) or make(*given))
    return made


@pytest.mark.parametrize("faces", ["periodic", "plates"])
@pytest.mark.parametrize("name", CASES)
def test_it_changes_the_iterations_and_not_the_answer(name, faces):
    labels, materials, settings = CASES[name]
    settings = settings | {"faces": faces, "tolerance": 1e-9}
    plain, at_once, later = (solved(steps, labels, materials, **settings) for steps in (NEVER, 0, 5))
    for result in at_once, later:
        assert relative_error(result.tensor, plain.tensor) < 3e-9
        assert sum(result.iterations.values()) < sum(plain.iterations.values())


@pytest.mark.parametrize("faces", ["periodic", "plates"])
@pytest.mark.parametrize("name", ["split nodes", "finite volumes"])
def test_threads_take_the_same_steps(name, faces):
    labels, materials, settings = CASES[name]
    one, three = (solved(5, labels, materials, faces=faces, threads=n, tolerance=1e-3, **settings) for n in (1, 3))
    assert one.iterations == three.iterations and relative_error(one.tensor, three.tensor) < 1e-6


def test_fields_and_a_named_residual():
    materials = {0: VOID, 1: expanding(1, 0.3, 1), 2: expanding(3, 0.2, 2)}
    settings = {"faces": "plates", "fields": True, "residual": 1e-11}
    plain, result = (solved(steps, CASES["crystals"][0], materials, **settings) for steps in (NEVER, 0))
    for load in "xx", "xy", "temperature":
        assert relative_error(result.fields(load).flux, plain.fields(load).flux) < 1e-7
    assert result.fields("xy").gradient.mean(axis=(1, 2))[2] == pytest.approx(1)
    assert result.thermal_expansion == pytest.approx(plain.thermal_expansion, abs=1e-8)


@pytest.mark.parametrize("precision", [long("single"), "double"])
def test_a_tolerance_beyond_rounding_and_a_cell_that_is_cut_both_end(precision):
    labels, materials, _ = CASES["hinges"]
    result = solved(0, labels, materials, faces="periodic", contacts="corners", tolerance=1e-30, precision=precision)
    assert max(result.errors.values()) < 1e-10
    assert not solved(0, sponge((40, 33), 0.2, 1.5), materials, faces="periodic", precision=precision).tensor.any()


class Saver:
    """Keeps the state after an iteration, or hands one out."""

    def __init__(self, count=None, saved=None):
        self.count, self.saved = count, saved

    def restore(self, fields):
        for name, field in fields.items() if self.saved else ():
            field[:] = self.saved.fields[name]
        return self.saved and (self.count, self.saved.numbers)

    def after_iteration(self, count, error, state):
        if count == self.count and self.saved is None:
            self.saved = copy.deepcopy(state())


@pytest.mark.parametrize("faces", ["periodic", "plates"])
@pytest.mark.parametrize("name", ["split nodes", "finite volumes"])
def test_it_goes_on_from_a_checkpoint_even_where_it_is_not_to_be_had(name, faces):
    labels, materials, settings = CASES[name]

    def solve(steps, watcher=None):
        with coarse_after(steps):
            cell = cell_of(labels, materials, faces=faces, tolerance=1e-6, **settings)
            return cell.solve(np.eye(len(cell._composition.physics.components))[0], watcher=watcher)

    whole = solve(5)
    for count in 2, 9:
        solve(5, saver := Saver(count))
        assert saver.saved.numbers["coarse"] == (count == 9)
        resumed = solve(5, saver)
        assert abs(resumed.iterations - whole.iterations) <= 1
        assert relative_error(resumed.response, whole.response) < 1e-6
    assert relative_error(solve(NEVER, saver).response, whole.response) < 2e-6


def test_loads_and_sides_share_it_and_an_easy_solve_does_without(spaces_made):
    labels = grains(48, seed=1)[:32, :32, :32]
    result = homogenize(labels, porous("elasticity"), faces="plates", bracket=True, tolerance=1e-2, loads=["xx", "xy"])
    # One has the split nodes of the value and of the lower side, and the other none.
    assert result.options.contacts == "faces" and len(spaces_made) == 2
    homogenize(1 - labels, porous("conduction"), tolerance=1e-3)
    homogenize(1 - sponge((32,) * 3, 0.05), porous("elasticity"), tolerance=1e-3, loads=["xy"])
    assert len(spaces_made) == 2


@pytest.mark.parametrize("name", ["grains", "foam", *map(long, ["sponge", "gyroid", "trabeculae", "sandstone"])])
def test_a_porous_medium_meets_its_tolerance_in_few_iterations(name):
    labels, settings = (CHOSEN_ON | HELD_OUT)[name](40, seed=1), {"faces": "periodic", "loads": ["xx"]}
    result, exact = (homogenize(labels, porous("elasticity"), tolerance=own, **settings) for own in (1e-3, 1e-5))
    assert result.iterations["xx"] <= 50 and relative_error(result.tensor, exact.tensor) < 1e-3
