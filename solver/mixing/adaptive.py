"""A rule for each voxel, by how its phases compare with the one that carries the load.

A voxel that is cut by a much stiffer particle must stay soft, or it welds the particle to its neighbours. One that is
cut by a pore must stay stiff, or it severs the wall between two pores.
docs/technical/schemes.md measures where the rules cross.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats, Integers
from ..materials.contrast import HIGH_CONTRAST
from .averages import Reuss, Voigt
from .base import MixingRule, Mixture
from .laminate import Laminate

RULES = ("laminate", "voigt", "reuss")
# A ratio on the limit must not change sides with the rounding of its units, or with the step of a derivative.
_STIFF, _SOFT = 20 * (1 + 1e-5), HIGH_CONTRAST * (1 + 1e-5)


def best_rules(sizes: Floats, host: float) -> Integers:
    """Return the place in `RULES` of the rule for the interface between each material and the host."""
    return np.where(sizes > _STIFF * host, 2, np.where(sizes * _SOFT < host, 1, 0))


class Adaptive(MixingRule):
    needs_geometry = is_anisotropic = True
    _rules = (Laminate(), Voigt(), Reuss())

    def mix(self, mixture: Mixture) -> Floats:
        return self._by_rule(mixture, lambda rule, own: own.physics.matrices(rule.mix(own)))

    def concentration(self, mixture: Mixture, part: int) -> Floats:
        return self._by_rule(mixture, lambda rule, own: rule.concentration(own, part))

    def _by_rule(self, mixture: Mixture, matrices_of: Callable[[MixingRule, Mixture], Floats]) -> Floats:
        of_parts = best_rules(mixture.physics.sizes(mixture.table), mixture.host)[mixture.parts]
        chosen = np.where(mixture.shares > 0, of_parts, 0).max(axis=0)
        size = len(mixture.physics.components)
        matrices = np.empty((len(chosen), size, size))
        for index in np.unique(chosen):
            voxels = np.flatnonzero(chosen == index)
            matrices[voxels] = matrices_of(self._rules[index], mixture.among(voxels))
        return matrices
