"""Talking to a service, from a submission script or from the command line."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Self

from distributed.comm.addressing import get_address_host_port
from distributed.core import rpc

from ...solver import InputError
from ...solver.checks import whole_number
from ...storage import StorageError
from ..campaign import Campaign
from ..clusters.batch.batch_system import Stage
from ..clusters.batch.cluster_file import load_cluster
from ..clusters.batch.session import Session
from ..errors import ClusterError
from ..output.dashboard.words import LIVE
from ..results import Results, open_results
from .contact import HANDLER, Contact, latest_session

_CONNECT_SECONDS = 30
_START_SECONDS = 600
STOP_SECONDS = 300
_ERRORS = {"InputError": InputError, "BadValueError": InputError, "StorageError": StorageError}

Which = int | str | os.PathLike[str]


class Service:
    """A connection to the service that runs your campaigns on a cluster.

    Every method raises `ConnectionError` if the service does not answer.

    Parameters
    ----------
    cluster : str or path, optional
        The service's cluster file. The default is the service that you started last.
    """

    def __init__(self, cluster: str | os.PathLike[str] | None = None) -> None:
        self._cluster = None if cluster is None else load_cluster(cluster)
        session = latest_session() if self._cluster is None else Session.of_service(self._cluster.directory)
        if session is None:
            raise ConnectionError("no service has been started. Start one with: lippmann serve CLUSTER --detach")
        self._session = session

    @classmethod
    def start(cls, cluster: str | os.PathLike[str]) -> Self:
        """Start the service as a process that outlives this one and its login, unless it is running.

        Parameters
        ----------
        cluster : str or path
            The cluster file.

        Returns
        -------
        Service
            A connection to it.
        """
        service = cls(cluster)
        try:
            service.status()
        except ConnectionError:
            service._detach(Path(cluster).absolute())
        return service

    def submit(self, campaign: Campaign, store: str | os.PathLike[str], *, ranks: int | None = None) -> int:
        """Hand a campaign over, and return at once. What the service can never run is refused here.

        Parameters
        ----------
        campaign : Campaign
            What to compute.
        store : str or path
            The zarr folder for the results. All nodes must see it. Arrays are saved beside it, in `STORE.inputs`.
        ranks : int, optional
            The MPI ranks in each solve. The default is the cluster file's `ranks`.

        Returns
        -------
        int
            The campaign's number.
        """
        ranks = ranks if ranks is None else whole_number("ranks", ranks, 1)
        if campaign._shapes:
            raise InputError("a service outlives this program, and its shapes. Name their kind, or run with cluster=.")
        if any(callable(own.get("law")) for own in campaign._keys.get("materials", {}).values()):
            raise InputError("a service outlives this program, and its functions. Name the law as 'file.py:function'.")
        folder = campaign._copy_inputs(Path(f"{Path(store).absolute()}.inputs") / uuid.uuid4().hex[:8])
        source = {"keys": campaign._keys, "folder": str(folder), "text": campaign._text}
        return self._ask("submit", **source, name=campaign.name, store=str(Path(store).absolute()), ranks=ranks)

    def status(self, campaign: Which | None = None) -> dict[str, Any]:
        """Return the state of the jobs and the campaigns.

        Parameters
        ----------
        campaign : int, str or path, optional
            One campaign's number, name or store. The default is all campaigns.

        Returns
        -------
        dict
            What `lippmann status --json` prints.
        """
        return self._ask("status", which=None if campaign is None else _which(campaign))

    def wait(self, campaign: Which, *, timeout: float | None = None) -> Results:
        """Wait until a campaign is done or cancelled.

        Parameters
        ----------
        campaign : int, str or path
            The campaign's number, name or store.
        timeout : float, optional
            The most seconds to wait. The default is no limit.

        Returns
        -------
        Results
            What its store then holds.

        Raises
        ------
        ClusterError
            If the campaign has stopped because the cluster's jobs are refused, never start or keep dying.
        InputError
            If it has stopped for another cause, which the message gives.
        TimeoutError
            If it has not ended within `timeout`.
        """
        state = self._await_end(campaign, timeout)
        if state["state"] == "stopped":
            kind = ClusterError if state.get("outage") else InputError
            raise kind(f"campaign {state['id']} has stopped: {state['message']}")
        return open_results(state["store"])

    def cancel(self, campaign: Which) -> None:
        """Stop a campaign, and wait until its long solves have saved their state. Submitted again, it goes on.

        Parameters
        ----------
        campaign : int, str or path
            The campaign's number, name or store.
        """
        self._await_end(self._ask("cancel", which=_which(campaign)), STOP_SECONDS)

    def stop(self) -> None:
        """End the service and its jobs. Unfinished campaigns go on when it is started again."""
        if self._clear_up_after_death():
            return
        address = self._contact().address
        self._ask("stop")
        deadline = time.monotonic() + STOP_SECONDS
        while self._session.is_held() or _listens(address):
            if time.monotonic() > deadline:
                raise self._late()
            time.sleep(0.1)

    def __repr__(self) -> str:
        return f"<Service in {self._session.folder}>"

    def _clear_up_after_death(self) -> bool:
        """Cancel the jobs of a service that was killed, which would wait in the queue. Return whether it was."""
        from ..clusters.batch.cluster import BatchProvider, cancel_all

        contact = Contact.read(self._session)
        # Some file systems show its lock on no other login node.
        if self._cluster is None or contact is None or contact.host != socket.gethostname() or self._session.is_held():
            return False
        if cancel_all(BatchProvider(self._cluster, session=self._session).system, STOP_SECONDS) != Stage.ENDED:
            raise self._late()
        Contact.withdraw(self._session)
        return True

    def _late(self) -> TimeoutError:
        jobs = f"its jobs, named {self._session.job_name},"
        return TimeoutError(
            f"the service and {jobs} have not ended within {STOP_SECONDS} s. Look for them in the queue."
        )

    def _await_end(self, campaign: Which, timeout: float | None) -> dict[str, Any]:
        start = time.monotonic()
        while (state := self.status(campaign)["campaigns"][0])["state"] in LIVE:
            waited, campaign = time.monotonic() - start, state["id"]
            if timeout is not None and waited >= timeout:
                raise TimeoutError(f"campaign {campaign} is still {state['state']} after {timeout:g} s.")
            time.sleep(min(0.1 + waited / 20, 10, float("inf") if timeout is None else timeout - waited))
        return state

    def _contact(self) -> Contact:
        if (contact := Contact.read(self._session)) is None or not _listens(contact.address):
            fate = "is not running" if contact is None else f"does not answer on {contact.host}"
            raise ConnectionError(
                f"the service in {self._session.folder.parent} {fate}. Start it with `lippmann serve CLUSTER`, "
                "and its unfinished campaigns go on. `lippmann results STORE` works without it."
            )
        return contact

    def _ask(self, operation: str, **arguments: Any) -> Any:
        contact, request = self._contact(), json.dumps({"operation": operation, **arguments})

        async def ask() -> str:
            keys = self._session.keys.security().get_connection_args("client")
            async with rpc(contact.address, connection_args=keys, timeout=_CONNECT_SECONDS) as scheduler:
                return await getattr(scheduler, HANDLER)(request=request)

        try:
            # In a thread, because a notebook's own has an event loop running.
            with ThreadPoolExecutor(1) as thread:
                reply = json.loads(thread.submit(asyncio.run, ask()).result())
        except OSError as error:
            raise ConnectionError(f"the service on {contact.host} cannot be reached: {error}") from None
        if "error" in reply:
            raise _ERRORS.get(reply["error"], ConnectionError)(reply["message"])
        return reply["answer"]

    def _detach(self, cluster: Path) -> None:
        self._session.make()
        log = self._session.logs / "service.log"
        # It will hold the dashboard's secret.
        log.touch(0o600)
        log.chmod(0o600)
        with log.open("ab") as file:
            known = file.tell()
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "lippmann.workflow.cli", "serve", str(cluster)],
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                start_new_session=True,
            )
        threading.Thread(target=process.wait, daemon=True).start()
        deadline = time.monotonic() + _START_SECONDS
        while (contact := Contact.read(self._session)) is None or contact.pid != process.pid:
            if process.returncode is not None:
                lines = log.read_bytes()[known:].decode(errors="replace").strip().splitlines()
                raise InputError(lines[-1] if lines else f"the service ended with status {process.returncode}.")
            if time.monotonic() > deadline:
                raise ConnectionError(f"the service is not ready after {_START_SECONDS} s. See {log}.")
            time.sleep(0.05)


def _which(campaign: Which) -> dict[str, str]:
    word = str(campaign) if isinstance(campaign, int) else os.fspath(campaign)
    return {"word": word, "path": os.path.realpath(word)}


def _listens(address: str) -> bool:
    """dask would keep trying a dead service until its time is up."""
    try:
        socket.create_connection(get_address_host_port(address), _CONNECT_SECONDS).close()
    except OSError:
        return False
    return True
