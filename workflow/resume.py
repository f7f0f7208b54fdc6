"""Whether a campaign may go on in a store, and what is left to do there."""

import dataclasses
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..solver.arrays import Shape
from ..storage import StorageError
from ..storage.layout import Status
from ..storage.reader import StoreReader
from .plan import Plan, fineness

_GROWING = ("realizations", "grids", "solver.loads")
# None of these changes a finished result.
_FREE = ("physics", "automatic", "guaranteed_bound", "bounds", "solver.max_iterations")
# What these keys are in a store that does not record them.
_DEFAULTS = {"microstructure.phases": "inclusion", "solver.start": "zero", "output.quantities": ["polarization"]}


def continued(plan: Plan, store: StoreReader) -> Plan:
    """Return the plan that goes on in `store`: with the choices that `auto` made there, and its grids first."""
    stored = store.campaign
    automatic = tuple(stored["automatic"])
    if stored["physics"] == plan.physics.name:
        plan = plan.with_choices({key: stored["solver"][key] for key in plan.automatic if key in automatic})
    for key, old, new in _differences(stored, plan.description()):
        is_file_name = key.startswith("microstructure.") and key.endswith(".name")
        if is_file_name or (key in _GROWING and _has_grown(old, new)):
            continue
        if key.endswith(".sha256"):
            fault = f"{key.removesuffix('.sha256')} has another content than it had there"
        else:
            fault = f"{key} is {_text(new)}, but {_text(old)} there"
        cure = "A store can only grow; restore it" if key in _GROWING else "Restore it"
        raise StorageError(f"{store.path} holds another campaign: {fault}. {cure}, or use a new store.")
    added = [grid for grid in plan.grids if grid not in store.layout.grids]
    return dataclasses.replace(plan, grids=(*store.layout.grids, *added), automatic=automatic)


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**new, **old}:
            inner = f"{key}.{name}" if key else name
            if inner not in _FREE:
                default = _DEFAULTS.get(inner)
                yield from _differences(old.get(name, default), new.get(name, default), inner)
    # A0 is stored as moduli, which other constants of the same material give only to rounding.
    elif old != new and not (key.startswith("solver.reference.") and _is_close(old, new)):
        yield key, old, new


def _is_close(old: Any, new: Any) -> bool:
    return bool(old and new) and np.shape(old) == np.shape(new) and np.allclose(old, new, rtol=1e-14, atol=0)


def _has_grown(old: Any, new: Any) -> bool:
    return new >= old if isinstance(old, int) else all(entry in new for entry in old)


def _text(value: Any) -> str:
    return "not given" if value is None else json.dumps(value, ensure_ascii=False)


@dataclass(frozen=True)
class GridWork:
    grid: Shape
    needs_image: bool
    loads: tuple[str, ...]


class Backlog:
    """What the plan asks for and the store has no mark for. A failed solve is tried again."""

    def __init__(self, plan: Plan, store: StoreReader | None) -> None:
        self._plan = plan
        shape = (plan.realizations, len(plan.grids))
        components = plan.physics.components
        self._solves = np.tile(np.isin(components, plan.options.loads), (*shape, 1))
        self._images = np.full(shape, plan.output.images)
        self._packings = np.full(plan.realizations, plan.layout().spheres is not None)
        if store is not None:
            count = store.layout.realizations
            self._solves[:count, : len(store.layout.grids)] &= store.results()["status"] != Status.DONE
            self._packings[:count] &= ~store.stored_packings()
            for index, grid in enumerate(store.layout.grids):
                self._images[:count, index] &= ~store.stored_images(grid)

    def solves_by_grid(self) -> dict[Shape, int]:
        """Return the number of solves on each grid that has any work left."""
        counts = self._solves.sum(axis=(0, 2)).tolist()
        grids = enumerate(self._plan.grids)
        return {grid: counts[index] for index, grid in grids if counts[index] or self._images[:, index].any()}

    def images_by_grid(self) -> dict[Shape, int]:
        return dict(zip(self._plan.grids, self._images.sum(axis=0).tolist(), strict=True))

    def fields_by_grid(self) -> dict[Shape, int]:
        keeping = {"none": 0, "first": 1, "all": None}[self._plan.output.fields]
        return dict(zip(self._plan.grids, self._solves[:keeping].sum(axis=(0, 2)).tolist(), strict=True))

    def realizations(self) -> list[int]:
        return np.flatnonzero(self._solves.any(axis=(1, 2)) | self._images.any(axis=1) | self._packings).tolist()

    def needs_packing(self, realization: int) -> bool:
        return bool(self._packings[realization])

    def work(self, realization: int) -> Iterator[GridWork]:
        """Yield what is left of a realization, from coarse grids to fine ones."""
        components = self._plan.physics.components
        for grid in sorted(self._plan.grids, key=fineness):
            index = self._plan.grids.index(grid)
            loads = tuple(components[load] for load in np.flatnonzero(self._solves[realization, index]))
            if loads or self._images[realization, index]:
                yield GridWork(grid, bool(self._images[realization, index]), loads)
