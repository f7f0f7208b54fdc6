"""A cell's way along a path, step by step."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..arrays import Floats, Region
from ..iterations.base import State, Watcher
from ..laws.responses import Moment
from ..materials import Viscoelastic
from ..materials.inelastic import Inelastic
from ..scheme.options import TOLERANCE
from .cell import PathCell
from .frame import Frame
from .legs import LoadPath
from .newton import Goal, Progress, StepFailedError
from .pace import Pace, Place
from .trace import Trace

# A step may leave the straight line of the last by this share of the peak, times the root of the tolerance.
_BENDING, _BENDING_IN_CREEP, _LEAST_BENDING = 0.5, 0.05, 3e-5


@dataclass(frozen=True)
class Keeping:
    """What is wanted besides the curve."""

    tangent: bool = False
    fields: Sequence[str] = ()
    frames: Floats | None = None
    """The places at which those are wanted, if not at all steps."""
    take: Callable[[float, Region, dict[str, Floats]], None] = lambda place, region, fields: None
    """Gets this rank's fields [component, x, y(, z)] at a place."""


@dataclass
class _Numbers:
    """What a checkpoint holds beside the fields and the place. Means are Mandel vectors in the cell's unit."""

    last: list[list[float]]
    """The strain and the stress of the last step."""
    start: list[list[float]]
    """Those at the start of its leg."""
    rate: list[list[float]] | None = None
    """Their change in the last step, over its share of the leg."""
    length: float = 0.0
    """That share."""
    peaks: list[float] = field(default_factory=lambda: [0.0, 0.0])
    rows: list[dict[str, Any]] = field(default_factory=list)
    elastic: list[list[float]] | None = None
    error: float = 0.0


class Walk:
    def __init__(
        self,
        cell: PathCell,
        path: LoadPath,
        keeping: Keeping,
        watcher: Watcher | None,
        stops: Sequence[Floats] | None = None,
    ) -> None:
        self._cell, self._path, self._keeping, self._watcher = cell, path, keeping, watcher
        materials, self._weights = cell.laws.phases.materials, cell.physics.mandel_weights
        creeps = any(
            isinstance(own, Inelastic) and own.is_viscous and not isinstance(own, Viscoelastic) for own in materials
        )
        times = [
            np.r_[own.shear_terms, own.bulk_terms][:, 1].min() for own in materials if isinstance(own, Viscoelastic)
        ]
        bending = (_BENDING_IN_CREEP if creeps and path.duration else _BENDING) * math.sqrt(
            min(cell.options.tolerance, TOLERANCE)
        )
        self._pace = Pace(path, max(bending, _LEAST_BENDING), min(times, default=math.inf if creeps else None), stops)
        zeros = np.zeros((2, len(self._weights))).tolist()
        self._numbers, self._now, self._count = _Numbers(zeros, zeros), Progress(zeros[0]), 0

    def run(self) -> Trace:
        if not self._restore():
            self._begin()
        cause = ""
        while not self._pace.is_over and not cause:
            cause = self._step()
        numbers = self._numbers
        columns = {key: np.array([row[key] for row in numbers.rows], dtype=float) for key in numbers.rows[0]}
        elastic = np.array(numbers.elastic or np.full((2, len(self._weights)), np.nan))
        return Trace(**columns, elastic=elastic, iterations=self._count, error=numbers.error, cause=cause)

    def _restore(self) -> bool:
        if not self._watcher or (saved := self._watcher.restore(self._cell.balance.fields)) is None:
            self._cell.responses.start()
            return False
        self._count, numbers = saved
        self._cell.balance.take_fields()
        self._numbers, self._now = _Numbers(**numbers["walk"]), Progress(**numbers["step"])
        self._pace.place = Place(**numbers["place"])
        return True

    def _tick(self, error: float) -> None:
        def state() -> State:
            parts: dict[str, Any] = {"walk": self._numbers, "step": self._now, "place": self._pace.place}
            return State(self._cell.balance.saved(), {name: asdict(part) for name, part in parts.items()})

        self._count += 1
        if self._watcher is not None:
            self._watcher.after_iteration(self._count, error, state)

    def _begin(self) -> None:
        """Record the unloaded cell, and its response to the start of the main load."""
        cell = self._cell
        cell.responses.begin(Moment(0.0, 0.0))
        self._commit(0.0, np.array(self._numbers.last), is_recorded=True)
        if (main := self._path.main_load) is not None:
            end = self._path.legs[main.leg].end
            strain, stress = (
                end.values * end.is_gradient / self._weights,
                end.values * ~end.is_gradient * self._weights / cell.unit,
            )
            size = np.abs(strain + stress).max()
            found = cell.linear_response(strain / size, stress / size, ~end.is_gradient & cell.responds)
            self._numbers.elastic = self._in_voigt(np.array(found)).tolist()
        self._start_step()

    def _goal(self, share: float) -> tuple[Floats, Floats, float]:
        """Return the mean strain, the mean stress and the temperature at a share of the leg, where they are given."""
        leg, (strain, stress) = self._pace.place.leg, np.array(self._numbers.start)
        end, temperature = self._path.legs[leg].end, float(self._path.temperatures(np.array(leg + share)))
        strain = (1 - share) * strain + share * end.values / self._weights
        return strain, (1 - share) * stress + share * end.values * self._weights / self._cell.unit, temperature

    def _retry(self, ratio: float, change: Floats | float = 0.0) -> None:
        """Go back to the last step, but for a share of the displacement's and the strain's `change` since then."""
        self._cell.balance.go_back(ratio)
        self._start_step(ratio * change)

    def _start_step(self, change: Floats | float = 0.0) -> None:
        free = np.array(self._numbers.last[0]) + change
        given = self._goal(self._pace.shares()[1])[0]
        self._now = Progress(np.where(self._path.legs[self._pace.place.leg].end.is_gradient, given, free).tolist())

    def _step(self) -> str:
        """Try one. Return the cause if the path cannot go on."""
        cell, numbers, pace = self._cell, self._numbers, self._pace
        (low, high), leg = pace.shares(), self._path.legs[pace.place.leg]
        _, stress, temperature = self._goal(high)
        cell.responses.begin(Moment(leg.time * (high - low), temperature))
        thermal = abs(temperature) * float(np.abs(cell.laws.phases.expansions).max())
        goal = Goal(stress * ~leg.end.is_gradient, ~leg.end.is_gradient & cell.responds, numbers.peaks, thermal)
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                found, error = cell.newton.solve(goal, self._now, self._tick)
        except StepFailedError as failure:
            if not pace.shorten() or not failure.may_shorten:
                return self._cause(failure, low)
            self._retry(0.0)
            return ""
        means = np.array([self._now.strain, found.stress]) * cell.responds
        change, peaks = means - numbers.last, np.maximum(numbers.peaks, np.abs(means).max(axis=1))
        bending = self._bending(change, high - low, peaks, found.scatter)
        if pace.is_too_long(bending):
            pace.shorten()
            self._retry(0.5, change[0])
            return ""
        self._commit(pace.place.leg + high, means, is_recorded=pace.adapts or pace.next_is_stop)
        numbers.last, numbers.peaks, numbers.error = means.tolist(), peaks.tolist(), max(numbers.error, error)
        numbers.rate, numbers.length = (change / (high - low)).tolist(), high - low
        pace.advance(bending)
        if not pace.is_over:
            self._go_on(change[0], high - low, is_new_leg=high == 1)
        return ""

    def _go_on(self, change: Floats, length: float, *, is_new_leg: bool) -> None:
        """Within a leg, the next step is like the last."""
        numbers = self._numbers
        if is_new_leg:
            numbers.start, numbers.rate = numbers.last, None
        low, high = self._pace.shares()
        ratio = 0.0 if is_new_leg else (high - low) / length
        self._cell.balance.go_on(ratio)
        self._start_step(ratio * change)

    def _bending(self, change: Floats, length: float, peaks: Floats, scatter: float) -> float:
        """Return about half the curve's second derivative times the step's square, relative to its size."""
        numbers, end = self._numbers, self._path.legs[self._pace.place.leg].end
        if numbers.rate is None:
            return 0.0
        aims = [np.abs(end.values * own).max() for own in (end.is_gradient, ~end.is_gradient / self._cell.unit)]
        sizes = np.max(
            np.array([peaks, aims, [1e-3 * scatter, max(0.1 * scatter, 1e-6 * peaks[0])]]), axis=0
        ) + math.ulp(0)
        off = np.abs(change - length * np.array(numbers.rate)).max(axis=1) / sizes
        return float(off.max() * length / (length + numbers.length))

    def _commit(self, place: float, means: Floats, *, is_recorded: bool) -> None:
        cell, keeping = self._cell, self._keeping
        is_kept = is_recorded and (keeping.frames is None or place in keeping.frames)
        frame = Frame(cell, keeping.fields if is_kept else ())
        cell.balance.commit(means[0], frame.add, frame.fields)
        if not is_recorded:
            return
        strain, stress = self._in_voigt(means).tolist()
        row = {"places": place, "strain": strain, "stress": stress, "phase_stress": frame.phase_stress().tolist()}
        if keeping.tangent:
            row["tangent"] = (cell.tangent() * cell.unit / np.outer(self._weights, self._weights)).tolist()
        self._numbers.rows.append(row)
        if frame.fields:
            keeping.take(place, cell.decomposition.sample_region, frame.in_sample())

    def _in_voigt(self, means: Floats) -> Floats:
        return np.asarray(means * [self._weights, self._cell.unit / self._weights])

    def _cause(self, failure: StepFailedError, share: float) -> str:
        """The last step that has converged ends the curve, though it may lie between named ones."""
        leg, physics = self._pace.place.leg, self._cell.physics
        end, stress = self._path.legs[leg].end, self._in_voigt(np.array(self._numbers.last))[1]
        where = f"at {100 * share:.3g} % of leg {leg + 1}"
        if not (loaded := np.abs(end.values) * ~end.is_gradient).any() or not failure.runs_away:
            return f"the path ends {where}, since no step beyond that converges: {failure}."
        name = f"stress_{physics.components[component := loaded.argmax()]}"
        return (
            f"the path ends {where}, since {failure}. The cell carries a {name} of {stress[component]:.4g}, and "
            f"{end.values[component]:g} is beyond its limit load."
        )
