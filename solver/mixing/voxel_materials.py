"""The materials in each voxel of a grid, from phases or from a field."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Self, cast

import numpy as np

from ..arrays import Floats, Integers, Region, Shape, region_shape, slabs
from ..errors import InputError
from ..geometry.base import Interfaces, Shapes, Voxels
from ..geometry.coatings.voxels import CoatedVoxels
from ..geometry.images.voxels import USUAL_PARTS, ImageVoxels
from ..geometry.material_field import MaterialField, field_table, physics_of_field
from ..geometry.resampling import center_sources, pieces, splits_voxels
from ..geometry.spheres.gaps import gaps
from ..geometry.spheres.surfaces import holders
from ..geometry.spheres.voxels import SphereVoxels
from ..materials import Material
from ..physics import Physics
from ..physics.oriented import TEMPERATURE, expansion_of, oriented_expansions
from .base import Mixture, unmixed

_NUMBERS_AT_ONCE = 2**18
_BARRIER = 3.0


class VoxelMaterials(ABC):
    """It makes any region on demand, so nobody has to hold all of it."""

    shape: Shape
    voxel_size: Floats
    phases: tuple[Hashable, ...]
    """The names of the phases, if all mixtures have the same table; none if each region has its own."""
    numbers_per_voxel: int
    """About how many a mixture needs."""

    @abstractmethod
    def on_grid(self, shape: Shape) -> "VoxelMaterials": ...

    @abstractmethod
    def mixture(self, region: Region) -> Mixture: ...

    def with_materials(self, materials: Sequence[Material], cause: str = TEMPERATURE) -> "VoxelMaterials":
        """Return the same voxels with other constants, whose expansions are the free strains of a `cause`."""
        raise InputError("this needs phases with materials. A field has only a tensor in each voxel.")

    def remembering(self) -> "VoxelMaterials":
        """Return these, but such that they and their `with_materials` work out the geometry of a region only once."""
        return self

    def for_layers(self) -> "VoxelMaterials":
        """Return those that suit a rule which sees each voxel as layers."""
        return self

    def at_centers(self, region: Region) -> Mixture:
        """Return `Mixture.at_centers`, which may need no shares."""
        return self.mixture(region).at_centers()

    def phase_sums(self, values: Floats, region: Region) -> Floats:
        """Return each phase's integral of `values` [x, y(, z)] over a region, and its volume there, in voxels."""
        sums, (along_x, *plane) = np.zeros((2, len(self.phases))), region
        for block, *_ in slabs(region_shape(region), _NUMBERS_AT_ONCE // self.numbers_per_voxel):
            mixture = self.mixture((slice(along_x.start + block.start, along_x.start + block.stop), *plane))
            is_pure = np.ones(len(mixture.entries), bool)
            is_pure[mixture.mixed] = False
            voxels = np.r_[np.flatnonzero(is_pure), np.tile(mixture.mixed, len(mixture.parts))]
            entries = np.r_[mixture.entries[is_pure], mixture.parts.ravel()]
            shares = np.r_[np.ones(is_pure.sum()), mixture.shares.ravel()]
            phases = mixture.phases[entries]
            sums += [
                np.bincount(phases, own, len(self.phases)) for own in (shares * values[block].flat[voxels], shares)
            ]
        return sums


class MaterialsOfTable(VoxelMaterials):
    """All its mixtures have one table."""

    voxels: Any
    table: Floats
    expansions: Floats | None
    _known: dict[str, Mixture] | None = None

    def __init__(self, materials: Sequence[Material], physics: Physics) -> None:
        self._materials, self._physics = materials, physics
        self.table, self.expansions = self.tables(materials, physics, TEMPERATURE)

    @abstractmethod
    def tables(self, materials: Sequence[Material], physics: Physics, cause: str) -> tuple[Floats, Floats | None]:
        """Return each entry's tensor, and its free strain if there is any."""

    @abstractmethod
    def _mixture(self, region: Region) -> Mixture: ...

    @abstractmethod
    def _at_centers(self, region: Region) -> Mixture: ...

    def with_materials(self, materials: Sequence[Material], cause: str = TEMPERATURE) -> Self:
        own = copy.copy(self)
        own._materials, (own.table, own.expansions) = materials, self.tables(materials, self._physics, cause)
        return own

    def remembering(self) -> Self:
        own = copy.copy(self)
        own._known = self._known or {}
        return own

    def for_layers(self) -> Self:
        if not isinstance(self.voxels, CoatedVoxels) or not is_barrier(self._physics, self._materials):
            return self
        own = copy.copy(self)
        own.voxels, own._known = replace(self.voxels, is_barrier=True), None if self._known is None else {}
        return own

    def mixture(self, region: Region) -> Mixture:
        return self._made(self._mixture, region)

    def at_centers(self, region: Region) -> Mixture:
        return self._made(self._at_centers, region)

    def _made(self, make: Callable[[Region], Mixture], region: Region) -> Mixture:
        if self._known is None:
            return make(region)
        if (known := self._known.get(key := f"{make.__name__} {region}")) is None:
            known = self._known[key] = make(region).to_keep()
        return replace(known, table=self.table, expansions=self.expansions, entries=known.entries.astype(np.int64))


class MaterialsOfPhases(MaterialsOfTable):
    """`voxels` must be `Shapes` for another grid, and for a mixing rule that needs geometry."""

    def __init__(self, voxels: Voxels, materials: Sequence[Material], physics: Physics) -> None:
        super().__init__(materials, physics)
        self.voxels, self.numbers_per_voxel = cast(Shapes, voxels), len(materials)
        self.shape, self.voxel_size, self.phases = voxels.shape, voxels.voxel_size, voxels.phases
        self._is_pure = isinstance(voxels, ImageVoxels) and splits_voxels(voxels.shape, voxels.labels.shape)
        if isinstance(voxels, ImageVoxels):
            self.numbers_per_voxel = 2 if self._is_pure else min(len(materials), USUAL_PARTS)
        is_smooth = isinstance(voxels, SphereVoxels) and voxels.reference_grid is None
        self._spheres = cast(SphereVoxels, voxels).spheres if is_smooth else None

    def tables(self, materials: Sequence[Material], physics: Physics, cause: str) -> tuple[Floats, Floats | None]:
        return physics.table(materials), phase_expansions(physics, materials, cause)

    def on_grid(self, shape: Shape) -> VoxelMaterials:
        return MaterialsOfPhases(self.voxels.on_grid(shape), self._materials, self._physics)

    def _mixture(self, region: Region) -> Mixture:
        voxels = self.voxels
        if self._is_pure:
            if isinstance(voxels, ImageVoxels) and voxels.shape == voxels.labels.shape:
                entries = voxels.own_phases(region)
            else:
                entries = voxels.centers(region, np.arange(math.prod(region_shape(region))))
            mixed, parts, shares = entries[:0], entries[None, :0], np.empty((1, 0))
        elif isinstance(voxels, ImageVoxels):
            # Fractions would take a number for each phase, of which a polycrystal has thousands.
            parts, shares = voxels.parts(region)
            entries, mixed = parts[0].copy(), np.flatnonzero(shares[0] < 1)
            parts, shares = parts[:, mixed], shares[:, mixed]
        else:
            fractions = voxels.fractions(region).reshape(len(self.phases), -1)
            mixed = np.flatnonzero(fractions.max(axis=0) < 1)
            entries = np.einsum("p,pv->v", np.arange(len(fractions), dtype=float), fractions).astype(np.int64)
            parts = np.argsort(fractions[:, mixed] == 0, axis=0, kind="stable")
            shares = np.take_along_axis(fractions[:, mixed], parts, axis=0)
        used = np.count_nonzero(shares, axis=0).max(initial=1)
        return Mixture(
            self._physics,
            self.table,
            entries,
            mixed,
            parts[:used],
            shares[:used],
            lambda: voxels.centers(region, mixed),
            lambda: voxels.interfaces(region, mixed),
            expansions=self.expansions,
            gaps=None if self._spheres is None else partial(gaps, self._spheres, self.shape, region, mixed),
        )

    def _at_centers(self, region: Region) -> Mixture:
        if self._spheres is None:
            return self._mixture(region).at_centers()
        entries = np.append(self._spheres.phase_indices, 0)[holders(self._spheres, self.shape, region)]
        return unmixed(self._physics, self.table, entries, self.expansions)


class MaterialsOfField(VoxelMaterials):
    """`field` on a grid of `shape` over the same cell. Its voxels have no interfaces."""

    phases = ()

    def __init__(self, field: MaterialField, shape: Shape, field_voxel_size: Floats) -> None:
        self.field, self.shape, self.field_voxel_size = field, shape, field_voxel_size
        self.voxel_size = field_voxel_size * field.shape / shape
        self.numbers_per_voxel = 36 * math.ceil(math.prod(field.shape) / math.prod(shape))

    def on_grid(self, shape: Shape) -> VoxelMaterials:
        return MaterialsOfField(self.field, shape, self.field_voxel_size)

    def mixture(self, region: Region) -> Mixture:
        axes = [_axis_parts(*axis) for axis in zip(region, self.shape, self.field.shape, strict=True)]
        covered = tuple(slice(int(sources.min()), int(sources.max()) + 1) for sources, _ in axes)
        parts, shares = np.zeros((1, 1), dtype=np.int64), np.ones((1, 1))
        for (sources, lengths), span in zip(axes, covered, strict=True):
            size = (len(parts) * len(sources), -1)
            parts = (parts[:, None, :, None] * (span.stop - span.start) + sources[:, None] - span.start).reshape(size)
            shares = (shares[:, None, :, None] * lengths[:, None]).reshape(size)
        mixed = np.flatnonzero(shares[0] < 1)

        def centers() -> Integers:
            sources = center_sources(region, mixed, self.shape, self.field.shape)
            inside = tuple(indices - span.start for indices, span in zip(sources, covered, strict=True))
            return np.ravel_multi_index(inside, [span.stop - span.start for span in covered])

        def interfaces() -> Interfaces:
            return Interfaces(np.zeros((len(region), len(mixed))), np.zeros(len(mixed), dtype=bool))

        physics, table = physics_of_field(self.field), field_table(self.field, covered)
        return Mixture(physics, table, parts[0], mixed, parts[:, mixed], shares[:, mixed], centers, interfaces)


def is_barrier(physics: Physics, materials: Sequence[Material]) -> bool:
    """Whether a coat, which is the last phase, is far softer than the matrix and some core."""
    matrix, *cores, coat = physics.sizes(physics.table(materials))
    return bool(0 < _BARRIER * coat < min(matrix, max(cores)))


def phase_expansions(physics: Physics, materials: Sequence[Material], cause: str) -> Floats | None:
    if all(expansion_of(material, cause) is None for material in materials):
        return None
    return np.concatenate([oriented_expansions(physics, material, cause=cause) for material in materials])


def _axis_parts(span: slice, count: int, source_count: int) -> tuple[Integers, Floats]:
    """Return the source voxels [part, voxel] under each voxel of an axis, and their shares."""
    voxels, sources, lengths, _ = pieces(span, count, source_count)
    first = np.searchsorted(voxels, np.arange(span.stop - span.start))
    places = np.arange(len(voxels)) - first[voxels]
    parts, shares = np.tile(sources[first], (places.max() + 1, 1)), np.zeros((places.max() + 1, len(first)))
    parts[places, voxels], shares[places, voxels] = sources, lengths / source_count
    return parts, shares
