"""Grains in a periodic box, perhaps with a phase in their boundaries or along their edges."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats, Shape, unit_for
from ...checks import number_within, one_of, positive_lengths, positive_number, whole_number
from ...errors import BadValueError, InputError
from ..bodies.convex import POLYTOPE, Bodies, in_three_axes
from ..bodies.voxels import BodyVoxels
from ..connectivity.morphology import Connectivity, KnownConnectivity
from ..facts import ShapeFacts, Turns
from ..level_sets.struts import Struts
from ..level_sets.voxels import LevelSetVoxels
from ..packing.relaxation import separate
from ..recipes import Arrays, GeneratedCell, Recipe, checked_dimension
from ..spheres.spheres import ball_volume
from .tessellation import Tessellation, tessellate
from .textures import texture_of

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

GRAIN, BOUNDARY = "grain", "boundary"
MOST_GRAINS = 200_000
_THINNEST, _THICKEST, _LARGEST_STRETCH = 0.005, 0.5, 100
# Of Voronoi grains of size 1, per volume.
_FACE_AREA, _EDGE_LENGTH = {2: 2.0, 3: 2.91}, 5.83
_PACKED = {2: 0.8, 3: 0.6}
_PACKING_STEPS, _SIZE_CLASSES = 300, 32
_STEPS_PER_STRUT = 6
# The detail that a grid must resolve is this share of a grain, within one to so many walls. A wall that is thinner than
# a voxel is far too soft, and three such grids can agree.
_DETAIL, _MOST_WALLS = 1 / 6, 3
# Volumes are integrated on a grid with so many voxels across a grain, as far as these numbers of voxels allow.
_VOXELS_PER_GRAIN, _FEWEST_VOXELS, _MOST_VOXELS = 4, 2**15, 2**21


class GrainRecipe(Recipe):
    count: int

    def __init__(
        self,
        count: object,
        *,
        tessellation: object = "voronoi",
        size_spread: object = 0.0,
        stretch: object = 1.0,
        grain_size: object = None,
        orientations: object = None,
        weights: object = None,
        fibre_texture: object = None,
        fibre_axis: object = "z",
        fibre_spread: object = 0.0,
        wall_thickness: object = None,
        strut_thickness: object = None,
        dimension: object = 3,
    ) -> None:
        d, self.count = checked_dimension(dimension), whole_number("count", count, 1, MOST_GRAINS)
        self.is_laguerre = one_of("tessellation", tessellation, ["voronoi", "laguerre"]) == "laguerre"
        self.size_spread = number_within("size_spread", size_spread, 0, 1)
        if self.size_spread and not self.is_laguerre:
            raise BadValueError('size_spread needs tessellation = "laguerre".')
        self.stretch = positive_lengths("stretch", stretch, d)
        if self.stretch.max() > _LARGEST_STRETCH * self.stretch.min():
            raise BadValueError(f"stretch is {stretch}; its entries may differ by at most {_LARGEST_STRETCH} times.")
        self.stretch /= np.exp(np.log(self.stretch).mean())
        self.texture = texture_of(orientations, weights, fibre_texture, fibre_axis, fibre_spread, d)
        if wall_thickness is not None and strut_thickness is not None:
            raise InputError("wall_thickness makes a closed foam, and strut_thickness an open one. Give one of them.")
        if strut_thickness is not None and d == 2:
            raise BadValueError("strut_thickness needs 3-D. In 2-D, wall_thickness makes a honeycomb.")
        wall, strut = (
            0.0 if value is None else number_within(key, value, _THINNEST, _THICKEST)
            for key, value in [("wall_thickness", wall_thickness), ("strut_thickness", strut_thickness)]
        )
        per_side = self.count ** (1 / d)
        side = 1.0 if grain_size is None else per_side * positive_number("grain_size", grain_size)
        self.grain_size, self.box = side / per_side, side * self.stretch
        self.wall, self.strut = wall * self.grain_size, strut * self.grain_size
        self.phase_names = (GRAIN, BOUNDARY) if wall or strut else (GRAIN,)
        narrowest = self.grain_size * float(self.stretch.min())
        of_walls = min(max(self.wall, _DETAIL * narrowest), _MOST_WALLS * self.wall)
        self.length_scale = of_walls or self.strut or narrowest
        self.surface = per_side * (math.pi * strut * _EDGE_LENGTH if strut else _FACE_AREA[d] * (2 if wall else 1))

    @cached_property
    def facts(self) -> ShapeFacts:
        is_dense = len(self.phase_names) == 1
        return ShapeFacts(
            None if self.strut else Turns.of_phase(0, *self.texture.sample()),
            stretch=self.stretch,
            fabric=np.diag(self.stretch),
            is_mixture=is_dense,
            are_grains=is_dense,
        )

    def arrays(self, random: np.random.Generator) -> Arrays:
        """Seeds and radii are in the unit cell, before it is stretched."""
        dimension = len(self.box)
        seeds, radii = random.random((self.count, dimension)), np.zeros(self.count)
        if self.is_laguerre:
            seeds, radii = self._packed(seeds)
            order = random.permutation(self.count)
            seeds, radii = seeds[order], radii[order]
        return {"seeds": seeds, "radii": radii, "rotations": self.texture.drawn(self.count, random)}

    def cell(self, arrays: Arrays) -> "Polycrystal":
        return Polycrystal(self, arrays)

    def _packed(self, seeds: Floats) -> tuple[Floats, Floats]:
        """Push spheres of log-normal sizes apart. Any overlaps that are left do no harm."""
        from scipy.special import ndtri

        dimension, classes = seeds.shape[1], min(self.count, _SIZE_CLASSES)
        sizes = np.exp(math.sqrt(math.log1p(self.size_spread**2)) * ndtri((np.arange(classes) + 0.5) / classes))
        members = np.arange(self.count) * classes // self.count
        sizes *= (_PACKED[dimension] / (ball_volume(dimension) * np.sum(sizes[members] ** dimension))) ** (
            1 / dimension
        )
        points = np.pad(seeds, [(0, 0), (0, 3 - dimension)])
        separate(points, members, dimension, 2 * sizes, _PACKING_STEPS)
        return points[:, :dimension], sizes[members]


class Polycrystal(GeneratedCell):
    recipe: GrainRecipe

    @property
    def seeds(self) -> Floats:
        return self.arrays["seeds"] * self.box

    @property
    def orientations(self) -> "Rotation":
        from scipy.spatial.transform import Rotation

        return Rotation.from_matrix(self.arrays["rotations"])

    @property
    def volumes(self) -> Floats:
        """The share of the cell that each grain fills, without any walls."""
        return self._volumes[1:].copy()

    @cached_property
    def volume_fraction(self) -> float:
        if self.recipe.strut:
            return self._struts(self._examined_grid).mean_fraction()
        return float(self._volumes[0]) if self.recipe.wall else 0.0

    @property
    def facts(self) -> ShapeFacts:
        if self.recipe.strut:
            return self.recipe.facts
        weights = self.volumes / (self.volumes.sum() or 1)
        return replace(self.recipe.facts, turns=Turns.of_phase(0, self.arrays["rotations"], weights))

    @property
    def connectivity(self) -> Connectivity | None:
        d = self.dimension
        return KnownConnectivity((d if self.recipe.strut else 0, d), d) if len(self.phase_names) > 1 else None

    def voxels(self, shape: Shape) -> BodyVoxels | LevelSetVoxels:
        return self._struts(shape) if self.recipe.strut else self._grains(shape)

    @cached_property
    def tessellation(self) -> Tessellation:
        return tessellate(self.arrays["seeds"], self.arrays["radii"])

    @property
    def _examined_grid(self) -> Shape:
        voxels = np.clip(self.recipe.count * _VOXELS_PER_GRAIN**self.dimension, _FEWEST_VOXELS, _MOST_VOXELS)
        return (math.ceil(voxels ** (1 / self.dimension)),) * self.dimension

    @cached_property
    def _volumes(self) -> Floats:
        return self._grains(self._examined_grid).volumes()

    def _struts(self, shape: Shape) -> LevelSetVoxels:
        unit = unit_for(self.box)
        radius, box = self.recipe.strut / 2 / unit, self.box / unit
        struts, steps = Struts(self.tessellation.edges * box, radius, box), np.full(3, self.recipe.strut)

        def distances(coordinates: Sequence[Floats]) -> Floats:
            return struts([own / unit for own in coordinates])

        return LevelSetVoxels(distances, -math.inf, radius, steps / _STEPS_PER_STRUT, self.box, shape, self.phase_names)

    def _grains(self, shape: Shape) -> BodyVoxels:
        recipe, cells, unit = self.recipe, self.tessellation, unit_for(self.box)
        box = self.box / unit
        lengths = np.linalg.norm(cells.normals / box, axis=1)
        normals, distances = cells.normals / box / lengths[:, None], cells.distances / lengths - recipe.wall / 2 / unit
        # A seed that is crowded out gets a face that leaves nothing inside.
        empty = np.setdiff1d(np.arange(recipe.count), cells.owners)
        owners = np.r_[cells.owners, empty]
        nothing = np.tile([1.0, 0.0, 0.0, -4 * box.max()], (len(empty), 1))
        rows = np.r_[np.column_stack([in_three_axes(normals), distances]), nothing][np.argsort(owners, kind="stable")]
        bodies = Bodies(
            POLYTOPE,
            in_three_axes(self.seeds / unit, 0.5),
            in_three_axes(cells.extents * box),
            rows,
            np.r_[0, np.cumsum(np.bincount(owners))],
            recipe.grain_size * float(recipe.stretch.min()) / unit,
        )
        surface = np.diag(2 * _FACE_AREA[self.dimension] / (self.dimension * recipe.grain_size * recipe.stretch))
        surfaces = np.broadcast_to(surface, (recipe.count, *surface.shape))
        return BodyVoxels(
            bodies, self.box, shape, self.phase_names, 0, Turns.of_phase(0, self.arrays["rotations"]), surfaces
        )
