"""Solves that stop, save and go on."""

import itertools
import sys
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import zarr
from campaigns import CONDUCTORS, FLOW_AROUND_KEYS, StopsAfter, mpi_output, small, wait_for
from cases import METHODS, long, porous

from lippmann.storage.store.solve_files import Checkpoint, SolveKey
from lippmann.storage.store.writer import StoreWriter
from lippmann.workflow import Campaign
from lippmann.workflow.spec.recording import description_of, layout_of
from lippmann.workflow.tasks import cell_cache, checkpointing, functions
from lippmann.workflow.tasks.checkpointing import saved_iteration
from lippmann.workflow.tasks.messages import PostponedError


def prepared(store, interval=0, **changes):
    """Return a function that solves the campaign's last load, and the key of that solve."""
    plan = Campaign(**small(realizations=1, output__images=False, **changes))._spec.points[0]
    key, setting = SolveKey(0, plan.grids[0], plan.options.loads[-1]), functions.PointInputs(plan, store, interval)
    is_image = not plan.microstructure.has_shapes
    if not store.exists():
        with StoreWriter(store) as writer:
            writer.prepare(description_of(plan), layout_of(plan), {})
        if is_image:
            plan.microstructure.pack(store, 0, 0, is_stored=False, check=lambda: None)
    return lambda post: functions.solve(
        setting, key, (key.load,), None if is_image else plan.microstructure.packing(1, 0), 1, post
    )[0], key


def porous_image(folder, physics, **solver):
    """Return the changes for an image with contacts through edges, whose solves have a bracket."""
    if not (path := folder / "image.npy").exists():
        np.save(path, np.random.default_rng(1).random((3, 7, 6)) < 0.6)
    materials = {str(label): own.constants() for label, own in porous(physics).items()}
    return {
        "microstructure": {"kind": "image", "file": str(path)},
        "grids": None,
        "materials": materials,
        "solver": solver,
    }


def field(store):
    (path,) = [*store.glob("grids/*/polarization"), *store.glob("grids/*/velocity")]
    return zarr.open_array(path, mode="r")[0, -1]


@pytest.mark.parametrize(
    "changes",
    [
        {"grids": [[7, 6, 5]]},
        {"grids": [9], "microstructure__dimension": 2, "materials": CONDUCTORS, "solver__precondition": False},
        {"grids": [6], "materials__inclusion__shear_modulus": 0.01, "solver__residual": 1e-6},
        {"grids": [6], "materials__inclusion__shear_modulus": 0},
        {"grids": [[17, 4, 3]], "solver": {"green": "finite-element", "start": "coarse"}},
        {"grids": [[6, 4, 8]], "solver": {"method": "displacement-cg", "precision": "single"}},
        {"grids": [[5, 4, 7]], "solver": {"method": "cg", "precision": "single"}},
        {"grids": [[7, 6, 5]], "solver": {"faces": "plates"}},
        {
            "grids": [[9, 12]],
            "microstructure__dimension": 2,
            "materials": CONDUCTORS,
            "solver": {"faces": "plates", "green": "finite-volume", "tolerance": 1e-8},
        },
        {"grids": [[7, 6, 9]], "materials": FLOW_AROUND_KEYS},
        {"grids": [[7, 6, 9]], "materials": FLOW_AROUND_KEYS, "solver": {"faces": "plates"}},
        *({"grids": [5], "materials": CONDUCTORS, "solver": {"method": name, "tolerance": 1e-6}} for name in METHODS),
    ],
)
def test_a_solve_stopped_every_few_iterations_equals_one_that_ran_through(tmp_path, changes):
    whole = prepared(tmp_path / "whole", 3600, **changes)[0](StopsAfter(10**6))
    solve, told = prepared(tmp_path / "pieces", **changes)[0], []
    for length in itertools.cycle([1, 3, 2]):
        post = StopsAfter(length)
        try:
            pieces = solve(post)
            break
        except PostponedError:
            pass
        finally:
            told += post.told
    assert told == list(range(1, whole.iterations)) and whole.iterations > 6
    assert (pieces.iterations, pieces.error, pieces.outputs["tensor"].tolist()) == (
        whole.iterations,
        whole.error,
        whole.outputs["tensor"].tolist(),
    )
    assert np.array_equal(field(tmp_path / "pieces"), field(tmp_path / "whole"))


@pytest.mark.parametrize(
    ("physics", "solver"), [("elasticity", {}), ("conduction", {}), ("conduction", {"green": "finite-volume"})]
)
def test_a_solve_with_a_bracket_goes_on_in_the_stage_that_it_had_reached(tmp_path, physics, solver):
    changes = porous_image(tmp_path, physics, **solver)
    whole = prepared(tmp_path / "whole", 3600, **changes)[0](through := StopsAfter(10**6))
    (solve, key), told, saved = prepared(tmp_path / "pieces", **changes), [], []
    while True:
        try:
            pieces = solve(post := StopsAfter(4))
            break
        except PostponedError:
            saved.append(saved_iteration(Checkpoint(tmp_path / "pieces", key)))
        finally:
            told += post.told
    assert told == through.told and told.count(1) == (2 if solver else 3)
    assert saved == list(range(4, len(told) + 1, 4))
    assert (pieces.outputs["tensor"].tolist(), pieces.outputs["bracket"].tolist()) == (
        whole.outputs["tensor"].tolist(),
        whole.outputs["bracket"].tolist(),
    )
    assert np.array_equal(field(tmp_path / "pieces"), field(tmp_path / "whole"))


@pytest.mark.parametrize(
    "solver",
    [{"method": "displacement-cg"}, {"method": "displacement-cg", "green": "finite-element"}, {"method": "cg"}],
)
def test_a_checkpoint_of_one_fft_goes_on_with_the_other(tmp_path, solver):
    def solve_with(fft, name="pieces"):
        return prepared(tmp_path / name, grids=[[7, 6, 5]], solver=solver | {"tolerance": 1e-11, "fft": fft})[0]

    whole, told = solve_with("native", "whole")(StopsAfter(10**6)), []
    for fft in ("native", "library", "library", "native", "library"):
        with pytest.raises(PostponedError):
            solve_with(fft)(context := StopsAfter(2))
        told += context.told
    finished = solve_with("native")(context := StopsAfter(10**6))
    assert [*told, context.told[0]] == list(range(1, 12)) and abs(finished.iterations - whole.iterations) <= 2
    np.testing.assert_allclose(finished.outputs["tensor"], whole.outputs["tensor"], rtol=0, atol=1e-10)


PLASTIC = {"materials__matrix__yield_stress": 0.01, "materials__inclusion__shear_modulus": 3}


@pytest.mark.parametrize("kind", ["periodic", "plates", "finite volumes", "split nodes", "path"])
def test_a_checkpoint_of_one_device_goes_on_with_the_other(card, tmp_path, kind):
    changes = {
        "periodic": {"grids": [[7, 6, 5]], "solver": {"method": "displacement-cg"}},
        "plates": {"grids": [[7, 6, 5]], "solver": {"faces": "plates"}, "materials__inclusion__shear_modulus": 10},
        "finite volumes": porous_image(tmp_path, "conduction", green="finite-volume", faces="plates", bracket=False),
        "split nodes": porous_image(tmp_path, "elasticity", contacts="faces", faces="periodic", bracket=False),
        "path": {"grids": [[7, 6, 5]], "path": [{"strain_xx": 0.02, "steps": 2}], "solver": {}, **PLASTIC},
    }[kind]

    def solve_on(device, name="pieces"):
        solver = changes["solver"] | {"tolerance": 1e-11, "device": device}
        return prepared(tmp_path / name, **changes | {"solver": solver})[0]

    whole, steps = solve_on("cpu", "whole")(StopsAfter(10**6)), 12 if kind == "path" else 2
    for device in ("cpu", "cuda", "cuda", "cpu", "cuda"):
        with pytest.raises(PostponedError):
            solve_on(device)(StopsAfter(steps))
    finished = solve_on("cuda")(context := StopsAfter(10**6))
    assert context.told[0] == 5 * steps + 1 and (kind == "path" or abs(finished.iterations - whole.iterations) <= 3)
    name = "stress" if kind == "path" else "tensor"
    np.testing.assert_allclose(finished.outputs[name], whole.outputs[name], rtol=0, atol=1e-10)
    if kind != "path":
        np.testing.assert_allclose(field(tmp_path / "pieces"), field(tmp_path / "whole"), rtol=0, atol=1e-6)


def test_a_solve_that_went_over_to_double_goes_on_in_double(tmp_path):
    solver = {"method": "displacement-cg", "precision": "single", "tolerance": 1e-6}
    changes = {"grids": [6], "solver": solver, "materials__inclusion__shear_modulus": 1000}
    whole = prepared(tmp_path / "whole", 3600, **changes)[0](StopsAfter(10**6))
    solve, key = prepared(tmp_path / "store", **changes)
    with pytest.raises(PostponedError):
        solve(StopsAfter(whole.iterations - 3))
    assert Checkpoint(tmp_path / "store", key).index()["state"]["numbers"]["precision"] == "double"
    finished = solve(post := StopsAfter(10**6))
    assert len(post.told) == 2 and finished.outputs["tensor"].tolist() == whole.outputs["tensor"].tolist()


@pytest.mark.parametrize("method", ["displacement-cg", "cg"])
def test_a_kept_cell_gives_the_very_same_answer_and_is_soon_let_go(tmp_path, method, monkeypatch):
    monkeypatch.setattr(cell_cache, "_SECONDS", 3600)
    solve, _ = prepared(tmp_path / "store", 3600, grids=[[6, 5, 7]], solver={"method": method})
    first, cell = solve(StopsAfter(10**6)), cell_cache._kept[threading.get_ident()][1]
    assert solve(StopsAfter(10**6)).outputs["tensor"].tolist() == first.outputs["tensor"].tolist()
    assert cell_cache._kept[threading.get_ident()][1] is cell
    monkeypatch.setattr(cell_cache, "_SECONDS", 0)
    solve(StopsAfter(10**6))
    wait_for(lambda: threading.get_ident() not in cell_cache._kept)


def test_a_damaged_checkpoint_means_a_fresh_start(tmp_path):
    whole = prepared(tmp_path / "whole", 3600)[0](StopsAfter(10**6))
    solve, _ = prepared(tmp_path / "store")
    with pytest.raises(PostponedError):
        solve(StopsAfter(4))
    (part,) = (tmp_path / "store").glob("status/checkpoints/*/*/0")
    part.write_bytes(part.read_bytes()[:-8] + bytes(8))
    again = solve(post := StopsAfter(10**6))
    assert post.told[0] == 1 and again.outputs["tensor"].tolist() == whole.outputs["tensor"].tolist()


def test_a_checkpoint_of_other_code_means_a_fresh_start(tmp_path, monkeypatch):
    solve, key = prepared(tmp_path / "store")
    with monkeypatch.context() as patch, pytest.raises(PostponedError):
        patch.setattr(checkpointing, "VERSION", checkpointing.VERSION[:-12] + "0" * 12)
        solve(StopsAfter(4))
    checkpoint = Checkpoint(tmp_path / "store", key)
    assert checkpoint.index()["state"]["iteration"] == 4 and saved_iteration(checkpoint) == 0
    solve(post := StopsAfter(10**6))
    assert post.told[0] == 1


def test_a_short_solve_that_is_stopped_saves_nothing(tmp_path):
    solve, key = prepared(tmp_path / "store", 3600)
    with pytest.raises(PostponedError):
        solve(StopsAfter(2))
    assert saved_iteration(Checkpoint(tmp_path / "store", key)) == 0


def on_ranks(folder, nz, method, fft="native"):
    if method == "split nodes":
        return porous_image(folder, "conduction", tolerance=1e-11, bracket=False)
    if method == "flow":
        return {"grids": [[3, 7, int(nz)]], "materials": FLOW_AROUND_KEYS, "solver": {"residual": 1e-11, "fft": fft}}
    if method == "plates":
        return {"grids": [[3, 7, int(nz)]], "solver": {"tolerance": 1e-11, "faces": "plates", "fft": fft}}
    return {"grids": [[3, 7, int(nz)]], "solver": {"tolerance": 1e-11, "method": method, "fft": fft}}


@pytest.mark.mpi
@pytest.mark.parametrize(
    "case",
    [
        ("6", "displacement-cg"),
        long(("6", "split nodes")),
        long(("7", "displacement-cg", "library")),
        long(("6", "plates")),
        long(("9", "flow")),
        long(("7", "displacement-cg")),
        long(("6", "cg")),
    ],
)
def test_a_solve_goes_from_one_rank_to_pencils_to_slabs_and_back(tmp_path, case):
    whole = prepared(tmp_path / "whole", 3600, **on_ranks(tmp_path, *case[:2]))[0](StopsAfter(10**6))
    solve, key = prepared(tmp_path / "store", **on_ranks(tmp_path, *case[:2]))
    with pytest.raises(PostponedError):
        solve(StopsAfter(3))
    mpi_output(4, __file__, tmp_path / "store", *case)
    assert saved_iteration(Checkpoint(tmp_path / "store", key)) == 12
    finished = solve(post := StopsAfter(10**6))
    assert post.told[0] == 13
    np.testing.assert_allclose(finished.outputs["tensor"], whole.outputs["tensor"], rtol=0, atol=1e-10)
    np.testing.assert_allclose(field(tmp_path / "store"), field(tmp_path / "whole"), rtol=0, atol=1e-7)


if __name__ == "__main__":
    from mpi4py.MPI import COMM_WORLD

    for ranks in (4, 3, 2):
        comm = COMM_WORLD.Split(COMM_WORLD.rank < ranks)
        if COMM_WORLD.rank < ranks:
            with pytest.raises(PostponedError):
                prepared(Path(sys.argv[1]), **on_ranks(Path(sys.argv[1]).parent, *sys.argv[2:]))[0](StopsAfter(3, comm))


def test_the_loads_of_a_joint_study_go_on_with_the_fields_of_the_earlier_ones(tmp_path, monkeypatch):
    monkeypatch.setattr(functions, "is_brief", lambda *_: False)
    monkeypatch.setattr(checkpointing, "_WORTH_SAVING", 0)
    changes = porous_image(tmp_path, "elasticity", sensitivities=True, statistics=True, faces="periodic")
    plan, found = Campaign(**small(realizations=1, output__images=False, **changes))._spec.points[0], []
    for name, length in ("whole", 10**6), ("pieces", 19):
        prepared(tmp_path / name, **changes)
        inputs, loads = functions.PointInputs(plan, tmp_path / name, 3600), plan.options.loads
        for _ in range(1000):
            with suppress(PostponedError):
                found.append(
                    functions.solve(inputs, SolveKey(0, plan.grids[0], loads[0]), loads, None, 1, StopsAfter(length))
                )
                break
    for whole, pieces in zip(*found, strict=True):
        assert {"derivatives", "statistics"} < whole.outputs.keys() and whole.iterations > 7
        assert all(np.array_equal(own, pieces.outputs[key], equal_nan=True) for key, own in whole.outputs.items())
