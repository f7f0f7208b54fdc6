"""The process of `lippmann serve`."""

import asyncio
import json
import os
import socket
import sys
import threading
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ...solver import InputError
from ...storage import StorageError
from ...storage.interrupts import interrupts_deferred
from ...storage.words import printable
from ..clusters.batch.cluster import BatchCluster, BatchProvider
from ..clusters.batch.cluster_file import ClusterSpec
from ..clusters.batch.session import BusyError, Session
from ..errors import ClusterError, cause_of
from ..output.dashboard.words import CANCELLED, DONE, RUNNING, STOPPED
from ..output.text import solves_text
from ..planning.campaign_plan import CampaignPlan
from ..scheduling.campaign_run import CampaignRun
from ..scheduling.foreground import wind_down
from ..scheduling.point_run import PointRun
from ..scheduling.status import StatusReader
from ..scheduling.submitter import Submitter
from ..spec.campaign_spec import make_campaign_spec
from .client import STOP_SECONDS, Service
from .contact import HANDLER, Contact
from .ledger import Ledger, Submission


def serve(cluster: ClusterSpec) -> None:
    """Run until interrupted or told to stop. Unfinished campaigns go on at the next start."""
    session = Session.of_service(cluster.directory)
    try:
        # Some file systems show its lock on no other login node.
        with suppress(ConnectionError):
            Service(cluster.path).status()
            raise BusyError
        with BatchProvider(cluster, session=session).open() as dask_cluster:
            _Server(cluster, session, dask_cluster).run()
    except BusyError:
        contact = Contact.read(session)
        where = "" if contact is None else f", as process {contact.pid} on {contact.host}"
        raise InputError(f"the service of {cluster.path} is running already{where}.") from None
    _log("The service has stopped.")


def _log(line: str) -> None:
    # The terminal may be gone, or the disk full.
    with suppress(OSError):
        print(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {printable(line)}", file=sys.stderr, flush=True)


class _Server:
    """The main thread turns the submitter. Each request is answered in a thread of its own."""

    def __init__(self, cluster: ClusterSpec, session: Session, dask_cluster: BatchCluster) -> None:
        self._cluster, self._session, self._dask_cluster = cluster, session, dask_cluster
        self._ledger, self._submitter = Ledger(session.folder / "campaigns"), Submitter(dask_cluster)
        self._submissions = list(self._ledger.read(_log))
        self._status_reader = StatusReader(dask_cluster, self._submissions.copy)
        self._admitting, self._changing = threading.Lock(), threading.Lock()
        self._must_stop = False

    def run(self) -> None:
        end_page = self._dask_cluster.show(self._status_reader, _log)
        try:
            self._resume()
            self._dask_cluster.scheduler.handlers[HANDLER] = self._handle
            Contact(self._dask_cluster.scheduler.address, socket.gethostname(), os.getpid()).publish(self._session)
            _log(f"The service of {self._cluster.path} is ready.")
            while not self._must_stop and not self._dask_cluster.is_lost:
                with interrupts_deferred():
                    for run in self._submitter.turn():
                        self._conclude(run)
            if self._dask_cluster.is_lost:
                raise ConnectionError("the service has lost its scheduler. Start it again to go on.")
        finally:
            self._must_stop = True
            try:
                wind_down(self._submitter, _log)
            finally:
                for submission in self._submissions:
                    if submission.run is not None:
                        submission.run.close()
                Contact.withdraw(self._session)
                end_page()
        # For longer than a client waits, which takes this process's end for the end of its jobs.
        self._dask_cluster.vacate(2 * STOP_SECONDS)

    def _resume(self) -> None:
        for submission in self._submissions:
            if submission.state == RUNNING:
                try:
                    self._open(submission).join(self._submitter)
                    _log(f"Campaign {submission.id}, {submission.name}, goes on.")
                except Exception as error:
                    self._finish(submission, STOPPED, cause_of(error))

    def _open(self, submission: Submission) -> CampaignRun:
        provider = BatchProvider(self._cluster, submission.ranks, self._session)
        plan = CampaignPlan(
            make_campaign_spec(submission.keys, submission.folder, submission.text), submission.store, provider
        )
        plan.require_disk()
        submission.run = CampaignRun(plan, show_progress=False)
        return submission.run

    def _conclude(self, ended: PointRun) -> None:
        submission, run = next((one, one.run) for one in self._submissions if one.run and ended in one.run.runs)
        if not run.note_end(ended):
            return
        run.close()
        if submission.state == CANCELLED:
            self._dask_cluster.allocator.give_back_idle()
            self._finish(submission, CANCELLED, None)
        elif run.error is None:
            self._finish(submission, DONE, None)
        elif not self._dask_cluster.is_lost:
            submission.is_outage = isinstance(run.error, ClusterError)
            self._finish(submission, STOPPED, str(run.error))

    def _finish(self, submission: Submission, state: str, message: str | None) -> None:
        submission.refresh(at_once=True)
        with self._changing:
            submission.message, submission.state, submission.run = message, state, None
            try:
                self._ledger.write(submission)
            except StorageError as error:
                _log(str(error))
        solves = submission.overview["solves"]
        outcome = message or (f"{solves_text(solves)}." if solves else "its store cannot be read.")
        _log(f"Campaign {submission.id}, {submission.name}, is {state}: {outcome}")

    async def _handle(self, request: str) -> str:
        arguments = json.loads(request)
        operations = {"submit": self._submit, "status": self._status, "cancel": self._cancel, "stop": self._stop}
        try:
            operation: Any = operations[arguments.pop("operation")]
            return json.dumps({"answer": await asyncio.to_thread(operation, **arguments)})
        except Exception as error:
            return json.dumps({"error": type(error).__name__, "message": cause_of(error)})

    def _submit(
        self, keys: dict[str, Any], folder: str, text: str | None, name: str, store: str, ranks: int | None
    ) -> int:
        with self._admitting:
            if self._must_stop:
                raise ConnectionError("the service is stopping.")
            for other in self._submissions:
                if other.run is not None and other.store.resolve() == Path(store).resolve():
                    raise StorageError(f"{store} is being written by campaign {other.id}. Wait for it, or cancel it.")
            submission = Submission(
                self._ledger.next_id(), name, Path(store), keys=keys, folder=Path(folder), text=text, ranks=ranks
            )
            run = self._open(submission)
            try:
                self._ledger.write(submission)
            except StorageError:
                run.close()
                raise
            self._submissions.append(submission)
            self._submitter.call_soon(partial(run.join, self._submitter))
        _log(f"Campaign {submission.id}, {name}, is submitted, into {store}.")
        return submission.id

    def _status(self, which: dict[str, str] | None) -> dict[str, Any]:
        service = {
            "cluster": str(self._cluster.path),
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "dashboard": f"{self._dask_cluster.dashboard}/campaigns",
            "tunnel": self._dask_cluster.tunnel,
        }
        return {"service": service, **self._status_reader.status(None if which is None else self._find(**which)[-1:])}

    def _cancel(self, which: dict[str, str]) -> int:
        with self._changing:
            found = self._find(**which)
            live = [submission for submission in found if submission.run is not None]
            if len(live) > 1:
                raise InputError(f"campaigns {', '.join(str(one.id) for one in live)} have that name. Give a number.")
            for submission in live:
                assert submission.run is not None
                self._submitter.call_soon(submission.run.stop)
                submission.state = CANCELLED
                self._ledger.write(submission)
        return (live or found)[-1].id

    def _stop(self) -> None:
        self._must_stop = True

    def _find(self, word: str, path: str) -> list[Submission]:
        """Return the submission whose number is `word`, or else those of that name or with the store at `path`."""
        everything = self._submissions.copy()
        found = [one for one in everything if str(one.id) == word]
        found = found or [one for one in everything if one.name == word or one.store.resolve() == Path(path)]
        if not found:
            raise InputError(f"the service has no campaign {word}. `lippmann status` lists them.")
        return found
