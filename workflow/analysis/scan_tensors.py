"""The results of a store whose faces are those of a scan: the material's, in place of what the plates measure."""

import numpy as np

from ...solver.arrays import Floats
from ...solver.physics.medium import Medium


def to_material(results: dict[str, Floats]) -> Floats:
    """Take the means out of a store's `results` [realization, grid, ...], and rewrite what follows from them.

    It is NaN for a realization until all its loads are done.
    """
    means, of_sides = results.pop("means"), results.pop("bracket_means", None)
    for name in results.keys() & {"tensor", "work", "bracket", "bracket_work"}:
        results[name][:] = np.nan
    for place in map(tuple, np.argwhere(np.isfinite(means).all(axis=(2, 3, 4)))):
        medium = Medium(means[place])
        found = {"tensor": medium.tensor, "work": medium.works}
        if of_sides is not None:
            found["bracket"], found["bracket_work"] = map(
                np.array, zip(*map(medium.side, of_sides[place]), strict=True)
            )
        for name in results.keys() & found.keys():
            results[name][place] = found[name]
    return means
