"""What follows from A* with no solve: wave speeds, and Biot's constants and the stiffness with a fluid in the voids."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Floats
from ..checks import positive_number
from ..errors import BadValueError, InputError
from ..materials import Elastic, Material
from ..materials.base import as_keywords
from ..physics import Physics
from ..physics.oriented import PORE_PRESSURE
from ..scheme.composition import Composition
from ..scheme.constituents import Constituents
from ..tensors.tables import inverse, is_infinite, is_zero


class Fluid(NamedTuple):
    bulk_modulus: float
    density: float | None

    @classmethod
    def of(cls, given: object) -> "Fluid":
        keys: Any = as_keywords(given) if isinstance(given, Elastic) else given
        if not isinstance(keys, Mapping) or {*keys} - {"density", "shear_modulus"} != {"bulk_modulus"}:
            raise BadValueError(f"pore_fluid is {given!r}; it must have a bulk_modulus, and may have a density.")
        if keys.get("shear_modulus"):
            raise BadValueError("pore_fluid has a shear_modulus. Give such a filling as the pores' material.")
        density = positive_number("pore_fluid.density", keys["density"]) if "density" in keys else None
        return cls(positive_number("pore_fluid.bulk_modulus", keys["bulk_modulus"]), density)


class Biot(NamedTuple):
    coefficients: Floats
    """Minus the mean stress under a unit pressure in the pores, at a mean strain of zero."""
    modulus: float
    """The pressure from a unit volume of fluid that is pressed in, likewise."""
    undrained: Floats


@dataclass(frozen=True)
class Datasheet:
    """What it takes besides A*, in JSON's types."""

    density: float | None = None
    porosity: float = 0.0
    wet_density: float | None = None
    storage: float | None = None
    """The mean compressibility of the fluid and the solids, less what the solids keep each other from."""
    storage_error: float = 0.0

    @classmethod
    def of(cls, constituents: Constituents, fluid: Fluid | None = None) -> "Datasheet":
        physics, phases, fractions = constituents.physics, constituents.phases, constituents.fractions
        density = mean_density(phases, fractions)
        porosity = math.fsum(share for own, share in zip(phases, fractions, strict=True) if own.is_void)
        if fluid is None:
            return cls(density, porosity)
        if physics.unknowns == 1 or physics.plane == "stress" or not porosity:
            raise InputError("pore_fluid fills the voids of an elastic solid, in 3-D or in plane strain. Leave it out.")
        compressibility, hindered = _of_solids(physics, *constituents.samples)
        wet = None if density is None or fluid.density is None else density + porosity * fluid.density
        return cls(density, porosity, wet, porosity / fluid.bulk_modulus + compressibility - hindered / 2, hindered / 2)

    def biot(self, physics: Physics, tensor: Floats, unjacketed: Floats) -> Biot:
        """All pores have one pressure, as they do if they are joined and the load is slow."""
        assert self.storage is not None
        strain = np.nan_to_num(unjacketed)
        coefficients = (np.arange(len(tensor)) < physics.dimension) + tensor @ strain
        modulus = 1 / (self.storage - float(strain @ tensor @ strain))
        return Biot(coefficients, modulus, tensor + modulus * np.outer(coefficients, coefficients))


def with_fluid(composition: Composition, fluid: Fluid | None) -> Composition:
    return composition if fluid is None else replace(composition, causes=(*composition.causes, PORE_PRESSURE))


def mean_density(phases: Sequence[Material], fractions: Sequence[float]) -> float | None:
    """It is None unless all phases but voids have one."""
    densities = [getattr(own, "density", None) or (0.0 if own.is_void else None) for own in phases]
    present = [(share, own) for share, own in zip(fractions, densities, strict=True) if share]
    return None if any(own is None for _, own in present) else math.fsum(share * (own or 0) for share, own in present)


def wave_moduli(physics: Physics, tensor: Floats, directions: Floats) -> Floats:
    """Return ρ v² [direction, wave] along unit vectors, from the fastest wave to the slowest."""
    across = np.einsum("cij,nj->nci", physics.gradient, directions) * physics.mandel_weights[:, None]
    if not np.isfinite(tensor).all():
        return np.full(directions.shape, np.nan)
    return np.asarray(np.linalg.eigvalsh(across.mT @ (tensor / 2 + tensor.T / 2) @ across)[:, ::-1].clip(0), float)


def _of_solids(physics: Physics, shares: Floats, table: Floats) -> tuple[float, float]:
    """Return their mean compressibility, and a bound on the energy with which they hinder each other under pressure.

    That is the energy of the best uniform strain. It is 0 for one solid.
    """
    identity, matrices = 1.0 * (np.arange(len(physics.components)) < physics.dimension), physics.matrices(table)
    shares, matrices = shares[~is_zero(table)], matrices[~is_zero(table)]
    compressibility = float(shares @ (inverse(matrices) @ identity @ identity))
    if is_infinite(matrices).any():
        return compressibility, compressibility
    uniform = shares.sum() ** 2 * identity @ np.linalg.solve(np.tensordot(shares, matrices, 1), identity)
    return compressibility, max(compressibility - float(uniform), 0.0)
