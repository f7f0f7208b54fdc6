"""What is known of a microstructure before it is put on a grid. The automatic choices rest on it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Shape
from ..errors import InputError
from ..geometry.connectivity.morphology import Connectivity, ImageConnectivity, Morphology, examine
from ..geometry.connectivity.seams import seams_of
from ..geometry.connectivity.slabs import slabs_of
from ..geometry.material_field import MaterialField, field_table, field_tables, physics_of_field
from ..geometry.resampling import splits_voxels
from ..iterations.reference_problem import Spread
from ..materials import LAWS, Material
from ..materials.contrast import HIGH_CONTRAST, LOCKING_RATIO, RIGID_STAND_IN
from ..physics import Physics
from ..physics.conditions import PERIODIC, Conditions
from ..physics.oriented import causes_among
from ..tensors.bounds import bounds, isotropic_envelope, widened
from ..tensors.resolved_range import ResolvedRange, magnitudes
from ..tensors.tables import (
    couplings,
    eigenvalues_of,
    is_fluid,
    is_infinite,
    is_orthotropic,
    is_zero,
    relative_spectrum,
    solids,
)
from .coats import Coat
from .constituents import Constituents

# Beyond this, the softer phase is lost in the rounding errors of the stiffer one.
_LARGEST_CONTRAST = 1e16
# An image's interfaces are not counted. Few coarse grids cut more of their voxels than this.
_MIXED_SHARE_OF_IMAGES = 0.5
_MOST_ORIENTATIONS = 240


class ClosedAxes(NamedTuple):
    """In conduction, those along which voids leave no way through an image."""

    through_faces: tuple[int, ...]
    through_corners: tuple[int, ...]


class Pores(NamedTuple):
    """All that conducts, beside voids."""

    fraction: float
    conductivities: tuple[float, ...]
    """Along each axis, in the mean over its volume."""
    is_one_material: bool = True

    def formation_factors(self, diagonal: Floats) -> Floats:
        """From the diagonal of A*."""
        with np.errstate(divide="ignore"):
            return self.conductivities / np.maximum(diagonal, 0)


@dataclass(frozen=True, eq=False)
class Composition:
    physics: Physics
    table: Floats
    """The tensors of the phases that occur, as in `tensors.tables`; for a field, an isotropic envelope of its own."""
    host: Floats
    """The Mandel matrix of the phase that carries the load; for a field, a typical tensor."""
    bounds: dict[str, Floats]
    own_grid: Shape | None
    """That of an image or a field."""
    morphology: Morphology
    resolved: ResolvedRange
    """`table` and `host` are idealized by it. The bounds are not."""
    surface: float = 0.0
    """That of shapes, in the unit cell."""
    is_field: bool = False
    is_isotropic: bool = True
    is_diagonal: bool = True
    """Whether all tensors have their axes along the grid's."""
    has_fluids: bool = False
    conditions: Conditions = PERIODIC
    unmatched_axes: tuple[int, ...] = ()
    """Those across which the opposite faces do not match. An image is not examined if plates are asked for."""
    closed_axes: ClosedAxes | None = None
    is_orthotropic: bool = True
    """Whether all tensors have mirror planes across the axes."""
    pores: Pores | None = None
    is_turned: bool = False
    """Whether a material turns with its bodies. `table` then has some of its orientations."""
    is_slender: bool = False
    """Whether the particles are fibres, needles or platelets."""
    are_grains: bool = False
    are_spheres: bool = False
    are_apart: bool = False
    """Whether the first phase lies around particles that neither overlap nor hold others."""
    coat: Coat | None = None
    has_resistance: bool = False
    """Whether interfaces resist. The voxels that they cut conduct less than any tensor of `table`."""
    causes: tuple[str, ...] = ()
    """Those of free strains that are asked about."""
    rigid_stand_in: float = RIGID_STAND_IN
    materials: tuple[Material, ...] = ()
    """Those of the phases."""
    elastic_axes: tuple[int, ...] = ()
    """Those along which elastic solids run through an image that has laws too."""

    @property
    def is_uniform(self) -> bool:
        return bool((self.table == self.table[0]).all()) and not self.has_resistance and not self.is_turned

    @property
    def host_size(self) -> float:
        return float(self.physics.sizes(self.host[None])[0])

    @property
    def is_layered(self) -> bool:
        """Whether a stiffer phase than the host runs through the cell along some axes only, as layers and fibres do."""
        return self.morphology.first != self.morphology.host

    @property
    def has_stiff_particles(self) -> bool:
        """Whether far stiffer phases lie in a solid matrix, and none of them runs through it."""
        is_far_stiffer = self.physics.sizes(self.table).max() > HIGH_CONTRAST * self.host_size
        is_solid = self.host_size > 0 and not self.has_fluids
        return bool(is_far_stiffer) and is_solid and not self.is_layered and not self.is_field

    @property
    def has_voids(self) -> bool:
        return bool(is_zero(self.table).any())

    @property
    def is_binary(self) -> bool:
        """Whether one material conducts, and all else is void."""
        return self.pores is not None and self.pores.is_one_material

    @property
    def has_rigid(self) -> bool:
        return bool(is_infinite(self.table).any())

    @property
    def is_nearly_incompressible(self) -> bool:
        """Whether a solid resists compression so much more than it or the host resists shear that hexahedra lock."""
        own = eigenvalues_of(self.physics, self.solids)
        shear = np.maximum(own[:, 0], self.host_size if self.host_size < math.inf else 0)
        return bool((~is_fluid(own) & (own[:, -1] > LOCKING_RATIO * shear)).any())

    @property
    def solids(self) -> Floats:
        """The entries of `table` that are neither void nor rigid."""
        return solids(self.table)

    @property
    def has_fluid_pores(self) -> bool:
        """Whether an image or a field has fluids, which hexahedra can then take as one pressure for each pore."""
        return self.has_fluids and self.own_grid is not None and not self.has_rigid and len(self.frame) > 0

    @property
    def frame(self) -> Floats:
        """The `solids` that are no fluids."""
        return self.solids[~is_fluid(eigenvalues_of(self.physics, self.solids))]

    def spread(self, reference: Floats) -> Spread:
        """Return the range of all eigenvalues of A0⁻¹ A, from A0's Mandel matrix."""
        ratios = relative_spectrum(self.physics.matrices(self.table), reference)[0]
        return Spread(ratios.min().reshape(1), ratios.max().reshape(1))

    def mixed_share(self, shape: Shape) -> float:
        """Return about what share of the voxels holds several materials."""
        if self.own_grid is not None:
            return 0.0 if splits_voxels(shape, self.own_grid) else _MIXED_SHARE_OF_IMAGES
        mean_projection = 1 / 2 if len(shape) == 3 else 2 / math.pi
        return min(1.0, self.surface * mean_projection * sum(1 / count for count in shape))


def phase_composition(
    constituents: Constituents,
    parts: Connectivity | None,
    conditions: Conditions = PERIODIC,
    *,
    own_grid: Shape | None = None,
    surface: float = 0.0,
    unmatched: tuple[int, ...] = (),
) -> Composition:
    """Without `parts`, the first phase is a matrix around particles that do not touch.

    `unmatched` are the axes along which shapes do not repeat. An image's labels show their own.
    """
    physics, fractions, shapes = constituents.physics, constituents.fractions, constituents.shapes
    occurs, whole = np.array(fractions) > 0, constituents.means
    sizes = physics.sizes(whole)
    physics.require_mixture(sizes[occurs])
    is_alike = bool((whole[occurs] == whole[occurs][0]).all()) and not constituents.has_resistance
    is_alike &= sum(occurs) == 1 or not any(isinstance(phase, LAWS) for phase in constituents.phases)
    if isinstance(parts, ImageConnectivity) and not conditions.has_plates and not is_alike:
        unmatched = tuple(sorted({*unmatched, *parts.unmatched_axes}))
    conditions = conditions.settled(is_periodic=not unmatched)
    if isinstance(parts, ImageConnectivity) and constituents.has_resistance:
        surface = parts.surface
    if isinstance(parts, ImageConnectivity) and conditions.has_plates:
        parts = parts.between_plates
    morphology = Morphology(0, 0, float(sizes[0])) if parts is None else examine(parts, sizes, physics.dimension)
    resolved = ResolvedRange.around(magnitudes(whole)[morphology.first], magnitudes(whole)[occurs])
    whole = resolved.idealized(whole)
    table = resolved.idealized(_thinned(constituents))
    has_fluids = _has_fluids(physics, table)
    _check(*isotropic_envelope(physics, table), has_fluids)
    host, limits = physics.matrices(whole)[morphology.host], constituents.bounds(conditions)
    composition = Composition(
        physics,
        table,
        host,
        limits,
        own_grid,
        morphology,
        resolved,
        surface,
        is_isotropic=whole.ndim == 2 and not constituents.has_resistance,
        is_diagonal=_is_diagonal(resolved.idealized(constituents.samples[1])) and not constituents.has_resistance,
        has_fluids=has_fluids,
        conditions=conditions,
        unmatched_axes=unmatched,
        is_orthotropic=is_orthotropic(physics, whole[occurs]),
        pores=None
        if constituents.has_resistance or constituents.is_turned
        else _pores(physics, table, np.array(fractions)[occurs]),
        is_turned=constituents.is_turned,
        is_slender=shapes.is_slender,
        are_grains=shapes.are_grains,
        are_spheres=shapes.are_spheres,
        are_apart=shapes.has_matrix,
        coat=Coat.of(shapes.coat, fractions[-1], whole, sizes) if shapes.coat and physics.has_bounds else None,
        has_resistance=constituents.has_resistance,
        causes=causes_among(constituents.phases),
        materials=tuple(constituents.phases),
    )
    if not isinstance(parts, ImageConnectivity) or composition.is_uniform:
        return composition
    if (is_law := np.array([isinstance(phase, LAWS) for phase in constituents.phases])).any():
        is_hard = ~is_law & (sizes * HIGH_CONTRAST > sizes[is_law].min())
        closed = parts.closed_axes(tuple(is_hard.tolist())) if is_hard.any() else range(physics.dimension)
        return replace(composition, elastic_axes=tuple(sorted({*range(physics.dimension)} - {*closed})))
    return replace(composition, closed_axes=_closed_axes(parts, physics, whole))


def _thinned(constituents: Constituents) -> Floats:
    """Return the tensors that occur. Every task carries them, and a few orientations of a crystal stand for all."""
    table = constituents.samples[1]
    if not constituents.is_turned:
        return table
    # No turn changes the trace, so each material keeps an entry.
    with np.errstate(divide="ignore"):
        kinds = np.unique(np.log(np.trace(table, axis1=1, axis2=2)).round(2), return_index=True)[1]
    return table[np.union1d(kinds, np.arange(0, len(table), 1 + len(table) // _MOST_ORIENTATIONS))]


def _pores(physics: Physics, table: Floats, fractions: Floats) -> Pores | None:
    conducts = ~is_zero(table)
    own = table[conducts]
    if "conductivity" not in physics.moduli or conducts.all() or (is_infinite(own).any() and (own != own[0]).any()):
        return None
    is_one, shares = bool((own == own[0]).all()), fractions[conducts]
    mean = own[0] if is_one else np.average(own, axis=0, weights=shares)
    return Pores(float(shares.sum()), tuple(physics.matrices(mean[None])[0].diagonal().tolist()), is_one)


def _closed_axes(parts: ImageConnectivity, physics: Physics, table: Floats) -> ClosedAxes | None:
    conducts = tuple((~is_zero(table)).tolist())
    if physics.unknowns > 1 or all(conducts) or not parts.is_complete or not (closed := parts.closed_axes(conducts)):
        return None
    return ClosedAxes(closed, parts.closed_axes(conducts, through_corners=True))


def field_composition(field: MaterialField, conditions: Conditions = PERIODIC) -> Composition:
    """The field is already in the plane of the `conditions`."""
    physics, voxels = physics_of_field(field), math.prod(field.shape)
    unmatched = () if conditions.has_plates else _unmatched_axes(field)
    conditions = conditions.settled(is_periodic=not unmatched)
    morphology, resolved = _examine_field(field, conditions)
    is_aligned = True
    envelopes, given, extremes, logarithms, is_diagonal, has_fluids = [], [], set(), [], True, False
    for own in field_tables(field):
        table = resolved.idealized(own)
        envelopes.append(isotropic_envelope(physics, table))
        given.append(widened(own, *(envelopes[-1] if table is own else isotropic_envelope(physics, own))))
        is_diagonal, has_fluids = is_diagonal and _is_diagonal(table), has_fluids or _has_fluids(physics, table)
        is_aligned = is_aligned and is_orthotropic(physics, table)
        is_void, is_rigid = is_zero(table), is_infinite(table)
        extremes |= {value for value, flags in [(0.0, is_void), (math.inf, is_rigid)] if flags.any()}
        eigenvalues = eigenvalues_of(physics, solids(table))
        logarithms.append([len(eigenvalues), *np.log(eigenvalues).sum(axis=0)])
    softest, stiffest = np.min(envelopes, axis=0)[0], np.max(envelopes, axis=0)[1]
    _check(softest, stiffest, has_fluids)
    entries = np.array([softest, stiffest, *(np.full_like(softest, value) for value in sorted(extremes))])
    count, *total = np.sum(logarithms, axis=0)

    def samples() -> Iterator[tuple[Floats, Floats]]:
        return ((np.full(len(table), 1 / voxels), table) for table in field_tables(field))

    limits = bounds(
        physics, samples, np.min(given, axis=0)[0], np.max(given, axis=0)[1], is_mirrored=conditions.is_mirrored
    )
    composition = Composition(
        physics, entries, physics.matrix(np.exp(np.array(total) / count)), limits, field.shape, morphology, resolved
    )
    return replace(
        composition,
        is_field=True,
        is_isotropic=table.ndim == 2,
        is_diagonal=is_diagonal,
        has_fluids=has_fluids,
        conditions=conditions,
        is_orthotropic=is_aligned,
        unmatched_axes=unmatched,
    )


def _unmatched_axes(field: MaterialField) -> tuple[int, ...]:
    physics, plane = physics_of_field(field), [slice(0, count) for count in field.shape[1:]]

    def octaves(span: slice) -> NDArray[Any]:
        sizes = physics.sizes(field_table(field, (span, *plane), check=True))
        with np.errstate(divide="ignore"):
            return np.floor(np.log2(sizes)).reshape(-1, *field.shape[1:])

    return tuple(sorted(seams_of(slabs_of(field.shape, octaves)).sure))


def _examine_field(field: MaterialField, conditions: Conditions) -> tuple[Morphology, ResolvedRange]:
    """A field's phases are the groups of its values that lie far apart. A smooth field is one phase."""
    physics, plane = physics_of_field(field), [slice(0, count) for count in field.shape[1:]]
    found = [(_octaves(physics.sizes(table)), _octaves(magnitudes(table))) for table in field_tables(field)]
    sizes, present = (np.unique(np.concatenate(each)) for each in zip(*found, strict=True))
    levels = sizes[np.r_[True, sizes[1:] / HIGH_CONTRAST > sizes[:-1]]]

    def phases(span: slice) -> NDArray[Any]:
        own = physics.sizes(field_table(field, (span, *plane)))
        return (np.searchsorted(levels, own, side="right") - 1).astype(np.int16).reshape(-1, *field.shape[1:])

    parts = ImageConnectivity([slabs_of(field.shape, phases)], range(len(levels)))
    morphology = examine(parts.between_plates if conditions.has_plates else parts, levels, physics.dimension)
    return morphology, ResolvedRange.between_gaps(levels[morphology.first], present)


def _octaves(values: Floats) -> Floats:
    """Return the distinct powers of two that are at most the values and nearest to them."""
    is_solid = (values > 0) & (values < math.inf)
    return np.r_[np.ldexp(0.5, np.unique(np.frexp(values[is_solid])[1])), np.unique(values[~is_solid])]


def _has_fluids(physics: Physics, table: Floats) -> bool:
    return bool(is_fluid(eigenvalues_of(physics, solids(table))).any())


def _is_diagonal(table: Floats) -> bool:
    return table.ndim == 2 or not couplings(table).any()


def _check(softest: Floats, stiffest: Floats, has_fluids: bool) -> None:
    if not stiffest.any():
        raise InputError("the microstructure holds nothing but voids and rigid phases, so A* is zero or infinite.")
    if stiffest.max() / _LARGEST_CONTRAST > (softest.max() if has_fluids else softest.min()):
        raise InputError(
            f"the moduli of the materials differ by more than {_LARGEST_CONTRAST:g} times, which double precision "
            "cannot resolve. Give a void a modulus of 0, and a rigid phase one of inf."
        )
