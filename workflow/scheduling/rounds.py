"""Takes a point's run, and those of its larger cells, from one round of its target to the next."""

from collections.abc import Callable

from ...solver import InputError
from ...storage import StorageError
from ...storage.store.reader import StoreReader
from ..analysis.solve_table import SolveTable
from ..planning.target import asks_for_more, round_text, steered
from ..spec.point_spec import PointSpec
from .ahead import WorkAhead
from .point_run import PointRun


class Rounds:
    """Without a target, there is one. `open_cell` starts the run of a larger cell."""

    def __init__(self, run: PointRun, cells: list[PointRun], open_cell: Callable[[PointSpec], PointRun]) -> None:
        self.run, self._open_cell = run, open_cell
        self._cells = {cell.spec.variant_name: cell for cell in cells}
        self.ahead = WorkAhead(run)
        self._is_last = run.spec.target is None

    @property
    def has_ended(self) -> bool:
        """Whether the present round has."""
        return all(run.graph.is_finished for run in (self.run, *self._cells.values())) and not self.ahead.is_awaited

    @property
    def are_over(self) -> bool:
        return self.has_ended and (self._is_last or self.run.is_stopping)

    def go_on(self) -> None:
        """Once a round has ended, begin the one that the target asks for, if any."""
        run = self.run
        if self._is_last:
            return
        for key, outcome in self.ahead.hand_over():
            run.add_solved(key, outcome)
        for each in run, *self._cells.values():
            each.record(at_once=True)
            if each.is_stopping:
                run.stop()
                return
        try:
            self._begin_next(SolveTable(StoreReader(run.store)))
        except (InputError, StorageError) as error:
            run.stop(error)

    def _begin_next(self, solves: SolveTable) -> None:
        run = self.run
        spec = steered(run.spec, solves, run.policy.size)
        if has_more := asks_for_more(spec, run.spec):
            news = round_text(spec, run.spec, solves)
            run.progress.say(f"{run.point_name}: {news}" if run.point_name else news)
        # A solve that was under way ahead of this round may have failed, and is then still to do.
        self._is_last = solves.is_finished and not has_more
        run.begin(spec, solved=self.ahead.claim(spec))
        for own in () if self._is_last else spec.variant_specs():
            if own.variant_name in self._cells:
                self._cells[own.variant_name].begin(own)
            else:
                self._cells[own.variant_name] = self._open_cell(own)
