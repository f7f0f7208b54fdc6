"""The outputs of a scan: those of its material, in place of what the plates measure."""

import numpy as np

from ..arrays import Floats
from ..cell.mixed_loads import WORKS
from ..physics.medium import Medium
from ..physics.windows import Means
from .base import Records


def of_the_material(records: Records) -> dict[str, Floats]:
    """Rewrite what follows from the `means`, if there are any. It is NaN until all loads are done."""
    if (means := records.get("means")) is None:
        return dict(records)
    works = [name for name in WORKS.values() if name in records]
    names = [f"{scheme}{name}" for scheme in ("", "ends_") for name in ("tensor", *works)]
    names += ["bracket", *(f"bracket_{name}" for name in works)]
    found = {name: np.full_like(records[name], np.nan) for name in names if name in records}
    for place in map(tuple, np.argwhere(np.isfinite(means).all(axis=(-3, -2, -1)))):
        own = {name: values[place] for name, values in records.items()}
        for name, values in _of_cell(own, works).items():
            found[name][place] = values
    return {**records, **found}


def _of_cell(records: Records, works: list[str]) -> dict[str, Floats]:
    def means_with(name: str, scheme: str = "") -> Floats:
        """They have a place for one work, and the store has the thermal one there."""
        means = records[f"{scheme}means"].copy()
        if f"{name}_means" in records:
            Means.of(means).work[..., 0, :] = records[f"{scheme}{name}_means"]
        return means

    found = {}
    for name, index in [("tensor", 0), *((name, 1) for name in works)]:
        medium = Medium(means_with(name))
        found[name] = medium.works if index else medium.tensor
        if "bracket" in records:
            sides = [medium.side(side)[index] for side in means_with(name, "bracket_")]
            found[f"bracket_{name}" if index else "bracket"] = np.array(sides)
        if "ends_means" in records and np.isfinite(records["ends_means"]).all():
            ends = map(Medium, means_with(name, "ends_"))
            found[f"ends_{name}"] = np.array([end.works if index else end.tensor for end in ends])
    return found
