"""Materials and their constants."""

from .flow import FlowMaterial, Pore, Wall
from .linear import Conductor, Elastic

__all__ = ["Conductor", "Elastic", "Material", "Pore", "Wall"]

Material = Conductor | Elastic | FlowMaterial
