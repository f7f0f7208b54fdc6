"""Iterative methods for the discrete equation."""

from .base import Method
from .cg import ConjugateGradients
from .displacement_cg import DisplacementGradients
from .fixed_point import AugmentedLagrangian, Basic, EyreMilton, MonchietBonnet
from .lanczos import Minres, Symmlq

METHODS: dict[str, type[Method]] = {
    "cg": ConjugateGradients,
    "displacement-cg": DisplacementGradients,
    "minres": Minres,
    "symmlq": Symmlq,
    "basic": Basic,
    "eyre-milton": EyreMilton,
    "augmented-lagrangian": AugmentedLagrangian,
    "monchiet-bonnet": MonchietBonnet,
}
