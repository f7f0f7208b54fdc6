"""`lippmann inspect`: what is read from a file, before anything is solved."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from ...storage.key_names import keys_as_options
from . import file_options as on_file
from .common import AsJson, errors_as_lines, print_json, print_lines, say

_ROWS, _BAR = 16, 40


def inspect(
    context: typer.Context,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="What `solve` takes, or a campaign file.", readable=False)
    ],
    output: Annotated[Path | None, on_file.option("FILE.png", "Draw three sections into this picture.")] = None,
    as_json: AsJson = False,
    dataset: on_file.Dataset = None,
    axes: on_file.Axes = None,
    voxel_size: on_file.VoxelSize = None,
    thresholds: on_file.Thresholds = None,
    crop: on_file.Crop = None,
    mirror: on_file.Mirror = None,
    channel: on_file.Channel = None,
    frame: on_file.Frame = None,
    palette: on_file.Palette = None,
    pages: on_file.Pages = None,
    directions: on_file.Directions = None,
    unindexed: on_file.Unindexed = None,
    euler_frame: on_file.EulerFrame = None,
    shape: on_file.RawShape = None,
    dtype: on_file.Dtype = None,
    byte_order: on_file.ByteOrder = None,
    header: on_file.Header = None,
    box: on_file.Box = None,
    columns: on_file.Columns = None,
    radius: on_file.Radius = None,
    phase: on_file.Phase = None,
    dimension: on_file.Dimension = None,
    rescale: on_file.Rescale = None,
    coating: on_file.Coating = None,
    parts: on_file.Parts = None,
) -> None:
    """Print what is read from a file, or the shapes that a campaign makes, and solve nothing."""
    with errors_as_lines():
        from ..output.ticker import showing_activity
        from ..spec.inspection import inspect_campaign, inspect_file

        file = files[0]
        if output is not None:
            from ..output.report.preview import check_output, write_preview

            check_output(output, file)
        with showing_activity(f"Opening {file}"):
            if file.suffix.lower() == ".toml":
                found = inspect_campaign(file)
            else:
                with keys_as_options():
                    found = inspect_file(on_file.microstructure(files, context.params))
        if output is not None:
            with showing_activity(f"Drawing {output}"):
                write_preview(found, output)
    (print_json if as_json else _print_facts)(found.facts)
    if output is not None:
        say(f"Wrote {output}.")


def _print_facts(facts: dict[str, Any]) -> None:
    from ..output.details import fractions_table
    from ..output.terminal import table_lines

    lines = facts["reading"][: len(facts["reading"]) - len(facts["warnings"])]
    if facts["kind"] == "spheres":
        lines.append("The radii run from {:g} to {:g}.".format(*facts["radii"]))
    if facts.get("feature"):
        sides = " × ".join(f"{side:g}" for side in facts["box"])
        ending = f"is a sample along {', '.join(facts['sample_axes'])}" if facts["sample_axes"] else "repeats"
        lines.append(f"The cell of {sides} {ending}. Its features are about {facts['feature']:.3g} thick.")
    if facts.get("histogram"):
        lines += [
            "",
            "The values run from {:g} to {:g}".format(*facts["histogram"]["range"]),
            *_bars(facts["histogram"]),
        ]
    if facts["phase_fractions"]:
        table = fractions_table(facts["phase_fractions"], most=32)
        lines += ["", table.title, *table_lines(table)]
    for line in [*_advice(facts), *(f"Warning: {warning}" for warning in facts["warnings"])]:
        lines += ["", line]
    print_lines(lines)


def _bars(histogram: dict[str, Any]) -> Iterator[str]:
    step = -(-len(histogram["shares"]) // _ROWS)
    shares = [sum(histogram["shares"][start : start + step]) for start in range(0, len(histogram["shares"]), step)]
    for edge, share in zip(histogram["edges"][::step], shares, strict=False):
        yield f" from {edge:<10.6g} {100 * share:5.1f} % {'#' * round(_BAR * share / max(shares))}".rstrip()


def _advice(facts: dict[str, Any]) -> Iterator[str]:
    if facts["phase_fractions"] is not None:
        return
    if (histogram := facts["histogram"]) is None:
        yield "It has too many colours to be labels. Pick a --channel, and give --thresholds."
        return
    if facts["values"] is not None:
        yield f"It has {facts['values']:,} different values. If they are labels, as of grains, -m takes ranges of them."
    if histogram["otsu"] is not None:
        doubt = "" if histogram["has_valley"] else " The histogram has no valley there, so that may part no phases."
        start = f"{histogram['otsu']:.12g}"
        yield f"A grey image needs thresholds. With --thresholds otsu, label 1 begins at {start}.{doubt}"
