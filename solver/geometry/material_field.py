"""A material that varies from voxel to voxel."""

import copy
import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Floats, Region, Shape, region_shape
from ..errors import BadValueError, InputError
from ..materials.elastic_constants import check_poisson_ratio, elastic_keys, mandel_weights, shear_and_bulk
from ..materials.linear import DEFINITENESS, SYMMETRY_TOLERANCE
from ..physics import PHYSICS, Physics

_VOXELS_AT_ONCE = 2**16


class MaterialField:
    """A material that varies from voxel to voxel.

    It takes the keywords of a `Conductor` or of an `Elastic`, each as an array `[x, y(, z)]` or as one number for all
    voxels. The arrays are not copied, so they may be mapped from files. Their values are checked when they are solved.

    Parameters
    ----------
    conductivity, permeability : array_like, optional
        One of them, for conduction: a number for each voxel, or matrices as `[x, y(, z), row, column]`.
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio : array_like, optional
        Any two of them. At least one is an array.
    voigt, mandel : array_like, optional
        In place of the moduli: stiffness matrices as `[x, y(, z), row, column]`.

    Attributes
    ----------
    shape : tuple of int
        The number of voxels along each axis.

    Examples
    --------
    >>> MaterialField(young_modulus=[[1, 2], [3, 4]], poisson_ratio=0.3).shape
    (2, 2)
    """

    shape: Shape

    def __init__(
        self,
        *,
        conductivity: ArrayLike | None = None,
        permeability: ArrayLike | None = None,
        young_modulus: ArrayLike | None = None,
        shear_modulus: ArrayLike | None = None,
        bulk_modulus: ArrayLike | None = None,
        poisson_ratio: ArrayLike | None = None,
        voigt: ArrayLike | None = None,
        mandel: ArrayLike | None = None,
    ) -> None:
        elastic = (young_modulus, shear_modulus, bulk_modulus, poisson_ratio, voigt, mandel)
        names = {"conductivity": conductivity, "permeability": permeability}
        given = {key: value for key, value in names.items() if value is not None}
        if len(given) + any(value is not None for value in elastic) > 1:
            raise InputError("a field has one conductivity or permeability, or is elastic; it cannot be several.")
        name = "conduction" if given else "elasticity"
        self._arrays = {key: _numbers(key, value) for key, value in (given or elastic_keys(*elastic)).items()}
        key, array = max(self._arrays.items(), key=lambda item: item[1].ndim)
        self._has_matrices = key in ("voigt", "mandel") or (bool(given) and array.ndim > 3)
        self.shape = array.shape[:-2] if self._has_matrices else array.shape
        sizes = {2: (2,), 3: (3,)} if given else {2: (3, 6), 3: (6,)}
        endings = [(size, size) for size in sizes.get(len(self.shape), ())] if self._has_matrices else [()]
        if len(self.shape) not in sizes or not array.size or array.shape[len(self.shape) :] not in endings:
            raise BadValueError(
                f"{key} has shape {array.shape}; it must be [x, y(, z)], and then [row, column] for matrices."
            )
        for other, values in self._arrays.items():
            if values.shape not in ((), array.shape):
                raise BadValueError(f"{other} has shape {values.shape}; it must be one number or {array.shape}.")
        self._physics = PHYSICS[name](len(self.shape))

    def __repr__(self) -> str:
        return f"<MaterialField of {', '.join(self._arrays)}, shape {self.shape}>"

    def _tables(self) -> Iterator[Floats]:
        """Yield the checked tensors of all voxels, a few planes at a time."""
        step, plane = max(1, _VOXELS_AT_ONCE // math.prod(self.shape[1:])), [slice(0, n) for n in self.shape[1:]]
        for start in range(0, self.shape[0], step):
            yield self._table((slice(start, min(start + step, self.shape[0])), *plane), check=True)

    def _table(self, region: Region, check: bool = False) -> Floats:
        """Return the tensors of a region's voxels, in C order, as in `tensors.tables`."""
        count, physics = math.prod(region_shape(region)), self._physics
        values = {
            key: np.asarray(array[region], dtype=float).reshape(count, *array.shape[len(region) :])
            if array.ndim
            else np.full(count, array, dtype=float)
            for key, array in self._arrays.items()
        }
        if check:
            for key, array in values.items():
                (_check_matrices if self._has_matrices else _check_numbers)(key, array, region)
        key, array = next(iter(values.items()))
        if self._has_matrices:
            array = (array / 2 + array.swapaxes(1, 2) / 2) * (mandel_weights(array.shape[-1]) if key == "voigt" else 1)
            return physics.anisotropic_matrix(SimpleNamespace(conductivity=array, mandel=array))
        moduli = shear_and_bulk(values) if len(values) == 2 else (array,)
        return physics.eigenvalues(SimpleNamespace(**dict(zip(physics.moduli, moduli, strict=True))))


def physics_of_field(field: MaterialField) -> Physics:
    return field._physics


def field_in_plane(field: MaterialField, plane: str) -> MaterialField:
    other = copy.copy(field)
    other._physics = field._physics.in_plane(plane)
    return other


def field_tables(field: MaterialField) -> Iterator[Floats]:
    return field._tables()


def field_table(field: MaterialField, region: Region, *, check: bool = False) -> Floats:
    return field._table(region, check)


def _numbers(key: str, value: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise BadValueError(f"{key} must be a rectangular array of numbers.") from None
    if array.dtype.kind not in "iuf":
        raise BadValueError(f"{key} holds values of type {array.dtype}; they must be real numbers.")
    return array


def _refuse(key: str, faults: ArrayLike, region: Region, cause: str) -> None:
    if (faulty := np.flatnonzero(faults)).size:
        index = faulty[0]
        x, *rest = map(int, np.unravel_index(index, region_shape(region)))
        raise BadValueError(f"{key} {cause} in the voxel {[x + region[0].start, *rest]}.")


def _check_numbers(key: str, values: Floats, region: Region) -> None:
    _refuse(key, np.isnan(values), region, "is not a number")
    if key == "poisson_ratio":
        check_poisson_ratio(values)
    else:
        _refuse(key, values < 0, region, "is negative")


def _check_matrices(key: str, matrices: Floats, region: Region) -> None:
    _refuse(key, ~np.isfinite(matrices).all(axis=(1, 2)), region, "is not finite")
    size, skew = (np.abs(part).max(axis=(1, 2)) for part in (matrices, matrices - matrices.swapaxes(1, 2)))
    _refuse(key, skew > SYMMETRY_TOLERANCE * size, region, "is not symmetric")
    values = np.linalg.eigvalsh(matrices)
    _refuse(key, (size > 0) & ~(values[:, 0] > DEFINITENESS * values[:, -1]), region, "is not positive definite")
