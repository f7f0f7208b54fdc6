"""The `lippmann` command. Results go to standard output, all else to standard error."""

import io
import json
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata, resources
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

SOLVES_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

AsJson = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"lippmann {metadata.version('lippmann')}")
        raise typer.Exit


@app.callback()
def lippmann(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Effective stiffness and conductivity of random composites."""


@app.command()
def init(campaign: Annotated[Path, typer.Argument(help="The file to write.")] = Path("campaign.toml")) -> None:
    """Write a commented campaign file to start from."""
    if campaign.is_dir():
        campaign /= "campaign.toml"
    try:
        with campaign.open("xb") as file:
            file.write(resources.files(__package__).joinpath("template.toml").read_bytes())
    except FileExistsError:
        _stop(f"{campaign} exists, and is left as it is. Name another file.", BAD_INPUT)
    except OSError as error:
        _stop(f"{campaign} cannot be written: {error.strerror}.", BAD_INPUT)
    print(f"Wrote {campaign}. Edit it, then: lippmann run {shlex.quote(str(campaign))}", file=sys.stderr)


@app.command()
def run(
    campaign: Annotated[Path, typer.Argument(help="The campaign file.", readable=False)],
    store: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The store. Default: CAMPAIGN with the suffix .zarr.")
    ] = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Solves side by side. Default: what cores and memory allow.")
    ] = None,
    ranks: Annotated[int, typer.Option(metavar="N", help="MPI ranks in each solve.")] = 1,
    as_json: AsJson = False,
) -> None:
    """Compute what the store lacks, and print the statistics."""
    with _errors_as_lines(when_interrupted="Interrupted. Finished solves are kept; run again to go on."):
        from .campaign import Campaign

        loaded = Campaign.load(campaign)
        summary = loaded.run(store or campaign.with_suffix(".zarr"), workers=workers, ranks=ranks).summary()
    _report(summary, as_json)


@app.command()
def results(store: Annotated[Path, typer.Argument(help="The store.", readable=False)], as_json: AsJson = False) -> None:
    """Print the statistics of a campaign, finished or not."""
    with _errors_as_lines(when_interrupted="Interrupted."):
        from .results import open_results

        summary = open_results(store).summary()
    _report(summary, as_json)


def _report(summary: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(summary, allow_nan=False))
    else:
        from .tables import print_summary

        print_summary(summary)
    if summary["solves"]["failed"]:
        raise typer.Exit(SOLVES_FAILED)


@contextmanager
def _errors_as_lines(when_interrupted: str) -> Iterator[None]:
    try:
        from ..solver import InputError
        from ..storage import StorageError

        try:
            yield
        except (InputError, StorageError) as error:
            _stop(str(error), BAD_INPUT)
        except ConnectionError as error:
            _stop(str(error), SOLVES_FAILED)
    except KeyboardInterrupt:
        _stop(when_interrupted, INTERRUPTED)


def _stop(message: str, status: int) -> NoReturn:
    # A key or a path may hold line breaks or a terminal's control codes.
    print("".join(c if c.isprintable() else repr(c)[1:-1] for c in message), file=sys.stderr)
    raise typer.Exit(status)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    app(prog_name="lippmann")
