"""The options and the exits that the commands share. Libraries are imported late, so that --help is quick."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from ...storage.words import printable

SOLVES_FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
OWN_PROCESS = "own process"
"""The object of a command's context, unless another program calls the command in its process."""

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Details = Annotated[bool, typer.Option("--details", help="Print all tables, and not only the answer.")]
CampaignFile = Annotated[Path, typer.Argument(help="The campaign file.", readable=False)]
Store = Annotated[Path | None, typer.Option(metavar="DIR", help="The store. Default: CAMPAIGN with the suffix .zarr.")]
Ranks = Annotated[int | None, typer.Option(metavar="N", help="MPI ranks in each solve. Default: by its size.")]


def print_json(data: Any) -> None:
    print(json.dumps(data, allow_nan=False), flush=True)


def print_lines(lines: Iterable[str]) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def say(line: str) -> None:
    # After a hang-up there is no terminal to write to.
    with suppress(OSError):
        print(printable(line), file=sys.stderr)


def stop(message: str, status: int) -> NoReturn:
    say(message)
    raise typer.Exit(status)


@contextmanager
def errors_as_lines(when_interrupted: str = "Interrupted.", status: int = INTERRUPTED) -> Iterator[None]:
    try:
        from ...solver import InputError
        from ...storage import StorageError

        try:
            yield
        except (InputError, StorageError) as error:
            stop(str(error), BAD_INPUT)
        except BrokenPipeError:
            raise
        except (ConnectionError, TimeoutError) as error:
            stop(str(error), SOLVES_FAILED)
    except KeyboardInterrupt:
        stop(when_interrupted, status)
