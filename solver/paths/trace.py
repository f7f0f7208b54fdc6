"""The steps that a cell has taken along a path, and what is read from them. Shear strains are engineering ones."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats
from .legs import LoadPath

PROOF_STRAIN = 0.002


@dataclass(frozen=True, eq=False)
class Trace:
    places: Floats
    """[step]"""
    strain: Floats
    stress: Floats
    """[step, component]"""
    phase_stress: Floats
    """[step, phase, component], which add up to the stress."""
    elastic: Floats
    """[strain or stress, component] under a small and sudden share of the main load."""
    iterations: int
    error: float
    cause: str
    """Why it ends early, if it does."""
    tangent: Floats | None = None

    def at(self, places: Floats, values: Floats) -> Floats:
        """Return some of its `values` [step, ...] at other places, and NaN beyond its end. Legs meet in kinks."""
        from scipy.interpolate import Akima1DInterpolator, make_interp_spline

        found, is_known = np.full((len(places), *values.shape[1:]), np.nan), np.isfinite(values[0])
        found[places == 0] = values[0]
        for leg in range(math.ceil(self.places[-1])):
            own, wanted = (
                (self.places >= leg) & (self.places <= leg + 1),
                (places > leg) & (places <= min(leg + 1, self.places[-1])),
            )
            # Akima's curve keeps a straight part straight.
            through = Akima1DInterpolator if own.sum() > 3 else partial(make_interp_spline, k=1)
            found[wanted] = through(self.places[own], np.nan_to_num(values[own]))(places[wanted])
        return np.where(is_known, found, np.nan)

    def modulus(self, path: LoadPath) -> float:
        """Return the first slope of the main load."""
        if (main := path.main_load) is None or not self.elastic[0, main.component]:
            return math.nan
        return float(self.elastic[1, main.component] / self.elastic[0, main.component])

    def proof_stress(self, path: LoadPath) -> float:
        """Return the stress at which the main load leaves the line of its modulus by 0.2 %, or NaN if it does not."""
        if (main := path.main_load) is None or not (modulus := self.modulus(path)) > 0:
            return math.nan
        own = self.places[(self.places >= main.leg) & (self.places <= main.leg + 1)]
        if len(own) < 2:
            return math.nan
        places = np.interp(np.linspace(0, len(own) - 1, 16 * len(own) - 15), np.arange(len(own)), own)
        strain, stress = (self.at(places, values[:, main.component]) for values in (self.strain, self.stress))
        offsets = np.abs(strain - strain[0] - (stress - stress[0]) / modulus)
        if not len(beyond := np.flatnonzero(offsets >= PROOF_STRAIN)):
            return math.nan
        return float(np.interp(PROOF_STRAIN, offsets[(last := slice(beyond[0] - 1, beyond[0] + 1))], stress[last]))
