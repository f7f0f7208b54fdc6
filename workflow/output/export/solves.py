"""Every solve of a campaign, as an xarray dataset or as CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, TextIO

import numpy as np

from ....solver.arrays import Floats
from ....solver.paths.legs import LoadPath
from ....solver.physics.effective_tensor import EffectiveTensor
from ....solver.physics.symmetry import Symmetry, shared_symmetry
from ....solver.studies.path import READINGS
from ....storage.store.layout import Status, grid_name
from ...analysis.solve_table import STATUS_NAMES, UNPLANNED, SolveTable
from ...analysis.unmeasured import unmeasured_entries
from ...spec.grids import fineness

if TYPE_CHECKING:
    import xarray

_MEASURES = ("iterations", "error", "seconds", "ranks")


def dataset(points: Sequence[SolveTable]) -> xarray.Dataset:
    import xarray

    grids = sorted({grid for solves in points for grid in solves.grids}, key=fineness)
    index = {
        "realization": np.arange(max(len(solves.status) for solves in points)),
        "grid": list(map(grid_name, grids)),
    }
    fill = {"status": STATUS_NAMES[UNPLANNED], "cause": ""}
    symmetry = shared_symmetry(filter(None, (solves.ensemble.symmetry for solves in points)))
    parts = [_point_dataset(solves, symmetry).reindex(index, fill_value=fill) for solves in points]
    whole = parts[0]
    if keys := points[0].parameters:
        values = {key: ("point", [_number(solves.parameters[key]) for solves in points]) for key in keys}
        whole = xarray.concat(parts, "point", join="outer").assign_coords(values)
    return whole.assign_coords(voxels=(("grid", "axis"), np.array(grids)))


def _point_dataset(solves: SolveTable, symmetry: Symmetry) -> xarray.Dataset:
    import xarray

    physics, by_solve, done = solves.physics, ("realization", "grid", "load"), solves.status == Status.DONE
    variables, entries = _of_tensors(solves, symmetry) if solves.path is None else _of_curves(solves, solves.path)
    variables |= {name: (by_solve, np.where(done, solves.table[name], np.nan)) for name in _MEASURES}
    variables["status"] = (by_solve, np.array(STATUS_NAMES)[solves.status])
    variables["cause"] = (by_solve, solves.table["cause"].astype(object))
    coordinates = entries | {
        "realization": np.arange(len(solves.tensors)),
        "grid": list(map(grid_name, solves.grids)),
        "load": solves.loads,
    }
    return xarray.Dataset(variables, coordinates, {"name": solves.campaign["name"], "physics": physics.name})


def _of_tensors(solves: SolveTable, symmetry: Symmetry) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the variables, and the coordinates that only they have."""
    physics, by_cell = solves.physics, ("realization", "grid")
    variables: dict[str, Any] = {"tensor": ((*by_cell, "row", "column"), solves.tensors.copy())}
    for name, values in physics.isotropic_part(solves.tensors).items():
        variables[name] = (by_cell, values, {"long_name": f"{physics.label(name)} of the isotropic part"})
    variables |= {name: (by_cell, values) for name, values in _constants(solves, symmetry).items()}
    entries: dict[str, Any] = {axis: list(physics.components) for axis in ("row", "column")}
    for study in solves.studies.others:
        for key, (values, labels) in study.quantities(solves.records).items():
            axis = () if isinstance(labels, str) else (study.entry_axis or f"{key}_entry",)
            variables[key] = ((*by_cell, *axis), values)
            entries = {name: list(labels) for name in axis} | entries
        for name, output in study.outputs().items() if study.is_joint else ():
            variables[name] = ((*by_cell, *output.axes), solves.records[name])
            entries |= {axis: list(labels) for axis, labels in output.axes.items()}
    return variables, entries


def _of_curves(solves: SolveTable, path: LoadPath) -> tuple[dict[str, Any], dict[str, Any]]:
    by_cell, variables, entries = ("realization", "grid"), dict[str, Any](), dict[str, Any]()
    for name, output in solves.studies.outputs.items():
        if name in ("strain", "stress", "phase_stress", "tangent"):
            variables[name] = ((*by_cell, *output.axes), solves.records[name][..., 0])
            entries |= {axis: list(labels) for axis, labels in output.axes.items()}
    variables |= {name: (by_cell, solves.records["readings"][:, :, index, 0]) for index, name in enumerate(READINGS)}
    along = {"time": path.times(path.stations), "temperature": path.temperatures(path.stations)}
    return variables, entries | {"step": np.arange(len(path.stations))} | {
        name: ("step", own) for name, own in along.items()
    }


def _constants(solves: SolveTable, symmetry: Symmetry) -> dict[str, Floats]:
    """Return those of an anisotropic material, by realization and grid."""
    physics, shape = solves.physics, solves.tensors.shape[:2]
    if not (names := [*symmetry.moduli(physics), *symmetry.poisson_ratios(physics)]):
        return {}
    found = [EffectiveTensor(solves.tensors[place], physics).constants_of(symmetry) for place in np.ndindex(shape)]
    return {name: np.reshape([own[name] for own in found], shape) for name in names}


def _number(value: float | str) -> float:
    return float(value) if isinstance(value, str) else value


def write_csv(points: Sequence[SolveTable], file: TextIO) -> None:
    """Write one row per solve. Text is always quoted, so a spreadsheet that splits at semicolons keeps it whole."""
    first, writer = points[0], csv.writer(file, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    axes = [f"n{axis}" for axis in "xyz"[: first.physics.dimension]]
    column = [f"tensor_{component}" for component in first.physics.components] if first.path is None else list(READINGS)
    column += [f"loss_{component}" for component in first.physics.components if "loss" in first.records]
    names = ["name", *first.parameters, "realization", "grid", *axes, "load", "status", *column, *_MEASURES, "cause"]
    writer.writerow(names + ["not_measured"] * first.ensemble.has_plates)
    for solves in points:
        writer.writerows(_rows(solves))


def _rows(solves: SolveTable) -> Iterator[list[Any]]:
    start = [as_text(solves.campaign["name"]), *map(_number, solves.parameters.values())]
    unmeasured = unmeasured_entries(solves.ensemble)
    for i, j, k in np.argwhere(solves.status != UNPLANNED).tolist():
        grid, status = solves.grids[j], solves.status[i, j, k]
        columns = [solves.records[name] for name in ("tensor", "loss", "readings") if name in solves.records]
        numbers = [value for own in columns for value in own[i, j, :, solves.load_places[k]].tolist()]
        numbers += [solves.table[name][i, j, k].item() for name in _MEASURES]
        numbers = numbers if status == Status.DONE else [None] * len(numbers)
        cause = as_text(str(solves.table["cause"][i, j, k]))
        row = [*start, i, grid_name(grid), *grid, solves.loads[k], STATUS_NAMES[status], *numbers, cause]
        zeros = " ".join(f"tensor_{component}" for component, load in unmeasured if load == solves.loads[k])
        yield row + [zeros] * solves.ensemble.has_plates


def as_text(cell: str) -> str:
    """Keep a spreadsheet from taking a cell for a formula.

    >>> as_text("=1+1"), as_text(" -2"), as_text("a=b")
    ("'=1+1", "' -2", 'a=b')
    """
    return f"'{cell}" if cell.lstrip().startswith(tuple("=+-@＝＋－＠")) else cell
