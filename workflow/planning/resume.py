"""Whether a campaign may go on in a store, and what is left to do there."""

import dataclasses
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...solver.arrays import Shape
from ...solver.paths.choices import PATH
from ...solver.studies import HARMONIC, PORES
from ...solver.studies.ends import ENDS
from ...solver.studies.sensitivities import SENSITIVITIES
from ...solver.studies.statistics import STATISTICS
from ...storage import StorageError
from ...storage.store.layout import Status
from ...storage.store.reader import StoreReader
from ..spec.cells import LargerCell
from ..spec.grids import fineness
from ..spec.materials import solve_alike
from ..spec.point_spec import PointSpec
from ..spec.recording import description_of, layout_of
from ..spec.target_keys import is_within_reach

_GROWING = ("solver.loads",)
# None of these changes a finished result. Realizations and grids are compared apart.
_FREE = {
    *("physics", "automatic", "guaranteed_bound", "bounds", "estimates", "symmetry", "studies", "geometry"),
    *("fitness", "solver.max_iterations", "solver.fft", "text", "target", "steering", "realizations", "grids"),
    *("reading", "phase_fractions", "input_warnings", "length_unit", "load", "pores", "pore_space", "connectivity"),
    *("contents", "scan_errors", "controls", "control_mean", "datasheet", "uncertain", "solver.device"),
}
# These follow the store whenever they are left to `auto`, even if the store has them by name.
_FOLLOWING = ("hourglass", "contacts", "bracket", "faces")
_STOPPING = ("tolerance", "precision")
# An automatic tolerance is so small a share of the target that a solve is repeated only if it is this far off.
_LOOSENESS = 4
_ASKED = {
    SENSITIVITIES: "sensitivities",
    STATISTICS: "loads, strengths or shares for the stresses in its phases",
    ENDS: "ranges of its uncertain constants",
    PORES: "pore_fluid",
}
_NO_FAILURE = "This store was begun without strengths. For the first failure, use a new one."
_ONLY_GROW = "A store can only grow; restore it"


def continued(spec: PointSpec, store: StoreReader) -> PointSpec:
    """Return the spec that goes on in `store`: with the choices that `auto` made there, and its grids first."""
    stored = store.campaign
    for name, key in (PATH, "path"), (HARMONIC, "solver.frequency"):
        if stored["studies"].get(name) != spec.study_facts.get(name):
            raise other_campaign(store.path, f"it has {'another' if name in stored['studies'] else 'no'} {key}")
    automatic = tuple(stored["automatic"])
    if stored["physics"] == spec.physics.name:
        spec, stored, automatic = _with_stopping_of(spec, store)
        kept = [key for key in spec.automatic if key in {*automatic, *_FOLLOWING} - {*_STOPPING}]
        spec = spec.with_choices({key: stored["solver"][key] for key in kept})
        spec = _with_studies_of(spec, store)
    description = description_of(spec)
    tables = description["materials"]
    description["materials"] = tables | {
        k: own for k, own in stored["materials"].items() if solve_alike(own, tables.get(k))
    }
    for key, old, new in _differences(stored, description):
        if key == "microstructure.file" and isinstance(old, list) and isinstance(new, list):
            _require_same_files(store.path, old, new)
            continue
        is_file_name = key.startswith("microstructure.") and key.endswith(".name")
        if is_file_name or (key in _GROWING and set(old) <= set(new)):
            continue
        if key.endswith(".sha256"):
            raise other_campaign(store.path, f"{key.removesuffix('.sha256')} has another content than it had there")
        raise other_campaign(store.path, changed(key, old, new), grows=key in _GROWING)
    if lacking := stored["studies"].keys() - spec.study_facts.keys():
        raise other_campaign(store.path, f"it has the study {min(lacking)}, which this one lacks")
    if (phases := layout_of(spec).phases) != store.layout.phases:
        raise other_campaign(
            store.path, f"the added files bring new phases: {', '.join(sorted({*phases} - {*store.layout.phases}))}"
        )
    grids = store.layout.grids
    there = dict(zip(grids, np.broadcast_to(stored["realizations"], len(grids)).tolist(), strict=True))
    # What a target has added is not in the campaign file.
    if not (is_steered := bool(stored["steering"])):
        for grid, count in there.items():
            if spec.counts.get(grid, 0) < count:
                key = "realizations" if grid in spec.counts else "grids"
                raise other_campaign(store.path, changed(key, stored[key], description[key]), grows=True)
    counts = {grid: max(there.get(grid, 0), spec.counts.get(grid, 0)) for grid in (*grids, *spec.grids)}
    scales = {cell.scale for cell in spec.cells}
    cells = [cell for cell in (stored["steering"] or {}).get("cells", ()) if cell["scale"] not in scales]
    return dataclasses.replace(
        spec,
        counts=counts,
        controls=_controls(spec, stored, max(counts.values())),
        cells=(*spec.cells, *(LargerCell.described(spec.microstructure, cell) for cell in cells)),
        automatic=automatic,
        is_steered=is_steered or spec.is_steered,
    )


def _with_studies_of(spec: PointSpec, store: StoreReader) -> PointSpec:
    """A study that came later has no results for the solves that are done. If a key asks for it, that is refused."""
    stored, facts = store.campaign["studies"], dict(spec.study_facts)
    if ENDS in facts and ENDS in stored:
        facts[ENDS] = {**facts[ENDS], "grid": stored[ENDS]["grid"]}
    for name, words in _ASKED.items():
        is_implied = name == STATISTICS and name not in stored and not spec.names_statistics
        if name in facts and not is_implied and facts[name] != stored.get(name):
            raise other_campaign(store.path, f"it has {'other' if name in stored else 'no'} {words}")
    if STATISTICS in facts.keys() - stored.keys():
        spec = dataclasses.replace(spec, material_warnings=(*spec.material_warnings, _NO_FAILURE))
    return dataclasses.replace(spec, study_facts={name: own for name, own in facts.items() if name in stored})


def _with_stopping_of(spec: PointSpec, store: StoreReader) -> tuple[PointSpec, dict[str, Any], tuple[str, ...]]:
    """Settle the tolerance and the precision. Return the spec, and the store's description and automatic keys.

    Left to `auto`, they follow the store, except that a target may tighten the tolerance.
    """
    stored = store.campaign
    solver, automatic = dict(stored["solver"]), list(stored["automatic"])
    for key in _STOPPING:
        if key in spec.automatic and key in (*automatic, *store.unstated):
            old, new = solver[key], getattr(spec.options, key)
            if key == "tolerance" and new < old and _needs_tighter(spec, old, was_named=key not in automatic):
                solver[key], automatic = new, [*dict.fromkeys([*automatic, key])]
            spec = spec.with_choices({key: solver[key]})
    return spec, stored | {"solver": solver}, tuple(automatic)


def _needs_tighter(spec: PointSpec, tolerance: float, *, was_named: bool) -> bool:
    if spec.target is None:
        return spec.is_larger_cell
    return not was_named or not is_within_reach(spec.target, tolerance)


def _controls(spec: PointSpec, stored: dict[str, Any], realizations: int) -> int:
    """A store keeps its controls. One whose target has done without them gets none, unless they are asked for."""
    there = stored["controls"]
    if not there and (not spec.controls or (stored["steering"] and not spec.names_controls)):
        return 0
    return max(there, spec.controls, realizations)


def too_loose(spec: PointSpec, store: StoreReader) -> NDArray[np.bool_] | None:
    """Return the finished solves [realization, grid, load] to repeat, if `spec` tightens the store's tolerance."""
    tolerance = spec.options.tolerance
    if tolerance >= store.campaign["solver"]["tolerance"] or spec.options.residual:
        return None
    return store.results()["error"] > tolerance * (_LOOSENESS if "tolerance" in spec.automatic else 1)


def _require_same_files(store: Path, old: list[dict[str, str]], new: list[dict[str, str]]) -> None:
    """Files may be renamed, and more may follow."""
    for index, (before, now) in enumerate(zip(old, new, strict=False)):
        if before["sha256"] != now["sha256"]:
            fault = f"{now['name']} has another content than it had there"
            if before["name"] != now["name"]:
                fault = f"realization {index} is {now['name']}, but {before['name']} there. New files must come last"
            raise other_campaign(store, fault)
    if len(new) < len(old):
        raise other_campaign(store, f"microstructure.file lacks {old[len(new)]['name']}", grows=True)


def other_campaign(store: Path, fault: str, *, grows: bool = False) -> StorageError:
    cure = _ONLY_GROW if grows else "Restore it"
    return StorageError(f"{store} holds another campaign: {fault}. {cure}, or use a new store.")


def changed(key: str, old: Any, new: Any) -> str:
    return f"{key} is {_text(new)}, but {_text(old)} there"


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**new, **old}:
            inner = f"{key}.{name}" if key else name
            if inner not in _FREE:
                yield from _differences(old.get(name), new.get(name), inner)
    # A0 is stored as moduli, which other constants of the same material give only to rounding.
    elif old != new and not (key.startswith("solver.reference.") and _is_close(old, new)):
        yield key, old, new


def _is_close(old: Any, new: Any) -> bool:
    return bool(old and new) and np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=1e-14, atol=0)


def _text(value: Any) -> str:
    return "not given" if value is None else json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True)
class GridWork:
    grid: Shape
    needs_image: bool
    loads: tuple[str, ...]


class Backlog:
    """What the spec asks for and the store has no mark for. A failed solve is tried again, with `retry`."""

    def __init__(self, spec: PointSpec, store: StoreReader | None, *, retry: bool = True) -> None:
        self._spec = spec
        planned = np.arange(spec.realizations)[:, None] < list(spec.counts.values())
        self._solves = planned[..., None] & np.isin(list(spec.studies.tensor.loads), spec.options.loads)
        self._images = planned & spec.output.images
        self._keeps_sources = layout_of(spec).sources is not None
        self._sources = np.full(spec.realizations, self._keeps_sources)
        self._controls = np.ones(spec.controls, dtype=bool)
        self.has_failures = False
        if store is not None:
            count, status = store.layout.realizations, store.results()["status"]
            controls = store.controls()[0]
            self.has_failures = bool((status == Status.FAILED).any() or np.isinf(controls).any())
            self._controls[: len(controls)] = ~np.isfinite(controls) if retry else np.isnan(controls)
            if (repeated := too_loose(spec, store)) is not None:
                status = np.where(repeated, Status.PENDING, status)
            self._solves[:count, : len(store.layout.grids)] &= (
                status != Status.DONE if retry else status == Status.PENDING
            )
            if spec.studies.joint:
                self._solves = self._solves.any(axis=2, keepdims=True) & np.isin(
                    spec.physics.components, spec.options.loads
                )
            self._sources[:count] &= ~store.stored_sources()
            for index, grid in enumerate(store.layout.grids):
                self._images[:count, index] &= ~store.stored_images(grid)
        if not retry:
            # What could not be made has failed with its solves.
            self._images &= self._solves.any(axis=2)
            self._sources &= self._solves.any(axis=(1, 2))

    def leave_out(self, solved: Iterable[tuple[int, Shape]]) -> None:
        """Drop all loads of some realizations on some grids."""
        for realization, grid in solved:
            self._solves[realization, self._spec.grids.index(grid)] = False

    def solves_by_grid(self) -> dict[Shape, int]:
        """Return the number of solves on each grid that has any work left."""
        counts = self._solves.sum(axis=(0, 2)).tolist()
        grids = enumerate(self._spec.grids)
        return {grid: counts[index] for index, grid in grids if counts[index] or self._images[:, index].any()}

    def images_by_grid(self) -> dict[Shape, int]:
        return dict(zip(self._spec.grids, self._images.sum(axis=0).tolist(), strict=True))

    def fields_by_grid(self) -> dict[Shape, int]:
        keeping = {"none": 0, "first": 1, "all": None}[self._spec.output.fields]
        return dict(zip(self._spec.grids, self._solves[:keeping].sum(axis=(0, 2)).tolist(), strict=True))

    def realizations(self) -> list[int]:
        solved = np.flatnonzero(self._solves.any(axis=(1, 2)) | self._images.any(axis=1) | self._sources)
        return np.union1d(solved, np.flatnonzero(self._controls)).tolist()

    @property
    def controls(self) -> int:
        return int(self._controls.sum())

    def needs_control(self, realization: int) -> bool:
        return realization < len(self._controls) and bool(self._controls[realization])

    def needs_source(self, realization: int) -> bool:
        return realization < len(self._sources) and bool(self._sources[realization])

    def has_source(self, realization: int) -> bool:
        return self._keeps_sources and realization < len(self._sources) and not self._sources[realization]

    def work(self, realization: int) -> Iterator[GridWork]:
        """Yield what is left of a realization, from coarse grids to fine ones."""
        components = list(self._spec.studies.tensor.loads)
        for grid in sorted(self._spec.grids, key=fineness) if realization < len(self._solves) else ():
            index = self._spec.grids.index(grid)
            loads = tuple(components[load] for load in np.flatnonzero(self._solves[realization, index]))
            if loads or self._images[realization, index]:
                yield GridWork(grid, bool(self._images[realization, index]), loads)
