"""One campaign in the foreground, from the checks to the results."""

import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ..solver.memory import size_text
from ..storage import StorageError
from ..storage.interrupts import interrupts_deferred
from ..storage.reader import StoreReader, holds_store
from ..storage.writer import refuse_other_content
from .costs import field_bytes
from .dashboard.board import Board, Entry
from .dispatcher import Dispatcher
from .plan import Plan
from .results import Results, open_results
from .resume import Backlog, continued
from .run import Run
from .sites.base import Place

_SAVING_SECONDS = 120
_SILENT_SECONDS = 2
# Fields hardly compress. Images do, by a factor that is not known beforehand, so they are not counted.
_LEAST_OF_A_FIELD = 0.8


def run_plan(plan: Plan, store: Path, place: Place, *, show_progress: bool) -> Results:
    plan, backlog = survey(plan, store)
    policy = place.policy(plan, backlog.solves_by_grid())
    require_disk(plan, backlog, store)
    with ExitStack() as stack:
        # The site first: if it cannot start, the store is as it was.
        site = stack.enter_context(place.open()) if backlog.realizations() else None
        run = Run(plan, store, policy, show_progress=show_progress)
        stack.callback(run.close)
        run.progress.announce(store)
        if site is not None:
            entry = Entry(1, plan.name, run.store, run=run)
            site.show(Board(site, lambda: [entry]), run.progress.say)
            dispatcher = Dispatcher(site)
            dispatcher.add(run)
            with run.progress:
                try:
                    while dispatcher.runs:
                        with interrupts_deferred():
                            dispatcher.turn()
                finally:
                    wind_down(dispatcher, run.progress.say)
    if run.error is not None:
        raise run.error
    return run.results or open_results(store)


def survey(plan: Plan, store: Path) -> tuple[Plan, Backlog]:
    """Return the plan as it would go on in `store`, and what is left of it. Nothing is written."""
    refuse_other_content(store)
    state = StoreReader(store) if holds_store(store) else None
    plan = plan if state is None else continued(plan, state)
    return plan, Backlog(plan, state)


def free_bytes(store: Path) -> int:
    return shutil.disk_usage(next(path for path in (store, *store.absolute().parents) if path.exists())).free


def require_disk(plan: Plan, backlog: Backlog, store: Path) -> None:
    needed = sum(count * field_bytes(plan, grid) for grid, count in backlog.fields_by_grid().items())
    if _LEAST_OF_A_FIELD * needed > (free := free_bytes(store)):
        raise StorageError(
            f"{store}: the fields need about {size_text(needed)}, and the disk has {size_text(free)} free. "
            'Choose another place for the store, or set fields = "none" under [output].'
        )


def wind_down(dispatcher: Dispatcher, say: Callable[[str], None]) -> None:
    """Stop the runs, and give their long solves the time to save. Another interrupt cuts the wait short."""
    start, has_spoken = time.monotonic(), False
    try:
        for run in dispatcher.runs:
            run.stop()
        while dispatcher.runs and (waited := time.monotonic() - start) < _SAVING_SECONDS:
            if waited > _SILENT_SECONDS and not has_spoken:
                has_spoken = True
                say("Running solves are saving their state. Press Ctrl-C to stop without that.")
            with interrupts_deferred():
                dispatcher.turn()
    finally:
        with interrupts_deferred():
            dispatcher.abandon()
