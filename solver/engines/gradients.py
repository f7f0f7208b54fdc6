"""`DisplacementGradients` with its steps on a card. The fields of a solution are still derived on the CPU."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Floats, Reals
from ..backend.cuda.card import download_field, upload_field, uploaded
from ..backend.cuda.kernel import Work
from ..backend.cuda.transforms import card_transform
from ..backend.fft.choice import unpack_from
from ..backend.fft.library import ScipyTransform
from ..backend.simd import aligned_zeros
from ..iterations.base import LoadCase, LocalLoad, State
from ..iterations.displacement_cg import DisplacementGradients
from ..iterations.displacement_steps import Operators, Spectral, Step, Steps
from ..iterations.jumps import Jumps
from ..iterations.reference_problem import ReferenceProblem
from ..scheme.devices import BATCH_VOXELS
from ..tensors.base import VoxelTensors
from .iteration import CardIteration, CardStiffness, Sums, copy
from .stencil_kernels import Stencil, load_forces, on_card

# Its checkpoints hold the residual's voxels, which any transform can take up.
_PACKED_AS = ScipyTransform.name


class CardGradients(DisplacementGradients):
    def __init__(self, problem: ReferenceProblem, stiffness: VoxelTensors) -> None:
        super().__init__(problem, stiffness)
        self._batch: _Batch | None = None

    @cached_property
    def _cell(self) -> "_CardCell":
        return _CardCell(self._operators)

    def free_card(self) -> None:
        """A result may keep this object for its fields."""
        self._batch = None
        vars(self).pop("_cell", None)

    def _steps(self, load_case: LoadCase) -> Steps:
        if self._batch is None or load_case.keep_field or load_case.load.tobytes() not in self._batch.members:
            room = BATCH_VOXELS // self._problem.decomposition.voxels * (self._nodes is None)
            loads = [load_case.load, *load_case.following][:room]
            self._batch = None
            if len(loads) < 2:
                return _CardSteps(self._cell, load_case)
            self._batch = _Batch(self._cell, loads)
        return _MemberSteps(self._batch, self._batch.members[load_case.load.tobytes()])


class _CardCell:
    """What the loads of a cell share."""

    def __init__(self, operators: Operators) -> None:
        self.operators, problem = operators, operators.problem
        (self._form, tensors), shape = on_card(operators.stiffness), problem.decomposition.shape
        further = None if operators.of_hourglass is operators.stiffness else on_card(operators.of_hourglass)[1]
        self._stencil, with_modes = (
            Stencil.of(operators.differences, shape, problem.dtype, of_modes=own) for own in (False, True)
        )
        self._stiffness = CardStiffness(problem.physics, self._form, (tensors, further), with_modes)
        self._iterations: dict[tuple[int, bool], CardIteration] = {}

    def iteration(self, members: int, *, keeps_unknown: bool) -> CardIteration:
        """It keeps the last, with its memory and its plans."""
        problem, key = self.operators.problem, (members, keeps_unknown)
        if key not in self._iterations:
            self._iterations.clear()
            waves = None if problem.plates is None else problem.plates.waves
            transform = card_transform(problem.decomposition, waves, problem.physics.unknowns, problem.dtype, members)
            assert problem.green.nodal is not None
            inverse = problem.green.nodal.inverse_stiffness(problem.inputs(transform))
            self._iterations[key] = CardIteration(
                transform, inverse, self._stiffness, self.operators.nodes, keeps_unknown=keeps_unknown
            )
        self._iterations[key].clear()
        return self._iterations[key]

    def take_loads(self, iteration: CardIteration, loads: Sequence[Floats], local: LocalLoad | None = None) -> Sums:
        """Their energies are the means of flux · A0⁻¹ flux."""
        problem, stencil = self.operators.problem, self._stencil
        work = Work(math.prod(problem.decomposition.shape), len(loads), iteration.product_sums)
        given = uploaded((np.array(loads), local and self._whole(local, len(loads[0]))))
        arguments = self._stiffness.tensors[0], given, uploaded(problem.reference_compliance), stencil.geometry
        constants = {"formula": stencil.formula, "physics": problem.physics, "form": self._form}
        load_forces(work, iteration.transform.voxels, *arguments, **constants)()
        return iteration.take_forces()

    def _whole(self, local: LocalLoad, size: int) -> Reals:
        planes, _, voxels = (transform := self.operators.transform).field_shape
        field = aligned_zeros((planes, size, voxels), transform.dtype)
        for block in transform.blocks:
            field[block] = local(block)
        return field


def _step(problem: ReferenceProblem, sums: Sums, member: int) -> Step:
    return sums.of(member)._replace(mean_flux=problem.mean_flux(sums.flux[member]))


class _CardSteps(Steps):
    """Its `fields` take no memory until a checkpoint touches them."""

    def __init__(self, cell: _CardCell, load_case: LoadCase) -> None:
        self._cell, self._case, operators = cell, load_case, cell.operators
        self._iteration = cell.iteration(1, keeps_unknown=load_case.keep_field)
        self._transform, nodes, count = operators.transform, operators.nodes, operators.transform.components
        self._residual, self._unknown = Spectral(self._transform), None
        self.fields = {"residual": self._residual.packed, "direction": operators.differences.voxels}
        if load_case.keep_field:
            self._unknown = self._transform.new_field() if nodes is None else nodes.new_field(1, count)
            self.fields["displacement"] = self._unknown[:, :count]
        self._jumps = None if nodes is None else Jumps(nodes, load_case.keep_field)
        self.fields |= {} if self._jumps is None else {"jumps": self._jumps.packed}

    def take_load(self) -> tuple[Floats, float, float]:
        load, local, iteration = self._case.load, self._case.local, self._iteration
        if self._jumps is not None and iteration.jumps is not None:
            self._jumps.apply_load(load, local)
            iteration.jumps.vectors.fill(0)
            iteration.jumps.forces.set(self._jumps.forces)
        sums = self._cell.take_loads(iteration, [load], local)
        _, flux, self.fine_rho, _ = _step(self._cell.operators.problem, sums, 0)
        return flux, float(sums.energy[0]), self.fine_rho

    def iterate(self, rho: float, keep: float, excess: float) -> Step:
        step = _step(self._cell.operators.problem, self._iteration.iterate(np.array([rho]), np.array([keep])), 0)
        self.fine_rho = step.rho
        return step

    def pack(self, numbers: dict[str, Any]) -> State:
        iteration = self._iteration
        copy(iteration.transform.spectrum, iteration.residual)
        iteration.transform.to_voxels(self.fields["residual"])
        download_field(iteration.direction, self.fields["direction"])
        self.unknown()
        if self._jumps is not None:
            self._fetch_jumps(self._jumps)
            self._jumps.pack()
        self.is_packed = True
        return State(self.fields, numbers | {"fft": _PACKED_AS, "coarse": False})

    def unpack(self, saved_by: str | None = None) -> float:
        if saved_by is not None:
            self._take_fields(saved_by)
        self.is_packed, self.fine_rho = False, float(self._iteration.precondition().rho[0])
        return self.fine_rho

    def unknown(self) -> Reals | None:
        if self._unknown is not None:
            download_field(self._iteration.unknown, self.fields["displacement"])
            if self._jumps is not None:
                self._fetch_jumps(self._jumps)
                self._jumps.pack_displacement(self._unknown[:, self._transform.components :])
        return self._unknown

    def _fetch_jumps(self, jumps: Jumps) -> None:
        assert self._iteration.jumps is not None
        jumps.vectors[:] = self._iteration.jumps.vectors[: len(jumps.vectors)].get()

    def _take_fields(self, saved_by: str) -> None:
        iteration, residual = self._iteration, self._residual
        if saved_by != _PACKED_AS:
            unpack_from(saved_by, self._transform, residual.tiles, residual.packed)
            self._transform.to_voxels(residual.tiles, residual.packed)
        upload_field(iteration.transform.voxels, residual.packed)
        iteration.transform.forward()
        copy(iteration.residual, iteration.transform.spectrum)
        upload_field(iteration.direction, self.fields["direction"])
        if self._unknown is not None:
            upload_field(iteration.unknown, self.fields["displacement"])
        if self._jumps is not None and iteration.jumps is not None:
            self._jumps.unpack()
            iteration.jumps.vectors[: len(self._jumps.vectors)].set(self._jumps.vectors)
            iteration.jumps.forces.fill(0)


class _Batch:
    """Several loads step together, as far as any of them asks. Each reads only the steps that it would take alone."""

    def __init__(self, cell: _CardCell, loads: Sequence[Floats]) -> None:
        self.members = {load.tobytes(): member for member, load in enumerate(loads)}
        self.problem, self._iteration = cell.operators.problem, cell.iteration(len(loads), keeps_unknown=False)
        self._sums = [cell.take_loads(self._iteration, loads)]

    def after(self, count: int) -> Sums:
        while len(self._sums) <= count:
            rho, keep = self._sums[-1].rho, np.zeros(len(self._sums[0].rho))
            # A member that is long past its end may hold anything.
            with np.errstate(all="ignore"):
                keep = rho / self._sums[-2].rho if len(self._sums) > 1 else keep
                self._sums.append(self._iteration.iterate(rho, keep))
        return self._sums[count]


class _MemberSteps(Steps):
    def __init__(self, batch: _Batch, member: int) -> None:
        self._batch, self._member, self._count, self.fields = batch, member, 0, {}

    def take_load(self) -> tuple[Floats, float, float]:
        sums = self._batch.after(0)
        _, flux, self.fine_rho, _ = _step(self._batch.problem, sums, self._member)
        return flux, float(sums.energy[self._member]), self.fine_rho

    def iterate(self, rho: float, keep: float, excess: float) -> Step:
        self._count += 1
        step = _step(self._batch.problem, self._batch.after(self._count), self._member)
        self.fine_rho = step.rho
        return step

    def pack(self, numbers: dict[str, Any]) -> State:
        raise AssertionError("loads that follow one another save no checkpoint.")

    def unpack(self, saved_by: str | None = None) -> float:
        raise AssertionError("loads that follow one another save no checkpoint.")

    def unknown(self) -> None:
        return None
