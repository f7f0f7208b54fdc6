"""One campaign in the foreground, from the checks to the results."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

from ...storage.interrupts import interrupts_deferred
from ..analysis.notes import MEMORY
from ..clusters.base import ClusterProvider
from ..output.dashboard.words import CANCELLED, DONE
from ..planning.campaign_plan import CampaignPlan
from ..results import Results, open_results
from ..spec.campaign_spec import CampaignSpec
from .campaign_run import CampaignRun
from .status import CampaignEntry, StatusReader
from .submitter import Submitter

_SAVING_SECONDS = 120
_SILENT_SECONDS = 2


def run_in_foreground(
    campaign_spec: CampaignSpec, store: Path, provider: ClusterProvider, *, show_progress: bool
) -> Results:
    plan = CampaignPlan(campaign_spec, store, provider)
    while True:
        campaign, results = _run(plan, provider, show_progress)
        if not any(run.spec.limit == MEMORY for run in campaign.runs):
            return results
        # A finer grid may fit when fewer solves run side by side.
        plan = CampaignPlan(campaign_spec, store, provider)
        if plan.solves == sum(run.spec.solves for run in campaign.runs):
            return results


def _run(plan: CampaignPlan, provider: ClusterProvider, show_progress: bool) -> tuple[CampaignRun, Results]:
    plan.require_disk()
    with ExitStack() as stack:
        # The cluster first: if it cannot start, the store is as it was.
        dask_cluster = stack.enter_context(provider.open()) if plan.has_work else None
        campaign = CampaignRun(plan, show_progress=show_progress)
        stack.callback(campaign.close)
        progress = campaign.progress
        for line in plan.campaign_spec.reading:
            progress.say(line)
        progress.announce(plan.name, plan.solves, plan.store)
        if dask_cluster is not None:
            entry = CampaignEntry(1, plan.name, plan.store.absolute(), run=campaign)
            end_page = dask_cluster.show(StatusReader(dask_cluster, lambda: [entry]), progress.say)
            submitter = Submitter(dask_cluster)
            campaign.join(submitter)
            with progress:
                try:
                    while submitter.runs:
                        with interrupts_deferred():
                            for run in submitter.turn():
                                campaign.note_end(run)
                finally:
                    is_interrupted = bool(submitter.runs)
                    wind_down(submitter, progress.say)
                    entry.end(CANCELLED if is_interrupted else DONE, campaign.error)
                    end_page()
        # Before the store is closed, which checks that it is still this run's own.
        results = _results(campaign, plan)
    if campaign.error is not None:
        raise campaign.error
    assert results is not None
    return campaign, results


def _results(campaign: CampaignRun, plan: CampaignPlan) -> Results | None:
    if campaign.error is not None:
        return None
    table, is_alone = campaign.runs[0].table, len(campaign.runs) == 1 and plan.sweep is None
    return Results([table], 0) if table is not None and is_alone else open_results(plan.store)


def wind_down(submitter: Submitter, say: Callable[[str], None]) -> None:
    """Stop the runs, and give their long solves the time to save. Another interrupt cuts the wait short."""
    start, has_spoken = time.monotonic(), False
    try:
        for run in submitter.runs:
            run.stop()
        while submitter.runs and (waited := time.monotonic() - start) < _SAVING_SECONDS:
            if waited > _SILENT_SECONDS and not has_spoken:
                has_spoken = True
                say("Running solves are saving their state. Press Ctrl-C to stop without that.")
            with interrupts_deferred():
                submitter.turn()
    finally:
        with interrupts_deferred():
            submitter.abandon()
