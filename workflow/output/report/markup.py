"""The templates. They escape every value, so a user's text stays text."""

import base64
import io
from functools import cache
from importlib import resources
from typing import TYPE_CHECKING, NamedTuple

import jinja2

if TYPE_CHECKING:
    from ....solver.figures.canvas import Chart


class Picture(NamedTuple):
    tiles: list[str]
    """The address of each panel's image."""
    caption: str


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.FunctionLoader(lambda file: resources.files(__package__).joinpath(file).read_text("utf-8"))
    settings = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return settings.get_template(name)


def picture(chart: "Chart") -> Picture:
    from ....solver.figures.canvas import Tiles, house_style

    with house_style():
        caption, addresses = chart(tiles := Tiles()), []
        for figure in tiles.figures:
            figure.savefig(file := io.BytesIO(), format="svg", dpi=150, metadata={"Date": None})
            addresses.append("data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode())
    return Picture(addresses, caption)
