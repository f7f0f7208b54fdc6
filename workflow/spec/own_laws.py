"""A user's law in a campaign: where its function comes from, and how a store knows it again."""

import hashlib
import inspect
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...solver import InputError, Law
from ...storage.readers.text import read_text
from .key_names import material_name

_TRIED_STRAINS = np.outer([1e-4, 1e-3, 1e-2, 5e-2], [1, -0.3, -0.2, 0.1, 0.4, -0.6])


def with_functions(tables: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """Return the materials' tables with a function for each `law` that names one in a file."""
    found = dict(tables)
    for key, table in tables.items():
        if isinstance(table, dict) and isinstance(place := table.get("law"), str):
            found[key] = table | {"law": _function(f"{material_name(key)}.law", place, folder)}
    return found


def _function(key: str, place: str, folder: Path) -> Any:
    file, _, name = place.rpartition(":")
    if not file or not name.isidentifier():
        raise InputError(f"{key} is {place!r}; it must name a file and a function in it, as in 'laws.py:my_law'.")
    text, names = (
        read_text(folder / file),
        dict[str, Any](__name__="lippmann_law", __file__=str((folder / file).absolute())),
    )
    try:
        exec(compile(text, names["__file__"], "exec"), names)
    except Exception as error:
        raise InputError(f"{key}: {file} has raised {type(error).__name__}: {error}") from None
    if not callable(names.get(name)):
        raise InputError(f"{key}: {file} has no function {name}.")
    return names[name]


def described(law: Law) -> dict[str, str]:
    """Its source misses what it takes from around it, so its response to some strains counts too."""
    source, state, stresses = "", law.initial_state(1), []
    with suppress(OSError, TypeError):
        source = inspect.getsource(law.function)
    for strain in _TRIED_STRAINS:
        stress, state, _ = law.update(strain[None], state, 1.0)
        stresses.append(f"{np.abs(stress).sum():.6g}")
    return {"name": law.name, "sha256": hashlib.sha256(repr((source, stresses)).encode()).hexdigest()}
