"""The kernel of `Viscoelastic.update`. For each component, its state is the law's own strain and each delayed one."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..backend.simd import Array, Vector, inner
from ..materials.viscoelastic import Viscoelastic, step_factors
from .points import Response, Solid, Tangent

# What is left of a fluid's modulus after a very long step.
_LEAST_LEFT = 1e-14


@dataclass(frozen=True)
class Relaxation:
    shear_terms: int
    bulk_terms: int
    is_coupled = False

    @property
    def state_size(self) -> int:
        return 5 * _numbers(self.shear_terms) + _numbers(self.bulk_terms)

    def respond(self, solid: Solid, strain: list[Vector], state: list[Vector], constants: Array) -> Response:
        stress, new, slopes = list[Vector](), list[Vector](), list[Vector]()
        for component, total in enumerate(strain):
            modulus, terms = (solid.bulk, self.bulk_terms) if component == 5 else (solid.shear, self.shear_terms)
            own = constants.shifted((2 + 4 * self.shear_terms) * (component == 5))
            found = _respond(modulus, solid.share, total, state[len(new) :][: _numbers(terms)], own)
            stress, new, slopes = [*stress, found[0]], new + found[1], [*slopes, found[2]]
        return Response(stress, new, Tangent(slopes[0], slopes[5], Vector(0), Vector(0), [Vector(0)] * 5))


def _numbers(terms: int) -> int:
    return terms and 1 + terms


def _respond(
    modulus: Vector, share: Vector, strain: Vector, state: list[Vector], constants: Array
) -> tuple[Vector, list[Vector], Vector]:
    """Return one component's stress, state and slope. Its inelastic strain is the delayed ones' weighted sum."""
    if not state:
        return modulus * strain, [], modulus
    (old, *delayed), compliance, left = state, constants.number(0), constants.number(1)
    weights, kept, of_old, of_new = (
        [constants.number(2 + 4 * k + part) for k in range(len(delayed))] for part in range(4)
    )
    known = [a * own + b * old for a, own, b in zip(kept, delayed, of_old, strict=True)]
    history = inner(weights, known) / left
    slope = modulus / (1 + modulus * share * compliance * (1 - left) / left)
    stress = slope * (strain - share * history)
    own = stress * compliance / left + history
    return stress, [own, *(part + factor * own for part, factor in zip(known, of_new, strict=True))], slope


@dataclass(frozen=True)
class CompiledViscoelastic:
    material: Viscoelastic
    unit: float

    @property
    def kernel(self) -> Relaxation:
        return Relaxation(len(self.material.shear_terms), len(self.material.bulk_terms))

    def constants(self, dt: float) -> Floats:
        material, parts = self.material, []
        for modulus, terms in (
            (2 * material.shear_modulus, material.shear_terms),
            (3 * material.bulk_modulus, material.bulk_terms),
        ):
            factors = step_factors(terms, dt)
            left = max(1 - terms[:, 0] @ factors[2], _LEAST_LEFT)
            parts.append(np.r_[self.unit / modulus, left, np.c_[terms[:, 0], factors.T].ravel()])
        return np.concatenate(parts)
