"""The commands that need no service."""

import shlex
import sys
from contextlib import closing
from importlib import resources
from pathlib import Path
from typing import Annotated, Any

import typer

from .common import BAD_INPUT, SOLVES_FAILED, AsJson, CampaignFile, Ranks, Store, errors_as_lines, print_json, say, stop

StoreArgument = Annotated[Path, typer.Argument(help="The store.", readable=False)]
ClusterFile = Annotated[Path | None, typer.Option(metavar="FILE", help="A cluster file. Default: this machine.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Solves side by side on this machine. Default: as many as fit.")
]


def init(campaign: Annotated[Path, typer.Argument(help="The file to write.")] = Path("campaign.toml")) -> None:
    """Write a commented campaign file to start from."""
    if campaign.is_dir():
        campaign /= "campaign.toml"
    try:
        with campaign.open("xb") as file:
            file.write(resources.files("lippmann.workflow").joinpath("template.toml").read_bytes())
    except FileExistsError:
        stop(f"{campaign} exists, and is left as it is. Name another file.", BAD_INPUT)
    except OSError as error:
        stop(f"{campaign} cannot be written: {error.strerror}.", BAD_INPUT)
    say(f"Wrote {campaign}. Edit it, then: lippmann run {shlex.quote(str(campaign))}")


def plan(
    campaign: CampaignFile,
    store: Store = None,
    cluster: ClusterFile = None,
    workers: Workers = None,
    ranks: Ranks = None,
    as_json: AsJson = False,
) -> None:
    """Print what a run would take, and run nothing."""
    with errors_as_lines():
        from ..campaign import Campaign
        from ..forecast import forecast
        from ..places import own_place
        from .printing import print_forecast

        loaded = Campaign.load(campaign)
        for line in loaded._study.reading:
            say(line)
        answer = forecast(loaded._study, store or campaign.with_suffix(".zarr"), own_place(cluster, workers, ranks))
    (print_json if as_json else print_forecast)(answer)


def run(
    campaign: CampaignFile,
    store: Store = None,
    cluster: ClusterFile = None,
    workers: Workers = None,
    ranks: Ranks = None,
    as_json: AsJson = False,
) -> None:
    """Compute what the store lacks, and print A* with its errors."""
    with errors_as_lines("Interrupted. Finished solves are kept; run again to go on."):
        from ..campaign import Campaign

        loaded, store = Campaign.load(campaign), store or campaign.with_suffix(".zarr")
        summary = loaded.run(store, cluster=cluster, workers=workers, ranks=ranks).summary()
    print_results(summary, as_json)


def results(
    store: StoreArgument,
    as_json: AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print one row for each solve.")] = False,
) -> None:
    """Print A* and its errors, of a campaign that is finished or not."""
    if as_json and as_csv:
        stop("--json and --csv are two forms of output. Give one of them.", BAD_INPUT)
    with errors_as_lines():
        from ..export.solves import write_csv
        from ..results import Results, read_points

        points, absent = read_points(store)
        if as_csv:
            write_csv(points, sys.stdout)
            raise typer.Exit(SOLVES_FAILED * any(solves.failed.any() for solves in points))
        summary = Results(points, absent).summary()
    print_results(summary, as_json)


def report(
    store: StoreArgument,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The file to write. Default: STORE with the suffix .html.")
    ] = None,
) -> None:
    """Write a campaign's results as one HTML file, and print its path."""
    with errors_as_lines():
        from ..causes import printable
        from ..results import open_results

        found = open_results(store)
        path = output or _named(store).with_suffix(".html")
        found.write_report(path)
    print(printable(str(path)))
    raise typer.Exit(SOLVES_FAILED * bool(found.summary()["solves"]["failed"]))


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
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace files that exist.")] = False,
) -> None:
    """Write the image and fields for ParaView, and A* as CSV, JSON and an Abaqus card. Print the files' paths."""
    with errors_as_lines():
        from ..causes import printable
        from ..export.files import Export
        from .values import one_or_more

        found = Export(store, realization, None if grid is None else one_or_more("--grid", grid))
        named = _named(store)
        for path in found.write(output or named.with_name(f"{named.stem}-export"), say, overwrite=overwrite):
            print(printable(str(path)), flush=True)
    raise typer.Exit(SOLVES_FAILED * found.has_failures)


def doctor(cluster: ClusterFile = None) -> None:
    """Check MPI, the solver, the launcher and the files with one tiny job."""
    is_sound = True
    with errors_as_lines():
        from ..batch.cluster_file import load_cluster
        from ..batch.site import Allocations
        from ..causes import printable
        from ..doctor import findings

        with closing(findings(None if cluster is None else Allocations(load_cluster(cluster)), say)) as found:
            for finding in found:
                verdict = "ok" if finding.is_sound else "FAILED"
                print(f"{verdict:7}{finding.subject:11}{printable(finding.words)}", flush=True)
                is_sound &= finding.is_sound
    raise typer.Exit(0 if is_sound else BAD_INPUT)


def print_results(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(summary)
    else:
        from ..tables import print_summary

        print_summary(summary)
    if summary["solves"]["failed"]:
        raise typer.Exit(SOLVES_FAILED)


COMMANDS = (init, plan, run, results, report, export, doctor)


def _named(store: Path) -> Path:
    """Return a path that ends in the store's name, which `.` and `..` do not."""
    return store if store.name not in ("", "..") else store.resolve()
