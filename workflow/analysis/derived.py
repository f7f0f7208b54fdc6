"""What follows from the estimate of A*: the tortuosity, and the answer to a load that the campaign names."""

from typing import Any

import numpy as np

from ...solver import InputError
from ...solver.arrays import Floats
from ...solver.cell.mixed_loads import MixedLoad
from ...solver.physics import Physics
from ...solver.scheme.composition import Pores
from .statistics import as_json

Json = dict[str, Any]


def pore_estimates(stored: Json | None, tensor: Json) -> Json:
    """Both fall as A* rises, so the ends of their intervals follow from those of its diagonal."""
    if stored is None or tensor["value"] is None:
        return {"porosity": None, "tortuosity": None, "formation_factor": None}
    pores = Pores(stored["fraction"], tuple(stored["conductivities"]))
    value, *ends = (
        _matrix(each, len(pores.conductivities)).diagonal()
        for each in [tensor["value"], *(tensor["interval"] or [None] * 2)]
    )
    numbers = np.array([pores.formation_factors(each) for each in (value, *reversed(ends))])
    spans = [None if np.isnan(entry) else bool(entry > 0) for entry in value]

    def entry(factor: float) -> Json:
        return {"value": as_json(factor * numbers[0]), "interval": as_json(factor * numbers[1:]), "spans": spans}

    return {"porosity": pores.fraction, "tortuosity": entry(pores.fraction), "formation_factor": entry(1.0)}


def load_estimate(given: Json | None, physics: Physics, tensor: Json) -> Json | None:
    """The errors are those of all entries together, to first order."""
    if given is None:
        return None
    answer: Json = {"given": given} | dict.fromkeys(("gradient", "flux", "gradient_error", "flux_error", "note"))
    if tensor["value"] is None:
        return answer
    load, size = MixedLoad.of(given, physics), len(physics.components)
    value = np.nan_to_num(_matrix(tensor["value"], size))
    try:
        gradient = load.gradient(value)
    except InputError as error:
        return answer | {"note": f"The load has no answer: {error}"}
    errors = _matrix(tensor["grid_error"], size) + np.nan_to_num(_matrix(tensor["sampling_error"], size))
    doubt, compliance = errors[:, gradient != 0] @ np.abs(gradient[gradient != 0]), load.compliance(value)
    return answer | {
        "gradient": gradient.tolist(),
        "flux": np.where(load.is_gradient, value @ gradient, load.values).tolist(),
        "gradient_error": as_json(np.where(load.is_gradient, 0, np.abs(compliance) @ doubt)),
        "flux_error": as_json(np.where(load.is_gradient, doubt + np.abs(value @ compliance) @ doubt, 0)),
    }


def _matrix(entries: Any, size: int) -> Floats:
    return np.broadcast_to(np.array(entries, dtype=float), (size, size))
