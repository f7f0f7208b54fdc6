"""Rules for the material of a voxel that holds several phases."""

from .adaptive import Adaptive
from .averages import Center, Consistent, Reuss, Voigt
from .base import MixingRule
from .contact import Contact
from .laminate import Gap, Laminate

MIXING_RULES: dict[str, MixingRule] = {
    "consistent": Consistent(),
    "reuss": Reuss(),
    "voigt": Voigt(),
    "laminate": Laminate(),
    "gap": Gap(),
    "contact": Contact(),
    "adaptive": Adaptive(),
    "center": Center(),
}
