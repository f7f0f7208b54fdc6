"""What the materials and their fractions tell before any solve, as a store records it."""

import math
from typing import Any

from ...solver.arrays import Floats
from ...solver.physics.effective_tensor import from_mandel
from ...solver.scheme.composition import Composition
from ...solver.scheme.constituents import Constituents


def expectations(constituents: Constituents, composition: Composition) -> dict[str, Any]:
    physics, symmetry = constituents.physics, constituents.symmetry()

    def entry(matrix: Floats) -> dict[str, Any] | None:
        own = from_mandel(matrix, physics)
        if math.isinf(own.tensor[0, 0]):
            return None
        return {"tensor": own.tensor.tolist(), **{name: getattr(own, name) for name in physics.moduli}}

    return {
        "bounds": {name: entry(matrix) for name, matrix in composition.bounds.items()},
        "estimates": {name: entry(matrix) for name, matrix in constituents.estimates.items() if composition.bounds},
        "symmetry": symmetry and symmetry._asdict(),
    }
