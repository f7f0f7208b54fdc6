"""What is known of a microstructure before it is put on a grid. The automatic choices rest on it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Shape
from .bounds import bounds, isotropic_envelope
from .errors import InputError
from .geometry.labels import LabelCounts
from .geometry.percolation import skeleton
from .geometry.resampling import splits_voxels
from .material_field import MaterialField, field_tables, physics_of_field
from .materials import Material
from .physics import Physics
from .problem import Spread
from .tensors.tables import is_infinite, is_zero, relative_spectrum, solids

# Beyond this, the softer phase is lost in the rounding errors of the stiffer one.
_LARGEST_CONTRAST = 1e16
# An image's interfaces are not counted. Few coarse grids cut more of their voxels than this.
_MIXED_SHARE_OF_IMAGES = 0.5


@dataclass(frozen=True, eq=False)
class Medium:
    physics: Physics
    table: Floats
    """The tensors of the phases that occur, as in `tensors.tables`; for a field, an isotropic envelope of its own."""
    host: Floats
    """The Mandel matrix of the phase that carries the load; for a field, a typical tensor."""
    bounds: dict[str, Floats]
    own_grid: Shape | None
    """That of an image or a field."""
    surface: float = 0.0
    """That of spheres, in the unit cell."""
    is_field: bool = False
    is_isotropic: bool = True
    is_layered: bool = False
    """Whether a stiffer phase than the host runs through the cell along some axes only, as layers and fibres do."""

    @property
    def host_size(self) -> float:
        return float(self.physics.sizes(self.host[None])[0])

    @property
    def has_voids(self) -> bool:
        return bool(is_zero(self.table).any())

    @property
    def has_rigid(self) -> bool:
        return bool(is_infinite(self.table).any())

    @property
    def solids(self) -> Floats:
        """The entries of `table` that are neither void nor rigid."""
        return solids(self.table)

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


def phase_medium(
    physics: Physics,
    phases: Sequence[Material],
    fractions: Sequence[float],
    host: Material,
    *,
    own_grid: Shape | None = None,
    surface: float = 0.0,
) -> Medium:
    shares, whole = np.array(fractions), physics.table(phases)
    table = whole[shares > 0]
    envelope = _extended(table, *_checked(*isotropic_envelope(physics, table)))
    limits = bounds(physics, lambda: [(shares[shares > 0], table)], *envelope)
    return Medium(physics, table, physics.mandel(host), limits, own_grid, surface, is_isotropic=whole.ndim == 2)


def image_medium(
    physics: Physics, sample: NDArray[Any], shape: Shape, counts: LabelCounts, phases: Sequence[Material]
) -> Medium:
    """`sample` is the image's `sample_region`."""
    order = np.argsort(-physics.sizes(physics.table(phases)), kind="stable")
    first, host = (phases[order[place]] for place in skeleton(sample, [counts.phases[index] for index in order]))
    medium = phase_medium(physics, phases, counts.fractions, host, own_grid=shape)
    return replace(medium, is_layered=first != host)


def field_medium(field: MaterialField) -> Medium:
    physics, voxels = physics_of_field(field), math.prod(field.shape)
    envelopes, extremes, logarithms = [], set(), []
    for table in field_tables(field):
        envelopes.append(isotropic_envelope(physics, table))
        is_void, is_rigid = is_zero(table), is_infinite(table)
        extremes |= {value for value, flags in [(0.0, is_void), (math.inf, is_rigid)] if flags.any()}
        eigenvalues = solids(table) if table.ndim == 2 else physics.isotropic_eigenvalues(solids(table))
        logarithms.append([len(eigenvalues), *np.log(eigenvalues).sum(axis=0)])
    softest, stiffest = _checked(np.min(envelopes, axis=0)[0], np.max(envelopes, axis=0)[1])
    entries = np.array([softest, stiffest, *(np.full_like(softest, value) for value in sorted(extremes))])
    count, *total = np.sum(logarithms, axis=0)

    def samples() -> Iterator[tuple[Floats, Floats]]:
        return ((np.full(len(table), 1 / voxels), table) for table in field_tables(field))

    limits = bounds(physics, samples, *_extended(entries, softest, stiffest))
    host = physics.matrix(np.exp(np.array(total) / count))
    return Medium(physics, entries, host, limits, field.shape, is_field=True, is_isotropic=table.ndim == 2)


def _checked(softest: Floats, stiffest: Floats) -> tuple[Floats, Floats]:
    if not stiffest.any():
        raise InputError("the microstructure holds nothing but voids and rigid phases, so A* is zero or infinite.")
    if stiffest.max() / _LARGEST_CONTRAST > softest.min():
        raise InputError(
            f"the moduli of the materials differ by more than {_LARGEST_CONTRAST:g} times, which double precision "
            "cannot resolve. Give a void a modulus of 0, and a rigid phase one of inf."
        )
    return softest, stiffest


def _extended(table: Floats, softest: Floats, stiffest: Floats) -> tuple[Floats, Floats]:
    """Return the envelope of the solids, widened to the table's voids and rigid phases."""
    return softest * (not is_zero(table).any()), stiffest * (math.inf if is_infinite(table).any() else 1)
