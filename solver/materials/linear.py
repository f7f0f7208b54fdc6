"""Linear materials: isotropic or not, voids, and rigid or perfectly conducting ones."""

import math
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import finite_number, modulus
from ..errors import BadValueError, InputError
from .base import BaseMaterial, density_of, remembering, turned_from
from .crystals import CRYSTAL_KEYS, crystal_voigt, require_main_axis_of_expansion
from .elastic_constants import ELASTIC_KEYS, check_poisson_ratio, elastic_keys, mandel_weights, shear_and_bulk
from .engineering import ALPHA_KEYS, ENGINEERING_KEYS, engineering_voigt, expansions_along_axes, onto_fibre_axis
from .strength import Strength, checked_strength
from .turning import rotation_matrices, turned_stiffnesses, turned_tensors

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

# Wide enough for a matrix that was typed with seven digits.
SYMMETRY_TOLERANCE = 1e-6
# Below this share of the largest eigenvalue, the least is lost in rounding.
DEFINITENESS = 1e-14
_ISOTROPY_TOLERANCE = 1e-13
FREE_STRAINS = ("thermal_expansion", "swelling")


class Conductor(BaseMaterial):
    """A material whose flux is `conductivity` times the gradient.

    Parameters
    ----------
    conductivity : float or array_like, optional
        A number from 0 (an insulator) to infinity (a perfect conductor), one positive number for each axis, or a
        symmetric, positive definite matrix.
    permeability : float or array_like, optional
        Darcy's name for the same. Give one of the two.
    interface_resistance : float
        The step in temperature per unit of flux across the surface between this phase and any other, as Kapitza's. It
        has the unit of a length over a conductivity. Those of two phases add.
    density : float, optional
        The mass per volume.

    Attributes
    ----------
    conductivity, permeability : float or ndarray
        The number, or the matrix.
    interface_resistance : float
        It is 0 unless it was given.
    density : float or None
        If it was given.
    is_isotropic, is_void, is_rigid : bool
        What kind of material it is. A void is an insulator, and a rigid one a perfect conductor.

    Examples
    --------
    >>> Conductor(permeability=[1, 2]).conductivity.tolist()
    [[1.0, 0.0], [0.0, 2.0]]
    """

    @remembering
    def __init__(
        self,
        *,
        conductivity: ArrayLike | None = None,
        permeability: ArrayLike | None = None,
        interface_resistance: float = 0.0,
        density: float | None = None,
    ) -> None:
        if (resistance := finite_number("interface_resistance", interface_resistance)) < 0:
            raise BadValueError(f"interface_resistance is {interface_resistance}; it must be positive or 0.")
        self._extras = ({"interface_resistance": resistance} if resistance else {}) | density_of(density)
        if conductivity is not None and permeability is not None:
            raise InputError("permeability is another name for conductivity; give one of them.")
        key, value = ("conductivity", conductivity) if permeability is None else ("permeability", permeability)
        if isinstance(value, list | tuple) or np.ndim(value):  # type: ignore[arg-type]
            self._constants = {"conductivity": _definite_matrix(key, value, (2, 3), diagonal=True)}
        else:
            self._constants = {"conductivity": modulus(key, value)}

    @property
    def conductivity(self) -> Any:
        return self._constants["conductivity"]

    permeability = conductivity

    @property
    def interface_resistance(self) -> float:
        return self._extras.get("interface_resistance", 0.0)

    @property
    def density(self) -> float | None:
        return self._extras.get("density")

    def rotated(self, rotation: "Rotation") -> "Conductor":
        """Return this material, turned.

        Parameters
        ----------
        rotation : scipy.spatial.transform.Rotation
            It turns the body: the material's own x axis comes to lie along `rotation.apply([1, 0, 0])`.

        Returns
        -------
        Conductor
            Its matrix is in the axes of the cell.
        """
        turn = one_rotation(rotation)
        if self.is_isotropic:
            return self
        turned = Conductor(conductivity=turned_tensors(self.conductivity, turn)[0], **self._extras)
        return turned_from(self, turned, rotation)


class Elastic(BaseMaterial):
    """A linear elastic solid, from any two of its four moduli, a datasheet's or a crystal's constants, or a matrix.

    A modulus of 0 makes a void, and one of infinity a rigid solid; `young_modulus` alone is enough for these. A
    `bulk_modulus` with a `shear_modulus` of 0 makes a fluid. In place of a number, a constant may be `{"mean": 3.0,
    "std": 0.2}`. `homogenize` takes its mean, and a `Campaign` adds its doubt to the intervals.

    Parameters
    ----------
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio : float, optional
        Any two of them. They are those of 3-D, also for a 2-D cell. Poisson's ratio lies between −1 and 0.5.
    voigt, mandel : array_like, optional
        In place of the moduli: a symmetric, positive definite stiffness matrix in that notation. It is 6 × 6, or 3 × 3
        for 2-D alone.
    c11, c12, c13, c14, c22, c23, c33, c44, c55, c66 : float, optional
        In place of the moduli: a crystal's constants, with z as its main axis. A cubic one has `c11`, `c12` and `c44`.
        A hexagonal one adds `c13` and `c33`, and to those a tetragonal one adds `c66` and a trigonal one `c14`. An
        orthorhombic one has all but `c14`.
    e1, e2, e3, g12, g13, g23, nu12, nu13, nu23 : float, optional
        In place of the moduli: those of a datasheet, whose axis 1 is the fibre's. `nu12` is the contraction along 2
        under a stress along 1. `e1`, `e2`, `g12`, `nu12` and one of `nu23` and `g23` mean transverse isotropy.
    fibre_axis : str, optional
        Where that axis 1 lies in the cell: `"x"`, `"y"` or `"z"`. The default is along each fibre or ellipsoid, along z
        in disks, and otherwise along x. The expansions are in the axes 1, 2 and 3 too.
    thermal_expansion : float or array_like, optional
        The free strain per degree: one number, one for each axis, or a symmetric matrix.
    alpha1, alpha2, alpha3 : float, optional
        In its place, with `e1`: that along each axis. The default of the third is the second.
    swelling : float or array_like, optional
        Likewise, the free strain per unit of a load's `swelling`, such as the moisture content. A phase without one
        does not swell.
    density : float, optional
        The mass per volume.
    strength : float or mapping, optional
        The von Mises stress at which it fails. `{"tension": 80, "compression": 120}` is the paraboloid through both,
        for polymers. `{"tension": 80}` limits the largest principal stress, for brittle solids.

    Attributes
    ----------
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio : float
        Only an isotropic material has them. Poisson's ratio is NaN for a void or a rigid solid.
    voigt, mandel : ndarray
        The stiffness matrix.
    thermal_expansion, swelling : float, ndarray or None
        The number or the matrix, if it was given.
    density, strength : float, dict or None
        If it was given.
    is_isotropic, is_void, is_rigid : bool
        What kind of material it is.

    Examples
    --------
    >>> Elastic(young_modulus=2.5, poisson_ratio=0.25).shear_modulus
    1.0
    """

    @remembering
    def __init__(
        self,
        *,
        young_modulus: float | None = None,
        shear_modulus: float | None = None,
        bulk_modulus: float | None = None,
        poisson_ratio: float | None = None,
        voigt: ArrayLike | None = None,
        mandel: ArrayLike | None = None,
        c11: float | None = None,
        c12: float | None = None,
        c13: float | None = None,
        c14: float | None = None,
        c22: float | None = None,
        c23: float | None = None,
        c33: float | None = None,
        c44: float | None = None,
        c55: float | None = None,
        c66: float | None = None,
        e1: float | None = None,
        e2: float | None = None,
        e3: float | None = None,
        g12: float | None = None,
        g13: float | None = None,
        g23: float | None = None,
        nu12: float | None = None,
        nu13: float | None = None,
        nu23: float | None = None,
        fibre_axis: str | None = None,
        thermal_expansion: ArrayLike | None = None,
        alpha1: float | None = None,
        alpha2: float | None = None,
        alpha3: float | None = None,
        swelling: ArrayLike | None = None,
        density: float | None = None,
        strength: Strength | None = None,
    ) -> None:
        crystal = _those_given(CRYSTAL_KEYS, (c11, c12, c13, c14, c22, c23, c33, c44, c55, c66))
        datasheet = _those_given(ENGINEERING_KEYS, (e1, e2, e3, g12, g13, g23, nu12, nu13, nu23))
        alphas = _those_given(ALPHA_KEYS, (alpha1, alpha2, alpha3))
        others = _those_given(ELASTIC_KEYS, (young_modulus, shear_modulus, bulk_modulus, poisson_ratio, voigt, mandel))
        if not datasheet and (alphas or fibre_axis is not None):
            raise InputError(f"{next(iter(alphas), 'fibre_axis')} goes with e1, e2 and the other datasheet constants.")
        if alphas and thermal_expansion is not None:
            raise InputError("alpha1 and alpha2 take the place of thermal_expansion. Give it once.")
        strains = _those_given(FREE_STRAINS, (expansions_along_axes(alphas) if alphas else thermal_expansion, swelling))
        extras: dict[str, Any] = {key: _expansion(key, value) for key, value in strains.items()} | density_of(density)
        self._extras = extras | ({} if strength is None else {"strength": checked_strength(strength)})
        if datasheet:
            if crystal or others:
                raise InputError(f"{next(iter(crystal | others))} does not go with {', '.join(datasheet)}.")
            turn = onto_fibre_axis("x" if fibre_axis is None else fibre_axis)[None]
            stiffness = turned_stiffnesses(engineering_voigt(datasheet) * mandel_weights(6), turn)[0]
            self._constants, self._extras = _constants_of_matrix("mandel", stiffness), self._turned_extras(turn)
            return
        if crystal:
            if others:
                raise InputError(f"a crystal has no moduli and no matrix besides its {', '.join(crystal)}.")
            self._constants = _constants_of_matrix(f"{', '.join(crystal)}: their matrix", crystal_voigt(crystal))
            if np.ndim(self.thermal_expansion):
                require_main_axis_of_expansion(crystal, self.thermal_expansion)
            return
        moduli = [value for value in (young_modulus, shear_modulus, bulk_modulus) if value is not None]
        is_alone = len(moduli) == 1 and poisson_ratio is None and voigt is None and mandel is None
        # A shear modulus of 0 may be that of a fluid, and an infinite bulk modulus that of rubber.
        if is_alone and (
            _is_one_of(young_modulus, 0, math.inf) or _is_one_of(shear_modulus, math.inf) or _is_one_of(bulk_modulus, 0)
        ):
            poisson_ratio = 0.0
        given = elastic_keys(young_modulus, shear_modulus, bulk_modulus, poisson_ratio, voigt, mandel)
        if len(given) == 1:
            self._constants = _constants_of_matrix(*given.popitem())
            return
        numbers = {key: (finite_number if key == "poisson_ratio" else modulus)(key, given[key]) for key in given}
        check_poisson_ratio(given.get("poisson_ratio", 0))
        shear, bulk = shear_and_bulk({key: np.array(number) for key, number in numbers.items()})
        self._constants = {"shear_modulus": float(shear), "bulk_modulus": float(bulk)}

    @property
    def shear_modulus(self) -> float:
        return self._modulus("shear_modulus")

    @property
    def bulk_modulus(self) -> float:
        return self._modulus("bulk_modulus")

    @property
    def young_modulus(self) -> float:
        shear = self.shear_modulus
        return shear if self.is_void or self.is_rigid else 2 * shear * (1 + self.poisson_ratio)

    @property
    def poisson_ratio(self) -> float:
        """NaN for a void or a rigid solid."""
        shear, bulk = self.shear_modulus, self.bulk_modulus
        return math.nan if self.is_void else (3 * bulk - 2 * shear) / (6 * bulk + 2 * shear)

    @property
    def voigt(self) -> Floats:
        if self.is_isotropic:
            return _isotropic_voigt(self.shear_modulus, self.bulk_modulus)
        return self._constants["voigt"].copy()

    @property
    def mandel(self) -> Floats:
        voigt = self.voigt
        return voigt * mandel_weights(len(voigt))

    @property
    def thermal_expansion(self) -> Any:
        return self._extras.get("thermal_expansion")

    @property
    def swelling(self) -> Any:
        return self._extras.get("swelling")

    @property
    def strength(self) -> Strength | None:
        return self._extras.get("strength")

    @property
    def density(self) -> float | None:
        return self._extras.get("density")

    def rotated(self, rotation: "Rotation") -> "Elastic":
        """Return this material, turned, with its thermal expansion and its swelling.

        Parameters
        ----------
        rotation : scipy.spatial.transform.Rotation
            It turns the body: the material's own x axis comes to lie along `rotation.apply([1, 0, 0])`. For Bunge's
            angles, it is `Rotation.from_euler("ZXZ", angles)`.

        Returns
        -------
        Elastic
            Its matrices are in the axes of the cell.
        """
        turn = one_rotation(rotation)
        own = self._constants if self.is_isotropic else {"mandel": turned_stiffnesses(self.mandel, turn)[0]}
        return turned_from(self, Elastic(**own, **self._turned_extras(turn)), rotation)

    def _turned_extras(self, turn: Floats) -> dict[str, Any]:
        matrices = {key: own for key in FREE_STRAINS if np.ndim(own := self._extras.get(key, 0))}
        return {**self._extras, **{key: turned_tensors(own, turn)[0] for key, own in matrices.items()}}

    def _modulus(self, name: str) -> float:
        if not self.is_isotropic:
            raise AttributeError("an anisotropic material has voigt and mandel, but no single moduli")
        return self._constants[name]


def one_rotation(rotation: object) -> Floats:
    if len(matrices := rotation_matrices("rotation", rotation)) != 1:
        raise BadValueError(f"rotation holds {len(matrices)} rotations; it must be one.")
    return matrices


def _those_given(keys: tuple[str, ...], values: tuple[Any, ...]) -> dict[str, Any]:
    return {key: value for key, value in zip(keys, values, strict=True) if value is not None}


def _expansion(key: str, value: Any) -> float | Floats:
    if isinstance(value, list | tuple) or np.ndim(value):
        return _symmetric_matrix(key, value, (2, 3), diagonal=True)
    return finite_number(key, value)


def _is_one_of(value: object, *numbers: float) -> bool:
    return isinstance(value, Real) and value in numbers


def _isotropic_voigt(shear: float, bulk: float) -> Floats:
    matrix = np.diag([2.0 * shear] * 3 + [shear] * 3)
    if shear < math.inf:
        matrix[:3, :3] += bulk - 2 * shear / 3
    return matrix


def _constants_of_matrix(notation: str, entries: object) -> dict[str, Any]:
    voigt = _definite_matrix(notation, entries, (6, 3))
    if notation == "mandel":
        voigt = voigt / mandel_weights(len(voigt))
    if len(voigt) == 6:
        shear, bulk = float(voigt[5, 5]), float(voigt[:3, :3].mean())
        if np.abs(voigt - _isotropic_voigt(shear, bulk)).max() <= _ISOTROPY_TOLERANCE * voigt.max():
            return {"shear_modulus": shear, "bulk_modulus": bulk}
    return {"voigt": voigt}


def _definite_matrix(key: str, entries: object, sizes: tuple[int, int], diagonal: bool = False) -> Floats:
    matrix = _symmetric_matrix(key, entries, sizes, diagonal)
    least, *_, largest = np.linalg.eigvalsh(matrix)
    if not least > DEFINITENESS * largest:
        raise BadValueError(f"{key} is not positive definite: its eigenvalues run from {least:.3g} to {largest:.3g}.")
    return matrix


def _symmetric_matrix(key: str, entries: object, sizes: tuple[int, int], diagonal: bool) -> Floats:
    try:
        matrix = np.array(entries)
    except ValueError:
        matrix = np.empty(0)
    if diagonal and matrix.ndim == 1 and len(matrix) in sizes:
        matrix = np.diag(matrix)
    if matrix.shape not in [(n, n) for n in sizes] or matrix.dtype.kind not in "iuf" or not np.isfinite(matrix).all():
        forms = " or ".join(f"{n} × {n}" for n in sizes)
        others = "a number, one per axis, or " if diagonal else ""
        raise BadValueError(f"{key} must be {others}a {forms} matrix of finite numbers.")
    matrix = matrix.astype(float)
    skew = np.abs(matrix - matrix.T)
    if skew.max() > SYMMETRY_TOLERANCE * np.abs(matrix).max():
        i, j = np.unravel_index(skew.argmax(), skew.shape)
        raise BadValueError(
            f"{key} is not symmetric: entry [{i}][{j}] is {matrix[i, j]:g}, and [{j}][{i}] is {matrix[j, i]:g}."
        )
    matrix = matrix / 2 + matrix.T / 2
    matrix.flags.writeable = False
    return matrix
