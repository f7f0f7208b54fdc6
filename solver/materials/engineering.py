"""The stiffness of a fibre or a ply, from the constants of its datasheet. Axis 1 is the fibre's."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from ..checks import finite_number, one_of, positive_number
from ..errors import BadValueError, InputError

ENGINEERING_KEYS = ("e1", "e2", "e3", "g12", "g13", "g23", "nu12", "nu13", "nu23")
ALPHA_KEYS = ("alpha1", "alpha2", "alpha3")
_ALIKE = {"e3": "e2", "g13": "g12", "nu13": "nu12"}
# Datasheets round both g23 and nu23, either of which follows from the other.
_ROUNDED = 0.05


def engineering_voigt(given: Mapping[str, object]) -> Floats:
    """nu12 is the contraction along 2 under a stress along 1."""
    c = {key: (finite_number if key[0] == "n" else positive_number)(key, value) for key, value in given.items()}
    if not {"e1", "e2", "g12", "nu12"} <= c.keys() or not c.keys() & {"g23", "nu23"}:
        raise InputError(
            "a fibre has e1, e2, g12, nu12 and one of nu23 and g23, and an orthotropic solid all of "
            f"{', '.join(ENGINEERING_KEYS)}. This one has {', '.join(given)}."
        )
    if len(c) < len(ENGINEERING_KEYS):
        c = _transversely_isotropic(c)
    compliance = np.diag([1 / c[key] for key in ("e1", "e2", "e3", "g23", "g13", "g12")])
    for i, j in (1, 2), (1, 3), (2, 3):
        compliance[i - 1, j - 1] = compliance[j - 1, i - 1] = -c[f"nu{i}{j}"] / c[f"e{i}"]
    if np.linalg.eigvalsh(compliance)[0] <= 0:
        ratios = ", ".join(f"{key} = {c[key]:.3g}" for key in ENGINEERING_KEYS[-3:])
        raise InputError(f"no solid has {ratios} with these moduli. nu12 is the contraction under a stress along 1.")
    return np.asarray(np.linalg.inv(compliance), dtype=float)


def _transversely_isotropic(c: dict[str, float]) -> dict[str, float]:
    if unlike := [key for key, twin in _ALIKE.items() if c.get(key, c[twin]) != c[twin]]:
        lacking = ", ".join(key for key in ENGINEERING_KEYS if key not in c)
        raise InputError(f"{unlike[0]} differs from {_ALIKE[unlike[0]]}, so the solid needs {lacking} too.")
    if c.get("nu23", 0) <= -1:
        raise BadValueError(f"nu23 is {c['nu23']:g}; it must be above -1.")
    shear = c["e2"] / (2 + 2 * c["nu23"]) if "nu23" in c else c["g23"]
    if abs(c.get("g23", shear) / shear - 1) > _ROUNDED:
        raise BadValueError(f"g23 is {c['g23']:g}, but e2 and nu23 make it {shear:.3g}. Give only the surer one.")
    return {key: c[twin] for key, twin in _ALIKE.items()} | {"g23": shear, "nu23": c["e2"] / (2 * shear) - 1} | c


def expansions_along_axes(given: Mapping[str, object]) -> list[float]:
    if not {*ALPHA_KEYS[:2]} <= given.keys():
        raise InputError(f"a thermal expansion along axes needs alpha1 and alpha2; it has {', '.join(given)}.")
    return [finite_number(key, given.get(key, given["alpha2"])) for key in ALPHA_KEYS]


def onto_fibre_axis(axis: object) -> Floats:
    """Return the rotation that lays axis 1 along one of the cell's, and 2 and 3 along those that follow it."""
    return np.roll(np.eye(3), "xyz".index(one_of("fibre_axis", axis, ["x", "y", "z"])), axis=0)
