"""`lippmann init`: files to start from."""

import shlex
from importlib import resources
from pathlib import Path
from typing import Annotated

import typer

from .common import BAD_INPUT, errors_as_lines, say, stop


def init(
    campaign: Annotated[
        Path | None, typer.Argument(help="The file to write. Default: campaign.toml, or cluster.toml.")
    ] = None,
    scan: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a campaign for this image, mesh or table of struts.")
    ] = None,
    cluster: Annotated[bool, typer.Option("--cluster", help="Write a cluster file for SLURM.")] = False,
) -> None:
    """Write a commented campaign file or cluster file to start from."""
    if cluster and scan is not None:
        stop("--cluster and --scan write two kinds of file. Give one at a time.", BAD_INPUT)
    name = "cluster.toml" if cluster else "campaign.toml"
    path = Path(name) if campaign is None else campaign / name if campaign.is_dir() else campaign
    if path.exists():
        stop(f"{path} exists, and is left as it is. Name another file.", BAD_INPUT)
    if scan is None:
        text = (
            resources.files(__package__)
            .joinpath("cluster_template.toml" if cluster else "campaign_template.toml")
            .read_text()
        )
    else:
        text = _scan_campaign(scan, path)
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        stop(f"{path} cannot be written: {error.strerror}.", BAD_INPUT)
    command = "doctor --cluster" if cluster else "run"
    say(f"Wrote {path}. Edit it, then: lippmann {command} {shlex.quote(str(path))}")


def _scan_campaign(scan: Path, path: Path) -> str:
    with errors_as_lines():
        from ..output.ticker import showing_activity
        from ..spec.scan_template import scan_campaign

        with showing_activity(f"Opening {scan}"):
            text, remarks = scan_campaign(scan, path.parent)
    for line in remarks:
        say(line)
    return text
