"""Linear, isotropic materials."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .checks import finite_number, positive_number
from .errors import BadValueError, InputError


@dataclass(frozen=True, kw_only=True)
class Conductor:
    """A material whose flux is `conductivity` times the gradient."""

    conductivity: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "conductivity", positive_number("conductivity", self.conductivity))


@dataclass(frozen=True, init=False)
class Elastic:
    """An elastic solid, from any two of its four constants or from its 6 × 6 stiffness matrix.

    >>> Elastic(young_modulus=2.5, poisson_ratio=0.25).shear_modulus
    1.0
    """

    shear_modulus: float
    bulk_modulus: float

    def __init__(
        self,
        *,
        young_modulus: float | None = None,
        shear_modulus: float | None = None,
        bulk_modulus: float | None = None,
        poisson_ratio: float | None = None,
        voigt: ArrayLike | None = None,
        mandel: ArrayLike | None = None,
    ) -> None:
        arguments = {
            "young_modulus": young_modulus,
            "shear_modulus": shear_modulus,
            "bulk_modulus": bulk_modulus,
            "poisson_ratio": poisson_ratio,
            "voigt": voigt,
            "mandel": mandel,
        }
        given = {key: value for key, value in arguments.items() if value is not None}
        if list(given) in (["voigt"], ["mandel"]):
            shear, bulk = _moduli_of_matrix(*given.popitem())
        elif len(given) == 2 and voigt is None and mandel is None:
            shear, bulk = _moduli_of_pair({key: _constant(key, value) for key, value in given.items()})
        else:
            raise InputError(
                "an elastic material needs exactly two of young_modulus, shear_modulus, bulk_modulus and "
                f"poisson_ratio, or one of voigt and mandel; it has {', '.join(given) or 'none'}."
            )
        object.__setattr__(self, "shear_modulus", positive_number("shear_modulus", shear))
        object.__setattr__(self, "bulk_modulus", positive_number("bulk_modulus", bulk))

    @property
    def young_modulus(self) -> float:
        return 2 * self.shear_modulus * (1 + self.poisson_ratio)

    @property
    def poisson_ratio(self) -> float:
        return (3 * self.bulk_modulus - 2 * self.shear_modulus) / (6 * self.bulk_modulus + 2 * self.shear_modulus)

    @property
    def voigt(self) -> Floats:
        return _stiffness("voigt", self.shear_modulus, self.bulk_modulus)

    @property
    def mandel(self) -> Floats:
        return _stiffness("mandel", self.shear_modulus, self.bulk_modulus)


Material = Conductor | Elastic

_SHEAR_ENTRY = {"voigt": 1, "mandel": 2}
# Wide enough for a matrix that was typed with seven digits.
_ISOTROPY_TOLERANCE = 1e-6


def _stiffness(notation: str, shear: float, bulk: float) -> Floats:
    matrix = np.diag([2.0 * shear] * 3 + [_SHEAR_ENTRY[notation] * shear] * 3)
    matrix[:3, :3] += bulk - 2 * shear / 3
    return matrix


def _constant(key: str, value: object) -> float:
    if key != "poisson_ratio":
        return positive_number(key, value)
    ratio = finite_number(key, value)
    if not -1 < ratio < 0.5:
        raise BadValueError(f"poisson_ratio is {value}; it must lie strictly between -1 and 0.5.")
    return ratio


def _moduli_of_pair(constants: dict[str, float]) -> tuple[float, float]:
    """Return the shear and bulk moduli."""
    match constants:
        case {"shear_modulus": shear, "bulk_modulus": bulk}:
            return shear, bulk
        case {"shear_modulus": shear, "poisson_ratio": ratio}:
            return shear, 2 * shear * (1 + ratio) / (3 - 6 * ratio)
        case {"bulk_modulus": bulk, "poisson_ratio": ratio}:
            return bulk * (3 - 6 * ratio) / (2 + 2 * ratio), bulk
        case {"young_modulus": young, "poisson_ratio": ratio}:
            return young / (2 + 2 * ratio), young / (3 - 6 * ratio)
        case {"young_modulus": young, "shear_modulus": shear} if young < 3 * shear:
            return shear, young / (9 - 3 * young / shear)
        case {"young_modulus": young, "bulk_modulus": bulk} if young < 9 * bulk:
            return young / (3 - young / (3 * bulk)), bulk
    limit = "3 times shear_modulus" if "shear_modulus" in constants else "9 times bulk_modulus"
    raise BadValueError(f"young_modulus is {constants['young_modulus']}; it must be less than {limit}.")


def _moduli_of_matrix(notation: str, entries: object) -> tuple[float, float]:
    """Return the shear and bulk moduli of an isotropic stiffness matrix."""
    try:
        matrix = np.array(entries, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (6, 6) or not np.isfinite(matrix).all():
        raise BadValueError(f"{notation} must be a 6 × 6 matrix of finite numbers.")
    shear, bulk = matrix[5, 5] / _SHEAR_ENTRY[notation], matrix[:3, :3].mean()
    if np.abs(matrix - _stiffness(notation, shear, bulk)).max() > _ISOTROPY_TOLERANCE * np.abs(matrix).max():
        raise BadValueError(f"{notation} is not isotropic; this version takes isotropic phases only.")
    if min(shear, bulk) <= 0:
        raise BadValueError(f"{notation} is not positive definite.")
    return float(shear), float(bulk)
