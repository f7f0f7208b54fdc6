"""The effective tensor of one periodic microstructure. The names below are the public interface."""

from .errors import ConvergenceError, InputError
from .geometry.coatings.coated import coated
from .geometry.grains.functions import polycrystal
from .geometry.level_sets.functions import gaussian_field, tpms
from .geometry.material_field import MaterialField
from .geometry.meshes.mesh import mesh
from .geometry.packing.hard_spheres import hard_spheres
from .geometry.packing.lattices import lattice
from .geometry.packing.overlapping import overlapping_spheres
from .geometry.particles.functions import ellipsoids, fibres
from .geometry.spheres.spheres import Spheres
from .geometry.struts.struts import struts
from .geometry.weaves.weave import weave
from .homogenization import homogenize
from .materials import Conductor, Elastic, Law, Plastic, Pore, Viscoelastic, Wall
from .paths.point_test import point_test
from .results.complex_result import ComplexResult
from .results.curve import Curve
from .results.result import Result
from .simulation import simulate

__all__ = [
    "ComplexResult",
    "Conductor",
    "ConvergenceError",
    "Curve",
    "Elastic",
    "InputError",
    "Law",
    "MaterialField",
    "Plastic",
    "Pore",
    "Result",
    "Spheres",
    "Viscoelastic",
    "Wall",
    "coated",
    "ellipsoids",
    "fibres",
    "gaussian_field",
    "hard_spheres",
    "homogenize",
    "lattice",
    "mesh",
    "overlapping_spheres",
    "point_test",
    "polycrystal",
    "simulate",
    "struts",
    "tpms",
    "weave",
]
