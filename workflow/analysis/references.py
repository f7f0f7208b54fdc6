"""The tensors that A* is compared with, in the JSON: bounds, estimates and the bracket, each as far as it is true."""

import numpy as np

from ...solver.physics.applicable import FOR_ISOTROPIC_MIXTURES, as_far_as_true, is_isotropic
from ...solver.physics.effective_tensor import EffectiveTensor
from ...solver.physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry
from ...solver.studies.bracket import SIDES
from .estimation.budget import ErrorBudget
from .estimation.ensemble import Ensemble
from .statistics import Json, as_json

OF_ISOTROPIC_PART = "It is of the isotropic part of A* alone, which does not describe this material."
_FOR_ANOTHER_MATERIAL = "It is for an isotropic mixture, and does not apply to this material."


def bounds(stored: Json | None, ensemble: Ensemble) -> Json | None:
    return stored and {
        name: own and _reference(own, ensemble, needs_isotropy=name in FOR_ISOTROPIC_MIXTURES)
        for name, own in stored.items()
    }


def estimates(stored: Json, ensemble: Ensemble) -> Json:
    """Those of shapes that declare no symmetry take them to lie alike in all directions."""
    return {
        name: own and _reference(own, ensemble, needs_isotropy=not ensemble.declares_symmetry)
        for name, own in stored.items()
    }


def bracket(budget: ErrorBudget | None) -> Json | None:
    """Return that of the finest grid."""
    if budget is None or not budget.brackets:
        return None
    finest, sides = budget.solved_brackets[-1], dict[str, Json | None]()
    for side, tensor, is_guaranteed in zip(SIDES, (finest.lower, finest.upper), finest.guaranteed, strict=True):
        own = EffectiveTensor(tensor * budget.unit, budget.ensemble.physics)
        sides[side] = None if np.isinf(tensor).any() else _entry(own, budget.ensemble) | {"guaranteed": is_guaranteed}
    return {"shape": list(budget.grids[-1]), **sides}


def _reference(stored: Json, ensemble: Ensemble, *, needs_isotropy: bool) -> Json:
    physics, whole = ensemble.physics, EffectiveTensor(np.array(stored["tensor"]), ensemble.physics)
    own = as_far_as_true(whole, physics, ensemble.symmetry) if needs_isotropy else whole
    has_moduli = is_isotropic(physics, whole.tensor)
    if own is whole:
        return _entry(own, ensemble, has_moduli=has_moduli)
    return _entry(own, ensemble, has_moduli=True) | {"note": OF_ISOTROPIC_PART if has_moduli else _FOR_ANOTHER_MATERIAL}


def _entry(own: EffectiveTensor, ensemble: Ensemble, *, has_moduli: bool = False) -> Json:
    """Moduli rise with a tensor, so those of a bound are bounds. Its Poisson's ratios are none, and are left out.

    The isotropic moduli are given if the material has them, or if the tensor itself `has_moduli`.
    """
    physics, symmetry = ensemble.physics, ensemble.symmetry or Symmetry(ISOTROPIC)
    moduli = dict[str, float]()
    for each in (Symmetry(ANISOTROPIC), symmetry):
        constants = own.constants_of(each)
        moduli |= {name: constants[name] for name in each.moduli(physics)}
    for name in physics.moduli:
        moduli[name] = getattr(own, name) if has_moduli or name in symmetry.labels(physics) else np.nan
    return {"tensor": as_json(own.tensor), **{name: as_json(value) for name, value in moduli.items()}}
