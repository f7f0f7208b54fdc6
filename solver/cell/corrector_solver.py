"""The corrector problem of one microstructure on one grid, ready to be solved for any load."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats, Reals
from ..backend.cuda.card import free_card_bytes, require_card_memory
from ..backend.parallel.collective_property import collective_property
from ..backend.parallel.decomposition import Decomposition, rank_grid
from ..engines.gradients import CardGradients
from ..errors import ConvergenceError, InputError
from ..iterations import METHODS
from ..iterations.base import CoarseOffer, LoadCase, Start, Watcher
from ..iterations.plates import Plates
from ..iterations.stopping import StoppingRule
from ..materials.contrast import RIGID_STAND_IN
from ..mixing.voxel_materials import VoxelMaterials
from ..scheme.auto import geometric_mixing
from ..scheme.auto_coarse import steps_worth_coarse
from ..scheme.auto_reference import stiffness_around_host
from ..scheme.composition import Composition
from ..scheme.devices import device_of
from ..scheme.fitness import is_cut_off
from ..scheme.options import Options
from ..scheme.precision import (
    NeedsDoubleError,
    double_rounding,
    first_type,
    precision_of,
    restored,
    state_in,
    with_rounding,
)
from ..scheme.solve_memory import card_bytes, solve_bytes
from ..scheme.wishes import CUDA, is_indefinite
from ..tensors.resolved_range import magnitudes
from .base import CellSolver
from .cross_entries import CrossEntries
from .discretization import discretize
from .node_memory import node_bytes, require_node_memory
from .prolongation import prolonged
from .solution import FieldMaker, LazyFields, Solution

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm

# A grid with fewer voxels along its longest axis starts from zero.
_SMALLEST_NESTED_GRID = 16
_COARSE_TOLERANCE = 1e-2
# Voxel fractions are not exact, and neither is the iteration.
_BOUNDS_SLACK = 0.01
_LEAST_RESIDUAL = 1e-13
# Of the memory, for a solve that keeps the unknowns of the other loads.
_SHARE_FOR_ALL_LOADS = 0.25

_Outcome = tuple[Floats, float, Reals | None]
"""A* p, its relative error, and the unknown if it is kept."""


class CorrectorSolver(CellSolver):
    """Holds the voxels' materials and the FFT plans. Every rank of `comm` makes it and calls it alike."""

    def __init__(
        self, voxel_materials: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None = None
    ) -> None:
        self.voxel_materials, self._composition = voxel_materials, composition
        self._options, self._comm = options, comm
        self._dtype, self._is_set_up = first_type(composition, options), False
        self._plates: Plates | None = None
        self._cross: CrossEntries | None = None
        self._is_on_card = device_of(composition, options, voxel_materials.shape) == CUDA
        self._expected: list[Floats] = []
        self._begin(comm)

    def _begin(self, comm: Comm | None) -> None:
        self.decomposition = Decomposition(self.voxel_materials.shape, comm)
        self.region = self.decomposition.region
        try:
            self._set_up()
        except BaseException:
            self.close()
            raise

    @property
    def precision(self) -> str:
        """Once a load has needed double, it stays so."""
        return precision_of(self._dtype)

    def field_maker(self) -> FieldMaker:
        if not self._is_set_up:
            self._set_up()
        return self._maker

    def close(self) -> None:
        self._close_parts()
        self.decomposition.close()

    def _close_parts(self) -> None:
        if self._is_set_up and isinstance(self.method, CardGradients):
            self.method.free_card()
        if coarser := self.__dict__.pop("_coarser", None):
            coarser.close()

    def begin_whole_tensor(self) -> CrossEntries | None:
        """Expect each unit load in turn, and return what completes their solutions. With None, they need nothing."""
        composition, options = self._composition, self._options
        is_singular = composition.has_voids or composition.has_rigid or composition.has_fluids
        # Plates change the problem with the load.
        if is_singular or composition.conditions.has_plates or options.residual is not None:
            return None
        # A card is done with its further steps sooner than the CPU with the products of the fields.
        if self._is_on_card:
            return None
        if not METHODS[options.method].traits.takes_corrections or options.contacts not in (None, "corners"):
            return None
        total = partial(solve_bytes, composition, options, self.voxel_materials.shape, dtype=np.float64, is_whole=True)
        if all(needed <= _SHARE_FOR_ALL_LOADS * room for needed, room in node_bytes(self.decomposition, total)):
            self._cross = CrossEntries(composition.physics.mandel_weights)
        return self._cross

    def expect(self, loads: Iterable[Floats]) -> None:
        if not self._composition.conditions.has_plates:
            self._expected = [self._normalized(load) for load in loads]

    def _normalized(self, load: Floats) -> Floats:
        return load / (float(np.abs(load).max()) or 1) / self._composition.physics.mandel_weights

    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> Solution:
        """Solve for a mean gradient, or a mean strain with engineering shears."""
        size, p, self._count = float(np.abs(load).max()), self._normalized(load), 0
        self._expected = [own for own in self._expected if (own != p).any()]
        if not keep_field and is_cut_off(load, self._options, self._composition, self.voxel_materials.shape):
            return Solution(np.zeros_like(p), 0, 0.0, self.precision, None)
        if not self._is_set_up:
            self._set_up()
        if self._uniform is not None or not size:
            stiffness = self._problem.reference if self._uniform is None else self._uniform
            response, error, unknown = stiffness @ p, 0.0, None
        else:
            try:
                # The stopping rule reports a value that is not finite.
                with np.errstate(over="ignore", invalid="ignore"):
                    response, error, unknown = self._iterate_precisely_enough(p, keep_field, watcher)
            except ConvergenceError as failure:
                raise ConvergenceError(f"{failure}{self._hint()}") from None
        solution = self._solution(p, size, response, error, unknown)
        return solution if keep_field else dataclasses.replace(solution, fields=None)

    def solve_under(self, cause: str, watcher: Watcher | None = None) -> Solution:
        """Return the fields under a unit of a cause, at a mean strain of zero. It stops on its residual."""
        if not self._is_set_up:
            self._set_up()
        self._count = 0
        maker = self._maker.under(cause)
        strains, options, zero = maker.eigenstrains, self._options, np.zeros(len(self._problem.reference))
        size = max(self.decomposition.gather(float(np.abs(strains.table + strains.common).max()))) or 1.0

        def local(planes: slice) -> Floats:
            return -(strains.of_planes(planes) + strains.common[:, None]) / size

        def restore(fields: dict[str, Reals]) -> dict[str, Any] | None:
            self._count, numbers = (watcher and watcher.restore(fields)) or (0, None)
            return numbers

        # The iteration wants a mean load that is not zero. The local one takes that back.
        mean = np.eye(len(zero))[0]
        # Against the host's forces, not those that the stiffest phase starts with.
        scale = float(np.clip(stiffness_around_host(self._composition)[1], 1, self._composition.rigid_stand_in))
        rule = StoppingRule(
            options.tolerance,
            max(options.residual or options.tolerance, _LEAST_RESIDUAL * scale),
            options.max_iterations,
            is_wide=True,
        )
        offer = self._coarse_offer(options.residual or options.tolerance)
        for iterate in self.method.iterates(
            LoadCase(mean, True, restore, local=lambda planes: local(planes) - mean[:, None], coarse=offer)
        ):
            self._count, residual = self._count + 1, iterate.residual * scale
            if rule.is_met(self._count, dataclasses.replace(iterate, error=residual, residual=residual), 1.0):
                break
            if watcher is not None:
                watcher.after_iteration(self._count, residual, iterate.state)
        solution = self._solution(zero, size, iterate.response, residual, iterate.unknown())
        assert isinstance(solution.fields, LazyFields)
        return dataclasses.replace(solution, fields=dataclasses.replace(solution.fields, maker=maker, local=local))

    def _solution(self, p: Floats, size: float, response: Floats, error: float, unknown: Reals | None) -> Solution:
        fields, weights = LazyFields(self._maker, p, size, response, unknown), self._composition.physics.mandel_weights
        return Solution(response / weights * self._unit * size, self._count, error, self.precision, fields)

    def _release(self) -> None:
        """Free the memory of the set-up."""
        if self._is_set_up:
            self._close_parts()
            del self.method, self._maker, self._stand_in
            self._is_set_up = False

    def _set_up(self) -> None:
        shape = self.voxel_materials.shape
        total = partial(solve_bytes, self._composition, self._options, shape, dtype=self._dtype)
        require_node_memory(self.decomposition, shape, total)
        if self._is_on_card:
            needed = card_bytes(self._composition, self._options, shape, keep_field=False, dtype=self._dtype)
            require_card_memory(shape, needed, free_card_bytes())
        cell = discretize(
            self.voxel_materials, self._composition, self._options, self.decomposition, self._dtype, self._plates
        )
        self._problem, self._unit, self._uniform = cell.problem, cell.mixer.unit, cell.uniform
        # Only a stand-in needs the stiffness after this. Some methods hold other tensors, and free its memory.
        self._stand_in = None if cell.stand_in is None else partial(cell.stand_in.error, cell.problem, cell.stiffness)
        method = CardGradients if self._is_on_card else METHODS[self._options.method]
        self.method = method(cell.problem, cell.stiffness)
        self._maker = FieldMaker(
            cell.problem, self.method, cell.mixer, cell.mix, self._composition.materials, cell.softened
        )
        self._is_set_up = True

    def _hint(self) -> str:
        composition, hint = self._composition, ""
        if composition.has_rigid:
            hint += " If rigid or perfectly conducting voxels touch all across the cell, A* is infinite."
        if self._options.green == "truncated" and (composition.has_voids or composition.has_rigid):
            hint += " The truncated operator seldom converges with voids or rigid phases; use green = 'rotated'."
        return hint

    def _iterate_precisely_enough(self, p: Floats, keep_field: bool, watcher: Watcher | None) -> _Outcome:
        if self.precision == "single":
            try:
                return self._iterate(p, keep_field, watcher)
            except NeedsDoubleError:
                pass
            except ConvergenceError:
                if self._count >= self._options.max_iterations:
                    raise
            self._release()
            self._dtype = np.float64
            self._set_up()
        return self._iterate(p, keep_field, watcher)

    def _iterate(self, p: Floats, keep_field: bool, watcher: Watcher | None) -> _Outcome:
        rule, weights, precision = self._stopping_rule(p), self._composition.physics.mandel_weights, self.precision

        def restore(fields: dict[str, Reals]) -> dict[str, Any] | None:
            count, numbers = restored(watcher, fields, precision)
            self._count = max(self._count, count)
            return numbers

        cross, rounding = self._cross, double_rounding(self._composition, self._options)
        offer, contacts = self._coarse_offer(self._options.residual), self._options.contacts
        # Without the coarse space, a start saves little: the slow modes are as far off as before.
        leaves_start = self.kept.wants_start and not offer.steps
        keep_field = keep_field or leaves_start or self._stand_in is not None or bool(cross and cross.needs_field)
        following = () if keep_field else self._expected
        case = LoadCase(p, keep_field, restore, partial(self._guess, p, {}), coarse=offer, following=following)
        if not offer.steps:
            case = dataclasses.replace(case, start=partial(self.kept.take_start, contacts))
        for iterate in self.method.iterates(case):
            largest = float(np.abs(iterate.response / weights).max())
            if cross is not None:
                iterate = cross.judged(iterate, largest)
            if precision == "single":
                iterate = with_rounding(iterate, largest, self._options)
            elif rounding:
                iterate = dataclasses.replace(iterate, error=iterate.error + rounding * iterate.rounded)
            if self._stand_in is not None:
                # Against the host's forces, not those that the stand-in starts with.
                iterate = dataclasses.replace(iterate, residual=iterate.residual * RIGID_STAND_IN)
            self._count += 1
            if rule.is_met(self._count, iterate, largest):
                break
            if watcher is not None:
                state = partial(state_in, iterate, precision)
                watcher.after_iteration(self._count, rule.relative_error(iterate, largest), state)
        response = iterate.response if cross is None else cross.response(iterate)
        error = rule.relative_error(iterate, largest)
        if rule.vanishes(iterate, largest, float(p @ response)):
            response, error = np.zeros_like(p), largest / rule.softest
        self._require_plausible(p, response)
        unknown = iterate.unknown() if keep_field else None
        if leaves_start and unknown is not None:
            self.kept.leave_start(contacts, Start(unknown, iterate.slowness))
        if cross is not None and unknown is not None:
            cross.keep(unknown, iterate, largest)
        if self._stand_in is not None and unknown is not None and response.any():
            error += self._stand_in(self.method.gradient(unknown, p), float(p @ response), self._options.tolerance)
        return response, float(error), unknown

    def _coarse_offer(self, residual: float | None) -> CoarseOffer:
        """Hexahedra with the same contacts share a coarse space, whatever their hourglass, precision and load."""
        composition, options, shape = self._composition, self._options, self.voxel_materials.shape
        mixing = options.mixing if composition.mixed_share(shape) else None
        key = options.contacts, mixing, self._problem.held_axis, self._unit, self._problem.reference.tobytes()
        steps = steps_worth_coarse(composition, options, shape, self.decomposition.ranks)
        return CoarseOffer(steps, options.tolerance if residual is None else residual**2, self.kept.space_for(key))

    def _stopping_rule(self, p: Floats) -> StoppingRule:
        composition, options = self._composition, self._options
        responses = np.abs(composition.physics.matrices(composition.solids) / self._unit @ p).max(axis=1)
        softest = responses.min() if composition.has_voids else 0.0
        stiffest = responses.max() if composition.has_rigid and self._stand_in is None else math.inf
        if composition.has_fluids:
            # A fluid has no response to shear, and its pressure is the measure for any load.
            softest = float(magnitudes(composition.solids).min() / self._unit * np.abs(p).max())
        is_wide = double_rounding(composition, options) > 0
        return StoppingRule(options.tolerance, options.residual, options.max_iterations, softest, stiffest, is_wide)

    def _require_plausible(self, p: Floats, response: Floats) -> None:
        composition = self._composition
        if not is_indefinite(self._options, composition, composition.mixed_share(self.voxel_materials.shape) > 0):
            return
        with np.errstate(invalid="ignore"):
            least, most = (p @ (composition.bounds[name] / self._unit) @ p for name in ("reuss", "voigt"))
        if p @ response < least * (1 - _BOUNDS_SLACK) or p @ response > most * (1 + _BOUNDS_SLACK):
            cure = "Raise kernel_radius" if self._options.kernel_radius else "Use another mixing or reference"
            raise ConvergenceError(f"the discrete solution lies outside the bounds of Reuss and Voigt. {cure}.")

    def _guess(self, p: Floats, solved: dict[str, Solution], name: str) -> Reals | None:
        """Return a field of the coarser grid's solution on this grid. `solved` keeps it for the next call."""
        if (coarser := self._coarser) is None:
            return None
        if not solved:
            # Coarse voxels may weld rigid particles together, which says nothing of this grid.
            with suppress(ConvergenceError):
                solved["load"] = coarser.solve(p * self._composition.physics.mandel_weights, keep_field=True)
        if not solved or not isinstance(fields := solved["load"].fields, LazyFields):
            return None
        field = fields.as_solved(name).astype(self._problem.dtype, copy=False)
        return prolonged(field, coarser.decomposition, self.decomposition)

    @collective_property
    def _coarser(self) -> CorrectorSolver | None:
        options, shape = self._options, tuple((count + 1) // 2 for count in self.voxel_materials.shape)
        if options.start != "coarse" or max(self.voxel_materials.shape) < _SMALLEST_NESTED_GRID:
            return None
        mixing = options.mixing
        if not self._composition.mixed_share(self.voxel_materials.shape):
            mixing = geometric_mixing(self._composition)
        rough = dataclasses.replace(options, mixing=mixing, tolerance=_COARSE_TOLERANCE, residual=None)
        try:
            rank_grid(shape, self.decomposition.ranks)
            return CorrectorSolver(self.voxel_materials.on_grid(shape), self._composition, rough, self._comm)
        except (InputError, ConvergenceError):
            return None
