"""The commands that need no service."""

import sys
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...storage.words import printable
from .common import (
    BAD_INPUT,
    SOLVES_FAILED,
    AsJson,
    CampaignFile,
    Details,
    Ranks,
    Store,
    errors_as_lines,
    print_json,
    print_lines,
    say,
    stop,
)

if TYPE_CHECKING:
    from ..campaign import Campaign
    from ..results import Results

StoreArgument = Annotated[Path, typer.Argument(help="The store.", readable=False)]
ClusterFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A cluster file. Default: this machine.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Solves side by side on this machine. Default: as many as fit.")
]


def load_campaign(path: Path, store: Path, room: Callable[[], int | None] = lambda: None) -> "Campaign":
    """`room` returns the most memory that a solve could get. A store that has begun may need none."""
    from ...storage.store.locking import refuse_other_content
    from ...storage.store.reader import holds_store
    from ..campaign import Campaign
    from ..output.ticker import showing_activity

    refuse_other_content(store)
    with showing_activity():
        return Campaign._load(path, None if holds_store(store) else room())


def _room(cluster: Path | None) -> int:
    from ...solver.backend.machine import machine_bytes
    from ..clusters.batch.cluster_file import load_cluster

    if cluster is None:
        return machine_bytes()
    machine = load_cluster(cluster).machine
    return machine.nodes * machine.bytes_per_node


def plan(
    campaign: CampaignFile,
    store: Store = None,
    cluster: ClusterFile = None,
    workers: Workers = None,
    ranks: Ranks = None,
    as_json: AsJson = False,
) -> None:
    """Print what a run would take, from a few seconds of trial solves."""
    with errors_as_lines():
        from ..clusters.providers import managed_provider
        from ..scheduling.forecast import forecast
        from .printing import print_forecast

        store = store or campaign.with_suffix(".zarr")
        loaded = load_campaign(campaign, store, lambda: _room(cluster))
        for line in loaded._spec.reading:
            say(line)
        answer = forecast(loaded._spec, store, managed_provider(cluster, workers, ranks))
    (print_json if as_json else print_forecast)(answer)


def run(
    campaign: CampaignFile,
    store: Store = None,
    cluster: ClusterFile = None,
    workers: Workers = None,
    ranks: Ranks = None,
    details: Details = False,
    as_json: AsJson = False,
) -> None:
    """Compute what the store lacks, and print A* with its errors."""
    with errors_as_lines("Interrupted. Finished solves are kept; run again to go on."):
        store = store or campaign.with_suffix(".zarr")
        loaded = load_campaign(campaign, store, lambda: _room(cluster))
        found = loaded.run(store, cluster=cluster, workers=workers, ranks=ranks)
    print_results(found, as_json, details)


def fit(
    campaign: CampaignFile,
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep each step's store here. A cluster needs it.")
    ] = None,
    cluster: ClusterFile = None,
    workers: Workers = None,
    ranks: Ranks = None,
    as_json: AsJson = False,
) -> None:
    """Find the constants that the table [fit] names, from measured values, and print them with their intervals."""
    with errors_as_lines():
        from ...solver import ConvergenceError
        from ..campaign import Campaign

        try:
            found = Campaign.load(campaign).fit(store, cluster=cluster, workers=workers, ranks=ranks)
        except ConvergenceError as error:
            stop(str(error), SOLVES_FAILED)
    if as_json:
        print_json(found.summary())
    else:
        print_lines(str(found).splitlines())
    raise typer.Exit(0 if found.summary()["settled"] else SOLVES_FAILED)


def results(
    store: StoreArgument,
    details: Details = False,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one row for each solve.")] = False,
) -> None:
    """Print A* and its errors, of a campaign that is finished or not."""
    if as_json and as_csv:
        stop("--json and --csv are two forms of output. Give one of them.", BAD_INPUT)
    with errors_as_lines():
        from ..analysis.solve_table import read_points
        from ..output.export.solves import write_csv
        from ..results import Results

        points, absent = read_points(store)
        if as_csv:
            write_csv(points, sys.stdout)
            raise typer.Exit(SOLVES_FAILED if any(solves.failed.any() for solves in points) else 0)
        found = Results(points, absent)
    print_results(found, as_json, details)


def report(
    store: StoreArgument,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write. Default: STORE with the suffix .html.")
    ] = None,
) -> None:
    """Write a campaign's results as one HTML file, and print its path."""
    with errors_as_lines():
        from ..output.ticker import showing_activity
        from ..results import open_results

        found = open_results(store)
        path = output or _named(store).with_suffix(".html")
        with showing_activity(f"Writing {path}"):
            found.write_report(path)
    print(printable(str(path)))
    raise typer.Exit(SOLVES_FAILED if found.summary()["solves"]["failed"] else 0)


def export(
    store: StoreArgument,
    output: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR|FILE", help="A folder for all, or one .vti, .csv, .json or .inp file. Default: STORE-export."
        ),
    ] = None,
    realization: Annotated[int, typer.Option(metavar="N", help="Whose image and fields.")] = 0,
    grid: Annotated[str | None, typer.Option(metavar="N|NxNxN", help="On which grid. Default: the finest.")] = None,
    load: Annotated[
        str | None,
        typer.Option(metavar="KEY=X,...", help="Add the fields under a load, as stress_xx=1. Default: its own."),
    ] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Write the image and fields for ParaView, and A* or a curve as CSV, JSON and cards for Abaqus and CalculiX."""
    with errors_as_lines():
        from ..output.export.files import Export
        from ..output.ticker import showing_activity
        from . import values

        found = Export(
            store,
            realization,
            None if grid is None else values.one_or_more("--grid", grid),
            None if load is None else values.load(load),
        )
        named = _named(store)
        with showing_activity(f"Exporting {store}"):
            for path in found.write(output or named.with_name(f"{named.stem}-export"), say, overwrite=overwrite):
                print(printable(str(path)), flush=True)
    raise typer.Exit(SOLVES_FAILED if found.has_failures else 0)


def doctor(cluster: ClusterFile = None) -> None:
    """Check MPI, the solver, the launcher and the files with one tiny job."""
    is_sound = True
    with errors_as_lines():
        from ..clusters.batch.cluster import BatchProvider
        from ..clusters.batch.cluster_file import load_cluster
        from ..clusters.doctor import findings

        with closing(findings(None if cluster is None else BatchProvider(load_cluster(cluster)), say)) as found:
            for finding in found:
                verdict = "ok" if finding.is_sound else "FAILED"
                print(f"{verdict:7}{finding.subject:11}{printable(finding.words)}", flush=True)
                is_sound &= finding.is_sound
    raise typer.Exit(0 if is_sound else BAD_INPUT)


def print_results(found: "Results", as_json: bool, in_detail: bool) -> None:
    summary = found.summary()
    if as_json:
        print_json(summary)
    else:
        print_lines(found._lines(in_detail=in_detail))
    if summary["solves"]["failed"]:
        raise typer.Exit(SOLVES_FAILED)


COMMANDS = (plan, run, fit, results, report, export, doctor)


def _named(store: Path) -> Path:
    """Return a path that ends in the store's name, which `.` and `..` do not."""
    return store if store.name not in ("", "..") else store.resolve()
