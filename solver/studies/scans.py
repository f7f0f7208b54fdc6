"""The outputs of a scan: those of its material, in place of what the plates measure."""

import numpy as np

from ..arrays import Floats
from ..physics.medium import Medium
from .base import Records


def of_the_material(records: Records) -> dict[str, Floats]:
    """Rewrite what follows from the `means`, if there are any. It is NaN until all loads are done."""
    if (means := records.get("means")) is None:
        return dict(records)
    names = records.keys() & {"tensor", "work", "bracket", "bracket_work"}
    found = {name: np.full_like(records[name], np.nan) for name in names}
    for place in map(tuple, np.argwhere(np.isfinite(means).all(axis=(-3, -2, -1)))):
        medium = Medium(means[place])
        own = {"tensor": medium.tensor, "work": medium.works}
        if "bracket" in names:
            sides = map(medium.side, records["bracket_means"][place])
            own["bracket"], own["bracket_work"] = map(np.array, zip(*sides, strict=True))
        for name in names:
            found[name][place] = own[name]
    return {**records, **found}
