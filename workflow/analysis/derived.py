"""What follows from the estimate of A*: the tortuosity, a permeability's units, and the answer to a load."""

from typing import Any

import numpy as np

from ...solver import InputError
from ...solver.arrays import Floats
from ...solver.cell.mixed_loads import MixedLoad
from ...solver.physics import Physics
from ...solver.physics.oriented import PORE_PRESSURE
from ...solver.scheme.composition import Pores
from ...solver.studies.expansion import FREE_STRAIN_KEYS
from ...storage.readers.images.spacing import metres_in
from .statistics import Json, as_json

# In m².
_DARCY = 9.869233e-13
_KOZENY = 5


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


def flow_facts(campaign: Json) -> Json | None:
    """Return what goes with a permeability. `square_metres` and `darcy` are those in one of its units."""
    if not (space := campaign["pore_space"]):
        return None
    unit, surface = campaign["length_unit"], space["specific_surface"]
    metres = metres_in(unit)
    return space | {
        "unit": unit or None,
        "square_metres": metres and metres**2,
        "darcy": metres and metres**2 / _DARCY,
        "kozeny_carman": space["porosity"] ** 3 / (_KOZENY * surface**2) if surface else None,
        "diameter": campaign["geometry"]["diameter"],
    }


def load_estimate(given: Json | None, physics: Physics, estimate: Json) -> Json | None:
    """The errors are those of all entries together, to first order."""
    if given is None:
        return None
    answer: Json = {"given": given} | dict.fromkeys(("gradient", "flux", "gradient_error", "flux_error", "note"))
    tensor, load, size = estimate["tensor"], MixedLoad.of(given, physics), len(physics.components)
    if tensor["value"] is None:
        return answer
    value, (free, free_error, pressure) = np.nan_to_num(_matrix(tensor["value"], size)), np.zeros((3, size))
    held = {}
    for cause, amount in load.amounts.items():
        entry = estimate[FREE_STRAIN_KEYS[cause]]
        strain, grid, sampling = (_matrix(entry[key], size)[0] for key in ("value", "grid_error", "sampling_error"))
        around = 1.0 * (np.arange(size) < physics.dimension) * (cause == PORE_PRESSURE)
        free, pressure = free + amount * np.nan_to_num(strain), pressure + amount * around
        free_error, held[cause] = (
            free_error + abs(amount) * (grid + np.nan_to_num(sampling)),
            -value @ np.nan_to_num(strain) - around,
        )
    try:
        gradient = load.gradient(value, held)
    except InputError as error:
        return answer | {"note": f"The load has no answer: {error}"}
    others = (np.nan_to_num(_matrix(tensor[key], size)) for key in ("sampling_error", "cell_error"))
    errors = sum(others, _matrix(tensor["grid_error"], size))
    elastic, compliance = gradient - free, load.compliance(value)
    doubt, follows = errors[:, elastic != 0] @ np.abs(elastic[elastic != 0]), compliance @ value
    of_gradient = np.abs(compliance) @ doubt + np.abs(follows) @ free_error
    of_flux = doubt + np.abs(value @ compliance) @ doubt + np.abs(value - value @ follows) @ free_error
    return answer | {
        "gradient": gradient.tolist(),
        "flux": np.where(load.is_gradient, value @ elastic - pressure, load.values).tolist(),
        "gradient_error": as_json(np.where(load.is_gradient, 0, of_gradient)),
        "flux_error": as_json(np.where(load.is_gradient, of_flux, 0)),
    }


def _matrix(entries: Any, size: int) -> Floats:
    return np.broadcast_to(np.array(entries, dtype=float), (size, size))
