"""The templates. They escape every value, so a user's text stays text."""

from functools import cache
from importlib import resources
from typing import Any

import jinja2

from ..narrative import all_notes, main_tables, solves_text


@cache
def template(name: str) -> jinja2.Template:
    loader = jinja2.FunctionLoader(lambda file: resources.files(__package__).joinpath(file).read_text("utf-8"))
    settings = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    return settings.get_template(name)


def notebook_table(summary: dict[str, Any]) -> str:
    values = {"solves": solves_text(summary), "tables": main_tables(summary), "notes": all_notes(summary)}
    return template("notebook.html").render(name=summary["name"], **values)
