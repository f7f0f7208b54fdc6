"""Materials and their constants."""

from .flow import FlowMaterial, Pore, Wall
from .linear import Conductor, Elastic
from .own_law import Law
from .plastic import Plastic
from .viscoelastic import Viscoelastic

__all__ = ["LAWS", "Conductor", "Elastic", "Law", "Material", "Plastic", "Pore", "Viscoelastic", "Wall"]

LAWS = (Plastic, Viscoelastic, Law)
"""The solids that have a history."""

Material = Conductor | Elastic | FlowMaterial
