"""What plates do not measure: the entries of A* that a mirror would cancel. They stand as 0, and have no error."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...solver.cell.mixed_loads import MixedLoad
from ...solver.physics.mirrors import flip_alike
from ...solver.studies.expansion import FREE_STRAIN_KEYS
from .estimation.ensemble import Ensemble
from .statistics import Json


def unmeasured_entries(ensemble: Ensemble) -> list[list[str]]:
    """Return the row and the column of each, in the columns that are solved."""
    names, places = ensemble.physics.components, np.argwhere(~flip_alike(ensemble.physics))
    return [[names[i], names[j]] for i, j in places if ensemble.has_plates and names[j] in ensemble.loads]


def unmeasured_notes(ensemble: Ensemble) -> Iterator[str]:
    if ensemble.has_plates:
        yield (
            "Plates measure along the axes only. The couplings in A* are not measured, and stand as 0 without an "
            'error. For the whole tensor, leave out faces = "plates".'
        )


def blank_unmeasured(point: Json, ensemble: Ensemble) -> None:
    """Take the errors off all that a point has as 0 only because it is not measured."""
    if not ensemble.has_plates:
        return
    is_measured, estimate = flip_alike(ensemble.physics), point["estimate"]
    for own in (estimate["tensor"], estimate["tensor"]["finest"]):
        _blank(own, is_measured)
    for key in estimate.keys() & FREE_STRAIN_KEYS.values():
        _blank(estimate[key], is_measured[0])
    if (load := point["load"]) and load["gradient"] is not None:
        is_loaded = is_measured @ (np.abs(load["gradient"]) + np.abs(load["flux"]) > 0)
        is_held = MixedLoad.of(load["given"], ensemble.physics).is_gradient
        for index in np.flatnonzero(~is_loaded):
            load["flux_error" if is_held[index] else "gradient_error"][index] = None


def _blank(entry: Json, is_measured: Any) -> None:
    for key in entry.keys() & {"sampling_error", "grid_error", "cell_error", "order", "interval"}:
        if entry[key] is not None:
            entry[key] = np.where(is_measured, np.array(entry[key], dtype=object), np.array(None)).tolist()
