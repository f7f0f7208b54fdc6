"""One material at one point, in plain NumPy: its response along a path, and a check of its tangent."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats
from ..errors import ConvergenceError, InputError
from ..laws.composite import Phases
from ..materials import Law
from ..materials.inelastic import Inelastic, LawState
from ..physics.elasticity import Elasticity
from .legs import LoadPath

_STEPS, _MOST_CORRECTIONS, _ROUNDING = 20, 200, 1e-13
# Of the strain's size. The shorter one steps over fewer kinks, and the longer one is less noisy.
_NUDGES = (1e-5, 1e-7)
_USUAL = [
    {"strain_xx": 0.01, "time": 1},
    {"strain_xx": 0.005, "strain_xy": 0.02, "time": 1},
    {"stress_xx": 0, "time": 1},
]
_Update = Callable[[Floats], tuple[Floats, LawState, Floats]]


@dataclass(frozen=True, eq=False)
class PointTest:
    """What `point_test` returns. Step 0 is the unloaded state.

    Attributes
    ----------
    strain, stress : ndarray
        `[step, component]`, in Voigt order with engineering shears.
    time : ndarray
        `[step]`
    state : dict
        The law's variables after the last step.
    tangent_error : float
        How far the tangent lies from finite differences at the worst step, relative to the elastic stiffness. For a
        right tangent it is below about 1e-5. A wrong one slows or stops Newton's method, but changes no result.
    asymmetry, least_eigenvalue : float
        Those of the tangent, likewise. `simulate` needs a symmetric one with no negative eigenvalue.
    """

    strain: Floats
    stress: Floats
    time: Floats
    state: LawState
    tangent_error: float
    asymmetry: float
    least_eigenvalue: float

    def __repr__(self) -> str:
        names = ("tangent_error", "asymmetry", "least_eigenvalue")
        return f"<PointTest of {len(self.time) - 1} steps: {', '.join(f'{n} {getattr(self, n):.1e}' for n in names)}>"


def point_test(material: Inelastic, path: Sequence[Mapping[str, float]] | None = None) -> PointTest:
    """Follow a path at one point, with no grid, and compare the law's tangent with finite differences.

    Parameters
    ----------
    material : Law, Plastic or Viscoelastic
        The law.
    path : sequence of mapping, optional
        As for `simulate`, in 3-D. A leg that names no `steps` takes 20. The default pulls, shears and unloads.

    Returns
    -------
    PointTest
        The curve, and what is wrong with the tangent.

    Raises
    ------
    InputError
        If the path is bad, or the law returns arrays of the wrong shapes.
    ConvergenceError
        If no strain gives the stress of a step.

    Examples
    --------
    >>> from lippmann.solver import Plastic
    >>> point_test(Plastic(young_modulus=70e3, poisson_ratio=0.3, yield_stress=200)).tangent_error < 1e-5
    True
    """
    if not isinstance(material, Inelastic):
        raise InputError(f"the material is {material!r}; it must be a Law, a Plastic or a Viscoelastic.")
    legs = LoadPath.of(_USUAL if path is None else path, physics := Elasticity(3))
    weights, expansion = physics.mandel_weights, Phases([material], 1.0, 0, 0.0).expansions[0]
    state, means, places, faults = material.initial_state(1), [np.zeros((2, 6))], [0.0], []
    for index, leg in enumerate(legs.legs):
        start, end, is_free = means[-1], leg.end.values * [1 / weights, weights], ~leg.end.is_gradient
        for low, high in pairwise(np.linspace(0, 1, (leg.steps or _STEPS) + 1).tolist()):
            places.append(index + high)
            heat = float(legs.temperatures(np.array(places[-1])))
            given, wanted = start + high * (end - start)
            update = partial(_update, material, state, leg.time * (high - low), heat, heat * expansion)
            strain, (stress, state, tangent) = _balanced(
                update, np.where(is_free, means[-1][0], given), wanted, is_free, material.mandel
            )
            means.append(np.array([strain, stress[0]]))
            faults.append(_faults(update, strain, tangent[0]) / np.abs(material.mandel).max())
    (strains, stresses), (error, asymmetry, negative) = np.swapaxes(means, 0, 1), np.max(faults, axis=0).tolist()
    return PointTest(
        strains * weights, stresses / weights, legs.times(np.array(places)), state, error, asymmetry, -negative
    )


def _update(
    material: Inelastic, state: LawState, dt: float, heat: float, free: Floats, strains: Floats
) -> tuple[Floats, LawState, Floats]:
    states = {name: np.repeat(values, len(strains), axis=0) for name, values in state.items()}
    return material.update(strains - free, states, dt, *[heat] * isinstance(material, Law))


def _balanced(
    update: _Update, strain: Floats, wanted: Floats, is_free: NDArray[np.bool_], elastic: Floats
) -> tuple[Floats, tuple[Floats, LawState, Floats]]:
    """Newton's method by finite differences, since the law's own tangent is on trial. The first step is elastic."""
    free, slopes, last, step = np.ix_(is_free, is_free), elastic, np.inf, np.zeros(is_free.sum())
    for _ in range(_MOST_CORRECTIONS):
        found = update(strain[None])
        lacking = (wanted - found[0][0])[is_free]
        if (size := float(np.linalg.norm(lacking))) <= _ROUNDING * np.abs(elastic).max() * np.abs(strain).max():
            return strain, found
        if size < last:
            slopes = slopes if last == np.inf else _differences(update, strain, _NUDGES[1])
            last, step = size, np.linalg.lstsq(slopes[free], lacking)[0]
            strain[is_free] += step
        else:
            strain[is_free] -= (step := step / 2)
    raise ConvergenceError(f"no strain gives the stress {wanted[is_free].tolist()}. It may be beyond the limit load.")


def _differences(update: _Update, strain: Floats, share: float) -> Floats:
    nudge = share * (np.abs(strain).max() or 1e-3)
    above, below = update(strain + nudge * np.r_[np.eye(6), -np.eye(6)])[0].reshape(2, 6, 6)
    return np.asarray((above - below).T / (2 * nudge))


def _faults(update: _Update, strain: Floats, tangent: Floats) -> Floats:
    error = min(np.abs(tangent - _differences(update, strain, share)).max() for share in _NUDGES)
    return np.array([error, np.abs(tangent - tangent.T).max(), -np.linalg.eigvalsh(tangent + tangent.T)[0] / 2])
