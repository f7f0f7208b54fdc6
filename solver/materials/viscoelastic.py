"""Linear viscoelasticity, by Prony series."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import finite_array
from ..errors import BadValueError, InputError
from .base import remembering
from .inelastic import DEVIATORIC, SPHERICAL, Inelastic, LawState
from .strength import Strength

# Shares that are typed to add up to 1 may do so only to rounding.
_ROUNDING = 1e-12
_MOST_TERMS = 64


class Viscoelastic(Inelastic):
    """An isotropic solid whose moduli relax: G(t) = G₀ (1 − Σ g (1 − exp(−t/τ))), and likewise the bulk modulus.

    Parameters
    ----------
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio : float, optional
        Any two of them, under a sudden load.
    shear_terms, bulk_terms : array_like, optional
        Rows of (g, τ): the share of the modulus that relaxes, and the time in which it does. The shares add up to at
        most 1 in shear, which is a fluid, and to less in bulk.
    thermal_expansion, swelling, density, strength : optional
        As for an `Elastic`.

    Attributes
    ----------
    shear_terms, bulk_terms : ndarray
        As they were given.
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio, voigt, mandel, thermal_expansion : float or ndarray
        As for an `Elastic`, under a sudden load.
    swelling, density, strength : float, ndarray, dict or None
        As for an `Elastic`.
    is_isotropic, is_void, is_rigid, is_viscous : bool
        What kind of material it is. Time may matter to a viscous one.

    Examples
    --------
    >>> Viscoelastic(shear_modulus=2, bulk_modulus=5, shear_terms=[(0.5, 1)]).complex_moduli(0.5 / math.pi)
    ((1.5+0.5j), (5+0j))
    """

    shear_terms: Floats
    bulk_terms: Floats
    own_keys = ("shear_terms", "bulk_terms")

    @remembering
    def __init__(
        self,
        *,
        young_modulus: float | None = None,
        shear_modulus: float | None = None,
        bulk_modulus: float | None = None,
        poisson_ratio: float | None = None,
        shear_terms: ArrayLike | None = None,
        bulk_terms: ArrayLike | None = None,
        thermal_expansion: ArrayLike | None = None,
        swelling: ArrayLike | None = None,
        density: float | None = None,
        strength: Strength | None = None,
    ) -> None:
        others: dict[str, Any] = {
            "thermal_expansion": thermal_expansion,
            "swelling": swelling,
            "density": density,
            "strength": strength,
        }
        self.shear_terms = _terms("shear_terms", shear_terms, 1 + _ROUNDING)
        self.bulk_terms = _terms("bulk_terms", bulk_terms, 1 - _ROUNDING)
        extras = {key: getattr(self, key) for key in self.own_keys if len(getattr(self, key))}
        if not extras:
            raise InputError("a viscoelastic material needs shear_terms or bulk_terms.")
        moduli = {"young_modulus": young_modulus, "shear_modulus": shear_modulus, "bulk_modulus": bulk_modulus}
        self._set_up_solid(extras, **moduli, poisson_ratio=poisson_ratio, **others)

    @property
    def is_viscous(self) -> bool:
        return True

    def complex_moduli(self, frequency: float) -> tuple[complex, complex]:
        """Return the moduli under a harmonic strain.

        Parameters
        ----------
        frequency : float
            In cycles per unit of time.

        Returns
        -------
        tuple of complex
            The shear and the bulk modulus. Their real parts store, and their positive imaginary parts lose.
        """
        shear, bulk = (_left_of(terms, 2 * math.pi * frequency) for terms in (self.shear_terms, self.bulk_terms))
        return self.shear_modulus * shear, self.bulk_modulus * bulk

    def initial_state(self, count: int) -> LawState:
        terms = len(self.shear_terms) + len(self.bulk_terms)
        return {"strain": np.zeros((count, 6)), "delayed": np.zeros((count, terms, 6))}

    def update(self, strain: Floats, state: LawState, dt: float) -> tuple[Floats, LawState, Floats]:
        # Each term has a delayed strain q, with τ dq/dt = ε − q. That is exact if the strain is linear in time.
        terms = np.r_[self.shear_terms, self.bulk_terms]
        parts = [2 * self.shear_modulus * DEVIATORIC] * len(self.shear_terms)
        parts += [3 * self.bulk_modulus * SPHERICAL] * len(self.bulk_terms)
        relaxing, (kept, of_old, of_new) = terms[:, :1, None] * parts, step_factors(terms, dt)[..., None]
        delayed = kept * state["delayed"] + of_old * state["strain"][:, None] + of_new * strain[:, None]
        tangent = self.mandel - (of_new[..., None] * relaxing).sum(axis=0)
        stress = strain @ self.mandel - np.einsum("tij,ptj->pi", relaxing, delayed)
        return stress, {"strain": strain, "delayed": delayed}, np.broadcast_to(tangent, (len(strain), 6, 6))


def step_factors(terms: Floats, dt: float) -> Floats:
    """Return [3, term]: the factors of its delayed strain, of the old strain and of the new one in the next."""
    spans = dt / terms[:, 1]
    kept, mean = np.exp(-spans), np.divide(-np.expm1(-spans), spans, out=np.ones_like(spans), where=spans > 0)
    return np.array([kept, mean - kept, 1 - mean])


def _left_of(terms: Floats, angular: float) -> complex:
    shares, turns = terms[:, 0], 1j * angular * terms[:, 1]
    return complex(max(1 - shares.sum(), 0) + np.sum(shares * turns / (1 + turns)))


def _terms(key: str, given: ArrayLike | None, most: float) -> Floats:
    if given is None or (isinstance(given, list | tuple) and not given):
        return np.empty((0, 2))
    terms = finite_array(key, given, "rows of a share and a time, such as [[0.3, 10]]")
    if terms.ndim != 2 or terms.shape[1] != 2 or len(terms) > _MOST_TERMS:
        raise BadValueError(f"{key} must have up to {_MOST_TERMS} rows of a share and a time, such as [[0.3, 10]].")
    if (terms[:, 0] < 0).any() or (terms[:, 1] <= 0).any():
        raise BadValueError(f"{key} must have shares of at least 0, and positive times.")
    if (total := terms[:, 0].sum()) > most:
        raise BadValueError(
            f"{key} has shares that add up to {total:g}; that must be {'at most' if most > 1 else 'below'} 1. Each row "
            "is (g, τ), where g is the term's modulus over the instantaneous one."
        )
    return terms
