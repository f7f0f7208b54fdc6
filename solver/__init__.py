"""The effective tensor of one periodic microstructure. The names below are the public interface."""

from .errors import ConvergenceError, InputError
from .geometry.lattices import lattice
from .geometry.packing import hard_spheres
from .geometry.spheres import Spheres
from .homogenization import homogenize
from .material_field import MaterialField
from .materials import Conductor, Elastic
from .result import Result

__all__ = [
    "Conductor",
    "ConvergenceError",
    "Elastic",
    "InputError",
    "MaterialField",
    "Result",
    "Spheres",
    "hard_spheres",
    "homogenize",
    "lattice",
]
