"""The effective tensor of one periodic microstructure. The names below are the public interface."""

from .errors import ConvergenceError, InputError
from .geometry.material_field import MaterialField
from .geometry.packing.hard_spheres import hard_spheres
from .geometry.packing.lattices import lattice
from .geometry.spheres.spheres import Spheres
from .homogenization import homogenize
from .materials import Conductor, Elastic, Pore, Wall
from .result import Result

__all__ = [
    "Conductor",
    "ConvergenceError",
    "Elastic",
    "InputError",
    "MaterialField",
    "Pore",
    "Result",
    "Spheres",
    "Wall",
    "hard_spheres",
    "homogenize",
    "lattice",
]
