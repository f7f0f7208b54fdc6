"""Plasticity and creep, by von Mises's criterion or by Drucker and Prager's."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import finite_number, positive_number
from ..errors import BadValueError, InputError
from .base import remembering
from .hardening import hardening_of, no_softening
from .inelastic import DEVIATORIC, SPHERICAL, Inelastic, LawState
from .strength import Strength

_IDENTITY = np.array([1.0, 1, 1, 0, 0, 0]) / math.sqrt(3)
_BISECTIONS = 200


class Plastic(Inelastic):
    """An isotropic solid that yields, and may creep. By default it follows von Mises's criterion (J2).

    Parameters
    ----------
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio : float, optional
        Any two of them.
    yield_stress : float
        The stress σy at which it begins to flow in a tensile test. It is 0 for pure creep.
    hardening : float, array_like or mapping
        How σy grows with the plastic strain p. A number is dσy/dp. A table has rows of (p, σy), and σy stays constant
        after the last. `{"law": "voce", "saturation_stress": s, "rate": b}` goes towards s like exp(−b p), and may add
        a `"slope"`. σy must never fall.
    kinematic_hardening : float
        Prager's modulus. Under tension it adds to dσy/dp, but it moves the yield surface instead of widening it.
    compressive_yield_stress : float, optional
        If it is above `yield_stress`, the criterion is Drucker and Prager's. The flow is associated, so it dilates.
    creep_coefficient, creep_exponent : float, optional
        With these A and n, the material flows at the rate dp/dt = A (σ − σy)ⁿ, where σ is the equivalent stress. With a
        `yield_stress` of 0, that is Norton's law. n is at least 1.
    thermal_expansion, swelling, density, strength : optional
        As for an `Elastic`.

    Attributes
    ----------
    yield_stress : float
        As it was given.
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio, voigt, mandel, thermal_expansion : float or ndarray
        As for an `Elastic`.
    swelling, density, strength : float, ndarray, dict or None
        As for an `Elastic`.
    is_isotropic, is_void, is_rigid, is_viscous : bool
        What kind of material it is. Time may matter to a viscous one.

    Examples
    --------
    >>> Plastic(young_modulus=70e3, poisson_ratio=0.3, yield_stress=200, hardening=1000).yield_stress
    200.0
    """

    yield_stress: float
    own_keys = (
        "yield_stress",
        "hardening",
        "kinematic_hardening",
        "compressive_yield_stress",
        "creep_coefficient",
        "creep_exponent",
    )

    @remembering
    def __init__(
        self,
        *,
        young_modulus: float | None = None,
        shear_modulus: float | None = None,
        bulk_modulus: float | None = None,
        poisson_ratio: float | None = None,
        yield_stress: float,
        hardening: Any = 0.0,
        kinematic_hardening: float = 0.0,
        compressive_yield_stress: float | None = None,
        creep_coefficient: float | None = None,
        creep_exponent: float | None = None,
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
        self.curve, given = hardening_of(yield_stress, hardening)
        self.yield_stress, self.kinematic = self.curve.initial, no_softening("kinematic_hardening", kinematic_hardening)
        self.creep = _creep(creep_coefficient, creep_exponent)
        """A and n."""
        if not self.yield_stress and self.creep is None:
            raise BadValueError("yield_stress is 0, which is for pure creep. Add creep_coefficient and creep_exponent.")
        extras = {"yield_stress": self.yield_stress, "hardening": given}
        extras |= {"kinematic_hardening": self.kinematic} if self.kinematic else {}
        extras |= dict(zip(self.own_keys[-2:], self.creep, strict=True)) if self.creep else {}
        ratio = 1.0
        if compressive_yield_stress is not None:
            extras["compressive_yield_stress"] = finite_number("compressive_yield_stress", compressive_yield_stress)
            if not 0 < self.yield_stress <= compressive_yield_stress:
                raise BadValueError(
                    f"compressive_yield_stress is {compressive_yield_stress}; it must be at least the yield_stress in "
                    "tension, and both must be positive."
                )
            ratio = self.yield_stress / compressive_yield_stress
        self.normal = math.sqrt(1.5) * (1 + ratio) / 2, math.sqrt(3) * (1 - ratio) / 2
        """The equivalent stress is the first times the deviator's norm, plus the second times the trace over √3."""
        moduli = {"young_modulus": young_modulus, "shear_modulus": shear_modulus, "bulk_modulus": bulk_modulus}
        self._set_up_solid(extras, **moduli, poisson_ratio=poisson_ratio, **others)
        if self.yield_stress >= self.young_modulus:
            raise BadValueError(
                f"yield_stress is {yield_stress}, but Young's modulus only {self.young_modulus:g}. Use one unit."
            )

    @property
    def is_viscous(self) -> bool:
        return self.creep is not None

    def initial_state(self, count: int) -> LawState:
        return {"plastic_strain": np.zeros(count), "plastic_tensor": np.zeros((count, 6))}

    def update(self, strain: Floats, state: LawState, dt: float) -> tuple[Floats, LawState, Floats]:
        # Backward Euler: the trial stress returns to the cone, or to its apex.
        (a, m), shear, bulk = self.normal, 2 * self.shear_modulus, 3 * self.bulk_modulus
        p, plastic, resisting = state["plastic_strain"], state["plastic_tensor"], shear + 2 / 3 * self.kinematic
        trial = (strain - plastic) @ self.mandel
        relative = (trial - 2 / 3 * self.kinematic * plastic) @ DEVIATORIC
        size = np.linalg.norm(relative, axis=1)

        def excess(flow: Floats) -> Floats:
            equivalent = a * (size - resisting * a * flow).clip(0) + m * (trial @ _IDENTITY - bulk * m * flow)
            return equivalent - self.curve.at(p + flow)[0] - self._overstress(flow, dt)

        low, high = np.zeros(len(p)), np.abs(strain - plastic).sum(axis=1) * (1 / a + (m and 1 / m)) + size / shear
        for _ in range(_BISECTIONS):
            is_short = excess(middle := (low + high) / 2) > 0
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        flow, size = low, np.where(size > 0, size, 1)
        on_cone, direction = resisting * a * flow < size, relative / size[:, None]
        share = np.where(on_cone, a * flow / size, 1 / resisting)
        change = share[:, None] * relative + m * flow[:, None] * _IDENTITY

        with np.errstate(divide="ignore", invalid="ignore"):
            viscous = self._overstress(flow, dt) / (self.creep[1] * flow) if self.creep else 0
            stiffness = on_cone * resisting * a * a + bulk * m * m + self.curve.at(p + flow)[1] + viscous
            softness = np.where(flow > 0, 1 / stiffness, 0)
        normal = (on_cone * shear * a)[:, None] * direction + bulk * m * _IDENTITY
        across = DEVIATORIC - on_cone[:, None, None] * _outer(direction)
        lost = (shear**2 * share)[:, None, None] * across + softness[:, None, None] * _outer(normal)
        new = {"plastic_strain": p + flow, "plastic_tensor": plastic + change}
        return trial - change @ self.mandel, new, shear * DEVIATORIC + bulk * SPHERICAL - lost

    def _overstress(self, flow: Floats, dt: float) -> Floats:
        if self.creep is None:
            return np.zeros_like(flow)
        return (flow / (self.creep[0] * dt)) ** (1 / self.creep[1]) if dt else np.where(flow > 0, np.inf, 0)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None]


def _creep(coefficient: object, exponent: object) -> tuple[float, float] | None:
    if coefficient is None and exponent is None:
        return None
    if coefficient is None or exponent is None:
        raise InputError("creep needs both creep_coefficient and creep_exponent.")
    if (power := finite_number("creep_exponent", exponent)) < 1:
        raise BadValueError(f"creep_exponent is {exponent}; it must be at least 1. A rate sensitivity m is 1 / n.")
    return positive_number("creep_coefficient", coefficient), power
