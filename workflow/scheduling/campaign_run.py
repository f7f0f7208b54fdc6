"""A whole campaign while it runs: one `PointRun` for each of its points."""

from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from ...storage import StorageError
from ...storage.store.layout import VARIANTS
from ...storage.store.sweeps import SweepWriter
from ...storage.store.writer import StoreWriter
from ..output.progress import Progress
from ..planning.campaign_plan import CampaignPlan, continued_sweep
from ..spec.point_spec import PointSpec
from .point_run import PointRun
from .rounds import Rounds

if TYPE_CHECKING:
    from .submitter import Submitter


class CampaignRun:
    """Holds the locks of all its stores from its creation until `close`."""

    def __init__(self, plan: CampaignPlan, *, show_progress: bool) -> None:
        self.progress = Progress(visible=show_progress)
        self.runs: list[PointRun] = []
        self._root: SweepWriter | None = None
        self._error: Exception | None = None
        with ExitStack() as stack:
            if plan.sweep is not None:
                self._root = stack.enter_context(SweepWriter(plan.store))
                if continued_sweep(plan.campaign_spec, plan.store) != plan.sweep:
                    raise StorageError(f"{plan.store} was just changed by another run. Run again.")
                self._root.prepare(plan.sweep)
                stack.callback(self._publish, self._root)
            owners: dict[Path, StoreWriter] = {}
            for point in plan.points:
                owner = owners.get(point.store.parent)
                writer = owners[point.store / VARIANTS] = StoreWriter(point.store, owner or self._root)
                suspects = None if point.state is None else point.state.faults
                self.runs.append(PointRun(point.spec, writer, plan.policy, self.progress, len(plan.points), suspects))
                stack.callback(self.runs[-1].close)
                if owner is not None:
                    owner.note_variants()
            if self._root is not None:
                self._root.publish()
            self._locks = stack.pop_all()
        self._going = set(self.runs)

    @property
    def error(self) -> Exception | None:
        """Why the campaign stops, unless it was asked to."""
        return next((run.error for run in self.runs if run.error is not None), self._error)

    def join(self, submitter: "Submitter") -> None:
        leaders = {run.store / VARIANTS: run for run in self.runs if run.spec.cells}
        for run in self.runs:
            self._submit(submitter, run, leaders.get(run.store.parent))

    def _submit(self, submitter: "Submitter", run: PointRun, leader: PointRun | None) -> None:
        def open_cell(spec: PointSpec) -> PointRun:
            writer = StoreWriter(run.store / VARIANTS / spec.variant_name, run.writer)
            cell = PointRun(spec, writer, run.policy, self.progress, run.siblings)
            self._locks.callback(cell.close)
            self.runs.append(cell)
            self._going.add(cell)
            self._submit(submitter, cell, run)
            run.writer.note_variants()
            return cell

        cells = [each for each in self.runs if run.spec.cells and each.store.parent == run.store / VARIANTS]
        submitter.add(Rounds(run, cells, open_cell), leader)

    def note_end(self, run: PointRun) -> bool:
        """Return whether all points have ended. An error at one stops the others."""
        self._going.remove(run)
        if run.error is not None:
            self.stop()
        return not self._going

    def stop(self) -> None:
        for run in self._going:
            run.stop()

    def close(self) -> None:
        self._locks.close()

    def _publish(self, root: SweepWriter) -> None:
        """The points have noted their devices, and a target may have added to their arrays."""
        try:
            root.publish()
        except StorageError as error:
            self._error = error
