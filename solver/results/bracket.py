"""The bracket of one result."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from ..arrays import Floats, Shape
from ..physics.effective_tensor import EffectiveTensor, from_mandel
from ..scheme.composition import Composition
from ..scheme.options import Options
from ..studies import tensor_study
from ..studies.bracket import enclosure


@dataclass(frozen=True, eq=False)
class Side(EffectiveTensor):
    """One side of a bracket. It also serves as its Voigt matrix."""

    guaranteed: bool

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> Floats:
        return np.array(self.tensor, dtype=dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.tensor[index]


@dataclass(frozen=True)
class Bracket:
    """For any load p, p · A* p of the microstructure lies between that of `lower` and that of `upper`."""

    lower: Side
    upper: Side

    @classmethod
    def of(cls, sides: Floats, composition: Composition, options: Options, shape: Shape) -> "Bracket":
        physics, bounds = composition.physics, composition.bounds
        classical = [from_mandel(bounds[name], physics).tensor for name in ("reuss", "voigt") if name in bounds]
        tensors = enclosure(sides, list(map(physics.components.index, options.loads)), physics, classical)
        is_idealized = composition.resolved.is_limited or composition.has_resistance
        is_exact = not (composition.mixed_share(shape) or is_idealized or composition.conditions.is_scan)
        flags = tensor_study(physics).error_model(options.green, options.mixing).exact_sides
        return cls(*(Side(tensor, physics, is_exact and flag) for tensor, flag in zip(tensors, flags, strict=True)))
