"""The solver under a real mpiexec."""

import json
import runpy

import numpy as np
import pytest
from campaigns import mpi_output
from cases import ROOT, long, relative_error, three_phases

from lippmann.solver import homogenize
from lippmann.solver.backend.parallel.shared_memory import CAN_SHARE

pytestmark = pytest.mark.mpi
PROGRAM = str(ROOT / "tests" / "solver" / "backend" / "ranks_program.py")
program = runpy.run_path(PROGRAM)


def on_ranks(ranks, function):
    output = mpi_output(ranks, PROGRAM, function)
    answers = json.loads(output)
    assert len(answers) == ranks
    return answers


@pytest.fixture(scope="module")
def without_mpi():
    return program["tensors"](None)


@pytest.mark.parametrize(
    ("ranks", "function"),
    [
        (2, "tensors"),
        (4, "some_tensors_by_messages"),
        *(long(ranks, "tensors") for ranks in (1, 3, 4)),
        long(4, "tensors_by_messages"),
    ],
)
def test_any_number_of_ranks_agrees_with_no_mpi(ranks, function, without_mpi):
    for answer in on_ranks(ranks, function):
        assert len(answer) >= len(without_mpi) // 5
        for name, expected in ((name, without_mpi[name]) for name in answer):
            assert np.array_equal(np.isnan(answer[name]), np.isnan(expected))
            assert relative_error(np.array(answer[name]), np.array(expected)) < (1e-4 if "single" in name else 1e-10), (
                name
            )


@pytest.mark.parametrize("ranks", [3, long(4)])
def test_fields_and_nested_grids_agree_with_no_mpi(ranks):
    answers = on_ranks(ranks, "fields")
    for name, expected in program["fields"](None).items():
        for answer in answers:
            assert answer[name] == pytest.approx(expected, rel=1e-9, abs=1e-9), name


@pytest.mark.long
@pytest.mark.parametrize("ranks", [3, 4])
def test_the_coarse_space_is_the_same_on_any_ranks(ranks):
    answer = on_ranks(ranks, "with_coarse_space")[-1]
    for name, (tensor, iterations) in program["with_coarse_space"](None).items():
        assert relative_error(np.array(answer[name][0]), np.array(tensor)) < 1e-4, name
        assert answer[name][1] == pytest.approx(iterations, rel=0.03), name


@pytest.mark.skipif(not CAN_SHARE, reason="it takes Linux")
def test_the_ranks_of_one_machine_share_memory():
    assert on_ranks(2, "sharing") == [[0, 1]] * 2


def test_memory_per_rank_falls_with_the_ranks():
    two, four = max(on_ranks(2, "peak_bytes")), max(on_ranks(4, "peak_bytes"))
    # Each rank also has 6 MB of blocks to work in.
    assert four - 6e6 < 0.51 * (two - 6e6)
    assert four < 1.1 * 224 * 96**3 / 4


def test_subcommunicators_and_errors():
    for rank, answer in enumerate(on_ranks(4, "odd_uses")):
        expected = homogenize(program["image"](4 + rank // 2, 5), three_phases("conduction"), tolerance=1e-11)
        assert answer["conductivity"] == pytest.approx(expected.conductivity, rel=1e-10)
        assert "2×2 grid cannot be split over 4 ranks" in answer["messages"][0]
        assert "no convergence" in answer["messages"][1]


@pytest.mark.long
def test_communicators_do_not_run_out():
    assert on_ranks(2, "many_solves") == [1, 1]
