"""The shares of `contact`: random cells on grids of 5 to 18 voxels per diameter come nearest to their limits."""

import numpy as np
from scipy.optimize import least_squares

from lippmann.solver.geometry.spheres import gaps
from lippmann.solver.mixing import contact

from .fitting import Constant, Fit, fitted, root_mean_square
from .spheres import cells_of

# Some terms hardly differ from each other. This weight on the factors keeps theirs small.
RIDGE = 1e-3


def errors(cells):
    return np.concatenate([np.log(cell.energies(cell.grids[:5]) / cell.limit) for cell in cells])


def of_shifts(dimension, moduli, every):
    """It starts from no shift. The terms of Poisson's ratio vanish for a conductor."""
    cells = [cell for cell in cells_of("contact", dimension) if (len(cell.load) > dimension) == (moduli == 2)][::every]
    constant = Constant(contact._FACTORS, (dimension, moduli))

    def errors_at(factors):
        with constant.at(factors.reshape(moduli, -1)):
            return np.r_[errors(cells), RIDGE * factors]

    def slopes(factors):
        """A small step would be lost in the solves' tolerance."""
        here = errors_at(factors)
        return np.transpose([(errors_at(factors + step) - here) / 0.3 for step in 0.3 * np.eye(len(factors))])

    found = least_squares(errors_at, np.zeros(np.size(constant.value)), slopes, method="lm", max_nfev=3)
    losses = root_mean_square(errors(cells)), root_mean_square(found.fun[: -len(found.x)])
    return Fit(f"contact._FACTORS{dimension, moduli}", constant.value, found.x.reshape(moduli, -1).round(2), losses)


def fits(every=1):
    for dimension, moduli in sorted(contact._FACTORS):
        yield of_shifts(dimension, moduli, every)
    cells = (cells_of("contact", 2) + cells_of("contact", 3))[:: 2 * every]
    constants = [Constant(gaps, name) for name in ("_REACH", "_FOOTPRINT", "_GIVE", "_LEAST_GIVE_OF_DISKS")]
    yield from fitted(constants, lambda: root_mean_square(errors(cells)), 0.3)
