"""The stress of each solid phase at the points of one rank's voxels: their centers, or the Gauss points of hexahedra.

A composite voxel has two sets of points for each of its phases. Those by its mixing rule have the means and the energy
that were solved. Those of `skins` have the better values, and so make the percentiles.
"""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers, region_shape
from ..backend.jit import exact_kernel
from ..backend.parallel.collective_property import collective_property
from ..backend.parallel.decomposition import Decomposition
from ..cell.solution import FieldMaker
from ..green.hexahedra import locking_limit
from ..materials import Elastic, Material
from ..materials.contrast import LOCKING_RATIO
from ..mixing.base import Mixture
from ..mixing.contact import Contact
from ..mixing.voxel_materials import MaterialsOfTable
from ..physics.oriented import CAUSES
from ..tensors.tables import eigenvalues_of, is_zero
from .skins import Skin
from .splitting import Maps, identity, into_space, is_hard, of_entries, of_parts
from .strains import Strains

Factors = Mapping[str, float]
"""How much of each solved load makes another."""
_PARTS_AT_ONCE = 2**12
_LEAST_WEIGHT = 1e-12
# Beside a void, the strain of a sliver has next to no energy, and may be anything. So its share counts to this power.
_POWER_BESIDE_VOIDS = 4


def has_stresses(material: Material) -> bool:
    """Voids have none, a fluid has one pressure, and those of a rigid phase are not determined."""
    is_fluid = isinstance(material, Elastic) and material.is_isotropic and not material.shear_modulus
    return not (material.is_void or material.is_rigid or is_fluid)


class Points(NamedTuple):
    """Some parts of voxels."""

    voxels: Integers
    """In C order of the sample's region."""
    phases: Integers
    shares: Floats
    stresses: list[Floats]
    """For each load [part, point, component]. In elasticity they are those of 3-D, and NaN where they are not known."""
    has_moments: bool = True
    has_values: bool = True


class _Parts(NamedTuple):
    """Those of some planes."""

    planes: slice
    voxels: Integers
    """In C order of those planes."""
    kinds: Integers
    shares: Floats
    phases: Integers
    """[kind]"""
    maps: Maps


class RankStresses:
    def __init__(self, maker: FieldMaker, strains: Mapping[str, Strains]) -> None:
        problem, self._materials, self._strains = maker.problem, maker.materials, strains
        self._mixers = {cause: maker.under(cause).mixer for cause in CAUSES if cause in strains}
        self.mixer, self._physics, self._has_fluxes = maker.mixer, problem.physics, problem.green.is_on_faces
        self._whole_plane, self._hourglass = region_shape(problem.decomposition.region)[1:], problem.hourglass
        self._is_periodic, self._mixed = problem.plates is None, list[_Parts]()
        self._of_skin: Floats | None = None

    @staticmethod
    def prepare(parts: Sequence["RankStresses"], ranks: Decomposition) -> None:
        """All ranks must call this alike, before they ask for `points`."""
        if parts[0]._of_skin is None:
            skins, shape = [part._skin() for part in parts], parts[0].mixer.voxel_materials.shape
            own = {str(p.mixer.region): skin.rim(p.mixer.region, shape) for p, skin in zip(parts, skins, strict=True)}
            rims = {region: rim for theirs in ranks.gather(own) for region, rim in theirs.items()}
            for part, skin in zip(parts, skins, strict=True):
                others = [rim for region, rim in rims.items() if region != str(part.mixer.region)]
                part._of_skin = skin.averaged(others, part.mixer.region, shape, is_periodic=part._is_periodic)

    def points(
        self, loads: Sequence[Factors], is_wanted: NDArray[np.bool_], *, at_centers: bool = False, with_moments: bool
    ) -> Iterator[Points]:
        """Yield all of the phases that are wanted."""
        assert self._of_skin is not None
        factors, start = np.array([[own.get(load, 0.0) for load in self._strains] for own in loads]), 0
        # That rule gives a sliver any stress that makes up its energy.
        by_rule = not isinstance(self.mixer.rule, Contact)
        for (planes, mixture, under), mixed in zip(self._mixtures(), self._mixed, strict=True):
            modes = [self._modes(own, planes, at_centers=at_centers) for own in loads]
            yield from self._points(self._pure(planes, mixture, under), loads, modes, is_wanted)
            for own in self._points(mixed, loads, modes, is_wanted) if with_moments and by_rule else ():
                yield own._replace(has_values=False)
            wanted = np.flatnonzero(is_wanted[mixed.phases])
            stresses = [np.einsum("l,plc->pc", own, self._of_skin[start + wanted])[:, None] for own in factors]
            voxels, start = self._first_voxel(planes) + mixed.voxels[wanted], start + len(mixed.voxels)
            yield Points(voxels, mixed.phases[wanted], mixed.shares[wanted], stresses, has_moments=not by_rule)

    def _points(
        self, parts: _Parts, loads: Sequence[Factors], modes: Sequence[Floats], is_wanted: NDArray[np.bool_]
    ) -> Iterator[Points]:
        (maps, offsets), shape = parts.maps, region_shape(self.mixer.region)
        added = [sum((own.get(c, 0) * offsets[c] for c in offsets), np.zeros(maps.shape[:2])) for own in loads]
        signs = _signs(len(shape), max(own.shape[1] for own in modes) // maps.shape[2])
        further = maps if len(signs) == 1 else maps @ self._of_further_modes
        wanted = np.flatnonzero(is_wanted[parts.phases[parts.kinds]])
        for some in np.array_split(wanted, 1 + len(wanted) // _PARTS_AT_ONCE):
            (x, *others), kinds = np.unravel_index(parts.voxels[some], shape), parts.kinds[some]
            places = np.ravel_multi_index(tuple(others), self._whole_plane)
            stresses = [np.empty((len(some), len(signs), maps.shape[1])) for _ in loads]
            for arrays in zip(stresses, modes, added, strict=True):
                _fill(*arrays, np.ascontiguousarray(x), places, kinds, maps, further, signs)
            yield Points(
                self._first_voxel(parts.planes) + parts.voxels[some], parts.phases[kinds], parts.shares[some], stresses
            )

    def _skin(self) -> Skin:
        """Split the composite voxels, and return their parts as layers."""
        region, size, skins = self.mixer.region, len(self._physics.components), list[Skin]()
        for planes, mixture, under in self._mixtures():
            part, voxel = np.nonzero(mixture.shares)
            entries, shares = mixture.parts[part, voxel], mixture.shares[part, voxel]
            both: Any = [identity(len(part), size, list(under))] * 2
            if len(part) and not self._has_fluxes:
                both = of_parts(self.mixer.rule, mixture, under)
            by_rule, as_layers = (own.then(self._into_space, entries) for own in both)
            own = _Parts(planes, mixture.mixed[voxel], np.arange(len(part)), shares, mixture.phases[entries], by_rule)
            self._mixed.append(own)
            stresses = np.empty((len(part), len(self._strains), by_rule.matrices.shape[1]))
            for place, load in enumerate(self._strains if len(part) else ()):
                modes, all_phases = (
                    [self._modes({load: 1}, planes, at_centers=True)],
                    np.ones(len(self._materials), bool),
                )
                found = self._points(own._replace(maps=as_layers), [{load: 1}], modes, all_phases)
                stresses[:, place] = np.concatenate([points.stresses[0][:, 0] for points in found])
            places = np.unravel_index(self._first_voxel(planes) + own.voxels, region_shape(region))
            weights = _weights(mixture, entries, voxel, shares)
            skins.append(Skin(np.column_stack(places) + [span.start for span in region], entries, weights, stresses))
        return Skin.joined(skins)

    def _pure(self, planes: slice, mixture: Mixture, under: Mapping[str, Mixture]) -> _Parts:
        entries, size = np.arange(len(mixture.table)), len(self._physics.components)
        maps = identity(len(entries), size, list(under)) if self._has_fluxes else of_entries(mixture, under, entries)
        voxels = np.delete(np.arange(len(mixture.entries)), mixture.mixed)
        kinds, in_space = mixture.entries[voxels], maps.then(self._into_space, entries)
        return _Parts(planes, voxels, kinds, np.ones(len(voxels)), mixture.phases, in_space)

    def _mixtures(self) -> Iterator[tuple[slice, Mixture, dict[str, Mixture]]]:
        under = {cause: mixer.mixtures() for cause, mixer in self._mixers.items()}
        for planes, mixture in self.mixer.mixtures():
            yield planes, mixture, {cause: next(own)[1] for cause, own in under.items()}

    def _first_voxel(self, planes: slice) -> int:
        return int(planes.start) * math.prod(region_shape(self.mixer.region)[1:])

    def _modes(self, factors: Factors, planes: slice, *, at_centers: bool) -> Floats:
        plane, size = math.prod(self._whole_plane), len(self._physics.components)
        total = np.zeros((planes.stop - planes.start, size, plane))
        for load, factor in factors.items():
            if factor:
                own = self._strains[load].modes(planes)[:, : size if at_centers else None, :plane]
                if own.shape[1] > total.shape[1]:
                    total = np.pad(total, [(0, 0), (0, own.shape[1] - size), (0, 0)])
                total[:, : own.shape[1]] += np.float64(factor) * own
        return total

    @collective_property
    def _into_space(self) -> Maps:
        voxels = self.mixer.voxel_materials
        assert isinstance(voxels, MaterialsOfTable)
        return into_space(voxels, self._materials, self._physics, list(self._mixers), self.mixer.unit)

    @collective_property
    def _of_further_modes(self) -> Floats:
        """Where a solid would lock, they resist a change of volume only in part."""
        solids = [own for own in self._materials if has_stresses(own)]
        eigenvalues = eigenvalues_of(self._physics, self._physics.table(solids))
        ratio = (eigenvalues[:, -1] / eigenvalues[:, 0]).max()
        lost = (ratio > locking_limit(self._hourglass)) * (1 - LOCKING_RATIO / ratio)
        return np.asarray(np.eye(len(self._physics.components)) - lost * self._physics.projections[-1])


def _weights(mixture: Mixture, entries: Integers, voxels: Integers, shares: Floats) -> Floats:
    """A voxel that is cut in half tells the most of an interface. Hard parts keep their mean."""
    powers = np.where(mixture.holds(is_zero(mixture.table))[voxels], _POWER_BESIDE_VOIDS, 1)
    return np.where(is_hard(mixture)[entries], shares, shares**powers * (1 - shares)) + _LEAST_WEIGHT


def _signs(dimension: int, modes: int) -> Floats:
    """Return [point, mode], in the order of `hexahedra.hourglass_modes`."""
    if modes == 1:
        return np.ones((1, 1))
    corners = np.array(list(itertools.product((-1.0, 1.0), repeat=dimension)))
    axes = [list(own) for count in range(dimension) for own in itertools.combinations(range(dimension), count)]
    return np.column_stack([corners[:, own].prod(axis=1) for own in axes])


@exact_kernel
def _fill(
    stresses: Floats,
    modes: Floats,
    offsets: Floats,
    x: Integers,
    places: Integers,
    kinds: Integers,
    maps: Floats,
    of_further_modes: Floats,
    signs: Floats,
) -> None:
    size = maps.shape[2]
    for part, kind in enumerate(kinds):
        for row in range(maps.shape[1]):
            stresses[part, :, row] = offsets[kind, row]
            for mode in range(min(signs.shape[1], modes.shape[1] // size)):
                own, stress = of_further_modes if mode else maps, 0.0
                for column in range(size):
                    stress += own[kind, row, column] * modes[x[part], mode * size + column, places[part]]
                for point in range(len(signs)):
                    stresses[part, point, row] += signs[point, mode] * stress
