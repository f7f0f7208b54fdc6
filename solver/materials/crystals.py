"""The stiffness of a crystal, from the constants that its symmetry leaves."""

from collections.abc import Collection, Mapping

import numpy as np

from ..arrays import Floats
from ..checks import finite_number
from ..errors import InputError

CRYSTAL_KEYS = ("c11", "c12", "c13", "c14", "c22", "c23", "c33", "c44", "c55", "c66")
_SYSTEMS = {
    "cubic": "c11 c12 c44",
    "hexagonal": "c11 c12 c13 c33 c44",
    "tetragonal": "c11 c12 c13 c33 c44 c66",
    "trigonal": "c11 c12 c13 c14 c33 c44",
    "orthorhombic": "c11 c12 c13 c22 c23 c33 c44 c55 c66",
}


def crystal_voigt(given: Mapping[str, object]) -> Floats:
    """The axis of highest symmetry is z, and in a trigonal crystal a twofold axis is x."""
    if set(given) not in [set(keys.split()) for keys in _SYSTEMS.values()]:
        systems = "; ".join(f"{keys.replace(' ', ', ')} if {name}" for name, keys in _SYSTEMS.items())
        raise InputError(f"a crystal has {systems}. This one has {', '.join(given)}. For any other, give voigt.")
    c = {key: finite_number(key, value) for key, value in given.items()}
    basal_shear = (c["c11"] - c["c12"]) / 2 if "c33" in c else c["c44"]
    c = {"c13": c["c12"], "c14": 0.0, "c22": c["c11"], "c33": c["c11"], "c55": c["c44"], "c66": basal_shear} | c
    c = {"c23": c["c13"], "c24": -c["c14"], "c56": c["c14"]} | c
    voigt = np.zeros((6, 6))
    for key, value in c.items():
        i, j = int(key[1]) - 1, int(key[2]) - 1
        voigt[i, j] = voigt[j, i] = value
    return voigt


def require_main_axis_of_expansion(given: Collection[str], expansion: Floats) -> None:
    """Datasheets put a fibre's axis first, and a crystal with one main axis has it third."""
    if "c33" not in given or "c22" in given or len(expansion) < 3:
        return
    x, y, z = expansion.diagonal()
    if x != y and z in (x, y):
        raise InputError(
            f"the material has two axes: z in its stiffness, and {'x' if z == y else 'y'} in its thermal_expansion. "
            f"Put the expansion along the axis third, as in the diagonal {z:g}, {z:g}, {x if z == y else y:g}."
        )
