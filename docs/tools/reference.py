"""Write the generated parts of docs/reference from the docstrings, the schemas and the command line.

A page marks such a part with `<!-- generated: NAME -->` and `<!-- end -->`. Running this file rewrites them all.
"""

import ast
import importlib
import inspect
import itertools
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import typer

from lippmann.solver import Conductor, InputError
from lippmann.solver.cell.on_grid import on_grid
from lippmann.solver.green import GREEN_OPERATORS
from lippmann.solver.iterations import METHODS
from lippmann.solver.local.distribution import Distribution
from lippmann.solver.paths.point_test import PointTest
from lippmann.solver.physics.conditions import Conditions
from lippmann.solver.results.curve import StepFields
from lippmann.solver.results.decisions import Failure
from lippmann.solver.results.fields import Fields
from lippmann.solver.studies import tensor_study
from lippmann.storage.readers.images.whole import Image
from lippmann.storage.readers.meshes import Mesh
from lippmann.storage.readers.orientations.contents import Orientations
from lippmann.workflow.cli import app
from lippmann.workflow.clusters.batch.cluster_file import ClusterTable
from lippmann.workflow.fit import Fit
from lippmann.workflow.spec import schema
from lippmann.workflow.spec.microstructures import KINDS

PAGES = [page for page in sorted(Path(__file__).parents[1].glob("*/*.md")) if "<!-- generated" in page.read_text()]
PART = re.compile(r"(<!-- generated: (\S+) -->\n).*?(<!-- end -->)", re.DOTALL)
TABLES = {
    "campaign": schema.CampaignTable,
    "material": schema.MaterialTable,
    "solver": schema.SolverTable,
    "output": schema.OutputTable,
    "target": schema.TargetTable,
    "fit": schema.FitTable,
    "scan_errors": schema.ScanErrorsTable,
    "cluster": ClusterTable,
}
# Users get these from public functions, and never import them.
RETURNED = {
    "solver": [Fields, Distribution, Failure, StepFields, PointTest],
    "storage": [Image, Mesh, Orientations],
    "workflow": [Fit],
}


def regenerated(page: str) -> str:
    return PART.sub(lambda match: f"{match[1]}\n{generated(match[2])}\n\n{match[3]}", page)


def generated(name: str) -> str:
    if name in TABLES:
        return key_table(TABLES[name])
    parts = {"kinds": kinds, "commands": commands, "python": python_api, "pairs": pairs}
    return "\n\n".join(filter(None, parts[name]()))


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(" ".join(cell.split()) for cell in line) + " |" for line in lines)


def descriptions(model: type[schema.Table]) -> dict[str, str]:
    """Return each key's `Field(description=...)`, the docstring under it, or its text as a function's parameter.

    pydantic could read those docstrings too, but would parse the source at each start of Lippmann.
    """
    found = {key: field.description or "" for key, field in model.model_fields.items() if key != "kind"}
    for base in model.__mro__[: model.__mro__.index(schema.Table)]:
        if "function" in vars(base):
            for names, _, text in entries(sections(base.function)["Parameters"]):
                found |= {name: text for name in names if found.get(name) == ""}
            continue
        try:
            (definition,) = ast.parse(textwrap.dedent(inspect.getsource(base))).body
        except OSError:  # made by create_model
            continue
        for key, text in itertools.pairwise(definition.body):
            if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr) and found.get(key.target.id) == "":
                found[key.target.id] = ast.literal_eval(text.value)
    if model is not schema.MaterialTable and "voigt" in found:
        found |= {key: text for key, text in descriptions(schema.MaterialTable).items() if key in found}
    return found


def key_table(model: type[schema.Table]) -> str:
    def default(key: str) -> str:
        field = model.model_fields[key]
        if field.is_required():
            return " (required)"
        value = field.get_default(call_default_factory=True)
        return "" if value in (None, {}, []) else f" (`{json.dumps(value)}`)"

    alike = itertools.groupby(descriptions(model).items(), key=lambda item: item[1])
    rows = [(", ".join(f"`{key}`{default(key)}" for key, _ in keys), text) for text, keys in alike]
    return table(["key, with any default", "meaning"], rows)


def keys_of(kind: type) -> type[schema.Table]:
    """Return a kind's `Keys`, or else the table with the key `kind` in its module."""
    if hasattr(kind, "Keys"):
        return kind.Keys
    members = vars(inspect.getmodule(kind)).values()
    return next(member for member in members if "kind" in getattr(member, "model_fields", {}))


def kinds() -> Iterator[str]:
    for name, kind in KINDS.items():
        yield f'### `kind = "{name}"`'
        yield inspect.cleandoc(kind.__doc__ or keys_of(kind).__doc__ or "")
        yield key_table(keys_of(kind)) if name != "ellipsoids" else "Its keys are those of `fibres`."
        if kind.sweepable_keys:
            yield f"Lists sweep: {', '.join(f'`{key}`' for key in kind.sweepable_keys)}."


def pairs() -> Iterator[str]:
    def runs(green: str, method: str, faces: str) -> bool:
        conductors = {0: Conductor(conductivity=1), 1: Conductor(conductivity=2)}
        cell = on_grid([[0, 1], [1, 1]], conductors, None, None, None, Conditions(faces, "strain")).composition
        try:
            return bool(tensor_study(cell.physics).options(cell, [(2, 2)], green=green, method=method))
        except InputError:
            return False

    def methods_of(green: str) -> str:
        own = [method for method in METHODS if runs(green, method, "periodic")]
        if len(own) < len(METHODS) / 2:
            return ", ".join(f"`{method}`" for method in own)
        return " but ".join(["all", *(f"`{method}`" for method in METHODS if method not in own)])

    rows = [(f"`{g}`", methods_of(g), "yes" if runs(g, "auto", "plates") else "no") for g in GREEN_OPERATORS]
    yield table(["`green`", "`method`", "scans and plates"], rows)


def commands() -> Iterator[str]:
    """An option that an earlier command has too is only named."""
    known: dict[tuple[str, str], str] = {}
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        usage = [spelling(one) if one.required else f"[{spelling(one)}]" for one in arguments]
        yield f"## `lippmann {name}`"
        yield f"`{' '.join(['lippmann', name, *usage])}`: {command.help}"
        options = [one for one in command.params if one not in arguments]
        shared = [one for one in options if known.setdefault((spelling(one), one.help), name) != name]
        yield "\n".join(f"- `{spelling(one)}`: {one.help}" for one in options if one not in shared)
        if shared:
            yield f"As above: {', '.join(f'`{one.opts[0]}`' for one in shared)}."


def spelling(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return parameter.metavar or parameter.name.upper()
    names = ", ".join([*parameter.opts, *parameter.secondary_opts])
    # A bar would end the table's cell.
    return f"{names} {parameter.metavar or ''}".strip().replace("|", "` or `")


def public(package: str) -> list[Any]:
    """Return the functions, then the classes, then the errors."""
    module = importlib.import_module(f"lippmann.{package}")
    things = [getattr(module, name) for name in module.__all__] + RETURNED[package]
    return sorted(things, key=lambda thing: (inspect.isclass(thing), is_error(thing)))


def is_error(thing: Any) -> bool:
    return inspect.isclass(thing) and issubclass(thing, Exception)


def methods(thing: Any) -> dict[str, Any]:
    """Return a class's public methods. `Spheres.among` and `Result.constants_of` serve only the workflow."""
    if not inspect.isclass(thing) or is_error(thing):
        return {}
    found = dict(inspect.getmembers(thing, lambda member: inspect.isroutine(member) and callable(member)))
    return {name: method for name, method in found.items() if name[0] != "_" and name not in ("among", "constants_of")}


def sections(thing: Any) -> dict[str, str]:
    """Split a docstring in numpy's style by its headings. The text before the first has the heading ""."""
    text, *rest = re.split(r"^(\w+)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.MULTILINE)
    return {"": text, **dict(zip(rest[::2], rest[1::2], strict=True))}


def entries(section: str) -> list[tuple[list[str], str, str]]:
    """Return the names, the type and the text of each entry."""
    found = re.findall(r"^(\S.*?)(?: : (.*))?\n((?: +.*\n?)+)", section, re.MULTILINE)
    return [(names.split(", "), kind, " ".join(text.split())) for names, kind, text in found]


def parameters(thing: Any) -> list[inspect.Parameter]:
    return [one for one in inspect.signature(thing).parameters.values() if one.name != "self"]


def call(name: str, thing: Any) -> str:
    bare = inspect.Signature([one.replace(annotation=one.empty) for one in parameters(thing)])
    return textwrap.fill(f"{name}{bare}".replace("'", '"'), 88, subsequent_indent="    ")


def documentation(name: str, thing: Any) -> Iterator[str]:
    """`help()` has the types and the examples too. A campaign's keys stand once, on their own page."""
    parts = sections(thing)
    if "Parameters" in parts or not inspect.isclass(thing):
        yield f"```pycon\n{call(name, thing)}\n```"
    yield parts.pop("").strip()
    keys = [key for key, kind in KINDS.items() if getattr(keys_of(kind), "function", None) is thing]
    shared = descriptions(keys_of(KINDS[keys[0]])) if keys else {}
    if keys:
        yield f"[Campaign file](campaign-file.md#kind--{keys[0]}) has the other parameters."
    for heading in ("Parameters", "Attributes"):
        rows = [(names, text) for names, _, text in entries(parts.get(heading, "")) if shared.get(names[0]) != text]
        if rows:
            yield f"{heading}:\n\n" + "\n".join(f"- `{'`, `'.join(names)}`: {text}" for names, text in rows)
    for heading in ("Returns", "Raises"):
        yield from (f"**{heading}** `{names[0]}`. {text}" for names, _, text in entries(parts.get(heading, "")))


def python_api() -> Iterator[str]:
    for package in RETURNED:
        yield f"## `lippmann.{package}`"
        for thing in public(package):
            yield f"### `{thing.__name__}`"
            yield from documentation(thing.__name__, thing)
            for name, method in methods(thing).items():
                yield from documentation(f"{thing.__name__}.{name}", method)


if __name__ == "__main__":
    for path in PAGES:
        if (text := regenerated(path.read_text())) != path.read_text():
            path.write_text(text)
            print(f"Rewrote {path}")
